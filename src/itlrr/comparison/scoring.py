"""Scoring a row on each draw. Its parameters are chosen anew from each draw's training pixels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from itlrr.comparison.draws import Draws
from itlrr.comparison.rows import Row, method_part
from itlrr.core.bands.stacks import warn_of_units
from itlrr.core.data.cube import Array
from itlrr.core.data.ground import places
from itlrr.core.pixels.scene import Scene, prepare
from itlrr.core.runtime.fingerprints import fingerprint
from itlrr.core.runtime.threads import threads
from itlrr.errors import ConvergenceWarning, InputError, listening, notice
from itlrr.learn.polygons import Labelled, find_polygons
from itlrr.learn.predictors.classifier import Classifier
from itlrr.learn.protocol import in_words, nearest_label, train_and_predict
from itlrr.learn.samples import Samples
from itlrr.learn.validation.folds import draw_folds
from itlrr.learn.validation.metrics import Scores, confusion_matrix, summarise
from itlrr.learn.validation.splits import Split
from itlrr.methods.base import Representation
from itlrr.tiles.budget import Resources

TARGETS = 4000
"""The pixels of the image whose distances from the training pixels the folds imitate."""


class Scored(NamedTuple):
    scores: Scores
    chosen: tuple[dict[str, Any], ...] = ()
    """The parameters that were tuned, for each draw."""
    representation: Representation | None = None


@dataclass
class Scorer:
    draws: Draws
    valid: Array
    resources: Resources

    @cached_property
    def truth(self) -> Array:
        return np.where(self.valid, self.draws.labels.data, 0)

    @cached_property
    def classes(self) -> Array:
        return np.unique(self.truth[self.truth > 0])

    def position(self) -> Scores:
        return self._summary([nearest_label(self.truth, *split) for split in self.draws.splits])

    def score(self, row: Row) -> Scored:
        if len(row.candidates) > 1:
            return self._tuned(row)
        (only,) = row.candidates
        scene, representation = self._features(row, only)
        splits = list(enumerate(self.draws.splits))
        predicted = self._predict(row.classifier_for(only), scene, splits, f"Scoring {row.name}")
        return Scored(self._summary(predicted), (only,) * len(splits) * bool(only), representation)

    def _tuned(self, row: Row) -> Scored:
        """Candidates take turns, so that only one's features are held at a time."""
        count, stage = len(self.draws.splits), f"Tuning {row.name}"
        best, chosen, predicted = (
            np.full(count, -1),
            [dict[str, Any]()] * count,
            [np.empty(0)] * count,
        )
        folds, held, failures = self._folds, dict[str, Scene](), []
        for done, candidate in enumerate(_by_features(row.candidates)):
            self.resources.on_progress(stage, done, len(row.candidates))
            model, key = row.classifier_for(candidate), fingerprint(method_part(candidate))
            try:
                if key not in held:
                    held.clear()
                    with listening(_stop_unless_converged):
                        held[key] = self._features(row, candidate)[0]
                answers = self._predict(model, held[key], folds)
            except (InputError, ConvergenceWarning) as error:
                failures.append(f"With {in_words(candidate)}: {error}")
                continue
            right = np.zeros(count, int)
            for (draw, (_, held_out)), answer in zip(folds, answers, strict=True):
                right[draw] += np.count_nonzero(answer == self.truth.flat[held_out])
            won = [(int(draw), self.draws.splits[draw]) for draw in np.flatnonzero(right > best)]
            for (draw, _), answer in zip(won, self._predict(model, held[key], won), strict=True):
                best[draw], chosen[draw], predicted[draw] = right[draw], candidate, answer
        self.resources.on_progress(stage, len(row.candidates), len(row.candidates))
        if len(failures) == len(row.candidates):
            raise InputError(f"No candidate of {row.name} gave a result. {failures[0]}")
        if failures:
            notice(f"Left out {len(failures)} candidate(s) of {row.name}. {failures[0]}")
        return Scored(self._summary(predicted), tuple(chosen))

    @cached_property
    def _folds(self) -> list[tuple[int, Split]]:
        """Folds within each draw's training pixels, with the draw's number.

        They imitate the test without looking at it. A random split holds out single pixels, a
        given training set whole polygons, and a disjoint split polygons that lie far from the rest.
        """
        kind, width, found = self.draws.protocol["split"], self.truth.shape[1], []
        spread = np.flatnonzero(self.valid)[:: np.count_nonzero(self.valid) // TARGETS + 1]
        for draw, (train, _) in enumerate(self.draws.splits):
            train = np.sort(train)
            known = Labelled(train, self.truth.flat[train])
            groups = np.arange(len(train)) if kind == "random" else find_polygons(known, width)
            samples = Samples(targets=known.classes, groups=groups, positions=places(train, width))
            targets = spread if kind == "disjoint" else train
            guessed = nearest_label(self.truth, train, targets)
            seed = self.draws.protocol["seed"] + draw
            if not (folds := draw_folds(samples, places(targets, width), guessed, seed).splits()):
                raise InputError("Tuning needs a class with two training pixels. Train on more.")
            found += [(draw, (train[kept], train[held_out])) for kept, held_out in folds]
        return found

    def _features(
        self, row: Row, candidate: Mapping[str, Any]
    ) -> tuple[Scene, Representation | None]:
        if (recipe := row.recipe_for(candidate)) is None:
            warn_of_units(row.image)
            return prepare(row.image), None
        with recipe.open(row.image, self.resources, "evaluate") as run:
            representation = recipe.represent(run)
        scene = prepare(representation.features)
        if lost := np.count_nonzero(self.truth[~scene.valid]):
            raise InputError(
                f"{row.name} gives no features at {lost:,} labelled pixel(s). Leave those out "
                "with --mask, so that all methods are tested alike."
            )
        return scene, representation

    def _predict(
        self, model: Classifier, scene: Scene, splits: Sequence[tuple[int, Split]], stage: str = ""
    ) -> list[Array]:
        """Each split has the number of its draw, which seeds the classifier."""
        progress, predictions = self.resources.on_progress, list[Array]()

        def one(numbered: tuple[int, Split]) -> Array:
            draw, (train, test) = numbered
            seeded = replace(model, seed=model.seed + draw)
            return train_and_predict(seeded, scene, train, self.truth.flat[train], test, progress)

        if stage:
            progress(stage, 0, len(splits))
        # A network threads its own arithmetic, and its seed is process-wide.
        with threads(1 if model.has_threads else model.n_jobs) as thread_map:
            for predicted in thread_map(one, splits):
                predictions.append(predicted)
                if stage:
                    progress(stage, len(predictions), len(splits))
        return predictions

    def _summary(self, predictions: Sequence[Array]) -> Scores:
        matrices = [
            confusion_matrix(self.truth.flat[test], predicted, self.classes)
            for (_, test), predicted in zip(self.draws.splits, predictions, strict=True)
        ]
        return summarise(np.array(matrices), self.classes)


def _by_features(candidates: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """In their order, but with those together that differ only in the classifier."""
    groups: dict[str, list[dict[str, Any]]] = {}
    for candidate in candidates:
        groups.setdefault(fingerprint(method_part(candidate)), []).append(candidate)
    return [candidate for group in groups.values() for candidate in group]


def _stop_unless_converged(warning: Warning) -> None:
    if isinstance(warning, ConvergenceWarning):
        raise warning
