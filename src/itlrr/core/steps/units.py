"""Bringing spectra to the units that a regression was trained in."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes
from itlrr.core.steps.affine import Affine
from itlrr.core.steps.base import NewImage, Step
from itlrr.errors import notice


def usual_level(spectra: Array) -> float:
    return float(np.median(np.abs(spectra).mean(axis=1)))


@dataclass(frozen=True)
class Units(Step, kind="units"):
    """Files store a reflectance of 1 as 1, as 100 or as 10,000.

    Only those exact factors are undone, so no real difference in brightness is lost.
    """

    is_pretreatment = False
    level: float
    """The `usual_level` of the training spectra."""

    def for_image(self, image: NewImage) -> Step | None:
        if not (self.level and (level := usual_level(image.spectra(False)))):
            return None
        power = round((math.log(self.level) - math.log(level)) / math.log(100))
        if not 0 < abs(power) <= 2:
            return None
        if not image.is_surer_with(step := Affine(np.array([100.0**power]), np.zeros(1))):
            return None
        notice(
            f"The values of {image.name} were {'multiplied' if power > 0 else 'divided'} by "
            f"{100 ** abs(power):,}, to be in the units of the training spectra."
        )
        return step

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        return cls(entry["level"].number(0))
