"""What a session keeps for each method that it has used, and when it lets go of that."""

from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from itlrr.core.band_set import Bands
from itlrr.core.cube import ClassMap, Cube
from itlrr.core.fingerprints import fingerprint
from itlrr.core.ground import Ground
from itlrr.errors import listening
from itlrr.learn.classifiers.table import Classifier
from itlrr.learn.polygons import Labelled, choose_training
from itlrr.learn.samples import MAX_TRAINING
from itlrr.learn.validation.cross_validation import CrossValidation
from itlrr.methods.inputs import with_shared_bands
from itlrr.methods.recipe import Recipe
from itlrr.pipeline.features import ImageFeatures
from itlrr.pipeline.fitting import fit_model
from itlrr.pipeline.inputs import image_names
from itlrr.pipeline.model import Model
from itlrr.tiles.budget import Resources
from itlrr.tiles.run import Run, lasting_run
from itlrr.tiles.store import remove_if_empty

MAX_METHODS = 4
"""Each also holds some threads, so a search over options must not keep them all."""


@dataclass
class MethodState:
    recipe: Recipe
    run: Run
    bands: Bands
    closing: ExitStack
    notes: list[Warning]
    """The notices from opening the run and fitting the features, for later reports."""
    lasting: bool
    memory: float = 0
    """The bytes that its tiles' features may take."""
    _fits: dict[str, tuple[Model, CrossValidation]] = field(default_factory=dict)
    """The last one, under a fingerprint of all that it depends on."""
    _features: ImageFeatures | None = None

    @property
    def features(self) -> ImageFeatures:
        """The extractor is fitted on first use, so that mistakes in the labels need not wait."""
        if self._features is None:
            with listening(self.notes.append):
                extractor = self.recipe.fit([self.run])
            self._features = ImageFeatures(self.run, extractor, lasting=self.lasting)
        if not self.run.is_whole:
            self._features.cache.limit = self.memory
        return self._features

    def fit(
        self, labelled: Labelled, legend: ClassMap, classifier: Classifier
    ) -> tuple[Model, CrossValidation]:
        """Of the `legend`, only the names and the colours are used."""
        run, ground = self.run, Ground([self.run.cube])
        training = choose_training([labelled], [run.valid], ground, MAX_TRAINING, classifier.seed)
        key = fingerprint(training, classifier, repr((legend.names, legend.colors)))
        # The caller's own classifier may have been redefined, with nothing to show it.
        if key not in self._fits or not isinstance(classifier.choice, str):
            fitted = fit_model(
                [self.features],
                ground,
                training,
                self.recipe,
                classifier,
                bands=self.bands,
                legend=legend,
                names=image_names([run.cube]),
                keep=True,
            )
            self._fits = {key: fitted}
        return self._fits[key]

    @property
    def nbytes(self) -> int:
        return self._features.cache.nbytes if self._features else 0


class FeatureStore:
    """Unless it is `lasting`, it serves one call, and keeps no tile in memory.

    `on_screen` is that of `Demand`.
    """

    def __init__(self, cube: Cube, lasting: bool, on_screen: bool) -> None:
        self._cube, self._lasting, self._on_screen = cube, lasting, on_screen
        self._states: dict[tuple[Any, ...], MethodState] = {}

    def state(self, recipe: Recipe, obstacle: str, resources: Resources) -> MethodState:
        """The methods that have gone unused longest give up their memory to this one."""
        key = recipe.key, obstacle
        state = self._states.pop(key, None) or self._open(recipe, obstacle, resources)
        # Where no budget was given, the caller's other work needs some of what is free.
        spare = state.run.layout.spare / (2 if resources.memory is None else 1)
        while len(self._states) >= MAX_METHODS or self._nbytes > spare / 2:
            self._states.pop(next(iter(self._states))).closing.close()
        state.memory = spare - self._nbytes if self._lasting else 0
        self._states[key] = state
        return state

    @property
    def _nbytes(self) -> int:
        return sum(state.nbytes for state in self._states.values())

    def _open(self, recipe: Recipe, obstacle: str, resources: Resources) -> MethodState:
        demand = recipe.demand(obstacle, mapping=True)
        demand = demand._replace(cached=self._lasting, on_screen=self._on_screen)
        notes: list[Warning] = []
        with ExitStack() as stack, listening(notes.append):
            if self._lasting and resources.work is not None:
                stack.callback(remove_if_empty, work := Path(resources.work))
                resources = replace(resources, work=work / fingerprint(recipe.parameters)[:8])
            run = stack.enter_context(lasting_run(self._cube, demand, resources, recipe.parameters))
            bands, (run,) = with_shared_bands([run], image_names([run.cube]))
            return MethodState(recipe, run, bands, stack.pop_all(), notes, self._lasting)

    def close(self, error: BaseException | None = None) -> None:
        """After an `error`, a work folder that was named stays, to be resumed from."""
        details = (None, None, None) if error is None else (type(error), error, error.__traceback__)
        while self._states:
            self._states.popitem()[1].closing.__exit__(*details)
