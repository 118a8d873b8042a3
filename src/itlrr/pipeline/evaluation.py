"""Scoring features by the paper's protocol."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from itlrr.core.arguments import (
    BandsLike,
    ClassifierLike,
    CubeLike,
    FileName,
    LabelsLike,
    MaskLike,
    MethodLike,
    NodataLike,
    ParamsLike,
    ReferenceLike,
    ReflectanceLike,
    ValuesLike,
    WavelengthsLike,
    gathered,
    is_path,
    public,
)
from itlrr.core.runtime import Progress
from itlrr.core.stacks import warn_of_units
from itlrr.errors import InputError, check_integer
from itlrr.io.common.base import Request
from itlrr.io.labels.joining import labels_for
from itlrr.io.reading import open_image
from itlrr.learn.validation.protocol import (
    Evaluation,
    feature_classifier,
    refuse_class_map,
    run_protocol,
)
from itlrr.learn.validation.splits import draw_splits, usable_labels
from itlrr.methods.recipe import make_recipe
from itlrr.pipeline.delivery import delivering
from itlrr.pipeline.inputs import Reading, name_of, open_method
from itlrr.tiles.budget import Resources


@public
def evaluate(
    features: CubeLike,
    labels: LabelsLike,
    *,
    train: float | int | str = 0.1,
    split: str = "random",
    repeats: int = 10,
    seed: int = 0,
    cube: CubeLike | None = None,
    classifier: ClassifierLike = "svm",
    epochs: int | None = None,
    device: str | None = None,
    method: MethodLike | None = None,
    preset: str | None = None,
    params: ParamsLike | None = None,
    report: FileName | None = None,
    overwrite: bool = False,
    label_field: str | None = None,
    label_variable: str | None = None,
    label_nodata: NodataLike | None = None,
    variable: str | None = None,
    axes: str | None = None,
    nodata: NodataLike | None = None,
    bands: BandsLike | None = None,
    mask: MaskLike | None = None,
    mask_variable: str | None = None,
    mask_values: ValuesLike | None = None,
    wavelengths: WavelengthsLike | None = None,
    white: ReferenceLike | None = None,
    dark: ReferenceLike | None = None,
    panel_reflectance: ReflectanceLike | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Evaluation:
    """Measure how well a feature cube classifies.

    Args:
        features: Rows x columns x features, or their file. The options for reading apply to it.
        train: The share of each class to train on (0.1 or "10%", rounded up), or a count per class.
        split: "random", as in the paper, or "disjoint", which keeps test pixels away from
            training pixels.
        repeats: The number of splits.
        cube: The original cube or its file, to score its raw spectra on the same splits.
        classifier: "svm", "forest", "spectralformer", "dsnet", "hyperdid", or a scikit-learn
            classifier.
        method: With this, `preset`, `params` or options, `features` is a cube from which they are
            first computed, as by `represent`.

    Returns:
        The accuracies over the splits, beside those of the controls.

    Examples:
        >>> import numpy as np, itlrr
        >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
        >>> cube[:, 20:] += 3  # the right half is brighter
        >>> truth = np.where(np.arange(40) < 20, 1, 2) * np.ones((30, 1), int)
        >>> itlrr.evaluate(cube, truth, method="multiscale", repeats=2).oa.mean
        100.0
    """
    check_integer("repeats", repeats)
    check_integer("seed", seed, 0)
    model = feature_classifier(classifier, epochs, device, n_jobs)
    reading = gathered(Reading, locals())
    resources = Resources(n_jobs=n_jobs, progress=progress)
    with delivering((), overwrite) as delivery:
        _refuse_map(features, reading)
        image, files = reading.open(features)
        given = labels_for([image], labels, label_field, label_variable, label_nodata)[0]
        raw, raw_files = (None, ()) if cube is None else Reading().open(cube)
        # Mistakes in these should not wait for the features.
        draw_splits(usable_labels(given.data, given.data > 0), train, split, 0, 0)
        recipe, method_files = open_method(image, method, preset, params, options)
        delivery.protect(files + given.sources + raw_files + method_files)
        delivery.reserve(report, "page")
        scored, representation, title = image, None, "Features"
        if method or preset or params or options:
            with recipe.open(image, resources, "evaluate") as run:
                representation = recipe.represent(run)
            scored, raw, title = representation.features, raw or image, recipe.method.title
        elif not isinstance(image.data, np.ndarray):
            # It is about to be loaded whole.
            resources.layout(image, make_recipe("raw").demand("evaluate"))
        if representation is None:
            warn_of_units(image)
        protocol = train, split, repeats, seed
        result = run_protocol(scored, given, raw, model, protocol, resources.on_progress)
        how = f"{model.name}, {result.n_train:,} training pixels, {repeats} {split} split(s)"
        result = replace(result, title=title, description=how)
        if report is not None:
            from itlrr.report.sections import evaluation_page

            page = evaluation_page(image, raw, given, result, representation)
            with delivery:
                delivery.page(report, f"Evaluation of {name_of(image)}", *page)
    return result


def _refuse_map(source: Any, reading: Reading) -> None:
    """Before it is opened as a cube, which a map of two axes is not."""
    if not is_path(source):
        return refuse_class_map(source)
    try:
        opened = open_image(source, Request(reading.variable, reading.axes, nodata="none"))
    except InputError:
        return
    refuse_class_map(opened.cube, named=bool(opened.names) and opened.cube.shape[2] == 1)
