"""Running methods under the protocol, with finished runs kept on disk."""

import hashlib
import json
import time
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.threads import Progress, threads
from itlrr.core.saving.parts import pick
from itlrr.core.version import __version__
from itlrr.errors import InputError, notice
from itlrr.experiments.scenes import Subject
from itlrr.experiments.trials import try_out
from itlrr.io.outputs import Outputs
from itlrr.learn.predictors.named_classifiers import NETWORKS, make_classifier
from itlrr.learn.protocol import train_and_predict
from itlrr.learn.samples import MAX_TRAINING
from itlrr.learn.validation.metrics import Scores, Stat
from itlrr.learn.validation.splits import cap_training, draw_polygons, draw_splits, usable_labels
from itlrr.methods.base import Representation
from itlrr.methods.recipe import CubeFunction, make_recipe
from itlrr.tasks.evaluate import evaluate
from itlrr.tiles.budget import Resources

VERSION = 1
Arrays = dict[str, Array]


class Entry(NamedTuple):
    """A method with its options, and the classifier that follows it."""

    name: str
    method: str | CubeFunction
    options: tuple[tuple[str, Any], ...] = ()
    classifier: str = "svm"


class Condition(NamedTuple):
    entry: Entry
    train: Any
    split: str = "random"
    """Or "map", for the class map of the first random split, or "polygons"."""


@dataclass
class ExperimentRunner:
    subject: Subject
    cache: Path
    repeats: int
    seed: int
    epochs: int | None
    device: str | None
    n_jobs: int | None
    progress: Progress

    def __post_init__(self) -> None:
        self.results: dict[Condition, Arrays] = {}
        """Empty for a run that the method refused."""

    @cached_property
    def _digest(self) -> str:
        cube, digest = self.subject.cube, hashlib.sha256()
        for part in (cube.data, cube.bad_bands, cube.valid, self.subject.labels.data):
            digest.update(np.ascontiguousarray(part).tobytes())
        return f"{cube.shape} {cube.data.dtype} {cube.nodata} {digest.hexdigest()}"

    def _file(self, run: Condition) -> Path | None:
        """None for a caller's function, which can change without our knowing."""
        entry = run.entry
        if callable(entry.method):
            return None
        record = make_recipe(entry.method, options=dict(entry.options)).record()
        training = entry.classifier, self.epochs if entry.classifier in NETWORKS else None
        facts = __version__, self._digest, record, training, run[1:], self.repeats, self.seed
        key = hashlib.sha256(json.dumps(facts, default=str, sort_keys=True).encode()).hexdigest()
        return self.cache / f"v{VERSION}-{key[:24]}.npz"

    def complete(self, runs: Iterable[Condition]) -> None:
        """Each method's features are computed once, and only if one of its runs is missing."""
        pending: dict[Any, list[Condition]] = {}
        for run in dict.fromkeys(runs):
            if (saved := _load(self._file(run))) is not None:
                self.results[run] = saved
            else:
                pending.setdefault((run.entry.method, run.entry.options), []).append(run)
        stage = f"Experiments on {self.subject.name}"
        for done, group in enumerate(pending.values()):
            self.progress(stage, done, len(pending))
            self._run_group(group)
            self.progress(stage, done + 1, len(pending))

    def _run_group(self, runs: list[Condition]) -> None:
        entry, cube = runs[0].entry, self.subject.cube
        recipe = make_recipe(entry.method, options=dict(entry.options))
        start = time.perf_counter()
        try:
            with recipe.open(cube, Resources(n_jobs=self.n_jobs), "reproduce") as whole:
                representation = recipe.represent(whole)
                seconds = time.perf_counter() - start
        except InputError as error:
            if callable(entry.method):
                raise
            notice(f"{entry.name} gave no result on {self.subject.name}. {error}")
            self.results |= {run: {} for run in runs}
            return
        for run in runs:
            result = self._result(run, representation)
            result["seconds"] = result.get("seconds", np.array(0.0)) + seconds
            if representation.residuals is not None:
                result["residuals"] = representation.residuals
            self.results[run] = result
            if file := self._file(run):
                with Outputs(overwrite=True) as outputs, outputs.file(file) as path:
                    np.savez_compressed(path, **result)  # type: ignore[arg-type]

    def _result(self, run: Condition, representation: Representation) -> Arrays:
        if run.split == "map":
            return self._map(run, representation)
        if run.split == "polygons" or run.entry.classifier == "blend":
            return self._classify(run, representation)
        return self._score(run, representation)

    def _classify(self, run: Condition, representation: Representation) -> Arrays:
        """All that `classify` does with the training pixels, its validation included."""
        cube, start = self.subject.cube, time.perf_counter()
        truth = usable_labels(self.subject.labels.data, representation.valid)
        try:
            if run.split == "polygons":
                splits = draw_polygons(truth, self.repeats, self.seed)
            else:
                splits = draw_splits(truth, run.train, run.split, self.repeats, self.seed)
        except InputError as error:
            notice(f"{self.subject.name}: {error}")
            return {}
        trial = try_out(cube, representation.features, truth, splits, self._learning(run.entry))
        return {
            "scores": _pack(trial.scores),
            "classes": np.array(list(trial.scores.per_class)),
            "claimed": np.array(trial.claimed),
            "covered": np.array(trial.covered),
            "map": trial.first.map.data,
            "training": trial.training,
            "seconds": np.array((time.perf_counter() - start) / self.repeats),
        }

    def _learning(self, entry: Entry) -> dict[str, Any]:
        """The options of `classify` and of `evaluate` that choose the classifier."""
        network = pick(self, "epochs device") if entry.classifier in NETWORKS else {}
        return {"classifier": entry.classifier, **pick(self, "seed n_jobs"), **network}

    def _score(self, run: Condition, representation: Representation) -> Arrays:
        start = time.perf_counter()
        try:
            result = evaluate(
                representation.features,
                self.subject.labels,
                train=run.train,
                split=run.split,
                repeats=self.repeats,
                progress=self.progress if run.entry.classifier in NETWORKS else None,
                **self._learning(run.entry),
            )
        except InputError as error:
            if run.split == "random":
                raise
            notice(f"{self.subject.name}: {error}")
            return {}
        arrays = {"scores": _pack(result), "position": _pack(result.controls["position"])}
        seconds = (time.perf_counter() - start) / self.repeats
        return arrays | {"classes": np.array(list(result.per_class)), "seconds": np.array(seconds)}

    def _map(self, run: Condition, representation: Representation) -> Arrays:
        truth = usable_labels(self.subject.labels.data, representation.valid)
        train = draw_splits(truth, run.train, "random", 1, self.seed)[0][0]
        train = cap_training(train, truth.flat[train], MAX_TRAINING, self.seed)
        model = make_classifier(self._learning(run.entry))
        scene, predicted = representation.scene(), 0 * truth
        with threads(1):
            predicted[truth > 0] = train_and_predict(
                model, scene, train, truth.flat[train], np.flatnonzero(truth), self.progress
            )
        return {"map": predicted}

    def scores(self, run: Condition, key: str = "scores") -> Scores:
        """NaN where the run gave none. The key "position" gives its control."""
        result = self.results[run]
        oa, aa, kappa, *rest = (Stat(*pair) for pair in result.get(key, np.full((3, 2), np.nan)))
        per_class = dict(zip(map(int, result.get("classes", ())), rest, strict=True))
        return Scores(oa, aa, kappa, per_class, np.empty(0))


def _pack(scores: Scores) -> Array:
    return np.array([scores.oa, scores.aa, scores.kappa, *scores.per_class.values()])


def _load(file: Path | None) -> Arrays | None:
    try:
        with open(file or "", "rb") as stream, np.load(stream, allow_pickle=False) as saved:
            return dict(saved)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return None
