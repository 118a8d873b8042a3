"""The chain that every job is made of: bands -> steps -> extractor -> predictor -> named layers."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Unpack

import numpy as np

from itlrr.core.api.options import (
    OutputOptions,
    OverwriteOptions,
    PredictOptions,
    ProgressOptions,
    ReadOptions,
    take,
)
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, DataFrame, FileName, is_path
from itlrr.core.bands.band_set import Bands
from itlrr.core.bands.dates import distinct_dates
from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.data.plottable import Plottable
from itlrr.core.runtime.threads import Job, silent, single_threaded_blas
from itlrr.core.steps.base import Steps, apply_steps, pretreatments_of
from itlrr.delivery import open_delivery
from itlrr.errors import InputError
from itlrr.inputs import Files, Reading, image_paths, name_of
from itlrr.io.common import listing
from itlrr.io.outputs import Outputs
from itlrr.learn.predictors.base import Layers, Predictor
from itlrr.learn.regression.errors import Errors
from itlrr.learn.results import Classification, Regression, Unmixing
from itlrr.learn.samples import Samples
from itlrr.learn.validation.estimate import Validation
from itlrr.learn.validation.metrics import Scores, by_id
from itlrr.methods.base import Extractor
from itlrr.methods.inputs import probe_spectra, with_bands
from itlrr.methods.recipe import make_recipe
from itlrr.model.batch import MappedImage, map_many
from itlrr.model.features import ImageFeatures, as_images
from itlrr.model.file.document import write_model
from itlrr.model.map_makers import MapMaker
from itlrr.model.new_images import Prepared, prepare
from itlrr.model.sample_tables import sample_table
from itlrr.model.sources import Source
from itlrr.model.training_places import TrainingImage
from itlrr.tiles.budget import Resources
from itlrr.tiles.grid import Tiling
from itlrr.tiles.run import Run, open_run
from itlrr.tiles.selection import Selection


class PredictOneOptions(OutputOptions, PredictOptions): ...


class PredictSamplesOptions(OutputOptions, ReadOptions, ProgressOptions): ...


@dataclass(frozen=True, eq=False)
class Model(Plottable):
    """Bands, steps, features and a predictor, from `train`, `regress` or `load_model`.

    Attributes:
        description: The method and the classifier, in words.
        names: The name of each class.
        colors: The colour of each.
        bands: The bands that are used, counted from 0 in the first training image.
        wavelengths: Their centres in nanometres, or None.
        dates: For a time series, its dates such as "2019-03-21", or else None.
        images: The names of the training images, or of the library.
        calibrated: Whether itlrr had turned those images from raw counts into reflectance.
        left_out: For each of several images, the accuracy in per cent of a model that was
            trained without that image, or None if the other images lack its classes.
        parameters: The method's options and the classifier.
        errors: For a model from `regress`, as in `Regression`. Otherwise empty.

    `scores`, `position`, `validation`, `weights` and `n_train` are as in `Classification`, for the
    training images.

    Examples:
        >>> import itlrr
        >>> cube, labels = itlrr.example()
        >>> model = itlrr.train(cube, itlrr.ClassMap(labels, {1: "dark", 2: "bright"}))
        >>> model.names, model.to_dict()["n_train"]
        ({1: 'dark', 2: 'bright'}, 10)
    """

    description: str
    names: dict[int, str]
    colors: dict[int, tuple[int, int, int]]
    n_train: int
    images: tuple[str, ...]
    parameters: dict[str, Any]
    input_bands: Bands
    steps: Steps
    extractor: Extractor
    predictor: Predictor
    tiling: Tiling = field(default_factory=Tiling)
    training_images: tuple[TrainingImage, ...] = ()
    sources: Files = ()
    """The files that it came from, which its outputs will not replace."""

    @staticmethod
    def fit(
        source: Source,
        predictor: Predictor,
        samples: Samples | None = None,
        names: Mapping[int, str] | None = None,
        colors: Mapping[int, tuple[int, int, int]] | None = None,
    ) -> Model:
        """The one fit. `samples` have the targets, and the `source` adds spectra and features."""
        training, context = source.gather(samples or Samples(), predictor)
        bands, steps, extractor, parameters = source.front
        return Model(
            predictor.describe(source.recipe.method.title, len(bands.mean)),
            dict(names or {}),
            dict(colors or {}),
            0 if training.targets is None else len(training.targets),
            tuple(source.names),
            parameters | predictor.parameters,
            bands,
            steps,
            extractor,
            predictor.fit(training, context),
        )

    @contextmanager
    def apply(
        self,
        features: ImageFeatures,
        wanted: Collection[str] = (),
        selection: Selection | None = None,
        title: str = "Classifying",
    ) -> Iterator[dict[str, Any]]:
        """The one application: an image of each layer, whole or from tiles, for the block.

        Among the `wanted` layers may be the "preview", which is the first three features.
        """
        selection = selection or Selection.of(features.run.cube.shape)
        predictor = self.predictor.for_image(partial(probe_spectra, features.run))
        function = _TileLayers(predictor, tuple(sorted(wanted)), title)
        if features.selected(selection):
            with features.layers(title, function, selection) as layers:
                yield layers
        else:
            empty = {name: rows[:0] for name, rows in function(self.typical_pixel(), Job()).items()}
            yield as_images(empty, np.zeros(selection.shape, bool))

    @contextmanager
    def open(self, cube: Cube, resources: Resources, mapping: bool = True) -> Iterator[Run]:
        """Another image, in the model's bands. Without `mapping`, its features are kept whole."""
        demand = make_recipe(self.parameters["method"]).demand(mapping=mapping)
        demand = demand._replace(bands=len(self.bands), tiling=self.tiling)
        with open_run(cube, demand, resources, {"task": "predict"}) as run:
            yield with_bands(run, self.input_bands, name_of(cube, "The image"))

    def prepare(self, run: Run, adapt: bool = False) -> Prepared:
        """The steps and the extractor, on a run that gives the model's bands."""
        return prepare(run, self.steps, self.extractor, self.predictor, adapt)

    def typical_pixel(self) -> Samples:
        """A made-up sample, which shows the types and the shapes of the layers."""
        spectra = apply_steps(
            pretreatments_of(self.steps), self.input_bands.mean[None].astype(np.float32)
        )
        features = np.zeros((1, self.extractor.width(spectra.shape[1])), np.float32)
        return Samples(features, spectra, pixels=np.zeros(1, int))

    def __repr__(self) -> str:
        if self.errors:
            return (
                f"Model({len(self.errors)} target(s), {len(self.bands)} bands, ridge regressions)"
            )
        return f"Model({len(self.names)} classes, {len(self.bands)} bands, {self.description})"

    @property
    def bands(self) -> Array:
        return np.flatnonzero(self.input_bands.usable)

    @property
    def wavelengths(self) -> Array | None:
        return None if self.input_bands.wavelengths is None else self.input_bands.centres

    @property
    def dates(self) -> list[str] | None:
        return distinct_dates(self.input_bands.names)

    @property
    def calibrated(self) -> bool:
        return bool(self.parameters.get("calibrated"))

    @property
    def scores(self) -> Scores | None:
        return self.predictor.accuracy.scores

    @property
    def position(self) -> Scores | None:
        return self.predictor.accuracy.position

    @property
    def validation(self) -> Validation:
        return self.predictor.accuracy.validation

    @property
    def left_out(self) -> dict[str, float | None]:
        return self.predictor.accuracy.left_out

    @property
    def errors(self) -> dict[str, Errors]:
        return self.predictor.errors

    @property
    def weights(self) -> dict[str, float]:
        return self.predictor.accuracy.weights

    def to_dict(self) -> dict[str, Any]:
        """What the model is, as plain values."""
        return {
            "description": self.description,
            "classes": by_id(self.names),
            "colors": {str(label): list(color) for label, color in self.colors.items()},
            "bands": len(self.bands),
            "wavelengths": None if self.wavelengths is None else self.wavelengths.tolist(),
            "dates": self.dates,
            "images": list(self.images),
            "calibrated": self.calibrated,
            "n_train": self.n_train,
            "cross_validation": self.scores and self.scores.to_dict(),
            "validation": self.validation.to_dict(),
            "left_out": self.left_out,
            "weights": self.weights,
            "parameters": self.parameters,
            "errors": {name: errors.to_dict() for name, errors in self.errors.items()},
        }

    @public
    def save(self, path: FileName, **options: Unpack[OverwriteOptions]) -> None:
        """Write the model, for `load_model`. A forest or a scikit-learn classifier is refused.

        Args:
            path: The file, which by convention ends in .itlrr.

        Examples:
            >>> import tempfile, itlrr
            >>> cube, labels = itlrr.example()
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     itlrr.train(cube, labels).save(f"{folder}/halves.itlrr")
            ...     itlrr.info(f"{folder}/halves.itlrr")["n_train"]
            10
        """
        with Outputs(self.sources, options["overwrite"]) as outputs:
            outputs.reserve(path, "model")
            self.write(outputs, path)

    def write(self, outputs: Outputs, path: FileName) -> None:
        """Beside other outputs, among which `path` has been reserved."""
        self.predictor.check_savable()
        with outputs.file(path) as draft:
            write_model(draft, vars(self))

    @public
    def predict(
        self, cube: CubeLike, **options: Unpack[PredictOneOptions]
    ) -> Classification | Regression | Unmixing:
        """Map an image. How accurate that map is stays unknown, until you `assess` it.

        Its bands are matched to the model's by wavelength, else by name, else by position. On
        another date, or in other units, its values are matched too. If it is still unlike the
        training images, a notice says so, and which pixels to label.

        Args:
            novelty: A file to write the novelty to. The result has it in any case.

        Returns:
            The map, with its `confidence`, its `novelty`, whether it was `adapted`, and any
            `suggestions`. A model from `regress` gives a `Regression`, and one from `unmix` an
            `Unmixing`. Those never match another date, which could erase a real difference.

        Examples:
            >>> import numpy as np, itlrr
            >>> cube, labels = itlrr.example()
            >>> model = itlrr.train(cube, labels)
            >>> model.predict(np.fliplr(cube)).map.data[0, [0, -1]].tolist()
            [2, 1]
        """
        if isinstance(cube, list | tuple) and any(is_path(one) or np.ndim(one) > 2 for one in cube):
            raise InputError("predict maps one image. Give a list of them to predict_many.")
        if self.errors and (isinstance(cube, SpectralLibrary) or getattr(cube, "ndim", 3) < 3):
            raise InputError("predict maps an image. Give a table of spectra to predict_samples.")
        how = take(Reading, options), self._map_maker(options), take(Resources, options)
        return self._predict(options, cube, *how)

    @public
    def predict_many(
        self,
        cubes: Sequence[CubeLike],
        output: FileName,
        *,
        format: str = "tif",
        **options: Unpack[PredictOptions],
    ) -> list[MappedImage]:
        """Map images one by one into a folder. One that fails gets a notice, and stops no other.

        Args:
            cubes: The images, each as `predict` takes it, or a folder of them.
            output: The folder. The map of NAME.hdr is NAME.tif in it.
            format: The extension of the maps.
            confidence: Also write the confidence: with "sure.tif", to NAME-sure.tif.
            probabilities: The same for each class's probability.
            novelty: The same for the novelty.
            suggestions: The same for pixels to label, such as "next.gpkg".
            report: The same for an HTML page.
            figure: The same for a figure, such as "map.pdf".
            work: A folder for finished tiles. The default lies beside each map.

        Returns:
            For each image, the files that were written or its `error`. No map stays in memory.

        Examples:
            >>> import tempfile, numpy as np, itlrr
            >>> cube, labels = itlrr.example()
            >>> model = itlrr.train(cube, labels)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     images = model.predict_many([cube, np.fliplr(cube)], folder)
            >>> [(image.output.name, image.error) for image in images]
            [('image 1.tif', None), ('image 2.tif', None)]
        """
        maker, summary = self._map_maker(options), options["summary"]
        with listing.batch(), Outputs(self.sources, options["overwrite"]) as outputs:
            predict = partial(self._predict, options)
            images = map_many(predict, cubes, output, format, maker, options, outputs)
            if summary is not None:
                outputs.write_table(summary, maker.summary_table(self, images))
        return images

    @public
    def predict_samples(
        self,
        samples: CubeLike | Sequence[CubeLike] | SpectralLibrary | DataFrame,
        **options: Unpack[PredictSamplesOptions],
    ) -> dict[str, Array]:
        """With a model from `regress`: a table of the values of new samples.

        Args:
            samples: A table of spectra, as `regress` takes it; or scans, in a list or a folder. A
                scan's value is that of its mean spectrum, without any tray around the sample.
            output: A .csv or .xlsx file to write the table to.

        Returns:
            An array for each column, as in `Regression.table`. If a scan cannot be read, it has no
            values, and a last column gives the `error`.

        Examples:
            >>> import numpy as np, itlrr
            >>> fat = np.linspace(10, 40, 31)
            >>> spectra = 1 + np.outer(fat, [0, 1, 2, 1]) / 100
            >>> model = itlrr.regress(spectra, fat, target="fat").model
            >>> model.predict_samples(spectra[10:12])["fat"].round().tolist()
            [20.0, 21.0]
        """
        if not self.errors:
            raise InputError("This model predicts no measured value. Use predict.")
        with single_threaded_blas(), Outputs(self.sources, options["overwrite"]) as outputs:
            outputs.reserve(options["output"], "table")
            reading, progress = take(Reading, options), options["progress"] or silent
            table = sample_table(self, samples, reading, outputs, progress)
            if options["output"] is not None:
                outputs.write_table(options["output"], table)
        return table

    def _map_maker(self, options: Mapping[str, Any]) -> MapMaker:
        (maker := MapMaker.of(self.predictor.map_kind, options)).check(self)
        return maker

    def _predict(
        self,
        options: Mapping[str, Any],
        source: Any,
        reading: Reading,
        maker: MapMaker,
        resources: Resources,
    ) -> Any:
        with open_delivery(self.sources, options["overwrite"], resources) as delivery:
            # Such a model cannot match raw counts to its training images, as a classifier does.
            if self.calibrated and not self.predictor.matches_dates:
                reading = reading.calibrating(source)
            cube, files = reading.open(source, self.input_bands)
            delivery.protect(files)
            maker.reserve(delivery, cube, max(self.names, default=1))
            with self.open(cube, delivery.resources) as run:
                image = self.prepare(run, options["adapt"])
                record = {k: v for k, v in self.parameters.items() if k != "tile"}
                record["trained_on"] = list(self.images)
                if options["adapt"] and self.predictor.matches_dates:
                    record["adapted"] = image.facts.get("adapted", False)
                delivery.record(record | maker.record() | run.record() | reading.record())
                facts = {
                    **image.facts,
                    "input": image_paths([source])[0],
                    "adapt": options["adapt"],
                }
                return maker.predict(self, image._replace(facts=facts), delivery)


@dataclass(frozen=True)
class _TileLayers:
    """All that a thread or a Dask worker needs of a model, beside the tile's features."""

    predictor: Predictor
    wanted: tuple[str, ...]
    title: str

    def __call__(self, samples: Samples, job: Job) -> Layers:
        layers = self.predictor.layers_in_chunks(samples, self.wanted, job, self.title)
        if "preview" in self.wanted:
            layers["preview"] = samples.apply("features", lambda values: values[:, :3].copy())
        return layers
