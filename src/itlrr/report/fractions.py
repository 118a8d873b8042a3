"""The tables, the picture and the report of `unmix`."""

from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Cube
from itlrr.learn.results import Unmixing
from itlrr.report import pictures
from itlrr.report.fraction_tables import fraction_table
from itlrr.report.page import Picture, Section
from itlrr.report.sections import Page, Sections, describe
from itlrr.report.wavelengths import spectral_lines

MAX_SHOWN = 12


def thinned(result: Unmixing) -> Array:
    step = pictures.thinning(result.map.shape)
    return result.map.data[::step, ::step]


def mixed_colours(fractions: Array, model: Any) -> Array:
    """Red, green, blue and alpha: each pixel mixes its classes' colours by their fractions."""
    colours = np.array([(*model.colors[k], 255) for k in sorted(model.names)])
    return np.round(np.nan_to_num(fractions) @ colours).clip(0, 255).astype(np.uint8)


def fractions_page(result: Unmixing, cube: Cube) -> Page:
    of, fractions, model = Sections(cube), thinned(result), result.model
    legend = ClassMap(np.array([[0]]), model.names, model.colors)
    shown = {
        "The cube in false colour": of.colour,
        "The classes' colours, mixed by their fractions": mixed_colours(fractions, model),
        "Misfit: no mixture explains what is yellow": pictures.shaded(
            pictures.thin(result.misfit), 0, 1
        ),
    }
    largest = np.argsort([-area for area in result.areas.values()], kind="stable")[:MAX_SHOWN]
    names = [*result.areas]
    each = {names[k]: pictures.shaded(fractions[:, :, k], 0, 1) for k in sorted(largest)}
    means = dict(zip(sorted(model.names), model.predictor.linear.means, strict=True))
    chart = spectral_lines(model.input_bands, means, "Value", model.colors)
    text = "An area is the sum of a class's fractions. "
    if result.errors:
        text += (
            "The errors are against the reference, in per cent of cover. The bias is ours less its."
        )
    else:
        text += "Their accuracy is not known. To measure it, give true fractions with --reference."
    sections = [
        Section("Map", pictures=_pictures(shown), legend=legend),
        Section("Areas", text, table=fraction_table(result)),
        Section("Each class", "From 0 (dark) to 1 (yellow).", _pictures(each)),
        Section(
            "Pure spectra", pictures=[Picture("The mean of each class", chart, True)], legend=legend
        ),
    ]
    facts = {"Unexplained": f"{result.unexplained_share:.0f}%", "Method": model.description}
    return facts | describe(cube), sections


def _pictures(images: dict[str, Array]) -> list[Picture]:
    return [Picture(caption, pictures.to_png(image)) for caption, image in images.items()]
