"""Scores of single pixels: RX, ACE and the matched filter. See docs/method.md."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.moments import Moments, principal_axes
from itlrr.core.steps.logarithm import find_knee, log_scale
from itlrr.learn.predictors.base import FitContext, Layers, Predictor
from itlrr.learn.samples import Samples

UNDAMPED_COMPONENTS = 12
"""The matched filter damps the components after about this many. In those, one example of a
material differs from the next as much as from the background."""


@dataclass(frozen=True)
class Detector(Predictor):
    """A predictor of the "scores", their "best", and the "target" that has the best.

    This base takes the features for the scores. Its training samples are the targets' spectra.
    """

    def scores(self, samples: Samples) -> Array:
        return samples.features

    def layers(self, samples: Samples, wanted: Collection[str] = ()) -> Layers:
        scores = self.scores(samples).astype(np.float32, copy=False)
        target = scores.argmax(axis=1).astype(np.min_scalar_type(scores.shape[1]))
        return {"scores": scores, "best": scores.max(axis=1), "target": target}


@dataclass(frozen=True)
class Rx(Detector):
    """The Mahalanobis distance from the scene's mean (Reed and Yu, 1990)."""

    mean: Any = None
    whitening: Any = None

    def fit(self, training: Samples, context: FitContext) -> Self:
        moments = Moments.of(context.even_spectra(), context.job.thread_map)
        return replace(self, **_float32(mean=moments.mean, whitening=_whitening(moments)))

    def scores(self, samples: Samples) -> Array:
        return np.linalg.norm((samples.spectra - self.mean) @ self.whitening, axis=1, keepdims=True)


@dataclass(frozen=True)
class Ace(Rx):
    """The cosine between a pixel and each target, after whitening (Kraut and Scharf, 1999)."""

    filters: Any = None

    def fit(self, training: Samples, context: FitContext) -> Self:
        moments = Moments.of(context.even_spectra(), context.job.thread_map)
        whitening = _whitening(moments)
        white = (training.spectra - moments.mean) @ whitening
        filters = whitening @ white.T / (np.linalg.norm(white, axis=1) + 1e-30)
        return replace(self, **_float32(mean=moments.mean, whitening=whitening, filters=filters))

    def scores(self, samples: Samples) -> Array:
        return (samples.spectra - self.mean) @ self.filters / (super().scores(samples) + 1e-30)


@dataclass(frozen=True)
class MatchedFilter(Detector):
    """How far a pixel lies towards each target, in the scene's own deviations, on a log scale."""

    knee: float | None = None
    mean: Any = None
    filters: Any = None

    def fit(self, training: Samples, context: FitContext) -> Self:
        knee = find_knee(background := context.even_spectra())
        moments = Moments.of(log_scale(background, knee), context.job.thread_map)
        whitening = _whitening(
            moments, principal_axes(moments.covariance)[0][:UNDAMPED_COMPONENTS][-1]
        )
        filters = whitening @ ((log_scale(training.spectra, knee) - moments.mean) @ whitening).T
        deviations = np.sqrt(np.einsum("ij,ij->j", filters, moments.covariance @ filters).clip(0))
        filters /= np.where(deviations > 0, deviations, 1)
        return replace(self, knee=knee, **_float32(mean=moments.mean, filters=filters))

    def scores(self, samples: Samples) -> Array:
        return (log_scale(samples.spectra, self.knee) - self.mean) @ self.filters


def _whitening(moments: Moments, ridge: float = 0) -> Array:
    variances, axes = principal_axes(moments.covariance)
    return axes / np.sqrt(variances + ridge + (1e-6 * variances.mean() or 1))


def _float32(**arrays: Array) -> dict[str, Any]:
    return {name: array.astype(np.float32) for name, array in arrays.items()}
