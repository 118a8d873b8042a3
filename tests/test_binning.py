"""Few bands: features of bins, and the thin things that must survive them."""

import numpy as np
import pytest
from helpers import few_labels, make_scene

import itlrr
from itlrr.core.pixels.binning import bin_pixels
from itlrr.core.pixels.compact import CompactRows
from itlrr.learn.estimators import fewer_centres
from itlrr.learn.estimators.matern import kernel_sums


@pytest.mark.parametrize("side", [2, 3])
@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (9, 8), (12, 13)])
def test_bins_are_means_and_each_pixel_takes_the_most_similar_near_it(rng, shape, side):
    image, valid = rng.normal(size=(*shape, 3)).astype("f4"), rng.random(shape) < 0.6
    valid[0, 0] = True
    bins = bin_pixels(image[valid], valid, side)
    places, pixels = np.argwhere(bins.valid), np.argwhere(valid)
    assert places.tolist() == np.unique(pixels // side, axis=0).tolist()
    means = [image[valid][(pixels // side == place).all(axis=1)].mean(axis=0) for place in places]
    assert np.allclose(bins.means, means, atol=1e-6)
    for pixel, nearest in zip(pixels, bins.nearest, strict=True):
        beside = pixel // side + np.where(2 * (pixel % side) >= side, 1, -1)
        near = np.flatnonzero(((places == pixel // side) | (places == beside)).all(axis=1))
        assert nearest == near[np.square(bins.means[near] - image[*pixel]).sum(axis=1).argmin()]


def test_shared_rows_are_computed_once(rng):
    values, rows, seen = rng.normal(size=(9, 2)), np.array([7, 3, 3, 4, 7, 5, 4, 4, 3]), []
    found = (
        CompactRows(values, rows).part(slice(1, 9)).apply(lambda x: seen.append(len(x)) or 2 * x)
    )
    assert (np.allclose(found, 2 * values[rows[1:]]), seen) == (True, [5])


@pytest.mark.parametrize(
    ("bands", "options", "side"), [(20, {}, 2), (21, {}, 1), (6, {"binning": 1}, 1)]
)
def test_only_few_bands_are_binned(bands, options, side):
    cube, truth = make_scene(bands=bands)
    assert itlrr.train(cube, few_labels(truth), **options).extractor.scales.binning == side


def test_features_change_at_the_very_pixel_of_a_border(rng):
    right = np.indices((40, 40))[1] > 20
    cube = np.where(right[:, :, None], [3, 1, 2], [1, 2, 1]) + rng.normal(0, 0.01, (40, 40, 3))
    first = itlrr.represent(cube, binning=2)[:, :, 0]
    assert np.array_equal(np.abs(first - first[20, 30]) < np.abs(first - first[20, 10]), right)


@pytest.mark.parametrize("tile", [None, 128])
def test_roads_streams_and_single_pixels_survive(rng, tile):
    row, column = np.indices((150, 150))
    truth = 1 + (column > 70)
    truth[(row == 31) | (column == 90) | (row == column)] = 3
    truth[row == np.round(110 + 8 * np.sin(column / 9))] = 4
    truth[*rng.integers(0, 150, (2, 60))] = 5
    cube = rng.uniform(0.1, 0.4, (6, 10))[truth] + rng.normal(0, 0.03, (150, 150, 10))
    labels = np.zeros_like(truth)
    for label in range(1, 6):
        labels.flat[rng.permutation(np.flatnonzero(truth == label))[:15]] = label
    found = itlrr.classify(cube, labels, tile=tile).map.data
    assert min(np.mean(found[truth == label] == label) for label in range(1, 6)) > 0.95


@pytest.mark.parametrize(("noise", "most"), [(0.1, 100), (3, 400)])
def test_fewer_centres_give_the_same_scores(rng, noise, most):
    from sklearn.gaussian_process.kernels import Matern

    classes = rng.integers(0, 3, 400)
    points = (np.eye(12)[classes] + rng.normal(0, noise / 3, (400, 12))).astype("f4")
    points[1] = points[0]
    kernel = Matern(np.sqrt(3), nu=1.5)(points)
    weights = np.linalg.solve(kernel + 0.05 * np.eye(400), np.eye(3)[classes] - 1 / 3)
    centres, coefficients = fewer_centres.fewer_centres(points, weights.astype("f4"))
    missed = kernel_sums(points, centres, coefficients) - kernel @ weights
    assert np.linalg.norm(missed, axis=1).max() < fewer_centres.TOLERANCE + 1e-3
    assert most / 20 < len(centres) <= most
