from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from itlrr.cli.options import ManyLabels, Overwrite, Report, Variable
from itlrr.cli.terminal import Display


def assess(
    file: Annotated[
        Path, Argument(metavar="MAP", help="A class map, from any program.", readable=False)
    ],
    *,
    truth: ManyLabels,
    stratified: Annotated[
        bool,
        Option("--stratified", help="The labels are random points in each class of the map."),
    ] = False,
    report: Report = None,
    variable: Variable = None,
    nodata: Annotated[
        str | None, Option(help="What means unclassified in the map. Usually 0.")
    ] = None,
    overwrite: Overwrite = False,
    display: Display,
) -> None:
    """Score a class map against labels that it was not trained on.

    A sample from 'itlrr suggest --validation' is weighted by area, and gives the true area of each
    class with a 95% interval. For such a sample from elsewhere, add --stratified.

    \b
    Examples:
      itlrr assess map.tif --labels test.gpkg
      itlrr assess map.tif --labels sample.csv --report accuracy.html
    """
    import itlrr
    from itlrr.report import assessment

    with display.open() as terminal:
        result = itlrr.assess(
            file,
            stratified=stratified,
            report=report,
            overwrite=overwrite,
            variable=variable,
            nodata=nodata,
            **vars(truth),
        )
        terminal.say(assessment.headline(result))
        for title, table in assessment.result_tables(result).items():
            terminal.say("", f"{title}:")
            terminal.table(table)
        terminal.wrote(report)
        terminal.result(**result.to_dict(), report=report)
