"""What is measured of some regions of a map."""

from collections.abc import Sequence

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Cube, as_floats
from itlrr.core.data.ground import from_grid
from itlrr.core.data.value_counts import strips
from itlrr.core.runtime.threads import Progress
from itlrr.io.common.table_files import Columns
from itlrr.maps.measuring.pixel_size import PixelSize
from itlrr.segment.objects import Region


def shape_columns(regions: Sequence[Region], image: ClassMap, size: PixelSize | None) -> Columns:
    """Size and place. A region without pixels has neither a centre nor a length."""
    pixels = np.array([one.size for one in regions], np.int64)
    centres = np.reshape([_centre(one) for one in regions], (-1, 2))
    corners = [_corners(one) for one in regions]
    columns = {"pixels": pixels}
    if size is not None:
        each = np.broadcast_to(size.areas, image.data.shape)
        areas = np.array([each[one.pixels].sum() for one in regions])
        columns[f"area_{size.unit}2"] = areas
    columns["row"], columns["column"] = centres.T
    if image.transform:
        columns["x"], columns["y"] = from_grid(image, centres + 0.5).T
    columns["length"], columns["width"] = _sides(corners)
    if size is not None:
        steps = size.steps(np.nan_to_num(centres) + 0.5)
        on_ground = [one @ step.T for one, step in zip(corners, steps, strict=True)]
        sides = _sides(on_ground) * np.sqrt(areas / np.maximum(pixels, 1))
        columns[f"length_{size.unit}"], columns[f"width_{size.unit}"] = sides
    columns["touches_edge"] = np.array([_touches(one, image.data.shape) for one in regions], bool)
    return columns


def _centre(region: Region) -> Array:
    middles = np.stack([region.rows, region.starts + (region.lengths - 1) / 2])
    return middles @ region.lengths / (region.size or np.nan)


def _corners(region: Region) -> Array:
    """n x 2 columns and rows: the four corners of each run, from the region's first pixel."""
    rows, starts = region.rows - region.rows[:1], region.starts - region.starts[:1]
    stops = starts + region.lengths
    return np.hstack([[starts, rows], [starts, rows + 1], [stops, rows], [stops, rows + 1]]).T


def _sides(corners: Sequence[Array]) -> Array:
    """2 x regions: the long and the short side of the smallest rectangle around each, at any angle.

    The axes of scikit-image's ellipse would make a rectangle 15% too long.
    """
    import shapely

    sides, filled = np.full((2, len(corners)), np.nan), [len(one) > 0 for one in corners]
    if any(filled):
        lines = [shapely.linestrings(one) for one in corners if len(one)]
        boxes = shapely.get_coordinates(shapely.oriented_envelope(lines)).reshape(-1, 5, 2)
        lengths = np.linalg.norm(np.diff(boxes[:, :3], axis=1), axis=2)
        sides[:, filled] = np.sort(lengths, axis=1).T[::-1].round(6)
    return sides


def _touches(region: Region, shape: tuple[int, ...]) -> bool:
    rows, starts, lengths = region
    at_ends = (rows == 0) | (rows == shape[0] - 1)
    return bool((at_ends | (starts == 0) | (starts + lengths == shape[1])).any())


def class_counts(regions: Sequence[Region], image: ClassMap, ids: Sequence[int]) -> Array:
    """Regions x `ids`, which rise and hold every class of the regions."""
    counts = [
        np.bincount(np.searchsorted(ids, image.data[one.pixels]), minlength=len(ids))
        for one in regions
    ]
    return np.reshape(counts, (len(regions), len(ids)))


def region_spectra(regions: Sequence[Region], cube: Cube, progress: Progress) -> Array:
    """Each band's mean over the pixels that have it. The cube is read once, strip by strip."""
    sums, counts = np.zeros((2, len(regions), cube.shape[2]))
    ends = np.array([one.rows[[0, -1]] if one.size else (-1, -1) for one in regions])
    (tops, bottoms), parts = ends.reshape(-1, 2).T, strips(cube.shape)
    for done, strip in enumerate(parts, 1):
        if met := np.flatnonzero((tops < strip.stop) & (bottoms >= strip.start)).tolist():
            values = as_floats(cube, strip)
            if cube.mask is not None:
                values[~cube.mask[strip]] = np.nan
        for k in met:
            rows, columns = regions[k].in_rows(strip).pixels
            spectra = values[rows - strip.start, columns]
            known = np.isfinite(spectra)
            sums[k] += spectra.sum(axis=0, dtype=np.float64, where=known)
            counts[k] += known.sum(axis=0)
        if len(parts) > 1:
            progress("Averaging the spectra", done, len(parts))
    return np.divide(sums, counts, np.full(sums.shape, np.nan), where=counts > 0)


def spectrum_columns(means: Array, cube: Cube) -> Columns:
    names = _band_names(cube)
    return {names[k]: means[:, k].astype(np.float32) for k in np.flatnonzero(~cube.bad_bands)}


def _band_names(cube: Cube) -> list[str]:
    if cube.wavelengths is not None and np.isfinite(cube.wavelengths).all():
        names = [f"mean_{round(centre, 2):g}nm" for centre in cube.wavelengths.tolist()]
        if len(set(names)) == len(names):
            return names
    return [f"mean_band_{k}" for k in range(1, cube.shape[2] + 1)]
