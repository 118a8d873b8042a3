"""The fractions of classes: linear unmixing, corrected by a regression on synthetic mixtures."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.moments import CHUNK, Moments, principal_axes, whitening
from itlrr.core.runtime.threads import Job, chunks
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes
from itlrr.core.steps.logarithm import find_knee, log_scale
from itlrr.errors import InputError
from itlrr.learn.estimators.kernel_ridge import KernelRidge
from itlrr.learn.estimators.views import FLOOR, View
from itlrr.learn.mixtures.linear import LinearMixture
from itlrr.learn.mixtures.synthetic import make_mixtures
from itlrr.learn.predictors.base import FitContext, Layers, Predictor
from itlrr.learn.samples import Samples

MAX_CLASSES = 50
COMPONENTS, POWER = 32, 0.1
"""Of the image's log spectra, as in a `View`."""
LENGTH = 0.4
"""The kernel's, in units of the spread of the image."""
CENTRES, RIDGE = 500, 3e-5
"""The ridge is for each mixture."""
MAX_CONTRAST, HALF_ERROR = 0.25, 0.02
"""A regression gives every class a little. The fractions are drawn apart by up to this share: by
half of it where the mixtures' own error is `HALF_ERROR`, and not at all where they are exact."""
UNEXPLAINED = 0.1
"""A residual of this share of the image's mean value is always a misfit, unless it is noise. It is
MESMA's usual limit of 2.5% reflectance."""
OVER_USUAL, OVER_NOISE = 4, 2
"""So is one of this many times the image's median, but none under this many times its noise."""


def on_simplex(points: Array) -> Array:
    """The nearest rows that are not negative and sum to 1."""
    sums = np.cumsum(-np.sort(-points, axis=1), axis=1)
    return np.maximum(points - ((sums - 1) / np.arange(1, sums.shape[1] + 1)).max(1)[:, None], 0)


def check_classes(count: int) -> None:
    if count < 2:
        raise InputError("Fractions need two classes, and there is one. To find it, use detect.")
    if count > MAX_CLASSES:
        raise InputError(
            f"There are {count:,} classes, and fractions can be told of up to {MAX_CLASSES}. Group "
            "them with --label-field, or choose some with --entries."
        )


@dataclass(frozen=True)
class Unmixer(Predictor, kind="fractions"):
    """Its layers are the "fractions", and the "misfit", which is over 1 where no mixture fits.

    It is fitted to pure spectra with their classes, and to a `background` of the image's pixels.
    """

    map_kind, default_features, n_random = "fractions", "raw", 2000

    linear: Any = None
    correction: Any = None
    """A `KernelRidge`, whose scores are added to the linear fractions."""
    contrast: float = 1.0
    limit: float = 1.0
    """The residual whose misfit is 1."""

    def describe(self, features: str, bands: int) -> str:
        return "linear unmixing, corrected by a regression on synthetic mixtures"

    def fit(self, training: Samples, context: FitContext) -> Self:
        classes, codes = np.unique(training.targets, return_inverse=True)
        check_classes(len(classes))
        library, pixels = training.spectra.astype(np.float64), context.background.spectra
        linear, thread_map = LinearMixture.fit(library, codes), context.job.thread_map
        unmixed = linear(pixels)
        spectra, fractions = make_mixtures(
            library, codes, linear, pixels, unmixed.fractions, self.seed
        )
        parts = chunks(len(spectra), CHUNK)
        first = np.concatenate(list(thread_map(lambda k: linear(spectra[k]).fractions, parts)))
        correction = _regress(_view(pixels), classes, spectra, fractions - first, context.job)
        found = on_simplex(first[:CHUNK] + correction.decision_function(spectra[:CHUNK]))
        error = np.abs(found - fractions[:CHUNK]).sum(axis=1).mean() / 2
        contrast = 1 + MAX_CONTRAST * float(error / (error + HALF_ERROR))
        limit = _limit(pixels, unmixed.residual)
        return replace(self, linear=linear, correction=correction, contrast=contrast, limit=limit)

    def layers(self, samples: Samples, wanted: Collection[str] = ()) -> Layers:
        unmixed = self.linear(spectra := samples.spectra[:])
        fractions = self.contrast * (unmixed.fractions + self.correction.decision_function(spectra))
        layers = {"fractions": on_simplex(fractions), "misfit": unmixed.residual / self.limit}
        return {name: values.astype(np.float32) for name, values in layers.items()}

    def sureness(self, samples: Samples, job: Job) -> float:
        """The share of the pixels that are about as bright as some class."""
        own, levels = (np.abs(one).mean(axis=1) for one in (self.linear.means, samples.spectra[:]))
        return float(np.mean((levels > own.min() / 4) & (levels < 4 * own.max())))

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        sizes = sizes._replace(ids=tuple(sorted(sizes.ids)))
        return cls(
            LinearMixture.read(entry["linear"], len(sizes.ids), sizes.bands),
            KernelRidge.read(entry["correction"], sizes),
            entry["contrast"].number(1, 2),
            entry["limit"].positive(),
            seed=entry["seed"].integer(),
        )


def _view(pixels: Array) -> View:
    moments = Moments.of(log_scale(pixels, knee := find_knee(pixels)))
    axes = whitening(moments.covariance, POWER, FLOOR, COMPONENTS) / LENGTH
    return View("spectra", moments.mean.astype(np.float32), axes.astype(np.float32), knee)


def _regress(view: View, classes: Array, spectra: Array, targets: Array, job: Job) -> KernelRidge:
    """Kernel ridge regression, with the first `CENTRES` of the spectra as its centres."""
    from itlrr.learn.estimators.matern import kernel_matrix

    centres, offset = view.transform(spectra[:CENTRES]), targets.mean(axis=0)

    def products(part: slice) -> Array:
        kernel = kernel_matrix(view.transform(spectra[part]), centres).astype(np.float64)
        return np.column_stack([kernel.T @ kernel, kernel.T @ (targets[part] - offset)])

    sums: Any = sum(job.thread_map(products, chunks(len(spectra), CHUNK)))
    penalty = kernel_matrix(centres, centres) + 1e-4 * np.eye(CENTRES)
    solved = np.linalg.solve(sums[:, :CENTRES] + RIDGE * len(spectra) * penalty, sums[:, CENTRES:])
    return KernelRidge(view, classes, centres, solved.astype(np.float32), offset.astype(np.float32))


def _limit(pixels: Array, residuals: Array) -> float:
    variances, level = principal_axes(Moments.of(pixels).covariance)[0], np.abs(pixels).mean()
    noise = np.sqrt(variances[COMPONENTS:].sum() / len(variances))
    usual = min(max(OVER_USUAL * np.median(residuals), 0.01 * level), UNEXPLAINED * level)
    return max(float(usual), OVER_NOISE * float(noise), 1e-30)
