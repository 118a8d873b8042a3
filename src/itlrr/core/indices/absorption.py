"""Absorption features, under their continuum (Clark and Roush, 1984)."""

import numpy as np

from itlrr.core.data.cube import Array

ROUNDING = 1e-6
"""A shallower absorption is the rounding of float32, and has no position."""


def deepest(spectra: Array, centres: Array) -> tuple[Array, Array]:
    """The depth and the position, under a straight line between the first and the last band.

    The depth is 1 less the least ratio to that line. The position is the low point of a parabola
    through that band and its neighbours, or NaN where nothing lies under the line.
    """
    shares = (centres - centres[0]) / (centres[-1] - centres[0])
    line = spectra[..., :1] * (1 - shares) + spectra[..., -1:] * shares
    ratios = spectra / np.where(line > 0, line, np.nan)
    depth = np.maximum(1 - ratios.min(axis=-1), 0)
    around = ratios.argmin(axis=-1).clip(1, len(centres) - 2)[..., None] + np.array([-1, 0, 1])
    x, y = centres[around], np.take_along_axis(ratios, around, -1)
    slopes, middles = np.diff(y) / np.diff(x), (x[..., 1:] + x[..., :-1]) / 2
    position = middles[..., 0] - slopes[..., 0] * np.diff(middles)[..., 0] / np.diff(slopes)[..., 0]
    return depth, np.where(depth > ROUNDING, position, np.nan)


def continuum_removed(spectrum: Array, centres: Array) -> Array:
    """One spectrum over its upper convex hull."""
    hull: list[tuple[float, float]] = []
    for x, y in sorted(zip(centres.tolist(), spectrum.tolist(), strict=True)):
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (x - x0) > (y - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, y))
    continuum = np.interp(centres, *np.transpose(hull))
    return spectrum / np.where(continuum > 0, continuum, np.nan)
