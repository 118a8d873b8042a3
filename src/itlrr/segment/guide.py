"""The grey image that is segmented in place of the cube: its leading principal components."""

import numpy as np

from itlrr.cube import Array
from itlrr.moments import Moments, principal_axes, project
from itlrr.runtime import Map
from itlrr.scene import Scene


def guide_axes(moments: Moments, components: int) -> Array:
    """Bands x components: the principal axes of the bands, each band scaled to 0..1."""
    span = moments.high - moments.low
    weight = np.divide(1, span, out=np.zeros_like(span), where=span > 0)
    _, axes = principal_axes(moments.covariance * np.outer(weight, weight))
    return weight[:, None] * axes[:, :components]


def to_grey(scores: Array, low: float, high: float) -> Array:
    """Map the range of the first component to 0..255, and scale the others by the same factor."""
    return np.round((scores - low) * (255 / (high - low) if high > low else 0))


def guide_image(scene: Scene, moments: Moments, components: int = 1, run: Map = map) -> Array:
    """Rows x columns x components, NaN at invalid pixels."""
    scores = project(scene.spectra, moments.mean, guide_axes(moments, components), run)
    return scene.image(to_grey(scores, scores[:, 0].min(), scores[:, 0].max()))
