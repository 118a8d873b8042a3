from pathlib import Path

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, option, output, paths
from itlrr.cli.terminal import Terminal


@command(
    "cube",
    output("The fractions, with a band for each class and last the misfit: such as cover.tif."),
    paths("labels", "A spectral library, or labels on pure pixels. May be repeated."),
    "LABEL_FILE entries",
    option("classes", int, "In place of --labels: find so many pure spectra in the image."),
    option(
        "reference", Path, "True fractions, for the errors: a raster, plots or a finer class map."
    ),
    option("unknown", bool, "Leave pixels empty that no mixture explains.", False),
    option("summary", Path, "Also write the classes' areas, to a .csv or .xlsx file."),
    "report figure colors",
    option("save_library", Path, "For the spectra that were found. Default: NAME-library.sli."),
    option("save_model", Path, "Also save the model, for 'itlrr predict'."),
    "READING SCALE overwrite seed",
)
def unmix(terminal: Terminal, options: Options) -> None:
    """Give the fraction of each class in each pixel.

    \b
    Examples:
      itlrr unmix scene.tif --labels library.sli -o cover.tif --figure cover.png
      itlrr unmix scene.tif --labels pure.gpkg -o cover.tif --reference plots.gpkg
      itlrr unmix scene.tif --classes 4 -o cover.tif --report cover.html
    """
    from itlrr.report.fraction_tables import fraction_table
    from itlrr.tasks.unmix import default_library_file

    result = itlrr.unmix(**options, progress=terminal.progress)
    if result.library is not None:
        options["save_library"] = options["save_library"] or default_library_file(options["output"])
    terminal.table(fraction_table(result))
    if result.errors:
        terminal.say("The errors are against the reference, in per cent of cover.")
    files = "output", "summary", "report", "figure"
    terminal.files(options, *files, library="save_library", model="save_model")
    terminal.result(
        classes=result.model.names,
        areas=result.areas,
        unit=result.unit,
        errors=result.errors,
        unexplained_share=result.unexplained_share,
        parameters=terminal.journal.record,
    )
