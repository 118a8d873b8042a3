"""Keeping painted labels in a GeoPackage, with a polygon for each patch of pixels.

A save rewrites only the polygons that it touches. The polygons are the truth, so what another
program has drawn into the file is taken up, and stays as it was drawn.
"""

import hashlib
import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from rasterio import Affine

from itlrr.core.cube import Array, ClassMap, Cube, Located
from itlrr.core.ground import UNPLACED
from itlrr.core.painting import NO_MARKS, Marks, Painting, check_size, with_classes
from itlrr.core.patches import find_runs, number_patches
from itlrr.errors import InputError
from itlrr.io.common.gdal import quiet_gdal
from itlrr.io.common.styles import MARK, polygon_style
from itlrr.io.containers.geopackage import from_blob, to_blob, transaction
from itlrr.io.containers.layers import embed_style, layer_files, write_layer
from itlrr.io.labels.painted_record import LAYER, TABLE, Record, record_in
from itlrr.io.labels.shapes import covered_pixels

Change = Callable[[Painting, Record], tuple[Painting, Record]]


class NotSaved(InputError):
    """The file is as it was, and the same change may succeed later."""


class PaintedFile:
    """The file is made by the first change. It is never held open, so other programs can use it."""

    def __init__(self, path: Path, cube: Cube, record: Record) -> None:
        self.path, self.painting, self.record = path, Painting(), record
        self._place = Located(crs=cube.crs, transform=record.transform)
        self._affine = Affine(*record.transform or UNPLACED)
        self._digest = b""
        self._classes: dict[int, int] = {}
        """The class of each feature."""
        self._covers = np.empty((2, 0), np.int64)
        """Pairs of a feature and a pixel under it."""

    def refresh(self) -> None:
        """Take up what the file holds now."""
        if self.path.exists():
            with self._blamed("read"), transaction(self.path, writing=False) as database:
                self._load(database)

    def change(self, change: Change) -> None:
        with self._blamed("save"):
            if not self.path.exists():
                self._create()
            with transaction(self.path) as database:
                self._load(database)
                painting, record = change(self.painting, self.record)
                record = replace(record, classes=tuple(painting.classes.values()))
                saved = self._save(database, self.painting, painting, record)
        self.painting, self.record = painting, record
        self._classes, self._covers, self._digest = saved

    def copy_to(self, path: Path) -> None:
        with (
            self._blamed("copy"),
            closing(sqlite3.connect(self.path)) as source,
            closing(sqlite3.connect(path)) as target,
        ):
            source.backup(target)

    @contextmanager
    def _blamed(self, action: str) -> Iterator[None]:
        try:
            yield
        except (OSError, sqlite3.Error) as error:
            raise NotSaved(
                f"Cannot {action} {self.path}: {getattr(error, 'strerror', None) or error}. Check "
                "that its disk is not full, that it is writable, and that no program is editing it."
            ) from error

    def _create(self) -> None:
        """With the labels so far, if their file has been deleted."""
        draft = self.path.with_name(f".itlrr-{self.path.name}")
        fields = {"class": np.empty(0, object), "suggested": np.empty(0, bool)}
        self._classes, self._covers = {}, self._covers[:, :0]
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
            os.replace(draft, self.path)
        finally:
            draft.unlink(missing_ok=True)
        self._classes, self._covers, self._digest = saved

    def _load(self, database: sqlite3.Connection) -> None:
        rows = _features(database)
        if (digest := _digest(rows)) == self._digest:
            return
        try:
            self._take_up(rows, record_in(database, self.path))
        except InputError as error:
            # It is the file's fault, so the edit that met it must not be dropped.
            raise NotSaved(str(error)) from error
        self._digest = digest

    def _take_up(self, rows: list[tuple], record: Record | None) -> None:
        if record is None or not record.is_of_same_scene(self.record):
            raise InputError(f"{self.path} has been replaced by another file. Move that one away.")
        fids, names, suggested, blobs = zip(*rows, strict=True) if rows else [()] * 4
        ids, record = record.number(names)
        shapes = _moved(np.array([from_blob(blob) for blob in blobs], object), ~self._affine)
        with quiet_gdal():
            pixels, parts, owners = covered_pixels(shapes, (record.shape[0], record.shape[1]))
        owner = owners[parts]
        marks = Marks(pixels, np.array(ids, np.int64)[owner], np.array(suggested, bool)[owner])
        marks = _undisputed(marks.take(classed := marks.ids > 0))
        check_size(len(marks.pixels), len(record.classes))
        self.painting = Painting({label.key: label for label in record.classes}, marks)
        self._classes = dict(zip(fids, ids, strict=True))
        self._covers = np.stack([np.array(fids, np.int64)[owner], pixels])[:, classed]
        self.record = record

    def _save(
        self, database: sqlite3.Connection, old: Painting, new: Painting, record: Record
    ) -> tuple[dict[int, int], Array, bytes]:
        """Returns `_classes`, `_covers` and `_digest`, as they are once the change is committed."""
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
        fids, insert = [], f"INSERT INTO {LAYER} (geom, class, suggested) VALUES (?, ?, ?)"
        for k, label in enumerate(firsts.ids.tolist()):
            row = to_blob(polygons[k], srs_id), names[label], bool(firsts.suggested[k])
            fids.append(database.execute(insert, row).lastrowid or 0)
            classes[fids[-1]] = label

        extent = _moved(shapely.box(0, 0, *record.shape[::-1]), self._affine).bounds
        database.execute(
            "UPDATE gpkg_contents SET last_change = strftime('%Y-%m-%dT%H:%M:%fZ', 'now'), "
            "min_x = ?, min_y = ?, max_x = ?, max_y = ? WHERE table_name = ?",
            (*extent, LAYER),
        )
        database.execute(f"UPDATE {TABLE} SET record = ?", (record.to_json(),))
        kept = self._covers[:, ~np.isin(self._covers[0], list(outdated))]
        covers = np.hstack([kept, [np.array(fids, np.int64)[patches], marks.pixels]])
        return classes, covers, _digest(_features(database))


def _features(database: sqlite3.Connection) -> list[tuple]:
    return database.execute(
        f"SELECT fid, class, suggested, geom FROM {LAYER} ORDER BY fid"
    ).fetchall()


def _restyle(database: sqlite3.Connection, painting: Painting) -> None:
    """Unless the user has removed our style, or has saved their own over it."""
    if database.execute("SELECT 1 FROM sqlite_master WHERE name = 'layer_styles'").fetchone():
        legend = with_classes(ClassMap(np.zeros((1, 1), int)), painting.classes.values())
        update = "UPDATE layer_styles SET styleQML = ? WHERE instr(styleQML, ?) = 1"
        database.execute(update, (polygon_style(legend, by_name=True), MARK))


def _digest(rows: list[tuple]) -> bytes:
    digest = hashlib.sha256()
    for *fields, blob in rows:
        digest.update(repr(fields).encode() + (blob or b""))
    return digest.digest()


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
