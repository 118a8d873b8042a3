"""Scoring features by the paper's protocol."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from itlrr.core.cube import as_labels
from itlrr.core.runtime import Progress, silent
from itlrr.core.scene import as_cube
from itlrr.errors import check_integer
from itlrr.learn.evaluation import Evaluation, feature_classifier, refuse_class_map, run_protocol
from itlrr.learn.splits import draw_splits, usable_labels
from itlrr.methods.recipe import CubeFunction, make_recipe
from itlrr.pipeline.delivery import File, delivering, name_of, parameter_file
from itlrr.tiles.budget import Resources


def evaluate(
    features: Any,
    labels: Any,
    *,
    train: float | int | str = 0.1,
    split: str = "random",
    repeats: int = 10,
    seed: int = 0,
    cube: Any = None,
    classifier: Any = "svm",
    epochs: int | None = None,
    device: str | None = None,
    method: str | CubeFunction | None = None,
    preset: str | None = None,
    params: str | Path | Mapping[str, Any] | None = None,
    report: File = None,
    overwrite: bool = False,
    mask: Any = None,
    bands: Any = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Evaluation:
    """Measure how well a feature cube classifies.

    Args:
        features: Rows x columns x features.
        labels: Rows x columns of class ids; 0 is unlabelled.
        train: The share of each class to train on (0.1 or "10%", rounded up), or a count per class.
        split: "random", as in the paper, or "disjoint", which keeps test pixels away from
            training pixels.
        repeats: The number of splits.
        seed: Seeds the splits and the networks.
        cube: The original cube, to score its raw spectra on the same splits.
        classifier: "svm", "forest", "spectralformer", "dsnet", "hyperdid", or a scikit-learn
            classifier.
        epochs: For a network. The default is its authors' schedule.
        device: For a network, such as "cuda". The default is "cpu".
        method: With this, `preset`, `params` or options, `features` is a cube from which they are
            first computed, as by `represent`.
        report: An HTML file to write.
        overwrite: Replace it if it exists.
        mask: Rows x columns, False or 0 where a pixel is to be left out.
        bands: The bands of `features` to use.
        n_jobs: Threads. The default is every core.
        progress: Called as `progress(stage, done, total)`.
    """
    progress = progress or silent
    check_integer("repeats", repeats)
    check_integer("seed", seed, 0)
    model = feature_classifier(classifier, epochs, device, n_jobs)
    refuse_class_map(features)
    features = as_cube(features, mask, bands)
    given, raw = as_labels(labels, features.shape), None if cube is None else as_cube(cube)
    # Mistakes in these should not wait for the features.
    draw_splits(usable_labels(given.data, given.data > 0), train, split, 0, 0)
    inputs = features.sources + given.sources + (raw or features).sources + parameter_file(params)
    with delivering(inputs, overwrite) as delivery:
        delivery.reserve(report, "page")
        scored, found, title = features, None, "Features"
        if method or preset or params or options:
            recipe = make_recipe(method, preset, params, options)
            resources = Resources(n_jobs=n_jobs, progress=progress)
            with recipe.open(features, resources, "evaluate") as run:
                found = recipe.represent(run)
            scored, raw, title = found.features, raw or features, recipe.method.title
        result = run_protocol(scored, given, raw, model, (train, split, repeats, seed), progress)
        how = f"{model.name}, {result.n_train:,} training pixels, {repeats} {split} split(s)"
        result = replace(result, title=title, description=how)
        if report is not None:
            from itlrr.report.sections import evaluation_page

            page = evaluation_page(features, raw, given, result, found)
            with delivery:
                delivery.page(report, f"Evaluation of {name_of(features)}", *page)
    return result
