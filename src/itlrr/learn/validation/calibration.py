"""How sharp a classifier's probabilities should be, so that its confidence comes true."""

import numpy as np

from itlrr.core.cube import Array
from itlrr.learn.classifiers.ensemble import softmax

USUAL = 3.0
"""The factor that many labels give on most scenes, for scores that spread by 1 about their mean."""
USUAL_WEIGHT = 3
"""It counts as this many groups. Without it, a few hard pixels that all came out wrong would take
all confidence from the map."""
USUAL_PIXELS = 256
"""Of the map, on which that factor is asked for."""


def calibrate(scores: Array, codes: Array, groups: Array, map_scores: Array) -> float:
    """The factor on the scores under which the held-out classes, `codes`, are likeliest.

    Each class is taken to be a little in doubt, by the rule of succession, so that a few polygons
    that all came out right do not make the whole map certain. The pixels of a group are much
    alike, so it counts by the square root of their number.
    """
    spread = float(np.ptp(map_scores, axis=1).mean()) / 2 or 1.0
    if not len(codes):
        return 1 / spread
    _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    weights = sizes[group] ** -0.5
    doubt, count = 1 / (len(sizes) + 2), scores.shape[1]
    typical = map_scores[:: -(-len(map_scores) // USUAL_PIXELS)] / spread
    scaled = np.vstack([scores / spread, typical]).astype(np.float64)
    targets = np.vstack(
        [np.eye(count)[codes] * (1 - doubt) + doubt / count, softmax(USUAL * typical)]
    )
    weights = np.append(
        weights * len(sizes) / weights.sum(), np.full(len(typical), USUAL_WEIGHT / len(typical))
    )

    weighted = weights[:, None] * scaled
    aim, low, high = np.sum(targets * weighted), -4.0, 5.0
    # The loss is convex, and least where the expected score is that of the targets. Halving takes
    # less time than importing SciPy's solvers.
    for _ in range(16):
        middle = (low + high) / 2
        too_soft = np.sum(softmax(np.exp(middle) * scaled) * weighted) < aim
        low, high = (middle, high) if too_soft else (low, middle)
    return float(np.exp((low + high) / 2) / spread)
