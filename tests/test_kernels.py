"""Each compiled kernel against its NumPy equivalent."""

import itertools

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from itlrr.core.steps.logarithm import log_scale
from itlrr.learn.estimators import matern
from itlrr.learn.estimators._cholesky import solve_positive
from itlrr.solver import batched, operators, pixelwise, products, single_step, subspace
from itlrr.solver.folding import to_bands, to_planar, to_slices
from itlrr.solver.fourier import in_batches, transform
from itlrr.solver.gathered import add_product, widened
from itlrr.solver.lanes import LANES
from itlrr.solver.rank_one import shrink_rank_one
from itlrr.solver.regions import bounding_boxes
from itlrr.solver.settings import SVD_TOLERANCE, survival_cut
from itlrr.solver.slices import Slices


def random(rng, rows, columns):
    return rng.normal(size=(LANES, rows, columns, 2)) @ [1, 1j]


def pack(stack):
    return np.concatenate([stack.real, stack.imag]).transpose(1, 2, 0).astype("f4", order="C")


def unpack(batch):
    return (batch[..., :LANES] + 1j * batch[..., LANES:]).transpose(2, 0, 1)


def adjoint(stack):
    return stack.conj().swapaxes(1, 2)


def expanded(left, right):
    return unpack(left).swapaxes(1, 2) @ unpack(right[: len(left)]).conj()


def shrunk(stack, p, cut):
    u, s, vh = np.linalg.svd(stack, full_matrices=False)
    return u * np.maximum(s - cut ** (2 - p) * np.maximum(s, 1e-30) ** (p - 1), 0)[:, None] @ vh


@given(st.integers(1, 7), st.integers(1, 7), st.integers(1, 7), st.booleans())
def test_product(rows, columns, inner, conjugated):
    rng = np.random.default_rng(0)
    a, b = random(rng, rows, inner), random(rng, columns, inner)
    wanted = a @ (adjoint(b) if conjugated else b.swapaxes(1, 2))
    assert np.allclose(unpack(batched.product(pack(a), pack(b), conjugated)), wanted, atol=1e-4)


def test_multiply_gives_at_least_the_wanted_entries(rng):
    a, b, wanted = random(rng, 9, 3), random(rng, 7, 3), rng.random((9, 7)) < 0.2
    batched.multiply(pack(a), pack(b), True, wanted, out := pack(np.zeros((LANES, 9, 7))))
    assert np.allclose(unpack(out)[:, wanted], (a @ adjoint(b))[:, wanted], atol=1e-4)
    assert not out.all()


def test_orthonormalise_is_qr(rng):
    a = random(rng, 21, 30) + 100 * random(rng, 1, 30)
    batched.orthonormalise(batch := pack(a))
    q = np.linalg.qr(a.swapaxes(1, 2))[0]
    assert np.allclose(np.abs(unpack(batch).conj() @ q), np.eye(21), atol=1e-3)
    assert np.allclose(unpack(batch) @ adjoint(unpack(batch)), np.eye(21), atol=1e-4)


def test_cholesky(rng):
    a = random(rng, 5, 12)
    gram = a @ adjoint(a)
    batched.cholesky(batch := pack(gram))
    wanted = np.linalg.cholesky(gram / np.trace(gram, axis1=1, axis2=2)[:, None, None])
    assert np.allclose(unpack(batch), wanted, atol=1e-5)


def test_jacobi_and_singular_vectors(rng):
    a = random(rng, 6, 11)
    values = np.linalg.svd(a, compute_uv=False)
    batched.jacobi(batch := pack(a), 2e-3)
    assert np.allclose(np.linalg.norm(unpack(batch), axis=2), values, rtol=2e-3)
    vectors = unpack(numba.njit(lambda x: batched.singular_vectors(x, 2e-3))(pack(a)))
    assert np.allclose(np.linalg.norm(vectors.conj() @ a, axis=2), values, rtol=2e-3)


def shrinks_within_twice_its_tolerance(columns, p, cut, error_slope=None):
    rng = np.random.default_rng(columns)
    a = random(rng, 45, columns) * 0.8 ** np.arange(columns) @ random(rng, columns, columns)
    unknown = batched.empty_batch(0, columns)
    factors = subspace.shrink_slices(
        pack(a), unknown, p, cut, SVD_TOLERANCE, error_slope or 2 - p, 0
    )
    miss = np.linalg.norm(expanded(*factors) - shrunk(a, p, cut), axis=(1, 2))
    return (miss <= 0.5 * cut + 2e-3 * np.linalg.norm(a, axis=(1, 2))).all()


def test_shrink_slices_finds_its_own_width():
    cases = itertools.product(range(1, 41), [0.1, 0.7, 1], [0.1, 2, 30, 1e4])
    assert not [case for case in cases if not shrinks_within_twice_its_tolerance(*case)]


def test_shrink_slices_where_a_value_just_above_the_cut_converges_slowly():
    assert shrinks_within_twice_its_tolerance(24, 0.1, 30)
    assert not shrinks_within_twice_its_tolerance(24, 0.1, 30, error_slope=1)


def test_shrink_slices_sees_what_is_orthogonal_to_its_start(rng):
    wave = np.outer(rng.normal(size=40), (-1) ** np.arange(30)) * np.ones((LANES, 1, 1))
    for a in (wave + 0j, wave + 5 + 0j):
        factors = subspace.shrink_slices(pack(a), batched.empty_batch(0, 30), 0.5, 10, 0.25, 1, 0)
        assert np.allclose(expanded(*factors), shrunk(a, 0.5, 10), atol=0.01)


@pytest.mark.parametrize(("cut", "negligible"), [(2, 0), (2, 0.01), (1e-3, 0.01)])
def test_update_box(rng, cut, negligible):
    every = np.arange(30, dtype=np.int32).reshape(6, 5)
    inside = rng.random((6, 5)) < 0.6
    places = np.where(inside, every, np.int32(-1)), every, inside, ~inside
    x, t = random(rng, 6, 5), random(rng, 6, 5)
    spectrum, push = (pack(part).reshape(30, 1, -1) for part in (x, t))
    old = pack(random(rng, 2, 6)), pack(random(rng, 2, 5))
    slices = Slices(*places, 0, *old)
    slices.update(spectrum, push, 0.3, negligible, 0.5, cut, 0.02)
    wanted = shrunk(np.where(inside, x, expanded(*old)) + 0.3 * t, 0.5, cut)
    assert np.allclose(expanded(slices.left, slices.right), wanted, atol=0.02)
    assert np.allclose(unpack(spectrum.reshape(6, 5, -1)), np.where(inside, wanted, x), atol=0.02)


def test_bounding_boxes_agree_with_scipy(rng):
    from scipy.ndimage import find_objects

    segments = rng.choice([0, 1, 2, 5, 9], (7, 11), p=[0.7, 0.1, 0.1, 0.05, 0.05]).astype("i4")
    wanted = [
        [k, np.sum(segments == k), b[0].start, b[1].start, *segments[b].shape]
        for k, b in enumerate(find_objects(segments), 1)
        if b
    ]
    assert bounding_boxes(segments).tolist() == wanted


@pytest.mark.parametrize("shape", [(6, 5), (4, 9), (1, 7)])
def test_the_single_step_shrinks_each_box_about_its_mean(rng, shape):
    segments, x = rng.integers(1, 3, shape, np.int32), random(rng, *shape)
    spectrum = pack(x).reshape(segments.size, -1)
    found = single_step.shrink_regions(spectrum, segments, 0.5, 2.0)
    for label, _, top, left, height, width in bounding_boxes(segments):
        box = np.s_[..., top : top + height, left : left + width]
        inside = segments[box] == label
        filled = np.where(inside, x[box], x[box][:, inside].mean(axis=1)[:, None, None])
        miss = unpack(found.reshape(*shape, -1))[box] - shrunk(filled, 0.5, 2)
        assert np.abs(miss[:, inside]).max() < 0.1
    some = single_step.shrink_regions(spectrum, segments, 0.5, 2.0, out=0 * spectrum, wanted=[0])
    assert np.array_equal(some, found * (segments == segments[0, 0]).reshape(-1, 1))


@pytest.mark.parametrize(
    ("noise", "cut", "done"), [(0.02, 2, True), (0.02, 99, True), (1, 2, False)]
)
def test_the_rank_one_step_is_right_or_declines(rng, noise, cut, done):
    inside, x = rng.random((9, 7)) < 0.7, random(rng, 1, 1) + noise * random(rng, 9, 7)
    members = np.c_[np.flatnonzero(inside), np.argwhere(inside)].astype("i4", order="C")
    scratch = (batched.empty_batch(length, 1) for length in (9, 7, 1))
    spectrum, out = pack(x).reshape(63, 1, -1), np.zeros((63, 1, 2 * LANES), "f4")
    assert shrink_rank_one(members, spectrum, out, 0, (0.5, float(cut), 0.25), *scratch) == done
    filled = np.where(inside, x, x[:, inside].mean(axis=1)[:, None, None])
    wanted = shrunk(filled, 0.5, cut) * inside * done
    assert np.allclose(unpack(out.reshape(9, 7, -1)), wanted, atol=2e-3)


@pytest.mark.parametrize("bands", [1, 2, 15, 16, 37])
def test_the_folded_transform(rng, bands):
    x, dft = rng.normal(size=(3, bands)).astype("f4"), transform(bands)
    to_slices(dft, x, spectrum := np.empty((3, len(dft.batches), 2 * LANES), "f4"))
    slices = unpack(spectrum).transpose(1, 2, 0).reshape(3, -1)
    assert np.allclose(slices[:, : bands // 2 + 1], np.fft.rfft(x), atol=1e-5)
    assert np.allclose(to_bands(dft, spectrum), x, atol=1e-5)
    assert np.allclose(
        np.linalg.norm(to_planar(dft, spectrum)[:, dft.columns] / dft.norms), np.linalg.norm(x)
    )
    low = np.fft.irfft(np.fft.rfft(x)[:, :LANES], bands)
    assert np.allclose(to_bands(transform(bands, (0,)), spectrum), low, atol=1e-5)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_cholesky_solver(rng, dtype):
    root, targets = rng.normal(size=(20, 9)), rng.normal(size=(9, 3))
    found = solve_positive((root.T @ root).astype(dtype), targets)
    assert found.dtype == dtype
    assert np.allclose(root.T @ root @ found, targets, atol=1e-4)
    with pytest.raises(np.linalg.LinAlgError):
        solve_positive(-np.eye(9, dtype=dtype), targets)


@pytest.mark.parametrize("shape", [(1, 3, 40), (6, 1, 32), (7, 9, 33), (50, 101, 104), (9, 4, 5)])
def test_multiply_rows(rng, shape, monkeypatch):
    monkeypatch.setattr(products, "REGISTER", 16)
    x, matrix = (rng.normal(size=size).astype("f4") for size in (shape[:2], shape[1:]))
    wide = np.zeros((shape[0], 3, shape[2]), "f4")
    products.multiply_rows(x, matrix, wide[:, 1])
    assert np.allclose(wide[:, 1], x.astype("f8") @ matrix, atol=1e-4)
    assert not wide[:, ::2].any()


def test_the_matern_kernel_at_every_distance():
    distances = np.concatenate([np.linspace(0, 45, 1001), [1e6, 1e15]])
    found = matern.kernel_matrix(np.zeros((1, 1)), distances[:, None])
    assert np.allclose(found, (1 + distances) * np.exp(-distances), rtol=1e-5, atol=1e-15)


@pytest.mark.parametrize(("count", "centres"), [(0, 3), (1, 1), (32, 6), (33, 7), (100, 17)])
def test_kernel_sums_far_from_the_origin(rng, count, centres):
    a, b = (rng.normal(1000, 1, (n, 5)).astype("f4") for n in (count, centres))
    distances = np.linalg.norm(a[:, None].astype("f8") - b, axis=2)
    wanted, coefficients = (1 + distances) * np.exp(-distances), rng.normal(size=(centres, 4))
    assert np.allclose(matern.kernel_matrix(a, b), wanted, atol=1e-6)
    assert np.allclose(matern.kernel_sums(a, b, coefficients), wanted @ coefficients, atol=1e-5)
    with pytest.raises(ValueError, match="do not agree"):
        matern.kernel_sums(a[:, 1:], b, coefficients)


@pytest.mark.parametrize("knee", [1e-20, 0.3, 700.0])
def test_the_log_scale(rng, knee):
    x = (rng.normal(size=(50, 41)) * 10 ** rng.uniform(-6, 9, (50, 1))).astype("f4")[:, ::2]
    x[0] = 0
    wanted = np.sign(x) * np.log1p(np.abs(x.astype("f8")) / knee)
    assert np.allclose(log_scale(x, knee), wanted, rtol=1e-6, atol=2e-7)
    assert np.isfinite(log_scale(np.float32([[-1e30, 1e30]]), knee)).all()


@pytest.mark.parametrize("bands", [1, 2, 15, 16, 37])
@pytest.mark.parametrize("limit", [None, 3, 11])
def test_the_transform_as_one_matrix(rng, bands, limit):
    x, dft = rng.normal(size=(3, bands)), transform(bands, limit=limit)
    spectrum, wanted = x @ dft.matrix(), np.fft.rfft(x)[:, :limit]
    slices = unpack(in_batches(spectrum)).transpose(1, 2, 0).reshape(3, -1)
    assert np.allclose(slices[:, : wanted.shape[1]], wanted, atol=1e-5)
    assert not slices[:, wanted.shape[1] :].any()
    sines = wanted.imag[:, 1 : (bands + 1) // 2]
    for together in (3, LANES, 99):
        found = (x @ dft.matrix(together))[:, dft.interleaved(together)]
        assert np.allclose(found, np.hstack([wanted.real, sines]), atol=1e-5)


def test_pixelwise_kernels(rng):
    x, new, old, sparse = rng.normal(size=(4, 9, 13)).astype("f4")
    dual, weight = rng.uniform(-1, 1, x.shape).astype("f4"), rng.uniform(1, 2, 9).astype("f4")
    threshold, rest = 0.5 * weight[:, None], x - sparse
    y_over_mu = dual * threshold
    pixelwise.shrink_target(rest, dual, weight, 0.5, target := np.empty_like(x))
    assert np.allclose(target, x - sparse + y_over_mu, atol=1e-5)

    s = np.sign(x - new + y_over_mu) * np.maximum(np.abs(x - new + y_over_mu) - threshold, 0)
    moves = new - old, s - sparse, x - new - s
    norms = (np.sum(part**2) for part in (moves[0], moves[2], new, x - new))
    wanted = [*(np.abs(move).max() for move in moves), *norms]
    assert np.allclose(pixelwise.update_sparse(x, new, old, rest, dual, weight, 0.5), wanted, 1e-4)
    assert np.allclose(x - rest, s, atol=1e-5)
    assert np.allclose(dual * threshold, y_over_mu + moves[2], atol=1e-5)


@given(st.floats(0.05, 1), st.floats(0.01, 100), st.integers(1, 6))
def test_shrink_follows_its_definition(p, step, bands):
    tensor = np.random.default_rng(bands).normal(size=(5, 4, bands))
    slices = shrunk(np.fft.fft(tensor).transpose(2, 0, 1), p, survival_cut(p, step))
    found = operators.shrink(tensor, p, step)
    assert np.allclose(found, np.fft.ifft(slices.transpose(1, 2, 0)))
    assert np.linalg.norm(found) <= np.linalg.norm(tensor)


def test_the_global_term_from_the_gram_matrix(rng):
    low_rank = rng.normal(size=(40, 3)) @ rng.normal(size=(3, 7))
    t = operators.global_term(low_rank)
    assert np.allclose(low_rank @ operators.inverse_root(low_rank.T @ low_rank), t)
    assert np.isclose(np.vdot(t, low_rank), np.linalg.norm(low_rank, "nuc"))


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_a_limit_on_the_rank_keeps_the_largest_singular_values(rng, rank):
    u, _, vh = np.linalg.svd(random(rng, 20, 12), full_matrices=False)
    values = 1000 * 0.5 ** np.arange(12) * np.where(np.arange(12) < rank, 1, 0.1)
    x, segments = (u * values) @ vh, np.ones((20, 12), "i4")
    found = single_step.shrink_regions(pack(x).reshape(240, -1), segments, 0.5, 2, max_rank=rank)
    found = unpack(found.reshape(20, 12, -1))
    assert (np.linalg.matrix_rank(found, 0.01) == rank).all()
    assert np.abs(found - shrunk((u * values)[..., :rank] @ vh[:, :rank], 0.5, 2)).max() < 0.5


@pytest.mark.parametrize(("count", "width"), [(0, 3), (1, 1), (7, 16), (50, 70)])
def test_a_product_of_some_rows_and_columns_is_added(rng, count, width):
    x, matrix = rng.normal(size=(60, 9)).astype("f4"), rng.normal(size=(4, width))
    rows, columns = rng.permutation(60)[:count], np.array([8, 0, 3, 4])
    start = rng.normal(size=(count, width))
    add_product(x, rows, columns, widened(matrix), out := widened(start))
    assert np.allclose(out[:, :width], start + x[rows][:, columns] @ matrix, atol=1e-5)
