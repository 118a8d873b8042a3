from pathlib import Path
from typing import Annotated

from typer import Option

from itlrr.cli.options import CubeFile, Jobs, ManyLabels, Overwrite, Reading, Seed
from itlrr.cli.terminal import Display


def tune(
    file: CubeFile,
    *,
    training: ManyLabels,
    output: Annotated[Path, Option("--output", "-o", help="A TOML file.")] = Path("params.toml"),
    budget: Annotated[float, Option(help="Seconds to search for.")] = 60,
    reading: Reading,
    jobs: Jobs = None,
    overwrite: Overwrite = False,
    seed: Seed = 0,
    display: Display,
) -> None:
    """Search the paper's parameters on your labels.

    It searches segments, p, alpha and beta, and also writes mu0, which follows from p. It then
    says whether they beat the default method.

    \b
    Examples:
      itlrr tune scene.hdr --labels training.gpkg -o params.toml --budget 120
      itlrr classify scene.hdr --labels training.gpkg -o map.tif --params params.toml
    """
    import itlrr

    with display.open() as terminal:
        result = itlrr.tune(
            file,
            budget=budget,
            seed=seed,
            output=output,
            overwrite=overwrite,
            n_jobs=jobs,
            progress=terminal.progress,
            **vars(training),
            **vars(reading),
        )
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
        terminal.wrote(output)
        terminal.result(
            output=output,
            params=result.params,
            accuracy=result.accuracy,
            default_accuracy=result.default_accuracy,
            beats_default=result.beats_default,
            trials=[{"params": params, "accuracy": value} for params, value in result.trials],
        )
