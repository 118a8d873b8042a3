from pathlib import Path
from typing import Annotated

from typer import Option

from itlrr.cli.options import (
    CubeFile,
    Device,
    Entries,
    Epochs,
    ManyLabels,
    MapClassifier,
    MapFiles,
    Method,
    Output,
    Overwrite,
    Reading,
    Scale,
    Seed,
)
from itlrr.cli.terminal import Display


def classify(
    file: CubeFile,
    output: Output,
    *,
    training: ManyLabels,
    entries: Entries = None,
    more: MapFiles,
    save_model: Annotated[
        Path | None, Option(help="Also save the model, for 'itlrr predict'.")
    ] = None,
    reading: Reading,
    classifier: MapClassifier = None,
    epochs: Epochs = None,
    device: Device = None,
    choice: Method,
    scale: Scale,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    display: Display,
) -> None:
    """Make a class map from some labels, and estimate its accuracy.

    \b
    Examples:
      itlrr classify scene.hdr --labels training.gpkg -o map.tif --report map.html
      itlrr classify scene.tif --labels points.csv -o map.img --unknown --min-confidence 0.6
      itlrr classify scene.tif --labels training.gpkg -o forest.tif --classifier forest
      itlrr classify scene.hdr --labels library.sli --label-field mineral -o map.tif
      itlrr classify large.npy --labels labels.npy -o map.npy --memory 4GB
    """
    import itlrr
    from itlrr.report.classification import class_table, mapped_areas, summary

    with display.open() as terminal:
        result = itlrr.classify(
            file,
            entries=entries,
            classifier=classifier,
            epochs=epochs,
            device=device,
            seed=seed,
            output=output,
            save_model=save_model,
            overwrite=overwrite,
            **vars(more),
            **vars(training),
            **vars(reading),
            **choice.keywords(),
            **scale.keywords(terminal.progress),
        )
        terminal.say(*summary(result))
        terminal.table(
            mapped_areas(result) if result._from_library else class_table(result, result.map.names)
        )
        terminal.wrote(output, *more.files.values(), save_model)
        terminal.result(
            output=output,
            **more.files,
            model=save_model,
            classes=result.map.names,
            n_train=result.n_train,
            cross_validation=result.scores and result.scores.to_dict(),
            validation=result.validation.to_dict(),
            position=result.position and result.position.to_dict(),
            weights=result.weights,
            novel_share=result.novel_share,
            unclassified=result.unclassified,
            parameters=terminal.journal.record,
        )
