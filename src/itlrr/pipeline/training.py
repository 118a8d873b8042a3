"""From labelled images to a model, in one call."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from itlrr.core.arguments import (
    BandsLike,
    ClassifierLike,
    ColorsLike,
    CubeLike,
    FileName,
    LabelsLike,
    MasksLike,
    MethodLike,
    NodataLike,
    ParamsLike,
    ReferencesLike,
    ReflectanceLike,
    ValuesLike,
    WavelengthsLike,
    gathered,
    public,
)
from itlrr.core.ground import Ground
from itlrr.core.runtime import Progress
from itlrr.errors import Caveat, notice
from itlrr.io.labels.colors import with_colors
from itlrr.io.labels.joining import labels_for
from itlrr.learn.polygons import Labelled, choose_training
from itlrr.learn.samples import MAX_TRAINING
from itlrr.learn.validation.estimate import caveats
from itlrr.learn.validation.splits import usable_labels
from itlrr.methods.inputs import with_shared_bands
from itlrr.pipeline.adaptation import check_same_units
from itlrr.pipeline.delivery import delivering
from itlrr.pipeline.features import ImageFeatures
from itlrr.pipeline.fitting import check_carried, fit_model, with_defaults
from itlrr.pipeline.inputs import Reading, image_names, open_method
from itlrr.pipeline.model import Model
from itlrr.pipeline.model_file.writing import check_savable
from itlrr.pipeline.training_places import TrainingImage
from itlrr.tiles.budget import Resources


@public
def train(
    cubes: CubeLike | Sequence[CubeLike],
    labels: LabelsLike,
    method: MethodLike | None = None,
    *,
    classifier: ClassifierLike | None = None,
    output: FileName | None = None,
    colors: ColorsLike | None = None,
    overwrite: bool = False,
    seed: int = 0,
    label_field: str | None = None,
    label_variable: str | None = None,
    label_nodata: NodataLike | None = None,
    preset: str | None = None,
    params: ParamsLike | None = None,
    variable: str | None = None,
    axes: str | None = None,
    nodata: NodataLike | None = None,
    bands: BandsLike | None = None,
    mask: MasksLike | None = None,
    mask_variable: str | None = None,
    mask_values: ValuesLike | None = None,
    wavelengths: WavelengthsLike | None = None,
    white: ReferencesLike | None = None,
    dark: ReferencesLike | None = None,
    panel_reflectance: ReflectanceLike | None = None,
    memory: str | float | None = None,
    tile: int | None = None,
    scheduler: str | None = None,
    work: FileName | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Model:
    """Train a model on some labelled images, to map others with.

    Args:
        cubes: A list of cubes or their files, or one. They must be in the same units. Their bands
            are matched to the first one's: by wavelength, else by name, else by position.
        labels: A list of labels as `classify` takes them, or one set. Files and tables with map
            coordinates go to whichever images they fall on, and the others pair with the images
            in order. Classes are joined by name.
        mask: As `classify` takes it, for all the images; or a list with one or None for each.
        method: "multiscale" or "raw". The others cannot be carried to another image.
        classifier: "blend", "svm", "forest" or a scikit-learn classifier, as in `classify`. Only
            the first two can be saved.
        output: A file to save the model to.

    Returns:
        The model, with its estimated accuracy on the training images.

    Examples:
        >>> import numpy as np, itlrr
        >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
        >>> cube[:, 20:] += 3  # the right half is brighter
        >>> labels = np.zeros((30, 40), int)
        >>> labels[::6, 4], labels[::6, 34] = 1, 2
        >>> itlrr.train(cube, labels)
        Model(2 classes, 12 bands, a blend of the spectra and multiscale)
    """
    reading = gathered(Reading, locals())
    resources = Resources(memory, tile, scheduler, work, n_jobs, progress)
    with delivering((), overwrite, resources) as delivery:
        images, files = reading.open_all(cubes)
        recipe, method_files = open_method(images[0], method, preset, params, options)
        recipe, chosen = with_defaults(recipe, classifier, n_jobs=n_jobs, seed=seed)
        check_carried(recipe, chosen)
        if output is not None:
            check_savable(chosen.name)
        given = labels_for(images, labels, label_field, label_variable, label_nodata)
        given[0] = with_colors(given[0], colors)
        marked = np.concatenate([part.data[part.data > 0] for part in given])
        usable_labels(marked, marked > 0)
        inputs = sum((files, *(part.sources for part in given)), method_files)
        delivery.protect(inputs)
        delivery.reserve(output, "model")

        names, used = image_names(images), [k for k, part in enumerate(given) if part.data.any()]
        if bare := [name for k, name in enumerate(names) if k not in used]:
            notice(f"Left out the image(s) on which no label falls: {', '.join(bare)}.")
        legend, names, given = given[0], [names[k] for k in used], [given[k] for k in used]
        check_same_units([images[k] for k in used], names)
        with recipe.open_all([images[k] for k in used], delivery.resources, mapping=True) as runs:
            labelled = [Labelled.of(part) for part in given]
            ground, valid = Ground([run.cube for run in runs]), [run.valid for run in runs]
            training = choose_training(labelled, valid, ground, MAX_TRAINING, seed)
            shared, runs = with_shared_bands(runs, names)
            extractor = recipe.fit(runs)
            features = [ImageFeatures(run, extractor) for run in runs]
            model, _ = fit_model(
                features,
                ground,
                training,
                recipe,
                chosen,
                bands=shared,
                legend=legend,
                names=names,
            )
            pairs = zip(runs, labelled, strict=True)
            trained_on = tuple(TrainingImage.of(run.cube, own.pixels) for run, own in pairs)
        model = replace(model, _inputs=inputs, _training_images=trained_on)
        if output is not None:
            with delivery:
                model._write(delivery, output)
        for line in caveats(model.validation, model.names):
            notice(line, Caveat)
    return model
