"""A session whose map follows the labels as they are painted."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.cube import Array, ClassMap
from itlrr.core.memory import parse_memory, return_freed_memory
from itlrr.core.painting import Marks, Origin
from itlrr.core.runtime import all_of
from itlrr.core.scene import compact_type
from itlrr.errors import listening
from itlrr.learn import active_learning
from itlrr.learn.polygons import Labelled
from itlrr.learn.samples import Samples
from itlrr.methods.anomalies import fit_anomalies
from itlrr.methods.multiscale import LIGHT
from itlrr.methods.recipe import Recipe, make_recipe
from itlrr.pipeline import fitting
from itlrr.pipeline.clustering import find_clusters
from itlrr.pipeline.feature_store import MethodState
from itlrr.pipeline.features import ImageFeatures
from itlrr.pipeline.labelling.cells import Cell, CellFeatures
from itlrr.pipeline.labelling.overlays import Overlay
from itlrr.pipeline.model import Model
from itlrr.pipeline.sampling import draw_background, gather_background
from itlrr.pipeline.session import Session
from itlrr.tiles.budget import ON_SCREEN, OVERHEAD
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
    """Its maps are those of `classify`. After `prepare`, no time grows with the image."""

    _on_screen = True

    def __init__(
        self, cube: Any, method: Any, classifier: Any, training: Mapping[str, Any], **options: Any
    ) -> None:
        """`training` has the options of `Classifier`."""
        super().__init__(cube, method, **options)
        self._recipe, self._classifier = fitting.with_defaults(
            self._method[0], classifier, n_jobs=self._resources.n_jobs, **training
        )
        given = self._resources.memory
        self._budget = min(ON_SCREEN, parse_memory(None)) if given is None else parse_memory(given)
        self._kept = MIN_KEPT
        self.max_pixels = MAX_PIXELS
        """Of one view. `prepare` lowers it if their features would not all be kept."""
        self._cells: CellFeatures | None = None
        self._fit: Fit | None = None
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
        return fitting.is_carried(self._recipe, self._classifier)

    def work_in(self, folder: Path) -> None:
        """Before any work, in place of a temporary folder that a killed run would leave."""
        self._resources = replace(self._resources, work=folder)

    def prepare(self) -> None:
        """Do all that needs no label, so that the first stroke is answered as soon as any other."""
        import scipy.cluster.hierarchy  # noqa: F401

        import itlrr.learn.classifiers._cholesky
        import itlrr.learn.classifiers.matern  # noqa: F401

        with self._working() as state:
            is_streamed = state.run.valid.size > MAX_WHOLE and self._recipe.method.carried
            if not (is_streamed and state.run.layout.tile == MAX_TILE):
                self.tile = state.run.layout.tile
            known = gather_background(state.features, self._classifier.seed)
            band = compact_type(self.cube, state.run.survey).itemsize
            each = known.features[0].nbytes + band * known.spectra.shape[1]
            # The cells at the edges of a view add up to a third to it.
            self.max_pixels = min(int(FOR_CELLS * self._kept / each / 1.35), MAX_PIXELS)

    def fit(self, marks: Marks) -> Fit:
        with self._working() as state:
            if self._fit is None or self._fit.marks is not marks:
                self._fit = self._new_fit(state, marks)
            return self._fit

    def map_cells(self, marks: Marks, cells: Sequence[Cell], unknown: bool = False) -> Mapped:
        """The first few of the cells whose features are at hand, or soon will be."""
        with self._working() as state:
            fit = self.fit(marks)
            if fit.model is None:
                return Mapped(fit, {}, 0)
            if self._cells is None or self._cells.features is not state.features:
                self._cells = CellFeatures(state.features, FOR_CELLS * self._kept)
            ready, unsolved = self._cells.gather(cells, CELLS_AT_ONCE)
            ensemble, shape = fit.model._classifier, self.cube.shape

            def classify(cell: Cell) -> tuple[Array, Array, Array]:
                size = cell.selection(shape).shape
                classes, confidence = np.zeros(size, np.uint8), np.zeros(size, np.float32)
                novel = np.zeros(size, bool)
                for place, valid, samples in ready[cell]:
                    layers = ensemble.classify(samples, novelty=unknown)
                    classes[place][valid] = np.searchsorted(ensemble.classes, layers["class"]) + 1
                    confidence[place][valid] = layers["confidence"]
                    novel[place][valid] = layers.get("novelty", 0) > 1
                return classes, confidence, novel

            thread_map = map if self._classifier.is_network else state.run.job.thread_map
            maps = all_of(thread_map, classify, list(ready))
            return Mapped(fit, dict(zip(ready, maps, strict=True)), unsolved)

    def next_pixels(self, marks: Marks, skipped: Array) -> Array:
        """Flat indices of a round of suggestions, as `suggest` chooses them."""
        with self._working() as state:
            pool, model = self._candidates(state), self.fit(marks).model
            reach = np.arange(-SKIPPED_REACH, SKIPPED_REACH + 1)
            near = skipped[:, None, None] + reach[:, None] * self.cube.shape[1] + reach
            pool = pool.take((marks.codes_at(pool.pixels) == 0) & ~np.isin(pool.pixels, near))
            # Rounds of twice as many points as classes are what docs/accuracy.md measures.
            count = min(2 * max(len(model.names) if model else 0, 4), len(pool.pixels))
            seed = self._classifier.seed
            if not count:
                return pool.pixels
            if model is None:
                return pool.pixels[active_learning.representatives(pool.features, count, seed)]
            return pool.pixels[active_learning.most_useful(model._classifier, pool, count, seed)[0]]

    def chances(self, marks: Marks, pixel: int) -> tuple[dict[int, float], bool]:
        """Each class's probability at a pixel that `next_pixels` gave, and if it is unknown."""
        with self._working() as state:
            pool, model = self._candidates(state), self.fit(marks).model
            if model is None or not len(rows := np.flatnonzero(pool.pixels == pixel)):
                return {}, False
            layers = model._classifier.classify(pool.take(rows), probabilities=True, novelty=True)
            pairs = model._classifier.classes.tolist(), layers["probabilities"][0].tolist()
            return dict(zip(*pairs, strict=True)), bool(layers["novelty"][0] > 1)

    @contextmanager
    def overlay(self, kind: str, count: int | None = None) -> Iterator[Overlay]:
        """The "anomalies" of `detect`, or the "clusters" of `cluster`. The last of each is kept."""
        with self._working() as state:
            if kind not in self._overlays or self._overlays[kind][0] != count:
                self._overlays[kind] = count, self._new_overlay(state, kind, count)
            yield self._overlays[kind][1]

    def _new_overlay(self, state: MethodState, kind: str, count: int | None) -> Overlay:
        if kind == "anomalies":
            return Overlay(ImageFeatures(state.run, fit_anomalies(state.run), lasting=True))
        features = state.features
        if state.recipe.key != (usual := make_recipe(options=LIGHT)).key:
            features = ImageFeatures(state.run, usual.fit([state.run]), lasting=True)
        # The page shows the number that was chosen, and needs no note of it.
        with listening(lambda _: True):
            return Overlay(features, find_clusters(features, count, self._classifier.seed))

    @contextmanager
    def mapping_whole(self) -> Iterator[None]:
        """For `classify`. A map of a large image needs the memory in which features are kept."""
        with self._working() as state:
            self._mapping_whole = 8 * state.run.valid.size > MIN_KEPT
            if self._mapping_whole:
                self._cells = None
                state.features.cache.clear()
                return_freed_memory()
            try:
                yield
            finally:
                self._mapping_whole = False

    @contextmanager
    def _working(self) -> Iterator[MethodState]:
        with self._call(False, None) as delivery:
            state = self._state(delivery, self._recipe, self._classifier)
            yield state
        # Not after every stroke, since memory that has been given back is slow to get again.
        if (solved := state.features.cache.puts) != self._solved:
            self._solved = solved
            return_freed_memory()

    def _state(self, delivery: Any, recipe: Recipe, classifier: Any) -> MethodState:
        state = super()._state(delivery, recipe, classifier)
        run = state.run
        self._kept = max(self._budget - OVERHEAD - run.layout.working - run.valid.size, MIN_KEPT)
        state.memory = 0 if self._mapping_whole else (1 - FOR_CELLS) * self._kept
        return state

    def _new_fit(self, state: MethodState, marks: Marks) -> Fit:
        usable = marks.ids[state.run.valid.flat[marks.pixels]]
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
            return Fit(marks, state.fit(labelled, legend, self._classifier)[0], notes)

    def _candidates(self, state: MethodState) -> Samples:
        if self._pool is None:
            run, seed = state.run, self._classifier.seed
            share = active_learning.POOL / np.count_nonzero(run.valid)
            pixels = draw_background(run, [], share, np.random.default_rng(seed), seed, POOL_TILES)
            self._pool = state.features.at(pixels, "Solving at the candidates")
        return self._pool
