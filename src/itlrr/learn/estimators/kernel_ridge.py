"""Kernel ridge regression in one of the blend's views of a pixel. See docs/method.md."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes, pick
from itlrr.learn.estimators.base import Estimator
from itlrr.learn.estimators.fewer_centres import fewer_centres
from itlrr.learn.estimators.views import View, source
from itlrr.learn.thinning import fair_share, label_weights

RIDGE = 0.05
"""Forgives the wrong and mixed pixels that drawn polygons always hold."""
CENTRES = 512, 1024
"""A quarter of the labels are centres, within these limits. The time to map a pixel grows with
them, and more gain next to nothing (docs/accuracy.md)."""
CENTRES_IN_FOLDS = 1500
"""A fold maps nothing, so it takes whichever is solved sooner: up to this many labels all are
centres, and of more the fewest of `CENTRES`."""


@dataclass(eq=False)
class KernelRidge(Estimator, kind="ridge"):
    """Scores = K(x, centres) C + mean Y, for one-hot labels Y, with x seen in a view.

    The labels have the weights W of `label_weights`, in that mean too.
    """

    view: View
    classes: Any = None
    centres: Any = None
    coefficients: Any = None
    offset: Any = None
    in_fold: bool = False

    def __post_init__(self) -> None:
        self.takes = source(self.view.name)

    def for_folds(self) -> Self:
        return replace(self, in_fold=True)

    def fit(self, x: Array, y: Array) -> Self:
        """C = (K + RIDGE / W)^-1 (Y - mean Y), unless the labels are many more than the centres."""
        from itlrr.learn.estimators._cholesky import solve_positive
        from itlrr.learn.estimators.matern import kernel_matrix

        self.classes, centres, count = np.unique(y), self.view.transform(x), len(y)
        weights, targets = label_weights(y), y[:, None] == self.classes
        self.offset = np.average(targets, axis=0, weights=weights).astype(np.float32)
        targets = targets - self.offset
        fewer = CENTRES[0] if self.in_fold else int(np.clip(count // 4, *CENTRES))
        if count > max(1.25 * fewer, CENTRES_IN_FOLDS * self.in_fold):
            centres, coefficients = _on_some_centres(centres, y, targets, weights, fewer)
        else:
            kernel = kernel_matrix(centres, centres)
            kernel[np.diag_indices(count)] += RIDGE / weights
            coefficients = solve_positive(kernel, targets)
        if not self.in_fold:
            centres, coefficients = fewer_centres(centres, coefficients.astype(np.float32))
        self.centres, self.coefficients = centres, np.ascontiguousarray(coefficients, np.float32)
        return self

    def decision_function(self, x: Array) -> Array:
        from itlrr.learn.estimators.matern import kernel_sums

        return kernel_sums(self.view.transform(x), self.centres, self.coefficients) + self.offset

    def entry(self) -> dict[str, Any]:
        return pick(self, "kind view centres coefficients offset")

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        view, count = View.read(entry["view"], sizes), len(sizes.ids)
        centres = entry["centres"].array("f4", None, view.axes.shape[1])
        coefficients = entry["coefficients"].array("f4", len(centres), count)
        offset = entry["offset"].array("f4", count)
        return cls(view, np.array(sizes.ids), centres, coefficients, offset)


def _on_some_centres(
    points: Array, labels: Array, targets: Array, weights: Array, count: int
) -> tuple[Array, Array]:
    """Minimise W |K C - targets|² + RIDGE C^T K C over all the points, with only some as centres.

    Half are shared fairly among the classes. The others are drawn where those leave errors.
    """
    from itlrr.learn.estimators._cholesky import solve_positive
    from itlrr.learn.estimators.matern import kernel_matrix

    def regress(gram: Array, across: Array, rows: Array) -> Array:
        gram = gram + RIDGE * kernel_matrix(points[rows], points[rows])
        # Equal points make it singular, and the kernel's values are only float32.
        gram.flat[:: len(gram) + 1] += 1e-6 * RIDGE * len(gram)
        return solve_positive(gram, across)

    def kernel_at(rows: Array) -> Array:
        return kernel_matrix(points, points[rows]) * roots

    roots = np.sqrt(weights)[:, None]
    shared, targets = fair_share(labels, labels, count // 2, 0), targets * roots
    first = kernel_at(shared)
    gram, across = first.T @ first, first.T @ targets
    errors = np.sum((first @ regress(gram, across, shared) - targets) ** 2, axis=1)
    errors[shared] = -1
    drawn = np.argsort(errors / np.random.default_rng(0).exponential(size=len(points)))
    chosen = np.append(shared, drawn[-len(shared) :])
    # In blocks, since the products of the first half are known.
    second = kernel_at(chosen[len(shared) :])
    mixed = first.T @ second
    gram = np.block([[gram, mixed], [mixed.T, second.T @ second]])
    return points[chosen], regress(gram, np.vstack([across, second.T @ targets]), chosen)
