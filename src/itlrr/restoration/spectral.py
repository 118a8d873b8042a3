"""A robust model of the spectra: a few shared components, and noise that differs by band."""

from dataclasses import dataclass

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.moments import principal_axes

THRESHOLD = 4.0
"""In deviations. A value further than this from its prediction is an outlier."""
FIT_ROUNDS, PIXEL_ROUNDS = 4, 12
STIFF_RANK = 3
MIN_BANDS = 8
"""With fewer, the other bands cannot vouch for a value."""


@dataclass(frozen=True)
class NoiseModel:
    mean: Array
    spread: Array
    """How much each band varies over the scene."""
    noise: Array
    axes: Array
    """Bands x components, orthonormal, for spectra that are centred and divided by the noise."""
    signal: Array
    """The variance along each axis, beyond the noise's 1."""

    def whiten(self, spectra: Array) -> Array:
        return (spectra - self.mean) / self.noise

    def predict(self, whitened: Array, noise: float = 1.0) -> tuple[Array, Array]:
        """The Wiener fit for noise of this variance, and how much a value counts in its own fit."""
        gains = self.signal / (self.signal + np.float32(noise))
        return (whitened @ self.axes * gains) @ self.axes.T, np.minimum(self.axes**2 @ gains, 0.95)


def typical(values: Array, axis: int) -> Array:
    """The deviation that the median magnitude implies. The axis stays, with length 1."""
    middle = values.shape[axis] // 2
    return 1.4826 * np.sort(np.abs(values), axis).take([middle], axis)


def standardisation(spectra: Array) -> tuple[Array, Array]:
    """A robust centre and a positive spread for each band."""
    mean = np.median(spectra, axis=0)
    spread = typical(spectra - mean, 0)[0]
    spread = np.where(spread > 0, spread, np.abs(spectra - mean).mean(axis=0))
    return mean, np.maximum(spread, 1e-6 * spread.max() or 1)


def running_median(spectra: Array, mean: Array, spread: Array) -> Array:
    from scipy.ndimage import median_filter

    return median_filter((spectra - mean) / spread, (1, 9), mode="mirror") * spread + mean


def first_guess(spectra: Array, mean: Array, spread: Array) -> tuple[Array, Array]:
    """Spectra with their spikes replaced by a running median, and where those were."""
    smooth = running_median(spectra, mean, spread)
    steps = (spectra - smooth) / spread
    spikes = np.abs(steps) > 3 * typical(steps, 1) + 0.1
    return np.where(spikes, smooth, spectra), spikes


def estimate(filled: Array, outliers: Array, spread: Array) -> NoiseModel:
    """A band's noise is what the other bands cannot predict. What stands above it is signal."""
    pixels, bands = filled.shape
    mean = filled.mean(axis=0, dtype=np.float64).astype(np.float32)
    centred = ((filled - mean) / spread).astype(np.float64)
    covariance = centred.T @ centred / pixels
    ridge = 1e-10 * max(np.trace(covariance), 1) * np.eye(bands)
    # Filled values carry no noise, and the regression has used up one sample for each band.
    share = np.maximum(1 - outliers.mean(axis=0), 0.2) * max(1 - bands / pixels, 0.2)
    noise = np.sqrt(1 / np.diag(np.linalg.inv(covariance + ridge)) / share)
    edge = 1.1 * (1 + np.sqrt(bands / pixels)) ** 2  # of the Marchenko-Pastur law

    def components(noise: Array) -> tuple[Array, Array]:
        variances, axes = principal_axes(covariance / np.outer(noise, noise))
        rank = int(np.clip(np.count_nonzero(variances > edge), 1, bands // 3))
        return axes[:, :rank], np.maximum(variances[:rank] - 1, 0.01)

    # The prediction has noise of its own, in step with the band's leverage.
    axes, signal = components(noise)
    noise *= np.sqrt(np.maximum(1 - axes**2 @ (signal / (signal + 1)), 0.4))
    parts = noise * spread, *components(noise)
    return NoiseModel(mean, spread, *(part.astype(np.float32) for part in parts))


def remove_outliers(
    model: NoiseModel, spectra: Array, dead: Array, rounds: int = PIXEL_ROUNDS
) -> tuple[Array, Array, Array]:
    """Whitened spectra with outliers refilled, where those were, and the misfit of every value.

    Each value is predicted from the pixel's other bands. The model starts stiff, so that it
    cannot bend to a run of faults, and gains its finer components round by round. A pixel is
    judged by its own typical misfit, so that a rare material is not taken for a fault.
    """
    given = model.whiten(spectra)
    filled = model.whiten(first_guess(spectra, model.mean, model.spread)[0])
    stiff = max(model.signal[:STIFF_RANK][-1] * (len(model.signal) > STIFF_RANK), 1.0)
    for noise in [*np.geomspace(stiff, 1, rounds - 2), 1, 1]:
        fitted, leverage = model.predict(filled, noise)
        misfit = given - (fitted - leverage * filled) / (1 - leverage)
        standard = np.abs(misfit) * np.sqrt(1 - leverage)
        outliers = dead | (standard > THRESHOLD * np.maximum(typical(standard, 1), 1))
        filled = np.where(outliers, fitted, given)
        filled = np.where(outliers, model.predict(filled, noise)[0], given)
    return filled, outliers, misfit


def fit_model(sample: Array) -> NoiseModel:
    mean, spread = standardisation(sample)
    filled, outliers = first_guess(sample, mean, spread)
    none = np.zeros_like(outliers)
    for _ in range(FIT_ROUNDS):
        model = estimate(filled, outliers, spread)
        filled, outliers, _ = remove_outliers(model, sample, none, PIXEL_ROUNDS // 2)
        filled = filled * model.noise + model.mean
    return estimate(filled, outliers, spread)
