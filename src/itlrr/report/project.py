"""The report on all the maps of a project."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from itlrr.core.data.cube import ClassMap, Cube
from itlrr.core.data.value_counts import survey_cube
from itlrr.core.pixels.scene import gather
from itlrr.report import pictures, tables
from itlrr.report.classification import (
    AnyModel,
    class_table,
    estimate,
    estimate_source,
    model_accuracy,
    on_new_images,
)
from itlrr.report.page import Picture, Section, Table

SIDES = 96, 320
ALL_PIXELS = 2e6
"""The pictures share about so many pixels, within those `SIDES`, so that the page stays small."""


def project_page(
    model: AnyModel,
    labelled: Mapping[str, int],
    mapped: Sequence[Any],
    maps: Iterable[tuple[Cube, ClassMap]],
) -> tuple[dict[str, str], list[Section]]:
    """Each image has its name and count of labels, its `MappedImage`, and its cube and map."""
    names, counts = list(labelled), list(labelled.values())
    legend = ClassMap(np.zeros((1, 1), int), model.names, model.colors)
    side = int(np.clip(np.sqrt(ALL_PIXELS / 2 / max(len(names), 1)), *SIDES))
    shown = [
        Picture(name, _beside(*pair, legend, side)) for name, pair in zip(names, maps, strict=True)
    ]
    rows = [
        [
            name,
            f"{count:,}",
            tables.number(one.novel_share or 0),
            "yes" if one.adapted else "no",
            *(tables.number(one.shares.get(label, 0)) for label in model.names),
        ]
        for name, count, one in zip(names, counts, mapped, strict=True)
    ]
    header = ["Image", "Labelled pixels", "Unknown (%)", "Light matched"]
    table = Table([*header, *(f"{name} (%)" for name in model.names.values())], rows)
    facts = {"Images": f"{len(names)}, of which {np.count_nonzero(counts)} have labels"}
    if model.validation.new_images:
        facts["Estimated accuracy on an image without labels"] = on_new_images(model.validation)
    else:
        facts["Estimated accuracy on the labelled images"] = estimate(model)
    text = "Unknown ground is unlike every label. An image with much of it needs labels of its own."
    return facts, [
        Section("Maps", pictures=shown, legend=legend),
        Section("Images", text, table=table),
        Section(
            "Accuracy",
            " ".join(model_accuracy(model) + estimate_source(model.validation)),
            table=class_table(model, model.names),
        ),
    ]


def _beside(cube: Cube, image: ClassMap, legend: ClassMap, side: int) -> bytes:
    spaced = slice(None, None, -(-max(cube.shape[:2]) // side))
    small = cube.window(spaced, spaced)
    colour = pictures.false_colour(gather(small, survey_cube(small)), cube.wavelengths)
    return pictures.to_png(
        np.hstack([colour, pictures.painted(image.data[spaced, spaced], legend)])
    )
