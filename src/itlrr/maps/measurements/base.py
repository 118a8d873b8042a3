"""Measurements, whatever they came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.bands.band_set import Bands
from itlrr.core.data.cube import Array
from itlrr.core.text.names import folded
from itlrr.errors import InputError
from itlrr.io.common.table_files import Columns
from itlrr.io.values.sheets import Sheet
from itlrr.learn.samples import Samples

Link = tuple[Array, Array]
"""Some rows, and a key for each. Rows that share a key stay together in every fold."""
PIXELS = 4000
"""So many pixels of the plots or scans show how far a single pixel's value may be off."""


class Wanted(NamedTuple):
    """The arguments `target` and `group` of `regress`."""

    targets: Sequence[str] | None
    group: Any

    def of_sheet(self, sheet: Sheet, others: Sequence[str] = ()) -> tuple[list[str], Array]:
        """The targets' headings and their values. `others` are targets only if named."""
        group = [sheet.heading(self.group, "--group")] if isinstance(self.group, str) else []
        headings = sheet.targets(self.targets, [*others, *group])
        return headings, sheet.values(headings)

    def of_array(self, values: Array) -> list[str]:
        """Names for the last axis."""
        count = values.shape[-1]
        names = list(
            self.targets or [f"value {k + 1}" if count > 1 else "value" for k in range(count)]
        )
        if len(set(names)) != count:
            raise InputError(f"The values have {count} target(s). Give as many different names.")
        return names

    def batches(self, count: int, *sheets: tuple[Sheet, Array]) -> tuple[Columns, list[Link]]:
        """The column of the group for `count` rows. Each sheet has its row for each, or -1."""
        if self.group is None:
            return {}, []
        if not isinstance(self.group, str):
            if len(keys := np.ravel(self.group)) != count:
                raise InputError(
                    f"There are {len(keys)} groups for {count} samples. Give one each."
                )
            return {"group": keys}, [(np.arange(count), keys)]
        if not sheets:
            raise InputError("--group names a column, and these values have none. Leave it out.")
        sheet, rows = next((one for one in sheets if one[0].find(self.group)), sheets[0])
        heading = sheet.heading(self.group, "--group")
        keys = np.array([*map(folded, sheet.columns[heading]), ""], object)[rows]
        cells = np.array([*sheet.columns[heading], None], object)[rows]
        return {heading: cells}, [(np.flatnonzero(keys != ""), keys[keys != ""])]


@dataclass(frozen=True)
class Measurements:
    """A row for each spectrum. One that has no values is predicted, and not trained on."""

    spectra: Array
    bands: Bands
    targets: list[str]
    values: Array
    names: list[str]
    """What a message calls each row."""
    columns: Columns
    """Those that say what each row is, for the table of results."""
    links: list[Link]
    """Rows that are surely of one sample or one place."""
    batches: list[Link]
    """The groups that the user named."""
    sources: list[str]
    """The names of the images or the table."""
    pixels: Samples = field(default_factory=Samples)
    """For rows that are means: the `spectra` of some pixels, and their rows as `groups`."""
    is_calibrated: bool | None = None
    is_on_ground: bool = False
