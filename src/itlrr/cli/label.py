from pathlib import Path
from typing import cast

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, argument, labels_or_none, option, output
from itlrr.cli.terminal import Terminal, send
from itlrr.errors import InputError


@command(
    argument("cubes", list[Path] | None, "[CUBE]...", "An image, several, or a folder.", None),
    option("demo", bool, "Open Indian Pines, in a new folder itlrr-demo.", False),
    output(
        "Where the labels are kept. Default: CUBE-labels.gpkg. For several images, a folder.", None
    ),
    "labels_so_far LABEL_FILE",
    option("library", Path, "A spectral library, to compare each pixel with.", readable=False),
    "entries",
    option("port", int, "Default: 8642, or the next that is free."),
    option("browser", bool, "Open the page in your browser.", True),
    option(
        "allow_host",
        list[str],
        "A proxy through which you reach the page, such as JupyterHub.",
        metavar="NAME",
    ),
    "READING_MANY CLASSIFIER METHOD SCALE seed",
)
def label(terminal: Terminal, options: Options) -> None:
    """Paint labels in your browser, and watch the map follow.

    Each edit is saved at once, and the same command resumes. A file that you give as --labels is
    where the labels start from, and is never changed. Several images share one legend and one
    model, and the page says which of them needs labels. Ctrl-C stops.

    \b
    Examples:
      itlrr label --demo
      itlrr label scene.hdr
      itlrr label day*.hdr --white white.hdr --dark dark.hdr
      itlrr label scans/
      itlrr label scene.tif --labels training.gpkg --bands 400-1300nm
      itlrr label scene.hdr --no-browser --port 8642 --allow-host hub.example.org
    """
    if options.pop("demo") == bool(options["cubes"]):
        raise InputError("Give either a cube, as in itlrr label scene.hdr, or --demo.")
    from itlrr.app.labelling import announce
    from itlrr.experiments.demo_scene import demo_scene

    def on_start(address: str, labels: str) -> None:
        terminal.result(output=labels)
        if terminal.events or terminal.as_json:
            send("address", address=address, output=labels)
        else:
            announce(address, labels)

    # The page shows the progress.
    given = labels_or_none(options.pop("labels"))
    cubes = options.pop("cubes") or [demo_scene()]
    labels = itlrr.label(cubes, given or None, **options, on_start=on_start)
    every = [one for one in cast(list, labels) if one is not None]
    pixels = sum(int((one.data > 0).sum()) for one in every)
    terminal.say(f"Stopped, with {pixels:,} labelled pixel(s). The same command resumes.")
    terminal.result(classes=every[0].names, pixels=pixels)
