from pathlib import Path
from typing import Annotated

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
    from itlrr.io.outputs import Outputs
    from itlrr.learn.evaluation import feature_classifier
    from itlrr.learn.splits import draw_splits, usable_labels
    from itlrr.pipeline.representation import representation
    from itlrr.report import tables
    from itlrr.tiles.budget import Resources

    with display.open() as terminal:
        _refuse_map(file, reading)
        given = reading.open(file)
        labels = truth.open(given)
        raw = Reading().open(cube) if cube else given if choice.given else None
        recipe, sources = (choice if choice.given else Method("raw")).recipe(given)
        outputs = Outputs(
            given.sources + labels.sources + sources + (raw or given).sources, overwrite
        )
        outputs.reserve(report, "page")
        # Mistakes in these should not wait for the features.
        feature_classifier(learner.classifier, learner.epochs, learner.device)
        draw_splits(usable_labels(labels.data, labels.data > 0), train, split, 0, 0)
        resources = Resources(n_jobs=jobs, progress=terminal.progress)
        with representation(given, recipe, resources, "evaluate") as found:
            result = itlrr.evaluate(
                found.features,
                labels,
                train=train,
                split=split,
                repeats=repeats,
                seed=seed,
                cube=raw,
                n_jobs=jobs,
                progress=terminal.progress,
                **vars(learner),
            )
        title = recipe.method.title if choice.given else "Features"
        scores = {title: result} | {tables.CONTROLS[k]: v for k, v in result.controls.items()}
        how = (
            f"{learner.classifier}, {result.n_train:,} training pixels, {repeats} {split} split(s)"
        )
        if report:
            from itlrr.report.sections import Sections, accuracy, describe

            of = Sections(raw or given)
            sections = accuracy(scores, result.names, f"{how}. {tables.POSITION}")
            sections += of.labels(labels) + of.class_spectra(labels)
            sections += of.features(found) if raw else []
            with outputs:
                page = terminal.page(f"Evaluation of {file.name}", describe(given), sections)
                outputs.write_bytes(report, page)
        terminal.table(tables.per_class(scores, result.names))
        terminal.say("", f"{how}:")
        terminal.table(tables.summary(scores))
        for kind, classes in (("training", result.untrained), ("test", result.untested)):
            if classes:
                listed = ", ".join(map(labels.name, classes))
                terminal.say(f"Without {kind} pixels in at least one split: {listed}")
        terminal.wrote(report)
        protocol = {"train": train, "split": split, "repeats": repeats, "seed": seed}
        method = {"method": recipe.method.title} if choice.given else {}
        terminal.result(**result.to_dict(), **protocol, **vars(learner), **method, report=report)


def _refuse_map(file: Path, reading: Reading) -> None:
    """Before it is opened as a cube, which a map of two axes is not."""
    from itlrr.errors import InputError
    from itlrr.io.common.base import Request
    from itlrr.io.reading import open_image
    from itlrr.learn.evaluation import refuse_class_map

    try:
        opened = open_image(file, Request(reading.variable, reading.axes))
    except InputError:
        return
    refuse_class_map(opened.cube, named=bool(opened.names) and opened.cube.shape[2] == 1)
