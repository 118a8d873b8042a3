"""Telling a lab's sample from the tray or belt that it lies on."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import Scene

FRAME = 0.03
"""The share of a scan's rows and columns, at each side, that show the tray."""
DISTINCT = 4
"""A sample lies this many times further from the tray's spectrum than the tray's own pixels do."""
AT_FRAME = 0.6
"""The most that a sample may cover of the frame, over what it covers of the scan. Grains in a
sample that fills the scan have 1, and a core that runs from end to end has about 0.5."""
LEAST_SHARE = 0.005


def sample_on_tray(scene: Scene) -> Array | None:
    """Flags for the scene's pixels, without the sample's rim. None if no tray surrounds it."""
    from scipy.ndimage import binary_erosion

    rows, columns = (max(round(FRAME * length), 1) for length in scene.valid.shape)
    frame = np.ones(scene.valid.shape, bool)
    frame[rows:-rows, columns:-columns] = False
    if 2 * np.count_nonzero(in_frame := frame[scene.valid]) < np.count_nonzero(frame):
        return None
    tray = np.median(scene.spectra[in_frame], axis=0)
    distances = np.linalg.norm(scene.spectra - tray, axis=1)
    differs = distances > DISTINCT * np.median(distances[in_frame]) + 1e-3 * np.linalg.norm(tray)
    # Pixels at the rim are mixed with the tray, and single ones are noise.
    inner = binary_erosion(scene.image(differs, 0), border_value=1)[scene.valid]
    is_surrounded = differs[in_frame].mean() <= AT_FRAME * differs.mean()
    return inner if is_surrounded and inner.mean() >= LEAST_SHARE else None
