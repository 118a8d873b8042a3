from pathlib import Path

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, argument, option, output
from itlrr.cli.terminal import Terminal


@command(
    argument(
        "cubes", list[Path], "INPUT...", "An image; scans or their folder; or a table of spectra."
    ),
    option(
        "known",
        Path,
        "The measured values: points, polygons, a raster, or a sheet that names the samples.",
        flags="--labels",
    ),
    option("target", list[str], "The column to predict. May be repeated.", metavar="<name>"),
    option("group", str, "A column, such as the batch, whose groups are held out whole."),
    output("The map of an image, or a .csv or .xlsx table of the samples.", None),
    option("save_model", Path, "Also save the model, for 'itlrr predict'."),
    "report",
    option("figure", Path, "Also draw the map, or predicted against measured: .pdf, .png or .svg."),
    option("unknown", bool, "Leave pixels empty that are unlike the training spectra.", False),
    "label_variable",
    option("label_nodata", str, "What means unmeasured in a raster, such as 0, or none."),
    "READING_MANY steps SCALE overwrite seed",
)
def regress(terminal: Terminal, options: Options) -> None:
    """Predict a measured value, with a 90% interval.

    A map has a band for each target, then the low and the high ends, and the novelty.

    \b
    Examples:
      itlrr regress scene.tif --labels plots.gpkg --target biomass -o biomass.tif
      itlrr regress spectra.csv --target fat --target water --group batch --save-model fat.itlrr
      itlrr regress scans --labels sheet.csv --target fat -o fat.csv --report fat.html
    """
    from itlrr.io.common.unused import some_names
    from itlrr.io.formats import is_table_name
    from itlrr.report.values import basis, error_table

    is_drawn = options["report"] or options["figure"]
    make_map = bool(is_drawn or (options["output"] and not is_table_name(options["output"])))
    cubes = options.pop("cubes")
    result = itlrr.regress(cubes, **options, make_map=make_map, progress=terminal.progress)
    figures = {name: errors.to_dict() for name, errors in result.errors.items()}
    terminal.table(error_table(figures))
    terminal.explain(basis(figures))
    if result.outliers:
        terminal.say(f"Outlying samples, worth a check: {some_names(result.outliers, 8)}.")
    terminal.files(options, "output", "report", "figure", model="save_model")
    terminal.result(
        errors=figures,
        outliers=result.outliers,
        n_train=result.model.n_train,
        novel_share=result.novel_share,
        parameters=terminal.journal.record,
    )
