"""Labels from polygons, lines and points."""

from pathlib import Path
from typing import Any

import numpy as np

from itlrr.cube import Array, Cube
from itlrr.errors import InputError, notice
from itlrr.io.containers.gdal import quiet_gdal
from itlrr.io.labels import placing


def read_vectors(path: Path, cube: Cube, field: str | None, layer: str | None) -> placing.Placed:
    import pyogrio
    import shapely

    layers = [name for name, geometry in pyogrio.list_layers(path) if geometry is not None]
    if layer not in layers and (layer is not None or len(layers) != 1):
        raise InputError(
            f"{path} has the layers: {', '.join(layers) or 'none'}. Name one with --label-variable."
        )
    meta, _, packed, columns = pyogrio.raw.read(path, layer=layer or layers[0], force_2d=True)
    if not len(packed):
        raise InputError(f"{path} holds no features. Draw some, and save the edits.")
    values = columns[placing.choose_field(path, meta["fields"].tolist(), field)]
    labels, names = placing.number_classes(values.tolist())
    if meta["crs"] is None:
        notice(f"{path.name} names no CRS; the cube's is assumed.")

    def project(points: Array) -> Array:
        return np.column_stack(
            placing.to_pixels(points[:, 0], points[:, 1], meta["crs"], cube, path)
        )

    shape = placing.map_shape(cube)
    with quiet_gdal():
        geometries = shapely.transform(shapely.from_wkb(packed, on_invalid="fix"), project)
        parts, owners = shapely.get_parts(geometries, return_index=True)
        covered = [_pixels(part, shape) for part in parts]
    sizes = np.array([len(pixels) for pixels in covered], int)
    inside = np.isin(np.arange(len(labels)), owners[sizes > 0])
    pixels, part = np.concatenate(covered or [sizes]), np.repeat(np.arange(len(parts)), sizes)
    data = placing.to_swath(placing.paint(shape, pixels, labels[owners[part]]), cube)
    drawn = np.zeros(cube.shape[:2], np.min_scalar_type(len(parts)))
    pixels = placing.swath_pixels(pixels, cube)
    kept = (pixels >= 0) & (labels[owners[part]] > 0)
    drawn.flat[pixels[kept]] = part[kept] + 1
    return placing.placed(data, names, path, inside, _drawn=drawn)


def _pixels(geometry: Any, shape: tuple[int, int]) -> Array:
    """Flat indices of the pixels whose centres are covered, or of the one under a small shape."""
    from rasterio import Affine
    from rasterio.features import rasterize

    nothing = np.empty(0, np.int64)
    if geometry is None or not np.isfinite(bounds := np.array(geometry.bounds)).all():
        return nothing
    left, top = np.clip(np.floor(bounds[:2]), 0, shape[::-1]).astype(int)
    right, bottom = np.clip(np.floor(bounds[2:]) + 1, 0, shape[::-1]).astype(int)
    if left >= right or top >= bottom:
        return nothing
    if geometry.geom_type != "Point":
        size, corner = (bottom - top, right - left), Affine.translation(left, top)
        row, column = np.nonzero(rasterize([geometry], size, transform=corner, dtype="uint8"))
        if row.size:
            return (row + top) * shape[1] + column + left
    x, y = geometry.representative_point().coords[0]
    inside = 0 <= y < shape[0] and 0 <= x < shape[1]
    return np.array([int(y) * shape[1] + int(x)]) if inside else nothing
