import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options
from itlrr.cli.terminal import Terminal


@command("cube output report METHOD* READING SCALE overwrite")
def represent(terminal: Terminal, options: Options) -> None:
    """Turn a cube into features for a classifier.

    Their axes are fitted to this cube, so they do not suit a classifier of another. For that, use
    'itlrr train', or itlrr.FeatureExtractor in Python.

    \b
    Examples:
      itlrr represent scene.hdr -o features.tif
      itlrr represent cube.npy -o features.npy --method itlrr --preset indian-pines
    """
    features = itlrr.represent(**options, progress=terminal.progress)
    terminal.files(options, "output", "report")
    terminal.result(shape=features.shape, parameters=terminal.journal.record)
