"""A first map of a large view, from the spectra of the pixels on the screen and nothing else.

The map itself needs the features of every tile in view. This waits for none, nor for `prepare`.
"""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.lazy import as_slice
from itlrr.core.runtime.fingerprints import fingerprint
from itlrr.core.runtime.threads import map_all, threads
from itlrr.labelling.cells import Cell
from itlrr.labelling.spectra import Spectra
from itlrr.labelling.store import ProjectMarks
from itlrr.labelling.viewer import read_values
from itlrr.learn.estimators.kernel_ridge import KernelRidge
from itlrr.learn.estimators.views import View
from itlrr.tiles.cache import TileCache

CELLS_AT_ONCE = 48
"""A tenth or two of a second's work, after which a newer stroke may take over."""
KEPT = 64e6
"""Bytes of the cells' values, which spare the next stroke a pass over the file."""


class _Fitted(NamedTuple):
    ridge: KernelRidge
    bands: Array
    """A flag for each of the first image's bands that is used."""
    mean: Array
    """Of the labels, in those bands. It stands in for a pixel's gaps."""

    def classify(self, spectra: Array) -> Array:
        """Each pixel's class, counted from 1, with 0 for no data."""
        values, gaps = _filled(spectra[:, self.bands], self.mean)
        codes = self.ridge.decision_function(values).argmax(axis=1) + 1
        return (codes * (2 * gaps <= len(self.mean))).astype(np.uint8)


def _filled(spectra: Array, mean: Array) -> tuple[Array, Array]:
    gaps = np.isnan(spectra)
    return np.where(gaps, mean, spectra).astype(np.float32), np.count_nonzero(gaps, axis=1)


class Preview:
    """The blend's member for the spectra, fitted to the sample of each class that is plotted."""

    def __init__(
        self,
        cube: Callable[[int], Cube],
        spectra: Spectra,
        scene: Callable[[], Array],
        units_serial: Callable[[], int],
        n_jobs: int | None,
    ) -> None:
        """`scene` gives some spectra from all over the first image, as the model sees them."""
        self._cube, self._spectra, self._scene = cube, spectra, scene
        self._units_serial, self._n_jobs = units_serial, n_jobs
        self._values, self._lock = TileCache[Array](KEPT), threading.Lock()
        self._last: tuple[str, int, _Fitted | None] | None = None

    def map_cells(
        self, marks: ProjectMarks, image: int, cells: Sequence[Cell]
    ) -> tuple[list[int], dict[Cell, Array]]:
        """The ids of the classes, and the first few of the cells. One class gives neither."""
        with self._lock, threads(self._n_jobs) as thread_map:
            key = fingerprint([(k, own.pixels, own.ids) for k, own in marks.items()])
            while True:
                serial = self._units_serial()
                if not (self._last and self._last[:2] == (key, serial)):
                    self._last = key, serial, self._fit(marks)
                if (fitted := self._last[2]) is None:
                    return [], {}
                some = cells[:CELLS_AT_ONCE]
                maps = map_all(thread_map, partial(self._map, fitted, image), some)
                # Otherwise the labels and the cells may have been in different units.
                if self._units_serial() == serial:
                    return fitted.ridge.classes.tolist(), dict(zip(some, maps, strict=True))

    def _fit(self, marks: ProjectMarks) -> _Fitted | None:
        spectra, ids = self._spectra.sample(marks)
        if len(np.unique(ids)) < 2:
            return None
        bands = 2 * np.count_nonzero(np.isnan(spectra), axis=0) <= len(spectra)
        mean = np.nanmean(spectra[:, bands], axis=0)
        points = _filled(np.vstack([spectra, self._scene()])[:, bands], mean)[0]
        ridge = KernelRidge(View.fit("spectra", points)).fit(points[: len(ids)], ids)
        return _Fitted(ridge, bands, mean)

    def _map(self, fitted: _Fitted, image: int, cell: Cell) -> Array:
        if (values := self._values.get((image, cell))) is None:
            cube = self._cube(image)
            values = read_values(cube, *map(as_slice, cell.selection(cube.shape)))
            self._values.put((image, cell), values, values.nbytes)
        spectra = self._spectra.as_seen(image, values.reshape(-1, values.shape[2]))
        return fitted.classify(spectra).reshape(values.shape[:2])
