from pathlib import Path
from typing import Annotated

from typer import Option

from itlrr.cli.options import CubeFile, IdleSeed, Output, Overwrite, Reading, Report, Scale
from itlrr.cli.terminal import Display


def restore(
    file: CubeFile,
    output: Output,
    *,
    outliers: Annotated[
        Path | None, Option(help="Also write the faults that were removed.")
    ] = None,
    report: Report = None,
    reading: Reading,
    scale: Scale,
    overwrite: Overwrite = False,
    seed: IdleSeed = 0,
    display: Display,
) -> None:
    """Remove noise, impulses, stripes and dead lines.

    \b
    Examples:
      itlrr restore scene.hdr -o clean.img
      itlrr restore scene.tif -o clean.tif --outliers faults.tif --report clean.html
    """
    import numpy as np

    import itlrr
    from itlrr.restoration.image import figures

    with display.open() as terminal:
        result = itlrr.restore(
            file,
            output=output,
            outliers=outliers or False,
            report=report,
            overwrite=overwrite,
            **vars(reading),
            **scale.keywords(terminal.progress),
        )
        for name, figure in figures(result).items():
            terminal.say(f"{name}: {figure}.")
        terminal.wrote(output, outliers, report)
        noise = [None if np.isnan(value) else value for value in result.noise.tolist()]
        terminal.result(
            output=output,
            outliers=outliers,
            report=report,
            noise=noise,
            rank=result.rank,
            replaced=result.replaced,
        )
