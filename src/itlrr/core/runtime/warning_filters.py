"""Silencing a library's warnings, without changing the filters of the program that calls us.

`warnings.catch_warnings` swaps the process's list of filters for a copy, and later swaps it back.
When two threads do that in turn, the first one's copy stays for good. So this package never uses
it outside the command line.
"""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from itlrr.core.runtime.threads import process_wide


@contextmanager
def ignore_warnings(category: type[Warning] = Warning, message: str = "") -> Iterator[None]:
    """Add one filter for the block, and then take that one out. `message` matches the start."""
    filters: Any = warnings.filters
    entry = "ignore", re.compile(message), category, None, 0
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the caller may have reset the filters
            filters.remove(entry)


@process_wide
def restore_filters() -> Iterator[None]:
    """Swap the list back for the libraries that do use `catch_warnings`, on our threads."""
    original = warnings.filters
    yield
    warnings.filters = original
