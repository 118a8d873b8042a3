from pathlib import Path

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, argument, option
from itlrr.cli.terminal import Terminal


@command(
    argument("map", Path, "MAP", "A class map, from any program."),
    "labels LABEL_FILE",
    option("stratified", bool, "The labels are random points in each class of the map.", False),
    "report variable",
    option("nodata", str, "What means unclassified in the map. Usually 0."),
    "overwrite",
)
def assess(terminal: Terminal, options: Options) -> None:
    """Score a class map against labels that it was not trained on.

    A sample from 'itlrr suggest --validation' is weighted by area, and gives the true area of each
    class with a 95% interval. For such a sample from elsewhere, add --stratified.

    \b
    Examples:
      itlrr assess map.tif --labels test.gpkg
      itlrr assess map.tif --labels sample.csv --report accuracy.html
    """
    from itlrr.report import assessment

    result = itlrr.assess(**options)
    terminal.say(assessment.headline(result))
    for title, table in assessment.result_tables(result).items():
        terminal.say("", f"{title}:")
        terminal.table(table)
    terminal.result(**result.to_dict())
    terminal.files(options, "report")
