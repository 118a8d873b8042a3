from pathlib import Path

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, argument, labels_or_none, option, output, paths
from itlrr.cli.terminal import Terminal


@command(
    argument("before", Path, "BEFORE", "The earlier image."),
    argument("after", Path, "AFTER", "The later image."),
    output("The map of change to write, such as a .tif."),
    paths("labels", "Those of either date. Or twice: for each date, where one may be none."),
    "LABEL_FILE",
    option("model", Path, "In place of labels: a model, which maps both dates.", readable=False),
    option("summary", Path, "Also write the areas, to a .csv or .xlsx file."),
    option("score", Path, "Also write how strongly each pixel differs: over 1 is a change."),
    option("before_map", Path, "Also write the classes of the first date."),
    option("after_map", Path, "Also write the classes of the second date."),
    "min_area report figure colors READING_MANY SCALE overwrite seed",
)
def change(terminal: Terminal, options: Options) -> None:
    """Map what changed between two dates, and measure it.

    Without labels the map shows where. With the labels of either date or both, it shows from what
    to what. The images may differ in light, grid, extent and sensor.

    \b
    Examples:
      itlrr change 2019.tif 2024.tif -o change.tif
      itlrr change 2019.tif 2024.tif --labels 2019.gpkg -o change.tif --report change.html
      itlrr change 2019.tif 2024.tif --labels 2019.gpkg --labels 2024.gpkg -o change.tif
    """
    from itlrr.io.common.areas import class_areas
    from itlrr.report.change import NOT_MEASURED, areas_table, headline

    options["labels"] = labels_or_none(options["labels"])
    result = itlrr.change(**options, progress=terminal.progress)
    terminal.say(f"Changed: {headline(result)}.")
    terminal.table(areas_table(result))
    terminal.explain(NOT_MEASURED)
    terminal.files(options, "output", "score", "before_map", "after_map")
    terminal.files(options, "summary", "report", "figure")
    terminal.result(
        classes=result.map.names,
        transitions=result.transitions,
        **class_areas(result.map)._asdict(),
        no_data=int(result.no_data.sum()),
        parameters=terminal.journal.record,
    )
