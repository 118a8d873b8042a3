from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from itlrr.cli.options import MapFiles, Overwrite, Reading, Scale
from itlrr.cli.terminal import Display
from itlrr.errors import InputError


def predict(
    model_file: Annotated[
        Path, Argument(metavar="MODEL", help="From 'itlrr train'.", readable=False)
    ],
    files: Annotated[list[Path], Argument(metavar="CUBE...", help="Images.", readable=False)],
    output: Annotated[
        Path, Option("--output", "-o", help="The map, or a folder for one map of each image.")
    ],
    *,
    more: MapFiles,
    novelty: Annotated[
        Path | None, Option(help="Also write how unlike the labels each pixel is: over 1 is novel.")
    ] = None,
    extension: Annotated[str, Option("--format", help="Of the maps in a folder.")] = "tif",
    reading: Reading,
    scale: Scale,
    overwrite: Overwrite = False,
    display: Display,
) -> None:
    """Map images with a saved model.

    In a folder, the map of NAME.hdr is NAME.tif, and --confidence sure.tif gives NAME-sure.tif,
    as do the other outputs. An image that fails does not stop the rest.

    \b
    Examples:
      itlrr predict crops.itlrr c.tif -o map.tif --novelty new.tif --report map.html
      itlrr predict seeds.itlrr trays/*.hdr -o maps --confidence sure.tif
    """
    import itlrr
    from itlrr.io.naming import distinct_names
    from itlrr.io.outputs import make_folder
    from itlrr.report.classification import model_summary

    extras = {k: v for k, v in (more.files | {"novelty": novelty}).items() if v is not None}
    # One image's map must not replace another image.
    at_risk = tuple(file for file in files if file.resolve().parent == output.resolve())
    made: list[dict[str, Any]] = []
    failures: list[dict[str, Any]] = []
    with display.open() as terminal:
        model = itlrr.load_model(model_file)

        def map_image(file: Path, paths: dict[str, Path], scale: Scale) -> dict[str, Any]:
            cube = reading.open(file)
            result = model.predict(
                replace(cube, sources=cube.sources + at_risk),
                **paths,
                min_confidence=more.min_confidence,
                min_area=more.min_area,
                overwrite=overwrite,
                **scale.keywords(terminal.progress),
            )
            terminal.wrote(*paths.values())
            written = dict.fromkeys((*more.files, "novelty")) | paths
            facts = {"novel_share": result.novel_share, "parameters": terminal.journal.record}
            return {"input": file, **written, **facts}

        terminal.say(*model_summary(model))
        if len(files) == 1 and output.suffix and (not output.is_dir() or output.suffix == ".zarr"):
            made.append(map_image(files[0], {"output": output} | extras, scale))
            terminal.result(**made[0])
        else:
            make_folder(output, extension := "." + extension.lstrip("."))
            for file, name in zip(files, distinct_names(files), strict=True):
                paths = {"output": output / (name + extension)}
                paths |= {key: output / f"{name}-{path.name}" for key, path in extras.items()}
                with terminal.about(file):
                    try:
                        own = replace(scale, work=scale.work and scale.work / name)
                        made.append(map_image(file, paths, own))
                    except (InputError, MemoryError) as error:
                        failures.append({"input": file, "error": str(error) or "Out of memory."})
            terminal.say(*(f"Failed on {one['input']}: {one['error']}" for one in failures))
        terminal.result(output=output, classes=model.names, maps=made, failures=failures)
    if failures:
        listed = ", ".join(str(one["input"]) for one in failures)
        raise InputError(f"{len(failures)} of {len(files)} images failed: {listed}.")
