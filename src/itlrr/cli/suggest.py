from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from itlrr.cli.options import Overwrite, Reading, Scale, Seed, SomeLabels
from itlrr.cli.terminal import Display


def suggest(
    file: Annotated[
        Path,
        Argument(metavar="CUBE", help="An image, or with --validation a map.", readable=False),
    ],
    *,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="The points: .gpkg, .geojson, .shp or .csv. Default: print."),
    ] = None,
    count: Annotated[int, Option("--count", "-n", help="How many points.")] = 30,
    training: SomeLabels,
    within: Annotated[
        Path | None,
        Option(help="Polygons, or a raster that is not 0, where you can check a class."),
    ] = None,
    validation: Annotated[
        bool,
        Option("--validation", help="Draw a random sample of a map, for 'itlrr assess'."),
    ] = False,
    reading: Reading,
    scale: Scale,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    display: Display,
) -> None:
    """Choose the pixels to label next.

    Fill in the field 'class' of the points, and give the file as one more --labels. Points that you
    leave blank are skipped. Without labels, the points represent the scene's materials.

    \b
    Examples:
      itlrr suggest scene.hdr --labels training.gpkg -n 30 -o next.gpkg
      itlrr classify scene.hdr --labels training.gpkg --labels next.gpkg -o map.tif
      itlrr suggest map.tif --validation -n 300 -o sample.gpkg
    """
    import itlrr
    from itlrr.report.page import Table

    with display.open() as terminal:
        places = itlrr.suggest(
            file,
            n=count,
            within=within,
            validation=validation,
            output=output,
            overwrite=overwrite,
            seed=seed,
            **vars(replace(training, labels=training.labels or None)),
            **vars(reading),
            **scale.keywords(terminal.progress),
        ).tolist()
        if output is None:
            terminal.table(Table(["row", "column"], places))
        elif validation:
            terminal.say(
                f"Fill in the class of all {len(places)} points, without looking at the map. Then "
                "give them to 'itlrr assess' as --labels."
            )
        else:
            terminal.say(
                f"Fill in the class of the {len(places)} points, and add them with --labels."
            )
        terminal.wrote(output)
        terminal.result(output=output, pixels=places)
