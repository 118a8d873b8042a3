"""The blend: kernel ridge regression in three views of a pixel. See docs/method.md."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.moments import Moments, whitening
from itlrr.core.runtime import Map, chunks
from itlrr.learn.classifiers.base import Estimator
from itlrr.learn.samples import Samples
from itlrr.learn.thinning import fair_share

VIEWS = ("spectra", "shape", "features")
WHITENING = {"spectra": (48, 0.15), "shape": (40, 0.25)}
"""A view's number of principal components, and the power that evens out their variances.

Brightness swamps the faint components that tell similar materials apart, so those are raised,
but not so far that noise takes over. A method's features are taken as the method weighs them.
"""
FLOOR = 1e-4
RIDGE = 0.05
"""Forgives the wrong and mixed pixels that drawn polygons always hold."""
FAR = 1e6
"""The kernel is zero long before this. An image in other units could overflow its square."""
BLOCK = 2**18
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
    def fit(name: str, x: Array, moments: Moments | None = None) -> "View":
        """`moments` are those of the view's values, where the caller has them already."""
        if name not in WHITENING:
            mean = x.mean(axis=0, dtype=np.float64).astype(np.float32)
            centred = x - mean
            spread = np.sqrt(np.einsum("ij,ij", centred, centred, dtype=np.float64) / len(x))
            return View(
                name, mean, np.eye(len(mean), dtype="f4") * np.float32(spread and 1 / spread)
            )
        moments, (components, power) = moments or Moments.of(_values(x, name)), WHITENING[name]
        axes = whitening(moments.covariance, power, FLOOR, components)
        return View(name, moments.mean.astype(np.float32), axes.astype(np.float32))

    @cached_property
    def _gains(self) -> Array | None:
        """The diagonal of axes that only scale, which need no matrix product."""
        diagonal = np.diag(self.axes)
        return diagonal.copy() if np.array_equal(self.axes, np.diag(diagonal)) else None

    def transform(self, x: Array) -> Array:
        points = _values(x, self.name) - self.mean
        if self._gains is None:
            points = points @ self.axes
        else:
            points *= self._gains
        return np.clip(points, -FAR, FAR, out=points)


def _as_rows(points: Array) -> Array:
    """Points with their squared length and a 1. Times `_as_columns`, that is each distance²."""
    rows = np.empty((len(points), points.shape[1] + 2), points.dtype)
    rows[:, :-2], rows[:, -2], rows[:, -1] = points, np.einsum("ij,ij->i", points, points), 1
    return rows


def _as_columns(points: Array) -> Array:
    squared = np.einsum("ij,ij->i", points, points)
    return np.vstack([-2 * points.T, np.ones_like(squared), squared])


def _kernel_blocks(rows: Array, columns: Array) -> Iterator[tuple[slice, Array]]:
    """(1 + d) exp(-d), for each distance d. Unlike a Gaussian, it still ranks far pixels."""
    from itlrr.learn.classifiers._matern import matern

    for part in chunks(len(rows), max(64, BLOCK // columns.shape[1])):
        values = (rows[part] @ columns).astype(np.float32, copy=False)
        matern(values.ravel())
        yield part, values


def kernel_matrix(a: Array, b: Array) -> Array:
    """The distances need float64, since they cancel. Beside the ridge, the values do not."""
    kernel = np.empty((len(a), len(b)), np.float32)
    for part, values in _kernel_blocks(_as_rows(a.astype("f8")), _as_columns(b.astype("f8"))):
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
    _columns: Any = field(default=None, init=False, compare=False)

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
        self._columns = None
        return self

    def decision_function(self, x: Array) -> Array:
        if self._columns is None:
            self._columns = _as_columns(self.centres)
        scores = np.empty((len(x), len(self.offset)), np.float32)
        for part, values in _kernel_blocks(_as_rows(self.view.transform(x)), self._columns):
            np.matmul(values, self.coefficients, out=scores[part])
        scores += self.offset
        return scores


def _solve(matrix: Array, targets: Array) -> Array:
    from itlrr.learn.classifiers._cholesky import solve_positive

    return solve_positive(matrix, targets)


def _on_some_centres(
    points: Array, labels: Array, targets: Array, count: int
) -> tuple[Array, Array]:
    """Minimise |K C - targets|² + RIDGE C^T K C over all the points, with only some as centres.

    Half are shared fairly among the classes. The others are drawn where those leave errors.
    """

    def regress(gram: Array, across: Array, among: Array) -> Array:
        normal = RIDGE * among
        normal += gram
        # Equal points make it singular, and the kernel's values are only float32.
        normal.flat[:: len(normal) + 1] += 1e-6 * RIDGE * len(normal)
        return _solve(normal, across)

    def kernel_at(rows: Array) -> Array:
        return kernel_matrix(points, points[rows]).astype(np.float64)

    shared = fair_share(labels, labels, count // 2, 0)
    first = kernel_at(shared)
    gram, across = first.T @ first, first.T @ targets
    errors = np.sum((first @ regress(gram, across, first[shared]) - targets) ** 2, axis=1)
    errors[shared] = -1
    drawn = np.argsort(errors / np.random.default_rng(0).exponential(size=len(points)))
    chosen = np.append(shared, drawn[-len(shared) :])
    # In blocks, since the products of the first half are known.
    second = kernel_at(chosen[len(shared) :])
    mixed = first.T @ second
    return points[chosen], regress(
        np.block([[gram, mixed], [mixed.T, second.T @ second]]),
        np.vstack([across, second.T @ targets]),
        np.hstack([first[chosen], second[chosen]]),
    )


def view_moments(spectra: Array, thread_map: Map = map) -> dict[str, Moments]:
    """Of each view that is whitened. Those of several sets of pixels add up."""
    moments = thread_map(lambda name: Moments.of(_values(spectra, name)), WHITENING)
    return dict(zip(WHITENING, moments, strict=True))


def members(
    scene: Samples, moments: Mapping[str, Moments], thread_map: Map
) -> dict[str, Estimator]:
    """An unfitted regression for each view. The views are fitted to a sample of the scene."""

    def view(name: str) -> View:
        return View.fit(name, getattr(scene, _source(name)), moments.get(name))

    return {one.name: KernelRidge(one) for one in thread_map(view, VIEWS)}
