"""The command line. Nothing heavy is imported until a command runs."""

import atexit
import gc
import itertools
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from itlrr.cli.assess import assess
from itlrr.cli.calibrate import calibrate
from itlrr.cli.change import change
from itlrr.cli.classify import classify
from itlrr.cli.cluster import cluster
from itlrr.cli.demo import demo
from itlrr.cli.detect import detect
from itlrr.cli.evaluate import evaluate
from itlrr.cli.index import index
from itlrr.cli.info import info
from itlrr.cli.label import label
from itlrr.cli.measure import measure
from itlrr.cli.methods import methods
from itlrr.cli.predict import predict
from itlrr.cli.qgis import qgis
from itlrr.cli.regress import regress
from itlrr.cli.represent import represent
from itlrr.cli.reproduce import reproduce
from itlrr.cli.restore import restore
from itlrr.cli.sections import BySection
from itlrr.cli.segment import segment
from itlrr.cli.spectra import spectra
from itlrr.cli.suggest import suggest
from itlrr.cli.terminal import EVENTS, send
from itlrr.cli.tidy import tidy
from itlrr.cli.train import train
from itlrr.cli.tune import tune
from itlrr.cli.unmix import unmix
from itlrr.core.runtime import interrupts
from itlrr.core.runtime.locks import allow_many_open_files
from itlrr.core.text.escaping import printable
from itlrr.core.version import __version__
from itlrr.errors import InputError

COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Map land cover": (label, classify, suggest, assess, train, predict),
    "Find change": (change,),
    "Sort and measure a lab's scans": (calibrate, measure),
    "Predict a value": (regress,),
    "Map fractions and minerals": (unmix, index, spectra),
    "Explore without labels": (info, cluster, detect),
    "Compare methods": (evaluate, reproduce, demo, tune, methods),
    "Prepare a cube, or QGIS": (restore, represent, segment, qgis),
}


class ByJob(TyperGroup):
    """Lists the commands under the jobs that the manual has."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for job, functions in COMMANDS.items():
            names = [function.__name__ for function in functions]
            rows = [(k.ljust(width), self.commands[k].get_short_help_str(100)) for k in names]
            with formatter.section(job):
                formatter.write_dl(rows)


app = typer.Typer(
    cls=ByJob,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in itertools.chain(*COMMANDS.values()):
    app.command(cls=BySection)(_command)
app.command(hidden=True)(tidy)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"itlrr {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Maps of classes, change, measured values and fractions from hyperspectral images.

    \b
    Examples:
      itlrr label --demo
      itlrr classify scene.hdr --labels training.gpkg -o map.tif --report map.html
      itlrr classify --help
    """


def _less_memory(arguments: list[str]) -> str:
    if any(argument.startswith("--memory") for argument in arguments):
        return "Give a lower --memory, or crop the scene."
    commands = {one.__name__: one for one in itertools.chain(*COMMANDS.values())}
    if "memory" in getattr(commands.get("".join(arguments[:1])), "__annotations__", ()):
        return "Set a budget, such as --memory 2GB, to work in tiles."
    return "Close other programs, or crop the scene."


def _fail(message: str) -> NoReturn:
    if EVENTS not in sys.argv:
        sys.exit(f"Error: {printable(message)}")
    send("error", message=message)
    sys.exit(1)


def main() -> None:
    interrupts.stop_on_signals()
    allow_many_open_files()
    # Searching the imported libraries for garbage, at the start and again at the end, takes a tenth
    # of a small run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Class names must not stop a run where the terminal cannot show them.
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="itlrr")
    except BaseException as error:
        # An interrupt that a library has swallowed can come back as any other error.
        if interrupts.stop_requested or (isinstance(error, SystemExit) and error.code == 130):
            # Files are already tidied. Python would now wait for the threads that are still busy.
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            print("Interrupted.", file=sys.stderr, flush=True)
            os._exit(130)
        if isinstance(error, InputError):
            _fail(str(error))
        if isinstance(error, MemoryError):
            _fail(f"The machine ran out of memory. {_less_memory(sys.argv[1:])}")
        raise
