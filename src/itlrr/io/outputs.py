"""Writing safely: destinations are checked first, and files appear together or not at all."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from itlrr.core.api.public import public
from itlrr.core.api.types import FileName, is_path
from itlrr.core.data.cube import Array, ClassMap, Cube, Located, location
from itlrr.core.pixels.scene import as_cube
from itlrr.core.runtime.locks import lock_beside, locked
from itlrr.core.runtime.memory import format_size
from itlrr.core.runtime.threads import Progress, silent
from itlrr.errors import InputError
from itlrr.io.common.drafts import clear_drafts, draft_folder
from itlrr.io.common.replacing import replace_all
from itlrr.io.common.streaming import Stream
from itlrr.io.common.table_files import Columns, write_columns
from itlrr.io.containers import envi_writing, zarr_files
from itlrr.io.containers.layers import Fields, write_points
from itlrr.io.file_index import FileIndex
from itlrr.io.formats import (
    OTHER_KINDS,
    SWATH_FORMATS,
    WRITERS,
    check_format,
    check_header_is_ours,
    files_of,
    restyle,
)
from itlrr.io.reading import as_grid


@public
def write(
    path: FileName,
    image: Cube | ClassMap | ArrayLike,
    *,
    like: Cube | ClassMap | FileName | None = None,
    parameters: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a cube or a class map, in the format that the extension names.

    Args:
        path: .tif, ENVI (.hdr, .img, .dat, .bsq, .bil, .bip), .nc, .zarr, .npy or .mat; and
            for maps .png, or polygons in .gpkg, .geojson or .shp.
        image: A `Cube`, a `ClassMap` or an array. Rows x columns of integers is a class map.
        like: The cube or map, or its file, whose location the image shares.
        parameters: What made the image, to be recorded beside the version.
        overwrite: Replace an existing file. The files that `image` or `like` came from never are.

    Examples:
        >>> import tempfile, itlrr
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     itlrr.write(f"{folder}/map.tif", itlrr.ClassMap([[1, 2]], {1: "soil", 2: "water"}))
        ...     itlrr.read_labels(f"{folder}/map.tif").names
        {1: 'soil', 2: 'water'}
    """
    if not isinstance(image, Cube | ClassMap):
        if np.ndim(image) == 2:
            plane = np.asarray(image)
            image = ClassMap(plane) if plane.dtype.kind in "biu" else plane[:, :, None]
        image = image if isinstance(image, ClassMap) else as_cube(image)
    if like is not None:
        like = as_grid(like)
        if tuple(image.data.shape[:2]) != like.shape[:2]:
            raise InputError(
                "The image and `like` differ in size, so they cannot share a location."
            )
        image = replace(image, **location(like, image))
    with Outputs(image.sources, overwrite) as outputs:
        outputs.reserve(path, "map" if isinstance(image, ClassMap) else "cube", image)
        outputs.write(path, image, parameters or {})


def _absolute(name: FileName) -> Path:
    return Path(os.path.abspath(Path(name).expanduser()))


def _is_envi(path: Path) -> bool:
    return (
        WRITERS.get(path.suffix.lower()) is envi_writing.write_envi or path.suffix.lower() == ".sli"
    )


def lock_of(path: Path) -> Path:
    """ENVI files of several extensions share one header, and so one lock."""
    return lock_beside(files_of(path)[1] if _is_envi(path) else path)


def work_beside(path: Path) -> Path:
    return Path(f"{files_of(path)[0]}.work")


def _check_no_input(file: Path, name: FileName, inputs: FileIndex) -> None:
    if source := inputs.clash(file):
        raise InputError(f"Writing {name} would replace {source}, an input. Choose another name.")


class _CallbackFailed(Exception):
    """Carries the progress callback's error past `explain_write_errors`, which blames the disk."""


def _report(progress: Progress, stage: str, done: int, total: int) -> None:
    try:
        progress(stage, done, total)
    except Exception as error:
        raise _CallbackFailed(error) from error


class Outputs:
    """`reserve` each destination before the work. What is written appears when the block ends."""

    def __init__(self, inputs: Iterable[Path] = (), overwrite: bool = False) -> None:
        self.inputs: list[Path] = []
        self._index = FileIndex()
        self.overwrite = overwrite
        self._reserved: list[Path] = []
        self._staged: dict[Path, Path] = {}
        self._locks, self._drafts = ExitStack(), ExitStack()
        self.protect(inputs)

    def protect(self, inputs: Iterable[Path]) -> None:
        """No destination may replace these."""
        self.inputs += (added := [*map(_absolute, inputs)])
        self._index.add(added)
        for file in self._reserved:
            _check_no_input(file, file.name, self._index)

    def check_distinct(self, name: FileName) -> None:
        """Refuse a destination that is an input, or is reserved already."""
        reserved = FileIndex(self._reserved)
        for file in files_of(_absolute(name)):
            _check_no_input(file, name, self._index)
            if reserved.clash(file):
                raise InputError(f"Two outputs would both write {file}. Give them different names.")

    @property
    def work_folder(self) -> Path | None:
        """Where a tiled run keeps its tiles, so that the same command finds them again."""
        return work_beside(self._reserved[0]) if self._reserved else None

    def reserve(
        self,
        name: FileName | None,
        kind: str = "file",
        like: Cube | ClassMap | None = None,
    ) -> None:
        """`kind` is "cube", "map", "labels", "page", "model", "file" or one of `OTHER_KINDS`."""
        if name is None:
            return
        if not is_path(name):
            raise InputError(
                f"An output needs the name of a file, not {name!r}. Give one, or None."
            )
        path = _absolute(name)
        with explain_write_errors(path):
            self.check_distinct(name)
        if kind == "page" and path.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"The report is a web page. End its name with .html, not {path.name}.")
        if kind == "model" and path.suffix.lower() in (*WRITERS, ".html"):
            raise InputError(
                f"A model is not an image or a page. End its name with .itlrr, not {path.name}."
            )
        if kind in ("cube", "map", *OTHER_KINDS):
            check_format(path, kind, like)
        with explain_write_errors(path):
            if not path.parent.is_dir():
                raise InputError(f"The folder {path.parent} does not exist. Create it first.")
            clear_drafts(path.parent)
            with draft_folder(path.parent) as folder:
                (folder / "probe").write_bytes(bytes(4096))
            remedy = "use its page" if kind == "labels" else "choose another name"
            self._locks.enter_context(locked(lock_of(path), f"writing {name}", remedy))
            for file in files_of(path):
                self._check_free(file)
            if _is_envi(path):
                check_header_is_ours(path)
        self._reserved += files_of(path)

    def _check_free(self, file: Path) -> None:
        if file.is_dir() and not (file.suffix.lower() == ".zarr" and zarr_files.is_zarr(file)):
            raise InputError(f"{file} is a folder. Give a file name.")
        if file.exists() and not (file.is_file() or file.is_dir()):
            raise InputError(f"{file} is not an ordinary file. Choose another name.")
        leftover = file.name.endswith((".npy.json", ".aux.xml", ".ovr", ".msk", "-wal", "-shm"))
        if os.path.lexists(file) and not (self.overwrite or leftover):
            raise InputError(f"{file} exists. Choose another name, or replace it with --overwrite.")

    @contextmanager
    def file(self, name: FileName) -> Iterator[Path]:
        """A temporary path to write to, which takes the reserved name when all has gone well."""
        path = _absolute(name)
        with explain_write_errors(path):
            folder = self._drafts.enter_context(draft_folder(path.parent))
            self._staged[path] = folder
            yield folder / path.name

    def write_bytes(self, name: FileName, content: bytes) -> None:
        with self.file(name) as path:
            path.write_bytes(content)

    def write(
        self,
        name: FileName,
        image: Cube | ClassMap,
        parameters: Mapping[str, Any],
        progress: Progress = silent,
        shaded: tuple[float, float] | None = None,
    ) -> None:
        """`shaded` is that of `restyle`."""
        suffix = _absolute(name).suffix.lower()
        check_format(_absolute(name), "map" if isinstance(image, ClassMap) else "cube", image)
        stream = Stream(image, suffix not in SWATH_FORMATS, partial(_report, progress))
        size = np.prod(stream.shape, dtype=float) * stream.dtype.itemsize
        if size > (free := shutil.disk_usage(_absolute(name).parent).free):
            raise InputError(
                f"{name} needs {format_size(size)}, but its disk has only {format_size(free)} of "
                "space left. Free some, or write elsewhere."
            )
        try:
            with self.file(name) as path:
                WRITERS[suffix](path, stream, parameters)
        except _CallbackFailed as failure:
            raise failure.args[0] from None
        self._restyle(name, stream.image, shaded)

    def write_table(self, name: FileName, columns: Columns) -> None:
        with self.file(name) as path:
            write_columns(path, columns)

    def write_points(
        self,
        name: FileName,
        image: Located,
        pixels: Array,
        fields: Fields,
        layer: str = "suggestions",
    ) -> None:
        with self.file(name) as path:
            write_points(path, image, pixels, fields, layer)
        self._restyle(name, None)

    def _restyle(self, name: FileName, image: Cube | ClassMap | None, shaded: Any = None) -> None:
        if change := restyle(_absolute(name), image, shaded):
            with self.file(change[0]) as draft:
                if change[1] is not None:
                    draft.write_bytes(change[1].encode())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type | None, *_: object) -> None:
        staged, self._staged = self._staged, {}
        with self._locks, self._drafts:
            if error is None:
                replace_all(
                    [(at / f.name, f) for path, at in staged.items() for f in files_of(path)]
                )

    def release(self) -> None:
        """Let other runs have the reserved names."""
        self._drafts.close()
        self._locks.close()


@contextmanager
def explain_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = error.strerror or " ".join(str(error.__cause__ or error).split())[:200]
        raise InputError(
            f"Cannot write {path}: {cause}. Check that the folder is writable and that its disk is "
            "not full."
        ) from error


def make_folder(folder: Path, extension: str) -> None:
    """For many maps of one format."""
    check_format(Path(f"maps{extension}"), "map", None)
    if folder.suffix.lower() in WRITERS and not folder.is_dir():
        raise InputError(f"Several maps need a folder, not {folder}. Give one, such as -o maps.")
    with explain_write_errors(folder):
        folder.mkdir(exist_ok=True)
