from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from itlrr.cli.options import (
    ClassifierOptions,
    Jobs,
    ManyLabels,
    Method,
    Overwrite,
    Reading,
    Report,
    Seed,
)
from itlrr.cli.terminal import Display


def evaluate(
    file: Annotated[
        Path,
        Argument(metavar="FEATURES", help="Features, or a cube with --method.", readable=False),
    ],
    *,
    truth: ManyLabels,
    train: Annotated[str, Option(help="A share of each class (10%) or a count (5).")] = "10%",
    split: Annotated[str, Option(help="random, or disjoint to test far from training.")] = "random",
    repeats: Annotated[int, Option(help="The number of splits.")] = 10,
    cube: Annotated[Path | None, Option(help="The original cube, to score as a control.")] = None,
    report: Report = None,
    reading: Reading,
    classifier_options: ClassifierOptions,
    choice: Method,
    jobs: Jobs = None,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    display: Display,
) -> None:
    """Measure how well features classify, beside two controls.

    Without --method, --preset or --params, the file is scored as it is. To score a class map,
    use 'itlrr assess'.

    \b
    Examples:
      itlrr evaluate features.npy --labels gt.mat --train 10%
      itlrr evaluate features.npy --labels gt.mat --cube cube.npy --split disjoint
      itlrr evaluate cube.npy --labels gt.mat --method multiscale --train 5
    """
    import itlrr
    from itlrr.report import tables

    with display.open() as terminal:
        protocol: dict[str, Any] = {
            "train": train,
            "split": split,
            "repeats": repeats,
            "seed": seed,
        }
        protocol |= vars(classifier_options)
        result = itlrr.evaluate(
            file,
            cube=cube,
            report=report,
            overwrite=overwrite,
            n_jobs=jobs,
            progress=terminal.progress,
            **protocol,
            **vars(truth),
            **vars(reading),
            **choice.keywords(),
        )
        scores = tables.with_controls(result)
        terminal.table(tables.per_class(scores, result.names))
        terminal.say("", f"{result.description}:")
        terminal.table(tables.summary(scores))
        for kind, classes in (("training", result.untrained), ("test", result.untested)):
            if classes:
                listed = ", ".join(result.names[label] for label in classes)
                terminal.say(f"Without {kind} pixels in at least one split: {listed}")
        terminal.wrote(report)
        named = {"method": result.title} if choice.given else {}
        terminal.result(**result.to_dict(), **protocol, **named, report=report)
