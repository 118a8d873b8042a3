"""Which band of an image has the name of which of a model's, and which date is which."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from itlrr.core.bands.band_lists import dates_of
from itlrr.core.bands.band_set import Bands
from itlrr.core.bands.names import band_code, own_words, words
from itlrr.core.data.cube import Array
from itlrr.errors import InputError


def pair_names(wanted: Bands, given: Bands, name: str) -> Array | None:
    """For each wanted band the given one, or -1. None where the names do not tell."""
    if not (wanted.names and given.names):
        return None
    ours, theirs = _keys(wanted.names), _keys(given.names)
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
            f"{wanted.names[repeated[0]]}, and the model {ours[0].count(ours[0][repeated[0]])}. "
            "Choose those of the model's date(s) with --bands."
        )
    if not lost.any():
        return partners
    # Two codes, such as B8 and B8A, are two bands. Other names may be two words for one.
    coded = [np.array([bool(band_code(key)) for key in keys[0]]) for keys in (ours, theirs)]
    if len(partners) == len(given.usable) and (partners[found] == np.flatnonzero(found)).all():
        return partners if (lost & coded[0] & coded[1]).any() else None
    return partners if found.any() or (coded[0].all() and coded[1].all()) else None


def _keys(names: Sequence[str]) -> list[list[tuple[str, ...]]]:
    """Ever looser: all the words, those that tell the bands apart, and the band's code."""
    own = [tuple(w for w in name if not re.fullmatch(r"\d+m", w)) for name in own_words(names)]
    codes = [(code,) if (code := band_code(name)) else name for name in own]
    return [[tuple(words(name)) for name in names], own, codes]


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
            f"{name} has its wavelengths {have.sum()} time(s), as a stack of dates does, and the "
            f"model {used.sum()} time(s). Choose the same dates with --bands, here or in training."
        )
    return pairs


def _date_names(names: Sequence[str], dates: list[Array]) -> list[frozenset[str]]:
    """The words that all the bands of a date share."""
    return [
        frozenset.intersection(*(frozenset(words(names[k])) for k in np.flatnonzero(date).tolist()))
        for date in dates
    ]
