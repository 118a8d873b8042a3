"""Comparing methods: against scikit-learn on the same pixels, and from a record."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import make_scene, notices
from scipy.io import savemat
from scipy.ndimage import uniform_filter
from sklearn.linear_model import RidgeClassifier
from sklearn.metrics import accuracy_score, cohen_kappa_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC

import itlrr
from itlrr.methods.candidates import usual_candidates
from itlrr.methods.recipe import make_recipe

CUBE, TRUTH = make_scene(bands=6, noise=900)
CHANCE = np.random.default_rng(1).random(TRUTH.shape)
TRAIN, TEST = CHANCE < 0.1, CHANCE > 0.5
FIXED = {"train": TRAIN, "test": TEST}


def box(cube, size=3):
    return uniform_filter(cube, (size, size, 1))


class Mine(KNeighborsClassifier):
    pass


def test_own_features_and_classifiers_score_as_in_scikit_learn():
    ridge, nearest = RidgeClassifier(alpha=1e4), KNeighborsClassifier(3)
    methods = {
        "both": {"method": box, "size": 5, "classifier": ridge},
        "features": {"features": box(CUBE)},
        "classifier": {"classifier": ridge},
    }
    result = itlrr.evaluate(CUBE, TRUTH, **FIXED, methods=methods, classifier=nearest)
    wanted = (box(CUBE, 5), ridge), (box(CUBE), nearest), (CUBE, ridge)
    for scores, (features, model) in zip(result.methods.values(), wanted, strict=True):
        predicted = model.fit(features[TRAIN], TRUTH[TRAIN]).predict(features[TEST])
        assert scores.oa.mean == pytest.approx(100 * accuracy_score(TRUTH[TEST], predicted))
        assert scores.kappa.mean == pytest.approx(100 * cohen_kappa_score(TRUTH[TEST], predicted))
    assert (result.n_train, result.oa) == (TRAIN.sum(), result.methods["both"].oa)
    assert set(result.controls) == {"raw", "position"}


def test_each_row_has_the_draws_that_it_would_have_alone():
    options = {"train": 4, "repeats": 3, "seed": 5}
    together = itlrr.evaluate(CUBE, TRUTH, methods=["blur", "raw", "forest", box], **options)
    alone = {"blur": {"method": "blur"}, "raw": {}, "forest": {"classifier": "forest"}}
    for name, own in (alone | {"box": {"method": box}}).items():
        assert itlrr.evaluate(CUBE, TRUTH, **own, **options).oa == together.methods[name].oa
    assert list(together.controls) == ["position"]


def test_a_pixel_that_one_row_lacks_is_tested_in_none():
    gappy = np.where((CHANCE > 0.9)[:, :, None], np.nan, CUBE)
    result = itlrr.evaluate(CUBE, TRUTH, **FIXED, methods={"raw": {}, "x": {"features": gappy}})
    assert {one.confusion.sum() for one in result.methods.values()} == {
        np.sum(TEST & (CHANCE <= 0.9))
    }


@pytest.mark.parametrize(
    "line",
    [
        "--train train.npy --test test.npy",
        "--labels train.npy --test test.npy",
        "--labels truth.npy --train train-mask.npy --test test-mask.png",
        "--labels truth.npy --train train.npy --test test-mask.png",
        "--train sets.mat --train-variable TR --test sets.mat --test-variable TE",
    ],
)
def test_fixed_sets_in_the_forms_that_benchmarks_publish(cli, line):
    from PIL import Image

    labelled = TRUTH * (TRAIN | TEST)
    arrays = {"cube": CUBE, "truth": labelled, "train": TRUTH * TRAIN, "test": TRUTH * TEST}
    for name, array in (arrays | {"train-mask": TRAIN}).items():
        np.save(f"{name}.npy", array)
    Image.fromarray(np.uint8(255) * TEST).save("test-mask.png")
    savemat("sets.mat", {"TR": TRUTH * TRAIN * 1.0, "TE": TRUTH * TEST * 1.0})
    status, out, err = cli("evaluate", "cube.npy", *line.split(), "--json")
    assert status == 0, err
    found = json.loads(out)
    assert (found["n_train"], found["split"], found["repeats"]) == (TRAIN.sum(), "fixed", 1)
    assert found["oa"]["mean"] == itlrr.evaluate(CUBE, TRUTH, **FIXED).oa.mean


def test_one_fixed_set_leaves_the_rest_to_the_other():
    ((train, test),) = itlrr.evaluate(CUBE, TRUTH, train=TRAIN).splits
    assert (train.tolist(), test.tolist()) == tuple(
        np.flatnonzero(k).tolist() for k in (TRAIN, ~TRAIN)
    )
    drawn = itlrr.evaluate(CUBE, TRUTH, train=5, test=TEST, repeats=2).splits
    assert not np.array_equal(drawn[0][0], drawn[1][0])
    for train, test in drawn:
        assert (len(train), TEST.flat[train].any()) == (20, False)
        assert np.array_equal(test, np.flatnonzero(TEST))


def test_a_class_without_training_pixels_counts_as_wrong():
    result = itlrr.evaluate(CUBE, TRUTH, train=TRAIN & (TRUTH < 4), test=TEST)
    assert (result.untrained, result.per_class[4].mean) == ((4,), 0)


def test_a_large_training_set_is_not_thinned_in_silence(monkeypatch):
    monkeypatch.setattr("itlrr.comparison.draws.MAX_TRAINING", 50)
    with pytest.warns(itlrr.Notice, match=f"Only 50 of the {TRAIN.sum()} training"):
        assert itlrr.evaluate(CUBE, TRUTH, **FIXED).n_train == 50


@pytest.mark.parametrize(
    "protocol", [FIXED, {"repeats": 2}, {"split": "disjoint", "train": "20%", "repeats": 2}]
)
def test_tuning_finds_the_planted_parameters(protocol):
    def pick(cube, band):
        return np.dstack([cube[:, :, 0], 1e4 * TRUTH * (band == "true")])

    tune = {"band": ["noise", "true", "other"], "classifier__C": [1e-9, 100]}
    rows = {"mine": {"method": pick, "classifier": SVC(), "tune": tune}}
    result = itlrr.evaluate(CUBE, TRUTH, methods=rows, **protocol)
    assert result.chosen["mine"] == ({"band": "true", "classifier__C": 100},) * len(result.splits)
    assert result.oa.mean == 100


def test_test_labels_choose_nothing():
    """One candidate is perfect on the test pixels alone, and the other on the training pixels."""

    def leak(cube, on):
        return np.where(TEST if on == "test" else TRAIN, TRUTH, 0)[:, :, None] + 1e-5 * cube

    rows = {"mine": {"method": leak, "tune": {"on": ["test", "train"]}}}
    result = itlrr.evaluate(CUBE, TRUTH, **FIXED, methods=rows)
    assert (result.chosen["mine"], result.oa.mean < 50) == (({"on": "train"},), True)
    shuffled = np.where(TEST, TRUTH[::-1], TRUTH)
    chosen = [
        itlrr.evaluate(CUBE, labels, **FIXED, method="blur", tune=True).chosen
        for labels in (TRUTH, shuffled)
    ]
    assert chosen[0] == chosen[1]


def test_each_draw_chooses_for_itself():
    """Otherwise one draw's training labels, which another is tested on, would choose for both."""
    options = {"train": 6, "repeats": 2}
    splits = itlrr.evaluate(CUBE, TRUTH, **options).splits

    def knows(cube, draw):
        known = np.zeros(TRUTH.shape)
        known.flat[splits[draw][0]] = TRUTH.flat[splits[draw][0]]
        return known[:, :, None]

    result = itlrr.evaluate(CUBE, TRUTH, method=knows, tune={"draw": [0, 1]}, **options)
    assert result.chosen["knows"] == ({"draw": 0}, {"draw": 1})


def test_given_parameters_stay_and_a_failing_candidate_is_left_out():
    rows = {"blur": {"sigma": 1.5}, "again": {"method": "blur", "tune": {"sigma": [-1, 2]}}}
    with notices() as said:
        chosen = itlrr.evaluate(CUBE, TRUTH, **FIXED, methods=rows, tune=True).chosen
    assert (list(chosen["blur"][0]), chosen["again"]) == (["power"], ({"sigma": 2},))
    assert "Left out 1 candidate(s) of again. With sigma=-1" in said[0]


@pytest.mark.parametrize("method", itlrr.list_methods(), ids=lambda method: method.name)
def test_each_method_has_twelve_candidates_with_its_defaults_among_them(method):
    candidates = usual_candidates(method.name, 21_000)
    defaults = method.options | {"segments": 30}
    assert len({str(one) for one in candidates}) == (12 if method.options else 1)
    assert sum(one.items() <= defaults.items() for one in candidates) == 1
    assert all(make_recipe(method.name, options=one) for one in candidates)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"train": TRAIN, "test": CHANCE < 0.2}, "in both the training and the test set"),
        ({"train": (5 - TRUTH) * TRAIN}, "two classes"),
        ({"train": TRUTH == 1}, "Fewer than two classes"),
        ({"train": TRUTH}, "left to test on"),
        ({"labels": None, **FIXED}, "no labels"),
        ({"test": TEST, "split": "disjoint"}, "draws both sets itself"),
        ({"methods": ["itlr"]}, "Did you mean 'itlrr'"),
        ({"methods": {"rpca": {"wieght": 1}}}, "no option 'wieght'"),
        ({"methods": {"rpca": {"tune": {"wieght": [1, 2]}}}}, "no option 'wieght'"),
        ({"methods": {"rpca": {"tune": {"weight": 1}}}}, "a list of values"),
        ({"methods": {"rpca": {"tune": {"weight": range(1001)}}}}, "limit is 1,000"),
        ({"methods": {"a": {"method": box, "side": 1}}}, "cannot take a cube and these"),
        ({"methods": {"a": SVC()}}, "Give a classifier as"),
        ({"methods": {"a": CUBE}}, "an array as"),
        ({"methods": {"a": {"features": CUBE[1:]}}}, "features"),
        ({"methods": {"a": {"features": CUBE, "method": "blur"}}}, "only one"),
        ({"classifier": SVC(), "tune": {"C": [1, 2]}}, "with classifier__"),
        ({"classifier": SVC(), "tune": {"classifier__D": [1, 2]}}, "Cannot tune the classifier"),
        ({"tune": {"classifier__C": [1, 2]}}, "svm has no parameters"),
        ({"tune": True}, "nothing to tune"),
        ({"method": "blur", "tune": True, "train": 1}, "two training pixels"),
        ({"methods": ["blur"], "epochs": 3}, "apply to the networks"),
        ({"methods": ["blur"], "cube": CUBE}, "give the cube first"),
        ({"output": "table.txt"}, ".csv, .tex"),
        ({"from_record": "run.json"}, "Leave out labels"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(itlrr.InputError, match=cause):
        itlrr.evaluate(CUBE, **{"labels": TRUTH, **options})


@pytest.fixture
def recorded(cli):
    """A run with one row of each kind, in a folder that has been moved since."""
    Path("old/data").mkdir(parents=True)
    np.save("old/data/cube.npy", CUBE)
    np.save("old/data/mine.npy", box(CUBE))
    scaled = make_pipeline(MinMaxScaler((-1, 1)), SVC(class_weight={1: 2}))
    methods = {
        "blur": {"tune": True},
        "forest": {},
        "file": {"features": "old/data/mine.npy"},
        "pipeline": {"classifier": scaled, "tune": {"classifier__svc__C": [0.1, 10]}},
        "own": {"method": box, "classifier": Mine(3), "tune": {"size": [3, 5]}},
    }
    labels = itlrr.ClassMap(TRUTH, {1: "=For\u00eat", 2: "a & b"})
    options = {"train": 6, "repeats": 2, "seed": 3, "bands": "1-5", "output": "table.csv"}
    result = itlrr.evaluate(
        "old/data/cube.npy", labels, methods=methods, record="old/run.json", **options
    )
    shutil.move("old", "new")
    return result


def test_a_record_repeats_the_run(recorded):
    own = {"own": {"method": box, "classifier": Mine(3)}}
    with notices() as said:
        again = itlrr.evaluate(from_record="new/run.json", methods=own, record="second.json")
        third = itlrr.evaluate(from_record="second.json", methods=own)
    assert again.to_dict() == third.to_dict() == recorded.to_dict()
    assert not [note for note in said if "differ" in note or "left out" in note]
    with open("table.csv", encoding="utf-8-sig") as file:
        rows = {row["Method"]: row for row in csv.DictReader(file)}
    assert list(rows) == [*recorded.methods, "Raw spectra", "Position alone"]
    assert float(rows["own"]["'=For\u00eat"]) == round(recorded.methods["own"].per_class[1].mean, 2)


def test_without_the_code_the_other_rows_are_repeated_and_new_ones_join(cli, recorded):
    status, out, err = cli(
        "evaluate", "--from-record", "new/run.json", "--methods", "sam", "--json"
    )
    assert (status, "Warning: " in err, "own needs its" in err) == (0, True, True)
    found, wanted = json.loads(out)["methods"], recorded.to_dict()["methods"]
    assert list(found) == ["blur", "forest", "file", "pipeline", "sam"]
    assert all(found[name] == wanted[name] for name in list(found)[:-1])


def test_another_result_or_image_is_noticed(recorded):
    other = {"own": {"method": lambda cube, size: cube, "classifier": Mine(3)}}
    with pytest.warns(itlrr.Notice, match="differ from the recorded ones: own"):
        itlrr.evaluate(from_record="new/run.json", methods=other)
    with pytest.raises(itlrr.InputError, match="not the one of run"):
        itlrr.evaluate(CUBE + 1, from_record="new/run.json")


def test_an_array_is_given_again(cli):
    first = itlrr.evaluate(CUBE, TRUTH, **FIXED, record="run.json")
    assert itlrr.evaluate(CUBE, from_record="run.json").oa == first.oa
    assert "Give it again" in cli("evaluate", "--from-record", "run.json")[2]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 2', "Upgrade itlrr"),
        ('"kind"', '"kind', "no record of an evaluation"),
        ('"test": "', '"test": "0-999999999999,', "splits.0.test must be pixels"),
        ('"test": "', '"test": "0-1583", "was": "', "two separate sets"),
        ('"steps"', '"memory": "cache", "steps"', "without a pipeline's memory"),
        ('"splits"', '"other"', "splits must be present"),
    ],
)
def test_a_damaged_record_is_refused(cli, old, new, cause):
    np.save("cube.npy", CUBE)
    itlrr.evaluate("cube.npy", TRUTH, **FIXED, classifier=make_pipeline(SVC()), record="run.json")
    Path("run.json").write_text(Path("run.json").read_text().replace(old, new))
    status, _, err = cli("evaluate", "--from-record", "run.json")
    assert (status, cause in err) == (1, True), err


def test_the_command_line_sets_and_tunes_parameters(cli):
    np.save("cube.npy", CUBE)
    np.save("gt.npy", TRUTH)
    np.save("mine.npy", box(CUBE))
    line = "evaluate cube.npy --labels gt.npy --repeats 2 --methods blur,mine.npy,itlrr"
    line += " --preset indian-pines --p 0.2"
    settings = "blur.power=0.25", "blur.sigma=0.1", "blur.sigma=2", "mine.npy.classifier=forest"
    _, out, err = cli(*line.split(), *(f"--set={one}" for one in settings), "-o", "t.tex")
    rows = {
        "blur": {"power": 0.25, "sigma": 2},
        "mine.npy": {"features": box(CUBE), "classifier": "forest"},
        "itlrr": {"preset": "indian-pines", "p": 0.2},
    }
    assert "the training pixels chose sigma=2 in 2 of 2 repeats" in out, err
    for name, scores in itlrr.evaluate(CUBE, TRUTH, methods=rows, repeats=2).methods.items():
        assert f"{name} & {scores.oa.mean:.2f}" in Path("t.tex").read_text()
    assert "one of --methods" in cli(*line.split(), "--set", "rpca.weight=1")[2]


@pytest.mark.filterwarnings("ignore")
def test_a_recorded_row_can_be_replaced(recorded):
    result = itlrr.evaluate(from_record="new/run.json", methods={"blur": {"sigma": 0.1}})
    assert "blur" not in result.chosen
    assert result.methods["blur"].oa.mean < recorded.methods["blur"].oa.mean
