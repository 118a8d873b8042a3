from pathlib import Path
from typing import Annotated

from typer import Option

from itlrr.cli.options import CubeFile, ManyLabels, Overwrite, Reading, Scale
from itlrr.cli.terminal import Display


def spectra(
    file: CubeFile,
    output: Annotated[
        Path, Option("--output", "-o", help="An ENVI library (.sli), or a .csv file.")
    ],
    *,
    labelled: ManyLabels,
    reading: Reading,
    scale: Scale,
    overwrite: Overwrite = False,
    display: Display,
) -> None:
    """Save the mean spectrum of each class as a spectral library.

    \b
    Examples:
      itlrr spectra scene.hdr --labels training.gpkg -o classes.sli
      itlrr spectra scene.hdr --labels clusters.tif -o clusters.csv
    """
    import itlrr
    from itlrr.report.page import Table

    with display.open() as terminal:
        library = itlrr.spectra(
            file,
            output=output,
            overwrite=overwrite,
            **vars(labelled),
            **vars(reading),
            **scale.keywords(terminal.progress),
        )
        pixels = list(map(int, library.fields["pixels"]))
        rows = [[name, f"{count:,}"] for name, count in zip(library.names, pixels, strict=True)]
        terminal.table(Table(["Class", "Pixels"], rows))
        terminal.wrote(output)
        terminal.result(output=output, names=library.names, pixels=pixels)
