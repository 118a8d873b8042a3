"""Polygons, folds, and the accuracy that `classify` claims."""

import json
import re
from itertools import product

import numpy as np
import pytest
from helpers import few_labels, make_scene
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage
from scipy.spatial.distance import cdist

import itlrr
from itlrr.core.data import indian_pines
from itlrr.core.data.ground import Ground
from itlrr.learn.polygons import Labelled, choose_training
from itlrr.learn.thinning import thin
from itlrr.learn.validation.folds import draw_folds
from itlrr.learn.validation.held_out import HeldOut


def training_of(labels):
    ground = Ground([itlrr.Cube(labels[:, :, None])])
    own = Labelled.of(itlrr.ClassMap(labels))
    return choose_training([own], [own.classes > 0], ground, 6000, 0)


def fields(seed, signal):
    """A grid of fields, each with a spectrum of its own, of which `signal` is its class's."""
    rng = np.random.default_rng(seed)
    classes = rng.permutation(np.arange(64) % 4 + 1).reshape(8, 8)
    spectra = signal * rng.normal(size=(5, 12))[classes] + rng.normal(size=(8, 8, 12))
    truth, cube = (part.repeat(8, 0).repeat(8, 1) for part in (classes, spectra))
    labels, unseen = np.zeros_like(truth), np.ones(truth.shape, bool)
    for label in range(1, 5):
        for row, column in 8 * rng.permutation(np.argwhere(classes == label))[:5]:
            labels[row + 2 : row + 6, column + 2 : column + 6] = label
            unseen[row : row + 8, column : column + 8] = False
    return 20 + cube + rng.normal(0, 0.1, cube.shape), truth, labels, unseen


@pytest.mark.parametrize("options", [{}, {"method": "raw"}])
def test_knowing_the_field_is_not_knowing_the_class(options):
    """Random folds would find each held-out pixel's field in training, and claim 100%."""
    cube, _, labels, unseen = fields(0, signal=0)
    result = itlrr.classify(cube, labels, **options)
    assert result.scores.oa.mean < 50
    assert result.confidence[unseen].mean() < 0.5
    assert itlrr.tune(cube, labels, budget=1e-9).accuracy < 50


@pytest.mark.slow
def test_the_estimate_is_about_right_and_its_interval_holds():
    """The estimate is for the whole map, and the held-out accuracy for fields without a label.

    Of ten draws, chance alone would often leave three outside.
    """
    errors, held = [], 0
    for seed in range(200):
        cube, truth, labels, unseen = fields(seed, signal=0.6)
        result = itlrr.classify(cube, labels)
        right = 100.0 * (result.map.data == truth)
        true, held_out = right.mean(), result.validation.held_out_accuracy
        low, high = result.validation.interval
        errors.append((result.scores.oa.mean - true, held_out - right[unseen].mean()))
        held += low <= true <= high
        assert high - low < 55
    assert np.abs(np.mean(errors, axis=0)).max() < 4
    assert held >= 160


@pytest.mark.parametrize("classifier", ["blend", "svm", "forest"])
def test_labels_that_were_chosen_for_being_hard_do_not_pull_the_estimate_down(classifier):
    """Nothing marks them: they are the pixels that the best possible rule is least sure of."""
    errors = []
    for seed in range(5):
        cube, truth = make_scene(60, 70, noise=500, seed=seed)
        means = np.array([cube[truth == k].mean(axis=0) for k in range(1, 5)])
        gaps = np.sort(cdist(cube.reshape(truth.size, -1), means), axis=1)
        hard = np.argsort(gaps[:, 1] - gaps[:, 0])[:80]
        labels = few_labels(truth, 0.02, seed)
        labels.flat[hard] = truth.flat[hard]
        result = itlrr.classify(cube, labels, "raw", classifier=classifier)
        true = 100 * np.mean(result.map.data == truth)
        errors.append((result.validation.held_out_accuracy - true, result.scores.oa.mean - true))
    held_out, estimate = np.mean(errors, axis=0)
    assert held_out < -12
    assert abs(estimate) < -held_out / 2


def test_a_few_suggestions_do_not_take_all_confidence_from_a_map_of_two_strokes():
    cube, truth = (np.asarray(part) for part in indian_pines.load())
    session, runs = itlrr.Session(cube), []
    for pair, seed in product([(5, 6), (6, 14), (8, 14), (6, 13)], range(3)):
        own, labels = truth * np.isin(truth, pair), np.zeros_like(truth)
        for label in pair:
            row, column = np.random.default_rng(seed).choice(np.argwhere(own == label))
            stroke = np.s_[max(row - 3, 0) : row + 4, max(column - 1, 0) : column + 2]
            labels[stroke][own[stroke] == label] = label
        asked = tuple(session.suggest(labels, 3, within=own > 0).T)
        labels[asked] = own[asked]
        result = session.classify(labels)
        true = 100 * np.mean((result.map.data == own)[own > 0])
        runs.append((true, result.validation.held_out_accuracy, result.scores.oa.mean))
    true, held_out, estimate = np.transpose(runs)
    assert held_out.min() < 50, "chance"
    assert min(true.min(), estimate.min()) > 60
    assert np.abs(estimate - true).mean() < np.abs(held_out - true).mean()


def test_the_classes_own_figures_add_up_to_the_total():
    cube, _, labels, _ = fields(2, signal=0.6)
    result = itlrr.classify(cube, labels, min_confidence=0.6)
    full = itlrr.classify(cube, labels).map.data
    shares, users = np.bincount(full.ravel())[1:] / full.size, result.validation.users
    assert shares @ [*users.values()] == pytest.approx(result.scores.oa.mean, abs=4)
    assert result.validation.confident > result.scores.oa.mean + 3


def test_no_100_is_headlined_while_a_class_is_not_validated(cli):
    cube, truth = make_scene(60, 70, noise=20)
    cube, labels = cube.copy(), few_labels(truth, 0.2)
    cube[0, 0], labels[0, 0] = 9000, 5
    np.save("cube.npy", cube)
    itlrr.write("labels.tif", itlrr.ClassMap(labels, {1: "oak", 5: "roof"}))
    for line in ("classify -o m.tif", "train -o m.itlrr"):
        command = *line.split(), "cube.npy", "--labels", "labels.tif", "--overwrite"
        result = json.loads(cli(*command, "--json")[1])
        assert result["validation"]["held_out_accuracy"] == pytest.approx(100)
        assert 95 < result["cross_validation"]["oa"]["mean"] <= 99 + 1e-9
        out = cli(*command)[1]
        assert re.search(r"accuracy.*: 9\d\.\d% .*, with 1 class not validated", out)
        assert re.search(r"(?m)^roof +1 +not validated +not validated$", out)
        assert re.search(r"(?m)^oak +\d+ +(9\d|100) +(9\d|100)$", out)
    assert "1 class not validated" in cli("info", "m.itlrr")[1]


@given(arrays(np.uint8, (12, 14), elements=st.sampled_from([0, 0, 0, 1, 2, 9])))
def test_no_polygon_is_split_and_every_class_always_trains(labels):
    labels[0, :3], labels[1, :3] = (1, 2, 1), 0
    training, everywhere = training_of(labels), np.argwhere(labels >= 0)
    folds = draw_folds(training, everywhere, np.resize([1, 2], labels.size), 0)
    image = np.zeros(labels.shape, int)
    image.flat[training.pixels] = folds.fold
    for label in np.unique(training.targets):
        patches, count = ndimage.label(labels == label, np.ones((3, 3)))
        assert all(np.ptp(image[patches == k + 1]) == 0 for k in range(count))
        assert ((image[labels == label] >= 0) == (count > 1)).all()
    for train, test in folds.splits():
        assert set(training.targets[train]) == set(training.targets)
        assert len(test)


@pytest.mark.parametrize(("reach", "least", "most"), [(60, 2, 4), (200, 8, 99)])
def test_held_out_pixels_lie_as_far_off_as_the_map(reach, least, most):
    """The same lattice of points, in a map that it fills, and in a corner of a larger one."""
    labels = np.zeros((200, 200), int)
    labels[:60:3, :60:3], labels[-1, -1] = 1, 2
    training = training_of(labels)
    sample = np.argwhere(np.ones((reach, reach)))
    places, gaps = training.positions, []
    for train, test in draw_folds(training, sample, np.ones(len(sample)), 0).splits():
        gaps += cdist(places[test], places[train]).min(axis=1).tolist()
    assert least < np.median(gaps) < most


def test_classes_with_one_polygon_are_named_and_widen_the_interval():
    cube, truth, labels, _ = fields(1, signal=3)
    full = itlrr.classify(cube, labels).validation
    patches = ndimage.label(labels == 4)[0]
    labels[patches > 1] = 0
    with pytest.warns(itlrr.Notice, match="not validated.*: rare\\."):
        result = itlrr.classify(cube, itlrr.ClassMap(labels, {4: "rare"}))
    assert result.validation.unvalidated == (4,)
    assert result.validation.polygons == {1: 5, 2: 5, 3: 5, 4: 1}
    assert np.isnan(result.scores.per_class[4].mean)
    assert result.validation.interval[0] < full.interval[0] - 10
    assert np.mean(result.map.data == truth) > 0.9


def test_with_one_polygon_in_every_class_there_is_no_interval(scene):
    with pytest.warns(itlrr.Notice, match="cannot be validated"):
        assert itlrr.classify(*scene, "raw").validation.interval is None


def test_a_mask_does_not_cut_a_polygon_in_two(scene):
    mask = np.indices(scene[1].shape)[1] % 9 > 1
    result = itlrr.classify(*scene, "raw", mask=mask)
    assert set(result.validation.polygons.values()) == {1}


def test_a_class_counts_by_its_area_and_not_by_its_labels():
    truth, said = np.repeat([1, 2], [90, 10]), np.repeat([1, 2, 1], [90, 5, 5])
    order = np.arange(100)
    held = HeldOut(truth, order // 5, np.array([1, 2]), np.array([0.2, 0.8]), True)
    assert held.scores(said).oa.mean == pytest.approx(0.2 * 100 + 0.8 * 50)
    assert held.scores(said).confusion.tolist() == [[90, 0], [5, 5]]


def test_thinning_leaves_every_polygon_a_share():
    sizes = [50_000, 3, 1, 40, 20_000, *[1] * 700]
    polygons = np.repeat(np.arange(len(sizes)), sizes)
    labels = np.repeat([1, 1, 1, 1, 2, *[3] * 700], sizes)
    with pytest.warns(itlrr.Notice, match="1,000 of 70,744"):
        kept = np.bincount(polygons[thin(labels, polygons, 1000, 0)])
    assert kept.tolist() == [106, 3, 1, 40, 150, *[1] * 700]
