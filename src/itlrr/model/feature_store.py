"""What a session keeps for each method that it has used, and when it frees that."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from itlrr.core.data.cube import ClassMap, Cube
from itlrr.core.runtime.fingerprints import fingerprint
from itlrr.core.steps.base import Steps
from itlrr.io.common.legend import with_legend
from itlrr.learn.polygons import Labelled, choose_training
from itlrr.learn.predictors.base import Predictor
from itlrr.learn.samples import MAX_TRAINING
from itlrr.methods.recipe import Recipe
from itlrr.model.model import Model
from itlrr.model.sources import ImageSet, open_images, spare_memory
from itlrr.tiles.budget import Resources
from itlrr.tiles.store import remove_if_empty

MAX_METHODS = 4
"""Each also holds some threads, so a search over options must not keep them all."""


class FeatureStore:
    """Unless it is `persistent`, it serves one call. `on_screen` is that of `Demand`."""

    def __init__(self, persistent: bool, on_screen: bool) -> None:
        self._persistent, self._on_screen = persistent, on_screen
        self._open: dict[Hashable, tuple[ImageSet, ExitStack]] = {}
        self._last_fit: tuple[ImageSet, str, Model] | None = None

    def images(
        self,
        cubes: Mapping[str, Cube],
        recipe: Recipe,
        steps: Steps,
        why_not_tileable: str,
        resources: Resources,
    ) -> ImageSet:
        """The methods that have gone unused longest give up their memory to this one."""
        key = tuple(cubes), recipe.key, fingerprint(steps), why_not_tileable
        if key not in self._open:
            demand = recipe.demand(why_not_tileable, mapping=True)
            demand = demand._replace(cached=self._persistent, on_screen=self._on_screen)
            with ExitStack() as stack:
                if self._persistent and resources.work is not None:
                    stack.callback(remove_if_empty, work := Path(resources.work))
                    own = fingerprint(key[0], recipe.parameters, steps)[:8]
                    resources = replace(resources, work=work / own)
                opening = open_images([*cubes.values()], recipe, resources, demand, steps, [*cubes])
                self._open[key] = stack.enter_context(opening), stack.pop_all()
        images, closing = self._open.pop(key)
        spare = spare_memory(images.runs, resources)
        while len(self._open) >= MAX_METHODS or self._nbytes > spare / 2:
            self._open.pop(next(iter(self._open)))[1].close()
            self._last_fit = None
        images.cache.limit, self._open[key] = spare - self._nbytes, (images, closing)
        return images

    @property
    def _nbytes(self) -> int:
        return sum(images.nbytes for images, _ in self._open.values())

    def fit(
        self, images: ImageSet, predictor: Predictor, labels: Sequence[Labelled], legend: ClassMap
    ) -> Model:
        """The last fit is reused for the same labels. The `legend` gives names and colours."""
        valid = [own.within(run.valid) for own, run in zip(labels, images.runs, strict=True)]
        training = choose_training(labels, valid, images.ground, MAX_TRAINING, predictor.seed)
        legend = with_legend(legend, np.unique(training.targets))
        key = fingerprint(training, predictor, repr((legend.names, legend.colors)))
        if not (predictor.is_repeatable and self._last_fit and self._last_fit[:2] == (images, key)):
            model = Model.fit(images, predictor, training, legend.names, legend.colors)
            self._last_fit = images, key, model
        return self._last_fit[2]

    def close(self, error: BaseException | None = None) -> None:
        """After an `error`, a work folder that was named stays, to be resumed from."""
        details = (None, None, None) if error is None else (type(error), error, error.__traceback__)
        self._last_fit = None
        while self._open:
            self._open.popitem()[1][1].__exit__(*details)
