"""Matching an image of another date or light to a model's training images."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.moments import Moments
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes
from itlrr.core.steps.affine import Affine
from itlrr.core.steps.base import NewImage, Step
from itlrr.errors import notice


@dataclass(frozen=True)
class DateMatching(Step, kind="date matching"):
    """Gives each band the mean and the deviation that it had in the training images.

    That presumes the same mix of classes, and harms where it fails. So it is applied only where it
    makes the predictor surer. It notes the image's "shift", and whether it was "adapted".
    """

    is_pretreatment = False
    mean: Array
    deviation: Array

    def for_image(self, image: NewImage) -> Step | None:
        # For a warning alone, a few windows will do, and spare a pass over a large image.
        moments = Moments.of(image.spectra(image.adapt))
        mean, deviation = moments.mean, np.sqrt(np.diag(moments.covariance))
        shifts = (mean - self.mean)[self.deviation > 0] / self.deviation[self.deviation > 0]
        image.facts["shift"] = float(np.sqrt(np.mean(shifts**2))) if len(shifts) else 0.0
        if not image.adapt:
            return None
        varied = deviation > 1e-6 * np.abs(mean)
        gains = np.divide(self.deviation, deviation, np.ones(len(varied)), where=varied)
        if not image.is_surer_with(matching := Affine(gains, self.mean - gains * mean)):
            notice(f"Mapped {image.name} as it is, since adapting it does not seem to help.")
            return None
        notice(f"Adapted {image.name}: its bands were matched to the training images'.")
        image.facts["adapted"] = True
        return matching

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        mean, deviation = (entry[name].array("f8", sizes.bands) for name in ("mean", "deviation"))
        if (deviation < 0).any():
            entry["deviation"].refuse("0 or more for every band")
        return cls(mean, deviation)
