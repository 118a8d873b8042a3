from pathlib import Path
from typing import Annotated

from typer import Argument

from itlrr.cli.options import Axes, Nodata, Output, Overwrite, References, Variable, Wavelengths
from itlrr.cli.terminal import Display


def calibrate(
    file: Annotated[
        Path,
        Argument(metavar="CUBE", help="Raw counts, or a Specim capture's folder.", readable=False),
    ],
    output: Output,
    *,
    references: References,
    variable: Variable = None,
    axes: Axes = None,
    nodata: Nodata = None,
    wavelengths: Wavelengths = None,
    overwrite: Overwrite = False,
    display: Display,
) -> None:
    """Turn raw counts into reflectance.

    The other commands take --white and --dark too, so a copy is needed only for other programs.

    \b
    Examples:
      itlrr calibrate raw.hdr --white white.hdr --dark dark.hdr -o reflectance.img
      itlrr calibrate tray1/capture -o reflectance.img
      itlrr calibrate raw.hdr --white 10:40,0:60 --panel-reflectance 50% -o reflectance.tif
    """
    import itlrr

    with display.open() as terminal:
        itlrr.calibrate(
            file,
            output=output,
            overwrite=overwrite,
            variable=variable,
            axes=axes,
            nodata=nodata,
            wavelengths=wavelengths,
            progress=terminal.progress,
            **vars(references),
        )
        terminal.wrote(output)
        terminal.result(output=output)
