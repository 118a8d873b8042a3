"""Reference spectra for an image: those of a library, or the means of labelled pixels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.bands.libraries import on_shared_bands
from itlrr.core.data.cube import Array, ClassMap, present_classes
from itlrr.core.data.library import SpectralLibrary, take_entries
from itlrr.errors import InputError, notice
from itlrr.inputs import name_of
from itlrr.io.common.legend import with_legend
from itlrr.io.labels.classes import CLASS_FIELDS, choose_field, field_key, number_classes
from itlrr.io.labels.colors import with_colors
from itlrr.learn.predictors.base import Predictor
from itlrr.learn.predictors.minerals import (
    MINERAL,
    LibraryAbsorptions,
    are_minerals,
    is_of_minerals,
    resolves_absorptions,
)
from itlrr.learn.samples import Samples
from itlrr.model.means import mean_spectra
from itlrr.model.model import Model
from itlrr.model.sources import ImageSet, SpectraTable
from itlrr.tiles.run import Run

MANY_NAMES = 50
"""A user who chose fewer samples of minerals may mean to tell those apart."""


def has_class_field(library: SpectralLibrary) -> bool:
    return any(field_key(key) in CLASS_FIELDS[:-1] for key in library.fields)


def library_classes(
    library: SpectralLibrary, field: str | None
) -> tuple[SpectralLibrary, Array, dict[int, str]]:
    """The entries that have a class, their ids, and the classes' names."""
    columns = {"name": library.names} | {k: v for k, v in library.fields.items() if k != "name"}
    path, keys = (*library.sources, Path("the library"))[0], [*columns]
    if field is None and not has_class_field(library):
        chosen = "name"
        if minerals := _minerals_of_samples(library.names):
            columns["name"] = minerals
            notice(
                f"The samples in {path.name} are grouped by their mineral. To keep them apart, "
                "give --label-field name."
            )
        elif keys[1:]:
            notice(
                f"Each name in {path.name} is taken for a class. To group them, give "
                f"--label-field: {', '.join(keys[1:])}."
            )
    else:
        chosen = keys[choose_field(path, keys, field)]
    ids, names = number_classes(columns[chosen], [] if chosen == "name" else None)
    return take_entries(library, ids > 0), ids[ids > 0], names


def _minerals_of_samples(names: Sequence[str]) -> list[str] | None:
    """For a published library, whose names are such as "kaolini1.spc Kaolinite CM9"."""
    words = [re.sub(r"^\S+\.\w{3}\s+", "", name).split() or [name] for name in names]
    is_sample = [len(own) > 1 and bool(MINERAL.search(own[0])) for own in words]
    if len(set(names)) <= MANY_NAMES or 2 * sum(is_sample) <= len(names):
        return None
    return [own[0] for own in words]


def on_common_bands(library: SpectralLibrary, images: ImageSet) -> tuple[SpectralLibrary, ImageSet]:
    """The library and the first image, both on the bands that they share."""
    run = images.runs[0]
    library, shared = on_shared_bands(library, run.cube, run.survey.usable)
    return library, images.on_bands(shared)


def fit_to_library(
    library: SpectralLibrary,
    field: str | None,
    images: ImageSet,
    classifier: Predictor,
    colors: Any,
    is_chosen: bool,
) -> tuple[Model, Run]:
    """A model for the bands of the first image, and that image's run on the model's bands.

    Unless the classifier `is_chosen` by the user, minerals are named by their absorptions.
    """
    library, images = on_common_bands(library, images)
    library, ids, names = library_classes(library, field)
    centres: Any = None if images.bands.wavelengths is None else images.bands.centres
    is_free, listed = not (is_chosen or images.pretreatments), [*names.values()]
    if is_free and resolves_absorptions(centres):
        if is_of_minerals(library.spectra, ids, listed, centres):
            classifier = LibraryAbsorptions(centres=centres, seed=classifier.seed)
    elif is_free and centres is not None and len(names) > len(centres) and are_minerals(listed):
        raise InputError(
            f"The image's {len(centres)} bands do not resolve absorptions, so they cannot tell "
            f"{len(names)} minerals apart. Choose the few that you expect with --entries, or match "
            "whole spectra anyway with --classifier blend."
        )
    legend = with_legend(with_colors(ClassMap(np.unique(ids)[None], names), colors))
    table = SpectraTable(
        library.spectra, images.bands, images.pretreatments, name_of(library, "given")
    )
    samples = Samples(targets=ids.astype(np.min_scalar_type(ids.max())))
    model = Model.fit(table, classifier, samples, legend.names, legend.colors)
    return replace(model, parameters=model.parameters | {"library": table.names[0]}), images.runs[0]


def labelled_pixels(run: Run, labels: ClassMap) -> Array:
    """The flat indices of the valid ones. A class that has none gets a notice."""
    pixels = np.flatnonzero((labels.data > 0) & run.valid)
    if not pixels.size:
        raise InputError("No label lies on a valid pixel. Check the labels and the mask.")
    ids = np.unique(labels.data.flat[pixels])
    if lost := [labels.name(k) for k in present_classes(labels) if k not in ids]:
        notice(f"Left out the class(es) with no label on a valid pixel: {', '.join(lost[:20])}.")
    return pixels


def class_means(run: Run, labels: ClassMap) -> tuple[Array, list[int], Array]:
    """Classes x bands, the classes' ids and their numbers of pixels, over the valid labels."""
    pixels = labelled_pixels(run, labels)
    ids, codes, counts = np.unique(
        labels.data.flat[pixels], return_inverse=True, return_counts=True
    )
    return mean_spectra(run, pixels, codes), ids.tolist(), counts
