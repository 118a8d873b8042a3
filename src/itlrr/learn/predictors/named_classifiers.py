"""The classifiers that a caller can choose."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.errors import InputError, check_integer, check_name, require
from itlrr.learn.estimators.angle import SpectralAngle
from itlrr.learn.estimators.base import Estimator
from itlrr.learn.estimators.kernel_ridge import KernelRidge
from itlrr.learn.estimators.scikit_learn import Forest, ScikitLearn, is_classifier
from itlrr.learn.estimators.svm import PENALTIES, Svm
from itlrr.learn.estimators.views import VIEWS, View, views_for
from itlrr.learn.novelty import SCORE_WEIGHT
from itlrr.learn.predictors.base import FitContext
from itlrr.learn.predictors.classifier import Classifier
from itlrr.learn.samples import Samples

NETWORKS = ("spectralformer", "dsnet", "hyperdid")
SOFTNESS = 0.07
"""A view that is this much less accurate than another gets 1/e of its weight."""
NEGLIGIBLE = 0.15
"""A view with less weight is left out. It would take as long as the others, and gain nothing."""
CHUNK_VALUES, MAX_CHUNK = 2**19, 2**14
"""The values of the spectra that a task maps, and the most pixels."""


class BlendClassifier(Classifier, kind="blend"):
    """Kernel ridge regression in three views of a pixel. See docs/method.md."""

    default_features = "light"
    score_weight = SCORE_WEIGHT

    def describe(self, features: str, bands: int) -> str:
        shape = ", their shape" * ("shape" in views_for(bands))
        return f"a blend of the spectra{shape} and {features}"

    def estimators(self, views: Sequence[View], context: FitContext) -> dict[str, Estimator]:
        return {view.name: KernelRidge(view) for view in views}

    def chunk_size(self, samples: Samples) -> int:
        """Its kernel holds no matrix, so with few bands a task can take many rows of bins."""
        bands = samples.spectra[:1].shape[1]
        return int(np.clip(CHUNK_VALUES // bands, super().chunk_size(samples), MAX_CHUNK))

    def weigh(self, right: Array, label_weights: Array) -> Array:
        """Softly, since a few polygons rank the views only roughly."""
        accuracy = right @ label_weights / (label_weights.sum() or 1)
        weights = np.exp((accuracy - accuracy.max()) / SOFTNESS)
        weights[weights < NEGLIGIBLE * weights.sum()] = 0
        return weights / weights.sum()

    def shown_weights(self, weights: dict[str, float], method: str) -> dict[str, float]:
        return {method if view == "features" else view: weights.get(view, 0.0) for view in VIEWS}


class SvmClassifier(Classifier, kind="svm"):
    def estimators(self, views: Sequence[View], context: FitContext) -> dict[str, Estimator]:
        return {f"C = {penalty:g}": Svm(penalty) for penalty in PENALTIES}


class AngleClassifier(Classifier, kind="sam"):
    """The angle and the forest are there to be compared with, so they take the plain spectra."""

    default_features = "raw"

    def estimators(self, views: Sequence[View], context: FitContext) -> dict[str, Estimator]:
        return {self.name: SpectralAngle()}


class ForestClassifier(Classifier):
    name, default_features = "forest", "raw"

    def estimators(self, views: Sequence[View], context: FitContext) -> dict[str, Estimator]:
        return {self.name: Forest(self.seed)}


@dataclass(frozen=True)
class CallersClassifier(Classifier):
    is_repeatable = False
    """The caller may have redefined the class, with nothing to show it."""
    template: Any = None

    @property
    def name(self) -> str:
        return type(self.template).__name__

    def estimators(self, views: Sequence[View], context: FitContext) -> dict[str, Estimator]:
        return {self.name: ScikitLearn(self.template, self.seed)}


@dataclass(frozen=True)
class NetworkClassifier(Classifier):
    has_threads = needs_whole_image = True
    max_folds = 1
    """Each fold costs as much as the map."""
    architecture: str = ""
    epochs: int | None = None
    device: str | None = None

    @property
    def name(self) -> str:
        return self.architecture

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | {"epochs": self.epochs}

    def estimators(self, views: Sequence[View], context: FitContext) -> dict[str, Estimator]:
        from itlrr.learn.estimators.networks.training import NetworkEstimator

        assert context.scene is not None
        training = self.epochs, self.device, self.n_jobs, self.seed, context.job.progress
        return {self.name: NetworkEstimator(self.name, context.scene(), *training)}


CLASSIFIERS: dict[str, type[Classifier]] = {
    "blend": BlendClassifier,
    "svm": SvmClassifier,
    "forest": ForestClassifier,
    "sam": AngleClassifier,
} | dict.fromkeys(NETWORKS, NetworkClassifier)


def make_classifier(options: Mapping[str, Any]) -> Classifier:
    """From whichever are given of `classifier`, `epochs`, `device`, `seed` and `n_jobs`."""
    choice, epochs, device = map(options.get, ("classifier", "epochs", "device"))
    choice, seed = "blend" if choice is None else choice, options.get("seed", 0)
    common: Any = {"n_jobs": options.get("n_jobs"), "seed": check_integer("seed", seed, 0)}
    if isinstance(choice, str):
        check_name("classifier", choice, CLASSIFIERS)
    elif not is_classifier(choice):
        raise InputError(
            f"classifier must be one of {', '.join(CLASSIFIERS)}, or an instance of a "
            f"scikit-learn classifier such as LogisticRegression(), not {choice!r}."
        )
    if choice in NETWORKS:
        require("torch", "deep", f"The classifier {choice}")
        from itlrr.learn.estimators.networks.training import find_device

        find_device(device)
        epochs = None if epochs is None else check_integer("epochs", epochs)
        return NetworkClassifier(architecture=choice, epochs=epochs, device=device, **common)
    if epochs is not None or device is not None:
        raise InputError(
            f"epochs and device apply to the networks ({', '.join(NETWORKS)}). Choose one as the "
            "classifier, or leave them out."
        )
    if isinstance(choice, str):
        return CLASSIFIERS[choice](**common)
    return CallersClassifier(template=choice, **common)
