"""A queue of edges for gains that only fall: coarse buckets, and a heap for the top one.

One heap over millions of edges misses the cache at every level. Filing an edge in a bucket is
one write. A bucket is a chain of blocks: rows of `blocks` that hold the previous block of the
chain, a count, and then edges. Row 0 starts the chain of free blocks.
"""

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import inline

BLOCK = 32


@inline
def file_edge(heads: Array, blocks: Array, bucket: int, edge: int) -> None:
    block = heads[bucket]
    if block == 0 or blocks[block, 1] == BLOCK - 2:
        fresh = blocks[0, 0]
        blocks[0, 0] = blocks[fresh, 0]
        blocks[fresh, 0], blocks[fresh, 1] = block, 0
        heads[bucket] = block = fresh
    blocks[block, 2 + blocks[block, 1]] = edge
    blocks[block, 1] += 1


@inline
def empty_bucket(heads: Array, blocks: Array, bucket: int, edges: Array) -> int:
    """Move a bucket's edges to `edges`, free its blocks, and return their number."""
    size = 0
    while heads[bucket]:
        block = heads[bucket]
        for k in range(blocks[block, 1]):
            edges[size + k] = blocks[block, 2 + k]
        size += blocks[block, 1]
        heads[bucket] = blocks[block, 0]
        blocks[block, 0], blocks[0, 0] = blocks[0, 0], block
    return size


@inline
def sift_down(gains: Array, edges: Array, size: int, at: int, gain: float, edge: int) -> None:
    """Put an edge into a max-heap, at `at` or below. Of equal gains, the earlier edge wins."""
    while 2 * at + 1 < size:
        best, other = 2 * at + 1, min(2 * at + 2, size - 1)
        tie = (gains[other] == gains[best]) & (edges[other] < edges[best])
        best = other if (gains[other] > gains[best]) | tie else best
        if gain > gains[best] or (gain == gains[best] and edge < edges[best]):
            break
        gains[at], edges[at] = gains[best], edges[best]
        at = best
    gains[at], edges[at] = gain, edge
