from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from itlrr.cli.options import MapFiles, Overwrite, ReadingMany, Scale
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
    adapt: Annotated[
        bool,
        Option(
            "--adapt",
            help="For another date or light: match each band to the training images', if it helps.",
        ),
    ] = False,
    summary: Annotated[
        Path | None, Option(help="Also write each image's class areas, to a .csv or .xlsx file.")
    ] = None,
    extension: Annotated[str, Option("--format", help="Of the maps in a folder.")] = "tif",
    reading: ReadingMany,
    scale: Scale,
    overwrite: Overwrite = False,
    display: Display,
) -> None:
    """Map images with a saved model.

    In a folder, the map of NAME.hdr is NAME.tif, and --confidence sure.tif gives NAME-sure.tif,
    as do the other outputs. An image that fails does not stop the rest.

    \b
    Examples:
      itlrr predict crops.itlrr c.tif -o map.tif --unknown --report map.html
      itlrr predict crops.itlrr autumn.tif -o map.tif --adapt
      itlrr predict seeds.itlrr trays/*.hdr -o maps --confidence sure.tif --summary areas.csv
    """
    import itlrr
    from itlrr.pipeline.batch import facts_of
    from itlrr.report.classification import prediction_summary

    extras: dict[str, Any] = more.files
    with display.open() as terminal:
        model = itlrr.load_model(model_file)
        options = vars(more) | vars(reading) | scale.keywords(terminal.progress)
        options |= {"adapt": adapt, "summary": summary, "overwrite": overwrite}
        terminal.say(*prediction_summary(model))
        single = (
            len(files) == 1 and output.suffix and (not output.is_dir() or output.suffix == ".zarr")
        )
        if single:
            facts = facts_of(model.predict(files[0], output=output, **options))
            facts["parameters"] = terminal.journal.record
            images = [itlrr.MappedImage(files[0], None, output, **extras, **facts)]
        else:
            images = model.predict_many(files, output, format=extension, **options)
        maps = [
            {k: v for k, v in vars(one).items() if k != "error"} for one in images if not one.error
        ]
        failures = [{"input": one.input, "error": one.error} for one in images if one.error]
        terminal.wrote(*(one[name] for one in maps for name in ("output", *extras)), summary)
        terminal.say(*(f"Failed on {one['input']}: {one['error']}" for one in failures))
        terminal.result(**maps[0] if single else {"output": output})
        terminal.result(classes=model.names, summary=summary, maps=maps, failures=failures)
    if failures:
        listed = ", ".join(str(one["input"]) for one in failures)
        raise InputError(f"{len(failures)} of {len(files)} images failed: {listed}.")
