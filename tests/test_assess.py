import json

import numpy as np
import pytest
from helpers import CRS, GRID
from sklearn import metrics

import itlrr
from itlrr import ClassMap


def values(figures):
    return list(figures.values())


def test_the_figures_agree_with_scikit_learn(rng):
    truth = rng.choice([2, 5, 9], (30, 40), p=[0.6, 0.3, 0.1])
    said = np.where(rng.random(truth.shape) < 0.3, rng.choice([2, 5, 9], truth.shape), truth)
    marked = rng.random(truth.shape) < 0.5
    result, pair = itlrr.assess(said, truth * marked), (truth[marked], said[marked])
    assert result.oa == pytest.approx(100 * metrics.accuracy_score(*pair))
    assert result.kappa == pytest.approx(100 * metrics.cohen_kappa_score(*pair))
    found = [values(part) for part in (result.users, result.producers, result.f1)]
    assert np.allclose(found, 100 * np.array(metrics.precision_recall_fscore_support(*pair)[:3]))
    assert np.array_equal(result.confusion, metrics.confusion_matrix(*pair))
    assert values(result.pixels) == [np.sum(said == k) for k in (2, 5, 9)]
    assert result.hectares is None


def test_the_worked_example_of_olofsson_et_al():
    """Their tables 8 and 9, with pixels a hundred times as large and as few."""
    counts = [[66, 0, 5, 4], [0, 55, 8, 12], [1, 0, 153, 11], [2, 1, 9, 313]]
    said = np.repeat([1, 2, 3, 4], [2000, 1500, 32000, 64500])
    labels = np.zeros_like(said)
    for label, row in enumerate(counts, 1):
        labels[np.flatnonzero(said == label)[: 3 * sum(row) : 3]] = np.repeat([1, 2, 3, 4], row)
    grid = (300, 0, 4e5, 0, -300, 5e6)
    image = ClassMap(said.reshape(100, 1000), crs=CRS, transform=grid)
    result = itlrr.assess(image, labels.reshape(100, 1000), stratified=True)
    margins = result.margins
    assert values(result.adjusted_hectares) == pytest.approx([21158, 11686, 285770, 581386], abs=1)
    assert values(margins["adjusted_hectares"]) == pytest.approx([6158, 3756, 15510, 16282], abs=1)
    assert (round(result.oa), round(margins["oa"])) == (95, 2)
    assert np.round(values(result.users)).tolist() == [88, 73, 93, 96]
    assert np.round(values(margins["users"])).tolist() == [7, 10, 4, 2]
    assert np.round(values(result.producers)).tolist() == [75, 85, 93, 96]
    assert np.round(margins["producers"][1]) == 21


def test_the_intervals_hold_the_true_areas(rng):
    """The rare class hides a little in the large one, where most samples miss it."""
    truth = rng.choice([1, 2, 3], (100, 100), p=[0.7, 0.25, 0.05])
    said = np.where(rng.random(truth.shape) < 0.2, rng.choice([1, 1, 2], truth.shape), truth)
    shares, held = [100 * np.mean(truth == k) for k in (1, 2, 3)], []
    strata = [np.flatnonzero(said == k) for k in (1, 2, 3)]
    for _ in range(400):
        chosen, labels = [rng.choice(pool, 60, False) for pool in strata], np.zeros_like(truth)
        labels.flat[np.ravel(chosen)] = truth.flat[np.ravel(chosen)]
        ends = itlrr.assess(said, labels, stratified=True).intervals["adjusted_shares"]
        low, high = np.transpose(values(ends))
        held.append((low <= shares) & (shares <= high))
    assert np.mean(held, axis=0).min() > 0.92
    assert np.mean(held) < 0.99


def test_classes_are_matched_by_name():
    image = ClassMap([[1, 2, 3, 3]], {1: "Water", 2: "Corn - late", 3: "wood"})
    labels = ClassMap([[4, 1, 3, 2]], {1: "corn, late", 2: "sand", 3: "WOOD", 4: "water "})
    with pytest.warns(itlrr.Notice) as notes:
        result = itlrr.assess(image, labels)
    assert "count as errors: sand" in str(notes[-1].message)
    assert result.oa == 75
    assert result.names == {1: "Water", 2: "Corn - late", 3: "wood", 4: "sand"}
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["users"]["4"] is None


def test_made_up_names_do_not_count_and_made_up_ids_are_not_trusted():
    image = ClassMap([[1, 2, 3]], {k: f"Class {k}" for k in (1, 2, 3)})
    with pytest.warns(itlrr.Notice, match="matched by id"):
        assert itlrr.assess(image, ClassMap([[1, 2, 3]], {1: "a", 2: "b", 3: "c"})).oa == 100
    with pytest.raises(itlrr.InputError, match="no class names"):
        itlrr.assess(image, ClassMap([[1, 0, 2]], {1: "a", 2: "c"}))


def test_unclassified_pixels_are_counted_apart():
    with pytest.warns(itlrr.Notice, match="2 of 4 .* 50.0% right"):
        result = itlrr.assess([[1, 2, 0, 0]], [[1, 2, 1, 2]])
    assert (result.oa, result.n_test, result.n_unclassified) == (100, 2, 2)


@pytest.mark.parametrize(
    ("crs", "grid", "hectares"),
    [
        (CRS, GRID, 0.09),
        (CRS, (18, 24, 366000, 24, -18, 5809000), 0.09),
        ("EPSG:2263", (100, 0, 1e6, 0, -100, 2e5), 0.0929034),  # in survey feet
        # At 60° north, where a degree is 55,800 m by 111,412 m, and Mercator doubles lengths.
        ("EPSG:4326", (0.001, 0, 10, 0, -0.001, 60.001), 0.62168),
        ("EPSG:4326", (0.001, 0, 179.9995, 0, -0.001, 60.001), 0.62168),
        ("EPSG:3857", (200, 0, 0, 0, -200, 8399938), 1.00337),
        (None, GRID, None),
    ],
)
def test_hectares_are_those_on_the_ground(crs, grid, hectares):
    image = ClassMap([[1, 2], [2, 2]], crs=crs, transform=grid)
    wanted = hectares and pytest.approx({1: hectares, 2: 3 * hectares}, rel=1e-4)
    assert itlrr.assess(image, image).hectares == wanted


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        ([[1, 2]], {}, "read_labels"),
        (ClassMap([[1, 1, 2, 0]], transform=(30, 0, 0, 0, -30, 0)), {}, "different places"),
        (ClassMap([[1, 1, 2, 0]], {1: "x", 2: "y"}), {}, "share no class"),
        ([[0, 0, 0, 1]], {}, "where the map has no class"),
        ([[0, 0, 0, 0]], {}, "no class"),
        ([[1, 0, 2, 0]], {"stratified": True}, "two labels or more .*: a\\."),
    ],
)
def test_bad_assessments(labels, options, message):
    image = ClassMap([[1, 1, 2, 0]], {1: "a", 2: "b"}, transform=GRID)
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.assess(image, labels, **options)


def test_polygons_are_no_random_sample(scene):
    with pytest.warns(itlrr.Notice, match="not a random sample"):
        itlrr.assess(scene[1], scene[1], stratified=True)


def test_evaluate_points_to_assess_but_takes_one_band_of_measurements(scene):
    cube, truth = scene
    for image in (truth, ClassMap(truth), truth[:, :, None] * 1.0):
        with pytest.raises(itlrr.InputError, match=r"itlrr\.assess"):
            itlrr.evaluate(image, truth)
    assert itlrr.evaluate(cube[:, :, :1].astype(int), truth, repeats=1).oa.mean > 30
