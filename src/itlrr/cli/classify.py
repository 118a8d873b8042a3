from pathlib import Path
from typing import Annotated

from typer import Option

from itlrr.cli.options import (
    CubeFile,
    Device,
    Epochs,
    Labels,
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
    probabilities: Annotated[
        Path | None, Option(help="Also write one band for each class, with its probability.")
    ] = None,
    min_confidence: Annotated[
        float, Option(help="Leave pixels unclassified under this confidence, such as 0.6.")
    ] = 0,
    report: Report = None,
    reading: Reading,
    classifier: Annotated[
        str | None,
        Option(
            help="blend, svm, forest (on the spectra, unless a method is named), spectralformer, "
            "dsnet or hyperdid. Default: blend, or svm if a method is named."
        ),
    ] = None,
    epochs: Epochs = None,
    device: Device = None,
    choice: Method,
    scale: Scale,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    display: Display,
) -> None:
    """Make a class map from a cube and some labels, and estimate its accuracy.

    \b
    Examples:
      itlrr classify scene.hdr --labels training.gpkg -o map.tif --report map.html
      itlrr classify scene.tif --labels points.csv -o map.img --min-confidence 0.6
      itlrr classify scene.tif --labels training.gpkg -o forest.tif --classifier forest
      itlrr classify large.npy --labels labels.npy -o map.npy --memory 4GB
    """
    from dataclasses import replace

    from itlrr.cube import Cube, location
    from itlrr.io.outputs import Outputs
    from itlrr.learn.classifiers import Classifier
    from itlrr.pipeline.classification import MapPlan, classification, pair
    from itlrr.report.classification import summary

    with display.open() as terminal:
        cube = reading.open(file)
        labels = training.open(cube)
        recipe, sources = choice.recipe(cube)
        recipe, classifier = pair(recipe, classifier)
        model = Classifier(classifier, epochs, device, scale.jobs)
        plan = MapPlan(recipe, model, seed, min_confidence, probabilities is not None)
        outputs = Outputs(cube.sources + labels.sources + sources, overwrite)
        outputs.reserve(output, "map", replace(labels, **location(cube)))
        outputs.reserve(confidence, "cube", cube)
        outputs.reserve(probabilities, "cube", cube)
        outputs.reserve(report, "page")
        resources = scale.resources(outputs.work_folder, terminal.progress)
        with classification(cube, labels, plan, resources) as (result, found), outputs:
            record = plan.record() | reading.record() | found.tiling
            outputs.write(output, result.map, record)
            if confidence:
                sure = Cube(
                    result.confidence[:, :, None], band_names=("confidence",), **location(cube)
                )
                outputs.write(confidence, sure, record)
            if probabilities and result.probabilities is not None:
                outputs.write(probabilities, result.probabilities, record, terminal.progress)
            if report:
                from itlrr.report.sections import map_page

                facts, sections = map_page(cube, labels, plan, result, found)
                page = terminal.page(f"Class map of {file.name}", facts, sections)
                outputs.write_bytes(report, page)
        terminal.say(f"Method: {plan.title}.", *summary(result))
        terminal.wrote(output, confidence, probabilities, report)
        terminal.result(
            output=output,
            confidence=confidence,
            probabilities=probabilities,
            report=report,
            classes=result.map.names,
            n_train=result.n_train,
            cross_validation=result.scores and result.scores.to_dict(),
            validation=result.validation.to_dict(),
            position=result.position and result.position.to_dict(),
            weights=result.weights,
            parameters=record,
        )
