"""The paper's protocol: its result, its classifier, and the control that uses only position."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Cube
from itlrr.core.data.ground import places
from itlrr.core.data.plottable import Plottable
from itlrr.core.pixels.scene import Scene, row_numbers
from itlrr.core.runtime.threads import Job, Progress
from itlrr.errors import InputError
from itlrr.learn.estimators.base import fit_copy
from itlrr.learn.predictors.base import FitContext
from itlrr.learn.predictors.classifier import Classifier
from itlrr.learn.samples import Samples
from itlrr.learn.validation.metrics import Scores
from itlrr.learn.validation.splits import Split, nearest

MAX_IDS = 64
"""One band with no more distinct whole numbers than this holds classes, not measurements."""


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Scores, Plottable):
    """The `Scores` of the first method, those of the others, and what is needed to read them.

    Attributes:
        controls: Scores on the same splits: "position" (the nearest training pixel's label) and,
            when the cube was given, "raw" (an SVM on its spectra).
        names: The name of each class.
        untrained: Classes that have no training pixel. Their test pixels count as errors.
        untested: Classes that at least one repeat left without test pixels.
        n_train: The number of training pixels in a repeat.
        title: What was scored first.
        description: How, in words.
        methods: The scores of every method, by its name.
        titles: Each method's name in a table, where a reconstruction is marked as one.
        chosen: For each method that was tuned, the parameters that won in each repeat.
        splits: The training and the test pixels of each repeat, as indices of the flat labels.
        protocol: The `train`, `split`, `repeats` and `seed`. The split "fixed" has a given
            training set.
    """

    controls: dict[str, Scores]
    names: dict[int, str]
    untrained: tuple[int, ...]
    untested: tuple[int, ...]
    n_train: int
    title: str = "Features"
    description: str = ""
    methods: dict[str, Scores] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)
    chosen: dict[str, tuple[dict[str, Any], ...]] = field(default_factory=dict)
    splits: tuple[Split, ...] = ()
    protocol: dict[str, Any] = field(default_factory=dict)

    def to_dict(self) -> dict[str, object]:
        """As plain values, for JSON."""
        return {
            **super().to_dict(),
            "methods": {name: scores.to_dict() for name, scores in self.methods.items()},
            "controls": {name: scores.to_dict() for name, scores in self.controls.items()},
            "chosen": {
                name: [{k: _plain(value) for k, value in one.items()} for one in sets]
                for name, sets in self.chosen.items()
            },
            "names": {str(label): name for label, name in self.names.items()},
            "untrained": list(self.untrained),
            "untested": list(self.untested),
            "n_train": self.n_train,
            **{name: _plain(value) for name, value in self.protocol.items()},
        }


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float | None) else str(value)


def in_words(parameters: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={_plain(value)}" for name, value in parameters.items())


def refuse_class_map(features: Any, named: bool = False) -> None:
    """A classifier would learn the ids, and its score would say nothing true of the map."""
    image = getattr(features, "map", features)
    if not (named or isinstance(image, ClassMap)):
        data = features.data if isinstance(features, Cube) else features
        if not (np.ndim(data) == 2 or np.shape(data)[2:] == (1,)):
            return
        values = np.unique(np.asarray(data))
        if values.dtype.kind not in "biuf":
            return
        values = values[np.isfinite(values)]
        if not 0 < len(values) <= MAX_IDS or (values % 1).any():
            return
    raise InputError(
        "This is a class map, and evaluate trains a classifier on features. To score a map, use "
        "itlrr assess MAP --labels LABELS, or itlrr.assess in Python."
    )


def nearest_label(labels: Array, train: Array, test: Array) -> Array:
    """Position alone: each test pixel takes the label of the nearest training pixel."""
    known, wanted = (places(pixels, labels.shape[1]) for pixels in (train, test))
    return labels.flat[train[nearest(known, wanted)]]


def train_and_predict(
    model: Classifier, scene: Scene, train: Array, labels: Array, test: Array, progress: Progress
) -> Array:
    """Train on the pixels with some flat indices, tune nothing, and classify those of `test`."""
    row = row_numbers(scene.valid).ravel()
    known = Samples(scene.spectra[row[train]], targets=labels, pixels=train)
    wanted = Samples(scene.spectra[row[test]], pixels=test)
    context = FitContext(Samples(), lambda: scene.spectra, lambda: scene, job=Job(map, progress))
    estimator, *_ = model.estimators((), context).values()
    return fit_copy(estimator, known).predict(getattr(wanted, estimator.takes))
