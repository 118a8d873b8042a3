"""Band centres in nanometres, from the units and the names that files give."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.errors import notice

_WAVENUMBER = r"wave[ _]?n\w*|1 ?/ ?cm|/cm|cm[ ^*({]*-1[)}]?|(?:inverse|reciprocal|per)[ _]c\w+"
_LENGTHS = {
    r"nm|nano": 1,
    r"[u\u03bc\ufffd?] ?m|micro|mum": 1e3,
    r"mm|milli": 1e6,
    r"cm|centi": 1e7,
    r"m$|met(er|re)": 1e9,
    r"angstr|\u00e5": 0.1,
}
_UNSTATED = r"|1|-|n/?a|none|null|unknown|undefined|<?unspecified>?|wavelengths?"
UNIT = rf"{_WAVENUMBER}|nm|nano\w*|[u\u00b5\u03bc]m|micro\w*"
"""As it is written after a number."""
OPTICAL = 300, 15_000
"""In nm, from the ultraviolet to the thermal infrared."""
ULTRAVIOLET = 175
"""A laboratory's spectrum that reaches the infrared may begin as low as this."""


def nanometres(centres: Any, widths: Any = None, units: str = "") -> dict[str, Any]:
    """The `wavelengths` and `fwhm` of a cube. With no unit, values under 100 are micrometres."""
    if centres is None:
        return {}
    centres = np.asarray(centres, float).ravel()
    widths = None if widths is None else np.asarray(widths, float).ravel()
    unit = unicodedata.normalize("NFKC", units).lower().replace("\u2212", "-").strip(" ()[]{}\"'")
    if unit == "index" or not (centres > 0).any():
        return {}
    if re.search(_WAVENUMBER, unit):
        centres = 1e7 / np.where(centres > 0, centres, np.nan)
        fits = widths is not None and len(widths) == len(centres)
        return {"wavelengths": centres, "fwhm": widths * centres**2 / 1e7 if fits else None}
    factor = next((f for name, f in _LENGTHS.items() if re.search(f"(?<![a-z])({name})", unit)), 0)
    if not factor:
        if np.isin(centres[0], (0, 1)) and (np.diff(centres) == 1).all():
            return {}
        if not re.fullmatch(_UNSTATED, unit):
            notice(
                f"The bands are given in {units.strip()!r}, which is no unit of wavelength, so the "
                "cube has none. Give them with --wavelengths if you need them."
            )
            return {}
        factor = 1e3 if np.nanmax(centres) < 100 else 1
    return {"wavelengths": centres * factor, "fwhm": None if widths is None else widths * factor}


def named_wavelengths(names: Sequence[str | None]) -> dict[str, Any]:
    """From names such as "Band 3 (450.2 nm)" or "450.2", if every band has one."""
    found = [re.search(rf"(?i)(\d+\.?\d*)[ _]*({UNIT})", name or "") for name in names]
    if names and all(found):
        centres = [nanometres(match[1], None, match[2]) for match in found if match]
        return {"wavelengths": np.hstack([one.get("wavelengths", np.nan) for one in centres])}
    # R puts an X before a name that starts with a digit.
    found = [re.fullmatch(r"(?i)(?:x|wv?l?_?)?(\d+\.?\d*)", (n or "").strip()) for n in names]
    numbers = np.array([float(match[1]) for match in found if match])
    if not (len(numbers) == len(names) > 2 and (factor := optical_factor(numbers))):
        return {}
    notice(
        f"The bands are named by numbers, from {names[0]} to {names[-1]}, which are taken for "
        f"wavelengths in {'nm' if factor == 1 else 'micrometres'}. If they are not, give "
        "--wavelengths none."
    )
    return {"wavelengths": numbers * factor}


def optical_factor(numbers: Array) -> float | None:
    """To nm, or None for what are more likely counts, days of the year, years or wavenumbers."""
    low, high, whole = numbers.min(), numbers.max(), not (numbers % 1).any()
    factor = 1 if whole or high > 100 else 1000
    is_time = whole and (high <= 366 or (low >= 1950 and high <= 2100))
    falls = numbers[0] > numbers[-1] and high > 2600
    shortest = ULTRAVIOLET if high * factor > 700 else OPTICAL[0]
    is_optical = shortest <= low * factor < high * factor <= OPTICAL[1]
    return factor if is_optical and not (is_time or falls) else None


def within(wavelengths: Array, windows: Any) -> Array:
    """Which wavelengths lie in any of the (low, high) windows."""
    flags = np.zeros(len(wavelengths), bool)
    for low, high in windows:
        flags |= (wavelengths >= low) & (wavelengths <= high)
    return flags
