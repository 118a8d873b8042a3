"""Warnings that a model's map of another image cannot be trusted."""

import numpy as np

from itlrr.core.data.cube import ClassMap
from itlrr.errors import Unlike, notice
from itlrr.learn.results import Classification

MAX_SHIFT = 1.25
"""In the training images' deviations. Other places and mild seasons stay under it, and an image
that is half as bright does not (docs/accuracy.md)."""
HIGH_NOVELTY, MAX_NOVEL_SHARE = 3.0, 0.25
"""An image draws a warning if this share of it has this novelty. Good maps of other places often
have much of it just above 1."""


def warn_if_unlike(result: Classification, tried: bool, name: str) -> None:
    """`tried` says that --adapt was given."""
    novelty, shift = np.asarray(result.novelty), result.shift
    # A model of release 0.2.0 has no shift to go by, and keeps that release's rule.
    far = np.count_nonzero(novelty > (1 if shift is None else HIGH_NOVELTY))
    if far > MAX_NOVEL_SHARE * np.count_nonzero(~result.no_data):
        cause = f"{result.novel_share:.0f}% of {name} is unlike the training pixels"
    elif shift is not None and shift > MAX_SHIFT and not result.adapted:
        cause = (
            f"The bands of {name} are shifted from the training images' by {shift:.1f} deviations"
        )
    else:
        return
    adapt = "train the model again and give --adapt" if shift is None else "give --adapt"
    remedy = (
        "Label some of this image, and train on it too."
        if tried
        else f"If the date, the light or the units differ, {adapt}. If it shows other ground, "
        "label some of it."
    )
    notice(f"{cause}, so its map cannot be trusted. {remedy}", Unlike)


def warn_of_library(image: ClassMap) -> None:
    notice(
        "A library says nothing of this image's accuracy, and the confidence only ranks the "
        "pixels. Each gets the likeliest class of the library, though it may be of none."
    )
    ids, counts = np.unique(image.data[image.data > 0], return_counts=True)
    if counts.sum() > 100 and counts.max() > 0.98 * counts.sum():
        notice(
            f"Nearly every pixel is mapped as {image.name(ids[counts.argmax()])}. Check that the "
            "cube is reflectance, as a library is, and not radiance or raw counts."
        )
