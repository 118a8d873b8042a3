import math
from pathlib import Path

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, option
from itlrr.cli.terminal import Terminal


@command(
    "cube output",
    option("outliers", Path, "Also write the faults that were removed."),
    "report READING SCALE overwrite",
)
def restore(terminal: Terminal, options: Options) -> None:
    """Remove noise, impulses, stripes and dead lines.

    \b
    Examples:
      itlrr restore scene.hdr -o clean.img
      itlrr restore scene.tif -o clean.tif --outliers faults.tif --report clean.html
    """
    from itlrr.restoration.image import figures

    wanted: Options = options | {"outliers": options["outliers"] or False}
    result = itlrr.restore(**wanted, progress=terminal.progress)
    terminal.say(*(f"{name}: {figure}." for name, figure in figures(result).items()))
    terminal.files(options, "output", "outliers", "report")
    noise = [None if math.isnan(value) else value for value in result.noise.tolist()]
    terminal.result(noise=noise, rank=result.rank, replaced=result.replaced)
