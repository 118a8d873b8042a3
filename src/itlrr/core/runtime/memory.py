"""Sizes of memory: how much is free, and as people write them."""

import ctypes
import math
import numbers
import re
import sys
from pathlib import Path
from typing import Any

from itlrr.errors import InputError

_UNITS = {"b": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


def parse_memory(memory: Any) -> float:
    """Bytes, from a number of bytes or text such as "4GB". None is most of what is free."""
    if memory is None:
        return 0.8 * available_memory()
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(b|[kmgt](?:i?b)?)", str(memory).strip().lower())
    if match:
        unit = _UNITS[match[2][0]]
        return float(match[1]) * (1024 ** math.log(unit, 1000) if "i" in match[2] else unit)
    if isinstance(memory, numbers.Real) and 1e6 <= float(memory) < math.inf:
        return float(memory)
    raise InputError(f"memory must be a size with a unit, such as 4GB or 1500MB, not {memory!r}.")


def available_memory() -> float:
    import psutil

    free = float(psutil.virtual_memory().available)
    # In a container, the machine's free memory says little.
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            free = min(free, float(Path("/sys/fs/cgroup", name).read_text()))
        except (OSError, ValueError):
            continue
    return free


def return_freed_memory() -> None:
    """Linux's allocator keeps what each thread has freed, which in a long session adds up."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def used_memory() -> int:
    """The bytes that this process holds now."""
    import psutil

    return int(psutil.Process().memory_info().rss)


def format_size(size: float) -> str:
    unit = next((unit for unit in "tgmk" if size >= _UNITS[unit]), "k")
    return f"{round(size / _UNITS[unit], 1):g} {unit.upper()}B"
