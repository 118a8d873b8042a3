"""Fitting a classifier. Its members' weights and its confidence come from held-out polygons."""

from functools import partial

import numpy as np

from itlrr.core.runtime import Progress, chunks, count_jobs, silent, threads
from itlrr.core.scene import Scene
from itlrr.learn.classifiers.base import class_scores, fit_copy
from itlrr.learn.classifiers.ensemble import CHUNK, Ensemble, calibrate, softmax, weigh
from itlrr.learn.classifiers.table import Classifier
from itlrr.learn.samples import Samples
from itlrr.learn.thinning import label_weights
from itlrr.learn.validation.cross_validation import CrossValidation, cross_validate, held_out_rows
from itlrr.learn.validation.estimate import HeldOut
from itlrr.learn.validation.folds import draw_folds, leave_images_out

TRAINING_THREADS = 2
"""Each holds a kernel matrix of up to 300 MB, and the memory budget allows for two."""


def fit_classifier(
    classifier: Classifier,
    training: Samples,
    background: Samples,
    scene: Scene | None = None,
    progress: Progress = silent,
) -> tuple[Ensemble, CrossValidation]:
    """`background` are random pixels that stand for the map. A network needs its `scene`."""
    labels, classes = training.labels, np.unique(training.labels)
    # A network threads its own arithmetic.
    count = 1 if classifier.is_network else min(count_jobs(classifier.n_jobs), TRAINING_THREADS)
    with threads(count) as thread_map:
        progress("Training", 0, 1)
        both = Samples.joined([training, background])
        unfitted = classifier.members(both, scene, thread_map, progress)
        parts = [background.take(part) for part in chunks(len(background.features), CHUNK)]
        members, pending = [], []
        # Each member is scored as soon as it is fitted, so that no thread waits for the last.
        for member in thread_map(lambda one: fit_copy(one, training), unfitted.values()):
            members.append(member)
            pending.append(thread_map(partial(class_scores, member), parts))
        map_scores = np.array([np.concatenate(list(scores)) for scores in pending])
        progress("Training", 1, 1)

        likeliest = classes[map_scores.sum(axis=0).argmax(axis=1)]
        folds = draw_folds(training, background.positions, likeliest, classifier.seed)
        # Each fold of a network costs as much as the map.
        polygon_splits = folds.splits()[: 1 if classifier.is_network else None]
        # A model of several images is meant for others, so their scores count beside the polygons'.
        image_splits = leave_images_out(training)
        splits = [*polygon_splits, *image_splits]
        scores = cross_validate([*unfitted.values()], training, splits, thread_map, progress)

    rows = held_out_rows(splits)
    truth, groups = labels[rows], folds.group[rows]
    weights = weigh(
        classes[scores.argmax(axis=2)] == truth, classifier.is_blend, label_weights(labels)[rows]
    )
    scores, map_scores = (np.tensordot(weights, part, 1) for part in (scores, map_scores))
    spread = float(np.ptp(map_scores, axis=1).mean()) / 2 or 1.0
    sharpness = calibrate(scores, np.searchsorted(classes, truth), len(np.unique(groups)), spread)
    shares = {name: share for name, share in zip(unfitted, weights.tolist(), strict=True) if share}
    used = {name: member for name, member in zip(unfitted, members, strict=True) if name in shares}
    ensemble = Ensemble(classes, used, shares, sharpness)

    predicted, in_folds = classes[scores.argmax(axis=1)], slice(len(held_out_rows(polygon_splits)))
    right, images = (part[in_folds.stop :] for part in (predicted == truth, training.images[rows]))
    left_out = {k: 100 * float(right[images == k].mean()) for k in np.unique(images).tolist()}
    # Half a pixel keeps a class that is too rare for the sample from counting for nothing.
    counts = np.bincount(map_scores.argmax(axis=1), minlength=len(classes)) + 0.5
    held = HeldOut(truth[in_folds], groups[in_folds], classes, counts / counts.sum(), folds.whole)
    confidence = softmax(sharpness * scores[in_folds]).max(axis=1)
    return ensemble, CrossValidation(
        training, polygon_splits, held, predicted[in_folds], confidence, left_out
    )
