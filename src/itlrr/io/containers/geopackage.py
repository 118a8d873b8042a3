"""Changing a GeoPackage's features in place, through SQLite, so that a change is all or nothing."""

import os
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import shapely

_ENVELOPE_BYTES = (0, 32, 48, 48, 64)


def connect(path: Path, mode: str = "rw") -> sqlite3.Connection:
    """Unlike a plain connection, it makes no empty file where the file has gone."""
    name = path.absolute().as_posix()
    uri = f"file://{'/' * (name[0] != '/')}{quote(os.fsencode(name))}?mode={mode}"
    return sqlite3.connect(uri, uri=True, isolation_level=None)


@contextmanager
def transaction(path: Path, writing: bool = True) -> Iterator[sqlite3.Connection]:
    """When the block has ended without an error, its changes are on the disk."""
    with closing(connect(path)) as database:
        # The triggers of a spatial index, which another program may have added, call these.
        database.create_function("ST_IsEmpty", 1, lambda blob: from_blob(blob).is_empty)
        for side, name in enumerate(("MinX", "MinY", "MaxX", "MaxY")):
            database.create_function(f"ST_{name}", 1, partial(_bound, side))
        database.execute("PRAGMA synchronous = EXTRA")
        database.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
        yield database
        database.execute("COMMIT")


def _bound(side: int, blob: bytes) -> float:
    return from_blob(blob).bounds[side]


def to_blob(geometry: Any, srs_id: int) -> bytes:
    """The header's flags say that it is little-endian, and has an envelope of x and y."""
    left, bottom, right, top = geometry.bounds
    header = struct.pack("<2sBBi4d", b"GP", 0, 0b011, srs_id, left, right, bottom, top)
    return header + shapely.to_wkb(geometry, byte_order=1)


def from_blob(blob: bytes | None) -> Any:
    if blob is None:
        return shapely.Polygon()
    packed = blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]
    return shapely.force_2d(shapely.from_wkb(packed, on_invalid="fix"))
