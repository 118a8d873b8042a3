"""A map's accuracy and what it rests on, for the terminal and the page alike."""

import math
from collections.abc import Mapping

from itlrr.io.common.areas import class_areas
from itlrr.learn.model import Trained
from itlrr.learn.results import Classification
from itlrr.learn.validation import caveats
from itlrr.report import tables
from itlrr.report.page import Section, Table


def estimate(result: Classification | Trained) -> str:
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


def basis(result: Classification | Trained, names: Mapping[int, str]) -> list[str]:
    """Sentences on what the estimate rests on, and what it leaves out."""
    found, lines = result.validation, []
    if found.interval is not None:
        nearby = f", in {found.groups:,} groups" * (found.groups < found.held_out)
        lines += [
            f"It rests on {found.held_out:,} polygons or points that were held out whole{nearby}, "
            "about as far from the other labels as the map's pixels lie.",
            "Classes count by their area in the map. Ground that belongs to none is not judged.",
        ]
    if found.confident is not None:
        lines.append(
            f"That is for all pixels. Of those sure enough to keep a class, {found.confident:.1f}% "
            "were right."
        )
    return lines + caveats(found, names)


def _method(result: Classification | Trained) -> list[str]:
    weights = ", ".join(f"{view} {weight:.0%}" for view, weight in result.weights.items())
    return [
        f"Method: {result.description}.",
        *[f"Weights of the blend: {weights}."] * bool(weights),
    ]


def _accuracy(result: Classification) -> list[str]:
    return [f"Estimated overall accuracy: {estimate(result)}.", *basis(result, result.map.names)]


def _model_accuracy(model: Trained) -> list[str]:
    lines = [f"Estimated overall accuracy on the training images: {estimate(model)}."]
    lines += basis(model, model.names)
    if not model.left_out:
        return [
            *lines,
            "On another image it may be far lower. To know, label some of it and assess.",
        ]
    figures = left_out(model.left_out)
    return [*lines, f"Each image, left out in turn and tested on the others' classes: {figures}."]


def summary(result: Classification) -> list[str]:
    return _method(result) + _accuracy(result)


def model_summary(model: Trained) -> list[str]:
    return _method(model) + _model_accuracy(model)


def predicted_sections(result: Classification) -> list[Section]:
    """For an image without labels."""
    areas = class_areas(result.map)
    table = tables.by_class(result.map.names, tables.area_columns(*areas, areas.shares))
    text = " ".join(["No label of this image was used.", *_model_accuracy(result.model)])
    return [Section("Accuracy", text), Section("Classes", table=table), *_weights(result)]


def sections(result: Classification) -> list[Section]:
    scores, found, names = result.scores, result.validation, result.map.names
    areas, text = class_areas(result.map), " ".join(_accuracy(result))
    columns = {"Polygons": {label: f"{count:,}" for label, count in found.polygons.items()}}
    columns |= tables.area_columns(*areas, areas.shares)
    if found.interval is None or scores is None or result.position is None:
        classes = Section("Classes", table=tables.by_class(names, columns))
        return [Section("Accuracy", text), classes, *_weights(result)]
    producers = {label: stat.mean for label, stat in scores.per_class.items()}
    columns |= {"User's (%)": tables.cells(found.users), "Producer's (%)": tables.cells(producers)}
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
        "The map blends three views of a pixel: its spectrum, the spectrum's shape without its "
        "brightness, and features of the regions around it. Each counts by how well it classified "
        "the held-out labels."
    )
    return [Section("Weights", text, table=Table(["View", "Weight (%)"], rows))] if rows else []
