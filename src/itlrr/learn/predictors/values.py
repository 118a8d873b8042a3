"""Measured values, each with a 90% interval, and an error from an outer loop that chose nothing."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.threads import Job
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes, pick
from itlrr.errors import InputError
from itlrr.learn.predictors.base import FitContext, Layers, Predictor
from itlrr.learn.regression.distance import SpectralDistance
from itlrr.learn.regression.ensemble import Ensemble, Prediction
from itlrr.learn.regression.errors import Errors, conformal_width, outlying
from itlrr.learn.regression.groups import splits
from itlrr.learn.regression.pls import predict_by_pls
from itlrr.learn.samples import Samples

FOLDS = 5
FEW = 120
"""Up to so many samples get twice the folds. Without a fifth of so few, errors are much larger."""
MIN_SAMPLES = 10
"""Nine errors are the fewest that bound a 90% interval."""


def check_targets(names: Collection[str], values: Array, groups: Array) -> None:
    """`values` are samples x targets, with NaN for empty cells."""
    for name, column in zip(names, values.T, strict=True):
        known = ~np.isnan(column)
        count = len(np.unique(np.column_stack([groups[known], column[known]]), axis=0))
        if known.sum() > 1 and not np.ptp(column[known]):
            raise InputError(
                f"Every sample has the same {name}, {column[known][0]:g}, so there is nothing to "
                "learn. Check the column, or add samples that differ."
            )
        if count < MIN_SAMPLES:
            replicates = ", counting replicates once" * bool(count < known.sum())
            raise InputError(
                f"There are too few values of {name}: {count} sample{'s' * (count != 1)}"
                f"{replicates}. Measure at least {MIN_SAMPLES}, and better 50."
            )
        if len(np.unique(groups[known])) < 2:
            raise InputError(
                f"All the samples with a value of {name} are in one group, so none can be held "
                "out. Give finer groups, or none. Groups that share a sample count as one."
            )


@dataclass(frozen=True)
class Target:
    name: str
    ensemble: Ensemble
    errors: Errors
    width: float
    """Times a prediction's spread, it is half the interval of a spectrum like the samples'."""
    pixel_width: float
    """The same for a single pixel, where the samples were means of many."""

    def interval(self, prediction: Prediction, of_pixels: bool) -> tuple[Array, Array, Array]:
        values = prediction.values
        half = prediction.spread * (self.pixel_width if of_pixels else self.width)
        return values, self.ensemble.bounded(values - half), values + half

    def entry(self) -> dict[str, Any]:
        return vars(self)

    @staticmethod
    def read(entry: Field, bands: int) -> "Target":
        parts = Ensemble.read(entry["ensemble"], bands), Errors.read(entry["errors"])
        widths = entry["width"].number(0), entry["pixel_width"].number(0)
        return Target(entry["name"].text(), *parts, *widths)


class _Fold(NamedTuple):
    """Predictions for the samples that were held out, and for the pixels of those."""

    held: Array
    prediction: Prediction
    by_pls: Array
    pixel_errors: Array
    """Over their spreads."""


@dataclass(frozen=True)
class ValuePredictor(Predictor, kind="values"):
    """Its layers are "values", "low" and "high", with a column for each target, and "novelty".

    Where samples are the means of many pixels, the `background` of a fit has some of those pixels,
    whose `groups` are the rows of their samples.
    """

    map_kind, default_features, n_random = "values", "raw", 2000

    names: tuple[str, ...] = ()
    targets: tuple[Target, ...] = ()
    novelty: Any = None
    pixel_novelty: Any = None
    held_out: Layers = field(default_factory=dict, compare=False)
    """The layers of the training samples while they were held out, and which are "outlying"."""

    def describe(self, features: str, bands: int) -> str:
        return "a weighted mean of linear and kernel ridge regressions, on several pretreatments"

    def fit(self, training: Samples, context: FitContext) -> Self:
        spectra, groups = np.asarray(training.spectra, np.float64), training.groups
        check_targets(self.names, training.targets, groups)
        training = training._replace(spectra=spectra)
        # On another thread, beside the first target.
        pending = context.job.thread_map(partial(self._fit_novelty, training), [context.background])
        targets, held_out = [], np.full((4, *training.targets.shape), np.nan)
        for k, name in enumerate(self.names):
            own = training._replace(targets=training.targets[:, k])
            target, held_out[:, ~np.isnan(own.targets), k] = self._fit_target(name, own, context)
            targets.append(target)
        novelty, pixel_novelty, distances = next(pending)
        layers = dict(zip(("values", "low", "high"), held_out[:3], strict=True))
        layers |= {"outlying": held_out[3] == 1, "novelty": distances}
        fitted: Any = {"novelty": novelty, "pixel_novelty": pixel_novelty, "held_out": layers}
        return replace(self, targets=tuple(targets), **fitted)

    def _fit_novelty(self, samples: Samples, pixels: Samples) -> tuple[Any, Any, Array]:
        """For spectra like the samples', and for pixels. Last, that of each held-out sample."""
        folds = splits(samples.groups, FOLDS, self.seed)
        novelty, held_out = SpectralDistance.fit(samples.spectra, folds)
        if pixels.groups is None:
            return novelty, novelty, held_out
        folds = splits(samples.groups[pixels.groups], FOLDS, self.seed)
        return novelty, SpectralDistance.fit(pixels.spectra.astype(np.float64), folds)[0], held_out

    def _fit_target(
        self, name: str, samples: Samples, context: FitContext
    ) -> tuple[Target, list[Array]]:
        """Each fold repeats the whole fit, with all its choices, without the samples it tests."""
        rows, pixels = np.flatnonzero(~np.isnan(samples.targets)), context.background
        x, y, groups = samples.spectra, samples.targets, samples.groups

        def fit(split: tuple[Array, Array]) -> Any:
            kept, held = rows[split[0]], rows[split[1]]
            given = x[kept], y[kept], groups[kept]
            ensemble = Ensemble.fit(*given, self.seed)
            if not len(held):
                return ensemble
            errors = np.zeros(0)
            if pixels.groups is not None:
                own = pixels.take(np.isin(pixels.groups, held))
                values, spread = ensemble.predict(own.spectra)
                errors = (values - y[own.groups]) / spread
            by_pls = predict_by_pls(*given, x[held], self.seed)
            return _Fold(split[1], ensemble.predict(x[held]), by_pls, errors)

        everything = np.arange(len(rows)), np.zeros(0, int)
        count = FOLDS * (2 if len(rows) <= FEW else 1)
        tasks, done = [everything, *splits(groups[rows], count, self.seed)], []
        for result in context.job.thread_map(fit, tasks):
            done.append(result)
            context.job.progress(f"Fitting {name}", len(done), len(tasks))
        ensemble, *folds = done
        values, spread, by_pls = tested = np.empty((3, len(rows)))
        for fold in folds:
            tested[:, fold.held] = *fold.prediction, fold.by_pls
        width = conformal_width(scaled := (values - y[rows]) / spread)
        pixel_errors = np.concatenate([fold.pixel_errors for fold in folds])
        pixel_width = conformal_width(pixel_errors) if len(pixel_errors) else width
        errors = Errors(y[rows], values, by_pls, len(np.unique(groups[rows])))
        target = Target(name, ensemble, errors, width, pixel_width)
        return target, [*target.interval(Prediction(values, spread), False), outlying(scaled)]

    def layers(self, samples: Samples, wanted: Collection[str] = ()) -> Layers:
        """Samples that have no `pixels` are like the training samples, and get their interval."""
        spectra, of_pixels = np.asarray(samples.spectra[:], np.float64), samples.pixels is not None
        found = [one.interval(one.ensemble.predict(spectra), of_pixels) for one in self.targets]
        layers = dict(zip(("values", "low", "high"), np.stack(found, axis=2), strict=True))
        layers["novelty"] = (self.pixel_novelty if of_pixels else self.novelty)(spectra)
        return {k: one.astype(np.float32) for k, one in layers.items()} if of_pixels else layers

    def sureness(self, samples: Samples, job: Job) -> float:
        """By the most familiar spectra, since most of an image may rightly be of something else."""
        novelty = self.novelty if samples.pixels is None else self.pixel_novelty
        least = np.quantile(novelty(np.asarray(samples.spectra[:], np.float64)), 0.01)
        return 1 / (1 + float(np.log(max(least, 1))))

    @property
    def errors(self) -> dict[str, Errors]:
        return {target.name: target.errors for target in self.targets}

    def entry(self) -> dict[str, Any]:
        pixels = None if self.pixel_novelty is self.novelty else self.pixel_novelty
        return pick(self, "kind seed targets novelty") | {"pixel_novelty": pixels}

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        targets = tuple(Target.read(one, sizes.bands) for one in entry["targets"].entries())
        if not 0 < len(names := tuple(one.name for one in targets)) == len(set(names)):
            entry["targets"].refuse("one or more, with different names")
        novelty, pixels = (
            SpectralDistance.read(entry["novelty"], sizes.bands),
            entry["pixel_novelty"],
        )
        pixel_novelty = SpectralDistance.read(pixels, sizes.bands) if pixels else novelty
        return cls(names, targets, novelty, pixel_novelty, seed=entry["seed"].integer())
