from pathlib import Path

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, count, option, paths
from itlrr.cli.terminal import Terminal


@command(
    "cube output",
    paths("targets", "A spectral library, or labels that mark examples. Default: find anomalies."),
    "entries* LABEL_FILE",
    option(
        "method",
        str,
        "For anomalies regions, or the usual rx. For targets filter, or the usual ace.",
    ),
    option("hits", Path, "Also write the strongest objects, such as to hits.gpkg."),
    count("n_hits", "How many hits to list.", 20),
    "report figure READING SCALE overwrite",
)
def detect(terminal: Terminal, options: Options) -> None:
    """Score each pixel as an anomaly, or as one of some targets.

    Higher is likelier. The scores have a band for each target, and are no probabilities.

    \b
    Examples:
      itlrr detect scene.hdr -o scores.tif --hits hits.gpkg --report hits.html
      itlrr detect core.hdr -o scores.tif --targets minerals.sli --entries kaolinite
      itlrr detect scene.hdr -o scores.tif --targets examples.gpkg
    """
    from itlrr.report.detection import NO_PROBABILITY, hit_table

    result = itlrr.detect(**options, progress=terminal.progress)
    terminal.explain(f"The score is {result.description}.", NO_PROBABILITY)
    terminal.table(hit_table(result), most=10)
    terminal.files(options, "output", "report", "figure", hits_file="hits")
    terminal.result(names=result.names, hits=result.hits, parameters=terminal.journal.record)
