"""Ground of no class."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import few_labels, make_scene
from scipy.spatial.distance import cdist

import itlrr
from itlrr.learn.estimators.nearest import nearest_distances

CUBE, TRUTH = make_scene(60, 70, noise=150)
NEW = TRUTH == 4
LABELS = few_labels(TRUTH, 0.02) * ~NEW


def squares(*corners):
    labels = np.zeros_like(TRUTH)
    for row, column in corners:
        labels[row : row + 4, column : column + 4] = TRUTH[row, column]
    return labels


def test_the_distances_are_scipys(rng):
    sets, points = rng.normal(size=(3, 5, 7)).astype("f4"), rng.normal(size=(40, 7)).astype("f4")
    assert np.allclose(
        nearest_distances(sets, points), [cdist(one, points).min(0) for one in sets], 1e-4
    )


@pytest.mark.parametrize(
    "options",
    [{}, {"tile": 40}, {"classifier": "svm"}, {"classifier": "forest"}, {"method": "blur"}],
)
def test_a_class_without_labels_is_left_unclassified(options):
    with pytest.warns(itlrr.Notice, match="unknown ground"):
        result = itlrr.classify(CUBE, LABELS, unknown=True, **options)
    assert result.unknown[NEW].mean() > 0.9
    assert result.unknown[~NEW].mean() < 0.1
    assert np.array_equal(result.map.data == 0, result.novelty > 1)
    assert result.validation.unknown_share == pytest.approx(result.novel_share, abs=2)
    assert result.scores.oa.mean > 90, "the estimate is for known ground"


@pytest.mark.parametrize(
    "labels",
    [
        squares((5, 5), (50, 5), (5, 55)),
        squares((5, 5), (50, 5)),
        few_labels(squares((5, 5), (50, 5), (5, 55)), 1)
        * (np.indices(TRUTH.shape) % 5 == 0).all(0),
    ],
    ids=["a polygon each", "half of the scene is unknown", "a point each"],
)
def test_with_one_polygon_for_each_class(labels):
    result, known = itlrr.classify(CUBE, labels, unknown=True), np.isin(TRUTH, labels)
    assert result.unknown[~known].mean() > 0.8
    assert result.unknown[known].mean() < 0.1


def test_a_scene_that_is_all_known_loses_little():
    """Only pixels at the borders, whose features are mixed."""
    assert itlrr.classify(CUBE, few_labels(TRUTH, 0.02), unknown=True).unknown.mean() < 0.04


def test_it_is_asked_for_and_a_model_gives_the_same(tmp_path):
    plain = itlrr.classify(CUBE, LABELS, novelty=True, save_model=tmp_path / "m.itlrr")
    assert plain.map.data.all()
    assert not plain.unknown.any()
    model, wanted = itlrr.load_model(tmp_path / "m.itlrr"), plain.map.data * (plain.novelty <= 1)
    assert np.array_equal(model.predict(CUBE).map.data, plain.map.data)
    assert np.array_equal(model.predict(CUBE).novelty, plain.novelty)
    assert np.array_equal(model.predict(CUBE, unknown=True).map.data, wanted)
    assert np.array_equal(itlrr.classify(CUBE, LABELS, unknown=True).map.data, wanted)


def test_a_material_that_differs_only_where_the_training_image_never_varied():
    model, other = itlrr.train(CUBE, few_labels(TRUTH, 0.02)), CUBE.copy()
    other[20:30, 5:15] += 900 * (-1) ** np.arange(21)
    assert model.predict(other, unknown=True).unknown[20:30, 5:15].mean() > 0.9


def test_a_model_of_0_2_0_leaves_unknown_ground_out_too():
    model = itlrr.load_model(Path(__file__).parent / "fixtures/model-1/blend.itlrr")
    cube = make_scene(bands=5, seed=1)[0].copy()
    cube[:6, :6] = [100, 9000, 100, 9000, 100]
    result = model.predict(itlrr.Cube(cube, model.wavelengths), unknown=True)
    assert result.unknown[:6, :6].all()
    assert result.unknown.mean() < 0.1


def test_unknown_doubtful_and_no_data_are_told_apart(cli):
    cube = CUBE.copy()
    cube[:3] = np.nan
    options = {"unknown": True, "min_confidence": 0.97, "min_area": 3}
    result = itlrr.classify(cube, LABELS, **options)
    masks = np.array([result.unknown, result.doubtful, result.no_data])
    assert masks.any(axis=(1, 2)).all()
    assert np.array_equal(masks.sum(axis=0), result.map.data == 0)
    assert (result.confidence[result.doubtful] < 0.97).all()
    assert result.unclassified["no_data"] == 3 * 70

    np.save("cube.npy", cube)
    np.save("labels.npy", LABELS)
    shared = "cube.npy --unknown --min-confidence 0.97 --min-area 3 --overwrite --json -o m.npy "
    shared += "--novelty n.npy --report r.html"
    for line in ("classify --labels labels.npy --save-model m.itlrr", "predict m.itlrr"):
        found = json.loads(cli(*line.split(), *shared.split())[1])
        assert found["unclassified"] == result.unclassified
        assert found["parameters"]["unknown"] is True
        assert np.array_equal(np.load("m.npy"), result.map.data)
        assert np.array_equal(np.load("n.npy")[:, :, 0], result.novelty, equal_nan=True)
        page = Path("r.html").read_text("utf-8")
        for title, count in zip(("label", "confidence", "masked"), masks.sum((1, 2)), strict=True):
            assert f"{title}</th><td>{count:,}</td>" in page
