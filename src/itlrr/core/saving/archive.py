"""A ZIP archive of one JSON document and the .npy arrays that it names. Nothing is pickled."""

import json
import math
import re
import sys
import zipfile
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any, NoReturn

import numpy as np

from itlrr.core.data.cube import Array

POSITIVE = 1e-37, 1e37
"""The range of a number that float32 must be able to divide by."""
MAX_BYTES = 2**31
MAX_DOCUMENT, MAX_VALUES = 2**24, 2**19
"""Bytes of JSON, and the values in it. Parsed, a value of two bytes takes hundreds."""
MAX_RATIO = 20
"""Beyond `MAX_DOCUMENT`, no more than this many times the file's size is unpacked. We compress
nothing, and real numbers hardly shrink if someone else does."""


def write_archive(path: Path, name: str, document: Mapping[str, Any]) -> None:
    """An array is stored in a file that is named after its field, and NaN as null.

    An object with a method `entry` is stored as what that returns.
    """
    arrays: dict[str, Array] = {}

    def plain(value: Any, place: str) -> Any:
        value = value.entry() if hasattr(value, "entry") else value
        if isinstance(value, np.ndarray):
            arrays[file := f"{place[1:]}.npy"] = value
            return file
        if isinstance(value, Mapping):
            return {str(key): plain(item, f"{place}/{key}") for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item, f"{place}/{k}") for k, item in enumerate(value)]
        value = value.item() if isinstance(value, np.generic) else value
        return None if isinstance(value, float) and math.isnan(value) else value

    text = json.dumps(plain(document, ""), indent=1, allow_nan=False)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(zipfile.ZipInfo(name), text)
        for file, values in arrays.items():
            with archive.open(zipfile.ZipInfo(file), "w") as stream:
                np.lib.format.write_array(stream, values, allow_pickle=False)


@contextmanager
def open_archive(path: Path, name: str) -> Iterator["Field"]:
    """The document with this `name`. A fault in the file is a ValueError or one of `zipfile`."""
    with zipfile.ZipFile(path) as archive:
        room = min(MAX_DOCUMENT + MAX_RATIO * path.stat().st_size, MAX_BYTES)
        entries = Entries(archive, room)
        with entries.open(name) as stream:
            text = stream.read(MAX_DOCUMENT + 1)
        if len(text) > MAX_DOCUMENT or sum(map(text.count, (b",", b"[", b"{"))) > MAX_VALUES:
            raise ValueError(
                f"its {name} is over the limit of {MAX_DOCUMENT // 2**20} MB and "
                f"{MAX_VALUES:,} values"
            )
        yield Field(json.loads(text), "", entries)


@dataclass
class Entries:
    """The files in an archive."""

    zipped: zipfile.ZipFile
    room: int
    """The bytes that may still be unpacked. A document can name one array many times."""

    def open(self, name: str) -> IO[bytes]:
        entry = self.zipped.getinfo(name)
        # Python unpacks the other methods without a bound, whatever size the entry declares.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("it is compressed with another method than deflate")
        self.room -= entry.file_size
        if self.room < 0:
            raise ValueError(f"it unpacks to over 2 GB, or to over {MAX_RATIO} times its size")
        return self.zipped.open(entry)


@dataclass(frozen=True)
class Field:
    """A part of the document. A method checks what it returns, or else names the field."""

    value: Any
    name: str
    archive: Entries | None
    """None for a document without arrays."""
    old_names: Mapping[str, str] = field(default_factory=dict)
    """For a document that was migrated: what the file itself calls some fields."""

    def refuse(self, wanted: str) -> NoReturn:
        raise ValueError(f"the field {self.name or 'at the top'} must be {wanted}")

    def child(self, key: str | int, value: Any) -> "Field":
        name = f"{self.name}.{key}".removeprefix(".")
        return replace(self, value=value, name=self.old_names.get(name, name))

    def __bool__(self) -> bool:
        """False for null."""
        return self.value is not None

    def __getitem__(self, key: str) -> "Field":
        if key not in self.object():
            self.child(key, None).refuse("present")
        return self.child(key, self.value[key])

    def get(self, key: str) -> "Field":
        """Null if it is absent."""
        return self.items().get(key, self.child(key, None))

    def object(self) -> dict[str, Any]:
        """As it is, with its values unchecked."""
        if not isinstance(self.value, dict):
            self.refuse("an object")
        return self.value

    def items(self) -> dict[str, "Field"]:
        return {key: self[key] for key in self.object()}

    def entries(self, count: int | None = None) -> list["Field"]:
        if not isinstance(self.value, list) or count not in (None, len(self.value)):
            self.refuse("a list" if count is None else f"a list of {count}")
        return [self.child(k, item) for k, item in enumerate(self.value)]

    def text(self, choices: Collection[str] = ()) -> str:
        if not isinstance(self.value, str) or (choices and self.value not in choices):
            self.refuse(" or ".join(map(repr, choices)) or "text")
        return self.value

    def integer(self, low: int = 0, high: int = sys.maxsize) -> int:
        if type(self.value) is not int or not low <= self.value <= high:
            self.refuse(f"a whole number from {low}" + f" to {high}" * (high < sys.maxsize))
        return self.value

    def number(self, low: float = -math.inf, high: float = math.inf) -> float:
        largest = sys.float_info.max
        if type(self.value) not in (int, float) or not (
            max(low, -largest) <= self.value <= min(high, largest)
        ):
            bounds = f" from {low:g}" * (low > -math.inf) + f" to {high:g}" * (high < math.inf)
            self.refuse(f"a finite number{bounds}")
        return float(self.value)

    def flag(self) -> bool:
        if not isinstance(self.value, bool):
            self.refuse("true or false")
        return self.value

    def positive(self) -> float:
        return self.number(*POSITIVE)

    def positive_or_none(self) -> float | None:
        return self.positive() if self else None

    def rising_pair(self, low: float = -math.inf, high: float = math.inf) -> tuple[float, float]:
        first, second = (end.number(low, high) for end in self.entries(2))
        if first > second:
            self.refuse("a low and a high number, in that order")
        return first, second

    def by_id(self, known: Collection[int] | None = None) -> dict[int, "Field"]:
        """An object whose keys are class ids, and among the `known` ones if those are given."""
        items = self.items()
        if not all(re.fullmatch("[1-9][0-9]{0,18}", key) for key in items):
            self.refuse("an object whose keys are class ids from 1")
        if known is not None and not set(map(int, items)) <= set(known):
            self.refuse("given for the classes that have names")
        return {int(key): item for key, item in items.items()}

    def array(self, dtype: Any, *shape: int | None, gaps: bool = False) -> Array:
        """None in `shape` is any length from 1, and `int` any integer type. `gaps` allows NaN."""
        if isinstance(file := self.value, np.ndarray):  # a migration has read and checked it
            return file
        if not (self.archive and isinstance(file, str) and file in self.archive.zipped.NameToInfo):
            self.refuse("the name of an array in the file")
        lengths = " x ".join("some" if length is None else str(length) for length in shape)
        kinds = {"b": "b", "i": "iu", "f": "f"}[np.dtype(dtype).kind]
        what = {"b": "flags", "iu": "whole numbers", "f": "finite real numbers"}[kinds]
        with self.archive.open(file) as stream:
            # The header is checked first, since NumPy would allocate whatever it declares.
            try:
                np.lib.format.read_magic(stream)
                stored_shape, _, stored = np.lib.format.read_array_header_1_0(stream)
            except (ValueError, EOFError):
                self.refuse("a .npy array")
            size = self.archive.zipped.getinfo(file).file_size - stream.tell()
            if math.prod(stored_shape) * stored.itemsize != size:
                declared = math.prod(stored_shape)
                self.refuse(f"an array that holds the {declared:,} values it declares")
            fits = len(stored_shape) == len(shape) and all(
                have > 0 and want in (None, have)
                for have, want in zip(stored_shape, shape, strict=True)
            )
            if not fits or stored.kind not in kinds:
                self.refuse(f"an array of {lengths} {what}")
            stream.seek(0)
            values = np.lib.format.read_array(stream, allow_pickle=False)
        if kinds == "f":
            with np.errstate(over="ignore"):
                values = values.astype(dtype, copy=False)
            if not (gaps or np.isfinite(values).all()):
                self.refuse(f"an array of {lengths} {what}")
        return values
