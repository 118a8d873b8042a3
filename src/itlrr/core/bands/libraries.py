"""Bringing a library's spectra to the bands and the scale of a cube."""

from dataclasses import replace
from typing import Any

import numpy as np

from itlrr.core.bands.band_lists import describe_among
from itlrr.core.bands.band_set import Bands
from itlrr.core.bands.matching import resampling
from itlrr.core.bands.pairing import pair_names
from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.library import SpectralLibrary, take_entries
from itlrr.errors import Detail, InputError, notice

MIN_OVERLAP = 0.25
"""The least share of the cube's bands. Visible and near infrared are a third of a full range."""
MAX_LACKING = 0.1
"""An entry that lacks more of the bands is left out. Otherwise those bands are."""
SCALES = {1: 2, 100: 200, 10_000: np.inf}
"""What a reflectance of 1 is stored as, and below which bright values then stay."""


def resampled(library: SpectralLibrary, cube: Cube, usable: Array) -> Array:
    """Entries x usable bands, with NaN where an entry does not cover a band."""
    wanted, count = Bands.of(cube, usable), library.spectra.shape[1]
    if wanted.wavelengths is None or library.wavelengths is None:
        named = Bands(np.ones(count, bool), names=tuple(library.band_names or ()))
        if (partners := pair_names(wanted, named, "the library")) is not None:
            return np.where(partners >= 0, library.spectra[:, partners], np.nan)[:, usable]
        lacking = "cube" if wanted.wavelengths is None else "library"
        if count not in (len(usable), usable.sum()):
            remedy = "Give them with --wavelengths." if lacking == "cube" else "Add them to it."
            raise InputError(
                f"The library has {count} channels and the cube {len(usable)} bands, and the "
                f"{lacking} has no wavelengths to match them by. {remedy}"
            )
        notice(f"The {lacking} has no wavelengths, so channels and bands are matched in order.")
        return library.spectra[:, usable] if count == len(usable) else library.spectra
    known = np.isfinite(library.spectra) & np.isfinite(library.wavelengths)
    spectra = np.full((len(library), usable.sum()), np.nan)
    patterns, kinds = np.unique(known, axis=0, return_inverse=True)
    for kind, channels in enumerate(patterns):
        if channels.any():
            rows = kinds.ravel() == kind
            weights = resampling(wanted, Bands(channels, library.wavelengths, library.fwhm))[0]
            values = library.spectra[np.ix_(rows, channels)] @ weights
            spectra[rows] = np.where(weights.any(axis=0), values, np.nan)
    return spectra


def complete_part(known: Array) -> tuple[Array, Array]:
    """Of spectra x bands: the spectra that lack few bands, and the bands that those all have."""
    usual = known.mean(axis=0) >= 0.5
    kept = np.count_nonzero(~known[:, usual], axis=1) <= MAX_LACKING * usual.sum()
    return kept, known[kept].all(axis=0) & kept.any()


def on_shared_bands(
    library: SpectralLibrary, cube: Cube, usable: Array
) -> tuple[SpectralLibrary, Array]:
    """The library in the bands that all its entries cover, and their flags among the usable."""
    spectra = resampled(library, cube, usable)
    kept, shared = complete_part(np.isfinite(spectra))
    if shared.sum() < max(MIN_OVERLAP * len(shared), min(3, len(shared))):
        span = library.wavelengths
        of = "" if span is None else f" ({np.nanmin(span):.0f} to {np.nanmax(span):.0f} nm)"
        raise InputError(
            f"The library{of} overlaps too little with the cube: it covers {shared.sum()} of its "
            f"{Bands.of(cube, usable)}. Check the wavelengths of both, or choose the bands that "
            "they share with --bands."
        )
    if lost := [name for name, keep in zip(library.names, kept, strict=True) if not keep]:
        notice(f"Left out {len(lost)} spectra that lack many of the bands: {', '.join(lost[:5])}.")
    if not shared.all():
        listed = describe_among(usable, ~shared)
        notice(f"Left out band(s) {listed}, which the library does not cover.", Detail)
    whole = replace(
        library, spectra=spectra[:, shared], wavelengths=None, fwhm=None, band_names=None
    )
    return take_entries(whole, kept), shared


def bright_level(spectra: Any) -> float:
    """The magnitude that all but a few of a library's values stay under.

    A field spectrum is wild where the air absorbs, so its highest values count for little.
    """
    usual, bright = np.nanquantile(np.abs(spectra), [0.85, 0.99])
    return float(min(bright, 2 * usual) if usual > 0 else bright)


def stored_one(level: float) -> int:
    """What a reflectance of 1 is stored as, among spectra with this `bright_level`."""
    return next(one for one, top in SCALES.items() if level < top)


def scale_factor(spectra: Array | float, pixels: Array) -> float:
    """From a library's values, or their `bright_level`, to those of some pixels of the cube."""
    theirs, ours = bright_level(spectra), float(np.nanquantile(np.abs(pixels), 0.99))
    if not (theirs > 0 and ours > 0) or 0.1 < ours / theirs < 10:
        return 1
    given, wanted = stored_one(theirs), stored_one(ours)
    if given != wanted:
        notice(
            f"The library seems to store a reflectance of 1 as {given:,}, and the cube as "
            f"{wanted:,}. They were brought to one scale."
        )
    if not 0.1 < (ratio := ours / theirs * given / wanted) < 10:
        notice(
            f"The cube's values are about {ratio:.2g} times the library's. Check that both are "
            "reflectance."
        )
    return wanted / given
