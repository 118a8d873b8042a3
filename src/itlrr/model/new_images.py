"""A model's steps on an image that it was not fitted to."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from itlrr.core.data.cube import Array
from itlrr.core.runtime.fingerprints import fingerprint
from itlrr.core.steps.base import NewImage, Step, Steps, pretreatments_of
from itlrr.inputs import name_of
from itlrr.learn.predictors.base import Predictor
from itlrr.methods.base import Extractor
from itlrr.methods.statistics import sample_spectra
from itlrr.model.features import ImageFeatures
from itlrr.model.sampling import gather_background
from itlrr.tiles.run import Run

LEAST_GAIN = 0.05
"""In a predictor's sureness. Less is no reason to change an image's values."""


class Prepared(NamedTuple):
    """An image that is ready for the predictor."""

    features: ImageFeatures
    facts: Mapping[str, Any]
    """What the steps found out about it, as in `NewImage`."""


def prepare(
    run: Run, steps: Steps, extractor: Extractor, predictor: Predictor, adapt: bool
) -> Prepared:
    """`run` gives the model's bands. Each step decides for itself what this image needs."""
    settled, facts, known = list[Step](), dict[str, Any](), dict[str, ImageFeatures]()

    def features_after(*chosen: Step) -> ImageFeatures:
        return known.setdefault(fingerprint(chosen), ImageFeatures(run.then(*chosen), extractor))

    def spectra(everywhere: bool) -> Array:
        own = run.then(*settled)
        return sample_spectra([own if everywhere else own.sampled()])

    def sureness(*chosen: Step) -> float:
        return predictor.sureness(gather_background(features_after(*chosen), predictor), run.job)

    def is_surer_with(candidate: Step) -> bool:
        later = pretreatments_of(steps[position + 1 :])
        return sureness(*settled, candidate, *later) > sureness(*settled, *later) + LEAST_GAIN

    adapt, name = adapt and predictor.matches_dates, name_of(run.cube)
    image = NewImage(run.cube, name, adapt, not run.is_whole, spectra, is_surer_with, facts)
    for position in range(len(steps)):
        if own := steps[position].for_image(image):
            settled.append(own)
    return Prepared(features_after(*settled), facts)
