"""From measurements to a model, and a table of what it predicts for them."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.memory import format_size, parse_memory
from itlrr.core.runtime.threads import Job, count_jobs, thread_pool
from itlrr.core.steps.base import Steps, apply_steps, pretreatments_of
from itlrr.errors import Alert, InputError, notice
from itlrr.learn.predictors.values import MIN_SAMPLES, ValuePredictor, check_targets
from itlrr.learn.regression.ensemble import fit_memory
from itlrr.learn.regression.groups import joined_groups, numbered
from itlrr.learn.results import Regression
from itlrr.learn.samples import Samples
from itlrr.maps.measurements.base import Measurements
from itlrr.model.model import Model
from itlrr.model.new_spectra import beside, check_column_names, value_columns
from itlrr.model.sources import MeasuredSpectra
from itlrr.tiles.budget import OVERHEAD, Resources

COMMON = 0.1
"""A value that more than this share of the rows have, such as 0, is no sign of replicates."""
WEAK = 0.25
"""An R² under this is an RMSE within 14% of that of guessing the mean."""


def fit_measurements(
    given: Measurements, steps: Steps, seed: int, resources: Resources
) -> Regression:
    """The result has no map."""
    is_measured = np.asarray(~np.isnan(given.values).all(axis=1))
    groups = _groups(given)[is_measured]
    samples, pixels = Samples(targets=given.values[is_measured], groups=groups), given.pixels
    check_column_names(given.targets)
    check_targets(given.targets, samples.targets, groups)
    if pixels.groups is not None:
        pixels = pixels.take(is_measured[pixels.groups])
        pixels = pixels._replace(groups=(np.cumsum(is_measured) - 1)[pixels.groups])
    spectra = given.spectra[is_measured]
    with thread_pool(_threads(len(spectra), spectra.shape[1], resources)) as thread_map:
        job = Job(thread_map, resources.on_progress)
        source = MeasuredSpectra(
            spectra, given.bands, steps, given.sources, pixels, given.is_calibrated, job
        )
        model = Model.fit(source, ValuePredictor(tuple(given.targets), seed=seed), samples)
        treated = apply_steps(pretreatments_of(model.steps), given.spectra)
        layers = model.predictor.layers_in_chunks(Samples(treated, treated), (), Job(thread_map))
    assert isinstance(model.predictor, ValuePredictor)
    held_out, is_outlier = model.predictor.held_out, np.zeros(given.values.shape, bool)
    for name, values in layers.items():
        values[is_measured] = np.where(
            np.isnan(held_out[name]), values[is_measured], held_out[name]
        )
    is_outlier[is_measured] = held_out["outlying"]
    table = value_columns(given.targets, layers | {"measured": given.values, "outlier": is_outlier})
    outliers = list(dict.fromkeys(given.names[k] for k in np.flatnonzero(is_outlier.any(axis=1))))
    for name, errors in model.errors.items():
        if errors.r2 < WEAK:
            notice(
                f"The spectra say little about {name}: the predictions are hardly better than its "
                "mean. Check that each value belongs to its spectrum, or measure more samples.",
                Alert,
            )
    return Regression(
        model.errors, table=beside(given.columns, table), outliers=outliers, model=model
    )


def _groups(given: Measurements) -> Array:
    """A guess at replicates yields to what is known, since each further link can join all rows."""
    rows, values = np.arange(len(given.names)), [row.tobytes() for row in given.values + 0.0]
    links = [*given.links, *given.batches, (rows, numbered(zip(given.names, values, strict=True)))]
    groups = joined_groups(len(rows), *links)
    # A few names are those of kinds, and batches may each count their samples from 1.
    if len(set(given.names)) >= MIN_SAMPLES:
        by_name = joined_groups(len(rows), (rows, groups), (rows, numbered(given.names)))
        groups = groups if given.batches and 2 * by_name.max() < groups.max() else by_name
    if given.batches or given.is_on_ground or groups.max() < (1 - COMMON) * len(rows) - 1:
        return groups
    # Replicates have equal values, though nothing else may show that they are of one sample.
    rare = np.flatnonzero(np.bincount(keys := numbered(values))[keys] <= COMMON * len(rows))
    return joined_groups(len(rows), (rows, groups), (rare, keys[rare]))


def _threads(samples: int, bands: int, resources: Resources) -> int:
    """As many fits at once as the budget holds."""
    budget, each = parse_memory(resources.memory), fit_memory(samples, bands)
    held = OVERHEAD + 8.0 * bands * (4 * samples + bands)
    if held + each > budget:
        raise InputError(
            f"{samples:,} samples of {bands:,} bands need about {format_size(held + each)}. Give "
            f"fewer, or {resources.more_memory}."
        )
    return min(count_jobs(resources.n_jobs), int((budget - held) // each))
