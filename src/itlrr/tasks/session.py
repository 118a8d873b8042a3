"""Images whose features are computed once, and then serve any number of fits and maps."""

from __future__ import annotations

import threading
import typing
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from types import TracebackType
from typing import Any, NamedTuple, Self, Unpack

import numpy as np

from itlrr.core.api.options import (
    ClassifyOptions,
    MethodOptions,
    ProgressOptions,
    ReadOptions,
    ScaleOptions,
    SuggestOptions,
    TrainOptions,
    label_options,
    take,
)
from itlrr.core.api.public import documented, public
from itlrr.core.api.types import CubeLike, FileName, LabelsLike, MethodLike
from itlrr.core.data.cube import Array, ClassMap, Cube
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.runtime.threads import Progress, silent, single_threaded_blas
from itlrr.core.steps.base import Steps, parse_steps
from itlrr.delivery import Delivery, open_delivery
from itlrr.errors import Caveat, InputError, check_integer, listening, notice
from itlrr.inputs import Files, Reading, image_names, open_method
from itlrr.io.labels.colors import with_colors
from itlrr.io.labels.joining import labels_for
from itlrr.io.libraries.reading import as_library
from itlrr.learn.polygons import Labelled
from itlrr.learn.predictors.base import Predictor
from itlrr.learn.predictors.classifier import Classifier
from itlrr.learn.predictors.library import for_library
from itlrr.learn.predictors.named_classifiers import make_classifier
from itlrr.learn.results import Classification
from itlrr.learn.validation.estimate import caveats
from itlrr.learn.validation.splits import usable_labels
from itlrr.maps import points
from itlrr.maps.class_maps import ClassMapMaker
from itlrr.methods.recipe import Recipe, make_recipe
from itlrr.model.feature_store import FeatureStore
from itlrr.model.features import ImageFeatures
from itlrr.model.libraries import fit_to_library
from itlrr.model.model import Model
from itlrr.model.sources import ImageSet
from itlrr.model.training_places import TrainingImage
from itlrr.tiles.budget import Resources
from itlrr.tiles.selection import Selection


class SessionOptions(MethodOptions, ReadOptions, ScaleOptions): ...


class SessionClassifyOptions(ClassifyOptions, ProgressOptions): ...


class SessionTrainOptions(TrainOptions, ProgressOptions): ...


class SessionSuggestOptions(SuggestOptions, ProgressOptions): ...


@documented
class Session:
    """One image or many with their features, so that a change of labels costs only a fit and a map.

    Nothing is computed before the first call needs it. All images and tiles share one `memory`,
    and those that were used last are kept. The cubes' values must not change meanwhile. Calls from
    several threads take turns. `close`, or the end of a `with` block, frees the memory and the
    work folder at once.

    Args:
        cube: An image as `classify` takes it, or a list of them as `train` does.
        memory: The budget, in bytes or such as "4GB", for the features that are kept and for the
            work on them. By default, the features take up to 40% of what is free.
        work: A folder for finished tiles. The default is temporary.

    Attributes:
        cubes: Each `Cube`, with the mask and the choice of bands.
        cube: The first of them.

    Examples:
        >>> import itlrr
        >>> cube, labels = itlrr.example()
        >>> session = itlrr.Session(cube)
        >>> session.classify(labels).n_train
        10
        >>> labels[15, 19] = 1
        >>> session.classify(labels).n_train  # with the features of the first call
        11
    """

    _persistent, _on_screen = True, False

    @public
    def __init__(
        self,
        cube: CubeLike | Sequence[CubeLike],
        method: MethodLike | None = None,
        **options: Unpack[SessionOptions],
    ) -> None:
        self._open(cube, method, options)

    def _open(
        self, cubes: Any, method: Any, options: Mapping[str, Any], files: Files | None = None
    ) -> None:
        """With `files`, the cubes have been opened from those already."""
        self._reading = take(Reading, options)
        self._default_progress, self._progress = (
            options.get("progress") or silent,
            _ProgressForwarder(),
        )
        self._resources = replace(take(Resources, options), progress=self._progress)
        self._notes: list[Warning] = []
        with listening(self._notes.append):
            opened: tuple[list[Cube], Files]
            opened = self._reading.open_all(cubes) if files is None else (list(cubes), files)
            self.cubes, self._files = opened
            self._method = open_method(self.cubes[0], method, options)
        self.cube, self._names, self._named = (
            self.cubes[0],
            image_names(self.cubes),
            (method, options),
        )
        self._store, self._lock = FeatureStore(self._persistent, self._on_screen), threading.RLock()
        weakref.finalize(self, self._store.close)

    def __repr__(self) -> str:
        return (
            f"Session({self.cube!r})"
            if len(self.cubes) == 1
            else f"Session({len(self.cubes)} images)"
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        with self._lock:
            self._store.close(error)

    def close(self) -> None:
        """Free the features. A later call computes them again."""
        self.__exit__(None, None, None)

    @public
    def classify(
        self,
        labels: LabelsLike | SpectralLibrary,
        method: MethodLike | None = None,
        *,
        image: int = 0,
        window: tuple[slice, slice] | None = None,
        step: int = 1,
        **options: Unpack[SessionClassifyOptions],
    ) -> Classification:
        """Give what `itlrr.classify` gives, or a part of it. The same labels reuse the fit.

        Args:
            labels: As for `itlrr.classify`, or for several images as for `itlrr.train`.
            image: Which of the images to map, from 0. The labels of all are used.
            method: Other features than the session's, as for `itlrr.classify`. They are kept too.
            window: The rows and the columns to map, such as `numpy.s_[0:200, 100:400]`. Only the
                tiles that they need are solved. All the labels are used, wherever they lie.
            step: Map only every so many rows and columns of the window.
            progress: A function to call as `progress(stage, done, total)`, in place of the
                session's. If it raises an exception, the call ends and the session stays usable.

        Returns:
            A `Classification` whose images are `whole[window][::step, ::step]`, with their own
            location. Its accuracy is that of the whole map.

        Examples:
            >>> import numpy as np, itlrr
            >>> cube, labels = itlrr.example()
            >>> session = itlrr.Session(cube)
            >>> session.classify(labels, window=np.s_[:10, 5:35], step=5).map.data.tolist()
            [[1, 1, 1, 2, 2, 2], [1, 1, 1, 2, 2, 2]]
        """
        return self._classify(labels, method, options, self._checked(image), window, step)

    @public
    def train(
        self,
        labels: LabelsLike | SpectralLibrary,
        method: MethodLike | None = None,
        **options: Unpack[SessionTrainOptions],
    ) -> Model:
        """Give what `itlrr.train` gives, but with features that are fitted to all the images.

        Args:
            labels: As for `itlrr.train`. An image may have none.
            output: A file to save the model to.

        Examples:
            >>> import numpy as np, itlrr
            >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
            >>> labels = np.arange(1200).reshape(30, 40) % 100 < 2
            >>> itlrr.Session([cube, cube + 3]).train([1 * labels, 2 * labels]).n_train
            48
        """
        return self._train(labels, method, options)

    @public
    def suggest(
        self,
        labels: LabelsLike | None = None,
        n: int = 30,
        *,
        image: int = 0,
        **options: Unpack[SessionSuggestOptions],
    ) -> Array:
        """Give what `itlrr.suggest` gives. After `classify`, the same labels reuse its fit.

        Args:
            labels: Those you have, as for `classify`. None of their pixels is chosen. Without two
                classes, the pixels are those that best represent the scene's materials.
            n: How many pixels to choose.
            image: Which of the images to choose them in, from 0.
            output: A .gpkg, .geojson, .shp or .csv file to write the points to.
            progress: As for `classify`.

        Returns:
            n x 2: rows and columns from 0, the most useful first.

        Examples:
            >>> import itlrr
            >>> cube, labels = itlrr.example()
            >>> itlrr.Session(cube).suggest(labels, 5).shape
            (5, 2)
        """
        return self._suggest(labels, check_integer("n", n), options, self._checked(image))

    def _classify(
        self, labels: Any, method: Any, options: Mapping[str, Any], image: int = 0, *part: Any
    ) -> Classification:
        cube, maker, path = self.cubes[image], take(ClassMapMaker, options), options["save_model"]
        maker.check_selection(selection := Selection.of(cube.shape, *part), cube)
        with self._call(options) as delivery:

            def reserve(classifier: Classifier, largest_id: int) -> None:
                maker.check_layers(classifier)
                maker.reserve(delivery, cube, largest_id)

            fit = self._fit(delivery, labels, method, options, path, reserve, image)
            model, classifier = fit.model, typing.cast(Classifier, fit.model.predictor)
            reading = self._reading.for_images(len(self.cubes))[image]
            delivery.record(model.parameters | maker.record() | reading.record())
            place = selection.location(cube, cube.shape) | {"sources": model.sources}
            # A window without a location of its own does not say where in the image it lies.
            place["_training"] = fit.places if "transform" in place else None
            with maker.mapping(model, fit.features, place, selection) as (result, shown), delivery:
                tested = classifier.tested
                result = replace(
                    result,
                    scores=model.scores,
                    position=model.position,
                    validation=tested.validation(maker.min_confidence)
                    if tested
                    else model.validation,
                    model=None
                    if fit.recipe.why_not_transferable(classifier.why_not_tileable)
                    else model,
                )
                if path is not None:
                    model.write(delivery, path)
                result = maker.deliver(delivery, result, cube, fit.labels, shown)
            state_caveats(model)
        return result

    def _train(self, labels: Any, method: Any, options: Mapping[str, Any]) -> Model:
        with self._call(options) as delivery:
            model = self._fit(delivery, labels, method, options, options["output"]).model
            if options["output"] is not None:
                with delivery:
                    model.write(delivery, options["output"])
            state_caveats(model)
        return model

    def _suggest(self, labels: Any, n: int, options: Mapping[str, Any], image: int = 0) -> Array:
        cube, blend = self.cubes[image], self._classifier(options)
        recipe = self._method[0].with_default(blend.default_features)
        with self._call(options) as delivery:
            given = points.open_labels_so_far(delivery, self.cubes, labels, options)
            free = points.free_pixels(delivery, cube, given[image], options["within"])
            delivery.protect(self._files + self._method[1])
            delivery.reserve(options["output"], "points")
            images = self._images(delivery, recipe, blend)
            free &= images.runs[image].valid
            n, fitted, labelled = points.at_most(n, free), None, list(map(Labelled.of, given))
            pairs = zip(labelled, images.runs, strict=True)
            usable = np.concatenate([own.classes[run.valid.flat[own.pixels]] for own, run in pairs])
            if len(np.unique(usable)) > 1:
                fitted = self._store.fit(images, blend, labelled, given[0]).predictor
            elif any(len(own.pixels) for own in labelled):
                notice(
                    "The labels hold under two classes, so the points represent the whole scene."
                )
            pixels, guesses = points.most_useful(
                images.features[image], fitted, given[0], free, n, blend.seed
            )
            return points.deliver_points(delivery, options["output"], cube, pixels, guesses)

    def _fit(
        self,
        delivery: Delivery,
        labels: Any,
        method: Any,
        options: Mapping[str, Any],
        model_file: FileName | None,
        reserve_map: Callable[[Classifier, int], None] | None = None,
        image: int = 0,
    ) -> _Fit:
        """Every mistake is refused before the work. Without `reserve_map`, no map will follow."""
        (recipe, method_files), classifier = (
            self._choose_method(method, options),
            self._classifier(options),
        )
        steps, library = parse_steps(options["steps"]), as_library(labels, options["entries"])
        if library is not None:
            if recipe.named or recipe.options:
                raise InputError(
                    "A method needs labels on the image, and a spectral library has none. Leave "
                    "it out."
                )
            recipe, classifier = make_recipe("raw"), for_library(classifier)
            files, largest_id = library.sources, min(len(library), 255)
        else:
            recipe = recipe.with_default(classifier.default_features)
            given = labels_for(self.cubes, labels, *label_options(options))
            legend, labelled = (
                with_colors(given[0], options["colors"]),
                list(map(Labelled.of, given)),
            )
            classes = np.concatenate([own.classes for own in labelled])
            largest_id = int(usable_labels(classes, classes > 0).max())
            files = sum((part.sources for part in given), ()) + method_files
        if model_file is not None or reserve_map is None or len(self.cubes) > 1:
            recipe.check_transferable(classifier.why_not_tileable)
        if model_file is not None:
            classifier.check_savable()
        delivery.protect(files := self._files + files)
        if reserve_map:
            reserve_map(classifier, largest_id)
        delivery.reserve(model_file, "model")

        if library is not None:
            images = self._images(delivery, recipe, classifier, steps, [image])
            field, colors = options["label_field"], options["colors"]
            is_chosen = options["classifier"] is not None
            model, run = fit_to_library(library, field, images, classifier, colors, is_chosen)
            features = model.prepare(run).features
            return _Fit(replace(model, sources=files), recipe, features, None, None)
        used = self._images_to_fit(labelled)
        images = self._images(delivery, recipe, classifier, steps, used)
        images.keeps_samples = self._persistent or reserve_map is not None
        model = self._store.fit(images, classifier, [labelled[k] for k in used], legend)
        marked = [k for k in used if len(labelled[k].pixels)]
        places = {k: TrainingImage.of(self.cubes[k], labelled[k].pixels) for k in marked}
        # The fit is kept, so the caller gets a legend of their own.
        own: Any = {"names": dict(model.names), "colors": dict(model.colors), "sources": files}
        model = replace(model, training_images=tuple(places.values()), **own)
        shown = replace(given[image], colors=legend.colors) if options["colors"] else given[image]
        trained_at = places[image].places if image in places else None
        return _Fit(model, recipe, images.features[image], shown, trained_at)

    def _images_to_fit(self, labelled: Sequence[Labelled]) -> list[int]:
        """All, so that no new label changes the features."""
        return list(range(len(labelled)))

    def _checked(self, image: int) -> int:
        if check_integer("image", image, 0) >= len(self.cubes):
            raise InputError(f"The session has {len(self.cubes)} image(s). Count them from 0.")
        return int(image)

    def _classifier(self, options: Mapping[str, Any]) -> Classifier:
        return make_classifier({**options, "n_jobs": self._resources.n_jobs})

    @contextmanager
    def _call(self, options: Mapping[str, Any]) -> Iterator[Delivery]:
        opening = open_delivery((), options.get("overwrite", False), self._resources)
        with self._lock, single_threaded_blas(), opening as delivery:
            self._progress.callback = options.get("progress") or self._default_progress
            for note in self._notes:
                delivery.journal.note(note)
            yield delivery

    def _choose_method(self, method: Any, options: Mapping[str, Any]) -> tuple[Recipe, Files]:
        """A method's options alone are added to those of the session's method."""
        own = options["_method_options"]
        if misplaced := [
            name for name in vars(self._reading) | vars(self._resources) if name in own
        ]:
            raise InputError(f"{misplaced[0]} holds for the whole session. Give it to Session.")
        if method is None and options["preset"] is None and options["params"] is None:
            if not own:
                return self._method
            method, options = self._named
            options = {**options, "_method_options": options["_method_options"] | own}
        return open_method(self.cube, method, options)

    def _images(
        self,
        delivery: Delivery,
        recipe: Recipe,
        predictor: Predictor,
        steps: Steps = (),
        used: Sequence[int] | None = None,
    ) -> ImageSet:
        cubes = {self._names[k]: self.cubes[k] for k in used or range(len(self.cubes))}
        resources = self._resources if self._persistent else delivery.resources
        images = self._store.images(cubes, recipe, steps, predictor.why_not_tileable, resources)
        for note in images.notes:
            delivery.journal.note(note)
        return images


class OneCall(Session):
    """For a single call. It keeps no tile in memory, and works beside that call's output."""

    _persistent = False

    def __init__(self, cubes: Any, method: Any, options: Mapping[str, Any]) -> None:
        self._open(cubes, method, options)

    def _choose_method(self, method: Any, options: Mapping[str, Any]) -> tuple[Recipe, Files]:
        return self._method

    def _images_to_fit(self, labelled: Sequence[Labelled]) -> list[int]:
        used = [k for k, own in enumerate(labelled) if len(own.pixels)]
        if bare := [name for k, name in enumerate(self._names) if k not in used]:
            notice(f"Left out the image(s) on which no label falls: {', '.join(bare)}.")
        return used


class _Fit(NamedTuple):
    """A model, and what a map of one of its images needs beside it."""

    model: Model
    recipe: Recipe
    features: ImageFeatures
    labels: ClassMap | None
    places: Array | None
    """Where some training pixels lie."""


def state_caveats(model: Model) -> None:
    for line in caveats(model.validation, model.names) if model.validation.polygons else ():
        notice(line, Caveat)


@dataclass
class _ProgressForwarder:
    """The runs outlive a call, so they report through this to whichever call is current."""

    callback: Progress = silent

    def __call__(self, stage: str, done: int, total: int) -> None:
        self.callback(stage, done, total)
