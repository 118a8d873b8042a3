"""A map's estimated accuracy and how it was measured, for the terminal and the page."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from itlrr.io.common.areas import Areas, class_areas
from itlrr.learn.results import Classification
from itlrr.learn.validation.estimate import Validation, caveats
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
    "doubtful": "Doubtful: under the least area or confidence",
    "no_data": "No data, or masked",
}

NOTABLE = 5
"""The per cent of unknown ground that gets a sentence. The headline states any share."""
NOT_THE_ESTIMATE = (
    "The estimates for the classes also draw on the map's confidence, and so differ from these "
    "counts."
)
VIEWS = {"spectra": "each pixel's spectrum", "shape": "the spectrum's shape without its brightness"}


def estimate(result: Classification | AnyModel) -> str:
    """The headline. It says what it covers."""
    accuracy = result.scores.oa.mean if result.scores else math.nan
    return headline(accuracy, result.validation, _unknown_share(result))


def headline(accuracy: float, validation: Validation, unknown_share: float | None) -> str:
    if validation.interval is None:
        return "unknown"
    if not validation.covers_map:
        return "unknown, since under half of the image could be tested"
    return _figure(accuracy, validation, unknown_share)


def _figure(accuracy: float, validation: Validation, unknown_share: float | None) -> str:
    assert validation.interval is not None
    low, high = validation.interval
    text = f"{accuracy:.1f}% (90% interval: {math.floor(low)} to {math.ceil(high)}%)"
    if unknown := round(unknown_share or 0):
        text += f" on the {100 - unknown}% of the image that is like the labels"
    count = len(validation.unvalidated)
    return text + f", with {count} class{'es' * (count > 1)} not validated" * (count > 0)


def _unknown_share(result: Classification | AnyModel) -> float | None:
    """As it was counted in the map, or else in a sample, so that a report has only one."""
    counted = getattr(result, "novel_share", None)
    return result.validation.unknown_share if counted is None else counted


def left_out(accuracies: Mapping[str, float | None]) -> str:
    texts = {
        k: "not tested" if value is None else f"{value:.1f}%" for k, value in accuracies.items()
    }
    return ", ".join(f"{name} {text}" for name, text in texts.items())


def estimate_source(validation: Validation) -> list[str]:
    """A sentence on how the estimate was measured, if there is one."""
    total = sum(validation.polygons.values())
    some = f"{validation.held_out:,} of the " * (validation.held_out < total)
    return [
        "The estimate comes from the map's confidence, calibrated by spatial cross-validation on "
        f"{some}{total:,} polygons or points."
    ] * (validation.interval is not None)


def estimate_limits(result: Classification | AnyModel, names: Mapping[int, str]) -> list[str]:
    """Sentences on what the estimate leaves out."""
    validation, lines, unknown = result.validation, [], _unknown_share(result)
    if validation.interval is None or result.scores is None:
        return caveats(validation, names)
    if not validation.covers_map and round(unknown or 0) < 100:
        figure = _figure(result.scores.oa.mean, validation, unknown)
        lines.append(f"For a part of the map, the estimate is {figure}.")
    if round(unknown or 0) >= NOTABLE:
        fate = "mapped as the most similar class. --unknown leaves them unclassified"
        if getattr(result, "_leaves_unknown", False):
            fate = "left unclassified"
        lines.append(
            f"The estimate leaves out {unknown:.0f}% of the pixels, which are unlike every label. "
            f"Those are {fate}."
        )
    if validation.confident is not None:
        lines.append(
            "For the pixels above the least confidence, the estimate is "
            f"{validation.confident:.1f}%."
        )
    return lines + caveats(validation, names)


def method_lines(result: Classification | AnyModel) -> list[str]:
    weights = ", ".join(f"{view} {weight:.0%}" for view, weight in result.weights.items())
    return [
        f"Method: {result.description}.",
        *[f"Weights of the blend: {weights}."] * bool(weights),
    ]


def _accuracy(result: Classification) -> list[str]:
    return [
        f"Estimated overall accuracy: {estimate(result)}.",
        *estimate_limits(result, result.map.names),
    ]


def model_accuracy(model: AnyModel) -> list[str]:
    lines = [f"Estimated overall accuracy on the training images: {estimate(model)}."]
    lines += estimate_limits(model, model.names)
    if not model.left_out:
        return [
            *lines,
            "On another image it may be far lower. To know, label some of it and assess.",
        ]
    figures = left_out(model.left_out)
    if model.validation.new_images:
        lines.append(f"Estimated accuracy on a further image: {on_new_images(model.validation)}.")
    return [*lines, f"Accuracy on each image when trained only on the other images: {figures}."]


def on_new_images(validation: Validation) -> str:
    accuracy, low, high = validation.new_images or (0, 0, 0)
    return f"{accuracy:.1f}% (90% interval: {math.floor(low)} to {math.ceil(high)}%)"


def summary(result: Classification) -> list[str]:
    return [NOT_MEASURED.replace("a new", "this")] if result._from_library else _accuracy(result)


def model_summary(model: AnyModel) -> list[str]:
    is_library = "library" in model.parameters
    return [NOT_MEASURED] if is_library else model_accuracy(model)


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
    """A library may have hundreds of classes that the image lacks. The others go by area."""
    areas, names = class_areas(result.map), result.map.names
    if result._from_library:
        present = sorted((k for k in names if areas.pixels[k]), key=lambda k: -areas.pixels[k])
        names = {label: names[label] for label in present}
    return area_table(names, areas)


def predicted_sections(result: Classification) -> list[Section]:
    """For an image without labels."""
    table = mapped_areas(result)
    accuracy = Section("Accuracy", NOT_MEASURED)
    weights = [] if result._from_library else _weights(result)
    return [accuracy, Section("Classes", table=table), *_unclassified(result), *weights]


def sections(result: Classification) -> list[Section]:
    scores, validation, names = result.scores, result.validation, result.map.names
    areas = class_areas(result.map)
    text = " ".join([*_accuracy(result), *estimate_source(validation)])
    table = tables.by_class(
        names, _class_columns(result) | tables.area_columns(*areas, areas.shares)
    )
    unclassified = _unclassified(result)
    rest = [*unclassified, *_weights(result)]
    shares = " The shares are of the classified area." * bool(unclassified)
    if validation.interval is None or scores is None or result.position is None:
        return [Section("Accuracy", text + shares, table=table), *rest]
    text += f" {tables.ACCURACIES} Each rests on fewer labels than the total, and is less certain."
    confusion = tables.held_out_confusion(scores, names)
    comparison = _held_out(validation, scores.oa.mean, result.position.oa.mean)
    confusion = replace(confusion, text=f"{comparison} {confusion.text} {NOT_THE_ESTIMATE}")
    return [Section("Accuracy", text + shares, table=table), *rest, confusion]


def _held_out(validation: Validation, accuracy: float, by_position: float) -> str:
    right = validation.held_out_accuracy or 0
    text = (
        f"Of the held-out labels, {right:.1f}% were right, with each class counted by its area in "
        "the map."
    )
    if round(right) < round(accuracy):
        text += (
            " That is under the estimate, as it is where the labels are harder than the map's "
            "other pixels, such as suggested ones."
        )
    elif round(right) > round(accuracy):
        text += " That is over the estimate, since the map is less sure of its other pixels."
    text += (
        " The label of the nearest training pixel, with no spectra at all, was right for "
        f"{by_position:.1f}%."
    )
    if round(by_position, 1) >= round(right, 1):
        text += " So these labels do not show that the spectra help. Spread each class more widely."
    return text


def _unclassified(result: Classification) -> list[Section]:
    counts = {kind: count for kind, count in result.unclassified.items() if count}
    valid = result.map.data.size - counts.get("no_data", 0)
    rows = [
        [
            UNCLASSIFIED[kind],
            f"{count:,}",
            "-" if kind == "no_data" else f"{100 * count / valid:.1f}",
        ]
        for kind, count in counts.items()
    ]
    table = Table(["Reason", "Pixels", "Share of the pixels with data (%)"], rows)
    text = "In the map's file these are 0."
    return [Section("Unclassified pixels", text, table=table)] if rows else []


def _weights(result: Classification) -> list[Section]:
    if not result.weights:
        return []
    used = [VIEWS.get(view, f"the {view} features") for view, w in result.weights.items() if w]
    text = f"The map rests on {' and on '.join(used)}."
    if len(used) > 1 and result.position is not None:
        text += " Each view counts by how well it classified the held-out labels."
    if len(used) < len(result.weights):
        text += " A view at 0 is not used."
    rows = [[view, f"{100 * weight:.0f}"] for view, weight in result.weights.items()]
    return [Section("Weights", text, table=Table(["View", "Weight (%)"], rows))]
