"""The proximal operators and the global term, in plain NumPy."""

import numpy as np

from itlrr.core.data.cube import Array

RANK_CUT = 1e-6
"""Singular values of L below this share of the largest are left out of T."""


def soft(values: Array, threshold: float | Array) -> Array:
    """sign(x) max(|x| - threshold, 0), entry by entry."""
    return values - np.clip(values, -threshold, threshold)


def thin_svd(matrices: Array) -> tuple[Array, Array, Array]:
    try:
        return np.linalg.svd(matrices, full_matrices=False)
    except np.linalg.LinAlgError:
        # Divide and conquer fails on rare matrices, where the slower QR iteration does not.
        from scipy.linalg import svd

        if matrices.ndim == 2:
            return svd(matrices, full_matrices=False, lapack_driver="gesvd")
        u, s, vh = zip(*map(thin_svd, matrices), strict=True)
        return np.array(u), np.array(s), np.array(vh)


def shrink_values(sigma: Array, p: float, step: float) -> Array:
    """max(s - step p s^(p-1), 0): one linearised proximal step of the Schatten-p quasi-norm."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.maximum(sigma - step * p * sigma ** (p - 1), 0)


def shrink(tensor: Array, p: float, step: float) -> Array:
    """Shrink the singular values of each frontal slice of the unnormalised DFT along bands.

    The slices of a real tensor come in conjugate pairs, so half of them determine the rest.
    """
    u, sigma, vh = thin_svd(np.fft.rfft(tensor).transpose(2, 0, 1))
    slices = (u * shrink_values(sigma, p, step)[:, None, :]) @ vh
    return np.fft.irfft(slices.transpose(1, 2, 0), tensor.shape[2])


def global_term(low_rank: Array) -> Array:
    """T = U V^T, the subgradient of the nuclear norm of L as a pixels x bands matrix."""
    u, sigma, vh = thin_svd(low_rank.reshape(-1, low_rank.shape[-1]))
    kept = sigma > RANK_CUT * sigma[0]
    return (u[:, kept] @ vh[kept]).reshape(low_rank.shape)


def inverse_root(gram: Array) -> Array:
    """(L^T L)^(-1/2) over the directions that T keeps, so that T = L @ inverse_root(L^T L)."""
    values, vectors = np.linalg.eigh(gram)
    kept = values > RANK_CUT**2 * max(values[-1], 0)
    return (vectors[:, kept] / np.sqrt(values[kept])) @ vectors[:, kept].T
