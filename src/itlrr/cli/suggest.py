from pathlib import Path

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, argument, count, option, output
from itlrr.cli.terminal import Terminal


@command(
    argument("cube", Path, "CUBE", "An image, or with --validation a map."),
    output("The points: .gpkg, .geojson, .shp or .csv. Default: print.", None),
    count("n", "How many points.", 30),
    "labels_so_far LABEL_FILE",
    option("within", Path, "Polygons, or a raster that is not 0, where you can check a class."),
    option("validation", bool, "Draw a random sample of a map, for 'itlrr assess'.", False),
    "READING SCALE overwrite seed",
)
def suggest(terminal: Terminal, options: Options) -> None:
    """Choose the pixels to label next.

    Fill in the field 'class' of the points, and give the file as one more --labels. Points that you
    leave blank are skipped. Without labels, the points represent the scene's materials.

    \b
    Examples:
      itlrr suggest scene.hdr --labels training.gpkg -n 30 -o next.gpkg
      itlrr classify scene.hdr --labels training.gpkg --labels next.gpkg -o map.tif
      itlrr suggest map.tif --validation -n 300 -o sample.gpkg
    """
    from itlrr.report.page import Table

    places = itlrr.suggest(**options, progress=terminal.progress).tolist()
    if options["output"] is None:
        terminal.table(Table(["row", "column"], places))
    elif options["validation"]:
        terminal.say(
            f"Fill in the class of all {len(places)} points, without looking at the map. Then "
            "give them to 'itlrr assess' as --labels."
        )
    else:
        terminal.say(f"Fill in the class of the {len(places)} points, and add them with --labels.")
    terminal.files(options, "output")
    terminal.result(pixels=places)
