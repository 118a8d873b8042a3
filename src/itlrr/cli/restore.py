from pathlib import Path
from typing import Annotated

from typer import Option

from itlrr.cli.options import CubeFile, Output, Overwrite, Reading, Report, Scale, Seed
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
    seed: Seed = 0,
    display: Display,
) -> None:
    """Remove noise, impulses, stripes and dead lines.

    \b
    Examples:
      itlrr restore scene.hdr -o clean.img
      itlrr restore scene.tif -o clean.tif --outliers faults.tif --report clean.html
    """
    import numpy as np

    from itlrr.io.outputs import Outputs
    from itlrr.pipeline.cleaning import RECORD, restoration

    with display.open() as terminal:
        cube = reading.open(file)
        outputs = Outputs(cube.sources, overwrite)
        outputs.reserve(output, "cube", cube)
        outputs.reserve(outliers, "cube", cube)
        outputs.reserve(report, "page")
        resources = scale.resources(outputs.work_folder, terminal.progress)
        with restoration(cube, resources) as result, outputs:
            for path, image in ((output, result.cube), (outliers, result.outliers)):
                if path:
                    outputs.write(path, image, RECORD | reading.record(), terminal.progress)
            typical = f"{np.nanmedian(result.noise):.3g}"
            if report:
                from itlrr.report.sections import Sections, describe

                facts = describe(cube) | {"Median noise": typical, "Components": result.rank}
                sections = Sections(cube).restoration(result)
                outputs.write_bytes(
                    report, terminal.page(f"{file.name}, restored", facts, sections)
                )
        terminal.say(f"Noise in the median band: {typical}. Components above it: {result.rank}.")
        terminal.wrote(output, outliers, report)
        noise = [None if np.isnan(value) else value for value in result.noise.tolist()]
        terminal.result(
            output=output, outliers=outliers, report=report, noise=noise, rank=result.rank
        )
