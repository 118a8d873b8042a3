from pathlib import Path

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import MAP_FILES, Options, argument, option, output
from itlrr.cli.terminal import Terminal
from itlrr.errors import InputError

FILES = "output", *MAP_FILES, "suggestions"


@command(
    argument("model", Path, "MODEL", "From 'itlrr train'."),
    argument("cubes", list[Path], "CUBE...", "Images."),
    output("The map, or a folder for one map of each image."),
    "MAP",
    option(
        "adapt",
        bool,
        "Match another date, light or unit to the training images, where that helps.",
        True,
        "--adapt/--no-adapt",
    ),
    option("suggestions", Path, "Also write the pixels to label next, such as to next.gpkg."),
    option("summary", Path, "Also write each image's class areas, to a .csv or .xlsx file."),
    option("format", str, "Of the maps in a folder.", "tif"),
    "READING_MANY SCALE overwrite",
)
def predict(terminal: Terminal, options: Options) -> InputError | None:
    """Map images with a saved model.

    In a folder, the map of NAME.hdr is NAME.tif, and --confidence sure.tif gives NAME-sure.tif,
    as do the other outputs. An image that fails does not stop the rest.

    \b
    Examples:
      itlrr predict crops.itlrr c.tif -o map.tif --unknown --report map.html
      itlrr predict crops.itlrr autumn.tif -o map.tif --suggestions next.gpkg
      itlrr predict seeds.itlrr trays/*.hdr -o maps --confidence sure.tif --summary areas.csv
    """
    from itlrr.model.map_makers import MapMaker
    from itlrr.report.classification import prediction_summary

    model, cubes = itlrr.load_model(options.pop("model")), options.pop("cubes")
    path, extension = options["output"], options.pop("format")
    terminal.say(*prediction_summary(model))
    single = len(cubes) == 1 and path.suffix and (not path.is_dir() or path.suffix == ".zarr")
    if single:
        result = model.predict(cubes[0], **options, progress=terminal.progress)
        facts = MapMaker.of(model.predictor.map_kind, options).facts(result)
        facts |= {name: options[name] for name in FILES}
        images = [itlrr.MappedImage(cubes[0], parameters=terminal.journal.record, **facts)]
    else:
        images = model.predict_many(cubes, format=extension, **options, progress=terminal.progress)
    maps = [{k: v for k, v in vars(one).items() if k != "error"} for one in images if not one.error]
    failures = [{"input": one.input, "error": one.error} for one in images if one.error]
    terminal.wrote(*(one[name] for one in maps for name in FILES))
    terminal.files(options, "summary")
    terminal.say(*(f"Failed on {one['input']}: {one['error']}" for one in failures))
    terminal.result(**maps[0] if single else {"output": path})
    terminal.result(classes=model.names, maps=maps, failures=failures)
    listed = ", ".join(str(one["input"]) for one in failures)
    return (
        InputError(f"{len(failures)} of {len(cubes)} images failed: {listed}.")
        if failures
        else None
    )
