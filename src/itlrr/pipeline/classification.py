"""From a cube and a few labels to a map."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.cube import Array, ClassMap, Cube, as_cube, as_labels, location
from itlrr.errors import check_integer, notice
from itlrr.io.legend import with_legend
from itlrr.learn.classifiers import Classifier, Predictor
from itlrr.learn.evaluation import nearest_label
from itlrr.learn.mapping import Calibration, HeldOut, hold_out, train_svm
from itlrr.learn.metrics import Scores
from itlrr.learn.splits import cap_training, draw_folds, usable_labels
from itlrr.learn.svm import MAX_TRAINING
from itlrr.methods.recipe import CubeFunction, Recipe, make_recipe
from itlrr.pipeline.representation import Representation, representation
from itlrr.runtime import Progress, chunks, silent, threads
from itlrr.scene import Scene
from itlrr.tiles.budget import Resources

CHUNK = 4096


@dataclass(frozen=True, eq=False)
class Classification:
    """A map, and how far to trust it.

    Attributes:
        map: The class of every valid pixel, in the ids of the labels, and 0 elsewhere.
        confidence: Rows x columns: the estimated chance that the class is right, or NaN.
        scores: Cross-validated on the training pixels. Nearby pixels flatter it. None if no class
            has two samples.
        position: The same for a control that gives each pixel its nearest neighbour's label.
        n_train: The number of pixels trained on.
    """

    map: ClassMap
    confidence: Array = field(repr=False)
    scores: Scores | None
    position: Scores | None
    n_train: int

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.map.__array__(dtype, copy)


def classify(
    cube: Any,
    labels: Any,
    method: str | CubeFunction | None = None,
    *,
    classifier: str = "svm",
    epochs: int | None = None,
    device: str | None = None,
    seed: int = 0,
    preset: str | None = None,
    params: str | Path | Mapping[str, Any] | None = None,
    mask: Any = None,
    bands: Any = None,
    memory: str | float | None = None,
    tile: int | None = None,
    scheduler: str | None = None,
    work: str | Path | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Classification:
    """Give every valid pixel a class.

    Args:
        cube: Rows x columns x bands.
        labels: Rows x columns of class ids, with 0 for unlabelled. Of more than 6,000 labelled
            pixels, a class-balanced sample is used.
        classifier: "svm", "spectralformer", "dsnet" or "hyperdid".
        epochs: For a network. The default is its authors' schedule.
        device: For a network, such as "cuda".
        seed: Seeds the folds, the sample and the networks.

    The other arguments are those of `represent`.
    """
    with classification(
        as_cube(cube, mask, bands),
        labels,
        make_recipe(method, preset, params, options),
        Classifier(classifier, epochs, device, n_jobs),
        seed,
        Resources(memory, tile, scheduler, work, n_jobs, progress or silent),
    ) as (result, _):
        return result


@contextmanager
def classification(
    cube: Cube, labels: Any, recipe: Recipe, model: Classifier, seed: int, resources: Resources
) -> Iterator[tuple[Classification, Representation]]:
    check_integer("seed", seed, 0)
    given = as_labels(labels, cube.shape)
    usable_labels(given.data, given.data > 0)
    obstacle = f"the classifier {model.name}" if model.is_network else ""
    with representation(cube, recipe, resources, obstacle) as found:
        truth = usable_labels(given.data, found.valid)
        pixels = np.flatnonzero(truth)
        pixels = cap_training(pixels, truth.flat[pixels], MAX_TRAINING, seed)
        known = truth.flat[pixels]
        classes, sizes = np.unique(known, return_counts=True)
        if single := [given.name(label) for label in classes[sizes == 1]]:
            notice(
                f"With one sample each, these are mapped but not validated: {', '.join(single)}."
            )
        if found.scene is not None:
            said, margins, held = _map_whole(found.scene, pixels, known, model, seed, resources)
        else:
            said, margins, held = _map_tiles(found, pixels, known, seed, resources)

        def nearest(train: Array) -> Predictor:
            return lambda test: (nearest_label(truth, pixels[train], pixels[test]), 0 * test)

        folds = draw_folds(known, seed)[: 1 if model.is_network else None]
        image = with_legend(replace(given, data=said, **location(cube, given)), classes)
        position = hold_out(known, folds, nearest).scores(classes)
        confidence = Calibration.fit(held)(margins)
        yield Classification(image, confidence, held.scores(classes), position, len(pixels)), found


def _map_whole(
    scene: Scene, pixels: Array, known: Array, model: Classifier, seed: int, resources: Resources
) -> tuple[Array, Array, HeldOut]:
    rows, progress = np.cumsum(scene.valid)[pixels] - 1, resources.progress

    def fit_network(train: Array) -> Predictor:
        trained = model.fit(scene, rows[train], known[train], seed, progress)
        return lambda test: trained(rows[test])

    with threads(1 if model.is_network else resources.n_jobs) as run:
        if model.is_network:
            # One fold only: each costs as much as the map.
            held = hold_out(known, draw_folds(known, seed)[:1], fit_network)
            predict = model.fit(scene, rows, known, seed, progress)
        else:
            svm, held = train_svm(scene.spectra[rows], known, seed, run, progress)

            def predict(wanted: Array) -> tuple[Array, Array]:
                return svm.predict(scene.spectra[wanted])

        parts, results = chunks(len(scene.spectra), CHUNK), []
        for result in run(predict, [np.arange(part.start, part.stop) for part in parts]):
            results.append(result)
            progress("Classifying", len(results), len(parts))
    said, margins = map(np.concatenate, zip(*results, strict=True))
    return scene.image(said, 0), scene.image(margins), held


def _map_tiles(
    found: Representation, pixels: Array, known: Array, seed: int, resources: Resources
) -> tuple[Array, Array, HeldOut]:
    from itlrr.tiles.prediction import features_at, predict_tiles

    assert found.tiled is not None
    features = features_at(found.tiled, found.features.data, pixels)
    with threads(min(found.tiled.threads, 2)) as run:
        svm, held = train_svm(features, known, seed, run, resources.progress)
    return *predict_tiles(found.tiled, found.features.data, svm), held
