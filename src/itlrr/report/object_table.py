"""The table of `measure`, as it is shown to a reader."""

from typing import Any

from itlrr.io.common.table_files import Columns, rows_of
from itlrr.report.page import Table


def object_table(columns: Columns, count: int) -> Table:
    """The table's first rows, rounded, and without the spectra."""

    def cell(value: Any) -> str:
        if isinstance(value, bool | None):
            return {True: "yes", False: "no", None: ""}[value]
        if not isinstance(value, float):
            return str(value)
        return f"{value:.3g}" if 0 < abs(value) < 1 else f"{value:.1f}"

    shown = {k: v[:count] for k, v in columns.items() if not k.startswith("mean_")}
    return Table(list(shown), [list(map(cell, row)) for row in rows_of(shown)])
