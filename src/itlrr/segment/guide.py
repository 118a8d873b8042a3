"""The images that are segmented in place of the cube."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.moments import Moments, gram, principal_axes, project
from itlrr.core.pixels.scene import Scene, row_numbers
from itlrr.core.runtime.threads import Map


def guide_axes(moments: Moments, components: int) -> Array:
    """Bands x components: the principal axes of the bands, each band scaled to 0..1."""
    span = moments.high - moments.low
    weight = np.divide(1, span, out=np.zeros_like(span), where=span > 0)
    _, axes = principal_axes(moments.covariance * np.outer(weight, weight))
    return weight[:, None] * axes[:, :components]


def to_grey(scores: Array, low: float, high: float) -> Array:
    """Map the range of the first component to 0..255, and scale the others by the same factor."""
    return np.round((scores - low) * (255 / (high - low) if high > low else 0))


def guide_image(
    scene: Scene, moments: Moments, components: int = 1, thread_map: Map = map
) -> Array:
    """The leading principal components as rows x columns x components, NaN at invalid pixels."""
    scores = project(scene.spectra, moments.mean, guide_axes(moments, components), thread_map)
    return scene.image(to_grey(scores, scores[:, 0].min(), scores[:, 0].max()))


def neighbour_pairs(valid: Array) -> tuple[Array, Array]:
    """The spectrum rows of all valid pixels that lie side by side or one above the other."""
    row = row_numbers(valid)
    across, down = valid[:, 1:] & valid[:, :-1], valid[1:] & valid[:-1]
    first = np.concatenate([row[:, 1:][across], row[1:][down]])
    return first, np.concatenate([row[:, :-1][across], row[:-1][down]])


def smooth_axes(covariance: Array, scatter: Array, components: int) -> Array:
    """The minimum noise fraction axes: most variance for the least change between neighbours.

    `scatter` is the Gram matrix of the differences between neighbours: noise, and fine texture.
    """
    noise, axes = principal_axes(scatter)
    axes = axes / np.sqrt(noise / noise[0] + 1e-6) if noise[0] > 0 else axes
    return axes @ principal_axes(axes.T @ covariance @ axes)[1][:, :components]


def smooth_image(scene: Scene, moments: Moments, components: int, thread_map: Map = map) -> Array:
    """The leading minimum noise fraction components, as `guide_image` gives principal ones."""
    first, second = neighbour_pairs(scene.valid)
    # Some tens of thousands of pairs show the noise as well as all do.
    some = slice(None, None, len(first) // 2**15 + 1)
    scatter = gram(scene.spectra[first[some]] - scene.spectra[second[some]], thread_map)
    axes = smooth_axes(moments.covariance, scatter, components)
    return scene.image(project(scene.spectra, moments.mean, axes, thread_map))


def contrast_image(image: Array, step: float) -> Array:
    """Scaled so that the typical distance between valid neighbours is `step`."""
    channels = np.ascontiguousarray(np.moveaxis(image, 2, 0))
    squares = (sum(np.diff(one, axis=axis) ** 2 for one in channels) for axis in (1, 0))
    typical = typical_step(np.sqrt(np.concatenate([np.ravel(one) for one in squares])))
    return image * (step / typical if typical else 0)


def typical_step(distances: Array) -> float:
    """The median of the finite distances between neighbours, or 0 if all pixels are alike."""
    distances = distances[np.isfinite(distances)]
    # Repeated pixels, as nearest-neighbour resampling leaves them, say nothing about contrast.
    distances = distances[distances > 1e-5 * distances.mean()] if distances.size else distances
    return float(np.median(distances)) if distances.size else 0.0
