"""The one table of classifiers."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.runtime import Progress, silent
from itlrr.core.scene import Scene
from itlrr.errors import InputError, check_integer, check_name, require
from itlrr.learn import blend, estimators, svm
from itlrr.learn.base import Fit, Pixels

NETWORKS = ("spectralformer", "dsnet", "hyperdid")
CLASSIFIERS = ("blend", "svm", "forest", *NETWORKS)


@dataclass(frozen=True)
class Classifier:
    choice: Any = "svm"
    """A name, or a scikit-learn classifier."""
    epochs: int | None = None
    device: str | None = None
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.choice, str):
            check_name("classifier", self.choice, CLASSIFIERS)
        elif not estimators.is_classifier(self.choice):
            raise InputError(
                f"classifier must be one of {', '.join(CLASSIFIERS)}, or an instance of a "
                f"scikit-learn classifier such as LogisticRegression(), not {self.choice!r}."
            )
        if not self.is_network:
            if self.epochs is not None or self.device is not None:
                raise InputError(
                    f"epochs and device apply to the networks ({', '.join(NETWORKS)}). Choose one "
                    "as the classifier, or leave them out."
                )
            return
        require("torch", "deep", f"The classifier {self.name}")
        from itlrr.learn.networks.training import find_device

        find_device(self.device)
        if self.epochs is not None:
            check_integer("epochs", self.epochs)

    @property
    def name(self) -> str:
        return self.choice if isinstance(self.choice, str) else type(self.choice).__name__

    @property
    def is_network(self) -> bool:
        return self.choice in NETWORKS

    @property
    def is_blend(self) -> bool:
        return self.choice == "blend"

    def members(
        self, sample: Pixels, seed: int, scene: Scene | None = None, progress: Progress = silent
    ) -> dict[str, Fit]:
        """What validation weighs against each other: the blend's views, or the SVM's penalties.

        The blend needs a `sample` of the scene, and a network the whole `scene`.
        """
        if self.is_blend:
            return blend.members(sample)
        if self.choice == "svm":
            return {f"C = {c:g}": partial(svm.fit_scorer, c) for c in svm.PENALTIES}
        if self.choice == "forest":
            return {self.name: partial(estimators.fit_forest, seed)}
        if self.is_network:
            from itlrr.learn.networks.training import Choice, fit_network

            assert scene is not None
            choice = Choice(self.name, self.epochs, self.device, self.n_jobs)
            return {self.name: partial(fit_network, choice, scene, seed, progress)}
        return {self.name: partial(estimators.fit_estimator, self.choice, seed)}

    def predict(
        self, scene: Scene, rows: Array, labels: Array, wanted: Array, seed: int, progress: Progress
    ) -> Array:
        """The paper's protocol: train on some rows of a scene, tune nothing, classify others."""
        known = Pixels(scene.spectra[rows], rows=rows)
        fit, *_ = self.members(known, seed, scene, progress).values()
        scores = fit(known, labels)(Pixels(scene.spectra[wanted], rows=wanted))
        return np.unique(labels)[scores.argmax(axis=1)]
