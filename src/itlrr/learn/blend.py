"""The blend: kernel ridge regression in three views of a pixel. See docs/method.md."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from itlrr.cube import Array
from itlrr.learn.base import Fit, Pixels
from itlrr.moments import Moments, whitening
from itlrr.runtime import chunks

VIEWS = {"spectra": (48, 0.15), "shape": (40, 0.25), "features": (None, 0.0)}
"""Each view's number of principal components, and the power that evens out their variances.

Brightness swamps the faint components that tell similar materials apart, so those are raised,
but not so far that noise takes over. A method's features are taken as the method weighs them.
"""
FLOOR = 1e-4
RIDGE = 0.05
"""Forgives the wrong and mixed pixels that drawn polygons always hold."""
FAR = 1e6
"""The kernel is zero long before this. An image in other units could overflow its square."""
BLOCK = 2**17
"""Kernel values that are computed at once, so that they stay in the cache."""


def _values(pixels: Pixels, view: str) -> Array:
    if view != "shape":
        return getattr(pixels, view)
    squared = np.einsum("ij,ij->i", pixels.spectra, pixels.spectra, dtype=np.float64)
    return pixels.spectra / np.sqrt(np.where(squared > 0, squared, 1)).astype(np.float32)[:, None]


@dataclass(frozen=True)
class View:
    """A projection that centres a scene, and gives its pixels a mean squared length of 1."""

    name: str
    mean: Array
    axes: Array

    @staticmethod
    def fit(name: str, pixels: Pixels) -> "View":
        moments, (components, power) = Moments.of(_values(pixels, name)), VIEWS[name]
        axes = whitening(moments.covariance, power, FLOOR, components)
        return View(name, moments.mean.astype(np.float32), axes.astype(np.float32))

    def __call__(self, pixels: Pixels) -> Array:
        points = (_values(pixels, self.name) - self.mean) @ self.axes
        return np.clip(points, -FAR, FAR, out=points)


def squared_distances(a: Array, b: Array) -> Array:
    squared = (-2 * a) @ b.T
    squared += np.einsum("ij,ij->i", a, a)[:, None]
    squared += np.einsum("ij,ij->i", b, b)
    return np.maximum(squared, 0, out=squared)


def kernel_blocks(a: Array, b: Array) -> Iterator[tuple[slice, Array]]:
    """Rows of (1 + d) exp(-d), for each distance d. Unlike a Gaussian, it still ranks far pixels.

    With their squared lengths and a 1 appended, one product of the points gives d².
    """
    from itlrr.learn._matern import matern

    first, second = (np.einsum("ij,ij->i", x, x)[:, None] for x in (a, b))
    a = np.hstack([a, first, np.ones_like(first)])
    b = np.vstack([-2 * b.T, np.ones_like(second.T), second.T])
    for part in chunks(len(a), max(64, BLOCK // b.shape[1])):
        values = (a[part] @ b).astype(np.float32, copy=False)
        matern(values.ravel())
        yield part, values


def kernel_matrix(a: Array, b: Array) -> Array:
    """The distances need float64, since they cancel. Beside the ridge, the values do not."""
    kernel = np.empty((len(a), len(b)), np.float32)
    for part, values in kernel_blocks(a.astype(np.float64), b.astype(np.float64)):
        kernel[part] = values
    return kernel


@dataclass(frozen=True)
class Ridge:
    """Scores = K(x, centres) (K + RIDGE I)^-1 (Y - mean Y) + mean Y, for one-hot labels Y."""

    view: View
    centres: Array
    coefficients: Array
    offset: Array

    def __call__(self, pixels: Pixels) -> Array:
        points = self.view(pixels)
        scores = np.empty((len(points), len(self.offset)), np.float32)
        for part, values in kernel_blocks(points, self.centres):
            scores[part] = values @ self.coefficients + self.offset
        return scores


def fit_ridge(view: View, pixels: Pixels, labels: Array) -> Ridge:
    from scipy.linalg import cho_factor, cho_solve

    centres, count = view(pixels), len(labels)
    kernel = kernel_matrix(centres, centres)
    kernel.flat[:: count + 1] += RIDGE
    targets = (labels[:, None] == np.unique(labels)).astype(np.float32)
    offset = targets.mean(axis=0)
    factor = cho_factor(kernel.T, overwrite_a=True, check_finite=False)
    coefficients = cho_solve(factor, targets - offset, check_finite=False)
    return Ridge(view, centres, np.ascontiguousarray(coefficients), offset)


def members(scene: Pixels) -> dict[str, Fit]:
    """A regression for each view, which is fitted to a sample of the scene."""
    return {name: partial(fit_ridge, View.fit(name, scene)) for name in VIEWS}
