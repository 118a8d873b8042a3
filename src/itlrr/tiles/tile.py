"""What a task is given: one tile of an image, which may be all of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from itlrr.core.conversion import Conversion
from itlrr.core.cube import Array, Cube
from itlrr.core.fingerprints import fingerprint
from itlrr.core.lazy import Source
from itlrr.core.runtime import Job
from itlrr.core.scene import CompactSpectra, Scene, gather, gather_compactly
from itlrr.core.value_counts import Survey
from itlrr.tiles.grid import Bounds, Window
from itlrr.tiles.store import Store

Reader = Cube | Callable[[], Cube]
LATTICE = 0.7548776662466927, 0.5698402909980532
"""1/r and 1/r² for r³ = r + 1. The sample is even, and keeps step with no pattern of the image."""


@dataclass(frozen=True)
class Tile:
    """`rows`, here and in the tasks, count the valid pixels of its window in raster order."""

    bounds: Bounds
    store: Store
    survey: Survey
    """With `valid` over the tile's window."""
    reader: Reader
    convert: Conversion | None = None
    """To the bands that an extractor expects."""
    job: Job = field(default_factory=Job)
    memo: dict[str, Any] = field(default_factory=dict)
    """Holds what was read for one task, or for the whole run where the image is one tile."""

    def scene(self) -> Scene:
        """The window's valid pixels, for a method that is solved on them. They must not change."""
        if "scene" not in self.memo:
            self.memo["scene"] = gather(opened(self.reader), self.survey).converted(self.convert)
        return self.memo["scene"]

    def spectra(self) -> CompactSpectra:
        """Of the window's valid pixels, in the bands that an extractor expects."""
        if (key := fingerprint(self.convert)) not in self.memo:
            values = gather_compactly(opened(self.reader), self.survey)
            self.memo[key] = CompactSpectra(self.convert(values) if self.convert else values)
        return self.memo[key]

    @property
    def core_valid(self) -> Array:
        return self.survey.valid[self.bounds.inner]

    @property
    def in_core(self) -> Array:
        """For each valid pixel of the window, whether it is this tile's own."""
        core = np.zeros_like(self.survey.valid)
        core[self.bounds.inner] = True
        return core[self.survey.valid]

    def sample(self, share: float) -> Array:
        """Rows of a share of the core's valid pixels, which do not depend on the tiling."""
        down, across = (np.arange(part.start, part.stop) for part in self.bounds.window)
        chosen = (down[:, None] * LATTICE[0] + across * LATTICE[1]) % 1 < share
        return np.flatnonzero(chosen[self.survey.valid] & self.in_core)

    def key(self, name: str, inputs: Any) -> str:
        """What an array that depends on these `inputs` is kept under."""
        return f"{name}-{fingerprint(self.convert, inputs)}"

    def stored(self, name: str, inputs: Any, compute: Callable[[], Array], keep: bool) -> Array:
        """An array that an earlier task kept for the same `inputs`, or else a new one."""
        key, number = self.key(name, inputs), self.bounds.number
        if self.store.has(key, number):
            return self.store.load(key, number, name)[name]
        values = compute()
        if keep:
            self.store.save(key, number, {name: values})
        return values


def opened(reader: Reader) -> Cube:
    return reader() if callable(reader) else reader


def _read(data: Source, window: Window, **fields: Any) -> Cube:
    return Cube(data[window], **fields)


def reader_for(cube: Cube, window: Window) -> Reader:
    """A worker reads its window of a file itself. Any other array's is sent to it."""
    if isinstance(cube.data, Source) and cube.data.windowed and cube.sources:
        mask = None if cube.mask is None else cube.mask[window]
        gaps = {"bad_bands": cube.bad_bands, "nodata": cube.nodata, "_blank": cube._blank}
        return partial(_read, cube.data, window, mask=mask, **gaps)
    return cube.window(*window)
