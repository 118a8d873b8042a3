"""The text of an ENVI header."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.text.escaping import printable
from itlrr.errors import InputError
from itlrr.io.common.base import Color

MAX_BYTES = 2**24
_LAYOUT = ("samples", "lines", "bands", "data type", "interleave", "byte order", "header offset")
_SPELLINGS = {
    "wavelength": r"(band|cent(er|re|ral))?wavelengths?(list|cent(er|re)s?)?|bandcent(er|re)s",
    "wavelength units": r"wavelengths?units?",
    "fwhm": r"fwhms?|bandwidths?",
    "bbl": r"bbl|badbands?list",
    "data ignore value": r"dataignorevalue|nodata(value)?",
} | {key: key.replace(" ", "") for key in _LAYOUT}
"""Without their spaces."""
_LISTS = ("wavelength", "fwhm", "bbl", "data gain values", "data offset values")
_CLOSERS = {"{": "}", "[": "]", "(": ")"}


def is_envi(text: str) -> bool:
    lines = (line.strip() for line in text.split("\n"))
    return next((line for line in lines if line and line[0] != ";"), "")[:4].upper() == "ENVI"


def canonical(key: str) -> tuple[str, str]:
    """ENVI's own spelling of a key, and any unit in brackets after it."""
    key = " ".join(key.lower().replace("_", " ").split())
    bare, _, unit = key.replace(" ", "").replace("[", "(").partition("(")
    known = (name for name, form in _SPELLINGS.items() if re.fullmatch(form, bare))
    return next(known, key), unit.rstrip(")]")


class Header(dict[str, str]):
    """Keys in lower case, and values without their outer braces."""

    @staticmethod
    def parse(text: str) -> "Header":
        header = Header()
        lines = iter(text.split("\n"))
        for line in lines:
            key, equals, value = line.partition("=")
            given, (key, unit), value = key.strip().lower(), canonical(key), value.strip()
            if not equals or key.startswith(";"):
                continue
            if key == "wavelength" and unit:
                header.setdefault("wavelength units", unit)
            if value.startswith(tuple(_CLOSERS) if key in _LISTS else "{"):
                value = _braced(key, value, lines)
            if key in _LAYOUT:
                value = value.partition(";")[0].strip()
                if header.get(key, value).lower() != value.lower():
                    raise InputError(f"The header gives {key!r} twice, differently. Remove one.")
            if value and (key == given or key not in header):
                header[key] = value
        return header

    def words(self, key: str) -> list[str]:
        """A list. Writers leave commas at either end of it."""
        value = self.get(key, "").strip(", \t\n")
        return [" ".join(item.split()) for item in value.split(",")] if value else []

    def numbers(self, key: str, count: int | None = None) -> Array | None:
        if key not in self:
            return None
        items = re.sub(r";.*|[,\[\]()'\"]", " ", self[key]).split()
        try:
            values = np.array([float(item) for item in items])
        except ValueError as error:
            raise InputError(
                f"The header's {key!r} must hold numbers: {str(error)[:90]}. Correct it."
            ) from error
        if count is not None and len(values) != count:
            raise InputError(
                f"The header's {key!r} holds {len(values)} values where {count} are needed. "
                "Correct or remove it."
            )
        return values

    def number(self, key: str) -> float | None:
        values = self.numbers(key, 1)
        return None if values is None else float(values[0])

    def integer(self, key: str, low: int, default: int | None = None) -> int:
        value = self.number(key) if key in self else default
        if value is None:
            raise InputError(f"The header does not give {key!r}. Add a line '{key} = ...'.")
        if not (value >= low and float(value).is_integer()):
            raise InputError(
                f"The header's {key!r} is {self[key][:30]}. It must be a whole number from {low}."
            )
        return int(value)


def _braced(key: str, first: str, lines: Iterable[str]) -> str:
    opener, closer = first[0], _CLOSERS[first[0]]
    parts, depth = [first], first.count(opener) - first.count(closer)
    # Free text may hold an unmatched opening brace, but it still ends with a closing one.
    while depth > 0 and not parts[-1].endswith(closer):
        line = next(iter(lines), None)
        if line is None:
            raise InputError(
                f"The header's {key!r} opens a brace that never closes. Add {closer!r}."
            )
        if not (line := line.strip()).startswith(";") or line.endswith(closer):
            parts.append(line)
            depth += line.count(opener) - line.count(closer)
    text = "\n".join(parts)
    return text[1 : text.rindex(closer)].strip()


def plain(text: Any) -> str:
    """Text that cannot end a list item, a value or a line. ENVI has no escapes."""
    swapped = str(text).translate(str.maketrans("{},=", "();:"))
    return printable(swapped).strip().lstrip(";")[:500] or "-"


def format_header(fields: Mapping[str, Any]) -> str:
    """Lists are wrapped, because GDAL stops reading at a line of 10,000 characters."""
    lines = ["ENVI"]
    for key, value in fields.items():
        if isinstance(value, list):
            items = [plain(item) for item in value]
            rows = (", ".join(items[start : start + 9]) for start in range(0, len(items), 9))
            value = "{\n " + ",\n ".join(rows) + "}"
        if value is not None:
            lines.append(f"{key} = {value}")
    return "\n".join(lines) + "\n"


def envi_legend(header: Header) -> tuple[dict[int, str], dict[int, Color]]:
    names = dict(enumerate(header.words("class names")))
    lookup = header.numbers("class lookup")
    if lookup is None or len(lookup) % 3 or not ((lookup >= 0) & (lookup <= 255)).all():
        return names, {}
    rows = enumerate(lookup.astype(int).reshape(-1, 3).tolist())
    return names, {label: (red, green, blue) for label, (red, green, blue) in rows}
