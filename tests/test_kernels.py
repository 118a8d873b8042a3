"""Each compiled kernel against its NumPy equivalent."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from itlrr.solver import batched, boxes, operators, pixelwise, single_step, subspace
from itlrr.solver.fourier import half_spectrum
from itlrr.solver.lanes import LANES
from itlrr.solver.settings import survival_cut


def random(rng, rows, columns):
    return rng.normal(size=(LANES, rows, columns, 2)) @ [1, 1j]


def pack(stack):
    return np.concatenate([stack.real, stack.imag]).transpose(1, 2, 0).astype("f4", order="C")


def unpack(batch):
    return (batch[..., :LANES] + 1j * batch[..., LANES:]).transpose(2, 0, 1)


def adjoint(stack):
    return stack.conj().swapaxes(1, 2)


def shrunk(stack, p, cut):
    u, s, vh = np.linalg.svd(stack, full_matrices=False)
    return u * np.maximum(s - cut ** (2 - p) * np.maximum(s, 1e-30) ** (p - 1), 0)[:, None] @ vh


@given(st.integers(1, 7), st.integers(1, 7), st.integers(1, 7), st.booleans())
def test_product(rows, columns, inner, conjugated):
    rng = np.random.default_rng(0)
    a, b = random(rng, rows, inner), random(rng, columns, inner)
    wanted = a @ (adjoint(b) if conjugated else b.swapaxes(1, 2))
    assert np.allclose(unpack(batched.product(pack(a), pack(b), conjugated)), wanted, atol=1e-4)


def test_orthonormalise_is_qr(rng):
    a = random(rng, 4, 9)
    batched.orthonormalise(batch := pack(a))
    q = np.linalg.qr(a.swapaxes(1, 2))[0]
    assert np.allclose(np.abs(unpack(batch).conj() @ q), np.eye(4), atol=1e-4)


def test_cholesky(rng):
    a = random(rng, 5, 12)
    gram = a @ adjoint(a)
    batched.cholesky(batch := pack(gram))
    wanted = np.linalg.cholesky(gram / np.trace(gram, axis1=1, axis2=2)[:, None, None])
    assert np.allclose(unpack(batch), wanted, atol=1e-5)


def test_jacobi_and_singular_vectors(rng):
    a = random(rng, 6, 11)
    values = np.linalg.svd(a, compute_uv=False)
    batched.jacobi(batch := pack(a))
    assert np.allclose(np.linalg.norm(unpack(batch), axis=2), values, rtol=2e-3)
    vectors = unpack(batched.singular_vectors(pack(a)))
    assert np.allclose(np.linalg.norm(vectors.conj() @ a, axis=2), values, rtol=2e-3)


@given(st.integers(1, 40), st.sampled_from([0.1, 0.7, 1]), st.sampled_from([0.1, 2, 30, 1e4]))
def test_shrink_slices_finds_its_own_width(columns, p, cut):
    rng = np.random.default_rng(columns)
    a = random(rng, 45, columns) * 0.8 ** np.arange(columns) @ random(rng, columns, columns)
    factors = subspace.shrink_slices(
        pack(a), batched.empty_batch(0, columns), p, cut, subspace.TOLERANCE
    )
    miss = np.linalg.norm(unpack(boxes.expand(*factors)) - shrunk(a, p, cut), axis=(1, 2))
    assert (miss <= 0.5 * cut + 2e-3 * np.linalg.norm(a, axis=(1, 2))).all()


def test_box_kernels(rng):
    every = np.arange(30, dtype=np.int32).reshape(6, 5)
    inside = rng.random((6, 5)) < 0.6
    own = np.where(inside, every, np.int32(-1))
    x, t = random(rng, 6, 5), random(rng, 6, 5)
    spectrum, push = (pack(part).reshape(30, 1, -1) for part in (x, t))

    single_step.shrink_region(own, spectrum, out := np.zeros_like(spectrum), 0.5, 2.0)
    filled = np.where(inside, x, x[:, inside].mean(axis=1)[:, None, None])
    assert np.allclose(unpack(out.reshape(6, 5, -1)), shrunk(filled, 0.5, 2) * inside, atol=0.02)

    empty = batched.empty_batch(0, 6), batched.empty_batch(0, 5)
    factors = boxes.update_box(*empty, own, every, spectrum, push, 0, 0.3, 0.5, 2.0, 0.25)
    wanted = shrunk(x * inside + 0.3 * t, 0.5, 2)
    assert np.allclose(unpack(boxes.expand(*factors)), wanted, atol=0.02)
    assert np.allclose(unpack(spectrum.reshape(6, 5, -1)), np.where(inside, wanted, x), atol=0.02)


@pytest.mark.parametrize("bands", [1, 2, 15, 16, 37])
def test_half_spectrum(rng, bands):
    x, dft = rng.normal(size=(3, bands)), half_spectrum(bands)
    slices = unpack((x @ dft.forward).reshape(3, dft.batches, -1)).transpose(1, 2, 0).reshape(3, -1)
    assert np.allclose(slices[:, : bands // 2 + 1], np.fft.rfft(x), atol=1e-5)
    assert np.allclose(x @ dft.forward @ dft.inverse, x, atol=1e-5)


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
