"""What a GeoPackage of `itlrr label` holds beside its polygons. See docs/formats.md."""

import json
import sqlite3
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.calibration.reflectance import Calibrated
from itlrr.core.data.cube import Cube, Transform
from itlrr.core.data.painting import PaintedClass, made_distinct
from itlrr.core.text.names import folded, tidy
from itlrr.errors import InputError
from itlrr.io.common.metadata import SOFTWARE
from itlrr.io.common.palette import next_color, usual_color
from itlrr.io.containers.geopackage import connect

VERSION = 2
"""Version 1 ends with `edits`, and its layer has no field from_cluster."""
LAYER, TABLE = "labels", "itlrr"


class Unreadable(InputError):
    """SQLite cannot open the file, which may well hold labels."""


@dataclass(frozen=True)
class Record:
    shape: tuple[int, ...]
    transform: Transform | None
    """None if the polygons are in pixels: x is the column, and y is minus the row."""
    sample: Sequence[float | None]
    """A few of the scene's values, by which it is known wherever its file has moved."""
    classes: Sequence[PaintedClass] = ()
    imported: Sequence[str] = ()
    """A fingerprint of each set of labels that has been taken over."""
    edits: dict[str, int] = field(default_factory=dict)
    """For each recent tab, the number of its last edit, so that none is applied twice."""
    revision: str = ""
    """The name of the last change."""
    digest: str = ""
    """A digest of the polygons after that change. Another program's change makes it stale."""
    legend: int = 0
    """It rises with each change of a project's classes, so the newest names are known."""
    project: str = ""
    """A fingerprint of the revisions of all the project's files, after that change."""
    pending: dict[str, Any] | None = None
    """This file's part of an edit of several files, until the part has been applied."""
    applied: Sequence[str] = ()
    """The names of the last such edits that this file has applied."""

    @staticmethod
    def of(cube: Cube) -> "Record":
        rows, columns, bands = cube.shape
        places = [(rows * k // 7, columns * (3 * k % 7) // 7) for k in range(1, 7)]
        chosen = np.linspace(0, bands - 1, 8).astype(int)
        # It is the same scene with other references, or with none.
        data = cube.data.counts.data if isinstance(cube.data, Calibrated) else cube.data
        values = np.ravel([np.asarray(data[row, column])[chosen] for row, column in places])
        sample = [float(value) if np.isfinite(value) else None for value in values]
        # A swath's pixels are not those of its map, which may show some twice and others never.
        return Record((rows, columns), cube.transform if cube.lookup is None else None, sample)

    def is_of_same_scene(self, other: "Record") -> bool:
        grids = [np.append(one.shape, one.transform or np.zeros(6)) for one in (self, other)]
        ours, theirs = np.array([self.sample, other.sample], float)
        # Another choice of no-data leaves other values out.
        known = ~np.isnan(ours + theirs)
        return np.allclose(grids[0], grids[1], 1e-9, 0) and np.allclose(
            ours[known], theirs[known], 1e-6, 0
        )

    def number(self, names: Sequence[Any]) -> tuple[list[int], "Record"]:
        """The id of each name, or 0 for a blank. A name from another program makes a new class."""
        classes, ids = {folded(label.name): label for label in self.classes}, []
        for name in ("" if name is None else tidy(str(name)) for name in names):
            if name and (key := folded(name)) not in classes:
                color = next_color([one.color for one in classes.values()], usual_color(name))
                new = PaintedClass(f"named {key}", 1, name, color)
                classes[key] = made_distinct(new, classes.values())
            ids.append(classes[key].id if name else 0)
        return ids, replace(self, classes=tuple(classes.values()))

    def to_json(self) -> str:
        classes = [label._asdict() for label in self.classes]
        return json.dumps(
            {"format": VERSION, "software": SOFTWARE, **vars(self), "classes": classes}
        )


def record_in(database: sqlite3.Connection, path: Path) -> Record | None:
    if not database.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (TABLE,)).fetchone():
        return None
    try:
        content = json.loads(database.execute(f"SELECT record FROM {TABLE}").fetchone()[0])
        if (version := content["format"]) in (1, VERSION):
            return _parse(content)
    except (KeyError, TypeError, ValueError) as error:
        raise _damaged(path, f"its table {TABLE} cannot be understood") from error
    raise InputError(
        f"{path} has labels of format version {version}, and this release reads up to version "
        f"{VERSION}. Upgrade itlrr."
    )


def read_class(one: dict[str, Any]) -> PaintedClass:
    red, green, blue = bytes(one["color"])
    return PaintedClass(str(one["key"]), int(one["id"]), str(one["name"]), (red, green, blue))


def _parse(content: dict[str, Any]) -> Record:
    rows, columns = map(int, content["shape"])
    transform: Any = content["transform"] and tuple(np.reshape(content["transform"], 6).tolist())
    return Record(
        (rows, columns),
        transform,
        list(content["sample"]),
        tuple(map(read_class, content["classes"])),
        tuple(content["imported"]),
        {tab: int(number) for tab, number in dict(content["edits"]).items()},
        str(content.get("revision", "")),
        str(content.get("digest", "")),
        int(content.get("legend", 0)),
        str(content.get("project", "")),
        dict(content["pending"]) if content.get("pending") else None,
        tuple(map(str, content.get("applied", ()))),
    )


def read_record(path: Path) -> Record | None:
    """As `checked_record`, for labels that GDAL goes on to read.

    GDAL opens some files that SQLite alone cannot, and names the cause where it fails too.
    """
    with suppress(Unreadable):
        return checked_record(path)
    return None


def checked_record(path: Path) -> Record | None:
    """None for any other file. SQLite also undoes a save that was cut short, which GDAL cannot."""
    if path.suffix.lower() != ".gpkg" or not path.is_file():
        return None
    # Where it may write, SQLite would move another program's log into the file.
    mode = "ro" if Path(f"{path}-wal").exists() else "rw"
    try:
        with closing(connect(path, mode)) as database:
            # To SQLite, a file that was cut down to nothing is a sound and empty database.
            database.execute("SELECT 1 FROM gpkg_contents").fetchone()
            return record_in(database, path)
    except sqlite3.Error as error:
        raise Unreadable(explain(error, "read", path)) from error


def explain(error: Exception, action: str, path: Path) -> str:
    """Why the labels' file cannot be read or saved, with a remedy that loses none of them."""
    kind, cause = getattr(error, "sqlite_errorname", ""), getattr(error, "strerror", None) or error
    if kind.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
        return (
            f"Cannot {action} {path}, since another program has locked it. Save or end the editing "
            "there, or close that program."
        )
    is_content = not isinstance(error, OSError | sqlite3.Error)
    if is_content or kind.startswith(("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")):
        return str(_damaged(path, str(cause)))
    return (
        f"Cannot {action} {path}: {cause}. Check that its disk is not full, that it is writable, "
        "and that no program is editing it."
    )


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path} is truncated or damaged ({cause}). Put a copy of it in its place. If there is "
        "none, keep it under another name, since its labels may still be recovered."
    )
