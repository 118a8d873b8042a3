import itertools
from pathlib import Path

from itlrr.cli.declaring import command
from itlrr.cli.options import Options, output
from itlrr.cli.terminal import Terminal
from itlrr.errors import InputError


@command(output("The figure. Default: itlrr-demo.png.", None), "overwrite seed n_jobs")
def demo(terminal: Terminal, options: Options) -> None:
    """Run everything on Indian Pines, and save a figure.

    \b
    Examples:
      itlrr demo
      itlrr demo -o figure.png --json
    """
    from itlrr.core.data.indian_pines import CREDIT
    from itlrr.experiments.demonstration import DRAWS, TITLES, demonstrate
    from itlrr.io.outputs import Outputs
    from itlrr.report.page import Table
    from itlrr.report.tables import summary
    from itlrr.tiles.budget import Resources

    names = (
        Path("itlrr-demo.png" if k == 1 else f"itlrr-demo-{k}.png") for k in itertools.count(1)
    )
    overwrite, resources = (
        options["overwrite"],
        Resources(n_jobs=options["n_jobs"], progress=terminal.progress),
    )
    path = options["output"] or next(name for name in names if overwrite or not name.exists())
    if path.suffix.lower() != ".png":
        raise InputError(f"The figure is a PNG, but {path} does not end in .png. Rename it.")
    with Outputs(overwrite=overwrite) as outputs:
        outputs.reserve(path)
        scores, trials, png = demonstrate(options["seed"], resources)
        outputs.write_bytes(path, png)
        terminal.say(CREDIT, "", f"Maps from three small polygons a class, {DRAWS} draws:", "")
        rows = [[TITLES[name], trial.scores.oa, trial.claimed] for name, trial in trials.items()]
        terminal.table(Table(["", "True OA (%)", "Estimated from the polygons (%)"], rows))
        terminal.say("", "The paper's protocol: an SVM on 10% of each class, ten splits:", "")
        terminal.table(summary({TITLES[name]: value for name, value in scores.items()}))
        terminal.say("", f"The figure is in {path.absolute()}")
        terminal.result(figure=path.absolute(), **{k: v.to_dict() for k, v in scores.items()})
        terminal.result(polygons={name: trial.to_dict() for name, trial in trials.items()})
