"""What is measured of some regions of a map."""

from collections.abc import Sequence

import numpy as np

from itlrr.core.cube import Array, ClassMap, Cube, as_floats
from itlrr.core.ground import from_grid
from itlrr.core.runtime import Progress
from itlrr.core.value_counts import strips
from itlrr.io.common.table_files import Columns
from itlrr.pipeline.measuring.pixel_size import PixelSize
from itlrr.segment.objects import Region

_CORNERS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])


def shape_columns(regions: Sequence[Region], image: ClassMap, size: PixelSize | None) -> Columns:
    """Size and place. A region without pixels has neither a centre nor a length."""
    from skimage.measure import centroid

    pixels = np.array([np.count_nonzero(one.mask) for one in regions], np.int64)
    centres = [
        one.corner + centroid(one.mask) if one.mask.any() else [np.nan] * 2 for one in regions
    ]
    row, column = np.reshape(centres, (-1, 2)).T
    corners = [_corners(one.mask) for one in regions]
    columns = {"pixels": pixels}
    if size is not None:
        each = np.broadcast_to(size.areas, image.data.shape)
        areas = np.array([each[one.window].sum(where=one.mask) for one in regions])
        columns[f"area_{size.unit}2"] = areas
    columns |= {"row": row, "column": column}
    if image.transform:
        x, y = from_grid(image, np.column_stack([row, column]) + 0.5).T
        columns |= {"x": x, "y": y}
    columns["length"], columns["width"] = _sides(corners, np.eye(2))
    if size is not None:
        sides = _sides(corners, size.steps) * np.sqrt(areas / np.maximum(pixels, 1))
        columns[f"length_{size.unit}"], columns[f"width_{size.unit}"] = sides
    columns["touches_edge"] = np.array([_touches(one, image.data.shape) for one in regions], bool)
    return columns


def _corners(mask: Array) -> Array:
    """n x 2 columns and rows: those of the first and the last pixel of each row."""
    if not (rows := np.flatnonzero(mask.any(axis=1))).size:
        return np.empty((0, 2))
    ends = mask[rows].argmax(axis=1), mask.shape[1] - 1 - mask[rows, ::-1].argmax(axis=1)
    pixels = np.column_stack([np.concatenate(ends), np.tile(rows, 2)])
    return (pixels[:, None] + _CORNERS).reshape(-1, 2)


def _sides(corners: Sequence[Array], steps: Array) -> Array:
    """2 x regions: the long and the short side of the smallest rectangle around each, at any angle.

    The axes of scikit-image's ellipse would make a rectangle 15% too long.
    """
    import shapely

    sides, filled = np.full((2, len(corners)), np.nan), [len(one) > 0 for one in corners]
    if any(filled):
        lines = [shapely.linestrings(one @ steps.T) for one in corners if len(one)]
        boxes = shapely.get_coordinates(shapely.oriented_envelope(lines)).reshape(-1, 5, 2)
        lengths = np.linalg.norm(np.diff(boxes[:, :3], axis=1), axis=2)
        sides[:, filled] = np.sort(lengths, axis=1).T[::-1].round(6)
    return sides


def _touches(region: Region, shape: tuple[int, ...]) -> bool:
    (rows, columns), mask = region
    return mask.size > 0 and bool(
        (rows.start == 0 and mask[0].any())
        or (rows.stop == shape[0] and mask[-1].any())
        or (columns.start == 0 and mask[:, 0].any())
        or (columns.stop == shape[1] and mask[:, -1].any())
    )


def class_counts(regions: Sequence[Region], image: ClassMap, ids: Sequence[int]) -> Array:
    """Regions x `ids`, which rise and hold every class of the regions."""
    counts = [
        np.bincount(np.searchsorted(ids, image.data[one.window][one.mask]), minlength=len(ids))
        for one in regions
    ]
    return np.reshape(counts, (len(regions), len(ids)))


def spectrum_columns(regions: Sequence[Region], cube: Cube, progress: Progress) -> Columns:
    """Each good band's mean over the pixels that have it. The cube is read once, strip by strip."""
    sums, counts = np.zeros((2, len(regions), cube.shape[2]))
    tops, bottoms = np.reshape([(r.window[0].start, r.window[0].stop) for r in regions], (-1, 2)).T
    parts = strips(cube.shape)
    for done, strip in enumerate(parts, 1):
        if met := np.flatnonzero((tops < strip.stop) & (bottoms > strip.start)).tolist():
            values = as_floats(cube, strip)
            if cube.mask is not None:
                values[~cube.mask[strip]] = np.nan
        for k in met:
            top, bottom = max(tops[k], strip.start), min(bottoms[k], strip.stop)
            window = values[top - strip.start : bottom - strip.start, regions[k].window[1]]
            spectra = window[regions[k].mask[top - tops[k] : bottom - tops[k]]]
            known = np.isfinite(spectra)
            sums[k] += spectra.sum(axis=0, dtype=np.float64, where=known)
            counts[k] += known.sum(axis=0)
        if len(parts) > 1:
            progress("Averaging the spectra", done, len(parts))
    means = np.divide(sums, counts, np.full(sums.shape, np.nan), where=counts > 0)
    names = _band_names(cube)
    return {names[k]: means[:, k].astype(np.float32) for k in np.flatnonzero(~cube.bad_bands)}


def _band_names(cube: Cube) -> list[str]:
    if cube.wavelengths is not None and np.isfinite(cube.wavelengths).all():
        names = [f"mean_{round(centre, 2):g}nm" for centre in cube.wavelengths.tolist()]
        if len(set(names)) == len(names):
            return names
    return [f"mean_band_{k}" for k in range(1, cube.shape[2] + 1)]
