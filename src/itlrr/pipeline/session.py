"""One cube, whose features are computed once and then serve any number of fits and maps."""

from __future__ import annotations

import threading
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from types import TracebackType
from typing import Any, Self

import numpy as np

from itlrr.core.arguments import (
    BandsLike,
    ClassifierLike,
    ColorsLike,
    CubeLike,
    EntriesLike,
    FileName,
    LabelsLike,
    MaskLike,
    MethodLike,
    NodataLike,
    ParamsLike,
    ReferenceLike,
    ReflectanceLike,
    ValuesLike,
    WavelengthsLike,
    documented,
    gathered,
    public,
)
from itlrr.core.cube import Array
from itlrr.core.library import SpectralLibrary
from itlrr.core.runtime import Progress, silent, single_threaded_blas
from itlrr.errors import Caveat, InputError, check_integer, listening, notice
from itlrr.io.labels.colors import with_colors
from itlrr.io.labels.joining import labels_for
from itlrr.io.libraries.reading import as_library
from itlrr.learn.classifiers.table import Classifier
from itlrr.learn.polygons import Labelled
from itlrr.learn.results import Classification
from itlrr.learn.validation.estimate import caveats
from itlrr.learn.validation.splits import usable_labels
from itlrr.methods.recipe import Recipe, make_recipe
from itlrr.pipeline import fitting, library_maps, points
from itlrr.pipeline.delivery import Delivery, delivering
from itlrr.pipeline.feature_store import FeatureStore, MethodState
from itlrr.pipeline.inputs import Files, Reading, name_of, open_method
from itlrr.pipeline.maps import MapOptions, deliver_map, make_map
from itlrr.pipeline.model_file.writing import check_savable
from itlrr.pipeline.training_places import TrainingImage
from itlrr.tiles.budget import Resources
from itlrr.tiles.selection import Selection


@documented
class Session:
    """A cube with its features, so that a change of labels costs only a fit and a map.

    Nothing is computed before the first call needs it. Of an image in tiles, as many are kept as
    `memory` allows. The cube's values must not change meanwhile. Calls from several threads take
    turns. `close`, or the end of a `with` block, frees the memory and the work folder at once.

    Args:
        memory: The budget, in bytes or such as "4GB", for the features that are kept and for the
            work on them. By default, the features take up to 40% of what is free.
        work: A folder for finished tiles. The default is temporary.

    Attributes:
        cube: The `Cube`, with the mask and the choice of bands.

    Examples:
        >>> import numpy as np, itlrr
        >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
        >>> cube[:, 20:] += 3  # the right half is brighter
        >>> labels = np.zeros((30, 40), int)
        >>> labels[::6, 4], labels[::6, 34] = 1, 2
        >>> session = itlrr.Session(cube)
        >>> session.classify(labels).n_train
        10
        >>> labels[15, 19] = 1
        >>> session.classify(labels).n_train  # with the features of the first call
        11
    """

    _lasting, _on_screen = True, False

    def __init__(
        self,
        cube: CubeLike,
        method: MethodLike | None = None,
        *,
        preset: str | None = None,
        params: ParamsLike | None = None,
        variable: str | None = None,
        axes: str | None = None,
        nodata: NodataLike | None = None,
        bands: BandsLike | None = None,
        mask: MaskLike | None = None,
        mask_variable: str | None = None,
        mask_values: ValuesLike | None = None,
        wavelengths: WavelengthsLike | None = None,
        white: ReferenceLike | None = None,
        dark: ReferenceLike | None = None,
        panel_reflectance: ReflectanceLike | None = None,
        memory: str | float | None = None,
        tile: int | None = None,
        scheduler: str | None = None,
        work: FileName | None = None,
        n_jobs: int | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> None:
        self._reading = gathered(Reading, locals())
        self._default_progress, self._progress = progress or silent, _Relay()
        self._resources = Resources(memory, tile, scheduler, work, n_jobs, self._progress)
        self._notes: list[Warning] = []
        with listening(self._notes.append):
            self.cube, self._files = self._reading.open(cube)
            self._method = open_method(self.cube, method, preset, params, options)
        self._named = method, preset, params, options
        self._store = FeatureStore(self.cube, self._lasting, self._on_screen)
        self._lock = threading.RLock()
        weakref.finalize(self, self._store.close)

    def __repr__(self) -> str:
        return f"Session({self.cube!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        with self._lock:
            self._store.close(error)

    def close(self) -> None:
        """Let go of the features. A later call computes them again."""
        self.__exit__(None, None, None)

    @public
    def classify(
        self,
        labels: LabelsLike | SpectralLibrary,
        method: MethodLike | None = None,
        *,
        window: tuple[slice, slice] | None = None,
        step: int = 1,
        entries: EntriesLike | None = None,
        classifier: ClassifierLike | None = None,
        min_confidence: float = 0,
        min_area: float | str | None = None,
        unknown: bool = False,
        output: FileName | None = None,
        confidence: FileName | bool | None = None,
        probabilities: FileName | bool = False,
        novelty: FileName | bool | None = None,
        report: FileName | None = None,
        figure: FileName | None = None,
        colors: ColorsLike | None = None,
        save_model: FileName | None = None,
        overwrite: bool = False,
        epochs: int | None = None,
        device: str | None = None,
        seed: int = 0,
        label_field: str | None = None,
        label_variable: str | None = None,
        label_nodata: NodataLike | None = None,
        preset: str | None = None,
        params: ParamsLike | None = None,
        progress: Progress | None = None,
        **options: Any,
    ) -> Classification:
        """Give what `itlrr.classify` gives, or a part of it. The same labels reuse the fit.

        Args:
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
            >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
            >>> cube[:, 20:] += 3  # the right half is brighter
            >>> labels = np.zeros((30, 40), int)
            >>> labels[::6, 4], labels[::6, 34] = 1, 2
            >>> session = itlrr.Session(cube)
            >>> session.classify(labels, window=np.s_[:10, 5:35], step=5).map.data.tolist()
            [[1, 1, 1, 2, 2, 2], [1, 1, 1, 2, 2, 2]]
        """
        wanted = gathered(MapOptions, locals())
        selection = Selection.of(self.cube.shape, window, step)
        wanted.check_selection(selection, self.cube)
        with self._call(overwrite, progress) as delivery:
            recipe, method_files = self._choose_method(method, preset, params, options)
            training: dict[str, Any] = {
                "epochs": epochs,
                "device": device,
                "n_jobs": self._resources.n_jobs,
            }
            if (library := as_library(labels, entries)) is not None:
                chosen = Classifier(classifier or "blend", seed=seed, **training)
                refused = {"save_model": save_model, "A method": recipe.named or recipe.options}
                library_maps.check_for_library(wanted, chosen, refused)
                delivery.protect(self._files + library.sources)
                wanted.reserve(delivery, self.cube, min(len(library), 255))
                run = self._state(delivery, make_recipe("raw"), chosen).run
                record = {"classifier": chosen.name} | wanted.record() | self._reading.record()
                delivery.record(record | {"library": name_of(library, "given")})
                return library_maps.map_by_library(
                    delivery, run, library, label_field, chosen, wanted, selection
                )
            recipe, chosen = fitting.with_defaults(recipe, classifier, seed=seed, **training)
            if save_model is not None:
                fitting.check_carried(recipe, chosen)
                check_savable(chosen.name)
            given = labels_for([self.cube], labels, label_field, label_variable, label_nodata)[0]
            given = with_colors(given, colors)
            labelled = Labelled.of(given)
            usable_labels(labelled.classes, labelled.classes > 0)
            delivery.protect(files := (*self._files, *given.sources, *method_files))
            wanted.reserve(delivery, self.cube, int(labelled.classes.max()))
            delivery.reserve(save_model, "model")

            state = self._state(delivery, recipe, chosen)
            model, tested = state.fit(labelled, given, chosen)
            # The fit is kept, so the caller gets a legend of their own.
            model = replace(model, names=dict(model.names), colors=dict(model.colors))
            trained_on = TrainingImage.of(self.cube, labelled.pixels)
            model = replace(model, _inputs=files, _training_images=(trained_on,))

            delivery.record(model.parameters | wanted.record() | self._reading.record())
            legend = {"names": dict(model.names), "colors": dict(model.colors)}
            place = selection.location(self.cube, self.cube.shape) | {"sources": files}
            # A window without a location of its own does not say where in the image it lies.
            place["_training"] = trained_on.places if "transform" in place else None
            mapping = make_map(state.features, model._classifier, legend | place, wanted, selection)
            with mapping as (images, shown), delivery:
                result = model._result(
                    scores=model.scores,
                    position=model.position,
                    validation=tested.validation(min_confidence),
                    model=model if fitting.is_carried(recipe, chosen) else None,
                    **images,
                )
                if save_model is not None:
                    model._write(delivery, save_model)
                result = deliver_map(delivery, wanted, result, self.cube, given, shown)
            for line in caveats(result.validation, result.map.names):
                notice(line, Caveat)
        return result

    @public
    def suggest(
        self,
        labels: LabelsLike | None = None,
        n: int = 30,
        *,
        within: MaskLike | None = None,
        output: FileName | None = None,
        overwrite: bool = False,
        seed: int = 0,
        label_field: str | None = None,
        label_variable: str | None = None,
        label_nodata: NodataLike | None = None,
        progress: Progress | None = None,
    ) -> Array:
        """Give what `itlrr.suggest` gives. After `classify`, the same labels reuse its fit.

        Args:
            labels: Those you have, as for `classify`. None of their pixels is chosen. Without two
                classes, the pixels are those that best represent the scene's materials.
            n: How many pixels to choose.
            output: A .gpkg, .geojson, .shp or .csv file to write the points to.
            progress: As for `classify`.

        Returns:
            n x 2: rows and columns from 0, the most useful first.

        Examples:
            >>> import numpy as np, itlrr
            >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
            >>> cube[:, 20:] += 3  # the right half is brighter
            >>> labels = np.zeros((30, 40), int)
            >>> labels[::6, 4], labels[::6, 34] = 1, 2
            >>> itlrr.Session(cube).suggest(labels, 5).shape
            (5, 2)
        """
        n, (recipe, method_files) = check_integer("n", n), self._method
        recipe, chosen = fitting.with_defaults(
            recipe, None, seed=seed, n_jobs=self._resources.n_jobs
        )
        with self._call(overwrite, progress) as delivery:
            label_options = label_field, label_variable, label_nodata
            given, free = points.open_pixels(delivery, self.cube, labels, label_options, within)
            delivery.protect(self._files + method_files)
            delivery.reserve(output, "points")
            state = self._state(delivery, recipe, chosen)
            free &= state.run.valid
            n, classifier = points.at_most(n, free), None
            if len(np.unique(given.data[state.run.valid & (given.data > 0)])) > 1:
                classifier = state.fit(Labelled.of(given), given, chosen)[0]._classifier
            elif given.data.any():
                notice(
                    "The labels hold under two classes, so the points represent the whole scene."
                )
            pixels, guesses = points.most_useful(state.features, classifier, given, free, n, seed)
            return points.deliver_points(delivery, output, self.cube, pixels, guesses)

    @contextmanager
    def _call(self, overwrite: bool, progress: Progress | None) -> Iterator[Delivery]:
        with (
            self._lock,
            single_threaded_blas(),
            delivering((), overwrite, self._resources) as delivery,
        ):
            self._progress.callback = progress or self._default_progress
            for note in self._notes:
                delivery.journal.note(note)
            yield delivery

    def _choose_method(
        self, method: Any, preset: str | None, params: Any, options: Mapping[str, Any]
    ) -> tuple[Recipe, Files]:
        """Options alone are added to those of the session's method."""
        if misplaced := [f.name for f in fields(Reading) + fields(Resources) if f.name in options]:
            raise InputError(f"{misplaced[0]} holds for the whole session. Give it to Session.")
        if method is None and preset is None and params is None:
            if not options:
                return self._method
            method, preset, params, own = self._named
            options = {**own, **options}
        return open_method(self.cube, method, preset, params, options)

    def _state(self, delivery: Delivery, recipe: Recipe, classifier: Classifier) -> MethodState:
        resources = self._resources if self._lasting else delivery.resources
        state = self._store.state(recipe, fitting.obstacle(classifier), resources)
        for note in state.notes:
            delivery.journal.note(note)
        return state


class OneCall(Session):
    """For a single call: it keeps no tile in memory, and works beside that call's output."""

    _lasting = False


@dataclass
class _Relay:
    """The runs outlive a call, so they report through this to whichever call is current."""

    callback: Progress = silent

    def __call__(self, stage: str, done: int, total: int) -> None:
        self.callback(stage, done, total)
