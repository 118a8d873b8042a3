"""Mixtures of a library's spectra with known fractions, made to resemble an image's pixels."""

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.moments import gram, principal_axes
from itlrr.learn.mixtures.linear import LinearMixture

COUNT = 12000
PARTS = 0.2, 0.4, 0.4
"""The chances that a mixture has one, two or three spectra."""
FROM_IMAGE = 0.8
"""A class's chance is this much its share of the image, and otherwise that of any other."""
BRIGHTNESS = 0.15
"""The deviation of the logarithm of a mixture's brightness."""
VARIATION = 0.25
"""A library never has all of a class. So each mixture gains about this much of some entry's
difference from its class's mean."""
SPANNED = 20
"""Mixtures get what the image has beyond so many of their own principal axes. Without that, a
regression relies on details that differ between sensors, and fails with a foreign library."""


def make_mixtures(
    library: Array, codes: Array, linear: LinearMixture, pixels: Array, found: Array, seed: int
) -> tuple[Array, Array]:
    """The spectra of `COUNT` mixtures, and their fractions.

    `pixels` are a sample of the image, and `found` are their linear fractions.
    """
    rng, classes = np.random.default_rng(seed), len(linear.means)
    chances = FROM_IMAGE * found.mean(axis=0) + (1 - FROM_IMAGE) / classes
    chances = (chances / np.bincount(codes))[codes]
    *entries, varied = rng.choice(len(library), (len(PARTS) + 1, COUNT), p=chances / chances.sum())
    is_used = np.arange(len(PARTS))[:, None] <= rng.choice(len(PARTS), COUNT, p=PARTS)
    shares = rng.exponential(size=is_used.shape) * is_used
    spectra, fractions = np.zeros((COUNT, library.shape[1]), np.float32), np.zeros((COUNT, classes))
    for entry, share in zip(entries, shares / shares.sum(axis=0), strict=True):
        spectra += share[:, None] * library[entry]
        fractions[np.arange(COUNT), codes[entry]] += share
    spectra *= np.exp(rng.normal(0, BRIGHTNESS, (COUNT, 1)))
    spectra += rng.normal(0, VARIATION, (COUNT, 1)) * (library - linear.means[codes])[varied]
    # An image is often darker than a library, by the shade within its pixels.
    levels = np.abs(pixels).sum(axis=1) / (np.abs(found @ linear.means).sum(axis=1) + 1e-30)
    spectra *= np.clip(np.median(levels), 0.25, 4)
    axes = principal_axes(gram(spectra[:2000]))[1][:, : min(SPANNED, len(library))]
    beyond = (pixels - pixels @ axes @ axes.T).astype(np.float32)
    return spectra + beyond[rng.integers(len(pixels), size=COUNT)], fractions
