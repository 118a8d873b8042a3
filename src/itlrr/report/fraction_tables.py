"""The areas and the errors of fractions, for the terminal and the page."""

from itlrr.learn.results import Unmixing
from itlrr.report.page import Table
from itlrr.report.values import brief


def fraction_table(result: Unmixing) -> Table:
    total, rows = sum(result.areas.values()) or 1, []
    figures = ("mae", "rmse", "bias") if result.errors else ()
    for name, area in result.areas.items():
        errors = result.errors.get(name)
        cells = (f"{errors[figure]:.1f}" if errors else "-" for figure in figures)
        rows.append([name, brief(round(area, 3), 4), f"{100 * area / total:.1f}", *cells])
    header = [
        "Class",
        result.unit.capitalize(),
        "Share (%)",
        *["MAE", "RMSE", "Bias"][: len(figures)],
    ]
    return Table(header, rows)
