"""The map that follows the labels as they are painted, and the pixels to label next."""

import itertools
import typing
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.data.painting import NO_MARKS, Origin
from itlrr.core.runtime.threads import Job, map_all
from itlrr.errors import listening
from itlrr.labelling.activity import Activity
from itlrr.labelling.cells import Cell, CellFeatures
from itlrr.labelling.sessions import PageSession
from itlrr.labelling.store import ProjectMarks
from itlrr.learn import active_learning
from itlrr.learn.polygons import Labelled
from itlrr.learn.predictors.classifier import Classifier
from itlrr.learn.samples import Samples
from itlrr.model.model import Model

CELLS_AT_ONCE = 24
"""About a tenth of a second's work, after which a newer stroke may take over."""
SKIPPED_REACH = 3
"""No pixel is suggested within this many rows and columns of a skipped one."""


@dataclass(frozen=True)
class Fit:
    marks: ProjectMarks
    model: Model | None
    """None if the labels hold under two classes on valid pixels."""
    notes: list[str] = field(default_factory=list)
    serial: int = field(default_factory=itertools.count(1).__next__)
    """It tells one fit from another, and keeps neither's model in memory."""


class Mapped(NamedTuple):
    fit: Fit
    cells: dict[Cell, tuple[Array, Array, Array]]
    """Each pixel's class, counted from 1 among the model's, with 0 for no data; its confidence; and
    whether it is unknown ground, if that was asked for."""
    unsolved: int
    """The number of tiles that the other cells still wait for."""


class LiveMap:
    """Gives the maps of a session cell by cell. Calls from several threads take turns."""

    def __init__(self, session: PageSession, activity: Activity) -> None:
        self.session, self.activity = session, activity
        self.last_fit: Fit | None = None
        self._cells: CellFeatures | None = None
        self._pool: Samples | None = None

    @contextmanager
    def working(self) -> Iterator[None]:
        with self.activity.turn(), self.session.working():
            yield

    def prepare(self) -> None:
        import scipy.cluster.hierarchy  # noqa: F401

        import itlrr.learn.estimators._cholesky
        import itlrr.learn.estimators.nearest  # noqa: F401

        with self.working():
            self.session.prepare()

    def fit(self, marks: ProjectMarks) -> Fit:
        with self.working():
            if self.last_fit is None or self.last_fit.marks is not marks:
                self.last_fit = self._new_fit(marks)
            return self.last_fit

    def map_cells(
        self, marks: ProjectMarks, image: int, cells: Sequence[Cell], unknown: bool = False
    ) -> Mapped:
        """The first few of the cells whose features are at hand, or soon will be."""
        with self.working():
            fit = self.fit(marks)
            if fit.model is None or not cells:
                return Mapped(fit, {}, 0)
            features = self.session.features(image, fit.model)
            if self._cells is None or self._cells.features is not features:
                self._cells = CellFeatures(features, self.session.for_cells)
            ready, unsolved = self._cells.gather(cells, CELLS_AT_ONCE)
            predictor, shape = typing.cast(Classifier, fit.model.predictor), features.run.cube.shape

            def classify(cell: Cell) -> tuple[Array, Array, Array]:
                size = cell.selection(shape).shape
                classes, confidence = np.zeros(size, np.uint8), np.zeros(size, np.float32)
                novel = np.zeros(size, bool)
                for place, valid, samples in (one for one in ready[cell] if one.valid.any()):
                    layers = predictor.layers_in_chunks(samples, ["novelty"] * unknown, Job())
                    classes[place][valid] = np.searchsorted(predictor.classes, layers["class"]) + 1
                    confidence[place][valid] = layers["confidence"]
                    novel[place][valid] = layers.get("novelty", 0) > 1
                return classes, confidence, novel

            thread_map = map if predictor.has_threads else features.run.job.thread_map
            maps = map_all(thread_map, classify, list(ready))
            return Mapped(fit, dict(zip(ready, maps, strict=True)), unsolved)

    def free_cells(self) -> None:
        self._cells = None

    def next_pixels(
        self, marks: ProjectMarks, widths: Mapping[int, int], skipped: Mapping[int, Array]
    ) -> Array:
        """n x 2: the image and the flat index of a round of suggestions, as `suggest` chooses them.

        They lie in the images whose `widths` are given, and come in the order of those.
        """
        with self.working():
            model, seed = self.fit(marks).model, self.session.seed
            self._pool = pool = self.session.candidates([*widths])
            reach, free = (
                np.arange(-SKIPPED_REACH, SKIPPED_REACH + 1),
                np.ones(len(pool.pixels), bool),
            )
            for image, width in widths.items():
                near = skipped.get(image, reach[:0])[:, None, None] + reach[:, None] * width + reach
                pixels = pool.pixels[own := pool.images == image]
                free[own] = (marks.get(image, NO_MARKS).codes_at(pixels) == 0) & ~np.isin(
                    pixels, near
                )
            pool = pool.take(free)
            # Rounds of twice as many points as classes are what docs/accuracy.md measures.
            count = min(2 * max(len(model.names) if model else 0, 4), len(pool.pixels))
            if not count:
                return np.empty((0, 2), int)
            if model is None:
                rows = active_learning.representatives(pool.features, count, seed)
            else:
                rows = active_learning.most_useful(model.predictor, pool, count, seed)[0]
            places = {image: place for place, image in enumerate(widths)}
            order = np.argsort([places[image] for image in pool.images[rows]], kind="stable")
            return np.c_[pool.images, pool.pixels][rows[order]]

    def chances(self, marks: ProjectMarks, image: int, pixel: int) -> tuple[dict[int, float], bool]:
        """Each class's probability at a pixel that `next_pixels` gave, and if it is unknown."""
        with self.working():
            pool, model = self._pool, self.fit(marks).model
            if model is None or pool is None:
                return {}, False
            if not len(rows := np.flatnonzero((pool.pixels == pixel) & (pool.images == image))):
                return {}, False
            layers = model.predictor.layers(pool.take(rows), ["probabilities", "novelty"])
            pairs = (
                typing.cast(Classifier, model.predictor).classes.tolist(),
                layers["probabilities"][0].tolist(),
            )
            return dict(zip(*pairs, strict=True)), bool(layers["novelty"][0] > 1)

    def _new_fit(self, marks: ProjectMarks) -> Fit:
        parts = [own.ids[self.session.is_valid(k, own.pixels)] for k, own in marks.items()]
        usable = np.concatenate([NO_MARKS.ids, *parts])
        if not len(usable) or usable.min() == usable.max():
            lost = len(usable) < sum(len(own.ids) for own in marks.values())
            return Fit(marks, None, ["Labels on pixels that hold no data do not count."] * lost)
        notes: list[str] = []

        def keep(note: Warning) -> bool:
            notes.append(str(note))
            return True

        labels = {
            image: Labelled(own.pixels, own.ids, None, own.origins == Origin.CLUSTER)
            for image, own in marks.items()
        }
        with listening(keep):
            return Fit(marks, self.session.fit(labels), notes)
