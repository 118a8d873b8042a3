"""A search for the paper's parameters, on the user's own labels."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.cube import Array, ClassMap, Cube, as_labels
from itlrr.core.runtime import Job, Progress, silent, threads
from itlrr.core.scene import Scene, as_cube, gather
from itlrr.errors import (
    ConvergenceWarning,
    InputError,
    check_integer,
    check_number,
    listening,
    notice,
)
from itlrr.io.outputs import Outputs
from itlrr.learn.base import Pixels
from itlrr.learn.classifiers import Classifier
from itlrr.learn.mapping import Fitted, cross_validate
from itlrr.learn.splits import usable_labels
from itlrr.learn.svm import PENALTY, fit_scorer
from itlrr.learn.validation import caveats
from itlrr.methods.parameters import format_parameters
from itlrr.methods.recipe import make_recipe
from itlrr.pipeline.training import Learner, fit_model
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
class Tuning:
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

    def to_toml(self) -> str:
        """The text of a file for `params`."""
        note = f"Candidates tried: {len(self.trials)}. Cross-validated OA {self.accuracy:.2f}"
        if self.default_accuracy is not None:
            note += f", against the default's {self.default_accuracy:.2f}"
        return format_parameters("itlrr", self.params, note)


class _OutOfTime(Exception):
    pass


def tune(
    cube: Any,
    labels: Any,
    *,
    budget: float = 60,
    seed: int = 0,
    mask: Any = None,
    bands: Any = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> Tuning:
    """Search the region count, p, alpha and beta of "itlrr" on held-out polygons.

    A fifth parameter, mu0, is not searched but follows from p, and is in the result too.
    The folds are those of `classify`. A notice says so if its default does as well on them.

    Args:
        cube: Rows x columns x bands.
        labels: Training labels only. Keep test labels back.
        budget: Seconds. The default and the first candidate are finished however long they take.
        seed: Seeds the folds.
        output: A TOML file to write, for `params`.

    The other arguments are those of `represent`.
    """
    check_number("budget", budget, strict=True)
    check_integer("seed", seed, 0)
    cube = as_cube(cube, mask, bands)
    given = as_labels(labels, cube.shape)
    with Outputs(cube.sources + given.sources, overwrite) as outputs:
        outputs.reserve(output)
        result = _search(cube, given, budget, seed, n_jobs, progress or silent)
        if output is not None:
            outputs.write_bytes(output, result.to_toml().encode())
    return result


def _search(
    cube: Cube, given: ClassMap, budget: float, seed: int, n_jobs: int | None, progress: Progress
) -> Tuning:
    started = time.monotonic()
    resources = Resources(n_jobs=n_jobs)
    resources.layout(cube, make_recipe("itlrr").demand("tune"))
    usable_labels(given.data, given.data > 0)
    progress("Searching", 0, 100)
    default, scene = _default(cube, given, seed, resources)
    training, held = default.training, default.held
    if not default.splits:
        raise InputError("Cross-validation needs a class with two samples. Label more pixels.")
    for line in caveats(default.validation(), {k: given.name(k) for k in held.classes}):
        notice(line)
    rows = np.cumsum(scene.valid)[training.pixels] - 1
    answers: dict[Point, Array] = {}
    scores: dict[Point, float] = {}

    def watch(*_: Any) -> None:
        spent = time.monotonic() - started
        progress("Searching", int(100 * min(spent / budget, 1)), 100)
        if spent > budget and scores:
            raise _OutOfTime

    with threads(n_jobs) as run, listening(_raise_if_unconverged):

        def classes(options: dict[str, Any]) -> Array:
            """Of the held-out pixels, or 0 if these options give no features."""
            copy = replace(scene, spectra=scene.spectra.copy())
            try:
                features = make_recipe("itlrr", options=options)(copy, Job(run, watch)).values
            except (InputError, ConvergenceWarning):
                return np.zeros_like(held.truth)
            fits = {"svm": partial(fit_scorer, PENALTY)}
            found = cross_validate(
                fits, Pixels(features[rows]), training.labels, default.splits, run
            )
            return held.classes[found[0].argmax(axis=1)]

        with suppress(_OutOfTime):
            for point in _candidates(scores):
                answers[point] = classes(_options(point, len(scene.spectra)))
                scores[point] = held.accuracy(answers[point])
    progress("Searching", 100, 100)
    best = max(scores, key=scores.__getitem__)
    if not answers[best].any():
        raise InputError(
            "No candidate gave usable features. Raise --budget, or use the default method."
        )
    tried = {point: (_options(point, len(scene.spectra)), scores[point]) for point in scores}
    gains = (answers[best] == held.truth) * 1 - (default.said == held.truth)
    ahead = held.whole and bool(held.weights @ gains > LEAD * held.standard_error(gains))
    result = Tuning(*tried[best], held.accuracy(default.said), tuple(tried.values()), ahead)
    if not ahead:
        notice("The default is as good as the tuned parameters, as far as these labels can show.")
    return result


def _raise_if_unconverged(warning: Warning) -> None:
    if isinstance(warning, ConvergenceWarning):
        raise warning


def _default(cube: Cube, labels: ClassMap, seed: int, resources: Resources) -> tuple[Fitted, Scene]:
    """What `classify` would train, and the spectra."""
    learner = Learner(make_recipe(), Classifier("blend", n_jobs=resources.n_jobs), seed)
    with learner.recipe.open(cube, resources, "tune") as run:
        fitted = fit_model([run], [labels], learner, limit=MAX_LABELS).fitted
    return fitted, gather(cube, run.found)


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
