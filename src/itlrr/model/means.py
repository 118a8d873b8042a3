"""The mean spectra of some sets of an image's pixels, tile by tile."""

from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.moments import CHUNK
from itlrr.core.runtime.threads import chunks
from itlrr.tiles.grid import flat_indices
from itlrr.tiles.run import Run
from itlrr.tiles.tile import Tile


def mean_spectra(run: Run, pixels: Array, sets: Array) -> Array:
    """Sets x bands. Each flat index of a valid pixel has its set, from 0. Sets may overlap."""
    marked = np.zeros(run.valid.shape, bool)
    marked.flat[pixels] = True
    tiles = [tile for tile in run.tiles if marked[tile.core].any()]
    stage = run.only(tiles).stage("sums", "Averaging", _sums, pixels, sets, run.cube.shape[1])
    counts = np.bincount(sets)
    total = np.zeros((len(counts), next(stage.load())["sums"].shape[1]))
    for part in stage.load():
        total[part["sets"]] += part["sums"]
    return total / counts[:, None]


def _sums(tile: Tile, pixels: Array, sets: Array, width: int) -> dict[str, Any]:
    own = flat_indices(tile.core_valid, tile.bounds.core, width)
    places = np.minimum(np.searchsorted(own, pixels), len(own) - 1)
    is_here, spectra = own[places] == pixels, tile.spectra()
    rows = np.flatnonzero(tile.in_core)[places[is_here]]
    present, kinds = np.unique(sets[is_here], return_inverse=True)
    sums = np.zeros((len(present), spectra.values.shape[1]))
    for part in chunks(len(rows), CHUNK):
        np.add.at(sums, kinds[part], spectra[rows[part]].astype(np.float64))
    return {"sets": present, "sums": sums}
