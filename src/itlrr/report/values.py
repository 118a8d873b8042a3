"""The errors of a regression in words and in a table, for the terminal and the page."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from itlrr.io.common.table_files import Columns, rows_of
from itlrr.report.page import Table

Figures = Mapping[str, Mapping[str, Any]]
"""For each target, `Errors.to_dict`."""


def brief(number: Any, digits: int = 3) -> str:
    """Significant digits, but all of a whole number, and no exponent."""
    if not isinstance(number, float):
        return (
            {None: "", False: "no", True: "yes"}[number]
            if isinstance(number, bool | None)
            else str(number)
        )
    if abs(number) >= 10**digits:
        return f"{number:,.0f}"
    return np.format_float_positional(number, digits, fractional=False, trim="-")


def error_table(figures: Figures) -> Table:
    rows = [
        [
            *(name, f"{one['samples']:,}", brief(one["rmse"]), brief(one["bias"], 2)),
            *(f"{one['r2']:.3f}", brief(one["rpd"]), brief(one["pls_rmse"])),
        ]
        for name, one in figures.items()
    ]
    return Table(["Target", "Samples", "RMSE", "Bias", "R2", "RPD", "RMSE of PLS"], rows)


def basis(figures: Figures) -> str:
    first = max(figures.values(), key=lambda one: one["samples"])
    groups = f", in {first['groups']:,} whole groups," * (first["groups"] < first["samples"])
    return f"The errors are of samples that were held out{groups} from the fit and all its choices."


def value_table(columns: Columns, targets: list[str], count: int) -> Table:
    """The first rows: what names them, and each target with its interval."""
    first = next(iter(columns))
    shown = {name: values[:count] for name, values in columns.items()}
    rows = [
        [
            "" if row[first] is None else str(row[first]),
            *(with_interval(*(row[k + end] for end in ("", "_low", "_high"))) for k in targets),
            brief(row["unlike_training"]),
        ]
        for row in (dict(zip(shown, cells, strict=True)) for cells in rows_of(shown))
    ]
    return Table([first, *(f"{name} (90% interval)" for name in targets), "Unlike training"], rows)


def with_interval(value: float | None, low: Any, high: Any) -> str:
    """To the second digit of the interval's width."""
    if value is None:
        return "-"
    decimals = int(np.clip(1 - np.floor(np.log10(high - low or 1)), 0, 9))
    return f"{value:.{decimals}f} ({low:.{decimals}f} to {high:.{decimals}f})"
