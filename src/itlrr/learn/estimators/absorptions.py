"""Matching a pixel's absorption features with those of a library. See docs/method.md."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes, pick
from itlrr.learn.estimators.angle import read_starts, unit_rows
from itlrr.learn.estimators.base import Estimator

FINE, WIDTHS = 6.0, (20.0, 60.0)
"""Deviations of Gaussians, in nm. A spectrum's features are its first smoothing less one of the
others: narrow ones tell clays apart, and broad ones iron oxides."""
FLOOR = 0.3
"""Of the median over the bands, that is added to each band's deviation in the image."""
LEAST_MATCH, CHANCE, MOST_MATCH = 0.45, 6.0, 0.8
"""The least cosine of a match is `CHANCE` / √ the independent bands, within the other two. Noise
and bare rock stay under it, for all of 500 entries."""
RESOLUTION = 10.0
"""In nm. Closer bands are not independent."""


def feature_filter(centres: Array, fine: float, width: float) -> Array:
    """Bands x bands. It is linear, so a mixture has the features of its parts."""
    apart = centres[:, None] - centres
    near, wide = (np.exp(-((apart / sigma) ** 2) / 2) for sigma in (fine, width))
    return near / near.sum(axis=0) - wide / wide.sum(axis=0)


class _Scale(NamedTuple):
    """What is matched at one width."""

    filter: Array
    ground: Array
    """The direction of the image's median features, or 0."""
    references: Array
    """Bands x entries, of length 1."""
    shared: Array
    """The cosine of each with the `ground`."""


@dataclass(eq=False)
class Absorptions(Estimator, kind="absorptions"):
    """A class's score is the best cosine between the features of a pixel and one of its entries.

    The cosine is taken with and without the image's common ground, and the better counts.
    """

    takes = "spectra"
    centres: Any
    references: Any = None
    starts: Any = None
    """Each class's first reference."""
    fine: float = FINE
    widths: Any = field(default_factory=lambda: np.array(WIDTHS))
    floor: float = FLOOR
    least_match: float = LEAST_MATCH
    classes: Any = None
    scales: list[_Scale] = field(default_factory=list, repr=False)
    """For the image in hand. A model file does not hold them."""

    def fit(self, x: Array, y: Array) -> Self:
        order = np.argsort(y, kind="stable")
        self.classes, self.starts = np.unique(y[order], return_index=True)
        self.references = x[order].astype(np.float32)
        count = 1 + np.minimum(np.diff(np.sort(self.centres)) / RESOLUTION, 1).sum()
        self.least_match = float(np.clip(CHANCE / np.sqrt(count), LEAST_MATCH, MOST_MATCH))
        return self.for_image(None)

    def for_image(self, pixels: Array | None) -> Self:
        """From a sample of its spectra. Bands in which those vary much count less."""
        scales = []
        for width in self.widths:
            matrix, ground = feature_filter(self.centres, self.fine, width), 0 * self.centres
            if pixels is not None:
                features = pixels @ matrix / (np.abs(pixels).mean(axis=1, keepdims=True) + 1e-30)
                deviations = features.std(axis=0) + 1e-6
                gains = 1 / np.sqrt(deviations / np.median(deviations) + self.floor)
                matrix, ground = matrix * gains, unit_rows(np.median(features, 0)[None] * gains)[0]
            references = unit_rows(self.references @ matrix).T
            parts = matrix, ground, references, ground @ references
            scales.append(_Scale(*(np.ascontiguousarray(one, np.float32) for one in parts)))
        return replace(self, scales=scales)

    def cosines(self, x: Array) -> Array:
        """Pixels x entries."""
        # Rounding is all that a flat spectrum has, and it must match nothing.
        x, total = np.asarray(x, np.float32), np.float32(0)
        least = 1e-4 * np.linalg.norm(x, axis=1, keepdims=True) + np.float32(1e-30)
        for scale in self.scales:
            features = x @ scale.filter
            features /= np.maximum(np.linalg.norm(features, axis=1, keepdims=True), least)
            plain, shared = features @ scale.references, (features @ scale.ground)[:, None]
            partial = plain - shared * scale.shared
            partial /= np.sqrt(np.maximum(1 - shared**2, 1e-4))
            partial /= np.sqrt(np.maximum(1 - scale.shared**2, 1e-4))
            total = total + np.maximum(plain, partial, out=partial)
        return np.asarray(total / len(self.scales))

    def decision_function(self, x: Array) -> Array:
        return np.maximum.reduceat(self.cosines(x), self.starts, axis=1)

    def entry(self) -> dict[str, Any]:
        return pick(self, "kind centres references starts fine widths floor least_match")

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        references = entry["references"].array("f4", None, sizes.bands)
        if len(widths := entry["widths"].array("f8", None)) > 8 or not (widths > 0).all():
            entry["widths"].refuse("up to 8 positive widths")
        return cls(
            entry["centres"].array("f8", sizes.bands),
            references,
            read_starts(entry["starts"], len(sizes.ids), len(references)),
            entry["fine"].positive(),
            widths,
            entry["floor"].positive(),
            entry["least_match"].number(0, 1),
            np.array(sizes.ids),
        ).for_image(None)
