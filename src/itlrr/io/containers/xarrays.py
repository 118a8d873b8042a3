"""Cubes to and from xarray, with the location where rioxarray expects it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Cube
from itlrr.core.data.lazy import Source
from itlrr.errors import InputError
from itlrr.io.common.base import Request, Variable, as_text
from itlrr.io.common.source import Retyped, Scaled
from itlrr.io.common.streaming import FilledImage
from itlrr.io.common.wavelengths import named_wavelengths
from itlrr.io.containers import cf
from itlrr.io.containers.variables import assemble


def to_xarray(cube: Cube) -> Any:
    import xarray

    coords: dict[str, Any] = {k: tuple(v) for k, v in cf.coordinates(cube, cube.shape).items()}
    attrs = cf.attributes(cube, coords)
    data = cube.data
    if cube.mask is not None:
        fill = np.nan if cube.nodata is None else cube.nodata
        data = FilledImage(data, cube.mask, None, np.result_type(data.dtype, np.float32), fill)
    if cube.band_names is not None:
        coords["band_name"] = ("band", list(cube.band_names))
    if cube.nodata is not None:
        attrs["_FillValue"] = cube.nodata
    if cube.lookup is not None:
        attrs["swath"] = {"lookup": cube.lookup, "crs": cube.crs, "transform": cube.transform}
    data = np.asarray(data) if isinstance(data, Source) else data
    return xarray.DataArray(data, coords, ("y", "x", "band"), attrs=attrs)


def from_xarray(array: Any) -> Cube:
    if not hasattr(array, "variable"):
        raise InputError("Give one variable of the xarray Dataset, such as dataset['reflectance'].")
    if array.ndim != 3:
        return Cube(array.data)  # which says what is wrong
    roles = [cf.role(str(dim), array[dim].attrs) for dim in array.dims]
    order = cf.order_from_names(roles) or (0, 1, 2)
    array = array.transpose(*(array.dims[axis] for axis in order))
    attrs = {**{k: v for k, v in array.encoding.items() if k == "grid_mapping"}, **array.attrs}
    # xarray unpacks the values, but leaves their limits as they were stored.
    gain, offset = array.encoding.get("scale_factor", 1), array.encoding.get("add_offset", 0)
    for key in {"valid_range", "valid_min", "valid_max"} & set(attrs):
        if np.asarray(attrs[key]).dtype.kind in "iu" and (gain != 1 or offset):
            slack = {"valid_range": np.array([-0.5, 0.5]), "valid_min": -0.5, "valid_max": 0.5}[key]
            attrs[key] = np.sort(np.ravel((np.asarray(attrs[key]) + slack) * gain + offset))
    variables = [Variable("cube", array.data, attrs, tuple(map(str, array.dims)))]
    variables += [
        Variable(str(k), v.values, v.attrs) for k, v in array.coords.items() if v.ndim < 2
    ]
    cube = assemble(Path("the array"), "xarray", variables, Request("cube", "rcb")).cube
    names = _band_names(array)
    if names and cube.wavelengths is None:
        cube = replace(cube, **named_wavelengths(names))
    return replace(
        cube,
        data=cube.data if isinstance(cube.data, Scaled | Retyped) else array.data,
        band_names=names or cube.band_names,
        sources=(),
        **attrs.get("swath", {}),
    )


def _band_names(array: Any) -> tuple[str, ...] | None:
    """Ours, or those of a STAC library, or those that rioxarray read."""
    found = [array.coords.get(name, np.empty(0)) for name in ("band_name", array.dims[2])]
    for names in map(np.asarray, [*found, array.attrs.get("long_name", ())]):
        if names.shape == array.shape[2:] and names.dtype.kind in "OSU":
            return tuple(map(as_text, names.tolist()))
    return None
