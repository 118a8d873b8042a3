from typing import Annotated

from typer import Option

from itlrr.cli.options import Colors, CubeFile, Figure, Output, Overwrite, Reading, Report, Scale
from itlrr.cli.terminal import Display


def cluster(
    file: CubeFile,
    output: Output,
    *,
    count: Annotated[
        int | None, Option("--count", "-n", help="How many clusters. Default: chosen for you.")
    ] = None,
    method: Annotated[str | None, Option(help="graph, the default, or the usual kmeans.")] = None,
    report: Report = None,
    figure: Figure = None,
    colors: Colors = None,
    reading: Reading,
    scale: Scale,
    overwrite: Overwrite = False,
    seed: Annotated[int, Option(help="Another gives nearly the same map.")] = 0,
    display: Display,
) -> None:
    """Group the pixels into clusters, with no labels.

    \b
    Examples:
      itlrr cluster scene.hdr -n 8 -o map.tif --report clusters.html
      itlrr cluster scene.hdr -o usual.tif --method kmeans
    """
    import itlrr
    from itlrr.io.common.areas import class_areas
    from itlrr.report.classification import area_table

    with display.open() as terminal:
        result = itlrr.cluster(
            file,
            count,
            method=method,
            output=output,
            report=report,
            figure=figure,
            overwrite=overwrite,
            colors=colors,
            seed=seed,
            **vars(reading),
            **scale.keywords(terminal.progress),
        )
        areas = class_areas(result.map)
        terminal.say(f"{len(result.map.names)} clusters, by {result.description}.")
        terminal.table(area_table(result.map.names, areas, "Cluster"))
        terminal.wrote(output, report, figure)
        terminal.result(
            output=output,
            report=report,
            figure=figure,
            clusters=len(result.map.names),
            **areas._asdict(),
            parameters=terminal.journal.record,
        )
