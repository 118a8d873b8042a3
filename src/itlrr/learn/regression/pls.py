"""Plain partial least squares: the baseline, and the source of the wavelengths' importance."""

import math
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.learn.regression.groups import splits

MAX_COMPONENTS = 20
FOLDS = 5


class Pls(NamedTuple):
    """Each array has a column or a value for each component."""

    weights: Array
    rotations: Array
    """From centred spectra to the scores."""
    slopes: Array
    """Of the target on each score."""
    explained: Array
    """The target's sum of squares that each score explains."""

    @staticmethod
    def fit(gram: Array, cross: Array, most: int) -> "Pls":
        """From X^T X and X^T y of centred data (Dayal and MacGregor, 1997)."""
        weights, rotations, loadings = np.zeros((3, len(gram), most))
        (slopes, explained), least = np.zeros((2, most)), 1e-14 * np.trace(gram)
        for k in range(most):
            weight = cross / (math.sqrt(cross @ cross) or 1)
            rotation = weight - rotations @ (weight @ loadings)
            product = gram @ rotation
            if not (square := rotation @ product) > least:
                break
            weights[:, k], rotations[:, k], loadings[:, k] = weight, rotation, product / square
            slopes[k] = rotation @ cross / square
            explained[k], cross = slopes[k] ** 2 * square, cross - product * slopes[k]
        return Pls(weights, rotations, slopes, explained)

    def path(self, centred: Array) -> Array:
        """Spectra x components: the predictions with 1, 2 and more of them."""
        return centred @ np.cumsum(self.rotations * self.slopes, axis=1)


def predict_by_pls(spectra: Array, values: Array, groups: Array, new: Array, seed: int) -> Array:
    """On the spectra as they are, with as many components as held-out groups favour."""
    mean, level = spectra.mean(axis=0), values.mean()
    spectra, values, new = spectra - mean, values - level, new - mean
    if 2 * len(spectra) < spectra.shape[1]:
        axes = np.linalg.qr(spectra.T)[0]
        spectra, new = spectra @ axes, new @ axes
    gram, cross = spectra.T @ spectra, values @ spectra
    most = max(min(MAX_COMPONENTS, int(0.7 * len(values)) - 1), 1)
    errors = np.zeros(most)
    for kept, held in splits(groups, FOLDS, seed):
        x, y, count = spectra[held], values[held], len(kept)
        x_mean, y_mean = -x.sum(axis=0) / count, -y.sum() / count
        own = gram - x.T @ x - count * np.outer(x_mean, x_mean)
        fold = Pls.fit(own, cross - y @ x - count * y_mean * x_mean, most)
        errors += np.sum((fold.path(x - x_mean) + (y_mean - y)[:, None]) ** 2, axis=0)
    return Pls.fit(gram, cross, most).path(new)[:, errors.argmin()] + level


def importance(spectra: Array, outputs: Array) -> Array:
    """Outputs x bands: the VIP scores (Wold et al., 1993) of PLS on the autoscaled bands.

    Their mean square is 1, or 0 for an output that does not vary.
    """
    spectra = spectra - spectra.mean(axis=0, dtype=np.float64)
    spectra /= np.where((deviations := spectra.std(axis=0)) > 0, deviations, 1)
    gram, crosses = spectra.T @ spectra, (outputs - outputs.mean(axis=0)).T @ spectra
    fits = [Pls.fit(gram, cross, MAX_COMPONENTS) for cross in crosses]
    shares = [fit.weights**2 @ fit.explained / (fit.explained.sum() or 1) for fit in fits]
    return np.sqrt(len(gram) * np.array(shares))
