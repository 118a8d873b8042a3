"""The session of a page with a single image. Its map is that of `classify`, by any method."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Cube
from itlrr.core.pixels.scene import compact_type
from itlrr.core.runtime.memory import return_freed_memory
from itlrr.core.steps.base import parse_steps
from itlrr.errors import listening
from itlrr.inputs import Files
from itlrr.labelling.overlays import Overlay
from itlrr.labelling.sessions import MAX_PIXELS, MIN_KEPT, Units, budget, pixels_in_view
from itlrr.learn import active_learning
from itlrr.learn.polygons import Labelled
from itlrr.learn.predictors.clusters import GraphClusters
from itlrr.learn.predictors.detectors import Detector
from itlrr.learn.samples import Samples
from itlrr.methods.recipe import ANOMALIES, make_recipe
from itlrr.model.features import ImageFeatures
from itlrr.model.model import Model
from itlrr.model.sampling import draw_background, gather_background
from itlrr.model.sources import ImageSet
from itlrr.tasks.session import Session
from itlrr.tiles.budget import OVERHEAD
from itlrr.tiles.cache import TileCache
from itlrr.tiles.grid import MAX_TILE, MAX_WHOLE

FOR_CELLS = 0.7
"""The share of the kept features that are those on the screen. The rest are whole tiles."""
POOL_TILES = 16
"""Suggestions come from this many tiles, or from the square root of the number of tiles."""


class OneImage(Session):
    """A `PageSession`. After `prepare`, no time grows with the image."""

    _on_screen = True

    def __init__(self, cube: Cube, files: Files, method: Any, options: Mapping[str, Any]) -> None:
        """The cube has been opened from the `files`, by the `options` of `itlrr.label`."""
        self._open([cube], method, options, files)
        self._chosen, self._steps = self._classifier(options), parse_steps(options.get("steps"))
        self._recipe = self._method[0].with_default(self._chosen.default_features)
        self.has_model = not self._recipe.why_not_transferable(self._chosen.why_not_tileable)
        self.seed, self.max_pixels, self.units_serial = self._chosen.seed, MAX_PIXELS, 0
        self.for_cells, self._budget = FOR_CELLS * MIN_KEPT, budget(self._resources)
        self._pool: Samples | None = None
        self._units: Units | None = None
        self._overlays: dict[str, tuple[int | None, Overlay]] = {}
        self._mapping_whole, self._solved = False, 0
        self.tile: int | None = None
        """The size of the tiles, once `prepare` has chosen one that `classify` might not."""

    def work_in(self, folder: Path) -> None:
        """Before any work, in place of a temporary folder that a killed run would leave."""
        self._resources = replace(self._resources, work=folder)

    @contextmanager
    def working(self) -> Iterator[None]:
        with self._call({}) as delivery:
            self._set = self._images(delivery, self._recipe, self._chosen, self._steps)
            yield
        # Not after every stroke, since memory that has been given back is slow to get again.
        if (solved := self._set.features[0].cache.puts) != self._solved:
            self._solved = solved
            return_freed_memory()

    def prepare(self) -> None:
        run, features = self._set.runs[0], self._set.features[0]
        is_streamed = run.valid.size > MAX_WHOLE and self._recipe.method.is_transferable
        if not (is_streamed and run.layout.tile == MAX_TILE):
            self.tile = run.layout.tile
        self._units = Units(run.survey.usable, features.run.steps, self._set.bands.usable)
        self.units_serial += 1
        known = gather_background(features, self._chosen)
        band = compact_type(self.cube, run.survey).itemsize
        each = known.features[0].nbytes + band * known.spectra.shape[1]
        self.max_pixels = pixels_in_view(self.for_cells, each)

    def is_valid(self, image: int, pixels: Array) -> Array:
        return self._set.runs[0].valid.flat[pixels]

    def fit(self, labels: Mapping[int, Labelled]) -> Model:
        legend = ClassMap(np.zeros((1, 1), int))
        return self._store.fit(self._set, self._chosen, [*labels.values()], legend)

    def features(self, image: int, model: Model) -> ImageFeatures:
        return self._set.features[0]

    def candidates(self, images: Sequence[int]) -> Samples:
        if self._pool is None:
            run, seed = self._set.runs[0], self.seed
            share = active_learning.POOL / np.count_nonzero(run.valid)
            pixels = draw_background(run, [], share, np.random.default_rng(seed), seed, POOL_TILES)
            pool = self._set.features[0].at(pixels, "Solving at the candidates")
            self._pool = pool._replace(images=np.zeros(len(pixels), int))
        return self._pool

    def overlay(self, image: int, kind: str, count: int | None) -> Overlay:
        """The last of each kind is kept."""
        if kind not in self._overlays or self._overlays[kind][0] != count:
            self._overlays[kind] = count, self._new_overlay(self._set, kind, count)
        return self._overlays[kind][1]

    def units(self, image: int) -> Units | None:
        return self._units

    def _new_overlay(self, images: ImageSet, kind: str, count: int | None) -> Overlay:
        is_clusters = kind == "clusters"
        predictor = GraphClusters(count, seed=self.seed) if is_clusters else Detector()
        recipe = (
            make_recipe().with_default(predictor.default_features) if is_clusters else ANOMALIES
        )
        if images.recipe.key != recipe.key:
            images = replace(images, recipe=recipe, cache=TileCache(), notes=[])
        # The page shows the number of clusters that was chosen, and needs no note of it.
        with listening(lambda _: True):
            fitted = Model.fit(images, predictor).predictor
        return Overlay(images.features[0], fitted if isinstance(fitted, GraphClusters) else None)

    @property
    def is_large(self) -> bool:
        """Whether a map of all of it needs the memory in which features are kept."""
        return 8 * self.cube.shape[0] * self.cube.shape[1] > MIN_KEPT

    @contextmanager
    def mapping_whole(self) -> Iterator[None]:
        """For `classify`."""
        self._mapping_whole = self.is_large
        if self._mapping_whole:
            self._set.features[0].cache.clear()
            return_freed_memory()
        try:
            yield
        finally:
            self._mapping_whole = False

    def _images(self, *arguments: Any, **options: Any) -> ImageSet:
        images = super()._images(*arguments, **options)
        run = images.runs[0]
        kept = max(self._budget - OVERHEAD - run.layout.working - run.valid.size, MIN_KEPT)
        self.for_cells = FOR_CELLS * kept
        if not run.is_whole:
            images.cache.limit = 0 if self._mapping_whole else (1 - FOR_CELLS) * kept
        return images
