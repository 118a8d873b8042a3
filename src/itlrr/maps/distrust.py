"""Warnings that a model's map of another image cannot be trusted."""

import numpy as np

from itlrr.core.data.cube import Array, ClassMap
from itlrr.errors import Detail, Unlike, notice
from itlrr.learn.results import Classification

MIN_KNOWN = 0.35
"""The share of an image's spectra that must lie near the training images'. Other places and
matched dates have more, and other seasons that were not matched have less (docs/accuracy.md)."""
HIGH_NOVELTY, MAX_NOVEL_SHARE = 3.0, 0.25
"""An image draws a warning if this share of it has this novelty. Good maps of other places often
have much of it just above 1."""
SUGGESTED, NAMED = 30, 5
"""So many pixels are suggested, and the first few are named in the warning."""


def why_distrusted(result: Classification, known: float | None, name: str) -> str | None:
    """`known` is what `DateMatching` notes. A model of release 0.2.0 keeps that release's rule."""
    if result.novelty is None:
        return None
    far = np.count_nonzero(result.novelty > (1 if known is None else HIGH_NOVELTY))
    if far > MAX_NOVEL_SHARE * np.count_nonzero(~result.no_data):
        return f"{result.novel_share:.0f}% of {name} is unlike the training pixels"
    if known is not None and known < MIN_KNOWN:
        return f"Most spectra of {name} are unlike those of the training images"
    return None


def warn_of_distrust(cause: str, pixels: Array, adapt: bool, can_adapt: bool) -> None:
    """`pixels` are the rows and columns to label."""
    first = ""
    if not can_adapt:
        first = "Train the model again, so that it can match other dates. "
    elif not adapt:
        first = "If the date, the light or the units differ, leave out --no-adapt. "
    listed = ", ".join(f"({row}, {column})" for row, column in pixels[:NAMED].tolist())
    notice(
        f"{cause}, so its map cannot be trusted. {first}Mask any clouds, or label some of this "
        f"image and train on it too. Begin at the (row, column) {listed}. --suggestions next.gpkg "
        f"writes {len(pixels)} such points.",
        Unlike,
    )


def warn_of_library(image: ClassMap, leaves_unknown: bool) -> None:
    notice(
        "A library says nothing of this image's accuracy, and the confidence only ranks the "
        "pixels."
        + " Each gets the likeliest class of the library, though it may be of none."
        * (not leaves_unknown),
        Detail,
    )
    ids, counts = np.unique(image.data[image.data > 0], return_counts=True)
    if not leaves_unknown and counts.sum() > 100 and counts.max() > 0.98 * counts.sum():
        notice(
            f"Nearly every pixel is mapped as {image.name(ids[counts.argmax()])}. Check that the "
            "cube is reflectance, as a library is, and not radiance or raw counts."
        )
