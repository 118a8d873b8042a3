from pathlib import Path
from typing import Annotated

from typer import Argument


def tidy(outputs: Annotated[list[Path], Argument(metavar="OUTPUT...", readable=False)]) -> None:
    """Remove the drafts, locks and tiles of a killed run. It is private to the QGIS plugin."""
    from itlrr.delivery import clear_leftovers

    for output in outputs:
        clear_leftovers(output.absolute())
