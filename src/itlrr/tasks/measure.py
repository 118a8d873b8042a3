"""From class maps to a table of their objects, in one call."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Unpack

from itlrr.core.api.options import (
    BandOptions,
    FileOptions,
    OutputOptions,
    ProgressOptions,
    ReferenceOptions,
    ReportOptions,
    take,
)
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, DataFrame, FileName, MapLike, NodataLike, is_path
from itlrr.core.data.cube import Array
from itlrr.core.indices.formulas import parse_formulas
from itlrr.core.runtime.threads import silent
from itlrr.delivery import delivery_for
from itlrr.errors import InputError, notice, prefix_notices
from itlrr.inputs import Reading, image_paths
from itlrr.io.labels.zones import Zones
from itlrr.io.naming import distinct_names
from itlrr.maps.measuring import inputs
from itlrr.maps.measuring.files import TableFiles
from itlrr.maps.measuring.pixel_size import parse_pixel_size
from itlrr.maps.measuring.rows import Rows, Rules, join, measure_map, only
from itlrr.model.model import Model
from itlrr.tasks.load_model import load_model


class MeasureArguments(
    OutputOptions, ReportOptions, FileOptions, BandOptions, ReferenceOptions, ProgressOptions
): ...


@public
def measure(
    maps: MapLike | Sequence[MapLike],
    *,
    background: str | int | Sequence[str | int] | None = None,
    cube: CubeLike | Sequence[CubeLike] | None = None,
    model: Model | FileName | None = None,
    index: str | Sequence[str] | None = None,
    min_area: float | str | None = None,
    split: bool = False,
    pixel_size: str | None = None,
    zones: FileName | DataFrame | None = None,
    zone_layer: str | None = None,
    outlines: FileName | None = None,
    map_variable: str | None = None,
    map_nodata: NodataLike | None = None,
    **options: Unpack[MeasureArguments],
) -> dict[str, Array]:
    """Make a table with a row for each object of a class map, or for each of some polygons.

    An object is a set of classified pixels that are not background, and that touch at their sides
    or corners. It may hold several classes. In a map of numbered objects, as Cellpose saves it,
    each number is an object.

    Args:
        maps: A class map, its file or a `Classification`; or a list of those.
        background: The name or the id of the class that lies between the objects, or a list.
        cube: The cube of each map, for the mean spectra; or a folder that has one with each map's
            name. `variable` and the arguments after it say how it is read.
        model: A model from `regress`, or its file. Each row then has the values that it predicts
            from the mean spectrum, with their intervals.
        index: One or more indices, as `index` takes them. Each row then has such as `mean_NDVI`.
        min_area: Smaller objects are left out. It is a number of pixels, or text such as "4mm2".
        split: Cut objects that touch apart at their necks. It suits round ones.
        pixel_size: For maps without georeferencing: such as "0.2mm", or a width and a height,
            "0.2x0.35mm".
        zones: Polygons, in a file or a GeoDataFrame. Each then gets a row, with its attributes.
        zone_layer: Their layer, where the file has several.
        output: A .csv or .xlsx file to write the table to, or a .gpkg for it with the outlines.
        outlines: A .gpkg or .geojson file to write that to as well.
        report: An HTML file to write, with the rows' ids on the image.
        map_variable: The map's array, where its file holds several.
        map_nodata: What means unclassified in the map's file. That is usually 0.

    Returns:
        An array for each column, which `pandas.DataFrame` takes as it is: `image` (for a list of
        maps), `id`, `pixels`, the centre's `row` and `column`, `length` and `width` (of the
        smallest rectangle around it, in pixels), `touches_edge`, `main_class`, and such as
        `percent_fat` for each class. Where they are known, there are also such as `area_m2`, `x`,
        `y`, `length_m` and `mean_550nm`.

    Examples:
        >>> import itlrr
        >>> tray = itlrr.ClassMap([[2, 3, 1, 1], [2, 2, 1, 3]], {1: "tray", 2: "meat", 3: "fat"})
        >>> table = itlrr.measure(tray, background="tray")
        >>> table["pixels"].tolist(), table["percent_fat"].tolist()
        ([4, 1], [25.0, 100.0])
    """
    sources, is_list = inputs.listed_maps(maps)
    names, is_batch = distinct_names(image_paths(sources), suffix=True), len(sources) > 1
    reading = take(Reading, options)
    cubes, readings = inputs.cubes_for(cube, reading, sources)
    if cube is None and (model is not None or index):
        raise InputError("--model and --index need the spectra. Give their image with --cube.")
    model = None if model is None else _checked_model(model)
    needed = model.input_bands if model else None
    open_map = partial(inputs.open_map, variable=map_variable, nodata=map_nodata)
    with delivery_for(options) as delivery, delivery:
        rules = Rules(
            inputs.background_classes(background, map(open_map, sources)),
            min_area,
            split,
            None if pixel_size is None else parse_pixel_size(pixel_size),
            inputs.open_zones(zones, zone_layer, min_area, split),
            model,
            parse_formulas(index) if index else (),
        )
        delivery.protect(model.sources if model else ())
        delivery.protect([rules.zones.path] if rules.zones and is_path(zones) else ())
        files = TableFiles(delivery, options["output"], outlines, options["report"], rules.zones)
        parts, progress = [], options["progress"] or silent
        for k, own in enumerate(readings):
            with _about_map(names[k]) if is_batch else nullcontext():
                image = open_map(sources[k])
                spectra, read = (
                    (None, ()) if cubes[k] is None else own.open_as_measured(cubes[k], needed)
                )
                delivery.protect(image.sources + read)
                steps = silent if is_batch else progress
                rows = measure_map(image, spectra, rules, files.needs_outlines, steps)
            # Each image of a mosaic has only some of the zones.
            parts.append(only(rows, rows.shapes["pixels"] > 0) if is_batch else rows)
            files.add(names[k], image, spectra, parts[-1])
            if is_batch:
                progress("Measuring", k + 1, len(sources))
        _check_zones_met(rules.zones, parts)
        table = join(parts, names if is_list else None, rules.zones)
        files.write(table, f"{len(names)} maps" if is_batch else names[0])
    return table


def _checked_model(given: Model | FileName) -> Model:
    model = given if isinstance(given, Model) else load_model(given)
    if not model.errors:
        raise InputError("This model predicts no measured value. Give one from regress.")
    return model


def _check_zones_met(zones: Zones | None, parts: Sequence[Rows]) -> None:
    if zones is None:
        return
    met = {number for rows in parts for number in rows.numbers[rows.shapes["pixels"] > 0].tolist()}
    if not met:
        raise InputError(
            f"All the zones in {zones.path} lie outside the map, or on its background. Check that "
            "they belong together, and the CRS of each."
        )
    if empty := len(zones.geometries) - len(met):
        fate = "have no row" if len(parts) > 1 else "have 0 pixels"
        notice(f"{empty:,} zone(s) lie outside the map or on its background, and {fate}.")


@contextmanager
def _about_map(name: str) -> Iterator[None]:
    """Say which of several maps a notice or an error is about."""
    try:
        with prefix_notices(name):
            yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
