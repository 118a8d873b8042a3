"""Values that were measured on the ground of an image: at plots, or in a raster."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.bands.names import is_numbering
from itlrr.core.data.cube import Array, Cube, as_floats
from itlrr.core.data.ground import places
from itlrr.errors import Detail, InputError, notice
from itlrr.inputs import name_of
from itlrr.io.common.unused import some_names
from itlrr.io.values.reading import Plots
from itlrr.io.values.sheets import Sheet
from itlrr.learn.predictors.values import MIN_SAMPLES
from itlrr.learn.regression.groups import components
from itlrr.learn.samples import Samples
from itlrr.learn.validation.folds import find_sites
from itlrr.maps.measurements.base import PIXELS, Measurements, Wanted
from itlrr.model.means import mean_spectra
from itlrr.model.sources import ImageSet
from itlrr.tiles.run import Run

MAX_CELLS, MAX_SEARCHED = 5000, 2_000_000
"""Of a raster: the measurements that are trained on, and the cells that those are drawn from."""
SAMPLED = 100
"""The pixels along a side of the map whose distances from the plots are measured."""
BLOCKS = 6
"""Neighbours in a raster are alike. So it is cut into so many blocks a side, held out whole."""


def from_plots(images: ImageSet, plots: Plots, wanted: Wanted) -> Measurements:
    """A plot that lies on several images is measured on each, and those rows are replicates."""
    sheet, (targets, values) = plots.sheet, wanted.of_sheet(plots.sheet)
    parts, rows, counts, sharing, image_names = [], list[int](), list[int](), [], list[str]()
    for k, run in enumerate(images.runs):
        pixels, owners = plots.pixels(run.cube)
        pixels, owners = (one[run.valid.flat[pixels]] for one in (pixels, owners))
        if len(pixels):
            own, sets, sizes = np.unique(owners, return_inverse=True, return_counts=True)
            parts.append(_means(run, pixels, sets, len(rows), PIXELS // len(images.runs) + 1))
            sharing.append((sets + len(rows), pixels * len(images.runs) + k))
            if wanted.group is None and MIN_SAMPLES <= len(own) <= MAX_CELLS:
                sharing.append((np.arange(len(own)) + len(rows), _sites(run, pixels, sets)))
            rows, counts = rows + own.tolist(), counts + sizes.tolist()
            image_names += [images.names[k]] * len(own)
    naming = sheet.naming_columns()[:1]
    names = [*sheet.columns[naming[0]]] if naming else [""] * len(values)
    names = [name or row for name, row in zip(names, sheet.rows, strict=True)]
    _check_met(sheet, names, rows)
    plot = np.array(rows)
    group, batches = wanted.batches(len(plot), (sheet, plot))
    columns = {name: sheet.typed(name)[plot] for name in naming} or {"plot": plot + 1}
    columns |= {"image": np.array(image_names, object)} if len(images.runs) > 1 else {}
    own_names = [names[k] for k in rows]
    links = [(np.arange(len(plot)), plot), *sharing]
    columns |= group | {"pixels": np.array(counts)}
    return _measurements(images, parts, targets, values[plot], own_names, columns, links, batches)


def _sites(run: Run, pixels: Array, sets: Array) -> Array:
    """Plots of one site share more than their values, so a site is held out whole."""
    step, at = max(run.valid.shape) // SAMPLED + 1, places(pixels, run.valid.shape[1])
    centres = np.column_stack([np.bincount(sets, axis) / np.bincount(sets) for axis in at.T])
    return find_sites(centres, step * np.argwhere(run.valid[::step, ::step]))


def _check_met(sheet: Sheet, names: list[str], rows: list[int]) -> None:
    if not rows:
        raise InputError(
            f"All the plots in {sheet.path} lie outside the image, or where it has no data. Check "
            "that they belong together, and the CRS of each."
        )
    if lost := [names[k] for k in np.setdiff1d(np.arange(len(names)), rows)]:
        notice(
            f"Left out {len(lost):,} of {len(names):,} plots that lie outside the image, or where "
            f"it has no data: {some_names(lost, 8)}."
        )


def raster_values(raster: Cube, wanted: Wanted, zero_is_decided: bool) -> tuple[list[str], Array]:
    """The targets' names, and rows x columns x targets."""
    names = list(raster.band_names or ())
    bands: Any = slice(None)
    if len(set(names)) == raster.shape[2] > 1 and wanted.targets:
        sheet = Sheet(
            raster.sources[0] if raster.sources else Path("the raster"),
            dict.fromkeys(names, ()),
            (),
        )
        bands = [names.index(name) for name in sheet.targets(wanted.targets)]
    values = as_floats(raster, slice(None))[:, :, bands]
    if raster.mask is not None:
        values[~raster.mask] = np.nan
    values[np.isinf(values)] = np.nan
    if not (zero_is_decided or np.isnan(values).any()) and np.mean(values == 0) > 0.5:
        raise InputError(
            f"Most of {name_of(raster, 'the raster')} is 0, and it marks nothing as unmeasured. If "
            "0 means that, give --label-nodata 0, and if it is a value, --label-nodata none."
        )
    if isinstance(bands, list):
        return [names[k] for k in bands], values
    is_named = len(set(names)) == raster.shape[2] and not is_numbering(names)
    return (names if is_named and not wanted.targets else wanted.of_array(values)), values


def from_raster(images: ImageSet, targets: list[str], values: Array, seed: int) -> Measurements:
    """A plot that was drawn into the raster is one measurement, and so is any other cell."""
    run, width = images.runs[0], values.shape[1]
    is_measured = ~np.isnan(values).all(axis=2) & run.valid
    if not is_measured.any():
        raise InputError("No measured value lies where the image has data. Check their places.")
    step = math.ceil(math.sqrt(np.count_nonzero(is_measured) / MAX_SEARCHED))
    down, across = (step * one for one in np.nonzero(is_measured[::step, ::step]))
    pixels, own = down * width + across, values[down, across]
    areas, sets = _areas_and_patches(pixels, own, step, width)
    if (count := sets.max() + 1) > MAX_CELLS:
        notice(f"A random {MAX_CELLS:,} of the raster's measured cells are used.", Detail)
        kept = np.random.default_rng(seed).permutation(count)[sets] < MAX_CELLS
        pixels, own, areas, sets = pixels[kept], own[kept], areas[kept], sets[kept]
    _, first, sets, sizes = np.unique(sets, True, True, True)
    row, column = np.divmod(pixels[first], width)
    blocks = [BLOCKS * (one - one.min()) // (np.ptp(one) + 1) for one in (row, column)]
    keys = (areas[first] * BLOCKS + blocks[0]) * BLOCKS + blocks[1]
    return _measurements(
        images,
        [_means(run, pixels, sets, 0, PIXELS)],
        targets,
        own[first].astype(np.float64),
        [f"row {y}, column {x}" for y, x in zip(row.tolist(), column.tolist(), strict=True)],
        {"row": row, "column": column, "pixels": sizes},
        [(np.arange(len(first)), keys)],
        [],
    )


def _areas_and_patches(pixels: Array, values: Array, step: int, width: int) -> tuple[Array, Array]:
    """For each of the rising pixels: its connected area, and its measurement, both from 0."""
    pairs = []
    for shift in (step, step * width):
        other = np.minimum(np.searchsorted(pixels, pixels + shift), len(pixels) - 1)
        touches = (pixels[other] == pixels + shift) & (pixels % width + shift % width < width)
        pairs.append(np.column_stack([np.flatnonzero(touches), other[touches]]))
    edges = np.concatenate(pairs)
    one, other = values[edges.T]
    is_equal = ((one == other) | (np.isnan(one) & np.isnan(other))).all(axis=1)
    areas, patches = components(len(pixels), edges), components(len(pixels), edges[is_equal])
    sizes = np.bincount(patches)
    if np.median(sizes) > 1:
        return areas, patches
    # In a raster that varies from cell to cell, a patch of zeros is no plot.
    is_plot = sizes[patches] == np.bincount(areas)[areas]
    cells = np.where(is_plot, patches, len(sizes) + np.arange(len(pixels)))
    return areas, np.unique(cells, return_inverse=True)[1]


def _means(run: Run, pixels: Array, sets: Array, start: int, most: int) -> tuple[Array, Samples]:
    """Each set's mean spectrum, and up to `most` pixels, whose rows are counted from `start`."""
    sizes = np.bincount(sets)
    # A large plot must not crowd out the others.
    chosen = np.argsort(np.random.default_rng(0).random(len(sets)) * sizes[sets])[:most]
    singles = len(sizes) + np.arange(len(chosen))
    means = mean_spectra(run, np.append(pixels, pixels[chosen]), np.append(sets, singles))
    return means[: len(sizes)], Samples(spectra=means[singles], groups=sets[chosen] + start)


def _measurements(
    images: ImageSet, parts: list[tuple[Array, Samples]], *fields: Any
) -> Measurements:
    """`fields` are those of `Measurements` from `targets` to `batches`."""
    spectra = np.concatenate([means for means, _ in parts])
    found = Measurements(spectra, images.bands, *fields, sources=images.names)  # type: ignore[misc]
    pixels = Samples.joined([pixels for _, pixels in parts])
    return replace(
        found,
        pixels=pixels if found.columns["pixels"].max() > 1 else Samples(),
        is_on_ground=True,
        is_calibrated=any(run.cube._calibrated for run in images.runs),
    )
