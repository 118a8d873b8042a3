"""What a reader is asked, and what it answers."""

import re
import struct
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from json import JSONDecodeError
from pathlib import Path
from typing import Any, Literal

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.errors import InputError

Color = tuple[int, int, int]
_DAMAGE = re.compile(
    r"truncat|corrupt|malformed|premature|checksum|crc|end of (file|data)|\beof\b|"
    r"too (small|short)|not a zip|read error|read bytes|tiffread|tifffill|libpng|"
    r"decod(ing|e) error|decompress|inflate|"
    r"filter returned|bad (object|magic|symbol)|b-tree|signature|fread|failure reading|"
    r"error parsing|ireadblock failed at x offset \d+, y offset \d+($| read failed)",
    re.IGNORECASE,
)
"""How the format libraries say that a file breaks its format's rules."""
_INTERLEAVES = {"bip": "rcb", "bil": "rbc", "bsq": "brc"}


@dataclass(frozen=True)
class Request:
    variable: str | None = None
    axes: str | None = None
    want: Literal["cube", "labels", "mask", "any"] = "any"
    nodata: Any = None
    """What the user says marks no data: values, or "none". None leaves it to a guess."""
    keep_clouds: bool = False
    products: str = "reflectance"
    """As in `Bands`."""

    @property
    def plane(self) -> bool:
        return self.want in ("labels", "mask")

    def refuse_options(self, kind: str) -> None:
        if self.variable or self.axes:
            raise InputError(
                f"{kind} holds one image and states its axis order. Leave out variable and axes."
            )


@dataclass(frozen=True)
class Opened:
    """A cube whose data has not been read yet, and its legend if it is a class map."""

    cube: Cube
    format: str
    names: dict[int, str] = field(default_factory=dict)
    colors: dict[int, Color] = field(default_factory=dict)
    ours: bool = False
    """Whether it carries an itlrr record."""
    training: Array | None = None
    """Where some of the map's training pixels lie, as in `ClassMap`."""
    is_clusters: bool = False
    layers: Mapping[str, Callable[[], Cube]] = field(default_factory=dict)
    """The images of its folder that are no bands, by name. A mask may be one of them."""
    product: Mapping[str, Any] = field(default_factory=dict)
    """For a satellite's product: its `sensor`, `dates`, `scaling` and `mask`, for `info`."""


@dataclass(frozen=True)
class Variable:
    name: str
    stored: Any
    """Anything with a shape and a dtype that can be sliced."""
    attrs: Mapping[str, Any] = field(default_factory=dict)
    dims: tuple[str, ...] = ()
    reversed: bool = False
    """The stored axes are in the opposite order to the one that the user knows."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.stored.shape[:: -1 if self.reversed else 1])

    @property
    def leaf(self) -> str:
        return self.name.rpartition("/")[2].lower()

    def is_called(self, name: str) -> bool:
        """By its path or its last part. GDAL, and so QGIS, writes a space as "_"."""
        known = (own.lower().replace(" ", "_") for own in (self.name, self.leaf))
        return name.strip("/").lower().replace(" ", "_") in known

    @property
    def rank(self) -> int:
        return sum(length != 1 for length in self.shape)

    def values(self) -> Array:
        return np.asarray(self.stored[...]).ravel()

    def __str__(self) -> str:
        return f"{self.name} ({' x '.join(map(str, self.shape))})"


@contextmanager
def explain_read_errors(path: Path, ours: bool = False) -> Iterator[None]:
    """The format libraries raise many kinds of error. Make them one, which names the cause.

    With `ours`, the format is ours or is fixed by a product, and only damage can be the cause.
    """
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except (PermissionError, FileNotFoundError) as error:
        raise InputError(
            f"Cannot read {error.filename or path}: {error.strerror}. "
            "Check its name and permissions."
        ) from error
    except Exception as error:
        causes = " ".join(str(part) for part in (error.__cause__, error) if part)
        cause = " ".join(str(error.__cause__ or error).split())[:200].rstrip(".")
        if (
            ours
            or isinstance(error, EOFError | SyntaxError | JSONDecodeError | struct.error)
            or _DAMAGE.search(causes.replace(str(path), ""))
        ):
            raise damaged(path, cause) from error
        if "No such file" in causes:
            raise InputError(
                f"{path} needs a file that is missing ({cause}). Copy that too."
            ) from error
        raise InputError(
            f"Cannot read {path} ({cause}). If another program opens it, save it from there in "
            "one of the usual formats, such as GeoTIFF for an image or GeoPackage for shapes."
        ) from error


def damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"Cannot read {path}: it is truncated or damaged ({cause}). Copy or download it again."
    )


def parse_axes(text: Any, count: int = 3) -> tuple[int, ...]:
    words = re.findall("[a-z]+", str(text).lower())
    letters = _INTERLEAVES.get(words[0], words[0]) if len(words) == 1 else [w[0] for w in words]
    order = "".join(letters).translate(str.maketrans("ylhxs", "rrrcc"))
    order = order.replace("w", "b" if "c" in order else "c")
    if sorted(order) != sorted("rcb"[:count]):
        example = "band,row,column" if count == 3 else "column,row"
        raise InputError(
            f"axes must name the {count} stored axes in order, such as {example}, not {text!r}."
        )
    return tuple(order.index(letter) for letter in "rcb"[:count])


def as_text(value: Any) -> str:
    """An attribute as text, however HDF5 wrapped it."""
    if isinstance(value, np.ndarray):
        value = value.flat[0] if value.size else ""
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def as_number(value: Any) -> float | None:
    return None if value is None else float(np.ravel(value)[0])
