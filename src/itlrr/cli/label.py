from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from itlrr.cli.options import (
    Device,
    Entries,
    Epochs,
    MapClassifier,
    Method,
    Reading,
    Scale,
    Seed,
    SomeLabels,
)
from itlrr.cli.terminal import Display, send
from itlrr.errors import InputError


def label(
    file: Annotated[
        Path | None, Argument(metavar="[CUBE]", help="An image file.", readable=False)
    ] = None,
    *,
    demo: Annotated[
        bool, Option("--demo", help="Open Indian Pines, in a new folder itlrr-demo.")
    ] = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="Where the labels are kept. Default: CUBE-labels.gpkg."),
    ] = None,
    training: SomeLabels,
    library: Annotated[
        Path | None, Option(help="A spectral library, to compare each pixel with.", readable=False)
    ] = None,
    entries: Entries = None,
    port: Annotated[int | None, Option(help="Default: 8642, or the next that is free.")] = None,
    browser: Annotated[bool, Option(help="Open the page in your browser.")] = True,
    allow_host: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="A proxy through which you reach the page, such as JupyterHub."
        ),
    ] = None,
    reading: Reading,
    classifier: MapClassifier = None,
    epochs: Epochs = None,
    device: Device = None,
    choice: Method,
    scale: Scale,
    seed: Seed = 0,
    display: Display,
) -> None:
    """Paint labels in your browser, and watch the map follow.

    Each edit is saved at once, and the same command resumes. A file that you give as --labels is
    where the labels start from, and is never changed. Ctrl-C stops.

    \b
    Examples:
      itlrr label --demo
      itlrr label scene.hdr
      itlrr label scene.tif --labels training.gpkg --bands 400-1300nm
      itlrr label scene.hdr --no-browser --port 8642 --allow-host hub.example.org
    """
    if demo == (file is not None):
        raise InputError("Give either a cube, as in itlrr label scene.hdr, or --demo.")
    import itlrr
    from itlrr.app.labelling import announce
    from itlrr.experiments.demo_scene import demo_scene

    with display.open() as terminal:

        def on_start(address: str, labels: str) -> None:
            terminal.result(output=labels)
            if display.events or display.as_json:
                send("address", address=address, output=labels)
            else:
                announce(address, labels)

        labels = itlrr.label(
            file or demo_scene(),
            output=output,
            library=library,
            entries=entries,
            port=port,
            browser=browser,
            allow_host=allow_host,
            on_start=on_start,
            classifier=classifier,
            epochs=epochs,
            device=device,
            seed=seed,
            **vars(training),
            **vars(reading),
            **choice.keywords(),
            # The page shows the progress.
            **scale.keywords(None),
        )
        count = int((labels.data > 0).sum())
        terminal.say(f"Stopped, with {count:,} labelled pixel(s). The same command resumes.")
        terminal.result(classes=labels.names, pixels=count)
