"""Superpixels from seeds, against SciPy's graphs and a plain greedy merge."""

import numpy as np
import pytest
from helpers import make_scene
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from skimage.measure import label
from sklearn.metrics import adjusted_rand_score

import itlrr
from itlrr.segment.seeded import seeded_superpixels

NEIGHBOURS = (0, 1), (1, 0), (1, 1), (1, -1)


def costs(image):
    """Pixels x pixels, with infinity where they do not touch."""
    rows, columns, _ = image.shape
    table = np.full((rows * columns,) * 2, np.inf)
    for row, column in np.ndindex(rows, columns):
        for down, across in NEIGHBOURS:
            if row + down < rows and 0 <= column + across < columns:
                step = image[row, column] - image[row + down, column + across]
                a = row * columns + column
                b = a + down * columns + across
                table[a, b] = table[b, a] = step @ step * (down**2 + across**2)
    return table


def between(table, regions):
    """The cheapest edge between each two regions."""
    own = [regions == k for k in range(regions.max() + 1)]
    cheapest = np.array([[table[np.ix_(a, b)].min() for b in own] for a in own])
    np.fill_diagonal(cheapest, np.inf)
    return cheapest


def plain_seeds(table, rounds):
    seeds = np.arange(len(table))
    for _ in range(rounds):
        nearest = between(table, seeds).argmin(axis=1)
        seeds = connected_components(np.eye(len(nearest))[nearest], directed=False)[1][seeds]
    return seeds


@pytest.mark.parametrize("rounds", [1, 2])
@pytest.mark.parametrize("channels", [1, 3])
def test_seeds_are_rounds_of_joining_the_nearest_neighbour(rng, rounds, channels):
    image = rng.normal(0, 5, (11, 14, channels))
    (found,) = seeded_superpixels(image, [image.size], rounds, 5.0, 0.5)
    assert adjusted_rand_score(found.ravel(), plain_seeds(costs(image), rounds)) == 1


@pytest.mark.parametrize("count", [3, 8, 20])
def test_the_merge_is_the_greedy_one(rng, count):
    image = rng.normal(0, 6, (11, 14, 2))
    table, regions = costs(image), plain_seeds(costs(image), 1)
    while regions.max() >= count:
        exponent, sizes = between(table, regions) / (2 * 5**2), np.bincount(regions)
        both, own = np.add.outer(sizes, sizes), sizes * np.log2(sizes)
        lost = (both * np.log2(both) - np.add.outer(own, own)) * 0.5 * count / len(regions)
        with np.errstate(invalid="ignore"):
            loss = 1 - np.exp(-exponent) * (1 + exponent / 3) + lost
        a, b = np.unravel_index(np.nanargmin(loss), loss.shape)
        regions = np.unique(np.where(regions == a, b, regions), return_inverse=True)[1]
    (found,) = seeded_superpixels(image, [count], 1, 5.0, 0.5)
    assert adjusted_rand_score(found.ravel(), regions) > 0.9, "but for the order within a bucket"


@given(st.integers(1, 20), st.integers(1, 20), st.integers(1, 9), st.integers(0, 99), st.booleans())
def test_regions_are_connected_and_leave_out_the_gaps(rows, columns, count, seed, is_flat):
    rng = np.random.default_rng(seed)
    image = rng.integers(0, 1 if is_flat else 30, (rows, columns, 2)).astype(float)
    image.reshape(-1, 2)[1:][rng.random(rows * columns - 1) < 0.3] = np.nan
    valid = ~np.isnan(image[:, :, 0])
    found, seeds = seeded_superpixels(image, [count, image.size], 1, None, 0.5)
    assert np.array_equal(found > 0, valid)
    assert label(found).max() == found.max() == min(max(count, label(valid).max()), seeds.max())


def test_a_flat_image_is_cut_into_compact_regions_of_similar_size():
    (found,) = seeded_superpixels(np.zeros((120, 120, 1)), [36], 2, 5.0, 0.5)
    sizes = np.bincount(found.ravel())[1:]
    spans = [np.ptp(np.argwhere(found == k), axis=0).max() for k in range(1, 37)]
    assert (sizes.max() < 3 * 400, np.median(spans) < 45) == (True, True)


def test_regions_follow_the_classes_as_well_as_those_of_ers():
    cube, truth = make_scene(90, 110, 3, noise=60)
    grey = cube[:, :, :1] / 10

    def purity(regions):
        return sum(np.bincount(truth[regions == k]).max() for k in np.unique(regions)) / truth.size

    (found,) = seeded_superpixels(grey, [40], 2, 5.0, 0.5)
    assert purity(found) > purity(itlrr.ers(np.round(grey - grey.min()), 40)) - 0.02
