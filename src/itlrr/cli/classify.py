from pathlib import Path
from typing import Annotated

from typer import Option

from itlrr.cli.options import (
    CubeFile,
    Labels,
    Learner,
    Method,
    Output,
    Overwrite,
    Reading,
    Report,
    Scale,
    Seed,
)
from itlrr.cli.terminal import Display


def classify(
    file: CubeFile,
    output: Output,
    *,
    training: Labels,
    confidence: Annotated[
        Path | None, Option(help="Also write each pixel's chance of being right.")
    ] = None,
    report: Report = None,
    reading: Reading,
    learner: Learner,
    choice: Method,
    scale: Scale,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    display: Display,
) -> None:
    """Make a class map from a cube and some labels.

    \b
    Examples:
      itlrr classify scene.hdr --labels training.gpkg -o map.tif --report map.html
      itlrr classify scene.tif --labels points.csv -o map.img --confidence sure.tif
      itlrr classify large.npy --labels labels.npy -o map.npy --memory 4GB
    """
    from dataclasses import replace

    from itlrr.cube import Cube, location
    from itlrr.io.outputs import Outputs
    from itlrr.learn.classifiers import Classifier
    from itlrr.pipeline.classification import classification
    from itlrr.report import tables

    with display.open() as terminal:
        cube = reading.open(file)
        labels = training.open(cube)
        recipe, sources = choice.recipe(cube)
        model = Classifier(learner.classifier, learner.epochs, learner.device, scale.jobs)
        outputs = Outputs(cube.sources + labels.sources + sources, overwrite)
        outputs.reserve(output, "map", replace(labels, **location(cube)))
        outputs.reserve(confidence, "cube", cube)
        outputs.reserve(report, "page")
        record = recipe.record() | reading.record()
        record |= {"classifier": model.name, "epochs": model.epochs, "seed": seed}
        resources = scale.resources(outputs.work_folder, terminal.progress)
        with (
            classification(cube, labels, recipe, model, seed, resources) as (result, found),
            outputs,
        ):
            record |= found.tiling
            outputs.write(output, result.map, record)
            if confidence:
                sure = Cube(
                    result.confidence[:, :, None], band_names=("confidence",), **location(cube)
                )
                outputs.write(confidence, sure, record)
            pair = {
                recipe.method.title: result.scores,
                tables.CONTROLS["position"]: result.position,
            }
            scores = {name: value for name, value in pair.items() if value}
            how = "One fifth held out" if model.is_network else "Cross-validated"
            how += f", of {result.n_train:,} training pixels"
            if report:
                from itlrr.report.sections import Sections, accuracy, describe

                of = Sections(cube)
                sections = of.class_map(result)
                if scores:
                    sections += accuracy(
                        scores, result.map.names, f"{how}. {tables.FLATTERED}", False
                    )
                sections += of.class_spectra(result.map) + of.features(found)
                facts = describe(cube) | {"Method": f"{recipe.method.title}, {model.name}"}
                facts |= {"Training pixels": f"{result.n_train:,}"}
                outputs.write_bytes(
                    report, terminal.page(f"Class map of {file.name}", facts, sections)
                )
        if scores:
            terminal.say(f"{how}:")
            terminal.table(tables.summary(scores, spread=False))
            terminal.say(tables.FLATTERED)
        terminal.wrote(output, confidence, report)
        terminal.result(
            output=output,
            confidence=confidence,
            report=report,
            classes=result.map.names,
            n_train=result.n_train,
            cross_validation=result.scores and result.scores.to_dict(),
            position=result.position and result.position.to_dict(),
            parameters=record,
        )
