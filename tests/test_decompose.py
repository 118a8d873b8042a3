import dataclasses
import os

import numpy as np
import pytest
from helpers import error, make_scene, python
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_info

import itlrr

pytestmark = pytest.mark.filterwarnings("ignore::itlrr.errors.ConvergenceWarning")
BOTH = pytest.mark.parametrize("exact", [True, False])
CONVEX = {"p": 1, "alpha": 1, "beta": 0, "mu0": 1e-3, "rescale": False}
GOLDEN = ["global_term_10_steps", "global_term_25_steps", "nuclear_converged", "schatten_converged"]


@pytest.mark.parametrize("name", GOLDEN)
def test_the_authors_release(shared, name):
    case = dict(np.load(shared / f"golden/{name}.npz"))
    cube, wanted = case.pop("cube"), case.pop("low_rank")
    options = {key: value if value.ndim else value.item() for key, value in case.items()}
    options |= {"variant": "release", "rescale": False}
    result = itlrr.decompose(cube, **options, exact=True)
    assert error(result.low_rank, wanted) < 1e-8
    assert result.converged == name.endswith("converged")
    assert error(itlrr.decompose(cube, **options).low_rank, wanted) < 0.03


@BOTH
def test_a_planted_tensor_is_recovered(rng, exact):
    row, column = np.indices((40, 44))
    segments = 7 * (row + column / 4 > 25)
    factors = (rng.uniform(0.5, 1, (2, n)) for n in (40, 44, 10))
    clean = np.einsum("ki,kj,kb->kijb", *factors)[segments // 7, row, column]
    spikes = (rng.random(clean.shape) < 0.04) * rng.choice([-2.0, 2.0], clean.shape)
    result = itlrr.decompose(clean + spikes, segments=segments, exact=exact, tol=1e-6, **CONVEX)
    assert result.converged
    assert error(result.low_rank, clean) < 0.03
    assert error(result.sparse, spikes) < 0.03
    assert np.array_equal(result.segments, segments)


def test_one_region_is_trpca(rng):
    x = rng.random((9, 7, 5))
    low, sparse, y, mu = 0 * x, 0 * x, 0 * x, 1e-3
    for _ in range(90):
        u, s, vh = np.linalg.svd(np.fft.fft(x - sparse + y / mu).transpose(2, 0, 1), False)
        low = np.fft.ifft((u * np.maximum(s - 1 / mu, 0)[:, None] @ vh).transpose(1, 2, 0)).real
        rest = x - low + y / mu
        sparse = np.sign(rest) * np.maximum(np.abs(rest) - 1 / np.sqrt(9 * 5) / mu, 0)
        y, mu = y + mu * (x - low - sparse), 1.1 * mu
    result = itlrr.decompose(x, segments=1, exact=True, tol=0, max_iter=90, **CONVEX)
    assert error(result.low_rank, low) < 1e-10


def test_regions_are_independent_without_the_global_term(scene, rng):
    cube, truth = scene
    other = np.where(truth[:, :, None] == 1, cube, rng.uniform(0, 9000, cube.shape))

    def inside(values, beta):
        options = {"tol": 0, "max_iter": 6, "exact": True, "rescale": False}
        return itlrr.decompose(values, segments=truth, beta=beta, **options).low_rank[truth == 1]

    assert np.array_equal(inside(cube, 0), inside(other, 0))
    assert not np.allclose(inside(cube, 1e-5), inside(other, 1e-5))


@settings(max_examples=25)
@given(
    st.integers(0, 99),
    st.sampled_from(
        [
            {},
            {"beta": 0},
            {"beta": 1e-6, "alpha": 5e-6},
            {"beta": 1e-6, "rho": 1.5},
            {"p": 0.7, "alpha": 5e-4, "mu0": 1e-7},
            {"p": 1, "alpha": 1, "beta": 0, "mu0": 1e-6},
            {"p": 1, "alpha": 0.3, "beta": 0.1, "mu0": 1e-6},
        ]
    ),
    st.sampled_from(["box", "release", "paper"]),
)
def test_the_fast_path_follows_the_exact_one(seed, options, variant):
    cube = make_scene(16 + seed % 7, 24 - seed % 5, 6 + seed % 9, seed=seed)[0]
    options = {"segments": 1 + seed % 4, "variant": variant, **options}
    exact, fast = (itlrr.decompose(cube, **options, exact=flag) for flag in (True, False))
    assert error(fast.low_rank, exact.low_rank) < 0.03
    assert fast.n_iter <= exact.n_iter


@settings(max_examples=10)
@given(st.integers(-12, 12))
def test_units_do_not_matter(exponent):
    cube, unit = make_scene()[0].astype(float), 10.0**exponent
    wanted = itlrr.decompose(cube, segments=4).low_rank
    assert error(itlrr.decompose(cube * unit, segments=4).low_rank / unit, wanted) < 2e-3


def test_the_result_is_frozen_and_repeats_on_any_threads(scene):
    first, second = (itlrr.decompose(scene[0], segments=5, n_jobs=jobs) for jobs in (1, 3))
    assert np.array_equal(first.low_rank, second.low_rank)
    assert first.residuals.shape == (first.n_iter, 3)
    assert first.steps[-1] > first.n_iter
    with pytest.raises(dataclasses.FrozenInstanceError):
        first.n_iter = 0


def test_progress_is_reported_with_one_blas_thread(scene):
    seen = []

    def watch(stage, done, total):
        blas = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
        seen.append((stage, done == total, min((pool["num_threads"] for pool in blas), default=1)))

    itlrr.decompose(scene[0], progress=watch)
    assert seen[0] == ("Segmenting", False, 1)
    assert seen[-1] == ("Solving", True, 1)


@BOTH
def test_it_warns_when_it_stops_early(scene, exact):
    with pytest.warns(itlrr.ConvergenceWarning, match="max_iter"):
        assert not itlrr.decompose(scene[0], max_iter=2, exact=exact).converged


@BOTH
@pytest.mark.parametrize("bands", [1, 2, 7])
def test_awkward_regions_and_bands(exact, bands):
    cube, segments = (np.array(part) for part in make_scene(12, 14, bands))
    cube[:, :, 1:2] = 500
    cube[segments == 2], cube[segments == 3] = 0, 4000
    segments[0, 0], segments[5, 5], segments[-1, -1] = 90, -4, 1
    result = itlrr.decompose(cube.astype(np.uint16), segments=segments, exact=exact)
    assert np.allclose(result.low_rank + result.sparse, cube.astype(np.uint16), atol=1)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x[0], {}, "3 axes"),
        (lambda x: x[:0], {}, "empty"),
        (lambda x: np.where(x > 4000, np.inf, x), {}, "infinite"),
        (lambda x: x * 1j, {}, "complex"),
        (lambda x: x * np.nan, {}, "No pixel is valid"),
        (lambda x: x / 1e4, {"rescale": False}, "shrinks to zero.*rescale"),
        (lambda x: x[:9, :9] / 1e4, {"rescale": False, "exact": True}, "shrinks to zero"),
        (np.asarray, {"segments": 10**6}, "more than"),
        (np.asarray, {"segments": np.ones((2, 2))}, "shape of the segments"),
        (np.asarray, {"p": 1.5}, "p must"),
        (np.asarray, {"beta": np.nan}, "beta must"),
        (np.asarray, {"rho": 0.5}, "rho must"),
        (np.asarray, {"variant": "boxx"}, "Did you mean 'box'"),
    ],
)
def test_bad_input(scene, change, options, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.decompose(change(scene[0]), **options)


def test_kernels_compile_where_no_cache_can_be_written():
    code = (
        "import numba.core.caching as c, numpy, itlrr; c.CacheImpl._locator_classes = []; "
        "print(itlrr.ers(numpy.eye(5), 3).max())"
    )
    result = python("-c", code, env={k: v for k, v in os.environ.items() if "NUMBA" not in k})
    assert result.stdout == "3\n"
    assert "Compiling" in result.stderr


@pytest.mark.parametrize("tile", [None, 30])
def test_ill_conditioned_parameters_draw_a_warning(scene, tile, recwarn):
    itlrr.represent(scene[0], preset="indian-pines", tile=tile)
    assert not [warning for warning in recwarn if "ill-conditioned" in str(warning.message)]
    with pytest.warns(itlrr.Notice, match=r"ill-conditioned.*exact=True"):
        itlrr.represent(scene[0], preset="salinas", tile=tile)
