"""Short names that tell some files apart."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path


def distinct_names(paths: Sequence[Path], suffix: bool = False) -> list[str]:
    """Files of one name also get their folder's, and failing that a number.

    Case does not count, since it does not on every file system.
    """

    def where_repeated(names: list[str], prefixes: Sequence[object]) -> list[str]:
        counts, pairs = Counter(map(str.casefold, names)), zip(names, prefixes, strict=True)
        return [
            f"{prefix}-{name}" if counts[name.casefold()] > 1 else name for name, prefix in pairs
        ]

    names = [path.name if suffix else path.stem for path in paths]
    names = where_repeated(names, [path.absolute().parent.name for path in paths])
    while len({name.casefold() for name in names}) < len(names):
        names = where_repeated(names, range(1, len(names) + 1))
    return names
