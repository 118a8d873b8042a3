"""The purest spectra of an image, by N-FINDR (Winter, 1999)."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.moments import Moments, principal_axes
from itlrr.errors import InputError

FAULTY = 5
"""A pixel whose residual is this many times the median may be a fault, or a speck of something
else. It is passed over, if under a hundredth of the pixels have a larger one."""
AVERAGED = 0.05
"""A pure spectrum is the mean of the pixels whose share of it is within this of the purest one's,
or within their noise if that is less."""


def find_endmembers(pixels: Array, count: int) -> Array:
    """`count` x bands: the corners of the largest simplex, with the commonest first."""
    # A hot element's spike could take a principal axis for itself, and then leave no residual.
    spikes = np.abs(np.diff(pixels, 2)).max(axis=1, initial=0)
    moments = Moments.of(pixels := pixels[spikes <= FAULTY * np.quantile(spikes, 0.99)])
    variances, axes = principal_axes(moments.covariance)
    if count > len(variances) + 1 or not variances[count - 2] > 1e-12 * variances[0]:
        raise _too_many(count)
    centred = pixels - moments.mean
    points = centred @ axes[:, : count - 1]
    rest = np.maximum(np.einsum("ij,ij->i", centred, centred) - np.sum(points**2, axis=1), 0)
    is_sound = rest <= max(FAULTY**2 * np.median(rest), np.quantile(rest, 0.99))
    pixels, points = pixels[is_sound], points[is_sound] / np.sqrt(variances[0])
    points = np.column_stack([points, np.ones(len(points))])
    if np.linalg.matrix_rank(points, 1e-6) < count:
        raise _too_many(count)
    corners = _largest_simplex(points)
    to_shares = np.linalg.inv(points[corners])
    shares, noise = points @ to_shares, np.median(rest) / max(len(variances) - count + 1, 1)
    reach = 4 * np.sqrt(noise / variances[0]) * np.linalg.norm(to_shares[:-1], axis=0)
    is_pure = shares >= 1 - np.minimum(reach, AVERAGED) - 1e-9
    order = np.argsort(-shares.clip(0).sum(axis=0), kind="stable")
    return np.array([pixels[is_pure[:, k]].mean(axis=0, dtype=np.float64) for k in order])


def _too_many(count: int) -> InputError:
    return InputError(
        f"The image does not have {count} different materials that its bands can tell apart. Ask "
        "for fewer classes."
    )


def _largest_simplex(points: Array) -> list[int]:
    """The rows of its corners. The last coordinate of the points is 1."""
    corners, rest = list[int](), points.copy()
    for _ in range(points.shape[1]):
        corners.append(int(np.einsum("ij,ij->i", rest, rest).argmax()))
        direction = rest[corners[-1]] / np.linalg.norm(rest[corners[-1]])
        rest -= np.outer(rest @ direction, direction)
    # A point in place of a corner multiplies the volume by its share of that corner.
    for _ in range(20 * len(corners)):
        shares = np.abs(points @ np.linalg.inv(points[corners]))
        if shares.max() <= 1 + 1e-9:
            break
        row, corner = np.unravel_index(shares.argmax(), shares.shape)
        corners[corner] = int(row)
    return corners
