"""Linear unmixing with the classes' means, in which the ways that classes vary count little."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.moments import principal_axes
from itlrr.core.saving.archive import Field

SHRINKAGE = 0.05
"""Of the mean variance within classes, that is added to each band's. A few spectra of a class do
not show all the ways in which it varies."""
SHADE = 0.1
"""The deviation of the sum of a pixel's amounts from 1."""
VARIATIONS = 24
"""The principal axes of the variation within classes that are kept."""


class Unmixed(NamedTuple):
    amounts: Array
    """Not negative. Their sum is the pixel's brightness."""
    residual: Array
    """The root mean square of what neither the means nor the classes' variation explain."""

    @property
    def fractions(self) -> Array:
        amounts = self.amounts + 1e-12
        return amounts / amounts.sum(axis=1, keepdims=True)


def class_weights(codes: Array) -> Array:
    """For each entry, so that the classes count alike. They sum to 1."""
    counts = np.bincount(codes)
    return 1 / (len(counts) * counts[codes])


@dataclass(frozen=True)
class LinearMixture:
    """Generalised least squares. The covariance is that within the classes, and white noise."""

    means: Array
    """Classes x bands."""
    axes: Array
    """Bands x some: the principal axes of the variation within classes."""
    forgiven: Array
    """For each of those, the share of a residual along it that is taken for such variation."""
    sum_weight: float
    """How much a sum of the amounts other than 1 counts, beside the squared residual."""

    @staticmethod
    def fit(spectra: Array, codes: Array) -> "LinearMixture":
        """`codes` number the classes from 0."""
        means = np.array([spectra[codes == k].mean(axis=0) for k in range(codes.max() + 1)])
        deviations = spectra - means[codes]
        variances, axes = principal_axes((deviations.T * class_weights(codes)) @ deviations)
        noise = SHRINKAGE * variances.mean() + 1e-6 * np.mean(means**2) or 1
        variances, axes = variances[:VARIATIONS], np.ascontiguousarray(axes[:, :VARIATIONS])
        return LinearMixture(means, axes, variances / (variances + noise), noise / SHADE**2)

    def __call__(self, spectra: Array) -> Unmixed:
        from itlrr.learn.mixtures._nonnegative import nonnegative_least_squares

        spectra, count = np.asarray(spectra, np.float64), len(self.means)
        products = spectra @ np.column_stack([self.means.T, self.axes])
        plain, along, own = products[:, :count], products[:, count:], self.means @ self.axes
        inner = self.means @ self.means.T
        gram = inner - (own * self.forgiven) @ own.T + self.sum_weight
        # Equal classes, or more than there are bands, leave it singular.
        gram += 1e-12 * np.trace(gram) * np.eye(count)
        crosses = plain - (along * self.forgiven) @ own.T + self.sum_weight
        amounts = nonnegative_least_squares(gram, crosses)
        squares = np.einsum("ij,ij->i", spectra, spectra)
        squares += np.einsum("ij,ij->i", amounts, amounts @ inner - 2 * plain)
        squares -= (along - amounts @ own) ** 2 @ (1 - (1 - self.forgiven) ** 2)
        return Unmixed(amounts, np.sqrt(np.maximum(squares, 0) / spectra.shape[1]))

    def entry(self) -> dict[str, Any]:
        return vars(self)

    @staticmethod
    def read(entry: Field, classes: int, bands: int) -> "LinearMixture":
        means, axes = (
            entry["means"].array("f8", classes, bands),
            entry["axes"].array("f8", bands, None),
        )
        forgiven = entry["forgiven"].array("f8", axes.shape[1])
        return LinearMixture(means, axes, forgiven, entry["sum_weight"].number(0))
