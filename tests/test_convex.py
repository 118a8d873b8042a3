"""Each convex method against the minimum that CVXPY finds."""

import cvxpy as cp
import numpy as np
import pytest
from helpers import error

import itlrr

ROWS, COLUMNS, BANDS = 4, 5, 3
HALVES = np.indices((ROWS, COLUMNS))[1] // 3
TIGHT = {"tol": 2e-5, "max_iter": 5000}


@pytest.fixture
def x(rng):
    cube = 1 + 0.3 * rng.normal(size=(ROWS, COLUMNS, BANDS))
    cube[1, 2] += 2
    return cube / np.sqrt(np.mean(cube**2))


def image(matrix, band):
    return cp.reshape(matrix[:, band], (ROWS, COLUMNS), order="C")


def tnn(matrix, columns=slice(None)):
    """The nuclear norm of the block-circulant matrix, over the number of bands."""
    blocks = [
        [image(matrix, (i - j) % BANDS)[:, columns] for j in range(BANDS)] for i in range(BANDS)
    ]
    return cp.normNuc(cp.bmat(blocks)) / BANDS


def check(x, method, objective, **options):
    """`objective` takes L and S as pixels x bands."""
    low = cp.Variable((ROWS * COLUMNS, BANDS))
    problem = cp.Problem(cp.Minimize(objective(low, x.reshape(low.shape) - low)))
    best, wanted = problem.solve(cp.CLARABEL), low.value
    assert 0.02 < error(wanted, x.reshape(low.shape)) < 0.9, "the case must not be trivial"
    low.value = itlrr.represent(x, method, **options).reshape(low.shape).astype(float)
    assert problem.objective.value == pytest.approx(best, rel=1e-3)
    assert error(low.value, wanted) < 0.03


def l1(matrix):
    return cp.sum(cp.abs(matrix))


def test_rpca(x):
    check(x, "rpca", lambda low, s: cp.normNuc(low) + l1(s) / 20**0.5, weight=1, **TIGHT)


def test_super_rpca(x):
    def objective(low, s):
        parts = [np.flatnonzero(k == HALVES) for k in (0, 1)]
        return sum(cp.normNuc(low[part]) + l1(s[part]) / len(part) ** 0.5 for part in parts)

    check(x, "super-rpca", objective, weight=1, segments=HALVES, **TIGHT)


def test_trpca(x):
    check(x, "trpca", lambda low, s: tnn(low) + l1(s) / 15**0.5, alpha=1, rho=1.01)


@pytest.mark.parametrize(("method", "segments"), [("m1", HALVES), ("patch-trpca", 2)])
def test_trpca_in_regions(x, method, segments):
    def objective(low, s):
        weights = np.full((ROWS * COLUMNS, 1), 12**-0.5)
        return tnn(low, slice(3)) + tnn(low, slice(3, 5)) + l1(cp.multiply(weights, s))

    check(x, method, objective, alpha=1, rho=1.01, segments=segments)


def test_lsstrpca(x):
    def objective(low, s):
        lateral = sum(cp.norm(s[j::COLUMNS], "fro") for j in range(COLUMNS))
        return tnn(low) + 1.5 * lateral / COLUMNS**0.5

    check(x, "lsstrpca", objective, weight=1.5, slices="columns", **TIGHT)


def test_s3lrr(x):
    def objective(low, s):
        tiles = [np.flatnonzero(np.arange(20) % 5 // 4 == k) for k in (0, 1)]
        ranks = sum(cp.normNuc(image(low, b)) for b in range(BANDS))
        ranks += 0.5 * sum(cp.normNuc(low[tile]) for tile in tiles)
        return ranks + 0.8 * (5**-0.5 + 0.5 / 4) * l1(s)

    check(x, "s3lrr", objective, weight=0.8, spectral=0.5, patch=4, **TIGHT)


def test_lpgtrpca(x):
    def objective(low, s):
        steps = sum(
            cp.sum_squares(cp.diff(image(low, b), axis=k)) for b in range(3) for k in (0, 1)
        )
        return tnn(low) + 0.7 * (4 / 3) ** 0.5 * cp.sum(cp.norm(s, axis=0)) + 0.2 * steps / 15**0.5

    check(x, "lpgtrpca", objective, weight=0.7, smoothing=0.2, **TIGHT)
