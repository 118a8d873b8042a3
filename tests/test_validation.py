"""Polygons, folds, and the accuracy that `classify` claims."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage
from scipy.spatial.distance import cdist

import itlrr
from itlrr.learn.polygons import Labelled, choose_training
from itlrr.learn.thinning import thin
from itlrr.learn.validation.estimate import HeldOut
from itlrr.learn.validation.folds import draw_folds


def training_of(labels):
    return choose_training([Labelled.of(itlrr.ClassMap(labels))], [labels > 0], 6000, 0)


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


def test_the_estimate_is_about_right_and_its_interval_holds():
    """Of ten draws, chance alone would often leave three outside."""
    errors, held = [], 0
    for seed in range(200):
        cube, truth, labels, unseen = fields(seed, signal=0.6)
        result = itlrr.classify(cube, labels)
        true = 100 * np.mean((result.map.data == truth)[unseen])
        low, high = result.validation.interval
        errors.append(result.scores.oa.mean - true)
        held += low <= true <= high
        assert high - low < 55
    assert abs(np.mean(errors)) < 4
    assert held >= 160


@given(arrays(np.uint8, (12, 14), elements=st.sampled_from([0, 0, 0, 1, 2, 9])))
def test_no_polygon_is_split_and_every_class_always_trains(labels):
    labels[0, :3], labels[1, :3] = (1, 2, 1), 0
    training, everywhere = training_of(labels), np.argwhere(labels >= 0)
    folds = draw_folds(training, everywhere, np.resize([1, 2], labels.size), 0)
    image = np.zeros(labels.shape, int)
    image.flat[training.pixels] = folds.fold
    for label in np.unique(training.labels):
        patches, count = ndimage.label(labels == label, np.ones((3, 3)))
        assert all(np.ptp(image[patches == k + 1]) == 0 for k in range(count))
        assert ((image[labels == label] >= 0) == (count > 1)).all()
    for train, test in folds.splits():
        assert set(training.labels[train]) == set(training.labels)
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
