"""Features that mean the same in every image, for the caller's own classifier."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self, Unpack

from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError

from itlrr.core.api.options import FileOptions, MaskOptions, OutputOptions, ReferenceOptions, take
from itlrr.core.api.public import documented, public
from itlrr.core.api.types import BandsLike, CubeLike, FileName
from itlrr.core.data.cube import Array
from itlrr.core.runtime.threads import Progress
from itlrr.delivery import open_delivery
from itlrr.errors import InputError, listening
from itlrr.inputs import Reading
from itlrr.learn.predictors.base import Predictor
from itlrr.methods.images import transform_image
from itlrr.methods.multiscale import COMPONENTS, RAW_WEIGHT, REGION_SIZES, SLICES
from itlrr.methods.recipe import Recipe, make_recipe
from itlrr.methods.table import DEFAULT, METHODS, TRANSFERABLE
from itlrr.model.model import Model
from itlrr.model.sources import open_images
from itlrr.tiles.budget import Resources


class NotFitted(InputError, NotFittedError):
    """Also scikit-learn's error, for the code that expects that one."""


class FitOptions(FileOptions, MaskOptions, ReferenceOptions): ...


class TransformOptions(OutputOptions, FitOptions): ...


@documented
class FeatureExtractor(BaseEstimator):
    """Learn the features' projections from some images, and then apply the same ones to any.

    `represent` fits its projections anew to each cube, so a classifier that was trained on one of
    its results does not suit another. With an extractor it does. No labels are used. It is a
    scikit-learn estimator, so `sklearn.base.clone` and `pickle` work on it.

    Args:
        method: "multiscale" or "raw". The others solve one image as a whole.
        components: For "multiscale": the most features to give.
        raw_weight: For "multiscale": the weight of a pixel's own spectrum, where a region size
            has 1.
        region_sizes: For "multiscale": the pixels per superpixel at each scale.
        shared_size: For "multiscale": all scales share their superpixels up to this many pixels,
            which saves time.
        slices: For "multiscale": how many of the spectrum's lowest frequencies are solved.
        log: For "multiscale": take the spectra on a log scale.
        seed_size: For "multiscale": superpixels grow from seeds of about this many pixels, which
            saves more. A `shared_size` over 1 takes its place.
        binning: For "multiscale": the side of the squares of pixels that share their features,
            or "auto" for 2 with up to 20 bands.
        max_rank: For "multiscale": the highest rank of a region's slices, or 0 for no limit. A
            limit bounds the time on rough ground.
        bands: The bands to fit to: text such as "1-100" (from 1) or "400-1300nm", or indices
            from 0. `transform` finds them again by wavelength, or else by position.
        memory: The budget, in bytes or such as "4GB". The default is most of what is free. A job
            that needs more is done in tiles.

    Examples:
        >>> import numpy as np, itlrr
        >>> cube, labels = itlrr.example()
        >>> from sklearn.linear_model import RidgeClassifier
        >>> extractor = itlrr.FeatureExtractor(components=8).fit(cube)
        >>> known = labels > 0
        >>> classifier = RidgeClassifier().fit(extractor.transform(cube)[known], labels[known])
        >>> other = extractor.transform(np.fliplr(cube))
        >>> classifier.predict(other[0, [0, -1]]).tolist()
        [2, 1]
    """

    def __init__(
        self,
        method: str = DEFAULT,
        *,
        components: int = COMPONENTS,
        raw_weight: float = RAW_WEIGHT,
        region_sizes: Sequence[int] | str = REGION_SIZES,
        shared_size: int = 1,
        slices: int = SLICES,
        log: bool = False,
        seed_size: int = 1,
        binning: int | str = 1,
        max_rank: int = 0,
        bands: BandsLike | None = None,
        memory: str | float | None = None,
        tile: int | None = None,
        scheduler: str | None = None,
        work: FileName | None = None,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.method, self.components, self.raw_weight = method, components, raw_weight
        self.region_sizes, self.shared_size, self.seed_size = region_sizes, shared_size, seed_size
        self.slices, self.log, self.binning, self.max_rank = slices, log, binning, max_rank
        self.bands, self.memory, self.tile, self.scheduler = bands, memory, tile, scheduler
        self.work, self.n_jobs, self.progress = work, n_jobs, progress

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        inputs = InputTags(two_d_array=False, three_d_array=True, allow_nan=True)
        return Tags(None, TargetTags(False), TransformerTags(["float32"]), input_tags=inputs)

    @public
    def fit(
        self, cube: CubeLike | Sequence[CubeLike], y: object = None, **options: Unpack[FitOptions]
    ) -> Self:
        """Fit the projections.

        Args:
            cube: Rows x columns x bands, or its file, or a list of those in the same units.
            y: Not used. It is there for scikit-learn's pipelines.

        Returns:
            This extractor.

        Examples:
            >>> import itlrr
            >>> cube, labels = itlrr.example()
            >>> itlrr.FeatureExtractor(components=8).fit([cube[:15], cube[15:]])
            FeatureExtractor(components=8)
        """
        recipe, resources = self._recipe(), take(Resources, vars(self))
        cubes = take(Reading, {**options, "bands": self.bands}).open_all(cube)[0]
        is_raw = self.method == "raw"
        with open_images(cubes, recipe, resources, recipe.demand(), as_stored=is_raw) as images:
            self._model = Model.fit(images, Predictor())
        self._record = recipe.record()
        return self

    @public
    def transform(self, cube: CubeLike, **options: Unpack[TransformOptions]) -> Array:
        """The features of an image, which must be in the units of those that were fitted to.

        Args:
            output: A file to write the features to, tile by tile. Give one where they would not
                fit in memory.

        Returns:
            Rows x columns x features, with NaN at invalid pixels. With `output`, the array reads
            from that file when it is sliced.

        Examples:
            >>> import itlrr
            >>> cube, labels = itlrr.example()
            >>> itlrr.FeatureExtractor(components=8).fit(cube).transform(cube[5:]).shape
            (25, 40, 8)
        """
        if not self.__sklearn_is_fitted__():
            raise NotFitted("This FeatureExtractor has not been fitted. Call fit first.")
        model, reading = self._model, take(Reading, options)
        image, files = reading.open(cube, model.input_bands)
        with open_delivery(files, options["overwrite"], take(Resources, vars(self))) as delivery:
            delivery.reserve(options["output"], "cube", image)
            with model.open(image, delivery.resources, mapping=False) as run, delivery:
                delivery.record(self._record | run.record() | reading.record())
                features = delivery.cube(
                    options["output"], transform_image(model.extractor, run).features
                )
        return features().data

    @public
    def fit_transform(self, cube: CubeLike, y: object = None) -> Array:
        """Fit to one image, and give its features. They are those of `represent`.

        Args:
            y: Not used. It is there for scikit-learn's pipelines.

        Examples:
            >>> import numpy as np, itlrr
            >>> cube, labels = itlrr.example()
            >>> np.array_equal(itlrr.FeatureExtractor().fit_transform(cube), itlrr.represent(cube))
            True
        """
        self.fit(cube)
        # The notices would be those of the fit again, and on matching the image to itself.
        with listening(lambda _: True):
            return self.transform(cube)

    def _recipe(self) -> Recipe:
        defaults = METHODS[DEFAULT].options.items()
        options = {k: getattr(self, k) for k, v in defaults if repr(getattr(self, k)) != repr(v)}
        if not make_recipe(self.method).method.is_transferable:
            others = " or ".join(TRANSFERABLE)
            raise InputError(
                f"The method {self.method} is solved for one image as a whole, so it cannot be "
                f"fitted to one and applied to another. Choose {others}, or use represent."
            )
        return make_recipe(self.method, options=options)
