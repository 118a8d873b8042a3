"""Scoring features by the paper's protocol."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from itlrr.core.api.options import (
    LabelOptions,
    MethodOptions,
    NetworkOptions,
    ReadOptions,
    ReportOptions,
    SeedOptions,
    ThreadOptions,
    label_options,
    take,
)
from itlrr.core.api.public import public
from itlrr.core.api.types import ClassifierLike, CubeLike, LabelsLike, MethodLike, is_path
from itlrr.core.bands.stacks import warn_of_units
from itlrr.delivery import delivery_for
from itlrr.errors import InputError, check_integer
from itlrr.inputs import Reading, name_of, open_method
from itlrr.io.common.base import Request
from itlrr.io.labels.joining import labels_for
from itlrr.io.reading import open_image
from itlrr.learn.predictors.named_classifiers import make_classifier
from itlrr.learn.protocol import Evaluation, refuse_class_map, run_protocol
from itlrr.learn.validation.splits import draw_splits, usable_labels
from itlrr.methods.recipe import make_recipe
from itlrr.tiles.budget import Resources


class EvaluateArguments(
    SeedOptions,
    NetworkOptions,
    MethodOptions,
    ReportOptions,
    LabelOptions,
    ReadOptions,
    ThreadOptions,
): ...


@public
def evaluate(
    features: CubeLike,
    labels: LabelsLike,
    *,
    train: float | int | str = 0.1,
    split: str = "random",
    repeats: int = 10,
    cube: CubeLike | None = None,
    classifier: ClassifierLike = "svm",
    method: MethodLike | None = None,
    **options: Unpack[EvaluateArguments],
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
        >>> cube, labels = itlrr.example()
        >>> truth = np.where(np.arange(40) < 20, 1, 2) * np.ones((30, 1), int)
        >>> itlrr.evaluate(cube, truth, method="multiscale", repeats=2).oa.mean
        100.0
    """
    report = options["report"]
    check_integer("repeats", repeats)
    if classifier == "blend":
        raise InputError(
            "evaluate scores features, and the blend is more than features. Make its map with "
            "classify, and score that with assess."
        )
    model = make_classifier({**options, "classifier": classifier})
    reading = take(Reading, options)
    resources = take(Resources, options)
    with delivery_for(options) as delivery:
        _refuse_map(features, reading)
        image, files = reading.open(features)
        given = labels_for([image], labels, *label_options(options))[0]
        raw, raw_files = (None, ()) if cube is None else Reading().open(cube)
        # Mistakes in these should not wait for the features.
        draw_splits(usable_labels(given.data, given.data > 0), train, split, 0, 0)
        recipe, method_files = open_method(image, method, options)
        delivery.protect(files + given.sources + raw_files + method_files)
        delivery.reserve(report, "page")
        scored, representation, title = image, None, "Features"
        if method or options["preset"] or options["params"] or options["_method_options"]:
            with recipe.open(image, resources, "evaluate") as run:
                representation = recipe.represent(run)
            scored, raw, title = representation.features, raw or image, recipe.method.title
        elif not isinstance(image.data, np.ndarray):
            # It is about to be loaded whole.
            resources.layout(image, make_recipe("raw").demand("evaluate"))
        if representation is None:
            warn_of_units(image)
        protocol = train, split, repeats, model.seed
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
