"""What a step is, and how several are applied in turn."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np

from itlrr.core.bands.band_set import Bands
from itlrr.core.data.cube import Array, Cube
from itlrr.core.pixels.moments import CHUNK
from itlrr.core.pixels.scene import Scene
from itlrr.core.runtime.threads import chunks
from itlrr.core.saving.parts import Part
from itlrr.errors import check_name


@dataclass(frozen=True)
class NewImage:
    """What a step may know of an image that a model is about to map."""

    cube: Cube
    name: str
    adapt: bool
    """Whether the caller allows the image to be matched to the training images."""
    is_tiled: bool
    spectra: Callable[[bool], Array]
    """An even sample, in the model's bands. With False, of only a few windows of a tiled image."""
    is_surer_with: Callable[["Step"], bool]
    """Whether the predictor is clearly surer of this image after that step than without it."""
    facts: dict[str, Any] = field(default_factory=dict)
    """What the steps found out, for the result."""


class Step(Part, found_in=("itlrr.core.steps",)):
    """A function from pixels x bands to pixels x bands, in float32. Each is a frozen dataclass."""

    is_pretreatment: ClassVar[bool] = True
    """Whether the caller may ask for it by its kind. The others are added by the fit."""

    def fit(self, spectra: Array, bands: Bands) -> Self:
        """A copy that is fitted to a sample of the training spectra."""
        return self

    def for_image(self, image: NewImage) -> "Step | None":
        """The step to apply to this image, or None if it needs none."""
        return self

    def __call__(self, spectra: Array) -> Array:
        raise NotImplementedError


Steps = tuple[Step, ...]


def pretreatments_of(steps: Steps) -> Steps:
    return tuple(step for step in steps if step.is_pretreatment)


def apply_steps(steps: Steps, spectra: Array) -> Array:
    """Chunk by chunk, so that only the result takes memory."""
    result = spectra
    for part in chunks(len(spectra), CHUNK) if steps else ():
        values = spectra[part].astype(np.float32)
        for step in steps:
            values = step(values)
        if not part.start:
            result = np.empty((len(spectra), values.shape[1]), np.float32)
        result[part] = values
    return result


def after_steps(steps: Steps, scene: Scene) -> Scene:
    spectra = apply_steps(steps, scene.spectra)
    return replace(scene, spectra=spectra.astype(scene.spectra.dtype, copy=False))


def fit_steps(steps: Steps, spectra: Array, bands: Bands) -> Steps:
    """Each is fitted to what those before it give."""
    fitted: Steps = ()
    for step in steps:
        fitted += (step.fit(apply_steps(fitted, spectra), bands),)
    return fitted


def parse_steps(given: str | Sequence[str] | None) -> Steps:
    """From their kinds, as a list or as text such as "snv,derivative"."""
    if not given:
        return ()
    names = given if isinstance(given, list | tuple) else str(given).split(",")
    known = {name: step for name, step in sorted(Step.kinds().items()) if step.is_pretreatment}
    for name in (names := [str(name).strip().lower() for name in names]):
        check_name("step", name, known)
    return tuple(known[name]() for name in names)
