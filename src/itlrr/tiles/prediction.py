"""One classifier for the whole scene: trained on pixels from every tile, and applied to each."""

import hashlib
from typing import Any

import numpy as np

from itlrr.cube import Array
from itlrr.learn.svm import Svm
from itlrr.tiles.mosaic import Mosaic
from itlrr.tiles.run import Piece, TiledRun


def _pick(piece: Piece, features: Mosaic, row: Array, column: Array) -> tuple[Array, Array]:
    rows, columns = piece.tile.core
    own = (
        (row >= rows.start)
        & (row < rows.stop)
        & (column >= columns.start)
        & (column < columns.stop)
    )
    if not own.any():
        return own, np.empty((0, features.shape[2]), np.float32)
    row, column = row[own], column[own]
    window = features[row.min() : row.max() + 1, column.min() : column.max() + 1]
    return own, window[row - row.min(), column - column.min()]


def features_at(run: TiledRun, features: Mosaic, pixels: Array) -> Array:
    values = np.empty((len(pixels), features.shape[2]), np.float32)
    places = np.divmod(pixels, features.shape[1])
    for own, part in run.each("Collecting labels", _pick, features, *places, with_data=False):
        values[own] = part
    return values


def _predict(piece: Piece, features: Mosaic, svm: Svm) -> dict[str, Any]:
    said, margins = svm.predict(features[piece.tile.core][piece.found.valid[piece.tile.inner]])
    return {"said": said, "margins": margins}


def predict_tiles(run: TiledRun, features: Mosaic, svm: Svm) -> tuple[Array, Array]:
    """The classes and their margins. Tiles that another classifier finished are not reused."""
    model = b"".join(part.tobytes() for part in (svm.classes, svm.support, svm.weights))
    stage = f"classes-{hashlib.sha256(model).hexdigest()[:16]}"
    run.stage(stage, "Classifying", _predict, features, svm, with_data=False)
    said = np.zeros(run.valid.shape, svm.classes.dtype)
    margins = np.full(run.valid.shape, np.nan, np.float32)
    for tile, saved in zip(run.tiles, run.load(stage), strict=True):
        valid = run.valid[tile.core]
        said[tile.core][valid], margins[tile.core][valid] = saved["said"], saved["margins"]
    return said, margins
