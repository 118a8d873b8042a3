import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, count, option
from itlrr.cli.terminal import Terminal


@command(
    "cube output",
    count("n", "How many clusters. Default: chosen for you."),
    option("method", str, "graph, the default, or the usual kmeans."),
    "report figure colors READING SCALE overwrite",
    option("seed", int, "Another gives nearly the same map.", 0),
)
def cluster(terminal: Terminal, options: Options) -> None:
    """Group the pixels into clusters, with no labels.

    \b
    Examples:
      itlrr cluster scene.hdr -n 8 -o map.tif --report clusters.html
      itlrr cluster scene.hdr -o usual.tif --method kmeans
    """
    from itlrr.io.common.areas import class_areas
    from itlrr.report.classification import area_table

    result = itlrr.cluster(**options, progress=terminal.progress)
    areas, names = class_areas(result.map), result.map.names
    terminal.explain(f"Method: {result.description}.")
    terminal.table(area_table(names, areas, "Cluster"))
    terminal.files(options, "output", "report", "figure")
    terminal.result(clusters=len(names), **areas._asdict(), parameters=terminal.journal.record)
