"""The three views in which the blend sees a pixel. See docs/method.md."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.moments import Moments, principal_axes, whitening
from itlrr.core.runtime.threads import Map
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes, pick
from itlrr.core.steps.logarithm import find_knee, log_scale
from itlrr.learn.samples import Samples

VIEWS = ("spectra", "shape", "features")
COMPONENTS = 48
POWERS = {"spectra": 0.2, "shape": 0.25}
"""These powers even out the variances of a view's principal components.

Brightness swamps the faint components that tell similar materials apart, so those are raised,
but not so far that noise takes over. A method's features are taken as the method weighs them.
"""
FLOOR = 1e-4
MAX_COORDINATE = 1e6
"""The kernel is zero long before this. An image in other units could overflow its square."""
MULTISPECTRAL = 20
"""With no more bands than this, the shape is too poor a view, and is left out."""


def views_for(bands: int) -> tuple[str, ...]:
    return tuple(name for name in VIEWS if name != "shape" or bands > MULTISPECTRAL)


def source(view: str) -> str:
    """The field of `Samples` that a view is made from."""
    return "features" if view == "features" else "spectra"


def _values(x: Array, view: str, knee: float | None) -> Array:
    if view != "shape":
        return log_scale(x, knee)
    squared = np.einsum("ij,ij->i", x, x, dtype=np.float64)
    return x / np.sqrt(np.where(squared > 0, squared, 1)).astype(np.float32)[:, None]


@dataclass(frozen=True)
class View:
    """A projection that centres a scene, and gives its pixels a mean squared length of 1."""

    name: str
    mean: Array
    axes: Array
    knee: float | None = None
    """Where the spectra's log scale begins, or None if the values are taken as they are."""

    @staticmethod
    def fit(name: str, x: Array) -> "View":
        if name not in POWERS:
            mean = x.mean(axis=0, dtype=np.float64).astype(np.float32)
            centred = x - mean
            spread = np.sqrt(np.einsum("ij,ij", centred, centred, dtype=np.float64) / len(x))
            return View(
                name, mean, np.eye(len(mean), dtype="f4") * np.float32(spread and 1 / spread)
            )
        knee = find_knee(x) if name == "spectra" else None
        moments = Moments.of(_values(x, name, knee))
        axes = whitening(moments.covariance, POWERS[name], FLOOR, COMPONENTS)
        return View(name, moments.mean.astype(np.float32), axes.astype(np.float32), knee)

    def entry(self) -> dict[str, Any]:
        return pick(self, "name knee mean axes")

    @staticmethod
    def read(entry: Field, sizes: Sizes) -> "View":
        width = sizes.features if (name := entry["name"].text(VIEWS)) == "features" else sizes.bands
        mean, axes = entry["mean"].array("f4", width), entry["axes"].array("f4", width, None)
        return View(name, mean, axes, entry["knee"].positive_or_none())

    def leading(self, count: int, x: Array) -> "View":
        """With only its strongest components. Those of the spectral views are in order already."""
        if self.name in POWERS:
            return replace(self, axes=self.axes[:, :count].copy())
        axes = principal_axes(Moments.of(self.transform(x), precision=np.float32).covariance)[1]
        return replace(self, axes=(self.axes @ axes[:, :count]).astype(np.float32))

    @cached_property
    def _gains(self) -> Array | None:
        """The diagonal of axes that only scale, which need no matrix product."""
        diagonal = np.diag(self.axes)
        return diagonal.copy() if np.array_equal(self.axes, np.diag(diagonal)) else None

    def transform(self, x: Array) -> Array:
        points = _values(x, self.name, self.knee) - self.mean
        if self._gains is None:
            points = points @ self.axes
        else:
            points *= self._gains
        return np.clip(points, -MAX_COORDINATE, MAX_COORDINATE, out=points)

    def transform_with_rest(self, x: Array) -> Array:
        """With one more column: the length of what the axes miss, scaled as the last of them.

        A material that the scene did not hold may differ from it in no other way. Features would
        pass that on to all the regions around it, so theirs is 0.
        """
        if self.name not in POWERS:
            return np.pad(self.transform(x), ((0, 0), (0, 1)))
        centred = np.clip(_values(x, self.name, self.knee) - self.mean, -1e15, 1e15)
        points, lengths = centred @ self.axes, np.linalg.norm(self.axes, axis=0)
        centred -= points @ (self.axes / np.where(lengths > 0, lengths**2, 1)).T
        rest = np.linalg.norm(centred * lengths[-1], axis=1)
        return np.clip(np.column_stack([points, rest]), -MAX_COORDINATE, MAX_COORDINATE)


def fit_views(scene: Samples, thread_map: Map = map) -> list[View]:
    """Each view, fitted to a sample of the scene."""
    names = views_for(scene.spectra.shape[1])
    return list(thread_map(lambda name: View.fit(name, getattr(scene, source(name))), names))
