"""Entropy rate superpixels that are merged from seeds of a few pixels. See docs/method.md.

ERS spends most of its time on single pixels. Here those join their nearest neighbours at once, and
the greedy merge has only the cheapest edge between each two of the resulting seeds to consider.
"""

import math
from collections.abc import Sequence

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.segment.guide import typical_step

GROWTH = 3.5
"""The factor by which a round of joining raises the seeds' mean size, on real images."""


def count_rounds(seed_size: float) -> int:
    return max(round(math.log(seed_size, GROWTH)), 0)


def seeded_superpixels(
    image: Array, counts: Sequence[int], rounds: int, sigma: float | None, balance: float
) -> list[Array]:
    """For each count, regions 1..n of an image of rows x columns x channels, with 0 at NaN.

    `sigma` is the width of the kernel, or None for the typical step between neighbours. There are
    more regions where gaps cut the image into more islands, and fewer if there are fewer seeds.
    """
    from itlrr.segment import _seeds

    (rows, columns, _), valid = image.shape, ~np.isnan(image[:, :, 0]).ravel()
    steps = np.full((rows, 4, columns), np.inf, np.float32)
    _seeds.squared_steps(np.ascontiguousarray(image.transpose(0, 2, 1), np.float32), steps)
    # Every third row shows the contrast as well as all do.
    sigma = sigma or typical_step(np.sqrt(steps[::3, :2])) or 1.0

    seeds, edges = np.arange(len(valid), dtype=np.int32), np.empty((steps.size, 3), np.int32)
    scratch = np.empty(len(seeds), np.int64), np.empty((2, len(seeds)), np.int32)
    recent = np.zeros(_seeds.RECENT, np.int32)
    edges = edges[: _seeds.grow_seeds(steps.view(np.int32), rounds, seeds, edges, *scratch, recent)]
    sizes = np.bincount(seeds[valid], minlength=seeds.max() + 1).astype(np.int32)

    losses = edges[:, 2].copy().view(np.float32) / np.float32(2 * sigma**2)
    entropies = np.empty((pixels := np.count_nonzero(valid)) + 1, np.float32)
    _seeds.fill_tables(losses, entropies)

    def cut(count: int) -> Array:
        numbers = np.arange(len(sizes), dtype=np.int32)
        joins, roots = max(int(np.count_nonzero(sizes)) - count, 0), numbers.copy()
        queue = np.full(_seeds.BUCKETS, -1, np.int32), np.empty(len(edges), np.int32)
        weight = np.float32(balance * count / pixels)
        _seeds.merge(edges, losses, entropies, weight, joins, sizes.copy(), roots, *queue)
        labels = np.cumsum((roots == numbers) & (sizes > 0))[roots] * (sizes > 0)
        return labels.astype(np.min_scalar_type(labels.max())).take(seeds).reshape(rows, columns)

    return [cut(count) for count in counts]
