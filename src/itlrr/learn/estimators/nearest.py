"""The distance from many points to the nearest member of each of some sets, compiled.

As in `matern`, each lane of a vector takes one point, and no matrix of distances is held.
"""

from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.compiling import inline, kernel
from itlrr.core.runtime.simd import MATRIX, fma, store_vector, where_greater
from itlrr.learn.estimators.matern import GROUP, POINTS, load_vector, splat
from itlrr.solver.lanes import empty_rows


@inline
def _least(a: Any, b: Any) -> Any:
    return where_greater(a, b, b, a)


@kernel(f"void({MATRIX}, f4[:, :, ::1], {MATRIX}, {MATRIX})", _nrt=False)
def _least_products(points: Array, sets: Array, block: Array, out: Array) -> None:
    """out <- sets x points: the least product of a member with (the point, 1).

    `block` is scratch for the points in hand, and its last row holds ones.
    """
    for first in range(0, len(points), POINTS):
        for lane in range(min(POINTS, len(points) - first)):
            for k in range(points.shape[1]):
                block[k, lane] = points[first + lane, k]
        for number in range(len(sets)):
            members, least = sets[number], splat(np.inf)
            for j in range(0, len(members), GROUP):
                a = b = c = d = e = f = splat(0.0)
                m0, m1, m2 = members[j], members[j + 1], members[j + 2]
                m3, m4, m5 = members[j + 3], members[j + 4], members[j + 5]
                for k in range(len(block)):
                    x = load_vector(block, k, 0)
                    a, b = fma(x, splat(m0[k]), a), fma(x, splat(m1[k]), b)
                    c, d = fma(x, splat(m2[k]), c), fma(x, splat(m3[k]), d)
                    e, f = fma(x, splat(m4[k]), e), fma(x, splat(m5[k]), f)
                least = _least(_least(least, _least(a, b)), _least(_least(c, d), _least(e, f)))
            store_vector(out, number, first, least)


def nearest_distances(sets: Array, points: Array) -> Array:
    """Sets x points, from sets x members x coordinates, and points x coordinates."""
    if sets.shape[2] != points.shape[1] or not sets.shape[1]:
        raise ValueError(f"{sets.shape} and {points.shape} do not agree.")
    # One product gives |m|² - 2 m p. The last member is repeated to fill the last group.
    members = np.dstack([-2 * sets, np.einsum("ijk,ijk->ij", sets, sets)])
    members = members.take(np.arange(sets.shape[1] + -sets.shape[1] % GROUP), 1, mode="clip")
    points, count = np.require(points, np.float32, ["C", "W"]), len(points)
    block, out = (
        empty_rows(members.shape[2], POINTS),
        empty_rows(len(sets), count + -count % POINTS),
    )
    block.fill(1)
    _least_products(points, np.ascontiguousarray(members, np.float32), block, out)
    return np.sqrt(np.maximum(out[:, :count] + np.einsum("ij,ij->i", points, points), 0))
