from itertools import count
from pathlib import Path
from typing import Annotated

from typer import Option

from itlrr.cli.options import Jobs, Overwrite, Seed
from itlrr.cli.terminal import Display
from itlrr.errors import InputError


def demo(
    *,
    output: Annotated[
        Path | None, Option("--output", "-o", help="The figure. Default: itlrr-demo.png.")
    ] = None,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    jobs: Jobs = None,
    display: Display,
) -> None:
    """Run everything on Indian Pines, and save a figure.

    \b
    Examples:
      itlrr demo
      itlrr demo -o figure.png --json
    """
    from itlrr.core.indian_pines import CREDIT
    from itlrr.experiments.demonstration import DRAWS, TITLES, demonstrate
    from itlrr.io.outputs import Outputs
    from itlrr.report.page import Table
    from itlrr.report.tables import summary
    from itlrr.tiles.budget import Resources

    names = (Path("itlrr-demo.png" if k == 1 else f"itlrr-demo-{k}.png") for k in count(1))
    output = output or next(name for name in names if overwrite or not name.exists())
    if output.suffix.lower() != ".png":
        raise InputError(f"The figure is a PNG, but {output} does not end in .png. Rename it.")
    with display.open() as terminal, Outputs(overwrite=overwrite) as outputs:
        outputs.reserve(output)
        scores, trials, png = demonstrate(seed, Resources(n_jobs=jobs, progress=terminal.progress))
        outputs.write_bytes(output, png)
        terminal.say(CREDIT, "", f"Maps from three small polygons a class, {DRAWS} draws:", "")
        rows = [[TITLES[name], trial.scores.oa, trial.claimed] for name, trial in trials.items()]
        terminal.table(Table(["", "True OA (%)", "Estimated from the polygons (%)"], rows))
        terminal.say("", "The paper's protocol: an SVM on 10% of each class, ten splits:", "")
        terminal.table(summary({TITLES[name]: value for name, value in scores.items()}))
        terminal.say("", f"The figure is in {output.absolute()}")
        terminal.result(figure=output.absolute(), **{k: v.to_dict() for k, v in scores.items()})
        terminal.result(polygons={name: trial.to_dict() for name, trial in trials.items()})
