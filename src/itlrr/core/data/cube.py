"""An image with what is known about it: `Cube` for spectra and `ClassMap` for classes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from itlrr.core.data.plottable import Plottable
from itlrr.core.data.sampling_design import Design
from itlrr.core.data.signal import Signal
from itlrr.core.data.value_counts import strips, survey_cube
from itlrr.errors import InputError, require

if TYPE_CHECKING:
    import xarray

Array = NDArray[Any]
Transform = tuple[float, float, float, float, float, float]
Axes = tuple[tuple[str, Array | None], ...]
ZERO = "Class 0"
"""The name of a class that its file numbers 0, and that has another id here."""
_XARRAY = "itlrr.io.containers.xarrays"
"""Two methods of `Cube` convert through the CF conventions, which live with the file formats."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Located(Plottable):
    """Where an image lies.

    Attributes:
        crs: The coordinate reference system, as WKT or "EPSG:...".
        transform: (a, b, c, d, e, f) with x = a col + b row + c and y = d col + e row + f, from
            the outer corner of the first pixel. This is the order of rasterio's `Affine`.
        lookup: For a swath, map rows x map columns x 2: the swath row and column that fall on
            each map pixel, or -1. The transform then describes the map, not the swath.
        sources: The files that this was read from, which `write` will not replace.
    """

    crs: str | None = None
    transform: Transform | None = None
    lookup: Array | None = field(default=None, repr=False)
    sources: tuple[Path, ...] = ()
    _axes: Axes = field(default=(), repr=False)
    """From xarray or NetCDF: the name and the coordinates of the rows, and of the columns."""

    def __post_init__(self) -> None:
        if self.transform is not None:
            object.__setattr__(self, "transform", tuple(float(v) for v in self.transform)[:6])
        if self.crs is not None and not isinstance(self.crs, str):
            object.__setattr__(self, "crs", self.crs.to_wkt())

    def _described(self, shape: tuple[int, ...], *facts: str) -> str:
        place = [crs_name(self.crs)[:40]] if self.crs else []
        return ", ".join([f"{shape[0]} x {shape[1]} pixels", *facts, *place])


def crs_name(crs: str) -> str:
    """The code of the CRS, or the name at the start of its WKT."""
    return match[1] if (match := re.match(r'\w+\["(.*?)"', crs)) else crs


def location(image: Located, *others: Located) -> dict[str, Any]:
    """The `Located` fields of an image, for something derived from it and from any others."""
    sources = tuple(path for part in (image, *others) for path in part.sources)
    return {
        "crs": image.crs,
        "transform": image.transform,
        "lookup": image.lookup,
        "sources": sources,
        "_axes": image._axes,
    }


@dataclass(frozen=True, eq=False)
class Cube(Located):
    """A hyperspectral image.

    Attributes:
        data: Rows x columns x bands, with every band of the file. A NumPy array, or an array
            that is read when sliced (Dask, Zarr, a file opened with `lazy=True`).
        wavelengths: Band centres in nanometres.
        fwhm: Band widths in nanometres.
        band_names: One name per band.
        bad_bands: True for each band to leave out of computations. Never None once built.
        nodata: The value that marks a missing entry. NaN always does.
        mask: Rows x columns, False where a pixel is to be left out whatever it holds.
        crs: The coordinate reference system, as WKT or "EPSG:...".
        transform: From pixels to map coordinates, in the order of rasterio's `Affine`.
        lookup: For a swath, the row and the column that fall on each pixel of its map, or -1.
        sources: The files that it was read from, which `write` will not replace.

    Examples:
        >>> import numpy as np, itlrr
        >>> itlrr.Cube(np.ones((30, 40, 3)), wavelengths=[450, 550, 650], crs="EPSG:32633")
        Cube(30 x 40 pixels, 3 bands of float64, 450 to 650 nm, EPSG:32633)
    """

    data: Any = field(repr=False)
    wavelengths: Array | None = field(default=None, repr=False)
    fwhm: Array | None = field(default=None, repr=False)
    band_names: tuple[str, ...] | None = field(default=None, repr=False)
    bad_bands: Array = field(default=None, repr=False)  # type: ignore[arg-type]
    nodata: float | None = None
    mask: Array | None = field(default=None, repr=False)
    _blank: float | None = field(default=None, repr=False, kw_only=True)
    """A value that marks no data only where a pixel has it in every good band."""
    _calibrated: bool = field(default=False, repr=False, kw_only=True)
    """Whether itlrr made it reflectance, now or before it was written to its file."""
    _is_product: bool = field(default=False, repr=False, kw_only=True)
    """Whether it is a satellite's product, which its metadata made reflectance."""
    _signal: Signal = field(default=Signal(), repr=False, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        data = self.data
        if np.ma.isMaskedArray(data):
            data = np.ma.filled(data.astype(np.result_type(data.dtype, np.float32)), np.nan)
        elif not (hasattr(data, "shape") and hasattr(data, "dtype")):
            data = _as_array(data, "cube")
        _check_cube(data)
        object.__setattr__(self, "data", data)
        bands = data.shape[2]
        if self.bad_bands is None:
            object.__setattr__(self, "bad_bands", np.zeros(bands, bool))
        for name, dtype in (("wavelengths", float), ("fwhm", float), ("bad_bands", bool)):
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, np.asarray(values, dtype).ravel())
        for name in ("wavelengths", "fwhm", "bad_bands", "band_names"):
            if (values := getattr(self, name)) is not None and len(values) != bands:
                raise InputError(
                    f"There are {len(values)} {name} for {bands} bands. Give one for each band."
                )
        if self.mask is not None:
            object.__setattr__(self, "mask", as_mask(self.mask, data.shape[:2]))

    def __repr__(self) -> str:
        facts = [f"{self.shape[2]} band{'s' * (self.shape[2] > 1)} of {np.dtype(self.data.dtype)}"]
        if self.wavelengths is not None and np.isfinite(self.wavelengths).any():
            facts += [f"{np.nanmin(self.wavelengths):.0f} to {np.nanmax(self.wavelengths):.0f} nm"]
        return f"Cube({self._described(self.shape, *facts)})"

    @property
    def shape(self) -> tuple[int, int, int]:
        rows, columns, bands = self.data.shape
        return int(rows), int(columns), int(bands)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.data, dtype) if copy else np.asarray(self.data, dtype)

    def missing(self, values: Array) -> Array:
        """Which of these `values` of the cube hold no measurement."""
        gaps = np.isnan(values) if values.dtype.kind == "f" else np.zeros(values.shape, bool)
        if self.nodata is not None and not np.isnan(self.nodata):
            with np.errstate(over="ignore"):
                gaps |= values == float(self.nodata)
        if self._blank is not None:
            gaps |= blank_pixels(values, self._blank, gaps, self.bad_bands)[..., None]
        return gaps

    @cached_property
    def valid(self) -> Array:
        """Rows x columns, True where a pixel is unmasked and has at least half its usable bands."""
        return survey_cube(self).valid

    def window(self, rows: slice, columns: slice = slice(None)) -> Cube:
        """These `rows` and `columns` of the image, in memory and without their location."""
        return replace(
            self,
            data=np.asarray(self.data[rows, columns]),
            mask=None if self.mask is None else self.mask[rows, columns],
            crs=None,
            transform=None,
            lookup=None,
            _axes=(),
        )

    def to_xarray(self) -> xarray.DataArray:
        """Convert to an `xarray.DataArray` with dimensions (y, x, band)."""
        require("xarray", "xarray", "Converting a cube")
        return import_module(_XARRAY).to_xarray(self)

    @staticmethod
    def from_xarray(array: xarray.DataArray) -> Cube:
        """Convert an xarray `array`, whose dimension names give the axis order."""
        return import_module(_XARRAY).from_xarray(array)


@dataclass(frozen=True, eq=False)
class ClassMap(Located):
    """Training labels, or a classified image.

    Attributes:
        data: Rows x columns of class ids. 0 is unlabelled, or no data.
        names: The name of each id, where known.
        colors: The (red, green, blue) of each id in 0..255, where known.
        crs: As in `Cube`.
        transform: As in `Cube`.
        lookup: As in `Cube`.
        sources: As in `Cube`.

    Examples:
        >>> import itlrr
        >>> labels = itlrr.ClassMap([[1, 0, 0], [0, 0, 2]], names={1: "soil"})
        >>> labels
        ClassMap(2 x 3 pixels, 2 classes)
        >>> labels.name(1), labels.name(2)
        ('soil', 'Class 2')
    """

    data: Array = field(repr=False)
    names: Mapping[int, str] = field(default_factory=dict)
    colors: Mapping[int, tuple[int, int, int]] = field(default_factory=dict, repr=False)
    _drawn: Array | None = field(default=None, repr=False, kw_only=True)
    """For labels from a vector file: the number of the shape that covers each pixel, from 1."""
    _designs: tuple[Design, ...] = field(default=(), repr=False, kw_only=True)
    """For labels: how those of each file were chosen, where it shows that."""
    _training: Array | None = field(default=None, repr=False, kw_only=True)
    """For a map of ours: the x and y of some training pixels, and how many each stands for."""
    _from_clusters: Array | None = field(default=None, repr=False, kw_only=True)
    """Rows x columns, or one flag for all: True where the class is a cluster's, unchecked."""
    _zero: int | None = field(default=None, repr=False, kw_only=True)
    """The id of a named class that its file numbers 0."""

    def __post_init__(self) -> None:
        super().__post_init__()
        data = as_integer_map(self.data, "labels")
        if data.min() < 0:
            raise InputError(
                f"The labels hold the negative id {data.min()}. Number the classes from 1, and "
                "set unlabelled pixels to 0."
            )
        object.__setattr__(self, "data", data)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.data, dtype) if copy else np.asarray(self.data, dtype)

    def __repr__(self) -> str:
        return f"ClassMap({self._summary()})"

    def _summary(self) -> str:
        count = len(present_classes(self))
        return self._described(self.data.shape, f"{count} class{'es' * (count != 1)}")

    def name(self, label: int) -> str:
        """The name of the class with the id `label`, or such as "Class 3" if it has none."""
        return self.names.get(int(label), f"Class {label}")


def present_classes(image: ClassMap) -> list[int]:
    return [label for label in count_classes(image.data) if label]


def count_classes(data: Array) -> dict[int, int]:
    """The pixels of each id that occurs, in rising order. A large map is never copied whole."""
    counts = Counter[int]()
    for strip in strips(data.shape):
        if data.dtype == np.uint8:
            tally = np.bincount(data[strip].ravel())
            found = np.flatnonzero(tally), tally[tally > 0]
        else:
            found = np.unique(data[strip], return_counts=True)
        counts.update(dict(zip(*(part.tolist() for part in found), strict=True)))
    return dict(sorted(counts.items()))


def from_clusters(labels: ClassMap) -> Array:
    """Rows x columns of flags, which take no memory where all are alike."""
    flags = labels._from_clusters
    # Flags do not follow `data` that the caller has replaced by another size.
    known = flags is not None and flags.shape in ((), labels.data.shape)
    return np.broadcast_to(np.asarray(flags if known else False), labels.data.shape)


def real_names(image: ClassMap) -> dict[int, str]:
    """Without the "Class 3" that a legend gives to a class that has no name."""
    return {
        k: name for k, name in image.names.items() if k and name not in ("", ZERO, f"Class {k}")
    }


def zero_class(image: ClassMap) -> int | None:
    """The id of the class that its file numbers 0, if there is one."""
    return image._zero or next((k for k, name in image.names.items() if k and name == ZERO), None)


def blank_pixels(values: Array, blank: float, gaps: Array, bad_bands: Array) -> Array:
    """Which pixels have the value `blank` in every band that is good and not among the `gaps`."""
    ignored = gaps | bad_bands if values.shape[-1:] == bad_bands.shape else gaps
    return np.all(ignored | (values == blank), axis=-1)


def as_floats(cube: Cube, rows: slice, columns: slice = slice(None)) -> Array:
    """A copy, with NaN for no data. Unsigned counts would wrap where the dark is larger."""
    stored = np.asarray(cube.data[rows, columns])
    values = stored.astype(np.float32, order="C")
    if cube.nodata is not None or cube._blank is not None:
        values[cube.missing(stored)] = np.nan
    return values


def map_as_cube(image: ClassMap) -> Cube:
    """One band on the map's grid, for what puts labels on a cube."""
    return Cube(image.data[:, :, None], **location(image))


def _as_array(values: Any, what: str) -> Array:
    if isinstance(values, str | Path):
        raise InputError(f"The {what} must be an array, not a path. Open it with itlrr.read.")
    try:
        return np.asarray(values)
    except ValueError as error:
        raise InputError(f"The {what} must be a rectangular array of numbers: {error}") from error


def _check_cube(data: Any) -> None:
    shape = tuple(data.shape)
    if len(shape) != 3:
        remedy = "Add a band axis with [:, :, None]." if len(shape) == 2 else "Reshape it."
        raise InputError(
            f"A cube has 3 axes (rows x columns x bands), but this has {len(shape)}: its shape "
            f"is {shape}. {remedy}"
        )
    if 0 in shape:
        raise InputError(f"The cube is empty: its shape is {shape}. Check how it was cropped.")
    kind = np.dtype(data.dtype).kind
    if kind == "c":
        raise InputError("The cube holds complex values. Give their real part or their magnitude.")
    if kind not in "biuf":
        raise InputError(f"The cube holds {data.dtype} values. Convert them to real numbers.")


def as_plane(values: Any, what: str) -> Array:
    plane = _as_array(np.ma.filled(values, 0) if np.ma.isMaskedArray(values) else values, what)
    if plane.ndim == 3 and plane.shape[2] == 1:
        plane = plane[:, :, 0]
    if plane.ndim != 2 or not plane.size or plane.dtype.kind not in "biuf":
        raise InputError(
            f"The {what} must be a rows x columns array of numbers, not {plane.dtype} values of "
            f"shape {plane.shape}."
        )
    return plane


def check_grid(plane: Array, shape: tuple[int, ...], what: str) -> None:
    if plane.shape != tuple(shape[:2]):
        swapped = plane.shape == tuple(shape[1::-1])
        raise InputError(
            f"The shape of the {what} is {plane.shape[0]} x {plane.shape[1]}, but the cube's is "
            f"{shape[0]} x {shape[1]}. "
            + ("Transpose one of them." if swapped else "Give one value for each pixel.")
        )


def as_integer_map(values: Any, what: str) -> Array:
    """A rows x columns array of integers. NaN becomes 0."""
    plane = as_plane(values, what)
    if plane.dtype.kind in "iu":
        return plane
    plane = np.where(np.isnan(plane), 0, plane).astype(np.float64)
    wrong = (plane != np.round(plane)) | (np.abs(plane) > 2**53)
    if wrong.any():
        raise InputError(f"The {what} must be whole numbers, but one is {plane[wrong][0]:g}.")
    return plane.astype(np.int64)


def as_mask(values: Any, shape: tuple[int, ...]) -> Array:
    plane = as_plane(values, "mask")
    check_grid(plane, shape, "mask")
    return plane if plane.dtype == bool else np.nan_to_num(plane) != 0


def as_labels(labels: Any, shape: tuple[int, ...]) -> ClassMap:
    labels = labels if isinstance(labels, ClassMap) else ClassMap(labels)
    check_grid(labels.data, shape, "labels")
    return labels
