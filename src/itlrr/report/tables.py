"""Accuracy tables, for the terminal and the page alike."""

from collections.abc import Mapping

import numpy as np

from itlrr.learn.metrics import Scores, Stat
from itlrr.report.page import Table

CONTROLS = {"raw": "Raw spectra", "position": "Position alone"}
POSITION = "Position alone gives each test pixel the label of the nearest training pixel."
FLATTERED = (
    "Nearby pixels flatter this figure: each held-out pixel has training pixels close to it. "
    "Expect less far from the labels. Position alone, which uses no spectra, is the control."
)


def summary(columns: Mapping[str, Scores], spread: bool = True) -> Table:
    rows = [
        [name, *(_cell(v, spread) for v in (s.oa, s.aa, s.kappa))] for name, s in columns.items()
    ]
    return Table(["", "OA (%)", "AA (%)", "Kappa (%)"], rows)


def per_class(
    columns: Mapping[str, Scores], names: Mapping[int, str], spread: bool = True
) -> Table:
    nothing = Stat(np.nan, np.nan)
    rows = [
        [
            name,
            *(_cell(scores.per_class.get(label, nothing), spread) for scores in columns.values()),
        ]
        for label, name in names.items()
    ]
    return Table(["Class", *columns], rows)


def confusion(scores: Scores, names: Mapping[int, str]) -> Table:
    counts, labels = scores.confusion, list(scores.per_class)
    rows = [[f"{k}: {names[k]}", *row] for k, row in zip(labels, counts.tolist(), strict=True)]
    shades = np.sqrt(counts / np.maximum(counts.sum(axis=1, keepdims=True), 1))
    return Table(["True class", *map(str, labels)], rows, shades)


def _cell(stat: Stat, spread: bool) -> str:
    return str(stat) if spread or np.isnan(stat.mean) else f"{stat.mean:.2f}"
