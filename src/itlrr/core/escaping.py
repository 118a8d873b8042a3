"""Users' text stays text, wherever it is written."""

from typing import Any


def printable(text: Any) -> str:
    """A control character could move a terminal's cursor, and would break XML or a header."""
    return "".join(c if c.isprintable() else " " for c in str(text))


def inert(cell: Any) -> Any:
    """For a CSV file. A spreadsheet would run text that starts so as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky else cell
