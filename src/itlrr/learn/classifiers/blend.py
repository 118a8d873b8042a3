"""The blend: kernel ridge regression in three views of a pixel. See docs/method.md."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.moments import Moments, whitening
from itlrr.core.runtime import Map, chunks
from itlrr.learn.classifiers.base import Estimator
from itlrr.learn.samples import Samples
from itlrr.learn.thinning import fair_share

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
CENTRES = 512, 1024
"""A quarter of the labels are centres, within these limits. The time to map a pixel grows with
them, and more gain next to nothing (docs/accuracy.md)."""


def _values(x: Array, view: str) -> Array:
    if view != "shape":
        return x
    squared = np.einsum("ij,ij->i", x, x, dtype=np.float64)
    return x / np.sqrt(np.where(squared > 0, squared, 1)).astype(np.float32)[:, None]


def _source(view: str) -> str:
    """The field of `Samples` that a view is made from."""
    return "features" if view == "features" else "spectra"


@dataclass(frozen=True)
class View:
    """A projection that centres a scene, and gives its pixels a mean squared length of 1."""

    name: str
    mean: Array
    axes: Array

    @staticmethod
    def fit(name: str, x: Array) -> "View":
        moments, (components, power) = Moments.of(_values(x, name)), VIEWS[name]
        axes = whitening(moments.covariance, power, FLOOR, components)
        return View(name, moments.mean.astype(np.float32), axes.astype(np.float32))

    def transform(self, x: Array) -> Array:
        points = (_values(x, self.name) - self.mean) @ self.axes
        return np.clip(points, -FAR, FAR, out=points)


def kernel_blocks(a: Array, b: Array) -> Iterator[tuple[slice, Array]]:
    """Rows of (1 + d) exp(-d), for each distance d. Unlike a Gaussian, it still ranks far pixels.

    With their squared lengths and a 1 appended, one product of the points gives d².
    """
    from itlrr.learn.classifiers._matern import matern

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


@dataclass(eq=False)
class KernelRidge(Estimator):
    """Scores = K(x, centres) C + mean Y, for one-hot labels Y, with x seen in a view."""

    view: View
    classes: Any = None
    centres: Any = None
    coefficients: Any = None
    offset: Any = None

    def __post_init__(self) -> None:
        self.takes = _source(self.view.name)

    def fit(self, x: Array, y: Array) -> Self:
        """C = (K + RIDGE I)^-1 (Y - mean Y), unless the labels are many more than the centres."""
        self.classes, centres, count = np.unique(y), self.view.transform(x), len(y)
        targets = (y[:, None] == self.classes).astype(np.float32)
        self.offset = targets.mean(axis=0)
        if count > 1.25 * (fewer := int(np.clip(count // 4, *CENTRES))):
            centres, coefficients = _on_some_centres(centres, y, targets - self.offset, fewer)
        else:
            kernel = kernel_matrix(centres, centres)
            kernel.flat[:: count + 1] += RIDGE
            coefficients = _solve(kernel, targets - self.offset)
        self.centres, self.coefficients = centres, np.ascontiguousarray(coefficients, np.float32)
        return self

    def decision_function(self, x: Array) -> Array:
        points = self.view.transform(x)
        scores = np.empty((len(points), len(self.offset)), np.float32)
        for part, values in kernel_blocks(points, self.centres):
            scores[part] = values @ self.coefficients + self.offset
        return scores


def _solve(matrix: Array, targets: Array) -> Array:
    """For a positive definite matrix, which is overwritten."""
    from scipy.linalg import cho_factor, cho_solve

    factor = cho_factor(matrix.T, overwrite_a=True, check_finite=False)
    return cho_solve(factor, targets, check_finite=False)


def _on_some_centres(
    points: Array, labels: Array, targets: Array, count: int
) -> tuple[Array, Array]:
    """Minimise |K C - targets|² + RIDGE C^T K C over all the points, with only some as centres.

    Half are shared fairly among the classes. The others are drawn where those leave errors.
    """

    def regress() -> Array:
        normal = kernel.T @ kernel + RIDGE * kernel[chosen]
        # Equal points make it singular, and the kernel's values are only float32.
        normal.flat[:: len(chosen) + 1] += 1e-6 * RIDGE * len(chosen)
        return _solve(normal, kernel.T @ targets)

    chosen = fair_share(labels, labels, count // 2, 0)
    kernel = kernel_matrix(points, points[chosen]).astype(np.float64)
    errors = np.sum((kernel @ regress() - targets) ** 2, axis=1)
    errors[chosen] = -1
    more = np.argsort(errors / np.random.default_rng(0).exponential(size=len(points)))[
        -len(chosen) :
    ]
    chosen = np.append(chosen, more)
    kernel = np.hstack([kernel, kernel_matrix(points, points[more])])
    return points[chosen], regress()


def members(scene: Samples, thread_map: Map = map) -> dict[str, Estimator]:
    """An unfitted regression for each view. The views are fitted to a sample of the scene."""
    views = thread_map(lambda name: View.fit(name, getattr(scene, _source(name))), VIEWS)
    return {view.name: KernelRidge(view) for view in views}
