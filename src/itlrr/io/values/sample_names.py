"""Which row of a lab's sheet belongs to which scan.

A scan's name holds its sample's, perhaps between a prefix and the mark of a replicate: the scans
scan_007_a and scan_007_b are of sample 7, and S10 is not of S1.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from itlrr.core.text.names import folded, letters
from itlrr.errors import InputError
from itlrr.io.common.unused import some_names
from itlrr.io.containers.envi import DATA_SUFFIXES
from itlrr.io.formats import WRITERS
from itlrr.io.values.sheets import COUNTERS, Sheet

Words = tuple[str, ...]
_SUFFIX = re.compile("|".join(rf"{re.escape(one)}$" for one in {*WRITERS, *DATA_SUFFIXES} if one))


def words_of(name: str) -> Words:
    """Without a folder or a file's extension. Spreadsheets drop the zeros before a number."""
    name = folded(name)
    if _SUFFIX.search(name):
        name = _SUFFIX.sub("", re.sub(r".*[\\/]", "", name))
    return tuple(word.lstrip("0") or "0" for word in re.findall(r"\d+|[^\W\d_]+", name))


class Matches(NamedTuple):
    heading: str
    samples: list[Words | None]
    """For each scan, its sample's name."""

    @property
    def different(self) -> int:
        return len(set(self.samples) - {None})


def match_scans(sheet: Sheet, scans: Sequence[str], spared: Collection[str]) -> Matches:
    """By the column, and the place in the scans' names, at which the most samples are found."""
    names = list(map(words_of, scans))
    headings = _headings_of_names(
        sheet, [name for name in sheet.columns if name not in spared], names
    )
    found = [one for heading in headings for one in _by_column(sheet, heading, names)]
    if not found:
        own = f"has {some_names([*sheet.columns[headings[0]]], 3)}" if headings else "has no names"
        raise InputError(
            f"No sample name in {sheet.path} matches a scan. The sheet {own}, and the scans are "
            f"{some_names([*scans], 3)}. Name each scan after its sample, or add a column with "
            "the scans' names."
        )

    def rank(one: Matches) -> tuple[int, bool, int]:
        whole = sum(name == sample for name, sample in zip(names, one.samples, strict=True))
        return one.different, 2 * whole > len(names), sum(map(bool, one.samples))

    best = max(found, key=rank)
    for other in found:
        if rank(other) == rank(best) and _rows(sheet, other) != _rows(sheet, best):
            raise InputError(
                f"The scans' names, such as {scans[0]}, match the samples in {sheet.path} in more "
                "than one way. Add a column with each scan's whole name."
            )
    _check_distinct(sheet, best.heading)
    return best


def _check_distinct(sheet: Sheet, heading: str) -> None:
    """A+ and A- would be taken for one sample, and their values averaged."""
    seen: dict[Words, str] = {}
    for cell in filter(None, sheet.columns[heading]):
        if folded(other := seen.setdefault(words_of(cell), cell)) != folded(cell):
            raise InputError(
                f"The samples {other} and {cell} in {sheet.path} differ only in signs or zeros, so "
                "their scans cannot be told apart. Rename one, or spell both alike."
            )


def _headings_of_names(sheet: Sheet, headings: list[str], scans: Sequence[Words]) -> list[str]:
    """Other numbers than the samples', such as the rows', would match numbered scans by chance."""
    texts = [name for name in headings if not sheet.has_numbers(sheet.columns[name])]
    naming = [name for name in sheet.naming_columns() if name in headings]
    of_samples = [name for name in naming if letters(name) not in COUNTERS]
    has_names = any(one.different > 1 for k in texts for one in _by_column(sheet, k, scans))
    numbers = of_samples or ([] if has_names else naming or headings[:1])
    return list(dict.fromkeys([*numbers, *texts]))


def _rows(sheet: Sheet, matches: Matches) -> list[int | None]:
    rows = {words_of(cell): k for k, cell in enumerate(sheet.columns[matches.heading])}
    return [sample and rows[sample] for sample in matches.samples]  # type: ignore[misc]


def _by_column(sheet: Sheet, heading: str, scans: Sequence[Words]) -> list[Matches]:
    """One for each pattern of the words before a sample's name. The longest name counts."""
    known = set(map(words_of, sheet.columns[heading]))
    found: dict[Words, list[Words | None]] = defaultdict(lambda: [None] * len(scans))
    for k, words in enumerate(scans):
        for start in range(len(words)):
            prefix = tuple("0" if word.isdigit() else word for word in words[:start])
            for stop in range(start + 1, len(words) + 1):
                if words[start:stop] in known:
                    found[prefix][k] = words[start:stop]
    return [Matches(heading, samples) for samples in found.values()]
