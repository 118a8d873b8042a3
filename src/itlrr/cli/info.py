import math
from pathlib import Path
from typing import Any

import itlrr
from itlrr.cli.declaring import command
from itlrr.cli.options import Options, argument
from itlrr.cli.terminal import Terminal


@command(argument("source", Path, "CUBE", "An image file."), "FILE REFERENCES")
def info(terminal: Terminal, options: Options) -> None:
    """Describe an image, a model or a spectral library.

    \b
    Examples:
      itlrr info scene.hdr
      itlrr info crops.itlrr
      itlrr info scene.mat --variable cube --json
    """
    facts = itlrr.info(**options)
    describe = (
        _model_lines if "images" in facts else _library_lines if "spectra" in facts else _lines
    )
    terminal.say(*(f"{name:<14}{text}" for name, text in describe(facts).items() if text))
    terminal.result(**facts)


def _lines(facts: dict[str, Any]) -> dict[str, str]:
    import numpy as np

    from itlrr.core.bands.band_lists import describe_bands
    from itlrr.core.data.cube import crs_name
    from itlrr.core.runtime.memory import format_size

    share, crs = facts["nodata_share"], facts["crs"] or "none"
    grid = "none"
    if facts["transform"]:
        a, b, x, d, e, y = facts["transform"]
        grid = f"corner {x:.10g}, {y:.10g}; pixel {math.hypot(a, d):.6g} x {math.hypot(b, e):.6g}"
        grid += "; rotated" * bool(b or d) + "; a swath with a lookup table" * facts["swath"]
    estimated = " (from a sample of rows)" if facts["sampled"] else ""
    return {
        "Format": facts["format"] + ("" if facts["windowed"] else ", which is read whole"),
        "Sensor": facts["sensor"],
        "Date" + "s" * (len(facts["dates"] or ()) > 1): _some(facts["dates"]),
        "Scaling": facts["scaling"],
        "Clouds": facts["mask"],
        "Size": "{rows} rows x {columns} columns x {bands} bands".format(**facts),
        "Type": facts["dtype"] + ", calibrated to reflectance" * facts["calibrated"],
        "Wavelengths": _span(facts["wavelengths"]),
        "Bands": _some(_band_titles(facts)),
        "Bad bands": describe_bands(np.isin(np.arange(facts["bands"]) + 1, facts["bad_bands"]))
        or "none",
        "No data": "not measured" if share is None else f"{share:.1%} of the pixels{estimated}",
        "CRS": crs_name(crs),
        "Location": grid,
        "Classes": _listed(facts["classes"]),
        "Memory": f"about {format_size(facts['memory'])} for the default method, or less in tiles",
    }


def _model_lines(facts: dict[str, Any]) -> dict[str, str]:
    from itlrr.learn.validation.estimate import Validation
    from itlrr.report.classification import headline, left_out
    from itlrr.report.values import brief

    validation = Validation(**facts["validation"])
    accuracy = "unknown, since no class has two polygons that could be held out"
    samples = "spectra" if "library" in facts["parameters"] else "pixels"
    if "library" in facts["parameters"]:
        accuracy = "unknown, since a library cannot be tested on"
    elif facts["parameters"].get("predictor") == "fractions":
        samples, accuracy = "pure spectra", "unknown. Measure it with unmix --reference"
    elif errors := facts["errors"]:
        samples = "measurements"
        accuracy = "; ".join(
            f"{name}: RMSE {brief(one['rmse'])}, R2 {one['r2']:.3f}" for name, one in errors.items()
        )
    elif validation.interval:
        oa = facts["cross_validation"]["oa"]["mean"]
        accuracy = f"{headline(oa, validation, validation.unknown_share)}, on the training images"
    return {
        "Format": facts["format"],
        "Method": facts["description"],
        "Steps": facts["parameters"].get("steps", ""),
        "Weights": _listed({view: f"{weight:.0%}" for view, weight in facts["weights"].items()}),
        "Bands": str(facts["bands"]),
        "Wavelengths": _span(facts["wavelengths"]),
        "Dates": _some(facts["dates"]),
        "Classes": _listed(facts["classes"]),
        "Trained on": f"{facts['n_train']:,} {samples} of {_some(facts['images'])}"
        + ", calibrated to reflectance" * facts["calibrated"],
        "Accuracy": accuracy,
        "Left out": left_out(facts["left_out"]),
    }


def _library_lines(facts: dict[str, Any]) -> dict[str, str]:
    fields = [f"{name}: {_some(values)}" for name, values in facts["fields"].items()]
    return {
        "Format": facts["format"],
        "Size": "{spectra} spectra x {bands} channels".format(**facts),
        "Wavelengths": _span(facts["wavelengths"]),
        "Deleted": f"{facts['deleted']:,} values" * bool(facts["deleted"]),
        "Names": _some(facts["names"]),
        **{f"Field {k}": text for k, text in enumerate(fields, 1)},
    }


def _band_titles(facts: dict[str, Any]) -> list[str] | None:
    if not facts["sensor"]:
        return facts["band_names"]
    pairs = zip(facts["band_names"], facts["wavelengths"] or (), strict=False)
    return [f"{name} {centre:.0f} nm" for name, centre in pairs] or facts["band_names"]


def _some(values: list[str] | None, most: int = 13) -> str:
    values = list(filter(None, values or []))
    return ", ".join(values[:most]) + ", ... (--json lists all)" * (len(values) > most)


def _span(centres: list[float] | None) -> str:
    return f"{min(centres):.1f} to {max(centres):.1f} nm" if centres else "unknown"


def _listed(items: dict[str, str]) -> str:
    return ", ".join(f"{key}: {value}" for key, value in items.items())
