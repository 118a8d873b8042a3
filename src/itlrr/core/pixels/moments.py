"""Second-order statistics of spectra. They add up over chunks and tiles, and feed every PCA."""

import functools
import operator
from dataclasses import dataclass

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.threads import Map, chunks, run_each

CHUNK = 2048


@dataclass(frozen=True)
class Moments:
    count: int
    mean: Array
    scatter: Array
    """The Gram matrix about the mean."""
    low: Array
    high: Array

    @staticmethod
    def of(spectra: Array, thread_map: Map = map, precision: type = np.float64) -> "Moments":
        """Each chunk's products have this `precision`. They are summed in float64."""

        def measure(part: slice) -> Moments:
            values = spectra[part]
            mean = values.mean(axis=0, dtype=np.float64)
            centred = values - mean.astype(precision)
            scatter = (centred.T @ centred).astype(np.float64, copy=False)
            low, high = (end.astype(np.float64) for end in (values.min(0), values.max(0)))
            return Moments(len(values), mean, scatter, low, high)

        return functools.reduce(operator.add, thread_map(measure, chunks(len(spectra), CHUNK)))

    def __add__(self, other: "Moments") -> "Moments":
        count, gap = self.count + other.count, other.mean - self.mean
        return Moments(
            count,
            self.mean + gap * (other.count / count),
            self.scatter + other.scatter + np.outer(gap, gap * (self.count * other.count / count)),
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
        )

    @property
    def covariance(self) -> Array:
        return self.scatter / self.count

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.mean**2 + np.diag(self.covariance))))


def gram(values: Array, thread_map: Map = map) -> Array:
    """values^T values, in float64."""

    def square(part: slice) -> Array:
        precise = values[part].astype(np.float64)
        return precise.T @ precise

    return sum(thread_map(square, chunks(len(values), CHUNK)), np.zeros((values.shape[1],) * 2))


def principal_axes(covariance: Array) -> tuple[Array, Array]:
    """Variances in falling order, and their axes as columns with the largest entry positive."""
    variances, axes = np.linalg.eigh(covariance)
    variances, axes = np.maximum(variances[::-1], 0), axes[:, ::-1]
    largest = axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))]
    return variances, axes * np.sign(largest)


def project(spectra: Array, mean: Array, axes: Array, thread_map: Map = map) -> Array:
    """(spectra - mean) @ axes, chunk by chunk, in the precision of `axes`."""
    result = np.empty((len(spectra), axes.shape[1]), axes.dtype)
    mean = mean.astype(axes.dtype)

    def multiply(part: slice) -> None:
        np.matmul(spectra[part] - mean, axes, out=result[part])

    run_each(thread_map, multiply, chunks(len(spectra), CHUNK))
    return result


def whitening(covariance: Array, power: float, floor: float, keep: int | None = None) -> Array:
    """Axes that turn each singular value s into about s^(1 - 2 power), at unit total variance.

    Directions below `floor` times the strongest are not raised further. With `keep`, only that
    many of the strongest are kept.
    """
    variances, axes = principal_axes(covariance)
    variances, axes = variances[:keep], axes[:, :keep]
    if not variances[0] > 0:
        return np.zeros_like(axes)
    gains = (variances / variances[0] + floor**2) ** -power
    return axes * gains / np.sqrt(variances @ gains**2)
