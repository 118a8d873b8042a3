"""Whether a model takes reflectance or raw counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from itlrr.core.calibration.reflectance import MAX_REFLECTANCE, holds_counts
from itlrr.core.data.cube import Array, Cube
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes
from itlrr.core.steps.base import NewImage, Step
from itlrr.errors import InputError, Unlike, notice


@dataclass(frozen=True)
class Calibration(Step, kind="calibration"):
    """Warns of an image in the other unit.

    An image is calibrated as it is read, by its own white and dark references. Those of the
    training images are not kept, since they hold only for their own light and exposure.
    """

    is_pretreatment = False
    units: str
    """ "reflectance" if itlrr calibrated the training images, or "counts" if their values are too
    large for reflectance, or else "unknown"."""

    @staticmethod
    def of(is_calibrated: bool, band_means: Array) -> "Calibration":
        is_large = np.median(band_means) > MAX_REFLECTANCE
        return Calibration("reflectance" if is_calibrated else "counts" if is_large else "unknown")

    def for_image(self, image: NewImage) -> None:
        name = image.name
        if self.units == "reflectance" and holds_counts(image.cube):
            cause = f"The model was trained on calibrated data, and {name} seems to hold raw counts"
            remedy = "Give its references with --white and --dark."
        elif self.units == "counts" and image.cube._calibrated:
            cause = f"The model seems to have been trained on raw counts, and {name} is calibrated"
            remedy = "Train it again with --white and --dark, or give the counts with --white none."
        else:
            return
        notice(f"{cause}, so its map cannot be trusted. {remedy}", Unlike)
        image.facts["other_units"] = True

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        return cls(entry["units"].text(("reflectance", "counts", "unknown")))


def check_same_units(cubes: Sequence[Cube], names: Sequence[str]) -> None:
    has_product = len(cubes) > 1 and any(cube._is_product for cube in cubes)
    if not (has_product or any(cube._calibrated for cube in cubes)):
        return
    if raw := [name for cube, name in zip(cubes, names, strict=True) if holds_counts(cube)]:
        kind, remedy = "calibrated", "Give each its references."
        if has_product:
            kind, remedy = "products in reflectance", "Give their products too, or scale them."
        raise InputError(
            f"Some of the images are {kind}, and {', '.join(raw)} seem(s) to hold raw counts. "
            + remedy
        )
