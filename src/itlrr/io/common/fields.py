"""The rows of a vector layer, with their text in the right encoding."""

from typing import Any

import numpy as np


def read_layer(dataset: str, layer: str | None) -> tuple[str | None, Any, dict[str, list[Any]]]:
    """The CRS, the shapes as WKB, and the values of each field."""
    import pyogrio

    meta, _, packed, columns = pyogrio.raw.read(dataset, layer=layer, force_2d=True)
    fields = dict(zip(meta["fields"].tolist(), (part.tolist() for part in columns), strict=True))
    for name, kind, column in zip(meta["fields"].tolist(), meta["dtypes"], columns, strict=True):
        if str(kind).startswith("int") and column.dtype.kind == "f":
            fields[name] = _whole_numbers(dataset, layer, name, column)
    if dataset.lower().endswith((".shp", ".dbf")) or meta["encoding"] != "UTF-8":
        fields = {
            _repaired(name): [_repaired(v) if isinstance(v, str) else v for v in values]
            for name, values in fields.items()
        }
    return meta["crs"], packed, fields


def _whole_numbers(dataset: str, layer: str | None, name: str, column: Any) -> list[int | None]:
    """A column with empty cells, which pyogrio gives as reals. Those round an id of 16 digits."""
    import pyogrio

    known = ~np.isnan(column)
    numbers = column[known]
    if (np.abs(numbers) >= 2**53).any():
        where = '"{}" IS NOT NULL'.format(name.replace('"', '""'))
        (numbers,) = pyogrio.raw.read(dataset, layer=layer, columns=[name], where=where)[3]
    values = np.full(len(column), None, object)
    values[known] = numbers.astype(np.int64).tolist()
    return values.tolist()


def _repaired(text: str) -> str:
    """Without its .cpg, a Shapefile is read as Latin-1. Real Latin-1 is hardly ever valid UTF-8."""
    for encoding in ("latin-1", "cp1252"):
        try:
            return text.encode(encoding).decode()
        except UnicodeError:
            continue
    return text
