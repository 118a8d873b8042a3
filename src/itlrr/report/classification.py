"""A map's estimated accuracy and how it was measured, for the terminal and the page."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from itlrr.io.common.areas import Areas, class_areas
from itlrr.learn.results import Classification
from itlrr.learn.validation.estimate import caveats
from itlrr.report import tables
from itlrr.report.page import Section, Table

AnyModel = Any
"""An `itlrr.Model`, which stands above the reports."""
NOT_MEASURED = (
    "The accuracy on a new image is not known, since none of its labels was used. To measure it, "
    "draw a sample of the map with suggest --validation, and assess that."
)
UNCLASSIFIED = {
    "unknown": "Unknown: unlike every label",
    "doubtful": "Doubtful: under the least confidence",
    "no_data": "No data, or masked",
}


def estimate(result: Classification | AnyModel) -> str:
    if result.scores is None or result.validation.interval is None:
        return "unknown"
    unvalidated = len(result.validation.unvalidated)
    return with_interval(result.scores.oa.mean, result.validation.interval, unvalidated)


def with_interval(accuracy: float, interval: Sequence[float], unvalidated: int) -> str:
    low, high = interval
    text = f"{accuracy:.1f}% (90% interval: {math.floor(low)} to {math.ceil(high)}%)"
    classes = f"{unvalidated} class{'es' * (unvalidated > 1)}"
    return f"{text}, with {classes} not validated" if unvalidated else text


def left_out(accuracies: Mapping[str, float | None]) -> str:
    texts = {
        k: "not tested" if value is None else f"{value:.1f}%" for k, value in accuracies.items()
    }
    return ", ".join(f"{name} {text}" for name, text in texts.items())


def basis(result: Classification | AnyModel, names: Mapping[int, str]) -> list[str]:
    """Sentences on how the estimate was measured, and what it leaves out."""
    validation, lines = result.validation, []
    if validation.interval is not None:
        lines.append(
            "It comes from the map's confidence, calibrated by spatial cross-validation on "
            f"{validation.held_out:,} polygons or points."
        )
    if validation.interval is not None and (validation.unknown_share or 0) >= 0.5:
        lines.append(
            f"It leaves out about {validation.unknown_share:.0f}% of the pixels, which are unlike "
            "every label. With --unknown those are left unclassified."
        )
    if validation.confident is not None:
        lines.append(
            f"For the pixels above the least confidence, it is {validation.confident:.1f}%."
        )
    return lines + caveats(validation, names)


def _method(result: Classification | AnyModel) -> list[str]:
    weights = ", ".join(f"{view} {weight:.0%}" for view, weight in result.weights.items())
    return [
        f"Method: {result.description}.",
        *[f"Weights of the blend: {weights}."] * bool(weights),
    ]


def _accuracy(result: Classification) -> list[str]:
    return [f"Estimated overall accuracy: {estimate(result)}.", *basis(result, result.map.names)]


def _model_accuracy(model: AnyModel) -> list[str]:
    lines = [f"Estimated overall accuracy on the training images: {estimate(model)}."]
    lines += basis(model, model.names)
    if not model.left_out:
        return [
            *lines,
            "On another image it may be far lower. To know, label some of it and assess.",
        ]
    figures = left_out(model.left_out)
    return [*lines, f"Accuracy on each image when trained only on the other images: {figures}."]


def summary(result: Classification) -> list[str]:
    return _method(result) + (
        [NOT_MEASURED.replace("a new", "this")] if result._from_library else _accuracy(result)
    )


def model_summary(model: AnyModel) -> list[str]:
    return _method(model) + _model_accuracy(model)


def prediction_summary(model: AnyModel) -> list[str]:
    return [*_method(model), NOT_MEASURED]


def class_table(result: Classification | AnyModel, names: Mapping[int, str]) -> Table:
    """Each class's own figures, to stand beside the total."""
    return tables.by_class(names, _class_columns(result))


def _class_columns(result: Classification | AnyModel) -> dict[str, tables.Column]:
    validation = result.validation
    per_class = result.scores.per_class if result.scores and validation.interval else {}
    absent = dict.fromkeys(validation.unvalidated, "not validated")
    return {
        "Polygons": {label: f"{count:,}" for label, count in validation.polygons.items()},
        "User's (%)": tables.cells(validation.users, decimals=0) | absent,
        "Producer's (%)": tables.cells({k: one.mean for k, one in per_class.items()}, decimals=0)
        | absent,
    }


def area_table(names: Mapping[int, str], areas: Areas, kind: str = "Class") -> Table:
    table = tables.by_class(names, tables.area_columns(*areas, areas.shares))
    return table._replace(header=[kind, *table.header[1:]])


def mapped_areas(result: Classification) -> Table:
    """A library may have hundreds of classes that the image lacks."""
    areas, names = class_areas(result.map), result.map.names
    shown = {k: name for k, name in names.items() if areas.pixels[k] or not result._from_library}
    return area_table(shown, areas)


def predicted_sections(result: Classification) -> list[Section]:
    """For an image without labels."""
    table = mapped_areas(result)
    accuracy = Section("Accuracy", NOT_MEASURED)
    weights = [] if result._from_library else _weights(result)
    return [accuracy, Section("Classes", table=table), *_unclassified(result), *weights]


def sections(result: Classification) -> list[Section]:
    scores, validation, names = result.scores, result.validation, result.map.names
    areas, text = class_areas(result.map), " ".join(_accuracy(result))
    table = tables.by_class(
        names, _class_columns(result) | tables.area_columns(*areas, areas.shares)
    )
    rest = [*_unclassified(result), *_weights(result)]
    if validation.interval is None or scores is None or result.position is None:
        return [Section("Accuracy", text, table=table), *rest]
    text += f" {tables.ACCURACIES} With few polygons, each is far less certain than the total."
    held_out = (
        f"Of the held-out labels, {validation.held_out_accuracy:.1f}% were right, with each class "
        "counted by its area in the map. That is far under the map's accuracy where the labels "
        "are hard ones, as suggested pixels are. The label of the nearest training pixel, with no "
        f"spectra at all, was right for {result.position.oa.mean:.1f}%."
    )
    confusion = tables.held_out_confusion(scores, names)
    confusion = replace(confusion, text=f"{held_out} {confusion.text}")
    return [Section("Accuracy", text, table=table), *rest, confusion]


def _unclassified(result: Classification) -> list[Section]:
    counts, size = result.unclassified, result.map.data.size
    rows = [[UNCLASSIFIED[k], f"{n:,}", f"{100 * n / size:.1f}"] for k, n in counts.items()]
    table = Table(["Reason", "Pixels", "Share of the image (%)"], rows)
    text = "In the map's file all of these are 0."
    return [Section("Unclassified pixels", text, table=table)] if any(counts.values()) else []


def _weights(result: Classification) -> list[Section]:
    rows = [[view, f"{100 * weight:.0f}"] for view, weight in result.weights.items()]
    text = (
        "The map blends up to three views of a pixel: its spectrum, the spectrum's shape without "
        "its brightness, and features of the regions around it. Each counts by how well it "
        "classified the held-out labels. A view at 0 would add too little, and is left out."
    )
    return [Section("Weights", text, table=Table(["View", "Weight (%)"], rows))] if rows else []
