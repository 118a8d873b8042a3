"""Which band of an image is which of a model's: by its name, its overlap or its date."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from itlrr.core.bands.band_lists import dates_of
from itlrr.core.bands.band_set import Bands
from itlrr.core.bands.dates import band_dates, without_dates
from itlrr.core.bands.names import band_code, own_words, words
from itlrr.core.bands.satellites import sensors_with
from itlrr.core.data.cube import Array
from itlrr.errors import InputError

Keys = list[tuple[str, ...]]
_THERMAL = {"st", "vcid"}
"""As in Landsat's ST_B6 and B6_VCID_1."""
UNEVEN = 0.2
"""Bands are unevenly spaced if their gaps differ by this share of the usual one."""
USUAL_WIDTH = 0.04
"""Of its centre, for a broad band whose width is not stated. Most are wider, and with this width
Sentinel-2's red-edge bands stay apart."""


def pair_broad_bands(wanted: Bands, given: Bands) -> Array | None:
    """For each usable wanted band the usable given one, or -1. None unless both are broad."""
    if wanted.overlap is None or not (_is_broad(wanted) and _is_broad(given)):
        return None
    ours, theirs = _limits(wanted)[:, :, None], _limits(given)[:, None]
    shared = np.minimum(ours[1], theirs[1]) - np.maximum(ours[0], theirs[0])
    widths = ours[1] - ours[0], theirs[1] - theirs[0]
    is_stated = wanted.fwhm is not None and given.fwhm is not None
    # With most centres the very same, it is one sensor, and another centre is another band.
    if not is_stated and np.isin(wanted.centres.round(3), given.centres.round(3)).mean() > 2 / 3:
        return None
    is_same = shared > is_stated * wanted.overlap * np.minimum(*widths)
    likeness = np.where(is_same, shared / (widths[0] + widths[1] - shared), 0)
    partners = np.full(len(likeness), -1)
    while likeness.any():
        own, other = np.unravel_index(likeness.argmax(), likeness.shape)
        partners[own], likeness[own], likeness[:, other] = other, 0, 0
    return partners


def _is_broad(bands: Bands) -> bool:
    """Evenly spaced bands are samples of a spectrum, however few they are."""
    gaps = np.diff(np.sort(bands.wavelengths[np.isfinite(bands.wavelengths)]))
    return len(gaps) > 1 and 2 * bands.reach < np.median(gaps) < np.ptp(gaps) / UNEVEN


def _limits(bands: Bands) -> Array:
    widths = USUAL_WIDTH * bands.centres
    if bands.fwhm is not None:
        widths = np.where(bands.fwhm[bands.usable] > 0, bands.fwhm[bands.usable], widths)
    return bands.centres + np.outer([-0.5, 0.5], widths)


def pair_names(wanted: Bands, given: Bands, name: str) -> Array | None:
    """For each wanted band the given one, or -1. None where the names do not tell."""
    if not (wanted.names and given.names):
        return None
    ours, theirs = _keys(wanted.names), _keys(given.names)
    _refuse_other_sensor(ours[0], theirs[0], name, wanted)
    ways = [_pair(*keys, wanted.usable, given.usable) for keys in zip(ours, theirs, strict=True)]
    partners = ways[0]
    for other in ways[1:]:
        # A looser way may add to a stricter one, but not overrule it.
        found = partners >= 0
        if (other[found] == partners[found]).all():
            partners = other
    found, lost = partners >= 0, (partners < 0) & wanted.usable
    if repeated := [key for key in np.flatnonzero(lost) if theirs[0].count(ours[0][key]) > 1]:
        raise InputError(
            f"{name} has {theirs[0].count(ours[0][repeated[0]])} bands named "
            f"{wanted.names[repeated[0]]}, and {wanted.owner} "
            f"{ours[0].count(ours[0][repeated[0]])}. Choose those of {wanted.owner}'s date(s) with "
            "--bands."
        )
    if not lost.any():
        return partners
    # Two codes, such as B8 and B8A, are two bands. Other names may be two words for one.
    coded = [np.array([bool(band_code(key)) for key in keys[0]]) for keys in (ours, theirs)]
    if len(partners) == len(given.usable) and (partners[found] == np.flatnonzero(found)).all():
        return partners if (lost & coded[0] & coded[1]).any() else None
    return partners if found.any() or (coded[0].all() and coded[1].all()) else None


def _refuse_other_sensor(ours: Keys, theirs: Keys, name: str, wanted: Bands) -> None:
    """B4 is the near infrared of Landsat 7, and the red of Landsat 8."""
    reflective = ([key for key in keys if _THERMAL.isdisjoint(key)] for keys in (ours, theirs))
    codes = [[code for key in keys if (code := band_code(key))] for keys in reflective]
    first, second = map(sensors_with, codes)
    if first and second and first.isdisjoint(second):
        raise InputError(
            f"By their codes, the bands of {name} are those of {' or '.join(sorted(second))}, and "
            f"{wanted.owner}'s are those of {' or '.join(sorted(first))}. The same code may be "
            f"another colour there. Give --wavelengths for both{wanted.in_training}, or the "
            "products' folders."
        )


def _keys(names: Sequence[str]) -> list[Keys]:
    """Ever looser: all the words, those that tell the bands apart, those but the date, the code."""

    def own(names: Sequence[str]) -> Keys:
        return [tuple(w for w in name if not re.fullmatch(r"\d+m", w)) for name in own_words(names)]

    undated = own(list(map(without_dates, names)) if band_dates(names) else names)
    codes = [(code,) if (code := band_code(name)) else name for name in undated]
    return [[tuple(words(name)) for name in names], own(names), undated, codes]


def _pair(ours: Sequence[Hashable], theirs: Sequence[Hashable], used: Array, have: Array) -> Array:
    """Keys that come several times pair in their order, if both sides have as many."""
    partners = np.full(len(ours), -1)
    for key in set(ours):
        first, second = ([k for k, one in enumerate(keys) if one == key] for keys in (ours, theirs))
        if len(first) != len(second) or not have[second][used[first]].any():
            first, second = [k for k in first if used[k]], [k for k in second if have[k]]
        if len(first) == len(second):
            partners[first] = second
    return partners


def pair_dates(wanted: Bands, given: Bands, name: str) -> list[tuple[Array, Array]]:
    """Flags of the wanted and of the given bands, for each date that both have."""
    ours, theirs = (dates_of(bands.wavelengths) for bands in (wanted, given))
    first, second = ([ours == k for k in np.unique(ours)], [theirs == k for k in np.unique(theirs)])
    used = np.array([wanted.usable[date].any() for date in first])
    have = np.array([given.usable[date].any() for date in second])
    partners = _pair([0] * len(first), [0] * len(second), used, have)
    if wanted.names and given.names and max(len(first), len(second)) > 1:
        keys = _date_names(wanted.names, first), _date_names(given.names, second)
        named = _pair(*keys, used, have)
        if (named[used] >= 0).any() and (named != partners)[named >= 0].any():
            partners = named
    pairs = [(first[k], second[j]) for k, j in enumerate(partners) if j >= 0 and used[k] & have[j]]
    if not pairs:
        raise InputError(
            f"{name} has its wavelengths {have.sum()} time(s), as a stack of dates does, and "
            f"{wanted.owner} {used.sum()} time(s). Choose the same dates with "
            f"--bands{wanted.in_training}."
        )
    return pairs


def _date_names(names: Sequence[str], dates: list[Array]) -> list[frozenset[str]]:
    """The words that all the bands of a date share."""
    return [
        frozenset.intersection(*(frozenset(words(names[k])) for k in np.flatnonzero(date).tolist()))
        for date in dates
    ]
