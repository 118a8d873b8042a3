"""A map keeps where a few of its training pixels lie, so that a test on them draws a warning.

The places are n x 3: x and y in the image's coordinates, and how many labels each stands for.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, Cube, map_as_cube
from itlrr.core.data.ground import (
    coordinates,
    grid_positions,
    map_shape,
    places,
    reproject,
    signature,
)
from itlrr.core.data.patches import find_runs
from itlrr.core.saving.archive import Field
from itlrr.errors import Alert, notice
from itlrr.io.labels.placing import swath_pixels

MAX_PLACES = 64
"""So many places show any overlap of a tenth or more, and still fit in a file's header."""
MIN_OVERLAP = 0.02
"""A smaller share of the test pixels could raise the accuracy by less than its own error."""


class TrainingImage(NamedTuple):
    """What a model keeps of each image that it was trained on."""

    crs: str | None
    signature: str | None
    """Without a CRS, the image is known by its values."""
    places: Array

    @staticmethod
    def of(cube: Cube, labelled: Array) -> "TrainingImage":
        """`labelled` are rising flat indices.

        Horizontal runs of labels are sampled uniformly, so that points show beside large polygons.
        """
        starts, lengths = find_runs(labelled, np.zeros(len(labelled), bool), cube.shape[1])
        middles, counts = _some(np.column_stack([labelled[starts + lengths // 2], lengths])).T
        points = coordinates(cube, places(middles.astype(np.int64), cube.shape[1]))
        crs = cube.crs if cube.transform else None
        return TrainingImage(crs, None if crs else signature(cube), np.c_[points, counts])

    @staticmethod
    def read(entry: Field) -> "TrainingImage":
        crs, known = (one.text() if one else None for one in (entry["crs"], entry["signature"]))
        return TrainingImage(crs, known, entry["places"].array("f8", None, 3))


def places_on(cube: Cube, images: Sequence[TrainingImage]) -> Array | None:
    """The places of a model's training pixels that lie on an image."""
    crs, parts = cube.crs if cube.transform else None, [np.empty((0, 3))]
    own = signature(cube) if not crs and any(image.signature for image in images) else None
    for image in images:
        if bool(image.crs) == bool(crs) and image.signature == own:
            points = reproject(image.places[:, :2], image.crs, crs)
            parts.append(np.c_[points, image.places[:, 2]][_pixels(cube, points) >= 0])
    return _some(found) if len(found := np.vstack(parts)) else None


def warn_if_trained_on(image: ClassMap, tested: Array, is_random: bool) -> None:
    """`tested` are flat indices. A random sample may meet a few training pixels by chance."""
    if (known := image._training) is None:
        return
    met = np.isin(_pixels(map_as_cube(image), known[:, :2]), tested)
    by_chance = len(known) * len(tested) / np.count_nonzero(image.data)
    # One pixel may be the middle of a long run, and says little of the rest.
    least = 4 + 3 * by_chance if is_random else 2
    share = min(known[met, 2].sum() / len(tested), 1)
    if met.sum() >= min(least, len(known)) and share >= MIN_OVERLAP:
        part = "The test labels" if share > 0.9 else f"About {share:.0%} of the test labels"
        notice(
            f"{part} are those that trained this map, so its accuracy is overstated. Test on other "
            "labels, such as a new sample from suggest --validation.",
            Alert,
        )


def _some(rows: Array) -> Array:
    """Up to `MAX_PLACES` of the rows, whose last column is scaled to keep its sum."""
    chosen = np.random.default_rng(0).choice(len(rows), min(len(rows), MAX_PLACES), replace=False)
    some = rows[np.sort(chosen)].astype(np.float64)
    some[:, -1] = np.round(some[:, -1] * rows[:, -1].sum() / some[:, -1].sum(), 2)
    return some


def _pixels(cube: Cube, points: Array) -> Array:
    """The flat index of the pixel under each point, or -1."""
    positions, shape = grid_positions(cube, points), map_shape(cube)
    inside, pixels = ((positions >= 0) & (positions < shape)).all(axis=1), np.full(len(points), -1)
    pixels[inside] = swath_pixels(positions[inside].astype(np.int64) @ [shape[1], 1], cube)
    return pixels
