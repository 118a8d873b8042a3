"""How an image's bands are brought to a model's: by wavelength, by name, or by position."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from itlrr.core.bands.band_lists import describe_bands
from itlrr.core.bands.band_set import OVERLAP, Bands
from itlrr.core.bands.dates import band_dates, days_apart
from itlrr.core.bands.pairing import pair_broad_bands, pair_dates, pair_names
from itlrr.core.bands.satellites import known_bands
from itlrr.core.data.cube import Array
from itlrr.errors import Alert, InputError, notice

MIN_SHARED = 0.5
"""The share of the first image's bands that all training images must have."""
BROAD = 3
"""Bands that are more than this many times the reach apart are no samples of a smooth curve."""
SEASON = 45
"""Dates that are more days apart in the course of a year are of different seasons."""


class Mixing(NamedTuple):
    weights: Array
    """Usable given bands x usable wanted ones."""
    covered: Array
    """Which of the wanted ones they make."""
    note: str = ""


def shared_bands(images: Sequence[Bands], names: Sequence[str]) -> Bands:
    """The bands of the first image that all the others cover."""
    first, usable = replace(images[0], image=names[0]), images[0].usable.copy()
    for other, name in zip(images[1:], names[1:], strict=True):
        usable[first.usable] &= mixing(first, other, name).covered
        if usable.sum() < MIN_SHARED * first.usable.sum():
            raise InputError(
                f"{name} has {other}, which overlap too little with the {first} of {names[0]}. "
                "Give images that have bands in common, or choose those with --bands."
            )
    if (lost := first.usable & ~usable).any():
        listed = describe_bands(lost, first.names)
        notice(f"Left out band(s) {listed} of {names[0]}, which another image lacks.")
    return replace(first, usable=usable)


def mixing(wanted: Bands, given: Bands, name: str) -> Mixing:
    ours, theirs = _with_known_wavelengths(wanted, given)
    found = _mixing(ours, theirs, name)
    _compare_seasons(wanted, given, found, name)
    return found


def _with_known_wavelengths(wanted: Bands, given: Bands) -> list[Bands]:
    """Bands that are named after a satellite's files need its wavelengths to meet another's."""
    both = [wanted, given]
    known = [known_bands(one.names) if one.wavelengths is None else None for one in both]
    is_one_sensor = known[0] and known[1] and known[0][0] == known[1][0]
    if is_one_sensor or any(
        a.wavelengths is None and not b for a, b in zip(both, known, strict=True)
    ):
        return both
    for k, found in enumerate(known):
        if found:
            centres, widths = np.array(found[1], float).T
            both[k] = replace(both[k], wavelengths=centres, fwhm=widths, overlap=OVERLAP)
    return both


def _compare_seasons(wanted: Bands, given: Bands, found: Mixing, name: str) -> None:
    if not ((ours := band_dates(wanted.names)) and (theirs := band_dates(given.names))):
        return
    partners = np.array(theirs)[given.usable][found.weights.argmax(axis=0)[found.covered]]
    for own, other in zip(np.array(ours)[wanted.usable][found.covered], partners, strict=True):
        if days_apart(own, other) > SEASON:
            return notice(
                f"In {name}, {other} stands for {wanted.owner}'s {own}, which is another season. "
                "Check that the two series cover the same part of the year.",
                Alert,
            )


def _mixing(wanted: Bands, given: Bands, name: str) -> Mixing:
    if wanted.wavelengths is not None and given.wavelengths is not None:
        return _date_by_date(wanted, given, name)
    if (partners := pair_names(wanted, given, name)) is not None:
        return _picked(wanted, given, partners)
    partners = np.arange(len(wanted.usable))
    if len(wanted.usable) != len(given.usable):
        if wanted.usable.sum() != given.usable.sum():
            raise InputError(
                f"{name} has {len(given.usable)} bands and {wanted.owner} {len(wanted.usable)}, "
                "and without the wavelengths or the names of both they cannot be matched. Choose "
                f"the same bands with --bands, or give --wavelengths{wanted.in_training}."
            )
        partners[wanted.usable] = np.flatnonzero(given.usable)
    cause = f"{name} and {wanted.owner} have no wavelengths or band names to go by"
    if wanted.wavelengths is not given.wavelengths:
        cause = f"Only one of {name} and {wanted.owner} has wavelengths"
    elif wanted.names and given.names:
        cause = f"{name} and {wanted.owner} name their bands differently"
    return _picked(wanted, given, partners)._replace(note=f"{cause}. Bands are matched in order.")


def _picked(wanted: Bands, given: Bands, partners: Array) -> Mixing:
    """`partners` has the given band for each wanted one, or -1."""
    weights = np.flatnonzero(given.usable)[:, None] == partners[wanted.usable]
    return Mixing(weights.astype(float), weights.any(axis=0))


def _date_by_date(wanted: Bands, given: Bands, name: str) -> Mixing:
    pairs = pair_dates(wanted, given, name)
    in_place = len(wanted.usable) == len(given.usable) and all(
        np.array_equal(ours, theirs) for ours, theirs in pairs
    )
    if in_place and np.any([ours for ours, _ in pairs], axis=0)[wanted.usable].all():
        apart = np.abs(given.wavelengths[wanted.usable] - wanted.centres)
        if (apart <= wanted.tolerance * wanted.spacing).all():
            return _picked(wanted, given, np.arange(len(wanted.usable)))
    weights, note = np.zeros((given.usable.sum(), wanted.usable.sum())), ""
    for ours, theirs in pairs:
        part, resampled = resampling(
            replace(wanted, usable=wanted.usable & ours),
            replace(given, usable=given.usable & theirs),
        )
        weights[np.ix_(theirs[given.usable], ours[wanted.usable])] = part
        if resampled:
            note = f"The band centres of {name} differ from {wanted.owner}'s, and were resampled."
    return Mixing(weights, np.count_nonzero(weights, axis=0) > 0, note)


def resampling(wanted: Bands, given: Bands) -> tuple[Array, bool]:
    """Linear interpolation, averaged over as much of a wider band as the given ones lack.

    Where both have broad bands, those that overlap are picked.
    Returns the weights, and whether any band is not simply picked.
    """
    order = np.argsort(given.centres, kind="stable")
    x, to, rows = given.centres[order], wanted.centres, np.eye(len(order))[order]
    nearest = np.abs(x[:, None] - to).argmin(axis=0)
    apart, given_spacing = np.abs(x[nearest] - to), given.spacing[order][nearest]
    gaps = np.diff(x, prepend=-np.inf, append=np.inf)[np.searchsorted(x, to)]
    covered = (apart <= wanted.spacing / 2) | (gaps <= 2 * np.maximum(wanted.spacing, wanted.reach))
    same = apart <= wanted.tolerance * np.minimum(wanted.spacing, given_spacing)
    # Of one sensor's broad bands, a missing one is not half way between its neighbours.
    if one_sensor := same.mean() > 2 / 3:
        covered &= same | (wanted.spacing <= BROAD * wanted.reach) | (gaps <= 2 * wanted.reach)

    if wanted.fwhm is not None and given.fwhm is not None:
        ours, theirs = wanted.fwhm[wanted.usable], given.fwhm[given.usable][order][nearest]
        wider = ours > 1.25 * theirs
    else:
        # The spacing stands for the width only where a dense spectrum is to be made coarser.
        ours, theirs = wanted.spacing, given_spacing
        wider = (ours > 1.25 * theirs) & (theirs <= BROAD * wanted.reach) & (not one_sensor)
    sigma = np.sqrt(np.where(wider, ours**2 - theirs**2, 0) / (8 * np.log(2)))
    steps = np.linspace(-2.5, 2.5, 21)
    weights, points = np.exp(-(steps**2) / 2), to[:, None] + sigma[:, None] * steps
    hats = np.array([np.interp(points, x, row) for row in rows.T])
    matrix = hats @ (weights / weights.sum()) * covered
    same &= ~wider
    matrix[:, same] = rows[nearest[same]].T
    if (partners := pair_broad_bands(wanted, given)) is not None:
        same = partners >= 0
        if wanted.fwhm is not None and given.fwhm is not None:
            covered &= apart <= wanted.reach
        covered, matrix = covered | same, matrix * covered
        matrix[:, same] = np.arange(len(order))[:, None] == partners[same]
    return matrix, bool((covered & ~same).any())
