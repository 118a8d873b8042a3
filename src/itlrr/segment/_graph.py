"""The greedy merge behind entropy rate superpixels, compiled."""

import math

import numpy as np

from itlrr.cube import Array
from itlrr.runtime import kernel

ARITY = 4


@kernel()
def xlogx(x: float) -> float:
    return x * math.log2(x)


@kernel()
def entropy_gain(weight: float, loop_a: float, loop_b: float) -> float:
    """The rise in the entropy rate of the random walk when an edge is chosen."""
    rest_a, rest_b = loop_a - weight, loop_b - weight
    if weight <= 0 or rest_a <= 0 or rest_b <= 0:
        return 0.0
    before = xlogx(weight + rest_a) + xlogx(weight + rest_b)
    return before - xlogx(rest_a) - xlogx(rest_b) - 2 * xlogx(weight)


@kernel()
def find_root(parent: Array, pixel: int) -> int:
    """Union-find with path halving. A root holds its region's size, negated."""
    while parent[pixel] >= 0:
        if parent[parent[pixel]] >= 0:
            parent[pixel] = parent[parent[pixel]]
        pixel = parent[pixel]
    return pixel


@kernel()
def sift_down(gains: Array, edges: Array, size: int, at: int, gain: float, edge: int) -> None:
    """Put an edge into a max-heap, at `at` or below. Of equal gains, the earlier edge wins."""
    while ARITY * at + 1 < size:
        best = first = ARITY * at + 1
        for child in range(first + 1, min(first + ARITY, size)):
            tie = (gains[child] == gains[best]) & (edges[child] < edges[best])
            best = child if (gains[child] > gains[best]) | tie else best
        if gain > gains[best] or (gain == gains[best] and edge < edges[best]):
            break
        gains[at], edges[at] = gains[best], edges[best]
        at = best
    gains[at], edges[at] = gain, edge


@kernel()
def merge(weights: Array, offsets: Array, n_valid: int, n_segments: int) -> Array:
    """Join pixels until `n_segments` regions are left, and return each pixel's root.

    Edge 4 i + k joins pixel i to pixel i + offsets[k], and a negative weight means no edge.
    """
    n_pixels = len(weights) // 4
    loops = np.zeros(n_pixels)
    edges = np.empty(len(weights), np.int32)
    size = 0
    for edge in range(len(weights)):
        if weights[edge] >= 0:
            loops[edge >> 2] += weights[edge]
            loops[(edge >> 2) + offsets[edge & 3]] += weights[edge]
            edges[size] = edge
            size += 1
    total = max(loops.sum(), 1e-300)
    for pixel in range(n_pixels):
        loops[pixel] /= total
    share = np.zeros(n_valid + 2)
    for count in range(1, n_valid + 2):
        share[count] = xlogx(count / n_valid)

    gains = np.empty(size)
    largest = 0.0
    for at in range(size):
        a = edges[at] >> 2
        b = a + offsets[edges[at] & 3]
        gains[at] = entropy_gain(weights[edges[at]] / total, loops[a], loops[b])
        largest = max(largest, gains[at])
    balance = 1 - share[2] + share[1] + share[1]
    # With no entropy to gain anywhere, any positive weight lets the balance term decide.
    kappa = 0.5 * n_segments * largest / balance if largest > 0 and balance > 0 else 1.0
    for at in range(size - 1, -1, -1):
        sift_down(gains, edges, size, at, gains[at] + kappa * balance, edges[at])

    parent = np.full(n_pixels, -1, np.int32)
    regions = n_valid
    while regions > n_segments and size:
        edge = edges[0]
        a = edge >> 2
        b = a + offsets[edge & 3]
        root_a, root_b = find_root(parent, a), find_root(parent, b)
        if root_a != root_b:
            size_a, size_b = -parent[root_a], -parent[root_b]
            weight = weights[edge] / total
            balance = 1 - share[size_a + size_b] + share[size_a] + share[size_b]
            gain = entropy_gain(weight, loops[a], loops[b]) + kappa * balance
            # Gains only fall, so an edge that is still on top with its fresh gain is the best.
            sift_down(gains, edges, size, 0, gain, edge)
            if edges[0] != edge:
                continue
            if size_a < size_b:
                root_a, root_b = root_b, root_a
            parent[root_a], parent[root_b] = -(size_a + size_b), root_a
            loops[a] -= weight
            loops[b] -= weight
            regions -= 1
        size -= 1
        sift_down(gains, edges, size, 0, gains[size], edges[size])

    roots = np.empty(n_pixels, np.int32)
    for pixel in range(n_pixels):
        roots[pixel] = find_root(parent, pixel)
    return roots
