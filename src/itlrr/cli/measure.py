from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from itlrr.cli.options import (
    Axes,
    Bands,
    Darks,
    Nodata,
    Overwrite,
    PanelReflectance,
    Variable,
    Wavelengths,
    Whites,
)
from itlrr.cli.terminal import Display

SHOWN = 10


def measure(
    files: Annotated[list[Path], Argument(metavar="MAP...", help="Class maps.", readable=False)],
    output: Annotated[
        Path,
        Option("--output", "-o", help="The table: .csv, .xlsx, or .gpkg with the outlines."),
    ],
    *,
    background: Annotated[
        list[str] | None,
        Option(metavar="<class>", help="The class between the objects. May be repeated."),
    ] = None,
    cube: Annotated[
        list[Path] | None,
        Option(metavar="<path>", help="For mean spectra: the cube. Once for each map."),
    ] = None,
    min_area: Annotated[
        str | None, Option(help="Leave out smaller objects: pixels, such as 50, or 4mm2 or 0.5ha.")
    ] = None,
    split: Annotated[bool, Option("--split", help="Cut apart round objects that touch.")] = False,
    pixel_size: Annotated[
        str | None, Option(help="Without georeferencing: such as 0.2mm, or 0.2x0.35mm.")
    ] = None,
    zones: Annotated[
        Path | None, Option(help="Polygons that are to be the rows, in place of objects.")
    ] = None,
    zone_layer: Annotated[str | None, Option(help="The zones' layer, among several.")] = None,
    outlines: Annotated[
        Path | None, Option(help="Also write the table with the outlines, to a .gpkg file.")
    ] = None,
    report: Annotated[
        Path | None, Option(help="Also write an HTML page that numbers them on the image.")
    ] = None,
    map_variable: Annotated[str | None, Option(help="The map's array, among several.")] = None,
    map_nodata: Annotated[
        str | None, Option(help="What means unclassified in the map. Usually 0.")
    ] = None,
    variable: Variable = None,
    axes: Axes = None,
    nodata: Nodata = None,
    bands: Bands = None,
    wavelengths: Wavelengths = None,
    white: Whites = None,
    dark: Darks = None,
    panel_reflectance: PanelReflectance = None,
    overwrite: Overwrite = False,
    display: Display,
) -> None:
    """Make a table of a map's objects, or of your polygons.

    Each row has a size, a place and the share of each class. The options from --variable on say
    how to read --cube.

    \b
    Examples:
      itlrr measure map.tif --background tray --cube scene.hdr -o objects.csv
      itlrr measure maps/*.tif --background tray --min-area 50 --split -o seeds.xlsx
      itlrr measure map.tif --zones fields.gpkg -o fields.csv --report fields.html
    """
    import itlrr
    from itlrr.report.object_table import object_table

    with display.open() as terminal:
        table = itlrr.measure(
            files if len(files) > 1 else files[0],
            background=background or None,
            cube=cube or None,
            min_area=min_area,
            split=split,
            pixel_size=pixel_size,
            zones=zones,
            zone_layer=zone_layer,
            output=output,
            outlines=outlines,
            report=report,
            overwrite=overwrite,
            map_variable=map_variable,
            map_nodata=map_nodata,
            variable=variable,
            axes=axes,
            nodata=nodata,
            bands=bands,
            wavelengths=wavelengths,
            white=white or None,
            dark=dark or None,
            panel_reflectance=panel_reflectance,
            progress=terminal.progress,
        )
        count, kind = len(table["id"]), "zone" if zones else "object"
        first = f" These are the first {SHOWN}." * (count > SHOWN)
        terminal.say(f"Measured {count:,} {kind}{'s' * (count != 1)}.{first}")
        brief = [name for name in table if name.startswith(("area_", "percent_"))]
        shown = ["image", "id", "pixels", *(brief if len(brief) <= 6 else ["main_class"])]
        terminal.table(object_table({k: table[k] for k in shown if k in table}, SHOWN))
        terminal.wrote(output, outlines, report)
        terminal.result(
            output=output, outlines=outlines, report=report, count=count, columns=list(table)
        )
