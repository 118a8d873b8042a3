"""Keeping painted labels in a GeoPackage, with a polygon for each patch of pixels.

A save rewrites only the polygons that it touches. The polygons are the truth, so what another
program has drawn into the file is taken up, and stays as it was drawn.
"""

import hashlib
import os
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from rasterio import Affine

from itlrr.core.data.cube import Array, ClassMap, Cube, Located
from itlrr.core.data.ground import UNPLACED
from itlrr.core.data.painting import (
    NO_MARKS,
    Marks,
    Origin,
    PaintedClass,
    Painting,
    check_size,
    with_classes,
)
from itlrr.core.data.patches import find_runs, number_patches
from itlrr.core.runtime.fingerprints import fingerprint
from itlrr.errors import InputError
from itlrr.io.common.gdal import quiet_gdal
from itlrr.io.common.styles import MARK, polygon_style
from itlrr.io.containers.geopackage import connect, from_blob, to_blob, transaction
from itlrr.io.containers.layers import embed_style, layer_files, write_layer
from itlrr.io.labels.painted_record import LAYER, TABLE, Record, explain, record_in
from itlrr.io.labels.shapes import covered_pixels

Change = Callable[[Painting, Record], tuple[Painting, Record]]


class NotSaved(InputError):
    """The file is as it was, and the same change may succeed later."""


class _Saved(NamedTuple):
    """What a `PaintedFile` holds once a change has been committed."""

    record: Record
    classes: dict[int, int]
    covers: Array


class PaintedFile:
    """The file is made by the first change. It is never held open, so other programs can use it."""

    def __init__(self, path: Path, cube: Cube, record: Record) -> None:
        self.path, self.painting, self.record = path, Painting(), record
        self._place = Located(crs=cube.crs, transform=record.transform)
        self._affine = Affine(*record.transform or UNPLACED)
        self._digest = ""
        """The digest of the features that were last read or saved."""
        self._stored: Record | None = None
        """The record that the file had then."""
        self._classes: dict[int, int] = {}
        """The class of each feature."""
        self._covers = np.empty((2, 0), np.int64)
        """Pairs of a feature and a pixel under it."""

    def refresh(self) -> None:
        """Take up what the file holds now."""
        with self._blamed("read"), transaction(self.path, writing=False) as database:
            self._load(database)

    def change(self, change: Change) -> None:
        """`change` sees what the file holds now, and no other program can save until it ends."""
        with self._blamed("save"):
            if not self.path.exists():
                self.create()
            with transaction(self.path) as database:
                self._load(database)
                painting, record = change(self.painting, self.record)
                record = replace(record, classes=tuple(painting.classes.values()))
                saved = self._save(database, self.painting, painting, record)
        self.painting = painting
        self._adopt(saved)

    def adopt_legend(
        self, classes: Mapping[str, PaintedClass], keys: Mapping[str, str], legend: int
    ) -> None:
        """`keys` lead from the file's classes to some of `classes`. No polygon is drawn anew."""
        revision = self.record.revision

        def change(painting: Painting, record: Record) -> tuple[Painting, Record]:
            if record.revision != revision:
                raise NotSaved(f"Another program is saving to {self.path}. Let it finish.")
            ids = {painting.classes[old].id: classes[new].id for old, new in keys.items()}
            old, rows = np.unique(painting.marks.ids, return_inverse=True)
            marks = painting.marks._replace(ids=np.array([ids[k] for k in old], np.int64)[rows])
            # Should the save fail, all of this is read anew.
            self._digest, self._stored = "", None
            self._classes = {fid: ids.get(label, 0) for fid, label in self._classes.items()}
            self.painting = Painting({}, marks)
            record = replace(record, legend=legend, revision=os.urandom(8).hex(), pending=None)
            return Painting(dict(classes), marks), record

        before = self.painting
        try:
            self.change(change)
        except NotSaved:
            self.painting = before
            raise

    def copy_to(self, path: Path) -> None:
        with (
            self._blamed("copy"),
            closing(connect(self.path)) as source,
            closing(sqlite3.connect(path)) as target,
        ):
            source.backup(target)

    @contextmanager
    def _blamed(self, action: str) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            raise NotSaved(explain(error, action, self.path)) from error

    def create(self) -> None:
        """Create the file. If it had been deleted, it gets the labels so far."""
        draft = self.path.with_name(f".itlrr-{self.path.name}")
        fields = {"class": np.empty(0, object), "suggested": np.empty(0, bool)}
        self._classes, self._covers, self._digest = {}, self._covers[:, :0], ""
        with self._blamed("save"):
            try:
                # SQLite would apply a journal that was left behind to the new file.
                for file in [*layer_files(draft), *layer_files(self.path)[1:]]:
                    file.unlink(missing_ok=True)
                write_layer(
                    draft, LAYER, self._place, np.empty(0, object), "Polygon", fields, index=False
                )
                embed_style(draft, LAYER, MARK)
                with transaction(draft) as database:
                    database.execute(f"CREATE TABLE {TABLE} (record TEXT NOT NULL)")
                    database.execute(f"INSERT INTO {TABLE} VALUES ('')")
                    saved = self._save(database, Painting(), self.painting, self.record)
                # A program that saves by deleting and renaming may have put the file back.
                if not self.path.exists():
                    os.replace(draft, self.path)
                    self._adopt(saved)
            finally:
                draft.unlink(missing_ok=True)

    def _adopt(self, saved: _Saved) -> None:
        self.record, self._classes, self._covers = saved
        self._digest, self._stored = saved.record.digest, saved.record

    def _load(self, database: sqlite3.Connection) -> None:
        rows = _features(database)
        # It is the file's fault, so the edit that met it must be tried again.
        try:
            digest, record = _digest(rows), record_in(database, self.path)
            if (digest, record) != (self._digest, self._stored):
                self._take_up(rows, record)
                if digest != self.record.digest:
                    revision = fingerprint(digest, self.record.revision)
                    self.record = replace(self.record, revision=revision)
        except InputError as error:
            raise NotSaved(str(error)) from error
        except (shapely.errors.ShapelyError, IndexError, TypeError) as error:
            raise NotSaved(explain(error, "read", self.path)) from error
        self._digest, self._stored = digest, record

    def _take_up(self, rows: list[tuple], record: Record | None) -> None:
        if record is None or not record.is_of_same_scene(self.record):
            raise InputError(f"{self.path} has been replaced by another file. Move that one away.")
        fids, names, origins, blobs = zip(*rows, strict=True) if rows else [()] * 4
        ids, record = record.number(names)
        shapes = _moved(np.array([from_blob(blob) for blob in blobs], object), ~self._affine)
        if shapely.is_missing(shapes).any():
            raise shapely.errors.ShapelyError("a polygon cannot be read")
        with quiet_gdal():
            pixels, parts, owners = covered_pixels(shapes, (record.shape[0], record.shape[1]))
        owner = owners[parts]
        marks = Marks(pixels, np.array(ids, np.int64)[owner], np.array(origins, np.int8)[owner])
        marks = _undisputed(marks.take(classed := marks.ids > 0))
        check_size(len(marks.pixels), len(record.classes))
        self.painting = Painting({label.key: label for label in record.classes}, marks)
        self._classes = dict(zip(fids, ids, strict=True))
        self._covers = np.stack([np.array(fids, np.int64)[owner], pixels])[:, classed]
        self.record = record

    def _save(
        self, database: sqlite3.Connection, old: Painting, new: Painting, record: Record
    ) -> _Saved:
        if not _has_cluster_field(database):
            database.execute(f"ALTER TABLE {LAYER} ADD COLUMN from_cluster BOOLEAN DEFAULT 0")
        width, names = record.shape[1], {label.id: label.name for label in new.classes.values()}
        outdated, pixels = _outdated(self._covers, _touched(old.marks, new.marks, width))
        outdated |= {fid for fid, label in self._classes.items() if label and label not in names}
        classes = {fid: label for fid, label in self._classes.items() if fid not in outdated}
        database.executemany(f"DELETE FROM {LAYER} WHERE fid = ?", [(fid,) for fid in outdated])
        if new.classes != old.classes:
            renamed = [(names[label], fid) for fid, label in classes.items() if label]
            database.executemany(f"UPDATE {LAYER} SET class = ? WHERE fid = ?", renamed)
            _restyle(database, new)

        marks = new.marks.take(np.isin(new.marks.pixels, pixels, assume_unique=True))
        patches = number_patches(marks.pixels, marks.codes, width, corners=False)
        firsts = marks.take(np.unique(patches, return_index=True)[1])
        polygons = _moved(_outlines(marks.pixels, patches, width), self._affine)
        (srs_id,) = database.execute(
            "SELECT srs_id FROM gpkg_geometry_columns WHERE table_name = ?", (LAYER,)
        ).fetchone()
        insert = f"INSERT INTO {LAYER} (geom, class, suggested, from_cluster) VALUES (?, ?, ?, ?)"
        fids, origins = [], firsts.origins.tolist()
        for k, label in enumerate(firsts.ids.tolist()):
            flags = origins[k] == Origin.SUGGESTED, origins[k] == Origin.CLUSTER
            row = to_blob(polygons[k], srs_id), names[label], *flags
            fids.append(database.execute(insert, row).lastrowid or 0)
            classes[fids[-1]] = label

        extent = _moved(shapely.box(0, 0, *record.shape[::-1]), self._affine).bounds
        database.execute(
            "UPDATE gpkg_contents SET last_change = strftime('%Y-%m-%dT%H:%M:%fZ', 'now'), "
            "min_x = ?, min_y = ?, max_x = ?, max_y = ? WHERE table_name = ?",
            (*extent, LAYER),
        )
        record = replace(record, digest=_digest(_features(database)))
        database.execute(f"UPDATE {TABLE} SET record = ?", (record.to_json(),))
        kept = self._covers[:, ~np.isin(self._covers[0], list(outdated))]
        covers = np.hstack([kept, [np.array(fids, np.int64)[patches], marks.pixels]])
        return _Saved(record, classes, covers)


def _features(database: sqlite3.Connection) -> list[tuple]:
    """Each one's id, class, `Origin` and shape."""
    clustered = "from_cluster" if _has_cluster_field(database) else "0"
    origin = f"WHEN {clustered} THEN {Origin.CLUSTER} WHEN suggested THEN {Origin.SUGGESTED}"
    return database.execute(
        f"SELECT fid, class, CASE {origin} ELSE {Origin.DRAWN} END, geom FROM {LAYER} ORDER BY fid"
    ).fetchall()


def _has_cluster_field(database: sqlite3.Connection) -> bool:
    return any(row[1] == "from_cluster" for row in database.execute(f"PRAGMA table_info({LAYER})"))


def _restyle(database: sqlite3.Connection, painting: Painting) -> None:
    """Unless the user has removed our style, or has saved their own over it."""
    if database.execute("SELECT 1 FROM sqlite_master WHERE name = 'layer_styles'").fetchone():
        legend = with_classes(ClassMap(np.zeros((1, 1), int)), painting.classes.values())
        update = "UPDATE layer_styles SET styleQML = ? WHERE instr(styleQML, ?) = 1"
        database.execute(update, (polygon_style(legend, by_name=True), MARK))


def _digest(rows: list[tuple]) -> str:
    digest = hashlib.sha256()
    for *fields, blob in rows:
        digest.update(repr(fields).encode() + (blob or b""))
    return digest.hexdigest()


def _moved(geometries: Any, affine: Affine) -> Any:
    matrix = np.reshape(affine[:6], (2, 3))
    return shapely.transform(geometries, lambda points: points @ matrix[:, :2].T + matrix[:, 2])


def _undisputed(marks: Marks) -> Marks:
    """Each pixel once. As in any file of labels, one that has two classes has none."""
    pixels, first, which = np.unique(marks.pixels, return_index=True, return_inverse=True)
    disputed = np.bincount(which, marks.ids != marks.ids[first][which], len(pixels)) > 0
    return marks.take(first[~disputed]) if len(pixels) else NO_MARKS


def _touched(old: Marks, new: Marks, width: int) -> Array:
    """The pixels that differ, and the neighbours that they now join."""
    if new is old:
        return NO_MARKS.pixels
    added = new.take(old.codes_at(new.pixels) != new.codes)
    beside = added.pixels + np.array([[-width], [-1], [1], [width]])
    lost = old.pixels[new.codes_at(old.pixels) != old.codes]
    return np.unique(
        np.concatenate([added.pixels, lost, beside[old.codes_at(beside) == added.codes]])
    )


def _outdated(covers: Array, pixels: Array) -> tuple[set[int], Array]:
    """The features at some pixels, with those that overlap them, and all of those pixels."""
    fids: set[int] = set()
    while (found := set(np.unique(covers[0, np.isin(covers[1], pixels)]).tolist())) != fids:
        fids, pixels = found, np.union1d(pixels, covers[1, np.isin(covers[0], list(found))])
    return fids, pixels


def _outlines(pixels: Array, patches: Array, width: int) -> Array:
    """A polygon for each patch, in columns and rows."""
    starts, lengths = find_runs(pixels, patches, width)
    row, column = np.divmod(pixels[starts], width)
    order = np.argsort(patches[starts], kind="stable")
    boxes = shapely.box(column, row, column + lengths, row + 1)[order]
    groups = np.split(boxes, np.cumsum(np.bincount(patches[starts])))[:-1]
    return shapely.simplify(np.array([shapely.union_all(group) for group in groups], object), 0)
