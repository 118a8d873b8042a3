"""The greedy merge behind entropy rate superpixels, compiled.

Edge 4 i + k joins pixel i to pixel i + offsets[k], and a negative weight means no edge. With
`portable`, exp and log2 are our own, and otherwise the C library's. They are never NumPy's, which
depend on the processor.
"""

import math
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import index, inline, kernel
from itlrr.segment._portable import portable_exp, portable_log2
from itlrr.segment._prefetch import prefetch
from itlrr.segment._queue import BLOCK, empty_bucket, file_edge, sift_down

BUCKETS = 2**14
AHEAD = 6


@inline
def xlogx(x: float, portable: bool) -> float:
    return x * (portable_log2(x) if portable else math.log2(x))


@inline
def with_entropy(table: Array, row: int, x: float, portable: bool) -> None:
    """Each weight and loop is kept beside its x log x, since logarithms are most of the work."""
    table[row, 0], table[row, 1] = x, xlogx(x, portable) if x > 0 else 0.0


@inline
def entropy_gain(weights: Array, loops: Array, edge: int, a: int, b: int, portable: bool) -> float:
    """The rise in the entropy rate of the random walk when an edge is chosen."""
    weight = weights[edge, 0]
    rest_a, rest_b = loops[a, 0] - weight, loops[b, 0] - weight
    if weight <= 0 or rest_a <= 0 or rest_b <= 0:
        return 0.0
    # These sums are the loops but for rounding, and rounding decides between equal edges.
    first = loops[a, 1] if weight + rest_a == loops[a, 0] else xlogx(weight + rest_a, portable)
    second = loops[b, 1] if weight + rest_b == loops[b, 0] else xlogx(weight + rest_b, portable)
    return first + second - xlogx(rest_a, portable) - xlogx(rest_b, portable) - 2 * weights[edge, 1]


@inline
def find_root(parent: Array, pixel: int) -> int:
    """Union-find with path halving. A root holds its region's size, negated."""
    while parent[pixel] >= 0:
        if parent[parent[pixel]] >= 0:
            parent[pixel] = parent[parent[pixel]]
        pixel = parent[pixel]
    return pixel


@kernel("f8(f8[::1], i8[::1], f8[:, ::1], f8[:, ::1], f8[::1], b1)", _nrt=False)
def first_gains(
    given: Array, offsets: Array, weights: Array, loops: Array, gains: Array, portable: bool
) -> float:
    """Fill in the weights and self-loops as shares of all, and the gains. Returns the largest."""
    total = largest = 0.0
    for edge in range(len(given)):
        if given[edge] >= 0:
            loops[edge >> 2, 0] += given[edge]
            loops[(edge >> 2) + offsets[edge & 3], 0] += given[edge]
    for pixel in range(len(loops)):
        total += loops[pixel, 0]
    total = max(total, 1e-300)
    for pixel in range(len(loops)):
        with_entropy(loops, pixel, loops[pixel, 0] / total, portable)
    for edge in range(len(given)):
        gains[edge] = -np.inf
        if given[edge] >= 0:
            with_entropy(weights, edge, given[edge] / total, portable)
            a, b = edge >> 2, (edge >> 2) + offsets[edge & 3]
            gains[edge] = entropy_gain(weights, loops, edge, a, b, portable)
            largest = max(largest, gains[edge])
    return largest


@inline
def fresh_gain(graph: tuple[Any, ...], kappa: float, edge: int) -> float:
    """Entropy gain + kappa balance gain, or -inf for an edge within a region."""
    weights, offsets, loops, share, parent, portable = graph
    a, b = edge >> 2, (edge >> 2) + offsets[edge & 3]
    root_a, root_b = find_root(parent, a), find_root(parent, b)
    if root_a == root_b:
        return -np.inf
    size_a, size_b = -parent[root_a], -parent[root_b]
    balance = 1 - share[size_a + size_b] + share[size_a] + share[size_b]
    return entropy_gain(weights, loops, edge, a, b, portable) + kappa * balance


@inline
def prefetch_edge(graph: tuple[Any, ...], edge: int) -> None:
    """A bucket's edges lie all over the image, and their gains would mostly wait for memory."""
    weights, offsets, loops, _, parent, _ = graph
    prefetch(weights, edge)
    for pixel in (edge >> 2, (edge >> 2) + offsets[edge & 3]):
        prefetch(loops, pixel)
        prefetch(parent, pixel)


@inline
def bucket_of(gain: float, scale: tuple[float, float, int]) -> int:
    """Half the buckets lie within one `unit` of the `top` gain, where most edges are."""
    top, unit, count = scale
    return int((count - 1) * (1 - unit / (unit + max(top - gain, 0.0))))


@kernel(
    "void(f8[:, ::1], i8[::1], f8[:, ::1], f8[::1], f8[::1], f8, f8, i8,"
    " i4[::1], i4[::1], i4[:, ::1], f8[::1], i4[::1], b1)",
    _nrt=False,  # It allocates nothing, and counting references is slow.
)
def join(
    weights: Array,
    offsets: Array,
    loops: Array,
    entropy: Array,
    share: Array,
    largest: float,
    kappa: float,
    joins: int,
    parent: Array,
    heads: Array,
    blocks: Array,
    gains: Array,
    edges: Array,
    portable: bool,
) -> None:
    """Take the `joins` edges of largest gain, one by one. Gains are refreshed only when needed."""
    pair = kappa * (1 - share[2] + share[1] + share[1])
    graph, scale = (
        (weights, offsets, loops, share, parent, portable),
        (largest + pair, largest, len(heads)),
    )
    for edge in range(len(entropy)):
        if entropy[edge] > -np.inf:
            file_edge(heads, blocks, bucket_of(entropy[edge] + pair, scale), edge)
    for bucket in range(len(heads)):
        if not joins:
            break
        size, count = 0, empty_bucket(heads, blocks, bucket, edges)
        for k in range(count):
            edge = index(edges[k])
            prefetch_edge(graph, edges[min(k + AHEAD, count - 1)])
            gain = fresh_gain(graph, kappa, edge)
            if gain == -np.inf:
                continue
            if bucket_of(gain, scale) > bucket:
                file_edge(heads, blocks, bucket_of(gain, scale), edge)
            else:
                gains[size], edges[size] = gain, edge
                size += 1
        for at in range(size // 2 - 1, -1, -1):
            sift_down(gains, edges, size, at, gains[at], index(edges[at]))
        while size and joins:
            edge = index(edges[0])
            gain = fresh_gain(graph, kappa, edge)
            if gain >= gains[0]:
                a, b = edge >> 2, (edge >> 2) + offsets[edge & 3]
                with_entropy(loops, a, loops[a, 0] - weights[edge, 0], portable)
                with_entropy(loops, b, loops[b, 0] - weights[edge, 0], portable)
                large, small = find_root(parent, a), find_root(parent, b)
                if parent[large] > parent[small]:
                    large, small = small, large
                parent[large], parent[small] = parent[large] + parent[small], large
                joins -= 1
            elif gain > -np.inf:
                if bucket_of(gain, scale) <= bucket:
                    sift_down(gains, edges, size, index(0), gain, edge)
                    continue
                file_edge(heads, blocks, bucket_of(gain, scale), edge)
            size -= 1
            sift_down(gains, edges, size, index(0), gains[size], index(edges[size]))


@kernel("void(f8[::1], b1)", _nrt=False)
def fill_shares(share: Array, portable: bool) -> None:
    """x log2 x for the share x of the image that a region of each size has."""
    for size in range(1, len(share)):
        share[size] = xlogx(size / (len(share) - 2), portable)


@kernel("void(f8[::1], b1)", _nrt=False)
def exponentiate(exponents: Array, portable: bool) -> None:
    """In place. NaN, where there is no edge, becomes -1."""
    for k in range(len(exponents)):
        x = exponents[k]
        exponents[k] = -1.0 if np.isnan(x) else portable_exp(x) if portable else math.exp(x)


class Graph:
    """An image's edges, of which none is chosen at first. It can be merged to any fewer regions."""

    def __init__(
        self, weights: Array, offsets: Array, n_valid: int, balance: float, portable: bool
    ) -> None:
        self.offsets, self.n_regions, self.balance = offsets, n_valid, balance
        self.weights, self.loops = np.empty((len(weights), 2)), np.zeros((len(weights) // 4, 2))
        self.entropy, self.parent = np.empty(len(weights)), np.full(len(self.loops), -1, np.int32)
        self.largest = first_gains(
            weights, offsets, self.weights, self.loops, self.entropy, portable
        )
        self.share, self.portable = np.zeros(n_valid + 2), portable
        fill_shares(self.share, portable)

    def merge(self, n_segments: int) -> Array:
        """Join regions until `n_segments` are left, and return each pixel's root."""
        parent = self.parent.copy()
        self._join(parent, self.loops.copy(), n_segments, n_segments)
        return _roots(parent)

    def begin(self, n_regions: int, n_segments: int) -> None:
        """Go towards `n_segments` as far as `n_regions`. Every later `merge` starts from there."""
        self._join(self.parent, self.loops, n_regions, n_segments)
        self.n_regions, roots = n_regions, _roots(self.parent)
        np.copyto(self.parent, roots, where=self.parent >= 0)
        for k, offset in enumerate(self.offsets):
            self.entropy[k::4][roots == np.roll(roots, -offset)] = -np.inf

    def _join(self, parent: Array, loops: Array, n_regions: int, n_segments: int) -> None:
        pixels, edges, share, largest = len(loops), len(self.entropy), self.share, self.largest
        first = 1 - share[2] + share[1] + share[1]  # what the first merge gains in balance
        # With no entropy to gain anywhere, any positive weight lets the balance term decide.
        kappa = self.balance * n_segments * largest / first if largest > 0 and first > 0 else 1.0
        heads = np.zeros(min(pixels // 8, BUCKETS) + 1, np.int32)
        blocks = np.empty((edges // (BLOCK - 2) + len(heads) + 2, BLOCK), np.int32)
        blocks[:, 0] = np.arange(1, len(blocks) + 1)
        graph = self.weights, self.offsets, loops, self.entropy, share
        queue = heads, blocks, np.empty(edges), np.empty(edges, np.int32)
        join(
            *graph,
            largest or 1 / n_segments,
            kappa,
            self.n_regions - n_regions,
            parent,
            *queue,
            self.portable,
        )


def _roots(parent: Array) -> Array:
    roots = np.where(parent < 0, np.arange(len(parent), dtype=np.int32), parent)
    while not np.array_equal(above := roots[roots], roots):
        roots = above
    return roots
