"""The score of change for every pixel of two images on one grid, whole or in tiles."""

from dataclasses import replace
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.change_score import MAX_GROUPS, ChangeScore, neighbour_rows
from itlrr.core.pixels.spectral_clusters import PIXELS
from itlrr.errors import InputError
from itlrr.tiles.grid import flat_indices
from itlrr.tiles.run import Run
from itlrr.tiles.stage import concatenate
from itlrr.tiles.tile import Tile, opened

MIN_PIXELS = 16
"""Fewer cannot show how unchanged ground differs."""
MAX_GAPS = 0.25
"""The share of a smooth spectrum that may be interpolated. Of a few broad bands, none may be."""


def score_change(before: Run, after: Run, names: list[str]) -> tuple[ChangeScore, Array]:
    """The fitted score, and its image. Both runs give the same bands."""
    both = before.valid & after.valid
    run = before.only([tile for tile in before.tiles if both[tile.core].any()])
    _check_enough(count := int(np.count_nonzero(both)), names)
    stages = [run.stage("pairs", "Measuring", _sample, after, PIXELS / count, both.shape[1])]
    order = np.argsort(concatenate(stages, "pixels"))
    _check_enough(len(order), names)
    score = ChangeScore.fit(*(concatenate(stages, date)[order] for date in ("before", "after")))
    return score, run.stage("change", "Comparing", _score, after, score).plane("score")


def _check_enough(pixels: int, names: list[str]) -> None:
    if pixels < MIN_PIXELS:
        raise InputError(
            f"{names[0]} and {names[1]} have {'too little' if pixels else 'no'} ground in common: "
            f"{pixels} pixels have data and are unmasked on both dates. Check the masks and the "
            "clouds, or choose other images."
        )


def _measured(tile: Tile) -> Array:
    """The valid pixels, but for those whose interpolated bands would look like a change."""
    if tile.survey.complete:
        return tile.survey.valid
    cube, usable = opened(tile.reader), tile.survey.usable
    gaps = cube.missing(np.asarray(cube.data))[:, :, usable].mean(axis=2)
    return tile.survey.valid & (gaps <= MAX_GAPS * (np.count_nonzero(usable) > MAX_GROUPS))


def _spectra(tile: Tile, valid: Array, rows: Array | slice = slice(None)) -> Array:
    return tile.spectra()[np.flatnonzero(valid[tile.survey.valid])[rows]]


def _sample(before: Tile, after: Tile, share: float, width: int) -> dict[str, Any]:
    valid = _measured(before) & _measured(after)
    rows = replace(before, survey=replace(before.survey, valid=valid)).sample(share)
    around = np.column_stack([rows, neighbour_rows(valid)[rows]])
    return {
        "pixels": flat_indices(valid, before.bounds.window, width)[rows],
        "before": _spectra(before, valid, around),
        "after": _spectra(after, valid, around),
    }


def _score(before: Tile, after: Tile, score: ChangeScore) -> dict[str, Any]:
    valid = _measured(before) & _measured(after)
    image = score(_spectra(before, valid), _spectra(after, valid), valid)
    return {"score": image[before.bounds.inner]}
