"""One extractor for some images, and its features for a whole image."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from itlrr.core.band_matching import Bands, shared_bands
from itlrr.core.cube import Cube, location
from itlrr.core.scene import as_image
from itlrr.methods.base import Extractor, Representation
from itlrr.tiles.run import Run
from itlrr.tiles.tile import Tile


def with_bands(run: Run, bands: Bands, name: str) -> Run:
    """The run with its spectra converted to these bands. `name` is its image's, for messages."""
    return replace(run, convert=bands.conversion(Bands.of(run.cube, run.survey.usable), name))


def with_shared_bands(runs: Sequence[Run], names: Sequence[str]) -> tuple[Bands, list[Run]]:
    """The bands of the first image that all have, and the runs converted to them."""
    bands = shared_bands([Bands.of(run.cube, run.survey.usable) for run in runs], names)
    return bands, [with_bands(run, bands, name) for run, name in zip(runs, names, strict=True)]


def _window_features(tile: Tile, extractor: Extractor) -> dict[str, Any]:
    values, segments, _ = extractor.transform(tile, np.arange(len(tile.spectra())))
    regions = {} if segments is None else {"segments": segments}
    return {"features": as_image(values, tile.survey.valid, np.nan), **regions}


def transform_image(extractor: Extractor, run: Run) -> Representation:
    """Neighbouring tiles fade into each other, so that the features show no seam."""
    stage = run.stage("features", "Solving", _window_features, extractor)
    # Superpixels end at the edge of a tile, so only those of a whole image are shown.
    segments = next(stage.load()).get("segments") if run.is_whole else None
    return Representation(Cube(stage.image("features"), **location(run.cube)), run.valid, segments)
