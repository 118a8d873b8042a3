"""The one table of classifiers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from itlrr.core.runtime import Progress, silent
from itlrr.core.scene import Scene
from itlrr.errors import InputError, check_integer, check_name, require
from itlrr.learn.classifiers.angle import SpectralAngle
from itlrr.learn.classifiers.base import Estimator
from itlrr.learn.classifiers.blend import KernelRidge
from itlrr.learn.classifiers.scikit_learn import Forest, ScikitLearn, is_classifier
from itlrr.learn.classifiers.svm import PENALTIES, Svm
from itlrr.learn.classifiers.views import View

NETWORKS = ("spectralformer", "dsnet", "hyperdid")
CLASSIFIERS = ("blend", "svm", "forest", "sam", *NETWORKS)


@dataclass(frozen=True)
class Classifier:
    """The classifier that the caller asked for, with its options checked."""

    choice: Any = "svm"
    """A name, or a scikit-learn classifier."""
    epochs: int | None = None
    device: str | None = None
    n_jobs: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        check_integer("seed", self.seed, 0)
        if isinstance(self.choice, str):
            check_name("classifier", self.choice, CLASSIFIERS)
        elif not is_classifier(self.choice):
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
        from itlrr.learn.classifiers.networks.training import find_device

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
        self,
        views: Sequence[View] = (),
        scene: Scene | None = None,
        progress: Progress = silent,
    ) -> dict[str, Estimator]:
        """The unfitted estimators to weigh: the blend's views, or the SVM's penalties.

        The blend needs its fitted `views`, and a network the features of the whole `scene`.
        """
        if self.is_blend:
            return {view.name: KernelRidge(view) for view in views}
        if self.choice == "svm":
            return {f"C = {penalty:g}": Svm(penalty) for penalty in PENALTIES}
        if self.choice == "forest":
            return {self.name: Forest(self.seed)}
        if self.choice == "sam":
            return {self.name: SpectralAngle()}
        if self.is_network:
            from itlrr.learn.classifiers.networks.training import NetworkEstimator

            assert scene is not None
            training = self.epochs, self.device, self.n_jobs, self.seed, progress
            return {self.name: NetworkEstimator(self.name, scene, *training)}
        return {self.name: ScikitLearn(self.choice, self.seed)}
