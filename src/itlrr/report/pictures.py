"""Images as arrays of red, green, blue and alpha."""

import io
import math

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Cube
from itlrr.core.data.value_counts import survey_cube
from itlrr.core.pixels.moments import Moments, principal_axes
from itlrr.core.pixels.scene import Scene, gather

MAX_PIXELS = 400**2
PRINTED_SIDE = 2000
"""The most dots along a map for print: 17 cm at 300 to the inch."""
INFRARED = (850, 660, 550)
"""In nm: the bands shown as red, green and blue."""


def thinning(shape: tuple[int, ...]) -> int:
    return math.ceil(math.sqrt(shape[0] * shape[1] / MAX_PIXELS))


def thin(plane: Array) -> Array:
    step = thinning(plane.shape)
    return plane[::step, ::step]


def fine(image: ClassMap) -> Array:
    step = math.ceil(max(image.data.shape) / PRINTED_SIDE)
    return image.data[::step, ::step]


def thin_labels(labels: ClassMap) -> Array:
    """As `thin`, but a dot that has no class takes that of any pixel under it: no point is lost."""
    step, small = thinning(labels.data.shape), thin(labels.data).copy()
    for down, across in np.ndindex(step, step):
        shifted = labels.data[down::step, across::step]
        part = small[: shifted.shape[0], : shifted.shape[1]]
        np.copyto(part, shifted, where=part == 0)
    return small


def preview(cube: Cube) -> Scene:
    """The pixels that `thin` keeps."""
    spaced = slice(None, None, thinning(cube.shape))
    small = cube.window(spaced, spaced)
    return gather(small, survey_cube(small))


def _stretched(scene: Scene, channels: Array, reference: Array) -> Array:
    low, high = np.percentile(reference, (2, 98), axis=0) if len(reference) else (0, 1)
    rgb = np.clip((channels - low) / np.where(high > low, high - low, 1), 0, 1)
    return scene.image(np.round(255 * np.c_[rgb, np.ones(len(rgb))]).astype(np.uint8), 0)


def false_colour(scene: Scene, wavelengths: Array | None, like: Scene | None = None) -> Array:
    """Colour infrared where the wavelengths allow. `like` lends its contrast."""
    if not len(scene.bands):
        return np.zeros((*scene.valid.shape, 4), np.uint8)
    chosen = false_colour_bands(scene.bands, wavelengths)
    return _stretched(scene, scene.spectra[:, chosen], (like or scene).spectra[:, chosen])


def nearest_bands(bands: Array, wavelengths: Array, wanted: tuple[int, ...]) -> list[int]:
    """The positions among `bands` of those nearest to some wavelengths."""
    centres = np.nan_to_num(wavelengths[bands], nan=np.inf)
    return [int(np.abs(centres - nm).argmin()) for nm in wanted]


def false_colour_bands(bands: Array, wavelengths: Array | None) -> list[int]:
    """The positions among `bands` of those to show as red, green and blue."""
    nearest = [] if wavelengths is None else nearest_bands(bands, wavelengths, INFRARED)
    spread = [int(share * len(bands)) for share in (0.6, 0.25, 0.08)]
    return nearest if len(set(nearest)) == 3 else spread


def components(scene: Scene) -> Array:
    """The three leading principal components."""
    if not scene.spectra.size:
        return false_colour(scene, None)
    axes = principal_axes(Moments.of(scene.spectra).covariance)[1]
    scores = scene.spectra @ axes[:, np.arange(3) % axes.shape[1]]
    return _stretched(scene, scores, scores)


def enlarged(image: Array) -> Array:
    zoom = max(1, 600 // max(image.shape[:2]))
    return image.repeat(zoom, 0).repeat(zoom, 1)


def outlined(picture: Array, segments: Array) -> Array:
    from skimage.segmentation import find_boundaries

    picture = enlarged(picture).copy()
    picture[find_boundaries(enlarged(segments), mode="inner")] = (255, 255, 0, 255)
    return picture


def painted(data: Array, legend: ClassMap) -> Array:
    ids = np.unique(data)
    table = [(*legend.colors[k], 255) if k in legend.colors else (0,) * 4 for k in ids.tolist()]
    return np.array(table, np.uint8)[np.searchsorted(ids, data)]


def marked(picture: Array, labels: ClassMap, legend: ClassMap) -> Array:
    """Labels over a thinned picture in pale grey. None is lost to thinning, or too small to see."""
    from scipy.ndimage import maximum_filter

    small = thin_labels(labels)
    small = np.where(small > 0, small, maximum_filter(small, 2 * (max(small.shape) // 200) + 1))
    return over_grey(picture, small, legend)


def over_grey(picture: Array, data: Array, legend: ClassMap) -> Array:
    pale = picture.copy()
    pale[:, :, :3] = 160 + picture[:, :, :3].mean(axis=2, keepdims=True) * 95 / 255
    colours = painted(data, legend)
    return np.where(colours[:, :, 3:] > 0, colours, pale)


def shaded(values: Array, low: float, high: float) -> Array:
    from matplotlib import colormaps

    return colormaps["viridis"]((values - low) / (high - low or 1), bytes=True)


def to_png(picture: Array) -> bytes:
    from PIL import Image

    buffer = io.BytesIO()
    Image.fromarray(picture).save(buffer, "PNG")
    return buffer.getvalue()
