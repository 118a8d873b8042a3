"""From labelled images to a model, in one call."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any, Unpack

from itlrr.core.api.options import ReadOptions, ScaleOptions, TrainOptions, label_options
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, LabelsLike, MethodLike
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.steps.base import parse_steps
from itlrr.errors import InputError, check_integer, notice
from itlrr.io.labels.colors import with_colors
from itlrr.io.labels.joining import labels_for
from itlrr.io.libraries.reading import as_library
from itlrr.learn.polygons import Labelled
from itlrr.model.matched_images import MatchedImage, MatchedImages
from itlrr.model.matched_training import MatchedTraining
from itlrr.model.model import Model
from itlrr.tasks.session import OneCall, state_caveats


class TrainArguments(TrainOptions, ReadOptions, ScaleOptions, total=False):
    """The options of `train`.

    Args:
        feature_images: Fit the features to the first so many images, with labels or without, and
            match every image's light to the first's, as `label` does for a project. By default the
            features are fitted to all that have labels, as they are.
    """

    feature_images: int | None


@public
def train(
    cubes: CubeLike | Sequence[CubeLike],
    labels: LabelsLike | Sequence[LabelsLike | None] | SpectralLibrary,
    method: MethodLike | None = None,
    **options: Unpack[TrainArguments],
) -> Model:
    """Train a model on some labelled images, to map others with.

    Args:
        cubes: A list of cubes or their files, or one. They must be in the same units. Their bands
            are matched to the first one's: by wavelength, else by name, else by position.
        labels: A list of labels as `classify` takes them, or one set. As many sets as images pair
            with them in order, and one may be None. A single file with map coordinates goes to
            whichever images it falls on. Classes are joined by name. A library is put on the first
            image's bands.
        method: "multiscale" or "raw". The others cannot be carried to another image.
        classifier: "blend", "svm", "sam", "forest" or a scikit-learn classifier, as in `classify`.
            The last two cannot be saved.
        output: A file to save the model to.

    Returns:
        The model, with its estimated accuracy on the training images.

    Examples:
        >>> import itlrr
        >>> cube, labels = itlrr.example()
        >>> itlrr.train(cube, labels)
        Model(2 classes, 12 bands, a blend of the spectra and multiscale)
    """
    with OneCall(cubes, method, options) as session:
        if options["feature_images"] is not None:
            return _train_matched(session, labels, options)
        return session._train(labels, method, options)


def _train_matched(session: OneCall, labels: Any, options: Mapping[str, Any]) -> Model:
    cubes, classifier = session.cubes, session._classifier(options)
    recipe = session._method[0].with_default(classifier.default_features)
    if check_integer("feature_images", options["feature_images"]) > len(cubes):
        raise InputError(f"feature_images must be at most {len(cubes)}, the number of images.")
    if as_library(labels, options["entries"]) is not None:
        raise InputError("A spectral library needs no features. Leave out feature_images.")
    recipe.check_transferable(classifier.why_not_tileable)
    with session._call(options) as delivery:
        given = labels_for(cubes, labels, *label_options(options))
        files = session._files + session._method[1] + sum((one.sources for one in given), ())
        delivery.protect(files)
        if (path := options["output"]) is not None:
            classifier.check_savable()
            delivery.reserve(path, "model")
        images = list(map(MatchedImage, cubes, session._names, range(len(cubes))))
        pairs = zip(images, map(Labelled.of, given), strict=True)
        labelled = {image: own for image, own in pairs if len(own.pixels)}
        steps = parse_steps(options["steps"])
        with closing(MatchedImages(recipe, steps, classifier, delivery.resources)) as matched:
            matched.fit_first(images[0])
            matched.fit_front(images[: options["feature_images"]])
            training = MatchedTraining(matched)
            model = training.fit(labelled, with_colors(given[0], options["colors"]))
            model = replace(training.finished(model, labelled), sources=files)
            for note in (note for image in labelled for note in matched.survey(image).notes):
                notice(note)
        if path is not None:
            with delivery:
                model.write(delivery, path)
        state_caveats(model)
    return model
