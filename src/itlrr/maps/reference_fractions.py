"""The errors of a map of fractions, against fractions that were measured in another way."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.types import is_path
from itlrr.core.bands.names import is_numbering
from itlrr.core.data.cube import Array, ClassMap, Cube, as_floats, location
from itlrr.core.data.lazy import Computed
from itlrr.core.data.regridding import Grid
from itlrr.core.data.value_counts import strips
from itlrr.errors import InputError, notice
from itlrr.inputs import name_of
from itlrr.io.common.legend import with_legend
from itlrr.io.common.unused import some_names
from itlrr.io.labels.classes import find_class
from itlrr.io.labels.reading import read_map
from itlrr.io.values.reading import Plots, open_values
from itlrr.io.values.sheets import Sheet

Pairs = Iterator[tuple[Array, Array]]
"""Parts of a map's fractions and the reference's, as samples x classes, with NaN for unknown."""
Reference = Callable[[Cube], Pairs]


def open_reference(source: Any, cube: Cube, names: Sequence[str]) -> Reference:
    """`source` has fractions in bands or in the columns of plots, or is a finer class map."""
    given = source if isinstance(source, ClassMap) else open_values(source, None, None)
    if isinstance(given, Sheet):
        raise InputError(f"{given.path} gives no places in the image. Add columns such as x and y.")
    if isinstance(given, Plots):
        headings = _found(names, [given.sheet.find(name) for name in names], [*given.sheet.columns])
        values = np.full((len(given.sheet.rows), len(names)), np.nan)
        values[:, [*headings]] = given.sheet.values([*headings.values()])
        return partial(_at_plots, *given.pixels(cube), values)
    if isinstance(given, np.ndarray):
        if given.ndim != 3 and (given.ndim != 2 or (given % 1).any()):
            raise InputError("Give the reference as rows x columns x classes, or as a class map.")
        given = Cube(given) if given.ndim == 3 else ClassMap(given)
    if isinstance(given, Cube) and given.shape[2] == 1 and is_path(source):
        given = given if _bands_named(given, names) else read_map(source)
    raster = _one_hot(given, names) if isinstance(given, ClassMap) else _by_name(given, names)
    is_placed = raster.transform or raster.shape[:2] != cube.shape[:2]
    grid = (
        Grid([cube, raster], [name_of(cube), name_of(raster, "the reference")])
        if is_placed
        else None
    )
    return partial(_on_grid, grid, raster)


def _found(names: Sequence[str], partners: Sequence[Any], own: Sequence[str]) -> dict[int, Any]:
    found = {k: partner for k, partner in enumerate(partners) if partner is not None}
    if not found:
        raise InputError(
            f"The reference has none of the classes ({some_names([*names], 8)}), but "
            f"{some_names([*own], 8) or 'unnamed bands'}. Give it the same names."
        )
    if lacking := [name for k, name in enumerate(names) if k not in found]:
        notice(f"The reference lacks the class(es): {some_names(lacking, 8)}.")
    return found


def _bands_named(raster: Cube, names: Sequence[str]) -> dict[int, int]:
    own = [*(raster.band_names or ())]
    sheet = Sheet(Path(), dict.fromkeys(own, ()), ())
    return {k: own.index(band) for k, name in enumerate(names) if (band := sheet.find(name))}


def _by_name(raster: Cube, names: Sequence[str]) -> Cube:
    """With a band for each class. Bands without names are in the order of the classes."""
    bands, own = _bands_named(raster, names), raster.band_names or ()
    if not bands and raster.shape[2] == len(names) and (not own or is_numbering(own)):
        bands = dict(enumerate(range(len(names))))
    bands = _found(names, [bands.get(k) for k in range(len(names))], own)

    def ordered(stored: Array) -> Array:
        values = np.full((*stored.shape[:2], len(names)), np.nan, np.float32)
        values[:, :, [*bands]] = np.where(raster.missing(stored), np.nan, stored)[
            ..., [*bands.values()]
        ]
        return values

    return Cube(Computed(ordered, raster.data), **location(raster))


def _one_hot(image: ClassMap, names: Sequence[str]) -> Cube:
    own = with_legend(image).names
    ids = _found(names, [find_class(own, name) for name in names], [*own.values()])

    def fractions(classes: Array) -> Array:
        values = np.full((*classes.shape, len(names)), np.nan, np.float32)
        values[:, :, [*ids]] = classes[:, :, None] == [*ids.values()]
        return np.where(classes[:, :, None] > 0, values, np.float32("nan"))

    return Cube(Computed(fractions, image.data), **location(image))


def _on_grid(grid: Grid | None, raster: Cube, fractions: Cube) -> Pairs:
    images = [grid.put(one) if grid else one for one in (fractions, raster)]
    for rows in strips(images[0].shape):
        ours, theirs = (as_floats(one, rows).reshape(-1, one.shape[2]) for one in images)
        yield ours, theirs


def _at_plots(pixels: Array, rows: Array, values: Array, fractions: Cube) -> Pairs:
    (down, across), sums = np.divmod(pixels, fractions.shape[1]), np.zeros(values.shape)
    for strip in strips(fractions.shape):
        if (inside := (down >= strip.start) & (down < strip.stop)).any():
            found = fractions.data[strip][down[inside] - strip.start, across[inside]]
            np.add.at(sums, rows[inside], np.nan_to_num(found))
    totals = sums.sum(axis=1, keepdims=True)
    yield sums / np.where(totals > 0, totals, np.nan), values


def fraction_errors(fractions: Cube, reference: Reference) -> dict[str, dict[str, float]]:
    """In per cent of cover. A reference with values over 1.5 is in per cent."""
    sums, is_percent = np.zeros((2, 4, fractions.shape[2])), False
    # Both units are summed, since any part may be the first to show which holds.
    for ours, theirs in reference(fractions):
        is_percent |= bool((theirs > 1.5).any())
        for own, factor in zip(sums, (100, 1), strict=True):
            errors = 100 * ours - factor * theirs
            terms = ~np.isnan(errors), np.abs(errors), errors**2, errors
            own += [np.nansum(term, axis=0, dtype=np.float64) for term in terms]
    found = zip(fractions.band_names or (), sums[int(is_percent)].T.tolist(), strict=True)
    figures = {
        name: {"mae": sizes / n, "rmse": (squares / n) ** 0.5, "bias": total / n, "samples": int(n)}
        for name, (n, sizes, squares, total) in found
        if n
    }
    if not figures:
        raise InputError("No reference lies where the image has data. Check the CRS of each.")
    return figures
