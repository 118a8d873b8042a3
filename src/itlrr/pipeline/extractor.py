"""Features that mean the same in every image, for the caller's own classifier."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from typing import Any, Self

from itlrr.core.arguments import (
    BandsLike,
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
    documented,
    gathered,
    public,
)
from itlrr.core.cube import Array
from itlrr.core.runtime import Progress
from itlrr.errors import InputError, check_name, listening
from itlrr.methods.images import transform_image
from itlrr.methods.inputs import with_bands, with_shared_bands
from itlrr.methods.multiscale import COMPONENTS, RAW_WEIGHT, REGION_SIZES, SLICES
from itlrr.methods.recipe import Recipe, make_recipe
from itlrr.methods.table import CARRIED, DEFAULT, METHODS
from itlrr.pipeline.delivery import delivering
from itlrr.pipeline.inputs import Reading, image_names, name_of
from itlrr.tiles.budget import Resources
from itlrr.tiles.run import open_run


@documented
class FeatureExtractor:
    """Learn the features' projections from some images, and then apply the same ones to any.

    `represent` fits its projections anew to each cube, so a classifier that was trained on one of
    its results does not suit another. With an extractor it does. No labels are used. It follows
    scikit-learn's conventions, so `sklearn.base.clone` and `pickle` work on it.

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
        bands: The bands to fit to: text such as "1-100" (from 1) or "400-1300nm", or indices
            from 0. `transform` finds them again by wavelength, or else by position.
        memory: The budget, in bytes or such as "4GB". The default is most of what is free. A job
            that needs more is done in tiles.

    Examples:
        >>> import numpy as np, itlrr
        >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
        >>> cube[:, 20:] += 3  # the right half is brighter
        >>> labels = np.zeros((30, 40), int)
        >>> labels[::6, 4], labels[::6, 34] = 1, 2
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
        bands: BandsLike | None = None,
        memory: str | float | None = None,
        tile: int | None = None,
        scheduler: str | None = None,
        work: FileName | None = None,
        n_jobs: int | None = None,
        progress: Progress | None = None,
    ) -> None:
        self.method, self.components, self.raw_weight = method, components, raw_weight
        self.region_sizes, self.shared_size = region_sizes, shared_size
        self.slices, self.log = slices, log
        self.bands, self.memory, self.tile, self.scheduler = bands, memory, tile, scheduler
        self.work, self.n_jobs, self.progress = work, n_jobs, progress

    def __repr__(self) -> str:
        changed = ", ".join(f"{name}={value!r}" for name, value in self._changed().items())
        return f"{type(self).__name__}({changed})"

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments. `deep` is for scikit-learn, and changes nothing."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        """Change the constructor's arguments by name. Those of the features act on the next fit."""
        for name in params:
            check_name("parameter", name, self.get_params())
        vars(self).update(params)
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_extractor")

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        inputs = InputTags(two_d_array=False, three_d_array=True, allow_nan=True)
        return Tags(None, TargetTags(False), TransformerTags(["float32"]), input_tags=inputs)

    @public
    def fit(
        self,
        cube: CubeLike | Sequence[CubeLike],
        y: object = None,
        *,
        variable: str | None = None,
        axes: str | None = None,
        nodata: NodataLike | None = None,
        mask: MasksLike | None = None,
        mask_variable: str | None = None,
        mask_values: ValuesLike | None = None,
        wavelengths: WavelengthsLike | None = None,
        white: ReferencesLike | None = None,
        dark: ReferencesLike | None = None,
        panel_reflectance: ReflectanceLike | None = None,
    ) -> Self:
        """Fit the projections.

        Args:
            cube: Rows x columns x bands, or its file, or a list of those in the same units.
            mask: As `classify` takes it, for all the images; or a list with one or None for each.
            y: Not used. It is there for scikit-learn's pipelines.

        Returns:
            This extractor.

        Examples:
            >>> import numpy as np, itlrr
            >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
            >>> cube[:, 20:] += 3  # the right half is brighter
            >>> itlrr.FeatureExtractor(components=8).fit([cube[:15], cube[15:]])
            FeatureExtractor(components=8)
        """
        recipe = self._recipe()
        reading = gathered(Reading, locals() | {"bands": self.bands})
        cubes = reading.open_all(cube)[0]
        with recipe.open_all(cubes, self._resources()) as runs:
            bands, runs = with_shared_bands(runs, image_names(cubes), self.method == "raw")
            extractor = recipe.fit(runs)
        assert extractor.statistics is not None
        bands = bands.with_moments(extractor.statistics.mean, extractor.statistics.covariance)
        self._bands, self._extractor, self._fitted_recipe = bands, extractor, recipe
        return self

    @public
    def transform(
        self,
        cube: CubeLike,
        *,
        output: FileName | None = None,
        overwrite: bool = False,
        variable: str | None = None,
        axes: str | None = None,
        nodata: NodataLike | None = None,
        mask: MaskLike | None = None,
        mask_variable: str | None = None,
        mask_values: ValuesLike | None = None,
        wavelengths: WavelengthsLike | None = None,
        white: ReferenceLike | None = None,
        dark: ReferenceLike | None = None,
        panel_reflectance: ReflectanceLike | None = None,
    ) -> Array:
        """The features of an image, which must be in the units of those that were fitted to.

        Args:
            output: A file to write the features to, tile by tile. Give one where they would not
                fit in memory.

        Returns:
            Rows x columns x features, with NaN at invalid pixels. With `output`, the array reads
            from that file when it is sliced.

        Examples:
            >>> import numpy as np, itlrr
            >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
            >>> cube[:, 20:] += 3  # the right half is brighter
            >>> itlrr.FeatureExtractor(components=8).fit(cube).transform(cube[5:]).shape
            (25, 40, 8)
        """
        if not self.__sklearn_is_fitted__():
            raise _not_fitted()
        recipe, reading = self._fitted_recipe, gathered(Reading, locals() | {"bands": None})
        demand = recipe.demand()._replace(bands=len(self._bands.mean))
        image, files = reading.open(cube, self._bands)
        with delivering(files, overwrite, self._resources()) as delivery:
            delivery.reserve(output, "cube", image)
            with (
                open_run(image, demand, delivery.resources, {"task": "transform"}) as run,
                delivery,
            ):
                run = with_bands(run, self._bands, name_of(image, "The image"))
                delivery.record(recipe.record() | run.record() | reading.record())
                features = delivery.cube(output, transform_image(self._extractor, run).features)
        return features().data

    @public
    def fit_transform(self, cube: CubeLike, y: object = None) -> Array:
        """Fit to one image, and give its features. They are those of `represent`.

        Args:
            y: Not used. It is there for scikit-learn's pipelines.

        Examples:
            >>> import numpy as np, itlrr
            >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
            >>> cube[:, 20:] += 3  # the right half is brighter
            >>> np.array_equal(itlrr.FeatureExtractor().fit_transform(cube), itlrr.represent(cube))
            True
        """
        self.fit(cube)
        # The notices would be those of the fit again, and on matching the image to itself.
        with listening(lambda _: True):
            return self.transform(cube)

    def _changed(self) -> dict[str, Any]:
        defaults = inspect.signature(type(self)).parameters
        return {k: v for k, v in self.get_params().items() if repr(v) != repr(defaults[k].default)}

    def _recipe(self) -> Recipe:
        options = {k: v for k, v in self._changed().items() if k in METHODS[DEFAULT].options}
        if not make_recipe(self.method).method.carried:
            others = " or ".join(CARRIED)
            raise InputError(
                f"The method {self.method} is solved for one image as a whole, so it cannot be "
                f"fitted to one and applied to another. Choose {others}, or use represent."
            )
        return make_recipe(self.method, options=options)

    def _resources(self) -> Resources:
        return Resources(
            self.memory, self.tile, self.scheduler, self.work, self.n_jobs, self.progress
        )


def _not_fitted() -> InputError:
    """It is scikit-learn's error too, for the code that expects that one."""
    from sklearn.exceptions import NotFittedError

    kind = type("NotFittedError", (InputError, NotFittedError), {"__module__": __name__})
    return kind("This FeatureExtractor has not been fitted. Call fit first.")
