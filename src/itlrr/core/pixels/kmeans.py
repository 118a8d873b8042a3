"""k-means, in a way that threads can run side by side and that gives one result on any number.

With scikit-learn's `KMeans` in its place, `cluster` on Indian Pines takes 1.35 times the time and
1.27 times the memory, mostly for the import. Its sums also follow the order of its threads.
"""

from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.threads import Map


def _ranking(points: Array, centres: Array) -> Array:
    """The squared distances, without each point's own squared norm."""
    distances = points @ (-2 * centres.T)
    distances += np.einsum("ij,ij->i", centres, centres)
    return distances


def squared_distances(points: Array, centres: Array) -> Array:
    """Points x centres."""
    distances = _ranking(points, centres)
    distances += np.einsum("ij,ij->i", points, points)[:, None]
    return np.maximum(distances, 0, out=distances)


def nearest_centre(points: Array, centres: Array) -> Array:
    return _ranking(points, centres).argmin(axis=1)


def _spread(points: Array, count: int, rng: np.random.Generator) -> list[int]:
    """k-means++: each is the best of a few that are drawn by their distance from those so far."""
    chosen = [int(rng.integers(len(points)))]
    nearest = squared_distances(points, points[chosen])[:, 0]
    for _ in range(count - 1):
        totals = np.cumsum(nearest, dtype=np.float64)
        drawn = np.searchsorted(totals, totals[-1] * rng.random(2 + int(np.log(count))))
        outcomes = np.minimum(squared_distances(points, points[drawn]), nearest[:, None])
        best = outcomes.sum(axis=0).argmin()
        chosen, nearest = [*chosen, int(drawn[best])], outcomes[:, best]
    return chosen


def kmeans(
    points: Array,
    count: int,
    seed: Any,
    starts: int = 16,
    steps: int = 50,
    *,
    spread: bool = True,
    thread_map: Map = map,
) -> tuple[Array, Array]:
    """The centres and each point's group, of the best start. Equal points may leave fewer.

    Starts are `spread` out by k-means++, or else drawn at random.
    """
    from scipy.sparse import csr_array

    count, rows = min(count, len(points)), np.arange(len(points))

    def run(state: int) -> tuple[float, Array, Array]:
        rng = np.random.default_rng(state)
        centres = points[_spread(points, count, rng) if spread else rng.choice(rows, count, False)]
        groups = np.full(len(points), -1)
        for _ in range(steps):
            nearest = nearest_centre(points, centres)
            if np.array_equal(nearest, groups):
                break
            _, groups, sizes = np.unique(nearest, return_inverse=True, return_counts=True)
            centres = csr_array((1 / sizes[groups], (groups, rows)), dtype=points.dtype) @ points
        return float(np.sum((points - centres[groups]) ** 2, dtype=np.float64)), centres, groups

    states = np.random.default_rng(seed).integers(2**31, size=starts).tolist()
    return min(thread_map(run, states), key=lambda result: result[0])[1:]
