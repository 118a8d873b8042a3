"""A lab's samples: the rows of a table of spectra, or whole scans."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from itlrr.core.bands.band_lists import describe_bands
from itlrr.core.bands.band_set import Bands
from itlrr.core.bands.libraries import complete_part
from itlrr.core.bands.matching import shared_bands
from itlrr.core.data.cube import Array
from itlrr.core.data.library import SpectralLibrary, take_entries
from itlrr.core.pixels.scene import as_cube
from itlrr.core.steps.band_conversion import conversion
from itlrr.core.steps.base import apply_steps
from itlrr.core.steps.calibration import check_same_units
from itlrr.delivery import Delivery
from itlrr.errors import InputError, notice
from itlrr.inputs import Reading, name_of
from itlrr.io.common import listing
from itlrr.io.common.unused import some_names
from itlrr.io.values.reading import fields_of
from itlrr.io.values.sheets import Sheet
from itlrr.learn.samples import Samples
from itlrr.maps.measurements.base import PIXELS, Measurements, Wanted
from itlrr.maps.measurements.joining import Joined, join_array, join_sheet
from itlrr.model.new_spectra import as_column_cube
from itlrr.model.sample_tables import own_columns
from itlrr.model.scans import Area, Scan, read_scan

ON_TRAYS = 0.75
"""Trays are left out if this share of the scans show one. In fewer, they are the sample's own."""


def from_table(table: SpectralLibrary, known: Any, wanted: Wanted, bands: Any) -> Measurements:
    """`known` is a sheet, an array, or None if the table has the values."""
    kept, usable = _complete(table, bands)
    known, keys = (_of_rows(one, kept) for one in (known, wanted.group))
    table, wanted = take_entries(table, kept), wanted._replace(group=keys)
    own, rows = fields_of(table), np.arange(len(table))
    names, objects = _row_names(table, own)
    if known is None:
        joined = Joined(*wanted.of_sheet(own), {}, [], ())
    elif isinstance(known, Sheet):
        joined = join_sheet(known, names, wanted, objects)
    else:
        joined = join_array(known, len(table), wanted)
    group, batches = wanted.batches(len(table), *joined.sheets, (own, rows))
    columns = {k: one for k, one in own_columns(table).items() if k not in joined.targets}
    if objects is not None:
        names = [f"{image} {number}" for image, number in zip(names, objects, strict=True)]
    return Measurements(
        table.spectra[:, usable],
        Bands.of(as_column_cube(table), usable),
        joined.targets,
        joined.values,
        names,
        group | joined.columns | columns,
        joined.links,
        batches,
        [name_of(table, "a table")],
    )


def _of_rows(given: Any, kept: Array) -> Any:
    """Anything but an array with a row for each spectrum stays as it is."""
    has_rows = np.ndim(given) > 0 and len(given) == len(kept)
    return np.asarray(given)[kept] if has_rows else given


def _row_names(table: SpectralLibrary, own: Sheet) -> tuple[list[str], Sequence[str] | None]:
    """And for a table from `measure`, whose names are then those of its maps, the objects' ids."""
    if "image" in own.columns and "id" in own.columns:
        return list(own.columns["image"]), own.columns["id"]
    numbers = [f"Spectrum {k + 1}" for k in range(len(table))]
    if naming := own.naming_columns():
        cells = own.columns[naming[0]]
    else:
        # Such a table's names are its first column, which may be a target.
        cells = table.names
        is_numbers = own.has_numbers(cells) and list(cells) in map(list, own.columns.values())
        cells = numbers if is_numbers else cells
    return [cell or number for cell, number in zip(cells, numbers, strict=True)], None


def _complete(table: SpectralLibrary, bands: Any) -> tuple[Array, Array]:
    """The `complete_part` of the chosen bands, with notices of what is left out."""
    chosen = ~as_cube(as_column_cube(table), None, bands).bad_bands
    kept, usable = complete_part(np.isfinite(table.spectra) & chosen)
    if not usable.any():
        raise InputError("The spectra have no band in common. Fill in their empty cells.")
    if lost := [table.names[k] for k in np.flatnonzero(~kept).tolist()]:
        notice(f"Left out {len(lost):,} spectra that lack many bands: {some_names(lost, 5)}.")
    if (gaps := chosen & ~usable).any():
        notice(f"Left out band(s) {describe_bands(gaps)}, which some spectra lack.")
    return kept, usable


def from_scans(
    sources: Sequence[Any],
    readings: Sequence[Reading],
    names: list[str],
    known: Any,
    wanted: Wanted,
    delivery: Delivery,
) -> Measurements:
    """`known` is a sheet, or an array with a row for each scan. One scan is open at a time."""
    if isinstance(known, Sheet):
        joined = join_sheet(known, names, wanted)
    else:
        joined = join_array(known, len(names), wanted)
    group, batches = wanted.batches(len(names), *joined.sheets)
    scans, single_pixels = list[Scan](), []
    with listing.batch():
        for source, reading, name in zip(sources, readings, names, strict=True):
            try:
                cube, files = reading.open(source)
                scans.append(
                    read_scan(cube, reading.mask is not None, max(PIXELS // len(names), 4))
                )
            except InputError as error:
                raise InputError(f"{name}: {error}") from error
            delivery.protect(files)
            single_pixels.append(replace(cube, data=_as_pixel(scans[-1]), mask=None, lookup=None))
            delivery.resources.on_progress("Reading the scans", len(scans), len(names))
    check_same_units(single_pixels, names)
    bands, means, pixels = shared_bands([scan.bands for scan in scans], names), [], []
    for scan, area, name in zip(scans, _areas(scans, names), names, strict=True):
        steps = conversion(bands, scan.bands, name)
        means.append(apply_steps(steps, area.mean[None]))
        pixels.append(apply_steps(steps, area.pixels))
    rows = np.repeat(np.arange(len(names)), list(map(len, pixels)))
    return Measurements(
        np.concatenate(means),
        replace(bands, image=""),
        joined.targets,
        joined.values,
        names,
        {"scan": np.array(names, object)} | joined.columns | group,
        joined.links,
        batches,
        names,
        Samples(spectra=np.concatenate(pixels), groups=rows),
        any(cube._calibrated for cube in single_pixels),
    )


def _as_pixel(scan: Scan) -> Array:
    pixel = np.full((1, 1, len(scan.bands.usable)), np.nan, np.float32)
    pixel[0, 0, scan.bands.usable] = scan.whole.mean
    return pixel


def _areas(scans: Sequence[Scan], names: Sequence[str]) -> list[Area]:
    filled = [name for scan, name in zip(scans, names, strict=True) if scan.on_tray is None]
    if len(filled) > (1 - ON_TRAYS) * len(scans):
        return [scan.whole for scan in scans]
    notice(
        "The samples seem to lie on a tray or a belt, which is left out of their mean spectra. To "
        "choose the pixels yourself, give --mask."
        + f" None was found in {some_names(filled, 8)}."
        * bool(filled)
    )
    return [scan.on_tray or scan.whole for scan in scans]
