"""The bands that a model was trained on, and how another image's are brought to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itlrr.core.bands import describe_bands
from itlrr.core.cube import Array, Cube
from itlrr.core.moments import project
from itlrr.errors import InputError, notice

TOLERANCE = 0.02
"""Centres within this share of the band spacing are the same: headers round them."""
REACH = 10.0
"""In nm. Reflectance is smooth enough to be interpolated this far, or one band if that is more."""
MAX_MISSING = 0.15
"""The share of a model's bands that may be estimated. Water absorption takes about as many."""
MIN_SHARED = 0.5
"""The share of the first image's bands that all training images must have."""


@dataclass(frozen=True)
class Conversion:
    """spectra @ matrix + offset. A matrix with one axis is a diagonal."""

    matrix: Array
    offset: Array

    @staticmethod
    def scaled(first: "Conversion | None", gains: Array, offsets: Array) -> "Conversion":
        """`first`, and then a gain and an offset for each band."""
        matrix, offset = (first.matrix, first.offset) if first else (1, 0)
        parts = matrix * gains, offset * gains + offsets
        return Conversion(*(part.astype(np.float32) for part in parts))

    def __call__(self, spectra: Array) -> Array:
        if self.matrix.ndim == 1:
            converted = np.multiply(spectra, self.matrix, dtype=np.float32)
        else:
            converted = project(spectra, np.zeros(len(self.matrix)), self.matrix)
        converted += self.offset
        return converted


@dataclass(frozen=True)
class Bands:
    usable: Array
    """One flag for each band of the training file."""
    wavelengths: Any = None
    fwhm: Any = None
    mean: Any = None
    covariance: Any = None
    """The mean and this are of the usable bands, to estimate those that another image lacks."""
    tolerance: float = TOLERANCE
    reach: float = REACH

    @staticmethod
    def of(cube: Cube, usable: Array) -> "Bands":
        known = cube.wavelengths is not None and np.isfinite(cube.wavelengths[usable]).all()
        return Bands(usable, *((cube.wavelengths, cube.fwhm) if known else ()))

    def with_moments(self, mean: Array, covariance: Any) -> "Bands":
        return replace(self, mean=mean, covariance=covariance)

    @property
    def centres(self) -> Array:
        return self.wavelengths[self.usable]

    @property
    def spacing(self) -> Array:
        """For each usable band, the larger of the usual gap and that to its nearest neighbour."""
        gaps = np.abs(self.centres[:, None] - self.centres)
        nearest = gaps.min(axis=1, where=gaps > 0, initial=np.inf)
        return (
            np.maximum(nearest, np.median(nearest))
            if np.isfinite(nearest).all()
            else 0 * self.centres + self.reach
        )

    def __str__(self) -> str:
        span = "" if self.wavelengths is None else " from {:.0f} to {:.0f} nm"
        ends = () if self.wavelengths is None else (self.centres.min(), self.centres.max())
        return f"{np.count_nonzero(self.usable)} usable bands{span.format(*ends)}"

    def conversion(self, other: "Bands", name: str) -> Conversion | None:
        """From the usable bands of `other` to these. None if they are the same."""
        matrix, covered, resampled = _mixing(self, other, name)
        if (missing := np.count_nonzero(~covered)) > MAX_MISSING * len(covered):
            raise InputError(
                f"{name} has {other}, and lacks {missing} of the model's {self}. Train a model on "
                "the bands that both have, with --bands."
            )
        if resampled:
            notice(f"The band centres of {name} differ from the model's, and were resampled.")
        offset = np.zeros(len(covered))
        if missing:
            flags = self.usable.copy()
            flags[self.usable] = ~covered
            notice(
                f"{name} lacks the model's band(s) {describe_bands(flags)}. They were estimated "
                "from the others."
            )
            known = self.covariance[np.ix_(covered, covered)]
            # The ridge keeps another sensor's noise from being amplified.
            known = known + np.eye(len(known)) * (1e-4 * np.trace(known) / len(known) or 1)
            slopes = np.linalg.solve(known, self.covariance[np.ix_(covered, ~covered)])
            matrix[:, ~covered] = matrix[:, covered] @ slopes
            offset[~covered] = self.mean[~covered] - self.mean[covered] @ slopes
        elif np.array_equal(matrix, np.eye(len(matrix))):
            return None
        return Conversion(matrix.astype(np.float32), offset.astype(np.float32))


def shared_bands(images: Sequence[Bands], names: Sequence[str]) -> Bands:
    """Those of the first image that all the others cover."""
    first, usable = images[0], images[0].usable.copy()
    for other, name in zip(images[1:], names[1:], strict=True):
        usable[first.usable] &= _mixing(first, other, name)[1]
        if usable.sum() < MIN_SHARED * first.usable.sum():
            raise InputError(
                f"{name} has {other}, which overlap too little with the {first} of {names[0]}. "
                "Choose the bands that all images have with --bands, or train on them apart."
            )
    if (lost := first.usable & ~usable).any():
        notice(f"Left out band(s) {describe_bands(lost)} of {names[0]}, which another image lacks.")
    return replace(first, usable=usable)


def _mixing(wanted: Bands, given: Bands, name: str) -> tuple[Array, Array, bool]:
    """Given x wanted weights, which wanted bands they cover, and whether any are resampled."""
    same_count = len(wanted.usable) == len(given.usable)
    if wanted.wavelengths is None or given.wavelengths is None:
        if not same_count:
            raise InputError(
                f"{name} has {len(given.usable)} bands and the model {len(wanted.usable)}, and "
                "without the wavelengths of both they cannot be matched. Give files that state "
                "their wavelengths, or that have the same bands."
            )
        if wanted.wavelengths is not given.wavelengths:
            notice(f"Only one of {name} and the model has wavelengths. Bands are matched in order.")
    elif not (same_count and _same(given.wavelengths[wanted.usable], wanted).all()):
        return _by_wavelength(wanted, given)
    matrix = np.eye(len(given.usable))[np.ix_(given.usable, wanted.usable)]
    return matrix, given.usable[wanted.usable], False


def _same(centres: Array, wanted: Bands) -> Array:
    return np.abs(centres - wanted.centres) <= wanted.tolerance * wanted.spacing


def _by_wavelength(wanted: Bands, given: Bands) -> tuple[Array, Array, bool]:
    """Linear interpolation, averaged over as much of a wider band as the given ones lack."""
    order = np.argsort(given.centres, kind="stable")
    x, to, rows = given.centres[order], wanted.centres, np.eye(len(order))[order]
    nearest = np.abs(x[:, None] - to).argmin(axis=0)
    above = np.searchsorted(x, to)
    gaps = np.diff(x, prepend=-np.inf, append=np.inf)[above]
    covered = np.abs(x[nearest] - to) <= wanted.spacing / 2
    covered |= gaps <= 2 * np.maximum(wanted.spacing, wanted.reach)

    stated = wanted.fwhm is not None and given.fwhm is not None
    ours, theirs = (b.fwhm[b.usable] if stated else b.spacing for b in (wanted, given))
    theirs = theirs[order][nearest]
    wider = ours > 1.25 * theirs
    sigma = np.sqrt(np.where(wider, ours**2 - theirs**2, 0) / (8 * np.log(2)))
    steps = np.linspace(-2.5, 2.5, 21)
    weights, points = np.exp(-(steps**2) / 2), to[:, None] + sigma[:, None] * steps
    hats = np.array([np.interp(points, x, row) for row in rows.T])
    matrix = hats @ (weights / weights.sum()) * covered
    same = _same(x[nearest], wanted) & ~wider
    matrix[:, same] = rows[nearest[same]].T
    return matrix, covered, bool((covered & ~same).any())
