from typing import Annotated

from typer import Option

from itlrr.cli.options import CubeFile, IdleSeed, Output, Overwrite, Reading
from itlrr.cli.terminal import Display


def segment(
    file: CubeFile,
    output: Output,
    *,
    segments: Annotated[
        int | None, Option("--segments", "-n", help="How many. Default: one per 700 pixels.")
    ] = None,
    method: Annotated[str, Option(help="ers, slic or grid.")] = "ers",
    components: Annotated[int, Option(help="The principal components to segment.")] = 1,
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
    from itlrr import ClassMap, superpixels
    from itlrr.core.cube import location
    from itlrr.io.outputs import Outputs
    from itlrr.tiles.budget import Demand, Resources, copies

    with display.open() as terminal:
        cube = reading.open(file)
        with Outputs(cube.sources, overwrite) as outputs:
            outputs.reserve(output, "map", cube)
            Resources().layout(cube, Demand(copies(2), "segment"))
            regions = superpixels(cube, segments, method=method, components=components)
            record = {"method": method, "segments": int(regions.max()), "components": components}
            outputs.write(output, ClassMap(regions, **location(cube)), record | reading.record())
        terminal.say(f"{regions.max()} regions")
        terminal.wrote(output)
        terminal.result(output=output, segments=int(regions.max()), parameters=record)
