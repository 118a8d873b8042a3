"""A trained model in the caller's hands: saved, loaded, and applied to other images."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itlrr.core.arguments import (
    BandsLike,
    ColorsLike,
    CubeLike,
    FileName,
    MaskLike,
    MasksLike,
    NodataLike,
    ReferenceLike,
    ReferencesLike,
    ReflectanceLike,
    ValuesLike,
    WavelengthsLike,
    gathered,
    is_path,
    public,
)
from itlrr.core.band_set import Bands
from itlrr.core.cube import Array, ClassMap, location
from itlrr.core.plottable import Plottable
from itlrr.core.runtime import Progress
from itlrr.errors import InputError
from itlrr.io.common import listing
from itlrr.io.labels.colors import with_colors
from itlrr.io.outputs import Outputs
from itlrr.learn.classifiers.ensemble import Ensemble
from itlrr.learn.results import Classification
from itlrr.learn.validation.estimate import Validation
from itlrr.learn.validation.metrics import Scores, by_id
from itlrr.methods.base import Extractor
from itlrr.methods.inputs import with_bands
from itlrr.methods.recipe import make_recipe
from itlrr.pipeline import adaptation
from itlrr.pipeline.batch import MappedImage, facts_of, map_many, summary_table
from itlrr.pipeline.delivery import delivering
from itlrr.pipeline.inputs import Files, Reading, image_paths, name_of
from itlrr.pipeline.maps import MapOptions, deliver_map, make_map
from itlrr.pipeline.model_file.reading import read_model
from itlrr.pipeline.model_file.writing import write_model
from itlrr.pipeline.training_places import TrainingImage, places_on
from itlrr.tiles.budget import Resources
from itlrr.tiles.grid import Tiling
from itlrr.tiles.run import open_run
from itlrr.tiles.selection import Selection


@dataclass(frozen=True, eq=False)
class Model(Plottable):
    """A classifier with its features, from `train`, `classify` or `load_model`.

    Attributes:
        description: The method and the classifier, in words.
        names: The name of each class.
        colors: The colour of each.
        bands: The bands that it uses, counted from 0 in the first training image.
        wavelengths: Their centres in nanometres, or None.
        images: The names of the training images.
        calibrated: Whether itlrr had turned them from raw counts into reflectance.
        left_out: With several, the accuracy in per cent on each of a model that was trained
            without it, or None if the other images do not have its classes.
        parameters: The method's options and the classifier.

    `scores`, `position`, `validation`, `weights` and `n_train` are as in `Classification`, for the
    training images.

    Examples:
        >>> import numpy as np, itlrr
        >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
        >>> cube[:, 20:] += 3  # the right half is brighter
        >>> labels = np.zeros((30, 40), int)
        >>> labels[::6, 4], labels[::6, 34] = 1, 2
        >>> model = itlrr.train(cube, itlrr.ClassMap(labels, {1: "dark", 2: "bright"}))
        >>> model.names, model.to_dict()["n_train"]
        ({1: 'dark', 2: 'bright'}, 10)
    """

    description: str
    names: dict[int, str]
    colors: dict[int, tuple[int, int, int]]
    scores: Scores | None
    position: Scores | None
    validation: Validation
    left_out: dict[str, float | None]
    weights: dict[str, float]
    n_train: int
    images: tuple[str, ...]
    parameters: dict[str, Any]
    _bands: Bands
    _tiling: Tiling
    _extractor: Extractor
    _classifier: Ensemble
    _training_images: tuple[TrainingImage, ...] = ()
    _inputs: Files = ()
    """The files that it came from, which its outputs will not replace."""

    def __repr__(self) -> str:
        return f"Model({len(self.names)} classes, {len(self.bands)} bands, {self.description})"

    @property
    def bands(self) -> Array:
        return np.flatnonzero(self._bands.usable)

    @property
    def wavelengths(self) -> Array | None:
        return None if self._bands.wavelengths is None else self._bands.centres

    @property
    def calibrated(self) -> bool:
        return bool(self.parameters.get("calibrated"))

    def to_dict(self) -> dict[str, Any]:
        """What the model is, as plain values."""
        return {
            "description": self.description,
            "classes": by_id(self.names),
            "colors": {str(label): list(color) for label, color in self.colors.items()},
            "bands": len(self.bands),
            "wavelengths": None if self.wavelengths is None else self.wavelengths.tolist(),
            "images": list(self.images),
            "calibrated": self.calibrated,
            "n_train": self.n_train,
            "cross_validation": self.scores and self.scores.to_dict(),
            "validation": self.validation.to_dict(),
            "left_out": self.left_out,
            "weights": self.weights,
            "parameters": self.parameters,
        }

    @public
    def save(self, path: FileName, *, overwrite: bool = False) -> None:
        """Write the model, for `load_model`. Only the blend and the SVM can be saved.

        Args:
            path: The file, which by convention ends in .itlrr.

        Examples:
            >>> import numpy as np, itlrr
            >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
            >>> cube[:, 20:] += 3  # the right half is brighter
            >>> labels = np.zeros((30, 40), int)
            >>> labels[::6, 4], labels[::6, 34] = 1, 2
            >>> import tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     itlrr.train(cube, labels).save(f"{folder}/halves.itlrr")
            ...     itlrr.info(f"{folder}/halves.itlrr")["n_train"]
            10
        """
        with Outputs(self._inputs, overwrite) as outputs:
            outputs.reserve(path, "model")
            self._write(outputs, path)

    def _write(self, outputs: Outputs, path: FileName) -> None:
        with outputs.file(path) as draft:
            write_model(draft, vars(self))

    @public
    def predict(
        self,
        cube: CubeLike,
        *,
        min_confidence: float = 0,
        min_area: float | str | None = None,
        unknown: bool = False,
        adapt: bool = False,
        output: FileName | None = None,
        confidence: FileName | bool | None = None,
        probabilities: FileName | bool = False,
        novelty: FileName | bool | None = None,
        report: FileName | None = None,
        figure: FileName | None = None,
        summary: FileName | None = None,
        colors: ColorsLike | None = None,
        overwrite: bool = False,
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
    ) -> Classification:
        """Map an image. How accurate that map is stays unknown, until you `assess` it.

        Its bands are matched to the model's by wavelength, else by name, else by position. A
        notice warns if its values are far from the training images', as on another date.

        Args:
            novelty: A file to write the novelty to. The result has it in any case.

        Returns:
            The map, with its `confidence` and its `novelty`, and whether it was `adapted`.

        Examples:
            >>> import numpy as np, itlrr
            >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
            >>> cube[:, 20:] += 3  # the right half is brighter
            >>> labels = np.zeros((30, 40), int)
            >>> labels[::6, 4], labels[::6, 34] = 1, 2
            >>> model = itlrr.train(cube, labels)
            >>> model.predict(np.fliplr(cube)).map.data[0, [0, -1]].tolist()
            [2, 1]
        """
        if isinstance(cube, list | tuple) and any(is_path(one) or np.ndim(one) > 2 for one in cube):
            raise InputError("predict maps one image. Give a list of them to predict_many.")
        options = gathered(MapOptions, locals())
        reading = gathered(Reading, locals())
        resources = Resources(memory, tile, scheduler, work, n_jobs, progress)
        return self._predict(cube, reading, options, adapt, resources, overwrite, summary)

    @public
    def predict_many(
        self,
        cubes: Sequence[CubeLike],
        output: FileName,
        *,
        format: str = "tif",
        min_confidence: float = 0,
        min_area: float | str | None = None,
        unknown: bool = False,
        adapt: bool = False,
        confidence: FileName | None = None,
        probabilities: FileName | None = None,
        novelty: FileName | None = None,
        report: FileName | None = None,
        figure: FileName | None = None,
        summary: FileName | None = None,
        colors: ColorsLike | None = None,
        overwrite: bool = False,
        variable: str | None = None,
        axes: str | None = None,
        nodata: NodataLike | None = None,
        bands: BandsLike | None = None,
        mask: MasksLike | None = None,
        mask_variable: str | None = None,
        mask_values: ValuesLike | None = None,
        wavelengths: WavelengthsLike | None = None,
        white: ReferencesLike | None = None,
        dark: ReferencesLike | None = None,
        panel_reflectance: ReflectanceLike | None = None,
        memory: str | float | None = None,
        tile: int | None = None,
        scheduler: str | None = None,
        work: FileName | None = None,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> list[MappedImage]:
        """Map images one by one into a folder. One that fails gets a notice, and stops no other.

        Args:
            cubes: The images, each as `predict` takes it.
            output: The folder. The map of NAME.hdr is NAME.tif in it.
            format: The extension of the maps.
            confidence: Also write the confidence: with "sure.tif", to NAME-sure.tif.
            probabilities: The same for each class's probability.
            novelty: The same for the novelty.
            report: The same for an HTML page.
            figure: The same for a figure, such as "map.pdf".
            mask: As `predict` takes it, for all the images; or a list with one or None for each.
            work: A folder for finished tiles. The default lies beside each map.

        Returns:
            For each image, the files that were written or its `error`. No map stays in memory.

        Examples:
            >>> import numpy as np, itlrr
            >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
            >>> cube[:, 20:] += 3  # the right half is brighter
            >>> labels = np.zeros((30, 40), int)
            >>> labels[::6, 4], labels[::6, 34] = 1, 2
            >>> import tempfile
            >>> model = itlrr.train(cube, labels)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     images = model.predict_many([cube, np.fliplr(cube)], folder)
            >>> [(image.output.name, image.error) for image in images]
            [('image 1.tif', None), ('image 2.tif', None)]
        """
        options = gathered(MapOptions, locals() | {"output": None})
        reading = gathered(Reading, locals())
        resources = Resources(memory, tile, scheduler, work, n_jobs, progress)

        # A mistake in these would fail every image.
        self._colors(options)
        if adapt:
            adaptation.check_adaptable(self._extractor)

        def predict(cube: Any, how: Reading, own: MapOptions, share: Resources) -> Classification:
            return self._predict(cube, how, own, adapt, share, overwrite)

        with listing.batch(), Outputs(self._inputs, overwrite) as outputs:
            images = map_many(
                predict, cubes, reading, output, format, options, resources, outputs, summary
            )
            if summary is not None:
                outputs.write_table(summary, summary_table(images, self.names))
        return images

    def _predict(
        self,
        source: Any,
        reading: Reading,
        options: MapOptions,
        adapt: bool,
        resources: Resources,
        overwrite: bool,
        summary: FileName | None = None,
    ) -> Classification:
        if adapt:
            adaptation.check_adaptable(self._extractor)
        options = replace(options, novelty=options.novelty or True)
        colors = self._colors(options)
        demand = make_recipe(self.parameters["method"]).demand(mapping=True)
        demand = demand._replace(bands=len(self.bands) * (2 if adapt else 1), tiling=self._tiling)
        with delivering(self._inputs, overwrite, resources) as delivery:
            cube, files = reading.open(source, self._bands)
            delivery.protect(files)
            options.reserve(delivery, cube, max(self.names))
            delivery.reserve(summary, "table")
            other_units = adaptation.warn_of_units(cube, self.calibrated, self._bands.mean)
            legend = {"names": dict(self.names), "colors": colors, **location(cube)}
            with open_run(cube, demand, delivery.resources, {"task": "predict"}) as run:
                run = with_bands(run, self._bands, name_of(cube, "The image"))
                features, shift, adapted = adaptation.features_for(
                    run, self._extractor, self._classifier, adapt, name_of(cube)
                )
                trained = {k: v for k, v in self.parameters.items() if k != "tile"}
                trained["trained_on"] = list(self.images)
                if adapt:
                    trained["adapted"] = adapted
                delivery.record(trained | options.record() | run.record() | reading.record())
                legend["_training"] = places_on(cube, self._training_images)
                mapping = make_map(
                    features, self._classifier, legend, options, Selection.of(cube.shape)
                )
                with mapping as (images, shown):
                    result = self._result(
                        scores=None, position=None, shift=shift, adapted=adapted, **images
                    )
                    if not other_units:
                        adaptation.warn_if_unlike(result, adapt, name_of(cube))
                    if summary is not None:
                        row = MappedImage(image_paths([source])[0], **facts_of(result))
                        delivery.write_table(summary, summary_table([row], self.names))
                    return deliver_map(delivery, options, result, cube, None, shown)

    def _colors(self, options: MapOptions) -> dict[int, tuple[int, int, int]]:
        legend = ClassMap(np.array([[0]]), self.names, self.colors)
        return dict(with_colors(legend, options.colors).colors)

    def _result(self, **fields: Any) -> Classification:
        fields.setdefault("model", self)
        return Classification(
            n_train=self.n_train, weights=dict(self.weights), description=self.description, **fields
        )


@public
def load_model(path: FileName) -> Model:
    """Open a saved model, of this release or an earlier one.

    Args:
        path: A file from `Model.save`, `itlrr train` or `itlrr classify --save-model`.

    Examples:
        >>> import numpy as np, itlrr
        >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
        >>> cube[:, 20:] += 3  # the right half is brighter
        >>> labels = np.zeros((30, 40), int)
        >>> labels[::6, 4], labels[::6, 34] = 1, 2
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = itlrr.train(cube, labels, output=f"{folder}/halves.itlrr")
        ...     itlrr.load_model(f"{folder}/halves.itlrr")
        Model(2 classes, 12 bands, a blend of the spectra and multiscale)
    """
    return Model(**read_model(path))
