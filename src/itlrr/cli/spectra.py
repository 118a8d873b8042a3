import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, output
from itlrr.cli.terminal import Terminal


@command(
    "cube",
    output("An ENVI library (.sli), or a .csv file."),
    "labels LABEL_FILE READING SCALE overwrite",
)
def spectra(terminal: Terminal, options: Options) -> None:
    """Save the mean spectrum of each class as a spectral library.

    \b
    Examples:
      itlrr spectra scene.hdr --labels training.gpkg -o classes.sli
      itlrr spectra scene.hdr --labels clusters.tif -o clusters.csv
    """
    from itlrr.report.page import Table

    library = itlrr.spectra(**options, progress=terminal.progress)
    pixels = list(map(int, library.fields["pixels"]))
    rows = [[name, f"{size:,}"] for name, size in zip(library.names, pixels, strict=True)]
    terminal.table(Table(["Class", "Pixels"], rows))
    terminal.files(options, "output")
    terminal.result(names=library.names, pixels=pixels)
