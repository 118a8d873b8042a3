from pathlib import Path

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, argument
from itlrr.cli.terminal import Terminal


@command(
    argument("cube", Path, "CUBE", "Raw counts, or a Specim capture's folder."),
    "output REFERENCES* FILE overwrite",
)
def calibrate(terminal: Terminal, options: Options) -> None:
    """Turn raw counts into reflectance.

    The other commands take --white and --dark too, so a copy is needed only for other programs.

    \b
    Examples:
      itlrr calibrate raw.hdr --white white.hdr --dark dark.hdr -o reflectance.img
      itlrr calibrate tray1/capture -o reflectance.img
      itlrr calibrate raw.hdr --white 10:40,0:60 --panel-reflectance 50% -o reflectance.tif
    """
    itlrr.calibrate(**options, progress=terminal.progress)
    terminal.files(options, "output")
