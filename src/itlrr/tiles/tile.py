"""What a task is given: one tile of an image, which may be all of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.lazy import Source
from itlrr.core.data.value_counts import Survey
from itlrr.core.pixels.compact import CompactRows
from itlrr.core.pixels.scene import Scene, gather, gather_compactly
from itlrr.core.runtime.fingerprints import fingerprint
from itlrr.core.runtime.threads import Job
from itlrr.core.steps.base import Steps, after_steps, apply_steps
from itlrr.tiles.grid import Bounds, Window
from itlrr.tiles.store import Store

Arrays = dict[str, Array]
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
    steps: Steps = ()
    """From the image's usable bands to the spectra that an extractor expects."""
    job: Job = field(default_factory=Job)
    loaded: dict[str, Any] = field(default_factory=dict)
    """Holds what was read for one task, or for the whole run where the image is one tile."""

    def scene(self) -> Scene:
        """The window's valid pixels, for a method that is solved on them. They must not change."""
        if "scene" not in self.loaded:
            self.loaded["scene"] = after_steps(self.steps, gather(opened(self.reader), self.survey))
        return self.loaded["scene"]

    def spectra(self) -> CompactRows:
        """The spectra of the window's valid pixels, after the steps."""
        if (key := fingerprint(self.steps)) not in self.loaded:
            values = gather_compactly(opened(self.reader), self.survey)
            self.loaded[key] = CompactRows(apply_steps(self.steps, values))
        return self.loaded[key]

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
        phases = down[:, None] * LATTICE[0] + across * LATTICE[1]
        chosen = phases - np.floor(phases) < share
        return np.flatnonzero(chosen[self.survey.valid] & self.in_core)

    def key(self, name: str, inputs: Any) -> str:
        """What an array that depends on these `inputs` is kept under."""
        return f"{name}-{fingerprint(self.steps, inputs)}"

    def stored(self, name: str, inputs: Any, compute: Callable[[], Arrays], keep: bool) -> Arrays:
        """The arrays that an earlier task kept for the same `inputs`, or else new ones."""
        key, number = self.key(name, inputs), self.bounds.number
        if self.store.has(key, number):
            return self.store.load(key, number)
        values = compute()
        if keep:
            self.store.save(key, number, values)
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
