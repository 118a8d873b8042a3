"""Telling a lab's sample from the tray or belt that it lies on."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.kmeans import kmeans, squared_distances
from itlrr.core.pixels.scene import Scene

FRAME = 0.03
"""The share of a scan's rows and columns, at each side, that show the tray."""
MATERIALS, LEAST_IN_FRAME = 4, 0.1
"""Besides the tray, the frame may show a table, black corners, and the ends of the sample."""
AT_FRAME = 0.6
"""The most that a sample may cover of the frame, over what it covers of the scan. Grains in a
sample that fills the scan have 1, and a core that runs from end to end has about 0.5."""
DISTINCT, CONTRAST = 4, 0.25
"""A sample lies this many times further from the tray's spectrum than the frame's pixels do. It
also has this share of its own greatest distance, which shadows and uneven light do not."""
GAP = 2
"""Most of a sample lies this many times further still. The lumps of fat in a slice that fills the
scan are only the tail of its own variation."""
LEAST_SHARE = 0.005


def sample_on_tray(scene: Scene) -> Array | None:
    """Flags for the scene's pixels, without the sample's rim. None if no tray surrounds it."""
    from scipy.ndimage import binary_erosion

    rows, columns = (max(round(FRAME * length), 1) for length in scene.valid.shape)
    frame = np.ones(scene.valid.shape, bool)
    frame[rows:-rows, columns:-columns] = False
    if 3 * np.count_nonzero(in_frame := frame[scene.valid]) < np.count_nonzero(frame):
        return None
    spectra = scene.spectra - np.median(scene.spectra[in_frame], axis=0)
    squares = squared_distances(spectra, kmeans(spectra[in_frame], MATERIALS, 0, starts=2)[0])
    nearest, closest = squares.argmin(axis=1), np.sqrt(squares.min(axis=1))
    limit = DISTINCT * np.median(closest[in_frame]) + 1e-3 * np.linalg.norm(scene.spectra[0])
    members = (nearest[:, None] == np.arange(squares.shape[1])) & (closest <= limit)[:, None]
    at_frame = members[in_frame].mean(axis=0)
    is_tray = (at_frame >= LEAST_IN_FRAME) & (at_frame > AT_FRAME * members.mean(axis=0))
    distances = np.sqrt(squares.min(axis=1, where=is_tray, initial=np.inf))
    if not (is_tray.any() and (distances > limit).any()):
        return None
    differs = distances > max(limit, CONTRAST * np.quantile(distances[distances > limit], 0.9))
    # Pixels at the rim are mixed with the tray, and single ones are noise.
    inner = binary_erosion(scene.image(differs, 0), border_value=1)[scene.valid]
    is_surrounded = differs[in_frame].mean() <= AT_FRAME * differs.mean()
    is_large = inner.mean() >= LEAST_SHARE
    return (
        inner if is_surrounded and is_large and np.median(distances[inner]) > GAP * limit else None
    )
