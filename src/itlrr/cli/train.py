from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from itlrr.cli.options import Colors, ManyLabels, Method, Overwrite, ReadingMany, Scale, Seed
from itlrr.cli.terminal import Display


def train(
    files: Annotated[
        list[Path], Argument(metavar="CUBE...", help="Labelled images.", readable=False)
    ],
    output: Annotated[Path, Option("--output", "-o", help="The model, such as crops.itlrr.")],
    *,
    training: ManyLabels,
    colors: Colors = None,
    reading: ReadingMany,
    classifier: Annotated[
        str | None, Option(help="blend or svm. Default: blend, or svm if a method is named.")
    ] = None,
    choice: Method,
    scale: Scale,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    display: Display,
) -> None:
    """Train a model on labelled images, to map others with.

    Labels with map coordinates go to whichever images they fall on. Others pair with the images
    in order.

    \b
    Examples:
      itlrr train a.tif b.tif --labels training.gpkg -o crops.itlrr
      itlrr train tray1.hdr tray2.hdr --labels tray1.png --labels tray2.png -o seeds.itlrr
    """
    import itlrr
    from itlrr.report.classification import class_table, model_summary

    with display.open() as terminal:
        model = itlrr.train(
            files,
            classifier=classifier,
            output=output,
            overwrite=overwrite,
            seed=seed,
            colors=colors,
            **vars(training),
            **vars(reading),
            **choice.keywords(),
            **scale.keywords(terminal.progress),
        )
        terminal.say(*model_summary(model))
        terminal.table(class_table(model, model.names))
        terminal.wrote(output)
        terminal.result(output=output, **model.to_dict())
