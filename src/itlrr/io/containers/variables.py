"""Finding the image, by its content, in a file that holds named arrays."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.lazy import Source
from itlrr.errors import Detail, InputError, notice
from itlrr.io.common import metadata
from itlrr.io.common.base import Opened, Request, Variable, as_number, as_text, parse_axes
from itlrr.io.common.source import Deferred, Flipped, Oriented
from itlrr.io.common.unused import left_out
from itlrr.io.common.wavelengths import nanometres
from itlrr.io.containers import cf
from itlrr.io.containers.cf_axes import axis_dates, axis_names, refuse_depths
from itlrr.io.containers.cf_location import read_location
from itlrr.io.containers.cf_packing import unpacked
from itlrr.io.containers.joining import join_bands

_WAVELENGTHS = re.compile(
    r"((band|radiation|cent(er|re|ral))[_ ]?)*(wave_?len(gth)?s?|wvl?|wls?|lambda)"
    r"([_ ]?\(?(nm|um|3d|cent(er|re)s?)\)?)?|band_?cent(er|re)s"
)
_ANCILLARY = re.compile(r"unc(ert|$|_)|err(or)?($|_)|quality|flag|mask")
_OF_EACH_BAND: dict[str, Any] = {"scale_factor": 1, "add_offset": 0, "_FillValue": np.nan, "bbl": 1}
_OF_EACH_BAND |= {"wavelength": None, "fwhm": None}
_USUAL = {"labels": r"gt|label|class|truth", "mask": r"mask|valid"}


def assemble(
    path: Path,
    kind: str,
    variables: list[Variable],
    request: Request,
    attrs: Mapping[str, Any] | None = None,
) -> Opened:
    """The one image among the variables, with what the others and the file's `attrs` say of it."""
    attrs = attrs or {}
    numeric = [v for v in variables if np.dtype(v.stored.dtype).kind in "biufc" and v.shape]
    numeric = _stacked(numeric, request) or ([] if request.plane else _folded(numeric)) or numeric
    if series := _time_series(path, kind, variables, numeric, request, attrs):
        return series
    chosen = _choose(path, numeric, request)
    about = {key.lower(): value for key, value in {**attrs, **chosen.attrs}.items()}
    numeric += [
        Variable(key, np.ravel(value), {"units": about.get("wavelength_units", "")})
        for key, value in about.items()
        if np.ndim(value) and np.asarray(value).dtype.kind in "biuf"
    ]
    order = _order(chosen, numeric, request, usual=kind.startswith(("NumPy", "MATLAB")))
    last = len(chosen.shape) - 1
    stored_order = tuple(last - axis if chosen.reversed else axis for axis in order)
    stored: Source = Oriented(chosen.stored, stored_order, path)
    place = read_location(chosen, order, variables)
    if "GDAL" in attrs and chosen.name.startswith("Band") and place["transform"] is None:
        notice(
            "GDAL stores an image with no location from the bottom up, so it is read that way.",
            Detail,
        )
        stored = Flipped(stored)
    dim = chosen.dims[order[2]] if chosen.dims and len(order) > 2 else ""
    if request.axes is None and stored.shape[2] > 1:
        refuse_depths(path, chosen, dim)
    names = axis_names(dim, variables)
    cube = Cube(
        **unpacked(stored, chosen.attrs),
        **({} if axis_dates(dim, variables) else _band_fields(numeric, stored.shape[2], dim)),
        band_names=names if len(names or ()) == stored.shape[2] else None,
        **place,
        sources=(path,),
        _axes=tuple(_axis(chosen, axis, numeric) for axis in order[:2] if chosen.dims),
    )
    opened = Opened(cube, kind, cf.flag_names(chosen.attrs))
    located = kind.startswith("NetCDF") or "grid_mapping" in chosen.attrs
    return metadata.apply(opened, as_text(attrs.get(metadata.KEY, "")), located)


def _time_series(
    path: Path,
    kind: str,
    variables: list[Variable],
    numeric: list[Variable],
    request: Request,
    attrs: Mapping[str, Any],
) -> Opened | None:
    """Several variables on the same dates and grid, as openEO writes a band's series."""
    images = [v for v in numeric if v.rank == 3]
    if request.variable or request.plane or len({v.dims for v in images}) != 1:
        return None
    images = [v for v in images if not _ANCILLARY.search(v.leaf)]
    if len(images) < 2 or not any(axis_dates(dim, variables) for dim in images[0].dims):
        return None
    cubes = {}
    for name in (image.name for image in images):
        cube = assemble(path, kind, variables, replace(request, variable=name), attrs).cube
        cubes[name] = replace(cube, band_names=tuple(f"{k} {name}" for k in cube.band_names or ()))
    others = {v.name: "errors or flags" for v in numeric if v.rank == 3 and v.name not in cubes}
    notice(f"Read {', '.join(cubes)} of {path.name} as one time series.{left_out(others)}")
    return Opened(replace(join_bands(cubes), sources=(path,), _axes=cube._axes), kind)


def _axis(image: Variable, axis: int, variables: list[Variable]) -> tuple[str, Array | None]:
    name, shape = image.dims[axis], image.shape[axis : axis + 1]
    found = [v for v in variables if v.leaf == name.lower() and v.shape == shape]
    return name, found[0].values().astype(float) if found else None


def _tagged_axes(image: Variable) -> list[str]:
    """As ilastik and VIGRA name them."""
    keys = re.findall(r'"key"\s*:\s*"(\w+)"', as_text(image.attrs.get("axistags", "")))
    return ["band" if key == "c" else key for key in keys] if len(keys) == len(image.shape) else []


def _choose(path: Path, variables: list[Variable], request: Request) -> Variable:
    listing = ", ".join(map(str, variables[:20])) or "no numbers"
    if request.variable is not None:
        name = request.variable.strip("/")
        found = [v for v in variables if v.name == name]
        found = found or [v for v in variables if v.is_called(name)]
        if not found:
            raise InputError(f"{path} has no variable {name!r}. Choose from: {listing}.")
    elif len(variables) == 1:
        found = variables
    else:
        found = [] if request.plane else [v for v in variables if v.rank == 3]
        found = found or [v for v in variables if len(v.shape) == 3 and not request.plane]
        main = [v for v in found if not _ANCILLARY.search(v.leaf)]
        if len(main) == 1 < len(found):
            others = ", ".join(v.name for v in found if v is not main[0])
            notice(f"Read {main[0].name}, and not {others}. Choose with variable (--variable).")
            found = main
        if not found and request.want != "cube":
            found = [v for v in variables if v.rank == 2]
            usual = _USUAL.get(request.want)
            found = [v for v in found if usual and re.search(usual, v.leaf)] or found
    if len(found) > 1:
        option = "variable (--variable)" if not request.plane else f"--{request.want}-variable"
        raise InputError(
            f"Several arrays in {path} fit: {', '.join(map(str, found[:20]))}. Name one with "
            f"{option.replace('labels-', 'label-')}."
        )
    axes = (max(found[0].rank, min(len(found[0].shape), 3))) if found else 0
    if not (axes == 3 or (axes == 2 and request.want != "cube")):
        need = "2 axes (rows x columns)" if request.plane else "3 axes (rows x columns x bands)"
        held = f"{found[0]}, which has {len(found[0].shape)}" if found else listing
        raise InputError(f"An array with {need} is needed, but {path} holds {held}. Reshape it.")
    if 0 in found[0].shape:
        raise InputError(f"The array {found[0]} in {path} is empty. Check how it was cropped.")
    return found[0]


def _order(
    chosen: Variable, variables: list[Variable], request: Request, usual: bool
) -> tuple[int, ...]:
    """The positions of the row, the column and, unless it is a plane, the band axis.

    Where the bands `usual`ly come last, that is doubted only for an odd shape.
    """
    shape, axes = chosen.shape, list(range(len(chosen.shape)))
    while len(axes) > (2 if request.plane else 3) and any(shape[axis] == 1 for axis in axes):
        axes.remove(next(axis for axis in axes if shape[axis] == 1))
    if request.axes is not None:
        return tuple(axes[k] for k in parse_axes(request.axes, len(axes)))
    described = {v.leaf: v.attrs for v in variables}
    names = _tagged_axes(chosen) or list(chosen.dims)
    dims = [names[axis] for axis in axes] if names else []
    if named := cf.order_from_names([cf.role(dim, described.get(dim.lower(), {})) for dim in dims]):
        return tuple(axes[k] for k in named)
    if len(axes) == 2:
        if not request.plane:
            notice(f"{chosen} has two axes, and is read as an image of one band.")
        return tuple(axes)
    lengths = {math.prod(v.shape) for v in variables if _WAVELENGTHS.fullmatch(v.leaf)}
    fitting = [axis for axis in axes if shape[axis] in lengths]
    band, (first, second, third) = (fitting or axes)[-1], (shape[axis] for axis in axes)
    odd = 1 < first != second == third > 31 or 1 < first < min(second, third) / 2
    if len(fitting) != 1 and (odd or not usual):
        names = ["rows", "columns"]
        names.insert(axes.index(band), "bands")
        notice(
            f"{chosen} is read as {' x '.join(names)}. If its axes are in another order, give that "
            "(such as --axes band,row,column)."
        )
    return (*(axis for axis in axes if axis != band), band)


def _band_fields(variables: list[Variable], bands: int, dim: str) -> dict[str, Any]:
    vectors = {v.leaf: v for v in variables[::-1] if v.rank <= 1 and math.prod(v.shape) == bands}
    named = [v for name, v in vectors.items() if _WAVELENGTHS.fullmatch(name)][::-1]
    measured = [
        v for name, v in vectors.items() if name in (*cf.BAND, dim.lower()) and "units" in v.attrs
    ]
    centres = next(iter([v for v in named if v.leaf == dim.lower()] + named + measured), None)
    good = vectors.get("bbl") or vectors.get("good_wavelengths")
    fields: dict[str, Any] = {"bad_bands": good.values() == 0} if good else {}
    if centres is not None:
        widths = vectors["fwhm"].values() if "fwhm" in vectors else None
        fields |= nanometres(centres.values(), widths, as_text(centres.attrs.get("units", "")))
    return fields


def _folded(variables: list[Variable]) -> list[Variable]:
    """Unmixing data sets store bands x pixels in MATLAB's order, with nRow and nCol beside it."""
    sizes = {v.leaf: v for v in variables if v.rank == 0}
    if "nrow" not in sizes or "ncol" not in sizes or any(v.rank > 2 for v in variables):
        return []
    rows, columns = (int(sizes[name].values()[0]) for name in ("nrow", "ncol"))

    def fold(v: Variable) -> Variable:
        if v.rank != 2 or len(v.shape) != 2 or rows * columns not in v.shape:
            return v
        shape = (rows, columns, math.prod(v.shape) // (rows * columns))

        def load() -> Array:
            matrix = np.asarray(v.stored[...]).T if v.reversed else np.asarray(v.stored[...])
            return (matrix.T if v.shape[1] == rows * columns else matrix).reshape(shape, order="F")

        return Variable(v.name, Deferred(load, shape, v.stored.dtype))

    return [fold(v) for v in variables]


def _stacked(variables: list[Variable], request: Request) -> list[Variable]:
    """GDAL writes each band to NetCDF as a variable of its own, with attributes of its own."""
    named = {v.name: v for v in variables if re.fullmatch(r"Band\d+", v.name) and v.rank == 2}
    if len(named) < 2 or len({v.shape for v in named.values()}) > 1 or request.plane:
        return []
    bands = sorted(named.values(), key=lambda v: int(v.name[4:]))
    first, shape = bands[0], (*bands[0].shape, len(bands))
    dtype = np.result_type(*(v.stored.dtype for v in bands))
    stored = Deferred(lambda: np.dstack([v.stored[...] for v in bands]), shape, dtype)
    attrs = {key: value for key, value in first.attrs.items() if key not in _OF_EACH_BAND}
    for key, default in _OF_EACH_BAND.items():
        values = [as_number(v.attrs.get(key, default)) for v in bands]
        if any(key in v.attrs for v in bands) and None not in values:
            attrs[key] = np.array(values)
    whole = Variable("Band", stored, attrs, first.dims and (*first.dims, "band"))
    return [whole, *(v for v in variables if v.name not in named)]
