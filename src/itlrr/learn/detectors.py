"""Scores of single pixels: RX, ACE and the matched filter. See docs/method.md."""

from dataclasses import dataclass

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.logarithm import find_knee, log_scale
from itlrr.core.moments import CHUNK, Moments, principal_axes
from itlrr.core.runtime import Job, Map, chunks, each
from itlrr.learn.samples import Samples

TRUSTED = 12
"""The matched filter damps the components after about this many. In those, one example of a
material differs from the next as much as from the background."""


@dataclass(frozen=True)
class Detector:
    """Of centred spectra x, a score is x @ `filters`, or |x @ `whitening`|, or their ratio."""

    mean: Array
    filters: Array | None
    whitening: Array | None
    knee: float | None = None

    def scores(self, spectra: Array) -> Array:
        centred = log_scale(spectra, self.knee) - self.mean
        if self.whitening is None:
            return centred @ self.filters
        lengths = np.linalg.norm(centred @ self.whitening, axis=1, keepdims=True)
        return lengths if self.filters is None else centred @ self.filters / (lengths + 1e-30)

    def __call__(self, samples: Samples, job: Job) -> Array:
        width = 1 if self.filters is None else self.filters.shape[1]
        scores = np.empty((len(samples.spectra), width), np.float32)

        def fill(part: slice) -> None:
            scores[part] = self.scores(samples.spectra[part])

        each(job.thread_map, fill, chunks(len(scores), CHUNK))
        return scores


def _whitening(moments: Moments, ridge: float = 0) -> Array:
    variances, axes = principal_axes(moments.covariance)
    return axes / np.sqrt(variances + ridge + (1e-6 * variances.mean() or 1))


def _single(*arrays: Array) -> list[Array]:
    return [array.astype(np.float32) for array in arrays]


def rx(background: Array, thread_map: Map = map) -> Detector:
    """The Mahalanobis distance from the scene's mean (Reed and Yu, 1990)."""
    moments = Moments.of(background, thread_map)
    mean, whitening = _single(moments.mean, _whitening(moments))
    return Detector(mean, None, whitening)


def ace(background: Array, targets: Array, thread_map: Map = map) -> Detector:
    """The cosine between a pixel and each target, after whitening (Kraut and Scharf, 1999)."""
    moments = Moments.of(background, thread_map)
    whitening = _whitening(moments)
    white = (targets - moments.mean) @ whitening
    filters = whitening @ white.T / (np.linalg.norm(white, axis=1) + 1e-30)
    mean, filters, whitening = _single(moments.mean, filters, whitening)
    return Detector(mean, filters, whitening)


def matched_filter(background: Array, targets: Array, thread_map: Map = map) -> Detector:
    """How far a pixel lies towards each target, in the scene's own deviations, on a log scale."""
    knee = find_knee(background)
    moments = Moments.of(log_scale(background, knee), thread_map)
    variances = principal_axes(moments.covariance)[0]
    whitening = _whitening(moments, variances[:TRUSTED][-1])
    filters = whitening @ ((log_scale(targets, knee) - moments.mean) @ whitening).T
    deviations = np.sqrt(np.einsum("ij,ij->j", filters, moments.covariance @ filters).clip(0))
    mean, filters = _single(moments.mean, filters / np.where(deviations > 0, deviations, 1))
    return Detector(mean, filters, None, knee)
