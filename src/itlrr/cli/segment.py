from typing import Annotated

from typer import Option

from itlrr.cli.options import CubeFile, Figure, IdleSeed, Output, Overwrite, Reading
from itlrr.cli.terminal import Display


def segment(
    file: CubeFile,
    output: Output,
    *,
    segments: Annotated[
        int | None, Option("--segments", "-n", help="How many. Default: one per 700 pixels.")
    ] = None,
    method: Annotated[str, Option(help="ers, mnf (ERS on MNF components), slic or grid.")] = "ers",
    components: Annotated[int, Option(help="The principal components to segment.")] = 1,
    figure: Figure = None,
    reading: Reading,
    overwrite: Overwrite = False,
    seed: IdleSeed = 0,
    display: Display,
) -> None:
    """Cut a cube into superpixels.

    \b
    Examples:
      itlrr segment cube.npy -o regions.npy --segments 30
      itlrr segment scene.hdr -o regions.tif --method slic
    """
    import itlrr

    with display.open() as terminal:
        regions = itlrr.superpixels(
            file,
            segments,
            method=method,
            components=components,
            output=output,
            figure=figure,
            overwrite=overwrite,
            **vars(reading),
        )
        terminal.say(f"{regions.max()} regions")
        terminal.wrote(output, figure)
        terminal.result(
            output=output,
            figure=figure,
            segments=int(regions.max()),
            parameters=terminal.journal.record,
        )
