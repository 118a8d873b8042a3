"""The usual pretreatments of chemometrics. Each gives the ensemble a view of the spectra."""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.saving.archive import Field

COMPONENTS = 60
"""Principal components that a view keeps. Later ones hold only noise, and slow a map."""
MAX_SAMPLED = 2000
"""Spectra that the principal components are found from."""
SCALES = "", "SNV", "log"
KNEE = 0.2
"""The log scale, which turns reflectance into absorbance, is linear under this share of the mean
value. Noise there is not blown up, and values may be negative."""
SCALE_FLOOR = 0.1
"""Of the bands' median variance. Autoscaling must not blow up a band that holds only noise."""


class Pretreatment(NamedTuple):
    scale: str = ""
    """One of `SCALES`."""
    order: int = 0
    """Of the Savitzky-Golay derivative."""
    window: int = 1
    autoscale: bool = False

    def __str__(self) -> str:
        derivative = f"{'second ' * (self.order > 1)}derivative over {self.window} bands"
        parts = [self.scale, derivative * (self.order > 0), "autoscaled" * self.autoscale]
        return ", ".join(filter(None, parts)) or "none"


PRETREATMENTS = (
    Pretreatment(),
    Pretreatment("", 1, 15, autoscale=True),
    Pretreatment("", 2, 5),
    Pretreatment("SNV", 1, 15, autoscale=True),
    Pretreatment("SNV", 2, 31),
    Pretreatment("log", 1, 15, autoscale=True),
)
"""A narrow window suits sharp features, and a wide one noise."""
FOR_FEW_BANDS = Pretreatment(autoscale=True), Pretreatment("SNV"), Pretreatment("log")


def pretreatments_for(bands: int) -> list[Pretreatment]:
    """A derivative needs twice its window in bands, and SNV needs three."""
    usable = [one for one in PRETREATMENTS if 2 * one.window <= bands or not one.order]
    usable += FOR_FEW_BANDS * (len(usable) < len(PRETREATMENTS))
    return [one for one in dict.fromkeys(usable) if bands > 2 or one.scale != "SNV"]


def find_knee(spectra: Array) -> float:
    return KNEE * float(np.abs(spectra).mean()) or 1


def rescaled(spectra: Array, scale: str, knee: float) -> Array:
    if scale == "log":
        return np.arcsinh(spectra / knee)
    if not scale:
        return spectra
    centred = spectra - spectra.mean(axis=1, keepdims=True)
    deviation = np.sqrt(np.einsum("ij,ij->i", centred, centred) / spectra.shape[1])
    return centred / np.where(deviation > 0, deviation, 1)[:, None]


@cache
def _savitzky_golay(window: int, order: int) -> Array:
    """Places in a window x its bands: the weights of the derivative at each place."""
    places = np.arange(window) - window // 2
    _, slope, curvature = np.linalg.pinv(np.vander(places, 3, increasing=True))
    return (
        slope + 2 * np.outer(places, curvature) if order == 1 else np.tile(curvature, (window, 1))
    )


def filter_matrix(pretreatment: Pretreatment, bands: int) -> Any:
    """Sparse, and bands x bands. At the ends, the outermost parabola is followed."""
    from scipy.sparse import csr_array

    window, centres = pretreatment.window, np.arange(bands)
    starts = np.clip(centres - window // 2, 0, bands - window)
    weights = np.ones((bands, 1))
    if pretreatment.order:
        weights = _savitzky_golay(window, pretreatment.order)[centres - starts]
    rows = (starts[:, None] + np.arange(window)).ravel()
    return csr_array((weights.ravel(), (rows, centres.repeat(window))), shape=(bands, bands))


@dataclass(frozen=True)
class View:
    """Pretreated spectra, on their principal axes, centred and with a mean squared length of 1."""

    scale: str
    mean: Array
    axes: Array
    """Bands x components. They hold the derivative and the scaling too."""

    @staticmethod
    def fit(pretreatment: Pretreatment, spectra: Array) -> "View":
        """`spectra` are `rescaled` already."""
        sample = spectra[:: len(spectra) // (MAX_SAMPLED + 1) + 1]
        matrix, mean = filter_matrix(pretreatment, spectra.shape[1]), spectra.mean(axis=0)
        filtered, gains = (sample - mean) @ matrix, np.ones(len(mean))
        variances = np.einsum("ij,ij->j", filtered, filtered) / len(sample)
        # Rounding is all that is left of spectra that the pretreatment makes equal.
        if not variances.max() > 1e-24 * np.mean(mean**2):
            return View(pretreatment.scale, mean, np.zeros((len(mean), 1)))
        if pretreatment.autoscale:
            usual = np.median(variances[variances > 0])
            gains = np.divide(1, np.sqrt(variances + SCALE_FLOOR * usual))
        squares, axes = leading_axes(filtered * gains, COMPONENTS)
        axes = axes * gains[:, None] / np.sqrt(squares.sum() / len(sample))
        return View(pretreatment.scale, mean, matrix @ axes)

    def project(self, spectra: Array) -> Array:
        """`spectra` are `rescaled` already."""
        return spectra @ self.axes - self.mean @ self.axes

    @staticmethod
    def read(entry: Field, bands: int) -> "View":
        mean, axes = entry["mean"].array("f8", bands), entry["axes"].array("f8", bands, None)
        return View(entry["scale"].text(SCALES), mean, axes)

    def entry(self) -> dict[str, Any]:
        return vars(self)


def eigenpairs(matrix: Array, count: int | None = None) -> tuple[Array, Array]:
    """The falling eigenvalues of a Gram matrix that are above its rounding, and their vectors."""
    values, vectors = np.linalg.eigh(matrix)
    kept = np.flatnonzero(values > max(1e-13 * values[-1], 0))[::-1][:count]
    return values[kept], vectors[:, kept]


def leading_axes(centred: Array, count: int) -> tuple[Array, Array]:
    """The squared singular values and the right vectors, from the smaller Gram matrix."""
    if len(centred) >= centred.shape[1]:
        return eigenpairs(centred.T @ centred, count)
    squares, vectors = eigenpairs(centred @ centred.T, count)
    return squares, centred.T @ vectors / np.sqrt(squares)
