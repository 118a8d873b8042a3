from pathlib import Path

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, option, output
from itlrr.cli.terminal import Terminal


@command(
    "cube labels LABEL_FILE",
    output("A TOML file.", Path("params.toml")),
    option("budget", float, "Seconds to search for.", 60),
    "READING n_jobs overwrite seed",
)
def tune(terminal: Terminal, options: Options) -> None:
    """Search the paper's parameters on your labels.

    It searches segments, p, alpha and beta, and also writes mu0, which follows from p. It then
    says whether they beat the default method.

    \b
    Examples:
      itlrr tune scene.hdr --labels training.gpkg -o params.toml --budget 120
      itlrr classify scene.hdr --labels training.gpkg -o map.tif --params params.toml
    """
    result = itlrr.tune(**options, progress=terminal.progress)
    best = ", ".join(f"{name} = {value:g}" for name, value in result.params.items())
    verdict = (
        "The tuned parameters are better. Classify with --params."
        if result.beats_default
        else "The default is as good. Classify without --params."
    )
    terminal.say(
        f"Candidates tried: {len(result.trials)}. The best: {best}",
        f"Its OA on held-out polygons, optimistic after a search: {result.accuracy:.1f}%.",
        f"The default, untuned, on the same folds: {result.default_accuracy:.1f}%.",
        verdict,
    )
    terminal.files(options, "output")
    terminal.result(
        params=result.params,
        accuracy=result.accuracy,
        default_accuracy=result.default_accuracy,
        beats_default=result.beats_default,
        trials=[{"params": params, "accuracy": value} for params, value in result.trials],
    )
