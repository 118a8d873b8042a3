"""Band lists as people write them: "1-100,120" or "400-1300nm"."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.errors import InputError

_NUMBER = r"(\d+(?:\.\d+)?)(nm|um)?"
_ITEM = re.compile(rf"{_NUMBER}(?:[-:]{_NUMBER})?")


def choose_bands(choice: Any, count: int, wavelengths: Array | None) -> Array:
    """One flag per band, from text (counted from 1), indices (from 0) or flags."""
    chosen = np.zeros(count, bool)
    if not isinstance(choice, str):
        try:
            chosen[choice if isinstance(choice, slice) else np.asarray(choice)] = True
        except IndexError as error:
            raise InputError(
                f"bands must be indices below {count}, one flag per band, or text such as '1-100'."
            ) from error
        return chosen
    text = re.sub(r"\s", "", choice).lower().replace("\u00b5", "u").replace("\u03bc", "u")
    for item in text.replace("\u2013", "-").split(","):
        chosen |= _choose_item(item, count, wavelengths)
    return chosen


def _choose_item(item: str, count: int, wavelengths: Array | None) -> Array:
    match = _ITEM.fullmatch(item)
    if not match:
        raise InputError(f"Cannot read the bands {item!r}. Write, say, 1-100,120 or 400-1300nm.")
    first, first_unit, last, last_unit = match.groups()
    low, high = float(first), float(last or first)
    numbers = np.arange(1, count + 1)
    if not (first_unit or last_unit):
        if not (1 <= low <= high <= count and low.is_integer() and high.is_integer()):
            raise InputError(
                f"The cube has bands 1 to {count}, so {item!r} is not a range of them. For "
                "wavelengths, add the unit: 400-1300nm."
            )
        return (numbers >= low) & (numbers <= high)
    if wavelengths is None:
        raise InputError("The cube has no wavelengths. Choose its bands by number, such as 1-100.")
    low *= 1000 if (first_unit or last_unit) == "um" else 1
    high *= 1000 if (last_unit or first_unit) == "um" else 1
    span = np.nanmin(wavelengths), np.nanmax(wavelengths)
    chosen = (wavelengths >= low - 1e-6) & (wavelengths <= high + 1e-6)
    if last is None and 0.98 * span[0] <= low <= 1.02 * span[1]:
        chosen = numbers == 1 + np.nanargmin(np.abs(wavelengths - low))
    if not chosen.any():
        raise InputError(f"No band lies at {item}. Choose within {span[0]:g}-{span[1]:g}nm.")
    return chosen


def describe_bands(flags: Array, names: Sequence[str] | None = None) -> str:
    """The flagged bands as ranges counted from 1, and with their names if they are few."""
    numbers = np.flatnonzero(flags) + 1
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1) if numbers.size else []
    text = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    named = [names[k - 1] for k in numbers.tolist() if names and names[k - 1] != f"Band {k}"]
    return f"{text} ({', '.join(named)})" if 0 < len(named) == len(numbers) <= 6 else text


def describe_among(usable: Array, flags: Array, names: Sequence[str] | None = None) -> str:
    """As `describe_bands`, with flags for only the usable bands."""
    every = usable.copy()
    every[usable] = flags
    return describe_bands(every, names)


def dates_of(wavelengths: Array) -> Array:
    """For each band, its date from 0: a stack of dates has the same wavelengths several times."""
    count = len(wavelengths)
    for size in (size for size in range(2, count // 2 + 1) if not count % size):
        dates = wavelengths.reshape(-1, size)
        # Two satellites of one kind differ by up to 1%.
        slack = np.minimum(0.01 * dates[0], np.diff(np.sort(dates[0])).min() / 2)
        if (np.abs(dates - dates[0]) <= slack).all() and slack.all():
            return np.arange(count) // size
    twins = np.isclose(wavelengths[:, None], wavelengths, 1e-6, 0)
    # Where two detectors overlap, a few centres may come twice in one spectrum.
    is_stack = np.mean(twins.sum(axis=1) > 1) > 0.5
    return np.tril(twins, -1).sum(axis=1) * is_stack
