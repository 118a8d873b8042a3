from pathlib import Path

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, argument, option, output
from itlrr.cli.terminal import Terminal


@command(
    argument(
        "experiments",
        list[str] | None,
        "[EXPERIMENTS]...",
        "comparison, ablation, fractions, maps, polygons, regions, grid, convergence. "
        "Default: all.",
        None,
    ),
    output("A folder.", Path("itlrr-results")),
    option("data", Path, "A folder with the paper's scenes."),
    option("cube", Path, "Your own scene instead."),
    option("labels", Path, "Its labels."),
    "LABEL_FILE",
    option("train", str, "Its training share or count. Default: 10%."),
    "READING",
    option("methods", str, "Those to compare, such as raw,itlrr."),
    option("networks", bool, "Also train the networks.", False),
    "epochs device",
    option("repeats", int, "The number of splits.", 5),
    "n_jobs",
    option("overwrite", bool, "Use a folder with other files.", False),
    "seed",
)
def reproduce(terminal: Terminal, options: Options) -> None:
    """Run the paper's experiments. A repeated command goes on where it stopped.

    \b
    Examples:
      itlrr reproduce
      itlrr reproduce comparison ablation --data scenes/
      itlrr reproduce comparison --cube scene.hdr --labels truth.tif --train 5%
    """
    if methods := options["methods"]:
        options["methods"] = [name.strip() for name in methods.split(",")]
    page = itlrr.reproduce(**options, progress=terminal.progress)
    terminal.say(f"The results are in {page}, with CSV, LaTeX and PNG files beside it.")
    terminal.result(output=options["output"], page=page)
