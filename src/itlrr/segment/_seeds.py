"""The kernels of `seeded`.

An edge is a row of three integers: its two nodes, and the bits of its cost as a float32, which
rise as the cost does. The loops over edges avoid branches, which the processor could not predict.
"""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import index, inline, kernel
from itlrr.segment._portable import portable_exp, portable_log2

EDGES = "i4[:, ::1]"
INFINITY = 0x7F800000
"""In the bits of a float32."""
MIXERS = 0x9E3779B1, 0x45D9F3B
"""Odd numbers, a product with which scrambles an integer's bits."""
RECENT = 2**13
"""The pairs of seeds that are remembered. Several rows of a tile hold a tenth as many."""
BUCKETS = 512
"""Edges whose losses fall into one bucket are taken in any order."""


@kernel("void(f4[:, :, ::1], f4[:, :, ::1])", _nrt=False)
def squared_steps(image: Array, out: Array) -> None:
    """From rows x channels x columns, rows x 4 x columns of squared distances to the neighbours.

    Those are to the right, below, below right and below left. Beyond the image `out` stays as is.
    """
    rows, channels, columns = image.shape
    for row in range(rows):
        for k in range(4 if row + 1 < rows else 1):
            first, other = int(k == 3), int(k == 0 or k == 2)
            total = out[row, k, first : columns - other]
            for column in range(len(total)):
                total[column] = 0
            for channel in range(channels):
                here, there = image[row, channel, first:], image[row + (k > 0), channel, other:]
                for column in range(len(total)):
                    step = here[column] - there[column]
                    total[column] += step * step


@inline
def find_root(parent: Array, node: int) -> int:
    """Union-find with path halving. A root is its own parent, and the lowest node of its tree."""
    while parent[node] != node:
        parent[node] = parent[parent[node]]
        node = parent[node]
    return node


@inline
def list_edges(steps: Array, edges: Array) -> int:
    """A diagonal costs double, as in ERS. A cost's last eight bits are drawn at random.

    Equal costs would otherwise join a flat area in long rows.
    """
    rows, _, columns = steps.shape
    count = 0
    for row in range(rows):
        for k in range(4):
            offset = (1, columns, columns + 1, columns - 1)[k]
            for column in range(columns):
                pixel, bits = row * columns + column, steps[row, k, column] & 0x7FFFFFFF
                mixed = (4 * pixel + k) * MIXERS[0] & 0xFFFFFFFF
                drawn = (mixed ^ mixed >> 15) * MIXERS[1] >> 24 & 0xFF
                edges[count, 0], edges[count, 1] = pixel, pixel + offset
                edges[count, 2] = min(bits + (k >> 1 << 23), INFINITY - 1) & ~0xFF | drawn
                count += bits < INFINITY
    return count


@inline
def join_nearest(edges: Array, nearest: Array, parent: Array, labels: Array) -> int:
    """A round of Borůvka's algorithm: each node joins along its cheapest edge. Counts the trees."""
    for node in range(len(nearest)):
        nearest[node], parent[node] = INFINITY << 32 | node, node
    for k in range(len(edges)):
        a, b, cost = np.uint32(edges[k, 0]), np.uint32(edges[k, 1]), np.int64(edges[k, 2]) << 32
        nearest[a] = min(nearest[a], cost | np.int64(b))
        nearest[b] = min(nearest[b], cost | np.int64(a))
    for node in range(len(nearest)):
        own, other = find_root(parent, node), find_root(parent, nearest[node] & 0xFFFFFFFF)
        parent[max(own, other)] = min(own, other)
    count = 0
    for node in range(len(nearest)):
        labels[node] = count
        labels[node] = labels[parent[node]]
        count += parent[node] == node
    return count


@inline
def relabel(edges: Array, labels: Array) -> int:
    """Keep the edges between two trees."""
    count = 0
    for k in range(len(edges)):
        a, b, cost = labels[np.uint32(edges[k, 0])], labels[np.uint32(edges[k, 1])], edges[k, 2]
        edges[count, 0], edges[count, 1], edges[count, 2] = min(a, b), max(a, b), cost
        count += a != b
    return count


@inline
def keep_cheapest(edges: Array, recent: Array) -> int:
    """Keep one edge of each pair. A pair that was forgotten gets a second, which does no harm."""
    count = 0
    for k in range(len(edges)):
        a, b, cost = edges[k, 0], edges[k, 1], edges[k, 2]
        slot = (a * MIXERS[0] + b * MIXERS[1]) >> 16 & (RECENT - 1)
        edges[count, 0], edges[count, 1], edges[count, 2] = a, b, cost
        known = np.int64(recent[slot])
        is_new = (edges[known, 0] != a) | (edges[known, 1] != b) | (known == count)
        known += (count - known) * is_new
        edges[known, 2], recent[slot] = min(edges[known, 2], cost), known
        count += is_new
    return count


@kernel(f"i8(i4[:, :, ::1], i8, i4[::1], {EDGES}, i8[::1], i4[:, ::1], i4[::1])", _nrt=False)
def grow_seeds(
    steps: Array,
    rounds: int,
    seeds: Array,
    edges: Array,
    nearest: Array,
    scratch: Array,
    recent: Array,
) -> int:
    """`seeds` <- each pixel's seed, from its own number. Counts the `edges` between the seeds."""
    count, nodes, labels = list_edges(steps, edges), len(seeds), scratch[1]
    for _ in range(rounds):
        nodes = join_nearest(edges[:count], nearest[:nodes], scratch[0], labels)
        count = relabel(edges[:count], labels)
        for pixel in range(len(seeds)):
            seeds[pixel] = labels[np.uint32(seeds[pixel])]
    return keep_cheapest(edges[:count], recent)


@kernel("void(f4[::1], f4[::1])", _nrt=False)
def fill_tables(losses: Array, entropies: Array) -> None:
    """`losses` <- 1 - w (1 - log(w) / 3), from -log(w). `entropies` <- x log2 x of each index."""
    for k in range(len(losses)):
        exponent = min(np.float64(losses[k]), 100.0)
        losses[k] = 1 - portable_exp(-exponent) * (1 + exponent / 3)
    for size in range(len(entropies)):
        entropies[size] = size * portable_log2(max(size, 1.0))


@inline
def bucket_of(loss: np.float32) -> int:
    """Half the buckets hold the losses under 1."""
    last = np.float32(BUCKETS - 1)
    return int(last - last / (np.float32(1) + loss))


@kernel(
    f"void({EDGES}, f4[::1], f4[::1], f4, i8, i4[::1], i4[::1], i4[::1], i4[::1])",
    _nrt=False,
)
def merge(
    edges: Array,
    losses: Array,
    entropies: Array,
    weight: np.float32,
    joins: int,
    sizes: Array,
    parent: Array,
    heads: Array,
    links: Array,
) -> None:
    """Take the `joins` edges of least loss + `weight` x the entropy of sizes that is lost.

    That sum only rises, so an edge waits in the bucket of its last known one. A bucket is a chain
    of `links` from its entry in `heads`. At the end each seed's `parent` is its root.
    """
    for k in range(len(edges)):
        bucket = bucket_of(losses[k])
        links[k], heads[bucket] = heads[bucket], k
    for bucket in range(BUCKETS):
        following = index(heads[bucket])
        while following >= 0 and joins:
            k, following = following, index(links[following])
            a, b = find_root(parent, index(edges[k, 0])), find_root(parent, index(edges[k, 1]))
            if a == b:
                continue
            both = sizes[a] + sizes[b]
            lost = entropies[both] - entropies[sizes[a]] - entropies[sizes[b]]
            later = bucket_of(losses[k] + weight * lost)
            if later > bucket:
                links[k], heads[later] = heads[later], k
            else:
                parent[max(a, b)], sizes[min(a, b)] = min(a, b), both
                joins -= 1
    for node in range(len(parent)):
        parent[node] = parent[parent[node]]
