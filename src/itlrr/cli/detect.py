from pathlib import Path
from typing import Annotated

from typer import Option

from itlrr.cli.options import (
    CubeFile,
    Entries,
    Figure,
    LabelField,
    LabelNodata,
    LabelVariable,
    Output,
    Overwrite,
    Reading,
    Report,
    Scale,
)
from itlrr.cli.terminal import Display

SHOWN = 10


def detect(
    file: CubeFile,
    output: Output,
    *,
    targets: Annotated[
        list[Path] | None,
        Option(
            metavar="<path>",
            help="A spectral library, or labels that mark examples. Default: find anomalies.",
            readable=False,
        ),
    ] = None,
    entries: Entries = None,
    label_field: LabelField = None,
    label_variable: LabelVariable = None,
    label_nodata: LabelNodata = None,
    method: Annotated[
        str | None,
        Option(
            help="For anomalies regions, or the usual rx. For targets filter, or the usual ace."
        ),
    ] = None,
    hits: Annotated[
        Path | None, Option(help="Also write the strongest objects, such as to hits.gpkg.")
    ] = None,
    count: Annotated[int, Option("--count", "-n", help="How many hits to list.")] = 20,
    report: Report = None,
    figure: Figure = None,
    reading: Reading,
    scale: Scale,
    overwrite: Overwrite = False,
    display: Display,
) -> None:
    """Score each pixel as an anomaly, or as one of some targets.

    Higher is likelier. The scores have a band for each target, and are no probabilities.

    \b
    Examples:
      itlrr detect scene.hdr -o scores.tif --hits hits.gpkg --report hits.html
      itlrr detect core.hdr -o scores.tif --targets minerals.sli --entries kaolinite
      itlrr detect scene.hdr -o scores.tif --targets examples.gpkg
    """
    import itlrr
    from itlrr.report.detection import NO_PROBABILITY, hit_table

    with display.open() as terminal:
        result = itlrr.detect(
            file,
            targets or None,
            entries=entries,
            method=method,
            output=output,
            hits=hits,
            n_hits=count,
            report=report,
            figure=figure,
            overwrite=overwrite,
            label_field=label_field,
            label_variable=label_variable,
            label_nodata=label_nodata,
            **vars(reading),
            **scale.keywords(terminal.progress),
        )
        table = hit_table(result)
        terminal.say(f"The score is {result.description}.", NO_PROBABILITY)
        terminal.table(table._replace(rows=table.rows[:SHOWN]))
        terminal.wrote(output, hits, report, figure)
        terminal.result(
            output=output,
            hits_file=hits,
            report=report,
            figure=figure,
            names=result.names,
            hits=result.hits,
            parameters=terminal.journal.record,
        )
