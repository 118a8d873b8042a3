"""What a reader is asked, and what it answers."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from itlrr.cube import Array, Cube
from itlrr.errors import InputError

Color = tuple[int, int, int]
_NANOMETRES = {"nm": 1, "nano": 1, "um": 1e3, "micro": 1e3, "mm": 1e6, "milli": 1e6}


@dataclass(frozen=True)
class Request:
    variable: str | None = None
    axes: str | None = None
    want: Literal["cube", "labels", "mask", "any"] = "any"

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

    @property
    def rank(self) -> int:
        return sum(length != 1 for length in self.shape)

    def values(self) -> Array:
        return np.asarray(self.stored[...]).ravel()

    def __str__(self) -> str:
        return f"{self.name} ({' x '.join(map(str, self.shape))})"


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """The format libraries raise many kinds of error for a damaged file. Make them one."""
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
        cause = " ".join(str(error.__cause__ or error).split())[:200].rstrip(".")
        raise InputError(
            f"Cannot read {path}: it is truncated or damaged ({cause}). Copy or download it again."
        ) from error


def as_text(value: Any) -> str:
    """An attribute as text, however HDF5 wrapped it."""
    if isinstance(value, np.ndarray):
        value = value.flat[0] if value.size else ""
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def as_number(value: Any) -> float | None:
    return None if value is None else float(np.ravel(value)[0])


def nanometres(centres: Any, widths: Any = None, units: str = "") -> dict[str, Any]:
    """The `wavelengths` and `fwhm` of a cube. With no unit, values under 100 are micrometres."""
    if centres is None:
        return {}
    centres = np.asarray(centres, float).ravel()
    widths = None if widths is None else np.asarray(widths, float).ravel()
    unit = re.sub("[\u00b5\u03bc]", "u", units.strip().lower())
    if unit in ("index", "ghz", "mhz") or not (centres > 0).any():
        return {}
    if unit in ("wavenumber", "cm-1"):
        return {"wavelengths": 1e7 / np.where(centres > 0, centres, np.nan)}
    factor = next((value for name, value in _NANOMETRES.items() if unit.startswith(name)), None)
    factor = factor or {"m": 1e9, "meters": 1e9, "centimeters": 1e7, "angstroms": 0.1}.get(unit)
    if factor is None:
        if np.isin(centres[0], (0, 1)) and (np.diff(centres) == 1).all():
            return {}
        factor = 1e3 if np.nanmax(centres) < 100 else 1
    return {"wavelengths": centres * factor, "fwhm": None if widths is None else widths * factor}


def within(wavelengths: Array, windows: Any) -> Array:
    """Which wavelengths lie in any of the (low, high) windows."""
    flags = np.zeros(len(wavelengths), bool)
    for low, high in windows:
        flags |= (wavelengths >= low) & (wavelengths <= high)
    return flags
