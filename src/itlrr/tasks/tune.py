"""A search for the paper's parameters, on the user's own labels."""

from __future__ import annotations

import time
import typing
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Unpack

import numpy as np

from itlrr.core.api.options import (
    LabelOptions,
    OutputOptions,
    ReadOptions,
    SeedOptions,
    ThreadOptions,
    label_options,
    take,
)
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, LabelsLike
from itlrr.core.data.cube import Array, ClassMap, Cube
from itlrr.core.data.plottable import Plottable
from itlrr.core.runtime.threads import Progress, silent
from itlrr.errors import (
    Alert,
    Caveat,
    ConvergenceWarning,
    InputError,
    check_number,
    listening,
    notice,
)
from itlrr.inputs import Reading
from itlrr.io.labels.joining import labels_for
from itlrr.io.outputs import Outputs
from itlrr.learn.polygons import Labelled, choose_training
from itlrr.learn.predictors.classifier import Classifier
from itlrr.learn.predictors.named_classifiers import make_classifier
from itlrr.learn.validation.cross_validation import CrossValidation
from itlrr.learn.validation.estimate import caveats
from itlrr.learn.validation.splits import usable_labels
from itlrr.methods.parameters import format_parameters
from itlrr.methods.recipe import Recipe, make_recipe
from itlrr.model.model import Model
from itlrr.model.sources import open_images
from itlrr.segment.superpixels import default_count
from itlrr.solver.settings import Settings, survival_cut
from itlrr.tiles.budget import Resources

MAX_LABELS = 1500
LEAD = 2
"""The standard errors by which the best of many candidates must beat the default."""
GRID = {
    "beta": (0, 1e-7, 1e-6, 3e-6, 1e-5, 3e-5, 1e-4, 1e-3),
    "size": (45, 88, 175, 350, 700, 1400, 2800, 5600),
    "p": (0.1, 0.3, 0.5, 0.7, 1.0),
    "alpha": (1e-8, 1e-7, 1e-6, 1e-5, 1e-4),
}
"""alpha and beta as they would be at p = 0.1. `size` is pixels per region."""
START = (4, 4, 0, 1)
"""The positions of the paper's values for Indian Pines."""
Point = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Tuning(Plottable):
    """The outcome of a search.

    Attributes:
        params: The best options for the method "itlrr".
        accuracy: Their OA in per cent, on held-out polygons. As the best of many, it is optimistic.
        default_accuracy: That of `classify` with no options, on the same folds.
        trials: The options and the OA of every candidate, in the order tried.
        beats_default: Whether their lead is more than the folds' chance could give.
    """

    params: dict[str, Any]
    accuracy: float
    default_accuracy: float | None
    trials: tuple[tuple[dict[str, Any], float], ...] = field(repr=False)
    beats_default: bool = False

    def __repr__(self) -> str:
        verdict = f"{'better' if self.beats_default else 'no better'} than the default"
        return f"Tuning(OA {self.accuracy:.1f}%, best of {len(self.trials)}, {verdict})"

    def to_toml(self) -> str:
        """The text of a file for `params`."""
        note = f"Candidates tried: {len(self.trials)}. Cross-validated OA {self.accuracy:.2f}"
        if self.default_accuracy is not None:
            note += f", against the default's {self.default_accuracy:.2f}"
        return format_parameters("itlrr", self.params, note)


class _OutOfTime(Exception):
    pass


class TuneArguments(SeedOptions, OutputOptions, LabelOptions, ReadOptions, ThreadOptions): ...


@public
def tune(
    cube: CubeLike, labels: LabelsLike, *, budget: float = 60, **options: Unpack[TuneArguments]
) -> Tuning:
    """Search the region count, p, alpha and beta of "itlrr" on held-out polygons.

    A fifth parameter, mu0, is not searched but follows from p, and is in the result too.
    Each candidate is scored as `classify` would use it, on the folds of the default features. A
    notice says so if those do as well.

    Args:
        labels: Training labels only, in any form that `classify` takes. Keep test labels back.
        budget: Seconds. The default and the first candidate are finished however long they take.
        seed: Seeds the folds.
        output: A TOML file to write, for `params`.

    Returns:
        The best parameters, and whether they beat the default.

    Examples:
        >>> import itlrr
        >>> cube, labels = itlrr.example()
        >>> sorted(itlrr.tune(cube, labels, budget=0.1).params)
        ['alpha', 'beta', 'mu0', 'p', 'segments']
    """
    output = options["output"]
    check_number("budget", budget, strict=True)
    blend = make_classifier(options)
    image, files = take(Reading, options).open(cube)
    given = labels_for([image], labels, *label_options(options))[0]
    with Outputs(files + given.sources, options["overwrite"]) as outputs:
        outputs.reserve(output)
        result = _search(image, given, budget, blend, options["progress"] or silent)
        if output is not None:
            outputs.write_bytes(output, result.to_toml().encode())
    return result


def _search(
    cube: Cube, given: ClassMap, budget: float, blend: Classifier, progress: Progress
) -> Tuning:
    started, answers, scores = time.monotonic(), dict[Point, Array](), dict[Point, float]()

    def watch(*_: Any) -> None:
        spent = time.monotonic() - started
        progress("Searching", int(100 * min(spent / budget, 1)), 100)
        if spent > budget and scores:
            raise _OutOfTime

    recipe, demand = (
        make_recipe().with_default(blend.default_features),
        make_recipe("itlrr").demand("tune"),
    )
    usable_labels(given.data, given.data > 0)
    progress("Searching", 0, 100)
    with open_images(
        [cube], recipe, Resources(n_jobs=blend.n_jobs, progress=watch), demand
    ) as images:
        valid, labelled = images.runs[0].valid, [Labelled.of(given)]
        training = choose_training(
            labelled, [labelled[0].within(valid)], images.ground, MAX_LABELS, blend.seed
        )

        def tested(recipe: Recipe, classifier: Classifier) -> CrossValidation:
            fitted = Model.fit(replace(images, recipe=recipe), classifier, training).predictor
            return typing.cast(Classifier, fitted).tested

        default, pixels = tested(recipe, blend), int(valid.sum())
        held, on_same_folds = default.held, replace(blend, folds=default.folds)
        if not default.splits:
            raise InputError("Cross-validation needs a class with two samples. Label more pixels.")
        for line in caveats(default.validation(), {k: given.name(k) for k in held.classes}):
            notice(line)
        with listening(_judge_warning), suppress(_OutOfTime):
            for point in _candidates(scores):
                try:
                    candidate = make_recipe("itlrr", options=_options(point, pixels))
                    answers[point] = tested(candidate, on_same_folds).predicted
                except (InputError, ConvergenceWarning):
                    answers[point] = np.zeros_like(held.truth)
                scores[point] = held.accuracy(answers[point])
    progress("Searching", 100, 100)
    best = max(scores, key=scores.__getitem__)
    if not answers[best].any():
        raise InputError(
            "No candidate gave usable features. Raise --budget, or use the default method."
        )
    tried = {point: (_options(point, pixels), scores[point]) for point in scores}
    gains = (answers[best] == held.truth) * 1 - (default.predicted == held.truth)
    ahead = held.whole and bool(held.weights @ gains > LEAD * held.standard_error(gains))
    result = Tuning(*tried[best], held.accuracy(default.predicted), tuple(tried.values()), ahead)
    if not ahead:
        notice(
            "The default is as good as the tuned parameters, as far as these labels can show.",
            Caveat,
        )
    return result


def _judge_warning(warning: Warning) -> bool:
    """A candidate that does not converge is dropped. An ill-conditioned one warns when used."""
    if isinstance(warning, ConvergenceWarning):
        raise warning
    return isinstance(warning, Alert)


def _candidates(scores: dict[Point, float]) -> Iterator[Point]:
    """Vary one parameter of the best so far at a time, near values first, until none helps."""
    yield START
    while True:
        best = max(scores, key=scores.__getitem__)
        moves = [
            (abs(k - best[axis]), axis, (*best[:axis], k, *best[axis + 1 :]))
            for axis, values in enumerate(GRID.values())
            for k in range(len(values))
        ]
        if not (untried := [move for move in moves if move[2] not in scores]):
            return
        yield min(untried)[2]


def _options(point: Point, pixels: int) -> dict[str, Any]:
    """mu0 follows p so that the first cut stays the same, and alpha and beta follow mu0."""
    beta, size, p, alpha = (values[k] for k, values in zip(point, GRID.values(), strict=True))
    mu0 = p / survival_cut(Settings.p, 1 / Settings.mu0) ** (2 - p)
    scaled = {"alpha": alpha * mu0 / Settings.mu0, "beta": beta * mu0 / Settings.mu0, "mu0": mu0}
    rounded = {name: float(f"{value:.3g}") for name, value in scaled.items()}
    return {"segments": default_count(pixels, size), "p": p, **rounded}
