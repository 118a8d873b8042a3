from pathlib import Path

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, argument, labels_or_none, option, output, under
from itlrr.cli.terminal import Terminal


@command(
    argument("cubes", list[Path], "CUBE...", "Labelled images."),
    output("The model, such as crops.itlrr."),
    "labels LABEL_FILE entries colors READING_MANY",
    under("Classifier", option("classifier", str, "blend, the default; svm; or sam.")),
    under(
        "Features",
        option(
            "feature_images", int, "Fit the features to the first so many images, as label does."
        ),
    ),
    "steps METHOD SCALE overwrite seed",
)
def train(terminal: Terminal, options: Options) -> None:
    """Train a model on labelled images, to map others with.

    As many files of labels as images pair with them in order, and one may be the word none. A
    single file with map coordinates goes to whichever images it falls on.

    \b
    Examples:
      itlrr train a.tif b.tif --labels training.gpkg -o crops.itlrr
      itlrr train 2019.tif 2024.tif --labels 2019.gpkg --labels 2024.gpkg -o crops.itlrr
      itlrr train tray1.hdr tray2.hdr --labels tray1.png --labels tray2.png -o seeds.itlrr
    """
    from itlrr.report.classification import (
        class_table,
        estimate_source,
        method_lines,
        model_summary,
    )

    options["labels"] = labels_or_none(options["labels"])
    model = itlrr.train(**options, progress=terminal.progress)
    terminal.explain(*method_lines(model), *estimate_source(model.validation))
    terminal.say(*model_summary(model))
    if model.validation.polygons:
        terminal.table(class_table(model, model.names))
    terminal.files(options, "output")
    terminal.result(**model.to_dict())
