"""Proximal maps of the convex norms that the rivals use, threaded and in the input's precision."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.threads import Map, chunks


def svt(matrices: Array, threshold: float) -> Array:
    """Lower each singular value by `threshold`, through the Gram matrix of the short side."""
    if matrices.shape[-2] < matrices.shape[-1]:
        return svt(matrices.swapaxes(-1, -2), threshold).swapaxes(-1, -2)
    # Squaring costs half the digits, so the Gram matrix has twice as many.
    wide = matrices.astype(np.result_type(matrices, np.float64))
    values, vectors = np.linalg.eigh(wide.conj().swapaxes(-1, -2) @ wide)
    sigma = np.sqrt(np.maximum(values, 1e-300))
    dead = sigma.shape[-1] - np.count_nonzero(sigma > threshold, axis=-1).max()
    kept = np.maximum(1 - threshold / sigma[..., None, dead:], 0).astype(matrices.real.dtype)
    vectors = vectors[..., dead:].astype(matrices.dtype)
    return (matrices @ vectors * kept) @ vectors.conj().swapaxes(-1, -2)


def slice_svt(tensor: Array, threshold: float, thread_map: Map = map) -> Array:
    """`svt` on each frontal slice."""
    slices = tensor.transpose(2, 0, 1).copy()
    parts = chunks(len(slices), 4)
    for part, result in zip(
        parts, thread_map(lambda part: svt(slices[part], threshold), parts), strict=True
    ):
        slices[part] = result
    return np.ascontiguousarray(slices.transpose(1, 2, 0))


def tensor_svt(tensor: Array, threshold: float, thread_map: Map = map) -> Array:
    """The proximal map of the tensor nuclear norm: `svt` on the slices of the DFT along bands."""
    from scipy.fft import irfft, rfft

    return irfft(slice_svt(rfft(tensor), threshold, thread_map), tensor.shape[2])


def group_shrink(tensor: Array, threshold: float, axis: int) -> Array:
    """Shorten each slice across `axis` by `threshold`, as a whole."""
    others = tuple(k for k in range(tensor.ndim) if k != axis)
    norms = np.sqrt(np.square(tensor).sum(axis=others, keepdims=True))
    return tensor * np.maximum(1 - threshold / np.maximum(norms, 1e-30), 0)
