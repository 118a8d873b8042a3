"""A session whose map follows the labels as they are painted."""

import typing
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, ClassMap
from itlrr.core.data.painting import Marks, Origin
from itlrr.core.pixels.scene import compact_type
from itlrr.core.runtime.memory import parse_memory, return_freed_memory
from itlrr.core.runtime.threads import Job, map_all
from itlrr.core.steps.base import parse_steps
from itlrr.errors import listening
from itlrr.labelling.cells import Cell, CellFeatures
from itlrr.labelling.overlays import Overlay
from itlrr.learn import active_learning
from itlrr.learn.polygons import Labelled
from itlrr.learn.predictors.classifier import Classifier
from itlrr.learn.predictors.clusters import GraphClusters
from itlrr.learn.predictors.detectors import Detector
from itlrr.learn.samples import Samples
from itlrr.methods.recipe import ANOMALIES, make_recipe
from itlrr.model.model import Model
from itlrr.model.sampling import draw_background, gather_background
from itlrr.model.sources import ImageSet
from itlrr.tasks.session import Session
from itlrr.tiles.budget import ON_SCREEN, OVERHEAD
from itlrr.tiles.cache import TileCache
from itlrr.tiles.grid import MAX_TILE, MAX_WHOLE

FOR_CELLS = 0.7
"""The share of the kept features that are those on the screen. The rest are whole tiles."""
MAX_PIXELS = 2**19
"""More would take over a second after each stroke."""
MIN_KEPT = 100e6
"""Bytes of features that are kept however tight the budget is."""
CELLS_AT_ONCE = 24
"""About a tenth of a second's work, after which a newer stroke may take over."""
POOL_TILES = 16
"""Suggestions come from this many tiles, or from the square root of the number of tiles."""
SKIPPED_REACH = 3
"""No pixel is suggested within this many rows and columns of a skipped one."""


@dataclass(frozen=True)
class Fit:
    marks: Marks
    model: Model | None
    """None if the labels hold under two classes on valid pixels."""
    notes: list[str] = field(default_factory=list)


class Mapped(NamedTuple):
    fit: Fit
    cells: dict[Cell, tuple[Array, Array, Array]]
    """Each pixel's class, counted from 1 among the model's, with 0 for no data; its confidence; and
    whether it is unknown ground, if that was asked for."""
    unsolved: int
    """The number of tiles that the other cells still wait for."""


class LiveSession(Session):
    """Gives the maps of `classify`, cell by cell. After `prepare`, no time grows with the image."""

    _on_screen = True

    def __init__(self, cube: Any, method: Any, options: Mapping[str, Any]) -> None:
        """`options` are those of `itlrr.label`."""
        self._open([cube], method, options)
        self._chosen, self._steps = self._classifier(options), parse_steps(options.get("steps"))
        self._recipe = self._method[0].with_default(self._chosen.default_features)
        given = self._resources.memory
        self._budget = min(ON_SCREEN, parse_memory(None)) if given is None else parse_memory(given)
        self._kept = MIN_KEPT
        self.max_pixels = MAX_PIXELS
        """The most pixels in one view. `prepare` lowers it if their features would not fit."""
        self._cells: CellFeatures | None = None
        self._last_fit: Fit | None = None
        self._pool: Samples | None = None
        self._overlays: dict[str, tuple[int | None, Overlay]] = {}
        self._mapping_whole, self._solved = False, 0
        self.tile: int | None = None
        """The size of the tiles, once `prepare` has chosen one that `classify` might not."""

    @property
    def files(self) -> tuple[Path, ...]:
        return self._files + self._method[1]

    @property
    def has_model(self) -> bool:
        return not self._recipe.why_not_transferable(self._chosen.why_not_tileable)

    def work_in(self, folder: Path) -> None:
        """Before any work, in place of a temporary folder that a killed run would leave."""
        self._resources = replace(self._resources, work=folder)

    def prepare(self) -> None:
        """Do all that needs no label, so that the first stroke is answered as soon as any other."""
        import scipy.cluster.hierarchy  # noqa: F401

        import itlrr.learn.estimators._cholesky
        import itlrr.learn.estimators.matern  # noqa: F401

        with self._working() as images:
            is_streamed = (
                images.runs[0].valid.size > MAX_WHOLE and self._recipe.method.is_transferable
            )
            if not (is_streamed and images.runs[0].layout.tile == MAX_TILE):
                self.tile = images.runs[0].layout.tile
            known = gather_background(images.features[0], self._chosen)
            band = compact_type(self.cube, images.runs[0].survey).itemsize
            each = known.features[0].nbytes + band * known.spectra.shape[1]
            # The cells at the edges of a view add up to a third to it.
            self.max_pixels = min(int(FOR_CELLS * self._kept / each / 1.35), MAX_PIXELS)

    def fit(self, marks: Marks) -> Fit:
        with self._working() as images:
            if self._last_fit is None or self._last_fit.marks is not marks:
                self._last_fit = self._new_fit(images, marks)
            return self._last_fit

    def map_cells(self, marks: Marks, cells: Sequence[Cell], unknown: bool = False) -> Mapped:
        """The first few of the cells whose features are at hand, or soon will be."""
        with self._working() as images:
            fit = self.fit(marks)
            if fit.model is None:
                return Mapped(fit, {}, 0)
            if self._cells is None or self._cells.features is not images.features[0]:
                self._cells = CellFeatures(images.features[0], FOR_CELLS * self._kept)
            ready, unsolved = self._cells.gather(cells, CELLS_AT_ONCE)
            predictor, shape = typing.cast(Classifier, fit.model.predictor), self.cube.shape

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

            thread_map = map if predictor.has_threads else images.runs[0].job.thread_map
            maps = map_all(thread_map, classify, list(ready))
            return Mapped(fit, dict(zip(ready, maps, strict=True)), unsolved)

    def next_pixels(self, marks: Marks, skipped: Array) -> Array:
        """Flat indices of a round of suggestions, as `suggest` chooses them."""
        with self._working() as images:
            pool, model = self._candidates(images), self.fit(marks).model
            reach = np.arange(-SKIPPED_REACH, SKIPPED_REACH + 1)
            near = skipped[:, None, None] + reach[:, None] * self.cube.shape[1] + reach
            pool = pool.take((marks.codes_at(pool.pixels) == 0) & ~np.isin(pool.pixels, near))
            # Rounds of twice as many points as classes are what docs/accuracy.md measures.
            count = min(2 * max(len(model.names) if model else 0, 4), len(pool.pixels))
            seed = self._chosen.seed
            if not count:
                return pool.pixels
            if model is None:
                return pool.pixels[active_learning.representatives(pool.features, count, seed)]
            return pool.pixels[active_learning.most_useful(model.predictor, pool, count, seed)[0]]

    def chances(self, marks: Marks, pixel: int) -> tuple[dict[int, float], bool]:
        """Each class's probability at a pixel that `next_pixels` gave, and if it is unknown."""
        with self._working() as images:
            pool, model = self._candidates(images), self.fit(marks).model
            if model is None or not len(rows := np.flatnonzero(pool.pixels == pixel)):
                return {}, False
            layers = model.predictor.layers(pool.take(rows), ["probabilities", "novelty"])
            pairs = (
                typing.cast(Classifier, model.predictor).classes.tolist(),
                layers["probabilities"][0].tolist(),
            )
            return dict(zip(*pairs, strict=True)), bool(layers["novelty"][0] > 1)

    @contextmanager
    def overlay(self, kind: str, count: int | None = None) -> Iterator[Overlay]:
        """The "anomalies" of `detect`, or the "clusters" of `cluster`. The last of each is kept."""
        with self._working() as images:
            if kind not in self._overlays or self._overlays[kind][0] != count:
                self._overlays[kind] = count, self._new_overlay(images, kind, count)
            yield self._overlays[kind][1]

    def _new_overlay(self, images: ImageSet, kind: str, count: int | None) -> Overlay:
        is_clusters = kind == "clusters"
        predictor = GraphClusters(count, seed=self._chosen.seed) if is_clusters else Detector()
        recipe = (
            make_recipe().with_default(predictor.default_features) if is_clusters else ANOMALIES
        )
        if images.recipe.key != recipe.key:
            images = replace(images, recipe=recipe, cache=TileCache(), notes=[])
        # The page shows the number of clusters that was chosen, and needs no note of it.
        with listening(lambda _: True):
            fitted = Model.fit(images, predictor).predictor
        return Overlay(images.features[0], fitted if isinstance(fitted, GraphClusters) else None)

    @contextmanager
    def mapping_whole(self) -> Iterator[None]:
        """For `classify`. A map of a large image needs the memory in which features are kept."""
        with self._working() as images:
            self._mapping_whole = 8 * images.runs[0].valid.size > MIN_KEPT
            if self._mapping_whole:
                self._cells = None
                images.features[0].cache.clear()
                return_freed_memory()
            try:
                yield
            finally:
                self._mapping_whole = False

    @contextmanager
    def _working(self) -> Iterator[ImageSet]:
        with self._call({}) as delivery:
            yield (images := self._images(delivery, self._recipe, self._chosen, self._steps))
        # Not after every stroke, since memory that has been given back is slow to get again.
        if (solved := images.features[0].cache.puts) != self._solved:
            self._solved = solved
            return_freed_memory()

    def _images(self, *arguments: Any, **options: Any) -> ImageSet:
        images = super()._images(*arguments, **options)
        run = images.runs[0]
        self._kept = max(self._budget - OVERHEAD - run.layout.working - run.valid.size, MIN_KEPT)
        if not run.is_whole:
            images.cache.limit = 0 if self._mapping_whole else (1 - FOR_CELLS) * self._kept
        return images

    def _new_fit(self, images: ImageSet, marks: Marks) -> Fit:
        usable = marks.ids[images.runs[0].valid.flat[marks.pixels]]
        if not len(usable) or usable.min() == usable.max():
            lost = len(usable) < len(marks.ids)
            return Fit(marks, None, ["Labels on pixels that hold no data do not count."] * lost)
        notes: list[str] = []

        def keep(note: Warning) -> bool:
            notes.append(str(note))
            return True

        labelled = Labelled(marks.pixels, marks.ids, None, marks.origins == Origin.CLUSTER)
        legend = ClassMap(np.zeros((1, 1), int))
        with listening(keep):
            return Fit(marks, self._store.fit(images, self._chosen, [labelled], legend), notes)

    def _candidates(self, images: ImageSet) -> Samples:
        if self._pool is None:
            run, seed = images.runs[0], self._chosen.seed
            share = active_learning.POOL / np.count_nonzero(run.valid)
            pixels = draw_background(run, [], share, np.random.default_rng(seed), seed, POOL_TILES)
            self._pool = images.features[0].at(pixels, "Solving at the candidates")
        return self._pool
