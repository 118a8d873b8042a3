from pathlib import Path

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, argument, option, output, paths, under
from itlrr.cli.terminal import Terminal

SHOWN = 10


@command(
    argument("maps", list[Path], "MAP...", "Class maps."),
    output("The table: .csv, .xlsx, or .gpkg with the outlines."),
    option(
        "background",
        list[str],
        "The class between the objects. May be repeated.",
        metavar="<class>",
    ),
    paths("cube", "For mean spectra: the cube. Once for each map, or their folder."),
    option("model", Path, "From 'itlrr regress': add the values that it predicts for each row."),
    option(
        "index",
        list[str],
        "Add the mean of an index, such as NDVI. May be repeated.",
        metavar="<name>",
    ),
    option("min_area", str, "Leave out smaller objects: pixels, such as 50, or 4mm2 or 0.5ha."),
    option("split", bool, "Cut apart round objects that touch.", False),
    option("pixel_size", str, "Without georeferencing: such as 0.2mm, or 0.2x0.35mm."),
    option("zones", Path, "Polygons that are to be the rows, in place of objects."),
    option("zone_layer", str, "The zones' layer, among several."),
    option("outlines", Path, "Also write the table with the outlines, to a .gpkg file."),
    option("report", Path, "Also write an HTML page that numbers them on the image."),
    under("Reading images", option("map_variable", str, "The map's array, among several.")),
    under("Reading images", option("map_nodata", str, "The map's unclassified value. Usually 0.")),
    "FILE bands whites darks panel_reflectance overwrite",
)
def measure(terminal: Terminal, options: Options) -> None:
    """Make a table of a map's objects, or of your polygons.

    Each row has a size, a place and the share of each class. The options for bands and raw counts
    apply to the cube.

    \b
    Examples:
      itlrr measure map.tif --background tray --cube scene.hdr -o objects.csv
      itlrr measure maps/*.tif --background tray --min-area 50 --split -o seeds.xlsx
      itlrr measure maps/*.tif --background tray --cube scans --model fat.itlrr -o fat.csv
      itlrr measure map.tif --zones fields.gpkg -o fields.csv --report fields.html
    """
    from itlrr.report.object_table import object_table

    maps = options.pop("maps")
    table = itlrr.measure(maps if len(maps) > 1 else maps[0], **options, progress=terminal.progress)
    rows, kind = len(table["id"]), "zone" if options["zones"] else "object"
    first = f" These are the first {SHOWN}." * (rows > SHOWN)
    terminal.say(f"Measured {rows:,} {kind}{'s' * (rows != 1)}.{first}")
    brief = [name for name in table if name.startswith(("area_", "percent_"))]
    values = [name for name in table if f"{name}_low" in table]
    shown = ["image", "id", "pixels", *(brief if len(brief) <= 6 else ["main_class"]), *values]
    terminal.table(object_table({k: table[k] for k in shown if k in table}, SHOWN))
    terminal.files(options, "output", "outlines", "report")
    terminal.result(count=rows, columns=list(table))
