"""The compiled part of `anomalies`."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import kernel


@kernel("void(f4[:, ::1], i8[::1], i8[::1], f8, f8, i8[::1], f4[::1])", fastmath=True)
def add_distances(
    points: Array,
    order: Array,
    ends: Array,
    softness: float,
    prior: float,
    depths: Array,
    out: Array,
) -> None:
    """out += the logs of each point's mean squared distance from its region, at these `depths`.

    `order` lists the points region by region, and `ends` says where each region ends in it.
    """
    size = points.shape[1]
    mean, residual, factor = np.empty(size), np.empty(size), np.empty((size, size))
    for region in range(len(ends)):
        rows = order[ends[region - 1] if region else 0 : ends[region]]
        weights, total = np.ones(len(rows)), 1.0
        for step in range(3):
            mean[:], total = 0, weights.sum()
            for i in range(len(rows)):
                for a in range(size):
                    mean[a] += weights[i] / total * points[rows[i], a]
            if step == 2:
                break
            typical = 1e-12
            for i in range(len(rows)):
                distance = 0.0
                for a in range(size):
                    distance += (points[rows[i], a] - mean[a]) ** 2
                typical += weights[i] / total * distance
                weights[i] = distance
            for i in range(len(rows)):
                weights[i] = 1 / (1 + (weights[i] / (softness * typical)) ** 2)
        factor[:] = 0
        for i in range(len(rows)):
            for a in range(size):
                residual[a] = points[rows[i], a] - mean[a]
            for a in range(size):
                for b in range(size):
                    factor[a, b] += weights[i] * residual[a] * residual[b]
        # The covariance, drawn towards the identity, and in its place its Cholesky factor.
        for a in range(size):
            for b in range(a + 1):
                value = (factor[a, b] + prior * (a == b)) / (total + prior)
                for c in range(b):
                    value -= factor[a, c] * factor[b, c]
                factor[a, b] = np.sqrt(max(value, 1e-12)) if a == b else value / factor[b, b]
        for i in range(len(rows)):
            distance, product, depth = 0.0, 1.0, 0
            for a in range(size):
                value = points[rows[i], a] - mean[a]
                for b in range(a):
                    value -= factor[a, b] * residual[b]
                residual[a] = value / factor[a, a]
                distance += residual[a] ** 2
                while depth < len(depths) and depths[depth] == a + 1:
                    product, depth = product * (distance / (a + 1) + 0.1), depth + 1
            out[rows[i]] += np.log(product)
