"""Classifiers for a spectral library, which has no pixel of an image to validate with."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.errors import InputError
from itlrr.learn.estimators.angle import SpectralAngle
from itlrr.learn.estimators.base import Estimator, fit_copy
from itlrr.learn.estimators.kernel_ridge import KernelRidge
from itlrr.learn.estimators.views import View, views_for
from itlrr.learn.predictors.base import FitContext
from itlrr.learn.predictors.classifier import Classifier
from itlrr.learn.samples import Samples
from itlrr.learn.validation.accuracy import Accuracy

SHARPNESS = 6.0
"""No label of the image can calibrate the confidence. This spreads it over its range."""


def check_two_classes(training: Samples) -> Array:
    if len(classes := np.unique(training.targets)) < 2:
        raise InputError(
            "A map needs two classes, and the library has one. To find it, use detect."
        )
    return classes


class LibraryAngle(Classifier, kind="library angle"):
    """The least spectral angle to any entry of each class."""

    name, is_validated = "sam", False

    def describe(self, features: str, bands: int) -> str:
        return "the spectral angle, from a library"

    def estimators(self, views: Sequence[View], context: FitContext) -> dict[str, Estimator]:
        return {"angle": SpectralAngle(each=True)}

    def fit(self, training: Samples, context: FitContext) -> Self:
        classes = check_two_classes(training)
        # Fitted to the library, the views stress what tells its entries apart, and suit any image.
        spectra = training.spectra
        names = [name for name in views_for(spectra.shape[1]) if name != "features"]
        views = [View.fit(name, spectra).leading(len(spectra) - 1, spectra) for name in names]
        members = {k: fit_copy(one, training) for k, one in self.estimators(views, context).items()}
        weights = dict.fromkeys(members, 1 / len(members))
        return replace(
            self,
            classes=classes,
            members=members,
            weights=weights,
            sharpness=SHARPNESS,
            accuracy=Accuracy(weights=weights if len(weights) > 1 else {}),
        )


class LibraryBlend(LibraryAngle, kind="library blend"):
    """The angle makes up for a library that is brighter or darker than the image."""

    name = "blend"

    def describe(self, features: str, bands: int) -> str:
        return "a blend of the spectral views, from a library"

    def estimators(self, views: Sequence[View], context: FitContext) -> dict[str, Estimator]:
        ridges: dict[str, Estimator] = {view.name: KernelRidge(view) for view in views}
        return ridges | super().estimators(views, context)


def for_library(chosen: Classifier) -> Classifier:
    """The library's form of the classifier that the caller chose."""
    forms = {form.name: form for form in (LibraryBlend, LibraryAngle)}
    if chosen.name not in forms:
        raise InputError(
            f"With a spectral library, choose the classifier blend or sam, not {chosen.name}."
        )
    return forms[chosen.name](seed=chosen.seed)
