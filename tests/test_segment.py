import math

import numpy as np
import pytest
from helpers import make_scene
from hypothesis import given
from hypothesis import strategies as st
from skimage.measure import label
from sklearn.metrics import adjusted_rand_score

import itlrr
from itlrr.segment.entropy_rate import segmenter


def greedy_ers(image, count):
    """The definition, with every gain computed afresh at every step."""
    rows, columns = image.shape
    edges = [
        (r * columns + c, (r + dr) * columns + c + dc, math.hypot(dr, dc))
        for r in range(rows)
        for c in range(columns)
        for dr, dc in ((0, 1), (1, 0), (1, 1), (-1, 1))
        if 0 <= r + dr < rows and c + dc < columns
    ]
    grey, loops = image.ravel().astype(float), np.zeros(image.size)
    edges = [(a, b, math.exp(-((k * (grey[a] - grey[b])) ** 2) / 50)) for a, b, k in edges]
    for a, b, w in edges:
        loops[[a, b]] += w
    edges, loops = [(a, b, w / loops.sum()) for a, b, w in edges], loops / loops.sum()
    region = np.arange(image.size)

    def f(x):
        return x * math.log2(x)

    def gains(a, b, w):
        ca, cb = loops[a] - w, loops[b] - w
        sa, sb = np.mean(region == region[a]), np.mean(region == region[b])
        entropy = f(w + ca) + f(w + cb) - f(ca) - f(cb) - 2 * f(w) if min(w, ca, cb) > 0 else 0
        return entropy, 1 - f(sa + sb) + f(sa) + f(sb)

    first = np.max([gains(*edge) for edge in edges], axis=0)
    kappa = 0.5 * count * first[0] / first[1]
    for _ in range(image.size - count):
        between = (edge for edge in edges if region[edge[0]] != region[edge[1]])
        a, b, w = max(between, key=lambda edge: np.dot(gains(*edge), (1, kappa)))
        loops[[a, b]] -= w
        region[region == region[a]] = region[b]
    return region


@pytest.mark.parametrize("seed", range(4))
def test_ers_is_the_greedy_merge(seed):
    image = np.random.default_rng(seed).integers(100, 118, (8, 9))
    assert adjusted_rand_score(itlrr.ers(image, 5).ravel(), greedy_ers(image, 5)) == 1


@given(st.integers(1, 14), st.integers(1, 14), st.sampled_from([1, 3, 256]), st.data())
def test_ers_gives_that_many_connected_regions(rows, columns, levels, data):
    count = data.draw(st.integers(1, rows * columns))
    image = np.random.default_rng(count).integers(0, levels, (rows, columns))
    regions = itlrr.ers(image, count)
    assert np.unique(regions).tolist() == list(range(1, count + 1))
    assert label(regions, connectivity=2).max() == count


@pytest.mark.parametrize("count", [30, 100])
def test_ers_matches_the_original(shared, count):
    golden = np.load(shared / "golden/ers_indian_pines.npz")
    found = itlrr.ers(golden["image"], count)
    assert adjusted_rand_score(found.ravel(), golden[f"segments_{count}"].ravel()) >= 0.98


def test_no_region_crosses_invalid_pixels():
    image = np.ones((6, 9))
    image[:, 4] = np.nan
    assert itlrr.ers(image, 1)[0].tolist() == [1, 1, 1, 1, 0, 2, 2, 2, 2]


@pytest.mark.parametrize(
    ("method", "components"), [("ers", 1), ("ers", 3), ("mnf", 7), ("slic", 3)]
)
def test_superpixels_follow_the_classes_better_than_a_grid(method, components):
    cube, truth = make_scene(noise=60)

    def purity(regions):
        return sum(np.bincount(truth[regions == k]).max() for k in np.unique(regions)) / truth.size

    regions = itlrr.superpixels(cube, 12, method=method, components=components)
    assert purity(regions) > purity(itlrr.superpixels(cube, 12, method="grid"))


def test_counts_that_share_their_first_merges(rng):
    grey = rng.normal(0, 5, (40, 50, 2)) + 30 * (np.arange(50) > 20)[:, None]
    grey[5:9, 30:] = np.nan
    shared = segmenter(grey, start=(250, 16))
    assert np.array_equal(shared(16) == 0, np.isnan(grey[:, :, 0]))
    # On the way to its own count, the shared start is no detour.
    assert len(np.unique(shared(16) * 1000 + segmenter(grey)(16))) == 16 + 1
    for count in (2, 5):
        assert shared(count).max() == count
        assert len(np.unique(shared(250) * 1000 + shared(count))) == 250 + 1
    assert len(np.unique(shared(2)[10:, :21])) == 1


def test_the_portable_logarithm_and_exponential(rng):
    from itlrr.segment._graph import exponentiate, fill_shares

    shares, x = np.zeros(100_002), -(rng.random(10_000) ** 4) * 590
    fill_shares(shares, True)
    fractions = np.arange(1, 100_002) / 100_000
    assert np.allclose(shares[1:], fractions * np.log2(fractions), rtol=1e-14, atol=1e-15)
    exponentiate(found := np.r_[x, np.nan, -1e9], True)
    assert np.allclose(found, np.r_[np.exp(x), -1, 0], rtol=1e-12, atol=0)
