from typing import Any

from itlrr.cli.options import CubeFile, IdleSeed, Method, Output, Overwrite, Reading, Report, Scale
from itlrr.cli.terminal import Display


def represent(
    file: CubeFile,
    output: Output,
    *,
    report: Report = None,
    choice: Method,
    reading: Reading,
    scale: Scale,
    overwrite: Overwrite = False,
    seed: IdleSeed = 0,
    display: Display,
) -> None:
    """Turn a cube into features for a classifier.

    Their axes are fitted to this cube, so they do not suit a classifier of another. For that, use
    'itlrr train', or itlrr.FeatureExtractor in Python.

    \b
    Examples:
      itlrr represent scene.hdr -o features.tif
      itlrr represent cube.npy -o features.npy --method itlrr --preset indian-pines
    """
    import itlrr

    with display.open() as terminal:
        files: dict[str, Any] = {"output": output, "report": report}
        features = itlrr.represent(
            file,
            **files,
            overwrite=overwrite,
            **vars(reading),
            **choice.keywords(),
            **scale.keywords(terminal.progress),
        )
        terminal.wrote(*files.values())
        terminal.result(**files, shape=features.shape, parameters=terminal.journal.record)
