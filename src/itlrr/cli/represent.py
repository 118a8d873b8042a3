from itlrr.cli.options import CubeFile, Method, Output, Overwrite, Reading, Report, Scale, Seed
from itlrr.cli.terminal import Display


def represent(
    file: CubeFile,
    output: Output,
    *,
    report: Report = None,
    choice: Method,
    reading: Reading,
    scale: Scale,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    display: Display,
) -> None:
    """Turn a cube into features for a classifier.

    \b
    Examples:
      itlrr represent scene.hdr -o features.tif
      itlrr represent cube.npy -o features.npy --method itlrr --preset indian-pines
    """
    from itlrr.io.outputs import Outputs
    from itlrr.pipeline.representation import representation

    with display.open() as terminal:
        cube = reading.open(file)
        recipe, sources = choice.recipe(cube)
        outputs = Outputs(cube.sources + sources, overwrite)
        outputs.reserve(output, "cube", cube)
        outputs.reserve(report, "page")
        record = recipe.record() | reading.record()
        resources = scale.resources(outputs.work_folder, terminal.progress)
        with representation(cube, recipe, resources) as found, outputs:
            outputs.write(output, found.features, record | found.tiling, terminal.progress)
            if report:
                from itlrr.report.sections import Sections, describe

                facts = describe(cube) | {"Method": recipe.method.title}
                sections = Sections(cube).features(found)
                outputs.write_bytes(
                    report, terminal.page(f"Features of {file.name}", facts, sections)
                )
        terminal.wrote(output, report)
        terminal.result(output=output, report=report, shape=found.features.shape, parameters=record)
