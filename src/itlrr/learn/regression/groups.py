"""Groups of samples that validation never splits, and folds that are made of them."""

import heapq
from collections.abc import Iterable

import numpy as np

from itlrr.core.data.cube import Array


def numbered(keys: Iterable[object]) -> Array:
    """Equal keys get equal numbers, from 0 in the order in which they first appear."""
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


def joined_groups(count: int, *links: tuple[Array, Array]) -> Array:
    """The group of each of `count` samples. A link is some samples and a key for each of them.

    Samples that share a key in any link are in one group.
    """
    edges = [np.zeros((0, 2), int)]
    for rows, keys in links:
        keys = numbered(keys.tolist()) if keys.dtype == object else keys
        _, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
        edges.append(np.column_stack([rows, rows[first[kinds]]]))
    return components(count, np.concatenate(edges))


def components(count: int, edges: Array) -> Array:
    """For each of `count` nodes its connected component, from 0. `edges` are pairs of nodes."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def deal(groups: Array, count: int, seed: int) -> list[Array]:
    """The rows of up to `count` folds of whole groups, of about one size and otherwise random."""
    groups = numbered(groups.tolist())
    sizes = np.bincount(groups)
    order = np.random.default_rng(seed).permutation(len(sizes))
    folds, fold_of = [(0, k) for k in range(min(count, len(sizes)))], np.empty(len(sizes), int)
    for group in order[np.argsort(-sizes[order], kind="stable")].tolist():
        size, fold_of[group] = folds[0]
        heapq.heapreplace(folds, (size + sizes[group], folds[0][1]))
    return [np.flatnonzero(fold_of[groups] == k) for k in range(len(folds))]


def splits(groups: Array, count: int, seed: int) -> list[tuple[Array, Array]]:
    """The training rows and the held-out rows of each fold. A lone group is split by its rows."""
    rows = np.arange(len(groups))
    folds = deal(groups if (groups != groups[0]).any() else rows, count, seed)
    return [(np.delete(rows, held), held) for held in folds]
