"""Putting a raster of labels, or a mask, on the grid of a cube."""

from dataclasses import replace
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Cube, check_grid, from_clusters, location
from itlrr.core.data.ground import map_shape
from itlrr.errors import Detail, InputError, notice
from itlrr.io.common.gdal import quiet_gdal
from itlrr.io.containers import cf
from itlrr.io.labels.placing import elsewhere, to_swath


def as_raster(values: Any, like: Cube | None = None) -> tuple[Any, dict[str, Any]]:
    """Rows x columns and their location, which only an array of xarray states."""
    if not hasattr(values, "variable") or values.ndim not in (2, 3):
        return np.asanyarray(values), {}
    spare = [d for d in values.dims if values.sizes[d] == 1 and d not in cf.ROW + cf.COLUMN]
    if (values := values.squeeze(spare[: values.ndim - 2], drop=True)).ndim != 2:
        return values, {}
    dims = [str(dim) for dim in values.dims]
    wanted = [name for name, _ in like._axes] if like else []
    if sorted(wanted) != sorted(dims):
        roles = [cf.role(dim, values[dim].attrs) for dim in dims]
        wanted = [dims[k] for k in cf.order_from_names(roles) or (0, 1)]
    if wanted != dims and like and not (like._axes or like.sources or like.transform):
        notice(f"The dimensions {dims[0]} and {dims[1]} are taken for the cube's rows and columns.")
        wanted = dims
    cube = Cube.from_xarray(values.transpose(*wanted).expand_dims("band", 2))
    plane = np.asarray(cube.data)
    if [name for name, _ in cube._axes] != wanted:
        return values.transpose(*wanted).values, {}
    return np.ma.masked_array(plane, cube.missing(plane))[:, :, 0], location(cube)


def as_class_map(values: Any, like: Cube | None = None) -> ClassMap:
    if isinstance(values, ClassMap):
        return values
    if not hasattr(values, "variable"):
        return ClassMap(values)
    plane, place = as_raster(values, like)
    return ClassMap(plane, **place)


def on_grid(values: Any, cube: Cube) -> ClassMap:
    """An array of xarray, or a map with a location, goes where it lies. Others stay as they are."""
    labels = as_class_map(values, cube)
    is_xarray = hasattr(values, "variable")
    if not (is_xarray or lies_apart(labels, cube)):
        return labels
    data = resample(labels, cube, "labels")
    if data.any() or not labels.data.any():
        place = location(cube, labels)
        if labels._from_clusters is not None:
            flags = replace(labels, data=from_clusters(labels).astype(np.uint8))
            place["_from_clusters"] = resample(flags, cube, "labels") > 0
        return replace(labels, data=data, _drawn=None, _designs=(), **place)
    if is_xarray:
        raise InputError("All the labels lie outside the scene. Check their coordinates.")
    notice("The labels state another place than the image's, and are taken pixel by pixel.")
    return labels


def lies_apart(labels: ClassMap, cube: Cube) -> bool:
    """Whether both are on a map, and on different grids."""
    if not (labels.transform and cube.transform) or labels.lookup is not None:
        return False
    return labels.data.shape != cube.shape[:2] or elsewhere(labels, cube)


def _centres(cube: Cube) -> list[Array | None]:
    """The coordinates of the centres of the rows, and of the columns."""
    if cube.transform and cube.lookup is None and not (cube.transform[1] or cube.transform[3]):
        a, _, c, _, e, f = cube.transform
        return [f + e * (np.arange(cube.shape[0]) + 0.5), c + a * (np.arange(cube.shape[1]) + 0.5)]
    found = [centres for _, centres in cube._axes] or [None, None]
    pairs = zip(found, cube.shape, strict=False)
    return [one if one is not None and len(one) == count else None for one, count in pairs]


def _by_coordinates(labels: ClassMap, cube: Cube, what: str) -> Array:
    """For coordinates that are on no known map. Each pixel takes the value nearest to it."""
    data = labels.data
    for axis, ((name, own), wanted) in enumerate(zip(labels._axes, _centres(cube), strict=False)):
        if own is None or wanted is None or np.array_equal(own, wanted):
            continue
        order = np.argsort(own)
        nearest = order[np.searchsorted((own[order][1:] + own[order][:-1]) / 2, wanted)]
        steps = np.diff(np.sort(own if len(own) > 1 else wanted))
        apart = np.abs(own[nearest] - wanted) / (np.median(steps) if steps.size else 1)
        counts = len(own) == len(wanted) and (np.diff(own) == 1).all() and own[0] in (0, 0.5, 1)
        if counts and (apart > 0.5).all():
            continue
        if (apart > 0.5).all():
            raise InputError(
                f"The coordinates {name} of the {what} ({own.min():g} to {own.max():g}) lie "
                f"outside the cube's ({wanted.min():g} to {wanted.max():g}). Give both the same."
            )
        if (apart[apart <= 0.5] > 0.01).any():
            notice(f"Resampled the {what} onto the cube's {name}, by nearest neighbour.", Detail)
        data = data.take(nearest, axis) * np.expand_dims(apart <= 0.5, 1 - axis)
    return data


def resample(labels: ClassMap, cube: Cube, what: str) -> Array:
    if labels.transform is None or cube.transform is None or labels.lookup is not None:
        if labels.data.shape != cube.shape[:2] and labels.data.shape == map_shape(cube):
            return to_swath(labels.data, cube)
        data = _by_coordinates(labels, cube, what)
        check_grid(data, cube.shape, what)
        return data
    from rasterio import Affine
    from rasterio.crs import CRS
    from rasterio.warp import reproject

    # With a CRS missing on either side, both are taken to be in the same one.
    source, target = (
        CRS.from_string(first or second or "EPSG:3857")
        for first, second in ((labels.crs, cube.crs), (cube.crs, labels.crs))
    )
    own, wanted = Affine(*labels.transform), Affine(*cube.transform)
    same = source == target and own.almost_equals(wanted, 1e-6 * abs(own.determinant) ** 0.5)
    if same and labels.data.shape == map_shape(cube):
        return to_swath(labels.data, cube)
    ids, codes = np.unique(np.append(labels.data, 0), return_inverse=True)
    placed = np.zeros(map_shape(cube), np.int32)
    with quiet_gdal():
        reproject(
            codes[:-1].reshape(labels.data.shape).astype(np.int32),
            placed,
            src_transform=own,
            src_crs=source,
            dst_transform=wanted,
            dst_crs=target,
        )
    if placed.any():
        notice(f"Resampled the {what} onto the cube's grid, by nearest neighbour.", Detail)
    return to_swath(ids[placed], cube)
