"""Fitting a classifier. Its weights, confidence and limit of novelty come from held-out labels."""

from dataclasses import replace
from functools import partial

import numpy as np

from itlrr.core.runtime import Progress, chunks, count_jobs, silent, threads
from itlrr.core.scene import Scene
from itlrr.learn.classifiers.base import class_scores, fit_copy
from itlrr.learn.classifiers.ensemble import CHUNK, Ensemble, softmax, weigh
from itlrr.learn.classifiers.table import Classifier
from itlrr.learn.classifiers.views import fit_views
from itlrr.learn.novelty import find_limit, fit_novelty, held_out_novelty
from itlrr.learn.samples import Samples
from itlrr.learn.thinning import label_weights
from itlrr.learn.validation.calibration import calibrate
from itlrr.learn.validation.cross_validation import CrossValidation, cross_validate, held_out_rows
from itlrr.learn.validation.estimate import KnownGround
from itlrr.learn.validation.folds import draw_folds, leave_images_out
from itlrr.learn.validation.held_out import HeldOut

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
        views = fit_views(Samples.joined([training, background]), thread_map)
        unfitted = classifier.members(views, scene, progress)
        parts = [background.take(part) for part in chunks(len(background.features), CHUNK)]
        members, pending = [], []
        # Each member is scored as soon as it is fitted, so that no thread waits for the last.
        for member in thread_map(lambda one: fit_copy(one, training), unfitted.values()):
            members.append(member)
            pending.append(thread_map(partial(class_scores, member), parts))
        map_scores = np.array([np.concatenate(list(scores)) for scores in pending])
        progress("Training", 1, 1)

        # On another thread, which drawing the folds would leave idle.
        fit = partial(fit_novelty, views, training, background, classifier.is_blend)
        pending_novelty = thread_map(fit, [classifier.seed])
        likeliest = classes[map_scores.sum(axis=0).argmax(axis=1)]
        folds = draw_folds(training, background.positions, likeliest, classifier.seed)
        # Each fold of a network costs as much as the map.
        polygon_splits = folds.splits()[: 1 if classifier.is_network else None]
        # A model of several images is meant for others, so their scores count beside the polygons'.
        image_splits = leave_images_out(training, folds)
        splits = [*polygon_splits, *image_splits]
        scores = cross_validate([*unfitted.values()], training, splits, thread_map, progress)

        rows = held_out_rows(splits)
        truth, groups = labels[rows], folds.group[rows]
        right = classes[scores.argmax(axis=2)] == truth
        weights = weigh(right, classifier.is_blend, label_weights(labels)[rows])
        scores, map_scores = (np.tensordot(weights, part, 1) for part in (scores, map_scores))

        novelty, kept = next(pending_novelty)
        part_scores = (map_scores[part] for part in chunks(len(map_scores), CHUNK))
        of_parts = thread_map(
            lambda pair: novelty.measure(*pair), zip(parts, part_scores, strict=True)
        )
        of_held_out = held_out_novelty(novelty, kept, training, splits, scores)
        codes = np.searchsorted(classes, labels)
        sharpness = calibrate(scores, codes, folds.group, splits, map_scores)
        of_scene = np.concatenate(list(of_parts))

    novelty = replace(novelty, limit=find_limit(of_held_out, of_scene, folds.whole))
    shares = {name: share for name, share in zip(unfitted, weights.tolist(), strict=True) if share}
    used = {name: member for name, member in zip(unfitted, members, strict=True) if name in shares}
    ensemble = Ensemble(classes, used, shares, sharpness, novelty)

    predicted, in_folds = classes[scores.argmax(axis=1)], slice(len(held_out_rows(polygon_splits)))
    right, images = (part[in_folds.stop :] for part in (predicted == truth, training.images[rows]))
    left_out = {k: 100 * float(right[images == k].mean()) for k in np.unique(images).tolist()}
    known = KnownGround.of(softmax(sharpness * map_scores), of_scene / novelty.limit)
    held = HeldOut(truth[in_folds], groups[in_folds], classes, known.shares, folds.whole)
    confidence = softmax(sharpness * scores[in_folds]).max(axis=1)
    return ensemble, CrossValidation(
        training, polygon_splits, held, predicted[in_folds], confidence, known, left_out
    )
