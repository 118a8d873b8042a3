"""Finding the image, by its content, in a file that holds named arrays."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.cube import Array, Cube
from itlrr.errors import InputError, notice
from itlrr.io.common import metadata
from itlrr.io.common.base import Opened, Request, Variable, as_number, as_text, nanometres
from itlrr.io.common.source import Deferred, Oriented, calibrated
from itlrr.io.containers import cf

_WAVELENGTHS = re.compile(r"(cent(er|re|ral)_?)?(wave_?lengths?|wvl?|wl|lambda)(_?(nm|um))?")
_USUAL = {"labels": r"gt|label|class|truth", "mask": r"mask|valid"}
_INTERLEAVES = {"bip": "rcb", "bil": "rbc", "bsq": "brc"}


def assemble(
    path: Path, kind: str, variables: list[Variable], request: Request, record: str | None = None
) -> Opened:
    """The one image among the variables, with what the others say about it."""
    numeric = [v for v in variables if np.dtype(v.stored.dtype).kind in "biufc" and v.shape]
    numeric = numeric if request.plane else _folded(numeric) or _stacked(numeric) or numeric
    chosen = _choose(path, numeric, request)
    order = _order(chosen, numeric, request)
    last = len(chosen.shape) - 1
    stored_order = tuple(last - axis if chosen.reversed else axis for axis in order)
    stored = Oriented(chosen.stored, stored_order, path)
    gain, offset, *fills = (
        as_number(chosen.attrs.get(key))
        for key in ("scale_factor", "add_offset", "_FillValue", "missing_value")
    )
    if "_FillValue" in chosen.attrs and stored.dtype.kind == "f" and np.isnan(fills[0] or 0):
        fills[0] = None
    cube = Cube(
        **calibrated(stored, 1 if gain is None else gain, offset or 0, *fills),
        **_band_fields(numeric, stored.shape[2]),
        **cf.read_location(chosen, order, variables),
        sources=(path,),
    )
    return metadata.apply(Opened(cube, kind, cf.flag_names(chosen.attrs)), record)


def _choose(path: Path, variables: list[Variable], request: Request) -> Variable:
    listing = ", ".join(map(str, variables[:20])) or "no numbers"
    if request.variable is not None:
        name = request.variable.strip("/")
        found = [v for v in variables if v.name == name]
        found = found or [v for v in variables if v.leaf == name.lower()]
        if not found:
            raise InputError(f"{path} has no variable {name!r}. Choose from: {listing}.")
    elif len(variables) == 1:
        found = variables
    else:
        found = [] if request.plane else [v for v in variables if v.rank == 3]
        found = found or [v for v in variables if len(v.shape) == 3 and not request.plane]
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


def _order(chosen: Variable, variables: list[Variable], request: Request) -> tuple[int, ...]:
    """The positions of the row, the column and, unless it is a plane, the band axis."""
    shape, axes = chosen.shape, list(range(len(chosen.shape)))
    while len(axes) > (2 if request.plane else 3) and any(shape[axis] == 1 for axis in axes):
        axes.remove(next(axis for axis in axes if shape[axis] == 1))
    if request.axes is not None:
        return tuple(axes[k] for k in parse_axes(request.axes, len(axes)))
    if named := cf.order_from_names([chosen.dims[axis] for axis in axes] if chosen.dims else []):
        return tuple(axes[k] for k in named)
    if len(axes) == 2:
        if not request.plane:
            notice(f"{chosen} has two axes, and is read as an image of one band.")
        return tuple(axes)
    lengths = {math.prod(v.shape) for v in variables if _WAVELENGTHS.fullmatch(v.leaf)}
    band = next((axis for axis in axes[::-1] if shape[axis] in lengths), axes[2])
    if band == axes[2] and not lengths and 1 < shape[axes[0]] != shape[axes[1]] == shape[band] > 31:
        notice(
            f"{chosen} is read as rows x columns x bands. If the bands come first, give axes "
            "(--axes band,row,column)."
        )
    return (*(axis for axis in axes if axis != band), band)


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


def _band_fields(variables: list[Variable], bands: int) -> dict[str, Any]:
    vectors = {v.leaf: v for v in variables if v.rank <= 1 and math.prod(v.shape) == bands}
    centres = next((v for name, v in vectors.items() if _WAVELENGTHS.fullmatch(name)), None)
    if centres is None:
        centres = next((v for k, v in vectors.items() if k in cf.BAND and "units" in v.attrs), None)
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


def _stacked(variables: list[Variable]) -> list[Variable]:
    """GDAL writes each band to NetCDF as a variable of its own."""
    named = {v.name: v for v in variables if re.fullmatch(r"Band\d+", v.name) and v.rank == 2}
    if len(named) < 2 or len({v.shape for v in named.values()}) > 1:
        return []
    bands = sorted(named.values(), key=lambda v: int(v.name[4:]))
    first, shape = bands[0], (*bands[0].shape, len(bands))
    stored = Deferred(lambda: np.dstack([v.stored[...] for v in bands]), shape, first.stored.dtype)
    whole = Variable("Band", stored, first.attrs, first.dims and (*first.dims, "band"))
    return [whole, *(v for v in variables if v.name not in named)]
