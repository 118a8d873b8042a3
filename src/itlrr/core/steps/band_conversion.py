"""The step from an image's bands to a model's, which estimates the few that the image lacks."""

import numpy as np

from itlrr.core.bands.band_lists import describe_among
from itlrr.core.bands.band_set import Bands
from itlrr.core.bands.matching import mixing
from itlrr.core.data.cube import Array
from itlrr.core.steps.affine import Affine
from itlrr.core.steps.base import Steps
from itlrr.errors import InputError, notice

MAX_MISSING = 0.15
"""The share of a model's bands that may be estimated. Water absorption takes about as many."""


def conversion(wanted: Bands, given: Bands, name: str) -> Steps:
    """From the usable bands of the image `name` to the wanted ones, on the wanted scale."""
    matrix, covered, note = mixing(wanted, given, name)
    if note:
        notice(note)
    gains = np.ones(len(covered)) if wanted.gains is None else wanted.gains
    offset = np.zeros(len(covered)) if wanted.offsets is None else wanted.offsets.copy()
    matrix = matrix * gains
    if not covered.all():
        slopes = _estimates(wanted, given, covered, name)
        matrix[:, ~covered] = matrix[:, covered] @ slopes
        offset[~covered] = wanted.mean[~covered] + (offset - wanted.mean)[covered] @ slopes
    elif np.array_equal(matrix, np.diag(gains)):
        return () if wanted.gains is None else (Affine(gains, offset),)
    return (Affine(matrix, offset),)


def _estimates(wanted: Bands, given: Bands, covered: Array, name: str) -> Array:
    """Covered x missing: the slopes of the training pixels' regression."""
    variances = np.diag(wanted.covariance)
    missing = ~covered & (variances > 1e-12 * variances.max())
    listed = describe_among(wanted.usable, missing, wanted.names)
    if missing.sum() > MAX_MISSING * len(covered):
        raise InputError(
            f"{name} has {given}, and lacks {missing.sum()} of the model's {wanted}: {listed}. "
            "Train a model on the bands that both have, with --bands."
        )
    known = wanted.covariance[np.ix_(covered, covered)]
    # The ridge keeps another sensor's noise from being amplified.
    known = known + np.eye(len(known)) * (1e-4 * np.trace(known) / len(known) or 1)
    shared = wanted.covariance[np.ix_(covered, ~covered)]
    slopes = np.linalg.solve(known, shared)
    unrelated = (slopes * shared).sum(axis=0) < variances[~covered] / 2
    if wanted.gains is not None and (unrelated & (wanted.gains[~covered] != 1)).any():
        raise InputError(
            f"{name} lacks the model's band(s) {listed}, which the others say little about. Add "
            "them to the image, or train a model without them, with --bands."
        )
    if missing.any():
        notice(f"{name} lacks the model's band(s) {listed}. They were estimated from the others.")
    return slopes
