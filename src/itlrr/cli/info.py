import math
import re
from typing import Any

from itlrr.cli.options import Axes, CubeFile, Variable
from itlrr.cli.terminal import Display


def info(file: CubeFile, *, variable: Variable = None, axes: Axes = None, display: Display) -> None:
    """Describe a file without loading it whole.

    \b
    Examples:
      itlrr info scene.hdr
      itlrr info scene.mat --variable cube --json
    """
    import itlrr

    with display.open() as terminal:
        facts = itlrr.info(file, variable=variable, axes=axes)
        terminal.say(*(f"{name:<14}{text}" for name, text in _lines(facts).items() if text))
        terminal.result(**facts)


def _lines(facts: dict[str, Any]) -> dict[str, str]:
    import numpy as np

    from itlrr.bands import describe_bands
    from itlrr.tiles.budget import format_size

    centres, share, crs = facts["wavelengths"], facts["nodata_share"], facts["crs"] or "none"
    grid = "none"
    if facts["transform"]:
        a, b, x, d, e, y = facts["transform"]
        grid = f"corner {x:.10g}, {y:.10g}; pixel {math.hypot(a, d):.6g} x {math.hypot(b, e):.6g}"
        grid += "; rotated" * bool(b or d) + "; a swath with a lookup table" * facts["swath"]
    estimated = " (from a sample of rows)" if facts["sampled"] else ""
    return {
        "Format": facts["format"] + ("" if facts["windowed"] else ", which is read whole"),
        "Size": "{rows} rows x {columns} columns x {bands} bands".format(**facts),
        "Type": facts["dtype"],
        "Wavelengths": f"{min(centres):.1f} to {max(centres):.1f} nm" if centres else "unknown",
        "Bad bands": describe_bands(np.isin(np.arange(facts["bands"]) + 1, facts["bad_bands"]))
        or "none",
        "No data": "not measured" if share is None else f"{share:.1%} of the pixels{estimated}",
        "CRS": match[1] if (match := re.match(r'\w+\["(.*?)"', crs)) else crs,
        "Location": grid,
        "Classes": ", ".join(f"{label}: {name}" for label, name in facts["classes"].items()),
        "Memory": f"about {format_size(facts['memory'])} for the default method, or less in tiles",
    }
