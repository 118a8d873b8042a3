"""One way to train any classifier on the pixels of a scene."""

from collections.abc import Callable
from dataclasses import dataclass

from itlrr.cube import Array
from itlrr.errors import InputError, check_integer, check_name, require
from itlrr.learn.svm import fit_svm
from itlrr.runtime import Progress, silent
from itlrr.scene import Scene

NETWORKS = ("spectralformer", "dsnet", "hyperdid")
CLASSIFIERS = ("svm", *NETWORKS)

Predictor = Callable[[Array], tuple[Array, Array]]
"""From rows of `Scene.spectra` to their classes and the margins by which those won."""


@dataclass(frozen=True)
class Classifier:
    name: str = "svm"
    epochs: int | None = None
    device: str | None = None
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        check_name("classifier", self.name, CLASSIFIERS)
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
    def is_network(self) -> bool:
        return self.name in NETWORKS

    def fit(
        self, scene: Scene, rows: Array, labels: Array, seed: int, progress: Progress = silent
    ) -> Predictor:
        """Train on the given rows of `scene.spectra`."""
        if self.is_network:
            from itlrr.learn.networks.training import fit_network

            return fit_network(self, scene, rows, labels, seed, progress)
        model = fit_svm(scene.spectra[rows], labels)
        return lambda wanted: model.predict(scene.spectra[wanted])
