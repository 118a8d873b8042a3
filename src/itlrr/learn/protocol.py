"""The paper's protocol, with the controls that say how much of a figure is the method's doing."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Cube, check_grid
from itlrr.core.data.ground import places
from itlrr.core.data.plottable import Plottable
from itlrr.core.pixels.scene import Scene, prepare, row_numbers
from itlrr.core.runtime.threads import Job, Progress, threads
from itlrr.errors import InputError, notice
from itlrr.learn.estimators.base import fit_copy
from itlrr.learn.predictors.base import FitContext
from itlrr.learn.predictors.classifier import Classifier
from itlrr.learn.predictors.named_classifiers import SvmClassifier
from itlrr.learn.samples import MAX_TRAINING, Samples
from itlrr.learn.validation.metrics import Scores, confusion_matrix, summarise
from itlrr.learn.validation.splits import Split, cap_training, draw_splits, nearest, usable_labels

MAX_IDS = 64
"""One band with no more distinct whole numbers than this holds classes, not measurements."""


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Scores, Plottable):
    """`Scores`, and what is needed to read them.

    Attributes:
        controls: Scores on the same splits: "position" (the nearest training pixel's label) and,
            when the cube was given, "raw" (an SVM on its spectra).
        names: The name of each class.
        untrained: Classes that have no valid pixel to train on.
        untested: Classes that at least one repeat left without test pixels.
        n_train: The number of training pixels in a repeat.
        title: What was scored.
        description: How, in words.
    """

    controls: dict[str, Scores]
    names: dict[int, str]
    untrained: tuple[int, ...]
    untested: tuple[int, ...]
    n_train: int
    title: str = "Features"
    description: str = ""

    def to_dict(self) -> dict[str, object]:
        """As plain values, for JSON."""
        return {
            **super().to_dict(),
            "controls": {name: scores.to_dict() for name, scores in self.controls.items()},
            "names": {str(label): name for label, name in self.names.items()},
            "untrained": list(self.untrained),
            "untested": list(self.untested),
            "n_train": self.n_train,
        }


def run_protocol(
    features: Cube,
    given: ClassMap,
    cube: Cube | None,
    model: Classifier,
    protocol: tuple[Any, str, int, int],
    progress: Progress,
) -> Evaluation:
    """`protocol` is the training share, the kind of split, the repeats and the seed."""
    seed = protocol[-1]
    scene = prepare(features)
    raw = None
    if cube is not None:
        check_grid(scene.valid, cube.shape, "features")
        raw = prepare(cube)
    truth = usable_labels(given.data, scene.valid if raw is None else scene.valid & raw.valid)
    splits = [
        (cap_training(pixels, truth.flat[pixels], MAX_TRAINING, seed), test)
        for pixels, test in draw_splits(truth, *protocol)
    ]
    classes = np.unique(truth[truth > 0])

    def score(predictions: list[Array]) -> Scores:
        pairs = zip(splits, predictions, strict=True)
        matrices = [
            confusion_matrix(truth.flat[test], predicted, classes) for (_, test), predicted in pairs
        ]
        return summarise(np.array(matrices), classes)

    scores = score(_predict(model, scene, truth, splits, seed, progress, "Classifying"))
    controls = {}
    if raw is not None:
        svm = SvmClassifier(n_jobs=model.n_jobs)
        controls["raw"] = score(_predict(svm, raw, truth, splits, seed, progress, "Raw spectra"))
    controls["position"] = score([nearest_label(truth, *pair) for pair in splits])

    everything = np.unique(given.data[given.data > 0])
    untrained = tuple(np.setdiff1d(everything, classes).tolist())
    missing = np.concatenate([np.setdiff1d(classes, truth.flat[test]) for _, test in splits])
    untested = tuple(np.unique(missing).tolist())
    if untested:
        notice(
            "Some repeats leave these classes without test pixels, and do not score them: "
            f"{', '.join(given.name(label) for label in untested)}."
        )
    return Evaluation(
        **vars(scores),
        controls=controls,
        names={int(label): given.name(label) for label in everything},
        untrained=untrained,
        untested=untested,
        n_train=len(splits[0][0]),
    )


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


def _predict(
    model: Classifier,
    scene: Scene,
    labels: Array,
    splits: list[Split],
    seed: int,
    progress: Progress,
    stage: str,
) -> list[Array]:
    def repeat(index: int) -> Array:
        train, test = splits[index]
        seeded = replace(model, seed=seed + index)
        return train_and_predict(seeded, scene, train, labels.flat[train], test, progress)

    predictions = []
    progress(stage, 0, len(splits))
    # A network threads its own arithmetic, and its seed is process-wide.
    with threads(1 if model.has_threads else model.n_jobs) as thread_map:
        for predicted in thread_map(repeat, range(len(splits))):
            predictions.append(predicted)
            progress(stage, len(predictions), len(splits))
    return predictions
