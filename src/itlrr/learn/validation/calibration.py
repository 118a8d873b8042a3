"""How sharp a classifier's probabilities should be, so that its confidence comes true."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.learn.estimators.base import softmax
from itlrr.learn.validation.cross_validation import held_out_rows
from itlrr.learn.validation.splits import Split

USUAL_SHARPNESS = 3.0
"""The factor that many labels give on most scenes, for scores that spread by 1 about their mean."""
USUAL_WEIGHT = 2.5
"""The usual sharpness counts as this many groups. Otherwise a few hard, wrong pixels would take
all confidence from the map."""
USUAL_PIXELS = 256
"""The pixels of the map on which the usual sharpness is asked for."""


def calibrate(
    scores: Array, codes: Array, groups: Array, splits: list[Split], map_scores: Array
) -> float:
    """The factor on the scores under which the classes of the held-out pixels are likeliest.

    `codes` and `groups` are those of all labels, and `scores` those of the `held_out_rows`. Each
    class is taken to be a little in doubt, by the rule of succession, so that a few polygons that
    all came out right do not make the whole map certain.
    """
    spread = float(np.ptp(map_scores, axis=1).mean()) / 2 or 1.0
    if not len(rows := held_out_rows(splits)):
        return 1 / spread
    doubt, count = 1 / (len(np.unique(groups[rows])) + 2), scores.shape[1]
    typical = map_scores[:: -(-len(map_scores) // USUAL_PIXELS)] / spread
    scaled = np.vstack([scores / spread, typical]).astype(np.float64)
    truth = np.eye(count)[codes[rows]] * (1 - doubt) + doubt / count
    targets = np.vstack([truth, softmax(USUAL_SHARPNESS * typical)])
    usual = np.full(len(typical), USUAL_WEIGHT / len(typical))
    weighted = np.append(_weights(codes, groups, splits), usual)[:, None] * scaled

    aim, low, high = np.sum(targets * weighted), -4.0, 5.0
    # The loss is convex, and least where the expected score is that of the targets. Halving takes
    # less time than importing SciPy's solvers.
    for _ in range(16):
        middle = (low + high) / 2
        too_soft = np.sum(softmax(np.exp(middle) * scaled) * weighted) < aim
        low, high = (middle, high) if too_soft else (low, middle)
    return float(np.exp((low + high) / 2) / spread)


def _weights(codes: Array, groups: Array, splits: list[Split]) -> Array:
    """For how many groups each held-out pixel counts.

    The pixels of a group are much alike, so it counts by the square root of their number. It counts
    less where little of its class was left to train on: a stroke that fails against one point says
    little of a map that has both.
    """
    held_out = groups[held_out_rows(splits)]
    _, group, sizes = np.unique(held_out, return_inverse=True, return_counts=True)
    weights, totals = sizes[group] ** -0.5, np.bincount(codes)
    left = [
        (np.bincount(codes[train], minlength=len(totals)) / totals)[codes[held]]
        for train, held in splits
    ]
    return weights * len(sizes) / weights.sum() * np.sqrt(np.concatenate(left))
