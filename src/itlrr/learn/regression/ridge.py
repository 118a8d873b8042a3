"""One member of the ensemble: ridge regression, linear or with a Matérn kernel, in one view.

It is the mean of a Gaussian process, so the marginal likelihood can choose its ridge.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.runtime.threads import chunks
from itlrr.core.saving.archive import Field
from itlrr.learn.regression.pretreatments import eigenpairs

RIDGES = 10.0 ** np.arange(-10, 1.1, 0.5)
"""As shares of the kernel's trace: from an exact fit to hardly any."""
RAISES = 1, 10, 100, 1000
"""The likelihood takes replicates for independent samples, and so picks too small a ridge.
Held-out groups choose among these multiples of it."""
ROWS = 128
"""Of a kernel matrix, that are worked on at once. So they stay in the cache, and need no copy."""
LENGTH = 4.0
"""The kernel's, in units of the spread of the spectra."""


def matern(points: Array, centres: Array) -> Iterator[tuple[slice, Array]]:
    """(1 + d + d²/3) exp(-d), with d = √5 distance / `LENGTH`, for some rows at a time.

    The smallest ridges need float64. Each block overwrites the one before.
    """
    ours = np.column_stack([points, np.einsum("ij,ij->i", points, points), np.ones(len(points))])
    theirs = np.vstack([-2 * centres.T, np.ones(len(centres)), np.sum(centres**2, axis=1)])
    theirs *= 5 / LENGTH**2
    buffers = np.empty((2, ROWS, len(centres)))
    for part in chunks(len(points), ROWS):
        values, distance = buffers[:, : part.stop - part.start]
        np.matmul(ours[part], theirs, out=values)
        np.negative(np.sqrt(np.abs(values, out=distance), out=distance), out=distance)
        values *= 1 / 3
        values -= distance
        values += 1
        values *= np.exp(distance, out=distance)
        yield part, values


def kernel_matrix(points: Array, centres: Array) -> Array:
    kernel = np.empty((len(points), len(centres)))
    for part, values in matern(points, centres):
        kernel[part] = values
    return kernel


@dataclass(frozen=True)
class Member:
    centres: Array | None
    """None for a linear member."""
    coefficients: Array
    offset: float

    def predict(self, points: Array) -> Array:
        if self.centres is None:
            return points @ self.coefficients + self.offset
        sums = [values @ self.coefficients for _, values in matern(points, self.centres)]
        return np.concatenate([*sums, []]) + self.offset

    def entry(self) -> dict[str, Any]:
        return vars(self)

    @staticmethod
    def read(entry: Field, width: int) -> "Member":
        centres = entry["centres"].array("f8", None, width) if entry["centres"] else None
        coefficients = entry["coefficients"].array("f8", width if centres is None else len(centres))
        return Member(centres, coefficients, entry["offset"].number())


class Fitted(NamedTuple):
    member: Member
    residuals: Array
    """Of each sample, in a fit without its group."""
    ridge: float


def fit_linear(points: Array, values: Array, folds: Sequence[Array]) -> Fitted:
    """`points` are centred. `folds` are held out whole, and any other sample by itself."""
    gram = points.T @ points
    squares, axes = np.diag(gram), np.eye(len(gram))
    if not (squares.all() and np.allclose(gram, np.diag(squares), 0, 1e-14 * squares.max())):
        squares, axes = eigenpairs(gram)
    axes = axes / np.sqrt(squares)
    return _fit(None, points @ axes, squares, axes, np.zeros(len(gram)), values, folds)


def fit_kernel(points: Array, values: Array, folds: Sequence[Array], centres: Array) -> Fitted:
    """With fewer `centres` than points, the kernel is their Nyström approximation."""
    from scipy.linalg import solve_triangular

    kernel, parts = kernel_matrix(points, centres), chunks(len(points), 8 * ROWS)
    kernel -= (means := kernel.mean(axis=0))
    if len(centres) == len(points):
        kernel -= kernel.mean(axis=1, keepdims=True)
        squares, basis = eigenpairs(kernel)
        basis = basis - basis.mean(axis=0)
        return _fit(centres, basis, squares, basis / squares, means, values, folds)
    inner = kernel_matrix(centres, centres) + 1e-10 * np.eye(len(centres))
    whitening = solve_triangular(np.linalg.cholesky(inner), np.eye(len(centres)), lower=True).T
    for part in parts:
        kernel[part] = kernel[part] @ whitening
    squares, axes = eigenpairs(kernel.T @ kernel)
    axes = axes / np.sqrt(squares)
    basis = kernel[:, : len(squares)]
    for part in parts:
        basis[part] = kernel[part] @ axes
    return _fit(centres, basis, squares, whitening @ axes, means, values, folds)


def _fit(
    centres: Array | None,
    basis: Array,
    squares: Array,
    to_coefficients: Array,
    means: Array,
    values: Array,
    folds: Sequence[Array],
) -> Fitted:
    """The centred kernel is basis diag(squares) basis^T, and its columns had these `means`."""
    count, centred = len(values), values - values.mean()
    loadings, ridges = centred @ basis, RIDGES[:, None] * (squares.sum() or 1)
    unexplained = np.sum((centred - basis @ loadings) ** 2)
    misfit = unexplained + np.sum(loadings**2 * ridges / (squares + ridges), axis=1)
    complexity = np.log1p(squares / ridges).sum(axis=1)
    likeliest = ridges[np.argmin((count - 1) * np.log(misfit + 1e-300) + complexity), 0]
    tried = likeliest * np.array(RAISES if folds else RAISES[:1])
    shrinkages = squares / (squares + tried[:, None])
    residuals = _held_out(basis, shrinkages, centred - (shrinkages * loadings) @ basis.T, folds)
    best = np.argmin(np.sum(residuals**2, axis=1))
    coefficients = to_coefficients @ (shrinkages[best] * loadings)
    member = Member(centres, coefficients, float(values.mean() - means @ coefficients))
    return Fitted(member, residuals[best], float(tried[best]))


def _held_out(basis: Array, shrinkages: Array, residuals: Array, folds: Sequence[Array]) -> Array:
    """Ridges x samples: (I - H_ff)^-1 r_f for each fold f, with H the hat matrix of a ridge."""
    count = len(basis)
    leverages = np.hstack([shrinkages @ basis[part].T ** 2 for part in chunks(count, ROWS)])
    held = residuals / np.maximum(1 - 1 / count - leverages, 1e-12)
    # The intercept is one more direction, which is not shrunk.
    shrinkages = np.column_stack([shrinkages, np.ones(len(shrinkages))])
    for rows in folds:
        own = np.column_stack([basis[rows], np.full(len(rows), count**-0.5)])
        given = residuals[:, rows, None]
        if len(rows) <= own.shape[1]:
            hats = (own * shrinkages[:, None]) @ own.T
            held[:, rows] = np.linalg.solve((1 + 1e-12) * np.eye(len(rows)) - hats, given)[..., 0]
        else:
            inner = (1 + 1e-12) * np.eye(own.shape[1]) / shrinkages[:, None] - own.T @ own
            held[:, rows] = (given + own @ np.linalg.solve(inner, own.T @ given))[..., 0]
    return held
