"""The cells of a table of spectra, without its title."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from itlrr.core.data.cube import Array
from itlrr.core.text.escaping import unguarded
from itlrr.errors import InputError, Notice
from itlrr.io.common.spreadsheets import Records, parse_csv, parse_number

Rows = list[tuple[int, list[str]]]
"""Each with its line number. All are equally long."""
BLANK = re.compile(r"(?i)|-|--|\?|nan|n/?a|#n/a|#nv|null|none")
_ORANGE_FLAGS = re.compile(r"((class|meta|ignore|weight|[cmiw]|\S+=\S+) *)*")


class BadSpectra(InputError):
    """The table is one of spectra, and not of labels, but has a fault."""


class NumbersAsFields(Notice):
    """Some columns of numbers are plainly no bands. A caller that wants such columns hides this."""


def not_spectra(path: Path) -> InputError:
    return InputError(
        f"{path} is not a table of spectra. Give it a first column of wavelengths and one for each "
        "spectrum, or a first row of wavelengths and one for each spectrum."
    )


def not_a_number(path: Path, line: int, cell: str) -> BadSpectra:
    return BadSpectra(
        f"Line {line} of {path}: {cell[:30]!r} is not a number. Correct it, or leave it empty."
    )


def is_text(column: Array, mark: str) -> bool:
    """Whether most of its cells are neither numbers nor blank."""
    words = {cell: n for cell, n in Counter(column).items() if parse_number(cell, mark) is None}
    return 2 * sum(n for cell, n in words.items() if not BLANK.fullmatch(cell)) > len(column)


def _with_columns(lines: Records, separator: str) -> tuple[Rows, int, str] | None:
    """The rows that are not empty, their usual width and the separator, if that cuts them."""
    rows = [(k, cells) for k, cells in lines if any(cells)]
    if separator == " ":
        rows = [(k, list(filter(None, cells))) for k, cells in rows]
    widths = Counter(len(cells) for _, cells in rows[len(rows) // 2 :]).most_common(1)
    return (rows, widths[0][0], separator) if widths and widths[0][0] > 1 else None


def read_cells(
    path: Path, text: str, refusal: Callable[[Path], InputError] = not_spectra
) -> tuple[Rows, str]:
    """The rows of the table, and its separator."""
    if (table := parse_csv(text, path, _with_columns)) is None:
        raise refusal(path)
    rows, width, separator = table
    rows = _without_title(rows, width)
    # ENVI's plots name their columns on lines of their own.
    if len(named := re.findall(r"(?m)^Column \d+: *(.*?)(?:~~\d+)?\s*$", text)) == width > 0:
        rows = [(1, named), *rows]
    for line, cells in rows:
        if any(cells[max(width, len(rows[0][1])) :]):
            raise InputError(f"Line {line} of {path} has more values than the others. Correct it.")
    width = max([width, *(len(cells) for _, cells in rows[:1])])
    padded = [(k, [unguarded(c) for c in (cells + [""] * width)[:width]]) for k, cells in rows]
    return _with_one_header(padded), separator


def _without_title(rows: Rows, width: int) -> Rows:
    """Also without lines such as "Serial: 99AA02", which instruments and certificates have."""
    filled = max((sum(map(bool, cells)) for _, cells in rows[len(rows) // 2 :]), default=0)

    def is_alone(cells: list[str]) -> bool:
        return sum(map(bool, cells)) == 1 and bool(cells[0]) and filled > 1

    def is_title(cells: list[str]) -> bool:
        start, is_other_width = " ".join(cells[:3]), len(cells) != width
        is_key = re.match(r"[^\W\d][\w .#/()-]*[:=]( |$)", start)
        if cells[0].endswith((":", "=")) or re.match(r"Column \d+:|ENVI ASCII", start):
            return True
        return is_alone(cells) or (is_other_width and bool(is_key or start.startswith("#")))

    start = next((k for k, (_, cells) in enumerate(rows) if not is_title(cells)), len(rows))
    has_footer = len(rows) > start and is_alone(rows[-1][1]) and len(rows[-1][1]) < width
    return rows[start : len(rows) - has_footer]


def _with_one_header(rows: Rows) -> Rows:
    """Orange has a row of types and one of flags under the names, or writes such as C#450."""
    prefixes = [cell[:3] for cell in (rows[0][1] if len(rows) > 1 else ())]
    is_mostly = 2 * sum(one[:2] == "C#" for one in prefixes) > len(prefixes)
    if is_mostly or any(re.fullmatch("[cmi][CDST]#", one) for one in prefixes):
        pairs = [re.fullmatch("(?:([cmi]?)[CDST]?#)?(.*)", cell, re.S) for cell in rows[0][1]]
        header, flags = ([one[k] or "" for one in pairs if one] for k in (2, 1))
        body = rows[1:]
    elif len(rows) > 2 and 2 * sum(c in ("continuous", "c") for c in rows[1][1]) > len(rows[1][1]):
        has_flags = all(map(_ORANGE_FLAGS.fullmatch, rows[2][1]))
        header, flags, body = rows[0][1], rows[2][1] if has_flags else [], rows[2 + has_flags :]
    else:
        return rows
    marked = [k for k, flag in enumerate(flags) if {"class", "c"} & set(flag.split())][:1]
    if "class" in header or not marked:
        return [(rows[0][0], header), *body]
    return [(rows[0][0], [*header, "class"]), *((k, [*row, row[marked[0]]]) for k, row in body)]
