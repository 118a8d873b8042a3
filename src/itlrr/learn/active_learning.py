"""Which pixels are worth a label. See docs/method.md."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.threads import Job
from itlrr.core.runtime.warning_filters import ignore_warnings
from itlrr.learn.predictors.base import Predictor
from itlrr.learn.samples import Samples

POOL = 20_000
"""Pixels that are considered. Of more, a random sample shows the same kinds of doubt."""
CANDIDATE_SHARE = 1 / 6
"""The share of them that are candidates. Half or twice as many do about as well."""
MAX_UNKNOWN_SHARE, UNKNOWN_BOOST = 1 / 3, 4
"""Unknown ground gets this many times its share of the points, up to this share of them.

More would find a missing class little sooner, and leave too few points for the known ones.
"""


def draw_pool(open_pixels: Array, count: int, seed: int) -> Array:
    """The rising flat indices of a random sample of the `open_pixels`, which is a mask."""
    pixels = np.flatnonzero(open_pixels)
    size = min(len(pixels), max(POOL, 4 * count))
    return np.sort(np.random.default_rng(seed).choice(pixels, size, replace=False))


def most_useful(
    predictor: Predictor, pool: Samples, count: int, seed: int
) -> tuple[Array, Array, Array]:
    """Rows of the pool, the most useful first, with their scores and whether each is unknown."""
    layers = predictor.layers_in_chunks(pool, ("scores", "novelty"), Job())
    scores, novelty = layers["scores"], layers["novelty"]
    unknown = np.flatnonzero(novelty > 1)
    share = min(UNKNOWN_BOOST * len(unknown) / len(novelty), MAX_UNKNOWN_SHARE)
    if wanted := min(round(share * count), len(unknown)):
        # A pixel that is barely unknown counts for next to nothing.
        weights = np.log(novelty[unknown], dtype=np.float64) + 0.01
        unknown = unknown[representatives(pool.features[unknown], wanted, seed, weights)]
    rest = np.delete(np.arange(len(scores)), unknown[:wanted])
    rest = rest[doubtful(pool.features[rest], scores[rest], count - wanted, seed)]
    # The two kinds take turns, so that the first few points hold both.
    rows = np.insert(rest, 2 * np.arange(wanted).clip(max=len(rest) // 2), unknown[:wanted])
    return rows, scores[rows], novelty[rows] > 1


def doubtful(features: Array, scores: Array, count: int, seed: int) -> Array:
    """Rows whose two best scores are close, and which differ from one another."""
    second, best = np.sort(scores, axis=1)[:, -2:].T
    margins = (best - second).astype(np.float64)
    rows = np.argsort(margins, kind="stable")[: max(int(CANDIDATE_SHARE * len(margins)), 3 * count)]
    # From 1 at a tie down to almost nothing for the surest candidate.
    doubt = 1.01 - margins[rows] / (margins[rows[-1]] or 1)
    return rows[representatives(features[rows], count, seed, doubt)]


def representatives(features: Array, count: int, seed: int, weights: Array | None = None) -> Array:
    """Cut the rows into `count` clusters, and return the index of one row of each.

    It is the row with the least distance to the cluster's centre over its weight. The cluster with
    the largest total weight comes first.
    """
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning
    from threadpoolctl import threadpool_limits

    weights = np.ones(len(features)) if weights is None else weights
    # Threads would add their sums in an order of their own, and change the result.
    with threadpool_limits(1), ignore_warnings(ConvergenceWarning, "Number of distinct clusters"):
        kmeans = KMeans(count, n_init=1, random_state=seed % 2**32).fit(features, None, weights)
    cluster = kmeans.labels_
    cost = np.linalg.norm(features - kmeans.cluster_centers_[cluster], axis=1) / weights
    order = np.lexsort((cost, cluster, -np.bincount(cluster, weights)[cluster]))
    first = np.diff(cluster[order], prepend=-1) != 0
    return np.concatenate([order[first], order[~first]])[:count]
