import numpy as np
import pytest
from helpers import few_labels, make_scene
from scipy.spatial.distance import cdist
from sklearn import metrics
from sklearn.svm import SVC

import itlrr
from itlrr.learn.estimators.svm import Svm
from itlrr.learn.validation.metrics import confusion_matrix, summarise
from itlrr.learn.validation.splits import draw_splits


@pytest.mark.parametrize("classes", [2, 5])
def test_the_svm_predicts_as_libsvm_does(rng, classes):
    labels = 3 * rng.integers(1, classes + 1, 300)
    x = 50 * rng.normal(size=(300, 4)) + 20 * labels[:, None]
    centred = x - x[:100].mean(axis=0)
    scaled = centred / np.sqrt(np.sum(centred[:100] ** 2) / 100)
    wanted = SVC(C=1e4, gamma=0.3).fit(scaled[:100], labels[:100]).predict(scaled[100:])
    assert np.mean(Svm().fit(x[:100], labels[:100]).predict(x[100:]) == wanted) >= 0.99


def test_metrics_agree_with_scikit_learn(rng):
    truth, classes = rng.choice([2, 5, 9], 200, p=[0.6, 0.3, 0.1]), np.array([2, 5, 9])
    said = np.where(rng.random(200) < 0.3, 5, truth)
    scores = summarise(confusion_matrix(truth, said, classes)[None], classes)
    measures = metrics.accuracy_score, metrics.balanced_accuracy_score, metrics.cohen_kappa_score
    found = [scores.oa.mean, scores.aa.mean, scores.kappa.mean]
    assert found == pytest.approx([100 * measure(truth, said) for measure in measures])


@pytest.mark.parametrize(
    ("train", "counts"), [("7%", [7, 1, 3]), (0.1, [10, 1, 4]), (5, [5, 2, 5])]
)
def test_training_counts_round_up(train, counts):
    labels = np.repeat([0, 1, 2, 3], [7, 100, 2, 31]).reshape(10, 14)
    chosen, test = draw_splits(labels, train, "random", 1, 0)[0]
    assert np.bincount(labels.flat[chosen])[1:].tolist() == counts
    assert sorted([*chosen, *test]) == np.flatnonzero(labels).tolist()


def test_disjoint_splits_keep_their_distance(scene):
    for pair in draw_splits(scene[1], 0.1, "disjoint", 3, 0):
        assert cdist(*(np.column_stack(np.divmod(p, 44)) for p in pair), "chebyshev").min() > 3


def test_evaluate_is_seeded_and_learns_nothing_from_noise(scene, rng):
    noise = rng.normal(size=scene[0].shape)
    first, same, other = (
        itlrr.evaluate(noise, scene[1], seed=seed, repeats=3) for seed in (1, 1, 2)
    )
    assert first.oa == same.oa != other.oa
    assert abs(first.kappa.mean) < 5
    assert first.controls["position"].oa.mean > 85


def test_evaluate_names_the_classes_that_it_cannot_score(scene):
    cube, labels = (np.array(part) for part in scene)
    labels[0, 0], labels[9, 9], cube[9, 9] = 7, 8, np.nan
    result = itlrr.evaluate(cube, labels, repeats=2)
    assert (result.untested, result.untrained) == ((7,), (8,))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (np.transpose, {}, "Transpose"),
        (np.ones_like, {}, "single class"),
        (np.negative, {}, "negative"),
        (lambda labels: labels / 3, {}, "whole numbers"),
        (np.asarray, {"train": "120%"}, "train must"),
        (np.asarray, {"split": "blocks"}, "Unknown split"),
        (np.asarray, {"epochs": 3}, "apply to the networks"),
    ],
)
def test_bad_evaluations(scene, change, options, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.evaluate(scene[0], change(scene[1]), **options)


def test_classify_keeps_the_users_ids_and_leaves_invalid_pixels_out(scene):
    cube, truth = scene[0].copy(), np.array([0, 3, 70, 1000, 12])[scene[1]]
    cube[:2] = np.nan
    result = itlrr.classify(cube, few_labels(truth))
    assert np.mean(result.map.data[2:] == truth[2:]) > 0.97
    assert not result.map.data[:2].any()
    assert np.isnan(result.confidence[:2]).all()
    assert result.scores.oa.mean > 90


def test_confidence_is_about_the_chance_of_being_right():
    cube, truth = make_scene(noise=900)
    result = itlrr.classify(cube, few_labels(truth, 0.25), "raw")
    right, sure = result.map.data == truth, result.confidence
    assert sure.mean() == pytest.approx(right.mean(), abs=0.07)
    assert right[sure > np.median(sure)].mean() > right[sure <= np.median(sure)].mean() + 0.1


@pytest.mark.parametrize("samples", [1, 2])
def test_one_or_two_samples_a_class(scene, samples):
    labels = np.zeros_like(scene[1])
    for row, column in ((2, 2), (33, 2), (2, 38), (33, 38)):
        labels[row, column : column + samples] = scene[1][row, column]
    result = itlrr.classify(scene[0], labels)
    assert np.mean(result.map.data == scene[1]) > 0.9
    assert (result.scores is None) == (samples == 1)


def test_many_labels_are_capped():
    cube, truth = make_scene(320, 320, 4, noise=30)
    with pytest.warns(itlrr.Notice, match="6,000 of 102,400"):
        assert np.mean(itlrr.classify(cube, truth, "raw").map.data == truth) > 0.99


def test_tune_improves_on_its_start_and_writes_a_usable_file(tmp_path):
    cube, truth = make_scene(24, 28, 8, noise=900)
    path = tmp_path / "params.toml"
    result = itlrr.tune(cube, few_labels(truth, 0.15), output=path)
    assert result.accuracy > result.trials[0][1]
    wanted = itlrr.decompose(cube, **result.params).low_rank
    assert np.array_equal(itlrr.represent(cube, params=path), wanted)
    assert len(itlrr.tune(cube, truth, budget=1e-9).trials) == 1


def test_tune_compares_with_the_default_on_its_folds():
    cube, truth = make_scene(noise=1200)
    labels = few_labels(truth)
    with pytest.warns(itlrr.Notice, match="default is as good"):
        result = itlrr.tune(cube, labels, budget=1e-9)
    assert not result.beats_default
    held_out = itlrr.classify(cube, labels).validation.held_out_accuracy
    assert result.default_accuracy == pytest.approx(held_out)


def test_tune_says_when_it_has_found_better(monkeypatch):
    cube, truth = make_scene(noise=700)
    # A default that sees nothing: its features and the spectral views are constant.
    monkeypatch.setattr(
        "itlrr.learn.estimators.views._values", lambda x, view, _: x * (view == "features")
    )
    monkeypatch.setattr("itlrr.methods.multiscale.whitening", lambda covariance, *_: 0 * covariance)
    assert itlrr.tune(cube, few_labels(truth), budget=1e-9).beats_default
