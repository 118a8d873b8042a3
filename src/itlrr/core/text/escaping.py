"""Users' text stays text, wherever it is written."""

import re
from typing import Any

_RISKY = re.compile(r"'*\s*[=+@-]")


def printable(text: Any) -> str:
    """A control character could move a terminal's cursor, and would break XML or a header."""
    return "".join(c if c.isprintable() else " " for c in str(text))


def inert(cell: Any) -> Any:
    """For a CSV file. A spreadsheet would run text that starts so as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _RISKY.match(cell) else cell


def unguarded(cell: str) -> str:
    """What `inert` was given."""
    return cell[1:] if cell.startswith("'") and _RISKY.match(cell) else cell
