"""The gains and offsets that lay one image's clusters of spectra on another's.

Clusters are paired by unbalanced optimal transport, so that a cloud finds no partner and the mix of
classes may differ. docs/method.md has the steps. Squared distances are in units of the training
images' total variance.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.kmeans import squared_distances
from itlrr.core.pixels.moments import whitening
from itlrr.core.pixels.spectral_clusters import POWER, SpectralClusters, weighted_median

BLUR, REACH = 0.05, 0.25
"""The squared distances within which partners are all alike, and beyond which they fall away."""
STEPS = 25
CLOUD_DISTANCE, MIN_CLEAR = 4 * REACH, 0.25
"""Ground that is brighter and this far from all known ground is taken for cloud or snow, but this
share of an image is always taken to be clear."""
CLOUD_COST = 0.15
"""The overlap counts by this power of the clear share. With 0, any ground could be called cloud,
and with 0.5 a large cloud is squeezed onto the ground."""
KNOWN = 0.9
"""An image needs no matching if it has this share of the known pixels that any matching gives."""
PLAIN = 0.97
"""If so much of a matched image's clear ground is known, the matching is beyond doubt."""
MAX_STRETCH = 2.0
"""Haze seldom halves the contrast. One material's shading would have to be stretched further."""
UNCHANGED, UNITS, GAIN, GAIN_AND_OFFSET, SMOOTH, EACH_BAND = range(6)
"""The kinds of matching, from the simplest. SMOOTH's gain and offset are linear in the band."""
MIN_OVERLAP = {UNITS: 0, GAIN: 0.48, GAIN_AND_OFFSET: 0.48, SMOOTH: 0.55, EACH_BAND: 0.6}
"""The same ground has 0.78, other dates over 0.6, and one class of four under 0.45. With less, too
few kinds of ground are in common to tell another light from another material."""
TOLERANCE = 3
"""A simpler matching may fall this many times as far short of a full overlap as the best does. The
mix of classes sways it less."""
NOISE = 0.01
"""So much overlap comes from fitting the clusters' own noise."""
CLEAR_GAIN = 0.03
"""An image in the same light falls short of a full overlap by no more than `TOLERANCE` times what a
gain and an offset leave, and this. That held for crops and single classes of 20 scenes."""
FAINT = 10
"""No ground is this many times darker than the darkest of the training images."""
UNIT_FACTORS = np.array([1e-4, 1e-2, 1, 1e2, 1e4])
"""Files store a reflectance of 1 as 1, as 100 or as 10,000."""


class Matching(NamedTuple):
    """values x gains + offsets, and how well the image then fits the training images."""

    kind: int
    gains: Array
    offsets: Array
    known: float
    """The share of its pixels that lie near ground of the training images."""
    known_if_clear: float
    """The same share, of the pixels that are not taken for cloud."""
    overlap: float
    """The share of both that is paired, without the clouds."""
    merit: float
    """The overlap, less a little for the share that is taken for cloud."""


class Radiometry:
    """Compares a new image with the training images."""

    def __init__(self, training: SpectralClusters, image: SpectralClusters) -> None:
        self._training, self._image = training, image
        # The root lets rare kinds of ground count, and so lets the mix count less.
        roots = np.sqrt(image.shares), np.sqrt(training.shares)
        self._weights = [root / root.sum() for root in roots]
        usual = np.sqrt(training.usual(training.shares, 6))
        self._mean, deviation = training.moments(usual)
        self._deviation = np.where(deviation > 1e-6 * np.abs(self._mean), deviation, np.inf)
        points = self._standardised(training.means)
        # The singular vectors spare an eigenproblem as large as the number of bands.
        basis = np.linalg.svd(points, full_matrices=False)[2].T
        covariance = (points @ basis).T * (usual / usual.sum()) @ (points @ basis)
        self._axes = basis @ whitening(covariance, POWER, 0.1)
        self._points = points @ self._axes
        between = squared_distances(self._points, self._points)
        apart = np.sort(between)[:, :2].max(axis=1)
        self._grain = weighted_median(apart, self._weights[1])
        own = np.maximum(between - self._grain, 0)
        self._full = self._plan(own, BLUR, self._weights[1]).sum()
        usual_shares = image.usual(image.shares), training.usual(training.shares)
        gains = self._solved(GAIN, *usual_shares)[0]
        self._factor = UNIT_FACTORS[np.abs(np.log(UNIT_FACTORS / gains[0])).argmin()]
        self.unchanged = self._rated(UNCHANGED, 1.0, 0.0)
        if self._factor > 1 and self._has_smaller_units(gains):
            self.unchanged = self.unchanged._replace(known=0, known_if_clear=0, overlap=0, merit=0)
        # Haze or less light may move all ground onto other known ground, such as asphalt.
        moved = self._refined(GAIN_AND_OFFSET, *self._solved(GAIN_AND_OFFSET, *usual_shares))
        allowed = TOLERANCE * max(self._full - moved.overlap, 0) + CLEAR_GAIN
        self._is_moved = self._full - self.unchanged.overlap > allowed

    @property
    def is_alike(self) -> bool:
        """Whether it is plain that the image needs no matching."""
        return self.unchanged.known >= KNOWN and not self._is_moved

    def _has_smaller_units(self, gains: Array) -> bool:
        """Such values all lie near 0, and so would pass for water or shadow."""
        own, known = (
            (c.means**2 + c.variances).mean(axis=1) for c in (self._image, self._training)
        )
        overlap = self._refined(GAIN, gains, 0 * gains).overlap
        return FAINT**2 * own.max() < known.min() or overlap >= MIN_OVERLAP[GAIN]

    def best(self) -> Matching:
        """The simplest matching that leaves about as few pixels unknown as any."""
        if self.is_alike:
            return self.unchanged
        candidates = list(self._candidates())
        top = max([self.unchanged, *candidates], key=lambda one: one.merit)
        is_clouded = self.unchanged.known_if_clear >= KNOWN and (
            self.unchanged.merit >= KNOWN * top.merit
        )
        is_known = is_clouded or self.unchanged.known >= KNOWN * top.known
        if top is self.unchanged or (is_known and not self._is_moved):
            return self.unchanged
        # To squeeze an image into one class also leaves no pixel unknown.
        full = max(self._full, top.overlap)
        least = top.overlap - (TOLERANCE - 1) * (full - top.overlap) - NOISE
        chosen = next(c for c in candidates if c.known >= 0.99 * top.known and c.overlap >= least)
        is_sound = chosen.overlap >= MIN_OVERLAP[chosen.kind] and chosen.known_if_clear > 0.5
        return chosen if is_sound else self.unchanged

    def _candidates(self) -> Iterator[Matching]:
        """The best of each kind. Each begins from the last kind, and from a few guesses."""
        image, training = self._image, self._training
        brightness, usual = image.means.mean(axis=1), training.usual(training.shares)
        middle = weighted_median(brightness, image.shares)
        halves = (image.shares * half for half in (brightness <= middle, brightness >= middle))
        guesses = [(image.usual(shares), usual) for shares in (image.shares, *halves)]
        guesses.append((guesses[0][0] ** 0.3, usual**0.3))
        if (factor := self._factor) != 1:
            yield self._rated(UNITS, factor, 0.0)
        # A slight change of light must not be read as a great one, which lands on another class.
        yield (near := self._refined(GAIN, factor * self.unchanged.gains, self.unchanged.offsets))
        for kind in (GAIN, GAIN_AND_OFFSET, SMOOTH, EACH_BAND):
            starts = [(one.gains, one.offsets) for one in (self.unchanged, near)]
            starts += [self._solved(kind, *guess) for guess in guesses]
            found = [self._refined(kind, *start) for start in starts]
            if found := [one for one in found if kind < SMOOTH or self._is_plausible(one)]:
                yield (near := max(found, key=lambda one: one.merit))

    def _is_plausible(self, matching: Matching) -> bool:
        level = np.maximum(np.abs(self._mean), self._deviation)
        return bool(np.median(np.abs(self._mean - matching.offsets) / level) < MAX_STRETCH)

    def _refined(self, kind: int, gains: Array, offsets: Array) -> Matching:
        """Pair the clusters, match the moments of the pairs, and repeat with less blur."""
        for step in range(STEPS):
            plan = self._plan(self._distances(gains, offsets), BLUR * max(1, 3 * 0.85**step))
            gains, offsets = self._solved(kind, plan.sum(axis=1), plan.sum(axis=0))
        return self._rated(kind, gains, offsets)

    def _solved(self, kind: int, own: Array, wanted: Array) -> tuple[Array, Array]:
        """Match each band's mean and deviation, with these weights for the two sets of clusters."""
        (mean, deviation), target = self._image.moments(own), self._training.moments(wanted)
        ones = np.ones(len(mean))
        if kind == EACH_BAND:
            gains = np.divide(target[1], deviation, ones, where=deviation > 1e-6 * np.abs(mean))
            return gains, target[0] - gains * mean
        slope = np.linspace(-1, 1, len(mean))[:, None]
        shapes = slope ** np.arange(1 + (kind == SMOOTH))
        of_gains = np.vstack([shapes * mean[:, None], shapes * deviation[:, None]])
        of_offsets = np.vstack([shapes, 0 * shapes]) * (kind != GAIN)
        scale = np.tile(self._deviation, 2)
        columns = np.hstack([of_gains, of_offsets]) / scale[:, None]
        # Equal columns keep large units from hiding the offset.
        lengths = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
        solution = np.linalg.lstsq(columns / lengths, np.concatenate(target) / scale)[0] / lengths
        gains, offsets = solution.reshape(2, -1) @ shapes.T
        return np.maximum(gains, 1e-30), offsets * (kind != GAIN)

    def _standardised(self, spectra: Array) -> Array:
        """Bright and rare ground varies more, so the scale is logarithmic far from the mean."""
        return 2 * np.arcsinh((spectra - self._mean) / (2 * self._deviation))

    def _distances(self, gains: Array | float, offsets: Array | float) -> Array:
        points = self._standardised(self._image.means * gains + offsets) @ self._axes
        return np.maximum(squared_distances(points, self._points) - self._grain, 0)

    def _plan(self, distances: Array, blur: float, own: Array | None = None) -> Array:
        """How much of each cluster is paired with each other, by Sinkhorn's iteration."""
        own, wanted = self._weights[0] if own is None else own, self._weights[1]
        power = REACH / (REACH + BLUR)
        kernel = np.exp(-np.minimum(distances / blur, 200)) * np.outer(own, wanted)
        columns = np.ones(len(wanted))
        for _ in range(6):
            rows = (own / (kernel @ columns)) ** power
            columns = (wanted / (rows @ kernel)) ** power
        return rows[:, None] * kernel * columns

    def _rated(self, kind: int, gains: Array | float, offsets: Array | float) -> Matching:
        distances, image = self._distances(gains, offsets), self._image
        nearest = distances.min(axis=1)
        is_brighter = self._standardised(image.means * gains + offsets).mean(axis=1) > 0
        is_clear = ~(is_brighter & (nearest > CLOUD_DISTANCE))
        known = float(image.shares @ np.exp(-nearest / (2 * REACH)))
        clear = max(self._weights[0] @ is_clear, MIN_CLEAR)
        known_if_clear = known / max(image.shares @ is_clear, MIN_CLEAR)
        overlap, ones = self._plan(distances, BLUR).sum() / np.sqrt(clear), np.ones(len(self._mean))
        figures = known, known_if_clear, overlap, overlap * clear**CLOUD_COST
        return Matching(kind, gains * ones, offsets * ones, *figures)
