"""A search for the paper's four parameters, on the user's own labels."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.cube import as_cube, as_labels
from itlrr.errors import ConvergenceWarning, InputError, check_integer, check_number
from itlrr.io.outputs import Outputs
from itlrr.learn.mapping import cross_validate_svm
from itlrr.learn.splits import cap_training, draw_folds, usable_labels
from itlrr.methods.base import Job
from itlrr.methods.parameters import format_parameters
from itlrr.methods.recipe import make_recipe
from itlrr.runtime import Progress, silent, threads
from itlrr.scene import prepare
from itlrr.segment.superpixels import default_count
from itlrr.solver.settings import Settings, survival_cut
from itlrr.tiles.budget import Resources

MAX_LABELS = 1500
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
        accuracy: Their cross-validated OA in per cent. As the best of many, it is optimistic.
        default_accuracy: That of "multiscale" on the same folds, or None if time ran out.
        trials: The options and the OA of every candidate, in the order tried.
    """

    params: dict[str, Any]
    accuracy: float
    default_accuracy: float | None
    trials: tuple[tuple[dict[str, Any], float], ...] = field(repr=False)

    def to_toml(self) -> str:
        """The text of a file for `params`."""
        note = f"The best of {len(self.trials)} candidates: cross-validated OA {self.accuracy:.2f}"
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
    """Search the region count, p, alpha and beta of "itlrr" by five-fold cross-validation.

    Args:
        cube: Rows x columns x bands.
        labels: Training labels only. Keep test labels back.
        budget: Seconds. The first candidate is finished however long it takes.
        seed: Seeds the folds.
        output: A TOML file to write, for `params`.

    The other arguments are those of `represent`.
    """
    started, progress = time.monotonic(), progress or silent
    check_number("budget", budget, strict=True)
    check_integer("seed", seed, 0)
    cube = as_cube(cube, mask, bands)
    given = as_labels(labels, cube.shape)
    outputs = Outputs(cube.sources + given.sources, overwrite)
    outputs.reserve(output)
    Resources(n_jobs=n_jobs).layout(cube, "itlrr", "tune")
    scene = prepare(cube)
    truth = usable_labels(given.data, scene.valid)[scene.valid]
    rows = cap_training(np.flatnonzero(truth), truth[truth > 0], MAX_LABELS, seed)
    if not draw_folds(truth[rows], seed):
        raise InputError("Cross-validation needs a class with two samples. Label more pixels.")
    scores: dict[Point, float] = {}

    def watch(*_: Any) -> None:
        spent = time.monotonic() - started
        progress("Searching", int(100 * min(spent / budget, 1)), 100)
        if spent > budget and scores:
            raise _OutOfTime

    with threads(n_jobs) as run, warnings.catch_warnings():
        warnings.simplefilter("error", ConvergenceWarning)

        def score(method: str, options: dict[str, Any]) -> float:
            copy = replace(scene, spectra=scene.spectra.copy())
            try:
                features = make_recipe(method, options=options)(copy, Job(run, watch)).values
            except (InputError, ConvergenceWarning):
                return 0.0
            return 100 * cross_validate_svm(features[rows], truth[rows], seed, run).accuracy

        default = None
        try:
            for point in _candidates(scores):
                scores[point] = score("itlrr", _options(point, len(truth)))
                default = score("multiscale", {}) if default is None else default
        except _OutOfTime:
            pass
    progress("Searching", 100, 100)
    trials = tuple((_options(point, len(truth)), value) for point, value in scores.items())
    result = Tuning(*max(trials, key=lambda trial: trial[1]), default, trials)
    if not result.accuracy:
        raise InputError(
            "No candidate gave usable features. Raise budget, or use the default method."
        )
    if output is not None:
        with outputs:
            outputs.write_bytes(output, result.to_toml().encode())
    return result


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
