from pathlib import Path
from typing import Any

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import MAP_FILES, Options, argument, option, output
from itlrr.cli.terminal import Terminal
from itlrr.errors import InputError

FILES = "output", *MAP_FILES, "suggestions"
SHOWN = 10


@command(
    argument("model", Path, "MODEL", "From 'itlrr train' or 'itlrr regress'."),
    argument("cubes", list[Path], "CUBE...", "Images, or for values a table of spectra."),
    output(
        "The map, or a folder for one map of each image. For values also a .csv or .xlsx table, "
        "with a row for each scan or spectrum, which is otherwise printed.",
        None,
    ),
    "MAP",
    option(
        "adapt",
        bool,
        "Match another date, light or unit to the training images, where that helps.",
        True,
        "--adapt/--no-adapt",
    ),
    option("suggestions", Path, "Also write the pixels to label next, such as to next.gpkg."),
    option(
        "summary",
        Path,
        "Also write each image's class areas or mean values, to a .csv or .xlsx file.",
    ),
    option("format", str, "Of the maps in a folder.", "tif"),
    "READING_MANY SCALE overwrite",
)
def predict(terminal: Terminal, options: Options) -> InputError | None:
    """Apply a saved model to other images or samples.

    In a folder, the map of NAME.hdr is NAME.tif, and --confidence sure.tif gives NAME-sure.tif,
    as do the other outputs. An image that fails does not stop the rest.

    \b
    Examples:
      itlrr predict crops.itlrr c.tif -o map.tif --unknown --report map.html
      itlrr predict crops.itlrr autumn.tif -o map.tif --suggestions next.gpkg
      itlrr predict seeds.itlrr trays/*.hdr -o maps --confidence sure.tif --summary areas.csv
      itlrr predict fat.itlrr day*.hdr -o fat.csv
    """
    from itlrr.io.formats import is_table_name
    from itlrr.io.labels.reading import TABLES
    from itlrr.model.map_makers import MapMaker
    from itlrr.report.classification import NOT_MEASURED, mapped_areas, method_lines

    model, cubes = itlrr.load_model(options.pop("model")), options.pop("cubes")
    path, extension = options["output"], options.pop("format")
    if model.errors and (path is None or is_table_name(path) or cubes[0].suffix.lower() in TABLES):
        return _tabulate(terminal, model, cubes, options)
    if path is None:
        raise InputError("A map needs a file. Name one with --output, such as -o map.tif.")
    is_class_map = model.predictor.map_kind == "classes"
    if model.errors:
        terminal.say(*_errors(model))
    else:
        terminal.explain(*method_lines(model), *[NOT_MEASURED] * is_class_map)
    single = len(cubes) == 1 and path.suffix and (not path.is_dir() or path.suffix == ".zarr")
    if single:
        result = model.predict(cubes[0], **options, progress=terminal.progress)
        if isinstance(result, itlrr.Classification):
            terminal.table(mapped_areas(result), most=20)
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
        InputError(f"{len(failures)} of {len(images)} images failed: {listed}.")
        if failures
        else None
    )


def _errors(model: Any) -> list[str]:
    from itlrr.report.values import brief

    errors = ", ".join(f"{name} {brief(one.rmse)}" for name, one in model.errors.items())
    return [f"RMSE on samples like the training ones: {errors}."]


def _tabulate(
    terminal: Terminal, model: Any, samples: list[Path], options: Options
) -> InputError | None:
    from itlrr.io.common.table_files import rows_of
    from itlrr.model.model import PredictSamplesOptions
    from itlrr.report.values import value_table

    own = {k: v for k, v in options.items() if k in PredictSamplesOptions.__annotations__}
    of_maps = (*FILES[1:], "summary", "unknown", "min_confidence", "min_area", "colors")
    if unused := [name for name in of_maps if options[name]]:
        raise InputError(
            f"--{unused[0].replace('_', '-')} does not apply to a table of values. Leave it out, "
            "or give -o a raster or a folder for maps."
        )
    table = model.predict_samples(samples, **own, progress=terminal.progress)
    count = len(table["novelty"])
    shown = count if options["output"] is None else SHOWN
    terminal.say(*_errors(model), *[f"These are the first {shown} of {count:,}."] * (count > shown))
    terminal.table(value_table(table, [*model.errors], shown))
    terminal.files(options, "output")
    rows = rows_of(table)
    terminal.result(samples=[dict(zip(table, row, strict=True)) for row in rows])
    if failed := [row[0] for row in rows if "error" in table and row[-1]]:
        return InputError(f"{len(failed)} of {count} scans failed: {', '.join(failed)}.")
    return None
