"""Which values of a quality layer to keep, as people write it: "4-6", "not bits 3,4"."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.errors import InputError

_RANGE = r"(-?\d+)(?:\s*-\s*(\d+))?"


@dataclass(frozen=True)
class MaskValues:
    ranges: tuple[tuple[int, int], ...] = ((0, 0),)
    keep: bool = False
    """Whether these are the values to keep, or to leave out."""
    bits: bool = False
    """Whether they count bits from 0, of which any must be set."""

    @staticmethod
    def of(given: Any) -> "MaskValues":
        if given is None:
            return MaskValues()
        text = given if isinstance(given, str) else ",".join(map(str, np.ravel(given)))
        text = text.lower().replace("\u2013", "-").replace("\u2212", "-")
        match = re.fullmatch(r"\s*(not)?[ _-]??\s*(bits?)?[ :=]*([\d\s,;-]+)", text)
        items = re.split(r"[,;]|(?<=\d)\s+(?=\d)", match[3].strip(" ,")) if match else [""]
        found = [re.fullmatch(_RANGE, item.strip()) for item in items]
        ranges = tuple((int(one[1]), int(one[2] or one[1])) for one in found if one)
        least, most = (0, 62) if match and match[2] else (-np.inf, np.inf)
        if not (match and all(found) and all(least <= a <= b <= most for a, b in ranges)):
            raise InputError(
                f"Cannot read the mask's values {given!r}. Give whole numbers to keep, such as "
                "4-6, or those to leave out, such as 'not 3,8-10' or 'not bits 1,3,4'."
            )
        return MaskValues(ranges, not match[1], bool(match[2]))

    def __call__(self, plane: Array, missing: Array | bool = False) -> Array:
        """Where to work. A pixel that is `missing` is kept only if its value is asked for."""
        known = ~np.isnan(plane) if plane.dtype.kind == "f" else np.ones(plane.shape, bool)
        if self.bits:
            chosen = sum({1 << bit for low, high in self.ranges for bit in range(low, high + 1)})
            hit = (np.where(known, plane, 0).astype(np.int64) & chosen) != 0
        else:
            hit = np.any([(plane >= low) & (plane <= high) for low, high in self.ranges], axis=0)
        is_named = self.keep and not self.bits
        return known & (hit == self.keep) & (is_named or ~np.asarray(missing))
