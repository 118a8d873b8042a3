"""What a model is fitted to: some images, or a table of spectra.

A source fits the front of the chain, which needs no targets, and gives samples their values.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np

from itlrr.core.bands.band_set import Bands
from itlrr.core.bands.libraries import bright_level
from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.ground import Ground
from itlrr.core.pixels.moments import Moments
from itlrr.core.pixels.spectral_clusters import SpectralClusters
from itlrr.core.runtime.threads import Job, single_threaded_blas
from itlrr.core.steps.affine import picking
from itlrr.core.steps.base import Steps, apply_steps, fit_steps
from itlrr.core.steps.calibration import Calibration, check_same_units
from itlrr.core.steps.date_matching import DateMatching
from itlrr.core.steps.reflectance_scale import ReflectanceScale
from itlrr.core.steps.units import Units, usual_level
from itlrr.errors import listening, notice
from itlrr.inputs import image_names
from itlrr.learn.predictors.base import FitContext, Predictor
from itlrr.learn.samples import Samples
from itlrr.methods.base import Extractor
from itlrr.methods.controls import Spectra
from itlrr.methods.inputs import with_shared_bands
from itlrr.methods.recipe import Recipe, make_recipe
from itlrr.methods.statistics import sample_spectra
from itlrr.model.features import ImageFeatures
from itlrr.model.sampling import gather_background, gather_samples
from itlrr.tiles.budget import Demand, Resources
from itlrr.tiles.cache import TileCache
from itlrr.tiles.run import Run, persistent_run
from itlrr.tiles.store import Memory, remove_if_empty


class Front(NamedTuple):
    """The chain as far as the predictor."""

    bands: Bands
    steps: Steps
    extractor: Extractor
    parameters: dict[str, Any]


class Source(Protocol):
    @property
    def recipe(self) -> Recipe: ...

    @property
    def names(self) -> list[str]: ...

    @property
    def front(self) -> Front: ...

    def gather(self, samples: Samples, predictor: Predictor) -> tuple[Samples, FitContext]: ...


class SpectraTable:
    """Spectra that belong to no image. Its samples are its rows, and its features the spectra."""

    def __init__(
        self, spectra: Array, bands: Bands | None = None, steps: Steps = (), name: str = "a table"
    ) -> None:
        """Without `bands`, those of an image are matched to the columns by position."""
        self.recipe, self.names = make_recipe("raw"), [name]
        self._spectra = np.asarray(spectra, np.float32)
        bands, moments = bands or Bands(np.ones(spectra.shape[1], bool)), Moments.of(self._spectra)
        self._steps = fit_steps(steps, self._spectra, bands)
        self.front = Front(
            replace(bands, mean=moments.mean, covariance=moments.covariance),
            (ReflectanceScale(bright_level(spectra)), *self._steps),
            Spectra(),
            self.recipe.record() | record_steps(steps),
        )

    def gather(self, samples: Samples, predictor: Predictor) -> tuple[Samples, FitContext]:
        values = apply_steps(self._steps, self._spectra)
        context = FitContext(Samples(values, values), lambda: values, images=self.names)
        return samples._replace(features=values, spectra=values), context


class MeasuredSpectra(SpectraTable):
    """Spectra with measured values or pure classes. Only the units of a new image are matched."""

    def __init__(
        self,
        spectra: Array,
        bands: Bands,
        steps: Steps,
        names: Sequence[str],
        pixels: Samples,
        is_calibrated: bool | None,
        job: Job,
    ) -> None:
        """`pixels` are the predictor's `background`.

        `is_calibrated` says if itlrr made the images reflectance. It is None for a table.
        """
        super().__init__(spectra, bands, steps)
        self.names, self._pixels, (bands, _, _, parameters) = list(names), pixels, self.front
        self._job = job
        checks: Steps = (Units(usual_level(self._spectra)),)
        if is_calibrated is not None:
            calibration = Calibration.of(is_calibrated, bands.mean)
            bands, checks = _for_units(bands, calibration), (calibration, *checks)
        parameters |= {"calibrated": True} if is_calibrated else {}
        self.front = Front(bands, (*checks, *self._steps), Spectra(), parameters)

    def gather(self, samples: Samples, predictor: Predictor) -> tuple[Samples, FitContext]:
        samples, context = super().gather(samples, predictor)
        if (pixels := self._pixels).spectra is not None:
            pixels = pixels._replace(spectra=apply_steps(self._steps, pixels.spectra))
        return samples, replace(context, background=pixels, job=self._job)


def _for_units(bands: Bands, calibration: Calibration) -> Bands:
    """A satellite's product is then opened in the units of the training images."""
    is_counts = calibration.units == "counts"
    return replace(bands, products="stored numbers" if is_counts else "reflectance")


@dataclass(eq=False)
class ImageSet:
    """Open images on the bands that they share, with the features that have been computed of them.

    Nothing is fitted before it is needed, so that mistakes in the labels need not wait for that.
    """

    recipe: Recipe
    pretreatments: Steps
    runs: list[Run]
    bands: Bands
    names: list[str]
    cache: TileCache[Any]
    """For all the images. A single image that is worked on whole has its own, without a limit."""
    persistent: bool = False
    """As in `ImageFeatures`."""
    keeps_samples: bool = True
    """Whether the features of a fit's pixels wait for a map, or for another fit."""
    notes: list[Warning] = field(default_factory=list)
    """The notices from opening the images and fitting the features, for later reports."""

    def on_bands(self, kept: Array) -> "ImageSet":
        """One image with only these of its usable bands, in the units in which they are stored."""
        run, usable = replace(self.runs[0], steps=picking(kept)), self.runs[0].survey.usable.copy()
        usable[usable] = kept
        return replace(self, runs=[run], bands=Bands.of(run.cube, usable))

    @cached_property
    def ground(self) -> Ground:
        return Ground([run.cube for run in self.runs])

    @property
    def front(self) -> Front:
        return self._fitted[0]

    @property
    def features(self) -> list[ImageFeatures]:
        return self._fitted[1]

    @cached_property
    def _fitted(self) -> tuple[Front, list[ImageFeatures]]:
        sample, steps = None, self.pretreatments
        if steps:
            # Not kept in memory, where they would stand beside the pretreated spectra.
            sample = sample_spectra([replace(run, loaded=None) for run in self.runs])
            steps = fit_steps(steps, sample, self.bands)
        runs = [run.then(*steps) for run in self.runs]
        with listening(self.notes.append):
            extractor = self.recipe.fit(runs)
        if steps or extractor.measured is None:
            sample = sample_spectra(runs) if sample is None else sample
            moments = Moments.of(sample, runs[0].job.thread_map)
        else:
            moments, sample = extractor.measured
        is_calibrated = any(run.cube._calibrated for run in runs)
        deviation = np.sqrt(np.diag(moments.covariance))
        matching = DateMatching(moments.mean, deviation, SpectralClusters.of(sample))
        parameters = self.recipe.record() | record_steps(steps) | runs[0].record()
        calibration = Calibration.of(is_calibrated, moments.mean)
        bands = replace(self.bands, mean=moments.mean, covariance=moments.covariance)
        front = Front(
            _for_units(bands, calibration),
            (calibration, matching, *steps),
            replace(extractor, measured=None),
            parameters | ({"calibrated": True} if is_calibrated else {}),
        )
        # A call that maps one of several images, or none, has no use for the others' features.
        is_shared = self.persistent and not (len(runs) == 1 and runs[0].is_whole)
        cache = self.cache if is_shared else TileCache[Any]() if len(runs) > 1 else None
        return front, [
            ImageFeatures(run, front.extractor, self.persistent, cache, k)
            for k, run in enumerate(runs)
        ]

    @property
    def nbytes(self) -> int:
        """The size of what is kept in memory."""
        own = {image.cache for image in self.features} if "_fitted" in vars(self) else set()
        return sum(cache.nbytes for cache in own | {self.cache})

    def gather(self, samples: Samples, predictor: Predictor) -> tuple[Samples, FitContext]:
        """Samples at pixels get their values. Any others have spectra in these bands already."""
        images, background = self.features, Samples()
        if samples.pixels is not None:
            samples, background = gather_samples(
                images, self.ground, samples, predictor, self.keeps_samples
            )
            samples = without_copies(samples, self.ground.images)
        elif predictor.n_random:
            background = gather_background(images[0], predictor)
        spectra = partial(sample_spectra, [image.run for image in images])
        method, job = self.recipe.method.name, self.runs[0].job
        return samples, FitContext(background, spectra, images[0].scene, self.names, method, job)


def without_copies(samples: Samples, cubes: Sequence[Cube]) -> Samples:
    """Where images have no place, only their values show that they overlap."""
    is_unplaced = any(cube.transform is None for cube in cubes)
    if not (len(cubes) > 1 and is_unplaced and (copies := samples.repeated()).any()):
        return samples
    notice(f"Left out {copies.sum():,} labelled pixels that are copies of another image's.")
    return samples.take(~copies)


def record_steps(steps: Steps) -> dict[str, str]:
    return {"steps": ",".join(step.kind for step in steps)} if steps else {}


@contextmanager
def open_images(
    cubes: Sequence[Cube],
    recipe: Recipe,
    resources: Resources,
    demand: Demand | None = None,
    steps: Steps = (),
    names: Sequence[str] = (),
    as_stored: bool = False,
    any_units: bool = False,
) -> Iterator[ImageSet]:
    """Each of several images has a work folder of its own, and one is in memory at a time.

    A `cached` demand makes a persistent set, which leaves BLAS alone as `persistent_run` does.
    `as_stored` is that of `with_shared_bands`. With `any_units`, the caller matches their values.
    """
    demand, cache, notes = demand or recipe.demand(mapping=True), TileCache[Any](), list[Warning]()
    names, parameters = list(names or image_names(cubes)), recipe.parameters | record_steps(steps)
    if not any_units:
        check_same_units(cubes, names)
    with ExitStack() as stack:
        if not demand.cached:
            stack.enter_context(single_threaded_blas())
        if (work := resources.work) and len(cubes) > 1:
            stack.callback(remove_if_empty, Path(work))
        runs = []
        with listening(notes.append):
            for k, cube in enumerate(cubes):
                if len(cubes) > 1:
                    resources = replace(resources, work=work and Path(work, f"image-{k + 1}"))
                own = demand._replace(bands=cube.shape[2]) if steps else demand
                run = stack.enter_context(persistent_run(cube, own, resources, parameters))
                if len(cubes) > 1 and run.is_whole:
                    run = replace(run, loaded=None, store=Memory(cache, k))
                runs.append(run)
            bands, runs = with_shared_bands(runs, names, as_stored)
        cache.limit = spare_memory(runs, resources)
        yield ImageSet(recipe, steps, runs, bands, names, cache, demand.cached, notes=notes)


def spare_memory(runs: Sequence[Run], resources: Resources) -> float:
    """The bytes that may be kept while any one of the images is worked on."""
    spare = min(run.layout.spare for run in runs) - sum(run.valid.size for run in runs[1:])
    # Where no budget was given, the caller's other work needs some of what is free.
    return max(spare, 0) / (2 if resources.memory is None else 1)
