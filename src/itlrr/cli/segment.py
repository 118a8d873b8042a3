import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, option
from itlrr.cli.terminal import Terminal


@command(
    "cube output",
    option("n_segments", int, "How many. Default: one per 700 pixels.", flags="--segments -n"),
    option("method", str, "ers, mnf (ERS on MNF components), slic or grid.", "ers"),
    option("components", int, "The principal components to segment.", 1),
    "figure READING overwrite",
)
def segment(terminal: Terminal, options: Options) -> None:
    """Cut a cube into superpixels.

    \b
    Examples:
      itlrr segment cube.npy -o regions.npy --segments 30
      itlrr segment scene.hdr -o regions.tif --method slic
    """
    regions = int(itlrr.superpixels(**options).max())
    terminal.say(f"{regions} regions")
    terminal.files(options, "output", "figure")
    terminal.result(segments=regions, parameters=terminal.journal.record)
