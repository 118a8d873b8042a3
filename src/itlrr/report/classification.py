"""A map's estimated accuracy and how it was measured, for the terminal and the page."""

import math
from collections.abc import Mapping
from typing import Any

from itlrr.io.common.areas import class_areas
from itlrr.learn.results import Classification
from itlrr.learn.validation.estimate import caveats
from itlrr.report import tables
from itlrr.report.page import Section, Table

AnyModel = Any
"""An `itlrr.Model`, which stands above the reports."""


def estimate(result: Classification | AnyModel) -> str:
    if result.scores is None or result.validation.interval is None:
        return "unknown"
    return with_interval(result.scores.oa.mean, *result.validation.interval)


def with_interval(accuracy: float, low: float, high: float) -> str:
    return f"{accuracy:.1f}% (90% interval: {math.floor(low)} to {math.ceil(high)}%)"


def left_out(accuracies: Mapping[str, float | None]) -> str:
    texts = {
        k: "not tested" if value is None else f"{value:.1f}%" for k, value in accuracies.items()
    }
    return ", ".join(f"{name} {text}" for name, text in texts.items())


def basis(result: Classification | AnyModel, names: Mapping[int, str]) -> list[str]:
    """Sentences on how the estimate was measured, and what it leaves out."""
    validation, lines = result.validation, []
    if validation.interval is not None:
        lines += [
            f"Spatial cross-validation on {validation.held_out:,} polygons or points.",
            "Each class is weighted by its area in the map. Ground of no class is not counted.",
        ]
    if validation.confident is not None:
        lines.append(
            f"That is for all pixels. Of those above the least confidence, "
            f"{validation.confident:.1f}% were right."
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
    return _method(result) + _accuracy(result)


def model_summary(model: AnyModel) -> list[str]:
    return _method(model) + _model_accuracy(model)


def predicted_sections(result: Classification) -> list[Section]:
    """For an image without labels."""
    areas = class_areas(result.map)
    table = tables.by_class(result.map.names, tables.area_columns(*areas, areas.shares))
    text = " ".join(["No label of this image was used.", *_model_accuracy(result.model)])
    return [Section("Accuracy", text), Section("Classes", table=table), *_weights(result)]


def sections(result: Classification) -> list[Section]:
    scores, validation, names = result.scores, result.validation, result.map.names
    areas, text = class_areas(result.map), " ".join(_accuracy(result))
    columns = {"Polygons": {label: f"{count:,}" for label, count in validation.polygons.items()}}
    columns |= tables.area_columns(*areas, areas.shares)
    if validation.interval is None or scores is None or result.position is None:
        classes = Section("Classes", table=tables.by_class(names, columns))
        return [Section("Accuracy", text), classes, *_weights(result)]
    producers = {label: stat.mean for label, stat in scores.per_class.items()}
    columns |= {
        "User's (%)": tables.cells(validation.users),
        "Producer's (%)": tables.cells(producers),
    }
    rows = {"This map": scores, tables.CONTROLS["position"]: result.position}
    return [
        Section("Accuracy", f"{text} {tables.POSITION}", table=tables.summary(rows)),
        Section(
            "Classes",
            f"{tables.ACCURACIES} With few polygons, each is far less certain than the total.",
            table=tables.by_class(names, columns),
        ),
        *_weights(result),
        tables.held_out_confusion(scores, names),
    ]


def _weights(result: Classification) -> list[Section]:
    rows = [[view, f"{100 * weight:.0f}"] for view, weight in result.weights.items()]
    text = (
        "The map blends up to three views of a pixel: its spectrum, the spectrum's shape without "
        "its brightness, and features of the regions around it. Each counts by how well it "
        "classified the held-out labels. A view at 0 would add too little, and is left out."
    )
    return [Section("Weights", text, table=Table(["View", "Weight (%)"], rows))] if rows else []
