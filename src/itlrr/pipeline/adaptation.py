"""An image of another date or light than a model's: noticing that, and matching its bands."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from itlrr.core.calibration import MAX_REFLECTANCE, holds_counts
from itlrr.core.conversion import Conversion
from itlrr.core.cube import Array, Cube
from itlrr.core.moments import Moments
from itlrr.errors import InputError, Unlike, notice
from itlrr.learn.classifiers.ensemble import Ensemble
from itlrr.learn.results import Classification
from itlrr.methods.base import BandStatistics, Extractor
from itlrr.methods.statistics import sample_spectra
from itlrr.pipeline.features import ImageFeatures
from itlrr.pipeline.inputs import name_of
from itlrr.pipeline.sampling import gather_background
from itlrr.tiles.run import Run

MAX_SHIFT = 1.25
"""In the training images' deviations. Other places and mild seasons stay under it, and an image
that is half as bright does not (docs/accuracy.md)."""
FAR, MUCH = 3.0, 0.25
"""An image draws a warning if this share of it has this novelty. Good maps of other places often
have much of it just above 1."""
TRUSTED = 2.0
"""Beyond this novelty a pixel's confidence counts less."""
ONE_CLASS = 0.25
"""How much it counts against a map of unknown ground that it is all of one class. With more, good
maps of a clouded scene lose to their adapted ones."""
LEAST_GAIN = 0.01
"""In mean confidence. Less is no reason to change an image's values."""


def check_adaptable(extractor: Extractor) -> None:
    if extractor.statistics is None:
        raise InputError(
            "This model was saved by release 0.2.0, and lacks the statistics of its training "
            "images that --adapt needs. Train it again, or leave out --adapt."
        )


def features_for(
    run: Run, extractor: Extractor, classifier: Ensemble, adapt: bool, name: str
) -> tuple[ImageFeatures, float | None, bool]:
    """The features to map an image with, its shift, and whether its bands were matched."""
    plain, trained = ImageFeatures(run, extractor), extractor.statistics
    if trained is None:
        return plain, None, False
    # For a warning alone, a few windows will do, and spare a pass over a large image.
    spectra = sample_spectra([run if adapt else run.sampled()])
    image = BandStatistics.of(Moments.of(spectra, run.job.thread_map))
    varied = trained.deviation > 0
    shifts = (image.mean - trained.mean)[varied] / trained.deviation[varied]
    shift = float(np.sqrt(np.mean(shifts**2))) if varied.any() else 0.0
    if not adapt:
        return plain, shift, False
    matched = ImageFeatures(_matched(run, image, trained), extractor)
    before, after = (_confidence(features, classifier) for features in (plain, matched))
    if after > before + LEAST_GAIN:
        notice(f"Adapted {name}: its bands were matched to the training images'.")
        return matched, shift, True
    notice(f"Mapped {name} as it is, since adapting it does not seem to help.")
    return plain, shift, False


def _matched(run: Run, image: BandStatistics, trained: BandStatistics) -> Run:
    """With each band given the training images' mean and deviation.

    That presumes the same mix of classes, and harms where it fails. The confidence shows which.
    """
    varied = image.deviation > 1e-6 * np.abs(image.mean)
    gains = np.divide(trained.deviation, image.deviation, np.ones(len(varied)), where=varied)
    convert = Conversion.scaled(run.convert, gains, trained.mean - gains * image.mean)
    return replace(run, convert=convert)


def _confidence(features: ImageFeatures, classifier: Ensemble) -> float:
    """The map's mean confidence, less what is owed to its lying far from the training pixels.

    A classifier is often sure there for no reason, and gives every pixel the same class.
    """
    samples = gather_background(features, 0)
    layers = classifier.classify(samples, True, True, features.run.job.thread_map)
    novelty, shares = layers["novelty"], layers["probabilities"].mean(axis=0, dtype=np.float64)
    evenness = max(-shares @ np.log(np.maximum(shares, 1e-30)), 0) / np.log(len(shares))
    confidence = np.mean(layers["confidence"] / np.maximum(novelty / TRUSTED, 1))
    return float(confidence * evenness ** (ONE_CLASS * np.mean(novelty > 1)))


def warn_of_units(cube: Cube, calibrated: bool, means: Array) -> bool:
    """Whether this image is counts and the training images were reflectance, or the reverse."""
    name = name_of(cube)
    if calibrated and holds_counts(cube):
        cause = f"The model was trained on calibrated data, and {name} seems to hold raw counts"
        remedy = "Give its references with --white and --dark."
    elif cube._calibrated and not calibrated and np.median(means) > MAX_REFLECTANCE:
        cause = f"The model seems to have been trained on raw counts, and {name} is calibrated"
        remedy = "Train it again with --white and --dark, or give the counts with --white none."
    else:
        return False
    notice(f"{cause}, so its map cannot be trusted. {remedy}", Unlike)
    return True


def check_same_units(cubes: Sequence[Cube], names: Sequence[str]) -> None:
    if any(cube._calibrated for cube in cubes) and (
        raw := [name for cube, name in zip(cubes, names, strict=True) if holds_counts(cube)]
    ):
        raise InputError(
            f"Some of the images are calibrated, and {', '.join(raw)} seem(s) to hold raw counts. "
            "Give each its references."
        )


def warn_if_unlike(result: Classification, tried: bool, name: str) -> None:
    """`tried` says that --adapt was given."""
    novelty, shift = np.asarray(result.novelty), result.shift
    # A model of release 0.2.0 has no shift to go by, and keeps that release's rule.
    far = np.count_nonzero(novelty > (1 if shift is None else FAR))
    if far > MUCH * np.count_nonzero(~result.no_data):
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
