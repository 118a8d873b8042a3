"""A model's values for spectra that are no pixels: a table's rows, or the means of objects."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from itlrr.core.bands.band_set import Bands
from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.runtime.threads import Job
from itlrr.core.steps.band_conversion import conversion
from itlrr.core.steps.base import NewImage, Step, apply_steps, pretreatments_of
from itlrr.errors import InputError, notice
from itlrr.io.common.table_files import Columns
from itlrr.learn.predictors.base import Layers
from itlrr.learn.samples import Samples
from itlrr.model.new_images import LEAST_GAIN

AnyModel = Any
"""A `Model` of values. It calls this module."""


def as_column_cube(table: SpectralLibrary) -> Cube:
    """With a row for each spectrum."""
    names = tuple(table.band_names or ())
    return Cube(table.spectra[:, None], table.wavelengths, table.fwhm, names or None)


def predict_spectra(model: AnyModel, spectra: Array, cube: Cube, name: str) -> Layers:
    """`spectra` have all the bands of the `cube`, and NaN at gaps. A row with too many gets NaN."""
    converted = _in_models_bands(model.input_bands, spectra, cube, name)
    rows, steps = np.flatnonzero(~np.isnan(converted[:, 0])), list[Step]()
    shapes = model.predictor.layers(model.typical_pixel())
    layers = {k: np.full((len(spectra), *one.shape[1:]), np.nan) for k, one in shapes.items()}
    if not len(rows):
        return layers

    def after(*chosen: Step) -> Samples:
        values = apply_steps(chosen, converted[rows])
        return Samples(values, values)

    def is_surer_with(candidate: Step) -> bool:
        later, sureness = pretreatments_of(model.steps), model.predictor.sureness
        before = sureness(after(*steps, *later), Job())
        return bool(sureness(after(*steps, candidate, *later), Job()) > before + LEAST_GAIN)

    image = NewImage(cube, name, False, False, lambda _: after(*steps).spectra, is_surer_with)
    for step in model.steps:
        steps += filter(None, [step.for_image(image)])
    for key, values in model.predictor.layers_in_chunks(after(*steps), (), Job()).items():
        layers[key][rows] = values
    return layers


def _in_models_bands(wanted: Bands, spectra: Array, cube: Cube, name: str) -> Array:
    converted = np.full((len(spectra), np.count_nonzero(wanted.usable)), np.nan, np.float32)
    known, failures = np.isfinite(spectra) & ~cube.bad_bands, []
    patterns, kinds = np.unique(known, axis=0, return_inverse=True)
    for kind in np.flatnonzero(patterns.any(axis=1)):
        rows, usable = kinds.ravel() == kind, patterns[kind]
        try:
            steps = conversion(wanted, Bands.of(cube, usable), name)
        except InputError as error:
            failures.append((np.count_nonzero(rows), error))
        else:
            converted[rows] = apply_steps(steps, spectra[np.ix_(rows, usable)])
    if failures and np.isnan(converted).all():
        raise failures[0][1]
    if failures:
        count = sum(count for count, _ in failures)
        notice(f"{count:,} spectra of {name} lack too many of the model's bands, and get no value.")
    return converted


def check_column_names(targets: Sequence[str]) -> None:
    endings = "_low", "_high", "_measured", "_outlier"
    taken = {"novelty", "unlike_training", *(k + end for k in targets for end in endings)}
    if clash := next((name for name in targets if name in taken), None):
        raise InputError(f"The results have a column {clash} of their own. Rename that target.")


def value_columns(names: Sequence[str], layers: Mapping[str, Array]) -> Columns:
    """Each target with its interval, and whether the spectrum is unlike the training ones."""
    columns: Columns = {}
    for k, name in enumerate(names):
        for ending, layer in (("", "values"), ("_low", "low"), ("_high", "high")):
            columns[name + ending] = layers[layer][:, k].astype(np.float32)
        more = (layer for layer in ("measured", "outlier") if layer in layers)
        columns |= {f"{name}_{layer}": layers[layer][:, k] for layer in more}
    novelty = layers["novelty"]
    return columns | {"novelty": novelty.round(2), "unlike_training": novelty > 1}


def beside(first: Columns, values: Columns) -> Columns:
    """The user's columns, and then ours. One of theirs that has a name of ours gets "_given"."""
    taken, joined = {name.lower() for name in values}, Columns()
    for name, column in first.items():
        while name.lower() in taken:
            name += "_given"
        joined[name] = column
        taken.add(name.lower())
    return joined | values
