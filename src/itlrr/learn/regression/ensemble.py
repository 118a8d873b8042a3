"""The regression of one target: a weighted mean of ridge regressions in several views."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.saving.archive import Field
from itlrr.learn.regression.groups import deal
from itlrr.learn.regression.pretreatments import (
    COMPONENTS,
    Pretreatment,
    View,
    find_knee,
    pretreatments_for,
    rescaled,
)
from itlrr.learn.regression.ridge import Fitted, Member, fit_kernel, fit_linear

SCREENED, FINALISTS = 200, 3
"""Of over twice as many samples, so many choose the few views that are then fitted to all."""
INNER_FOLDS = 10
"""Groups are held out in so many folds, since each fold costs a solve."""
POWER = 2
"""A member with a fifth more RMSE gets about half the weight."""
LEAST_WEIGHT = 0.03
"""A member with less changes no figure, and would slow every map."""


def count_centres(samples: int) -> int:
    """All of up to 400 samples, and from 300 to 500 of more."""
    return samples if samples <= 2 * SCREENED else int(np.clip(4 * samples**0.5, 300, 500))


def fit_memory(samples: int, bands: int) -> float:
    """The bytes that one fit takes: copies of the spectra, and a kernel matrix."""
    return 8.0 * samples * (4 * bands + count_centres(samples) + 4 * COMPONENTS) + 50e6


@dataclass(frozen=True)
class Term:
    """The members in one view. Their coefficients hold their weights."""

    pretreatment: str
    weight: float
    view: View
    members: tuple[Member, ...]
    leverages: Array
    """Times the squared coordinates of a spectrum, they sum to its leverage in a linear fit."""

    def entry(self) -> dict[str, Any]:
        return vars(self)

    @staticmethod
    def read(entry: Field, bands: int) -> "Term":
        width = (view := View.read(entry["view"], bands)).axes.shape[1]
        if ((leverages := entry["leverages"].array("f8", width)) < 0).any():
            entry["leverages"].refuse("0 or more")
        members = tuple(Member.read(one, width) for one in entry["members"].entries())
        weight = entry["weight"].number(0, 1.001)
        return Term(entry["pretreatment"].text(), weight, view, members, leverages)


class Prediction(NamedTuple):
    values: Array
    spread: Array
    """√(1 + leverage), to which the error of a linear model is proportional."""


class _Candidate(NamedTuple):
    pretreatment: Pretreatment
    view: View
    fits: tuple[Fitted, Fitted]
    squares: Array


@dataclass(frozen=True)
class Ensemble:
    terms: tuple[Term, ...]
    knee: float
    is_amount: bool
    """Whether no measured value was negative. No prediction then is."""

    @staticmethod
    def fit(spectra: Array, values: Array, groups: Array, seed: int) -> "Ensemble":
        """All are finite, and the spectra float64."""
        pretreatments, knee = pretreatments_for(spectra.shape[1]), find_knee(spectra)
        order = np.random.default_rng(seed).permutation(len(values))
        if len(values) > 2 * SCREENED:
            rows = order[:SCREENED]
            tried = _candidates(
                pretreatments, spectra[rows], values[rows], groups[rows], rows, knee, seed
            )
            best = np.argsort(-_weights(tried).sum(axis=1), kind="stable")[:FINALISTS]
            pretreatments = [pretreatments[k] for k in best]
        centres = order[: count_centres(len(values))]
        candidates = _candidates(pretreatments, spectra, values, groups, centres, knee, seed)
        weights = _weights(candidates)
        weights[weights < LEAST_WEIGHT] = 0
        pairs = zip(candidates, weights / weights.sum(), strict=True)
        terms = tuple(_term(candidate, own) for candidate, own in pairs if own.any())
        return Ensemble(terms, knee, bool(values.min() >= 0))

    def predict(self, spectra: Array) -> Prediction:
        spectra = np.asarray(spectra, np.float64)
        values, leverage = np.zeros((2, len(spectra)))
        scaled = {k: rescaled(spectra, k, self.knee) for k in {t.view.scale for t in self.terms}}
        for term in self.terms:
            points = term.view.project(scaled[term.view.scale])
            values += sum(member.predict(points) for member in term.members)
            leverage += term.weight * (points**2 @ term.leverages)
        return Prediction(self.bounded(values), np.sqrt(1 + leverage))

    def bounded(self, values: Array) -> Array:
        return np.maximum(values, 0) if self.is_amount else values

    def entry(self) -> dict[str, Any]:
        return vars(self)

    @staticmethod
    def read(entry: Field, bands: int) -> "Ensemble":
        if not (terms := tuple(Term.read(one, bands) for one in entry["terms"].entries())):
            entry["terms"].refuse("a list of one or more")
        return Ensemble(terms, entry["knee"].number(1e-300), entry["is_amount"].flag())


def _candidates(
    pretreatments: Sequence[Pretreatment],
    spectra: Array,
    values: Array,
    groups: Array,
    centres: Array,
    knee: float,
    seed: int,
) -> list[_Candidate]:
    """`centres` are rows. If there are as many as samples, each sample is one."""
    folds, found = _shared_folds(groups, seed), []
    for pretreatment in pretreatments:
        view = View.fit(pretreatment, given := rescaled(spectra, pretreatment.scale, knee))
        points = view.project(given)
        own = points if len(centres) == len(points) else points[centres]
        fits = fit_linear(points, values, folds), fit_kernel(points, values, folds, own)
        found.append(_Candidate(pretreatment, view, fits, np.sum(points**2, axis=0)))
    return found


def _shared_folds(groups: Array, seed: int) -> list[Array]:
    """The samples that share a group, in folds. If all share one, each is held out by itself."""
    _, kinds, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    rows = np.flatnonzero((sizes[kinds] > 1) & (len(sizes) > 1))
    return [rows[fold] for fold in deal(groups[rows], INNER_FOLDS, seed)]


def _weights(candidates: Sequence[_Candidate]) -> Array:
    """Views x members: the mean of stacking (Breiman, 1996) and of a power of each one's error.

    Stacking alone follows the noise of a few samples, and the errors alone ignore that members
    may err alike.
    """
    from scipy.optimize import nnls

    residuals = np.array([fit.residuals for one in candidates for fit in one.fits]).T
    errors = np.sum(residuals**2, axis=0) + 1e-300
    by_error = (errors.min() / errors) ** POWER
    # With a last row of ones, the solution is a multiple of that whose weights sum to 1.
    matrix = np.vstack([residuals / np.sqrt(errors.min()), np.ones(len(errors))])
    stacked = nnls(matrix, np.eye(1, len(matrix), len(residuals))[0], maxiter=100 * len(errors))[0]
    return (by_error / by_error.sum() + stacked / stacked.sum()).reshape(len(candidates), -1) / 2


def _term(candidate: _Candidate, weights: Array) -> Term:
    members = tuple(
        replace(one, coefficients=weight * one.coefficients, offset=weight * one.offset)
        for (one, _, _), weight in zip(candidate.fits, weights.tolist(), strict=True)
        if weight
    )
    leverages = 1 / (candidate.squares + candidate.fits[0].ridge)
    return Term(str(candidate.pretreatment), weights.sum(), candidate.view, members, leverages)
