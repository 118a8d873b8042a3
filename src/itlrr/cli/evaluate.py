from pathlib import Path
from typing import Any

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, argument, as_value, option, output, paths, under
from itlrr.cli.terminal import Terminal
from itlrr.errors import InputError


@command(
    argument("features", Path | None, "CUBE", "A cube, or features to score as they are.", None),
    paths("labels", "The ground truth. Not needed if --train and --test hold the classes."),
    option("methods", str, "Those to compare, such as raw,itlrr,forest,my-features.npy."),
    option("tune", bool, "Choose each method's parameters on the training pixels.", False),
    option(
        "set",
        list[str],
        "A parameter of one of --methods. Repeat it with other values to tune among those.",
        metavar="METHOD.NAME=VALUE",
    ),
    option("train", str, "A share of each class, a count (5), or a mask's file. Default: 10%."),
    option("test", Path, "A fixed test set's file. Default: the other labels.", readable=False),
    option("split", str, "random, or disjoint to test far from training.", "random"),
    option("repeats", int, "The number of splits. Default: 10, or 1 for a fixed training set."),
    output("Also write the table, to a .csv or .tex file.", None),
    option("record", Path, "Also write all that is needed to repeat the run, to a .json file."),
    option("from_record", Path, "Repeat that run. --methods adds rows on the same draws."),
    "report LABEL_FILE",
    under("Reading labels", option("train_variable", str, "The training set's array.")),
    under("Reading labels", option("test_variable", str, "The test set's array.")),
    under("Reading images", option("cube", Path, "Beside features, their cube, as a control.")),
    "READING",
    under(
        "Classifier",
        option("classifier", str, "svm, forest, sam, spectralformer, dsnet or hyperdid.", "svm"),
    ),
    "epochs device METHOD n_jobs overwrite seed",
)
def evaluate(terminal: Terminal, options: Options) -> None:
    """Compare methods on the same training and test pixels.

    If no method is named, the file is scored as it is. To score a class map, use 'itlrr assess'.

    \b
    Examples:
      itlrr evaluate cube.mat --labels gt.mat --methods itlrr,rpca,blur --tune -o table.csv
      itlrr evaluate cube.mat --train tr.mat --test ts.mat --methods itlrr,my-features.npy
      itlrr evaluate cube.mat --labels gt.mat --methods rpca --set rpca.weight=0.5 --record run.json
      itlrr evaluate --from-record run.json
    """
    from itlrr.report import tables

    methods = _methods(options.pop("methods"), options.pop("set"))
    result = itlrr.evaluate(**options, methods=methods, progress=terminal.progress)
    scores = tables.with_controls(result)
    terminal.table(tables.per_class(scores, result.names))
    terminal.say("", f"{result.description}:")
    terminal.table(tables.summary(scores))
    terminal.say(*tables.tuned(result))
    if result.untrained:
        listed = ", ".join(result.names[label] for label in result.untrained)
        terminal.say(f"Without training pixels in at least one split: {listed}")
    terminal.result(**result.to_dict())
    terminal.result(**{name: options[name] for name in ("classifier", "epochs", "device")})
    if result.title != itlrr.Evaluation.title:
        terminal.result(method=result.title)
    terminal.files(options, "output", "record", "report")


def _methods(listed: str | None, settings: list[str] | None) -> dict[str, dict[str, Any]]:
    """A name with an extension is a file of features."""
    names = filter(None, (name.strip() for name in (listed or "").split(",")))
    entries: dict[str, Any] = {k: {"features": k} if Path(k).suffix else {} for k in names}
    values: dict[tuple[str, str], list[Any]] = {}
    for item in settings or ():
        target, equals, value = item.partition("=")
        name, _, key = target.strip().rpartition(".")
        if not (equals and name in entries):
            raise InputError(
                "--set takes METHOD.NAME=VALUE for one of --methods, such as rpca.weight=0.5, "
                f"not {item!r}."
            )
        values.setdefault((name, key.replace("-", "_")), []).append(as_value(value))
    for (name, key), tried in values.items():
        if len(tried) > 1:
            entries[name].setdefault("tune", {})[key] = tried
        else:
            entries[name][key] = tried[0]
    return entries
