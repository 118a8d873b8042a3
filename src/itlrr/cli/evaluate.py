from pathlib import Path

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, argument, option
from itlrr.cli.terminal import Terminal

PROTOCOL = "train", "split", "repeats", "seed", "classifier", "epochs", "device"


@command(
    argument("features", Path, "FEATURES", "Features, or a cube with --method."),
    "labels LABEL_FILE",
    option("train", str, "A share of each class (10%) or a count (5).", "10%"),
    option("split", str, "random, or disjoint to test far from training.", "random"),
    option("repeats", int, "The number of splits.", 10),
    option("cube", Path, "The original cube, to score as a control."),
    "report READING",
    option("classifier", str, "svm, forest, sam, spectralformer, dsnet or hyperdid.", "svm"),
    "epochs device METHOD n_jobs overwrite seed",
)
def evaluate(terminal: Terminal, options: Options) -> None:
    """Measure how well features classify, beside two controls.

    Without --method, --preset or --params, the file is scored as it is. To score a class map,
    use 'itlrr assess'.

    \b
    Examples:
      itlrr evaluate features.npy --labels gt.mat --train 10%
      itlrr evaluate features.npy --labels gt.mat --cube cube.npy --split disjoint
      itlrr evaluate cube.npy --labels gt.mat --method multiscale --train 5
    """
    from itlrr.report import tables

    result = itlrr.evaluate(**options, progress=terminal.progress)
    scores = tables.with_controls(result)
    terminal.table(tables.per_class(scores, result.names))
    terminal.say("", f"{result.description}:")
    terminal.table(tables.summary(scores))
    for kind, classes in (("training", result.untrained), ("test", result.untested)):
        if classes:
            listed = ", ".join(result.names[label] for label in classes)
            terminal.say(f"Without {kind} pixels in at least one split: {listed}")
    terminal.result(**result.to_dict(), **{name: options[name] for name in PROTOCOL})
    if result.title != itlrr.Evaluation.title:
        terminal.result(method=result.title)
    terminal.files(options, "report")
