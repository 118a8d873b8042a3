"""Indian Pines as an ordinary file, on which any command can be tried."""

from dataclasses import replace
from pathlib import Path

from itlrr.core.data import indian_pines
from itlrr.errors import notice
from itlrr.io.outputs import explain_write_errors, write

FILE = Path("itlrr-demo", "indian-pines.hdr")


def demo_scene() -> Path:
    """The demo's file, which is written under the current folder unless it is there already."""
    if not FILE.exists():
        cube = indian_pines.load()[0]
        from tensorly.datasets import load_indian_pines

        with explain_write_errors(FILE.parent):
            FILE.parent.mkdir(exist_ok=True)
        write(FILE, replace(cube, wavelengths=load_indian_pines().ticks[1]))
    notice(f"The scene is {FILE}. {indian_pines.CREDIT}")
    return FILE
