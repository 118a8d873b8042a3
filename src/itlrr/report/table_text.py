"""Tables as CSV and LaTeX. Text stays text in both."""

import csv
import io
import math
from pathlib import Path
from typing import Any

from itlrr.core.api.types import FileName
from itlrr.core.text.escaping import inert
from itlrr.learn.validation.metrics import Stat
from itlrr.report.page import Table

_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "\n": " ",
}


def as_text(table: Table) -> Table:
    rows = [["-" if cell is None else str(cell) for cell in row] for row in table.rows]
    return table._replace(rows=rows)


def _fields(cell: Any) -> list[Any]:
    if isinstance(cell, Stat):
        return ["" if math.isnan(value) else round(float(value), 2) for value in cell]
    return [inert(cell)]


def to_csv(table: Table) -> str:
    """A mean and its deviation take a column each."""
    header = []
    for name, cell in zip(table.header, table.rows[0] if table.rows else table.header, strict=True):
        header += [name, f"{name} std"] if isinstance(cell, Stat) else [name]
    text = io.StringIO()
    rows = ([field for cell in row for field in _fields(cell)] for row in (header, *table.rows))
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def to_latex(table: Table) -> str:
    head, *body = (
        " & ".join(cell.translate(str.maketrans(_LATEX)) for cell in row) + r" \\"
        for row in (table.header, *as_text(table).rows)
    )
    begin = rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def for_file(name: FileName, table: Table) -> bytes:
    """By the extension, .tex or .csv. Excel needs the byte order mark to read UTF-8."""
    is_latex = Path(name).suffix.lower() == ".tex"
    return to_latex(table).encode() if is_latex else to_csv(table).encode("utf-8-sig")
