"""Any number of images, which are matched to the first and have features that are fitted to a few.

No label changes the features, and each image is opened only when it is needed. So the cost of a
fit does not grow with the number of images.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.pixels.spectral_clusters import SpectralClusters
from itlrr.core.runtime.threads import Job, thread_pool
from itlrr.core.steps.affine import Affine
from itlrr.core.steps.base import NewImage, Step, Steps, fit_steps
from itlrr.errors import listening
from itlrr.learn.predictors.base import Predictor
from itlrr.learn.samples import Samples
from itlrr.methods.inputs import with_bands
from itlrr.methods.recipe import Recipe, make_recipe
from itlrr.methods.statistics import sample_spectra
from itlrr.model.feature_files import FeatureFiles, StoredExtractor
from itlrr.model.features import ImageFeatures
from itlrr.model.new_images import LEAST_GAIN
from itlrr.model.sampling import gather_background
from itlrr.model.sources import Front, open_images, record_steps
from itlrr.tiles.budget import Resources
from itlrr.tiles.cache import TileCache
from itlrr.tiles.run import Run, persistent_run
from itlrr.tiles.store import remove_if_empty

MAX_OPEN, MAX_OPEN_PIXELS = 8, 2**27
"""Images that stay open beside the last two. Each holds some threads, and a byte for each pixel."""
ONE_IMAGE = 300e6
"""Bytes: the features and 200 bands of the largest image that is worked on whole."""


class Surveyed(NamedTuple):
    """What is known of an image once it has been read."""

    usable: Array
    conversion: Steps
    """From its `usable` bands to the model's."""
    light: tuple[Affine, ...]
    """The matching of its light to the first image's, if it needs one."""
    is_doubtful: bool
    """Whether the matching is one that `predict` leaves to the predictor."""
    clusters: SpectralClusters
    """Of its spectra, before that matching."""
    valid_bits: Array
    valid_count: int
    notes: list[str]


@dataclass(eq=False)
class MatchedImage:
    cube: Cube
    name: str
    number: int
    surveyed: Surveyed | None = field(default=None, repr=False)


class MatchedImages:
    """`fit_first` and `fit_front` come first. `on_screen` is that of `Demand`."""

    def __init__(
        self,
        recipe: Recipe,
        steps: Steps,
        predictor: Predictor,
        resources: Resources,
        on_screen: bool = False,
    ) -> None:
        self.recipe, self.predictor, self.resources = recipe, predictor, resources
        self._unfitted, self._pretreatments = steps, steps
        self._demand = recipe.demand(mapping=True)._replace(cached=on_screen, on_screen=on_screen)
        self._open: dict[MatchedImage, tuple[Run, ExitStack]] = {}
        self.cache = TileCache[Any](ONE_IMAGE)
        self.shown: MatchedImage | None = None
        self.files: FeatureFiles | None = None
        self._closing = ExitStack()
        self.job = Job(self._closing.enter_context(thread_pool(resources.n_jobs)))

    def fit_first(self, image: MatchedImage) -> None:
        """The image that sets the bands and the light."""
        raw, resources = make_recipe("raw"), self._resources(image)
        with open_images([image.cube], raw, resources, self._demand, names=[image.name]) as first:
            self.front: Front = first.front

    def fit_front(self, images: Sequence[MatchedImage]) -> None:
        """After `fit_first`. The pretreatments and the features are fitted to these images."""
        bands, found, _, parameters = self.front
        runs = [self._run(image, keep=images).then(*self.survey(image).light) for image in images]
        steps = fit_steps(self._unfitted, sample_spectra(runs), bands) if self._unfitted else ()
        extractor = self.recipe.fit([run.then(*steps) for run in runs])
        parameters = {k: v for k, v in parameters.items() if k != "method"}
        parameters = self.recipe.record() | record_steps(steps) | parameters
        parameters["feature_images"] = len(images)
        self._pretreatments = steps
        self.front = Front(bands, (*found, *steps), replace(extractor, measured=None), parameters)

    def survey(self, image: MatchedImage) -> Surveyed:
        if image.surveyed is None:
            self._run(image)
        assert image.surveyed is not None
        return image.surveyed

    def steps(self, image: MatchedImage, is_matched: bool) -> Steps:
        """After the conversion of its bands."""
        return self.survey(image).light * is_matched + self._pretreatments

    def is_valid(self, image: MatchedImage, pixels: Array) -> Array:
        return (self.survey(image).valid_bits[pixels >> 3] >> (7 - (pixels & 7))) & 1 > 0

    def is_matched(self, image: MatchedImage, predictor: Predictor | None) -> bool:
        """As `predict` decides it. A training image, which has no `predictor`, always is."""
        if predictor is None or not self.survey(image).is_doubtful:
            return True
        plain, matched = (self.random(image, one) for one in (False, True))
        return (
            predictor.sureness(matched, self.job) > predictor.sureness(plain, self.job) + LEAST_GAIN
        )

    def features(self, image: MatchedImage, is_matched: bool) -> ImageFeatures:
        """Unless the image is `shown`, they serve only until two others have been used."""
        run, extractor = self._run(image).then(*self.steps(image, is_matched)), self.front.extractor
        number = 2 * image.number + is_matched
        if self.files and extractor.is_slow:
            # Half the room is left for the images that the user will turn to.
            extractor = StoredExtractor(
                number, extractor, self.files, 1 if image is self.shown else 0.5
            )
        return ImageFeatures(run, extractor, True, self.cache, number)

    def forget(self, image: MatchedImage) -> None:
        """Free its tiles, so that a pass over the images does not push out the shown one's."""
        if image is not self.shown and image in self._open:
            for tile in self._open[image][0].tiles:
                self.cache.drop((2 * image.number, tile.number))
                self.cache.drop((2 * image.number + 1, tile.number))

    def random(self, image: MatchedImage, is_matched: bool) -> Samples:
        """The predictor's random pixels."""
        gather = partial(gather_background, predictor=self.predictor)
        return self.kept(image, is_matched, "random", gather)

    def kept(
        self,
        image: MatchedImage,
        is_matched: bool,
        name: str,
        gather: Callable[[ImageFeatures], Samples],
    ) -> Samples:
        """Some samples of an image, which are gathered only once if there are `files`."""

        def compute() -> Samples:
            return gather(self.features(image, is_matched))

        key = name, image.number, is_matched
        return self.files.samples(key, compute) if self.files else compute()

    def spectra(self, image: MatchedImage) -> Array:
        """An even sample, in the first image's bands and light."""
        return sample_spectra([self._run(image).then(*self.survey(image).light)])

    def has_kept(self, image: MatchedImage, is_matched: bool, name: str) -> bool:
        return bool(self.files and self.files.has((name, image.number, is_matched)))

    def close(self) -> None:
        self.cache.clear()
        while self._open:
            self._open.popitem()[1][1].close()
        self._closing.close()
        if self.resources.work:
            remove_if_empty(Path(self.resources.work))

    def _resources(self, image: MatchedImage) -> Resources:
        work = self.resources.work
        return replace(self.resources, work=work and Path(work, f"image-{image.number + 1}"))

    def _run(self, image: MatchedImage, keep: Sequence[MatchedImage] = ()) -> Run:
        """In the model's bands. The images that have gone unused longest are closed."""
        self._open[image] = self._open.pop(image) if image in self._open else self._opened(image)
        for old in [one for one in [*self._open][:-2] if one not in (*keep, self.shown)]:
            pixels = sum(math.prod(one.cube.shape[:2]) for one in self._open)
            if len(self._open) > MAX_OPEN or pixels > MAX_OPEN_PIXELS:
                self._open.pop(old)[1].close()
        return self._open[image][0]

    def _opened(self, image: MatchedImage) -> tuple[Run, ExitStack]:
        demand, notes = self._demand._replace(bands=len(self.front.bands.mean)), list[Warning]()
        with ExitStack() as stack, listening(lambda _: True), listening(notes.append):
            run = stack.enter_context(
                persistent_run(image.cube, demand, self._resources(image), {})
            )
            run = with_bands(run, self.front.bands, image.name)
            image.surveyed = image.surveyed or self._surveyed(image, run, notes)
            return replace(run, loaded=None), stack.pop_all()

    def _surveyed(self, image: MatchedImage, run: Run, notes: list[Warning]) -> Surveyed:
        doubted: list[Step] = []

        def spectra(everywhere: bool) -> Array:
            return sample_spectra([run if everywhere else run.sampled()])

        def accept(step: Step) -> bool:
            doubted.append(step)
            return True

        new = NewImage(image.cube, image.name, True, not run.is_whole, spectra, accept)
        found = (step.for_image(new) for step in self.front.steps if not step.is_pretreatment)
        light = tuple(step for step in found if isinstance(step, Affine))
        valid = np.packbits(run.valid), int(np.count_nonzero(run.valid))
        matching = light, bool(doubted), new.facts["clusters"]
        return Surveyed(run.survey.usable, run.steps, *matching, *valid, [*map(str, notes)])
