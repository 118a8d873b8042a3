"""One extractor for some images, and its features for a whole image."""

from typing import Any

import numpy as np

from itlrr.core.data.cube import Cube, location
from itlrr.core.pixels.scene import as_image
from itlrr.methods.base import Extractor, Representation
from itlrr.tiles.run import Run
from itlrr.tiles.tile import Tile


def _window_features(tile: Tile, extractor: Extractor) -> dict[str, Any]:
    features = extractor.transform(tile, np.arange(len(tile.spectra())))
    regions = {} if features.segments is None else {"segments": features.segments}
    return {"features": as_image(features.of_pixels[:], tile.survey.valid, np.nan), **regions}


def transform_image(extractor: Extractor, run: Run) -> Representation:
    """Neighbouring tiles fade into each other, so that the features show no seam."""
    stage = run.stage("features", "Solving", _window_features, extractor)
    # Superpixels end at the edge of a tile, so only those of a whole image are shown.
    segments = next(stage.load()).get("segments") if run.is_whole else None
    return Representation(Cube(stage.image("features"), **location(run.cube)), run.valid, segments)
