from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from itlrr.cli.options import Jobs, Labels, Learner, Method, Overwrite, Reading, Report, Seed
from itlrr.cli.terminal import Display


def evaluate(
    file: Annotated[
        Path,
        Argument(metavar="FEATURES", help="Features, or a cube with --method.", readable=False),
    ],
    *,
    truth: Labels,
    train: Annotated[str, Option(help="A share of each class (10%) or a count (5).")] = "10%",
    split: Annotated[str, Option(help="random, or disjoint to test far from training.")] = "random",
    repeats: Annotated[int, Option(help="The number of splits.")] = 10,
    cube: Annotated[Path | None, Option(help="The original cube, to score as a control.")] = None,
    report: Report = None,
    reading: Reading,
    learner: Learner,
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
    from itlrr.methods.recipe import make_recipe
    from itlrr.report import tables
    from itlrr.tiles.budget import Resources

    with display.open() as terminal:
        _refuse_map(file, reading)
        given, method = choice.keywords(reading.open(file))
        labels = truth.open(given)
        if not choice.given:
            # The file is about to be loaded whole. A method checks its own, larger demand.
            Resources(n_jobs=jobs).layout(given, make_recipe("raw").demand("evaluate"))
        protocol: dict[str, Any] = {
            "train": train,
            "split": split,
            "repeats": repeats,
            "seed": seed,
        }
        protocol |= vars(learner)
        result = itlrr.evaluate(
            given,
            labels,
            cube=Reading().open(cube) if cube else None,
            report=report,
            overwrite=overwrite,
            n_jobs=jobs,
            progress=terminal.progress,
            **protocol,
            **method,
        )
        scores = tables.with_controls(result)
        terminal.table(tables.per_class(scores, result.names))
        terminal.say("", f"{result.description}:")
        terminal.table(tables.summary(scores))
        for kind, classes in (("training", result.untrained), ("test", result.untested)):
            if classes:
                listed = ", ".join(map(labels.name, classes))
                terminal.say(f"Without {kind} pixels in at least one split: {listed}")
        terminal.wrote(report)
        named = {"method": result.title} if choice.given else {}
        terminal.result(**result.to_dict(), **protocol, **named, report=report)


def _refuse_map(file: Path, reading: Reading) -> None:
    """Before it is opened as a cube, which a map of two axes is not."""
    from itlrr.errors import InputError
    from itlrr.io.common.base import Request
    from itlrr.io.reading import open_image
    from itlrr.learn.evaluation import refuse_class_map

    try:
        opened = open_image(file, Request(reading.variable, reading.axes, nodata="none"))
    except InputError:
        return
    refuse_class_map(opened.cube, named=bool(opened.names) and opened.cube.shape[2] == 1)
