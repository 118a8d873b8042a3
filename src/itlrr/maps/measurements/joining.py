"""Giving each scan, object or spectrum the values of its sample in a lab's sheet."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.text.names import letters
from itlrr.errors import Alert, InputError, notice
from itlrr.io.common.table_files import Columns
from itlrr.io.common.unused import some_names
from itlrr.io.values.sample_names import match_scans, words_of
from itlrr.io.values.sheets import Sheet
from itlrr.maps.measurements.base import Link, Wanted

OBJECT_HEADINGS = "object", "objectid", "id"


class Joined(NamedTuple):
    """With a row for each spectrum."""

    targets: list[str]
    values: Array
    columns: Columns
    links: list[Link]
    sheets: tuple[tuple[Sheet, Array], ...]
    """As `Wanted.batches` takes them."""


def join_array(known: Any, count: int, wanted: Wanted) -> Joined:
    if not (isinstance(known, np.ndarray) and 0 < known.ndim < 3 and len(known) == count):
        given = f"have the shape {known.shape}" if hasattr(known, "shape") else "have places"
        raise InputError(
            f"The known values {given}, and there are {count} samples. Give a value or a row of "
            "values for each, or a sheet that names them."
        )
    values = known.reshape(count, -1)
    return Joined(wanted.of_array(values), values, {}, [], ())


def join_sheet(
    sheet: Sheet, names: Sequence[str], wanted: Wanted, objects: Sequence[str] | None = None
) -> Joined:
    """`objects` number the rows within a scan. Unless the sheet does too, they are replicates."""
    is_bare = not sheet.naming_columns() and all(map(sheet.has_numbers, sheet.columns.values()))
    if is_bare and not sheet.path.is_absolute() and len(sheet.rows) == len(names):
        # A DataFrame of nothing but numbers is in the order of the spectra, as an array is.
        headings = sheet.targets(
            wanted.targets or [k for k in sheet.columns if k != str(wanted.group)]
        )
        return Joined(headings, sheet.values(headings), {}, [], ((sheet, np.arange(len(names))),))
    matches = match_scans(sheet, names, sheet.targets(wanted.targets) if wanted.targets else ())
    numbering = [name for key in OBJECT_HEADINGS for name in sheet.columns if letters(name) == key]
    numbering = [name for name in numbering if name != matches.heading][: objects is not None]
    cells = list(zip(*(sheet.columns[name] for name in (matches.heading, *numbering)), strict=True))
    keys: list[Any] = [tuple(map(words_of, row)) for row in cells]
    own: list[Any] = [(sample,) for sample in matches.samples]
    if numbering and objects is not None:
        own = list(zip(matches.samples, map(words_of, objects), strict=True))
    targets, values = wanted.of_sheet(sheet, [matches.heading, *numbering])
    first = {key: k for k, key in reversed(list(enumerate(keys)))}
    rows, firsts = np.array([first.get(key, -1) for key in own]), np.array([first[k] for k in keys])
    is_filled, labels = ~np.isnan(values).all(axis=1), [" ".join(row) for row in cells]
    if lacking := np.flatnonzero(is_filled & ~np.isin(firsts, rows)).tolist():
        notice(
            f"{len(lacking):,} sample name(s) in {sheet.path.name} match no scan or spectrum, and "
            f"are left out: {some_names([labels[k] or sheet.rows[k] for k in lacking], 12)}. Check "
            "their spelling.",
            Alert,
        )
    if unnamed := [names[k] for k in np.flatnonzero(rows < 0).tolist()]:
        notice(
            f"{len(unnamed):,} of the spectra are not in {sheet.path.name}, and are only "
            f"predicted: {some_names(list(dict.fromkeys(unnamed)), 5)}."
        )
    if inexact := [
        k for k, name in enumerate(names) if rows[k] >= 0 and words_of(name) != own[k][0]
    ]:
        notice(
            f"The names are matched by the column {matches.heading} of {sheet.path.name}: "
            f"{names[inexact[0]]} is of the sample {labels[rows[inexact[0]]]}, and so on."
        )
    means = _sample_means(values, firsts, labels)
    samples, named = np.array([*labels, None], object)[rows], np.flatnonzero(rows >= 0)
    links = [(named, rows[named])]
    return Joined(targets, means[rows], {"sample": samples}, links, ((sheet, rows),))


def _sample_means(values: Array, firsts: Array, labels: Sequence[str]) -> Array:
    """At the first row of each sample, the mean of its rows. One more row is empty."""
    known, (sums, counts) = ~np.isnan(values), np.zeros((2, len(values) + 1, values.shape[1]))
    np.add.at(sums, firsts, np.where(known, values, 0))
    np.add.at(counts, firsts, known)
    rows = np.flatnonzero((counts > 1).any(axis=1)).tolist()
    if repeated := [labels[k] for k in rows if labels[k]]:
        notice(f"The mean is taken of samples that have several rows: {some_names(repeated, 8)}.")
    return sums / np.where(counts > 0, counts, np.nan)
