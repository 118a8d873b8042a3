"""CF's rules for packed and missing values (sections 2.5.1 and 8.1), applied window by window."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.data.lazy import Source
from itlrr.errors import InputError
from itlrr.io.common.base import as_text
from itlrr.io.common.source import Retyped, calibrated


def unpacked(stored: Source, attrs: Mapping[str, Any]) -> dict[str, Any]:
    """A cube's `data` and `nodata`."""
    kind = {"true": "u", "false": "i"}.get(as_text(attrs.get("_Unsigned", "")).lower())
    retyped = kind is not None and stored.dtype.kind in "iu".replace(kind, "")
    stored = Retyped(stored, str(kind)) if retyped else stored

    def numbers(key: str, default: Any = ()) -> Array:
        values = np.ravel(attrs.get(key, default))
        if values.dtype.kind in "SUO":
            values = np.array(as_text(attrs[key]).replace(",", " ").split(), float)
        return values

    def as_stored(values: Array) -> Array:
        whole = retyped and np.isfinite(values).all()
        return values.astype(np.int64).astype(stored.dtype) if whole else values

    gain, offset, fill = numbers("scale_factor", 1), numbers("add_offset", 0), numbers("_FillValue")
    if not {len(gain), len(offset), len(fill) or 1} <= {1, stored.shape[2]}:
        raise InputError(
            "The file's scale_factor, add_offset and _FillValue must each be one number, or one "
            "for each band. Correct them."
        )
    ends = [*numbers("valid_range")] or [
        *numbers("valid_min", -np.inf),
        *numbers("valid_max", np.inf),
    ]
    low, high = (as_stored(np.array(end)) for end in ends)
    # The limits should be packed too, but those of a floating type cannot be.
    if stored.dtype.kind in "iu" and len(gain) == len(offset) == 1 and gain[0]:
        floating = [end.dtype.kind == "f" and np.isfinite(end) for end in (low, high)]
        if any(floating) and max(abs(end) for end in (low, high) if np.isfinite(end)) <= abs(
            gain[0]
        ) * np.iinfo(stored.dtype).max + abs(offset[0]):
            low, high = np.sort(np.round((np.array([low, high], float) - offset) / gain))
    whole: Any = np.iinfo(stored.dtype) if stored.dtype.kind in "iu" else np.finfo(np.float32)
    limits = (
        (float(low), float(high)) if low <= high and (low > whole.min or high < whole.max) else None
    )
    fills = [as_stored(fill)] if len(fill) else []
    return calibrated(
        stored, gain, offset, *fills, *as_stored(numbers("missing_value")), limits=limits
    )
