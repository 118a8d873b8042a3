"""The greedy merge behind entropy rate superpixels, compiled.

Edge 4 i + k joins pixel i to pixel i + offsets[k], and a negative weight means no edge.
"""

import math

import numpy as np

from itlrr.cube import Array
from itlrr.runtime import inline, kernel
from itlrr.segment._queue import BLOCK, empty_bucket, file_edge, sift_down

BUCKETS = 2**14


@inline
def xlogx(x: float) -> float:
    return x * math.log2(x)


@kernel("f8(f8, f8, f8)")
def entropy_gain(weight: float, loop_a: float, loop_b: float) -> float:
    """The rise in the entropy rate of the random walk when an edge is chosen."""
    rest_a, rest_b = loop_a - weight, loop_b - weight
    if weight <= 0 or rest_a <= 0 or rest_b <= 0:
        return 0.0
    before = xlogx(weight + rest_a) + xlogx(weight + rest_b)
    return before - xlogx(rest_a) - xlogx(rest_b) - 2 * xlogx(weight)


@inline
def find_root(parent: Array, pixel: int) -> int:
    """Union-find with path halving. A root holds its region's size, negated."""
    while parent[pixel] >= 0:
        if parent[parent[pixel]] >= 0:
            parent[pixel] = parent[parent[pixel]]
        pixel = parent[pixel]
    return pixel


@kernel("UniTuple(f8, 2)(f8[::1], i8[::1], f8[::1], f8[::1])")
def first_gains(weights: Array, offsets: Array, loops: Array, gains: Array) -> tuple[float, float]:
    """Fill in the self-loops and entropy gains. Returns the loops' sum, and the largest gain."""
    total = largest = 0.0
    for edge in range(len(weights)):
        if weights[edge] >= 0:
            loops[edge >> 2] += weights[edge]
            loops[(edge >> 2) + offsets[edge & 3]] += weights[edge]
    for pixel in range(len(loops)):
        total += loops[pixel]
    total = max(total, 1e-300)
    for pixel in range(len(loops)):
        loops[pixel] /= total
    for edge in range(len(weights)):
        if weights[edge] >= 0:
            a, b = edge >> 2, (edge >> 2) + offsets[edge & 3]
            gains[edge] = entropy_gain(weights[edge] / total, loops[a], loops[b])
            largest = max(largest, gains[edge])
    return total, largest


@inline
def fresh_gain(graph: tuple[Array, ...], total: float, kappa: float, edge: int) -> float:
    """Entropy gain + kappa balance gain, or -inf for an edge within a region."""
    weights, offsets, loops, share, parent = graph
    a, b = edge >> 2, (edge >> 2) + offsets[edge & 3]
    root_a, root_b = find_root(parent, a), find_root(parent, b)
    if root_a == root_b:
        return -np.inf
    size_a, size_b = -parent[root_a], -parent[root_b]
    balance = 1 - share[size_a + size_b] + share[size_a] + share[size_b]
    return entropy_gain(weights[edge] / total, loops[a], loops[b]) + kappa * balance


@inline
def bucket_of(gain: float, scale: tuple[float, float, int]) -> int:
    """Half the buckets lie within one `unit` of the `top` gain, where most edges are."""
    top, unit, count = scale
    return int((count - 1) * (1 - unit / (unit + max(top - gain, 0.0))))


@kernel(
    "void(f8[::1], i8[::1], f8[::1], f8[::1], f8[::1], f8, f8, f8, i8,"
    " i4[::1], i4[::1], i4[:, ::1], f8[::1], i4[::1])",
    _nrt=False,  # It allocates nothing, and counting references is slow.
)
def join(
    weights: Array,
    offsets: Array,
    loops: Array,
    entropy: Array,
    share: Array,
    total: float,
    largest: float,
    kappa: float,
    joins: int,
    parent: Array,
    heads: Array,
    blocks: Array,
    gains: Array,
    edges: Array,
) -> None:
    """Take the `joins` edges of largest gain, one by one. Gains are refreshed only when needed."""
    pair = kappa * (1 - share[2] + share[1] + share[1])
    graph, scale = (weights, offsets, loops, share, parent), (largest + pair, largest, len(heads))
    for edge in range(len(weights)):
        if weights[edge] >= 0:
            file_edge(heads, blocks, bucket_of(entropy[edge] + pair, scale), edge)
    for bucket in range(len(heads)):
        if not joins:
            break
        size = 0
        for k in range(empty_bucket(heads, blocks, bucket, edges)):
            edge = edges[k]
            gain = fresh_gain(graph, total, kappa, edge)
            if gain == -np.inf:
                continue
            if bucket_of(gain, scale) > bucket:
                file_edge(heads, blocks, bucket_of(gain, scale), edge)
            else:
                gains[size], edges[size] = gain, edge
                size += 1
        for at in range(size // 2 - 1, -1, -1):
            sift_down(gains, edges, size, at, gains[at], edges[at])
        while size and joins:
            edge = edges[0]
            gain = fresh_gain(graph, total, kappa, edge)
            if gain >= gains[0]:
                a, b = edge >> 2, (edge >> 2) + offsets[edge & 3]
                loops[a] -= weights[edge] / total
                loops[b] -= weights[edge] / total
                large, small = find_root(parent, a), find_root(parent, b)
                if parent[large] > parent[small]:
                    large, small = small, large
                parent[large], parent[small] = parent[large] + parent[small], large
                joins -= 1
            elif gain > -np.inf:
                if bucket_of(gain, scale) <= bucket:
                    sift_down(gains, edges, size, 0, gain, edge)
                    continue
                file_edge(heads, blocks, bucket_of(gain, scale), edge)
            size -= 1
            sift_down(gains, edges, size, 0, gains[size], edges[size])


def merge(weights: Array, offsets: Array, n_valid: int, n_segments: int) -> Array:
    """Join pixels until `n_segments` regions are left, and return each pixel's root."""
    pixels = len(weights) // 4
    loops, entropy = np.zeros(pixels), np.empty(len(weights))
    total, largest = first_gains(weights, offsets, loops, entropy)
    fractions = np.arange(1, n_valid + 2) / n_valid
    share = np.append(0, fractions * np.log2(fractions))
    balance = 1 - share[2] + share[1] + share[1]
    # With no entropy to gain anywhere, any positive weight lets the balance term decide.
    kappa = 0.5 * n_segments * largest / balance if largest > 0 and balance > 0 else 1.0
    parent, heads = np.full(pixels, -1, np.int32), np.zeros(min(pixels // 8, BUCKETS) + 1, np.int32)
    blocks = np.empty((len(weights) // (BLOCK - 2) + len(heads) + 2, BLOCK), np.int32)
    blocks[:, 0] = np.arange(1, len(blocks) + 1)
    # The heap's gains take the place of the first ones, which are filed before it is used.
    queue = heads, blocks, entropy, np.empty(len(weights), np.int32)
    scale = total, largest or 1 / n_segments, kappa
    join(weights, offsets, loops, entropy, share, *scale, n_valid - n_segments, parent, *queue)
    roots = np.where(parent < 0, np.arange(pixels, dtype=np.int32), parent)
    while not np.array_equal(above := roots[roots], roots):
        roots = above
    return roots
