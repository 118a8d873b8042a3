"""Bringing an image to the scale of the library that a model was trained on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from itlrr.core.bands.libraries import scale_factor
from itlrr.core.data.probe import PIXELS
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes
from itlrr.core.steps.affine import Affine
from itlrr.core.steps.base import NewImage, Step


@dataclass(frozen=True)
class ReflectanceScale(Step, kind="reflectance scale"):
    """Files store a reflectance of 1 as 1, as 100 or as 10,000."""

    is_pretreatment = False
    bright: float
    """The library's `bright_level`."""

    def for_image(self, image: NewImage) -> Step | None:
        spectra = image.spectra(False)
        factor = scale_factor(self.bright, spectra[:: len(spectra) // PIXELS + 1])
        return None if factor == 1 else Affine(np.array([1 / factor]), np.zeros(1))

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        return cls(entry["bright"].number(0))
