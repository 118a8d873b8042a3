"""Accuracy tables, for the terminal and the page alike."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.learn.protocol import Evaluation, in_words
from itlrr.learn.validation.metrics import Scores
from itlrr.report.page import Section, Table

CONTROLS = {"raw": "Raw spectra", "position": "Position alone"}
POSITION = "Position alone gives each test pixel the label of the nearest training pixel."
ACCURACIES = (
    "User's accuracy is the share of the pixels mapped as a class that belong to it. Producer's is "
    "the share of a class that was mapped as it."
)
Column = dict[int, str]


def with_controls(result: Evaluation) -> dict[str, Scores]:
    rows = {result.titles[name]: scores for name, scores in result.methods.items()}
    return rows | {CONTROLS[name]: scores for name, scores in result.controls.items()}


def comparison(result: Evaluation) -> Table:
    """All figures of each method in one row, as `Stat`s, for a file."""
    classes = list(result.per_class)
    rows = [
        [name, one.oa, one.aa, one.kappa, *(one.per_class[label] for label in classes)]
        for name, one in with_controls(result).items()
    ]
    return Table(["Method", "OA", "AA", "Kappa", *(result.names[label] for label in classes)], rows)


def tuned(result: Evaluation) -> list[str]:
    """A sentence for each method that was tuned, with the parameters that won most often."""
    lines = []
    for name, sets in result.chosen.items():
        ((words, count),) = Counter(map(in_words, sets)).most_common(1)
        often = f" in {count} of {len(sets)} repeats" * (len(sets) > 1)
        lines.append(f"For {name}, the training pixels chose {words}{often}.")
    return lines


def summary(columns: Mapping[str, Scores]) -> Table:
    rows = [[name, *map(str, (s.oa, s.aa, s.kappa))] for name, s in columns.items()]
    return Table(["", "OA (%)", "AA (%)", "Kappa (%)"], rows)


def by_class(names: Mapping[int, str], columns: Mapping[str, Column]) -> Table:
    rows = [[name, *(c.get(label, "-") for c in columns.values())] for label, name in names.items()]
    return Table(["Class", *columns], rows)


def per_class(columns: Mapping[str, Scores], names: Mapping[int, str]) -> Table:
    texts = {
        title: {label: str(stat) for label, stat in scores.per_class.items()}
        for title, scores in columns.items()
    }
    return by_class(names, texts)


def confusion(counts: Array, names: Mapping[int, str]) -> Table:
    """`names` are in the order of the matrix."""
    rows = [[f"{k}: {names[k]}", *row] for k, row in zip(names, counts.tolist(), strict=True)]
    shades = np.sqrt(counts / np.maximum(counts.sum(axis=1, keepdims=True), 1))
    return Table(["True class", *map(str, names)], rows, shades)


def held_out_confusion(scores: Scores, names: Mapping[int, str]) -> Section:
    return Section(
        "Confusion matrix",
        "Counts of held-out pixels. Each column is the class that they were given.",
        table=confusion(scores.confusion, {label: names[label] for label in scores.per_class}),
    )


def number(value: float, decimals: int = 1) -> str:
    return "-" if np.isnan(value) else f"{value:,.{decimals}f}"


def span(ends: Sequence[float], decimals: int = 1) -> str:
    return " to ".join(number(end, decimals) for end in ends)


def cells(
    values: Mapping[int, float],
    intervals: Mapping[int, Sequence[float]] | None = None,
    decimals: int = 1,
) -> Column:
    def cell(label: int) -> str:
        text = number(values[label], decimals)
        return f"{text} ({span(intervals[label], decimals)})" if intervals and text != "-" else text

    return {label: cell(label) for label in values}


def hectare_decimals(hectares: Mapping[int, float]) -> int:
    """For five digits of the total, since a drone's plot and a province both occur."""
    return max(0, 4 - int(np.log10(sum(hectares.values()) or 1)))


def area_columns(
    pixels: Mapping[int, int], hectares: Mapping[int, float] | None, shares: Mapping[int, float]
) -> dict[str, Column]:
    ground = {"Hectares": cells(hectares, None, hectare_decimals(hectares))} if hectares else {}
    return {"Pixels": cells(pixels, decimals=0), **ground, "Share (%)": cells(shares)}
