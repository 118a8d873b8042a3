"""How much each pixel differs between two dates, against what unchanged ground does.

No threshold is fitted to a histogram, which would find change in any pair. docs/method.md has the
steps. A difference is a squared Mahalanobis length, with the covariance of unchanged ground.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.kmeans import kmeans, nearest_centre
from itlrr.core.pixels.spectral_clusters import robust_scale

MAX_GROUPS = 16
"""More bands are averaged in this many groups, so that their noise does not hide a change."""
STABLE_SHARE = 0.4
"""The light is first matched on this share of the pixels, so that most of a scene may change."""
SLIGHT = 0.2
"""The variance, over the scene's own, of the differences that growth and moisture make."""
KINDS, STEADY = 12, 0.02
"""Steady kinds of ground, such as a lab's, are allowed less than `SLIGHT`, down to this share."""
TAIL = 3
"""Nearly all of a kind of unchanged ground differs by less than this many times its median."""
EDGE_MARGIN = 1.5
"""Edges across the images' misalignment show more of it than the median edge does."""
CUT = 2
"""A change is this many times the difference that is expected of the pixel."""
BLUR_RADIUS, BLUR_RANGE = 2, 1.5
"""Neighbours are averaged, unless their logarithms differ by more than the range."""
NEIGHBOURS = (0, 1), (0, -1), (1, 0), (-1, 0)


def unchanged_pixels(before: Array, after: Array) -> Array:
    """Least trimmed squares from a few guesses of the light, and then all that agree with it."""
    guesses = [(np.ones(before.shape[1]), np.zeros(before.shape[1]))]
    guesses += [_matched(scale(before), scale(after)) for scale in (robust_scale, _moments)]
    groups, found = _grouping(_spread(before)), []
    for gains, offsets in guesses:
        for _ in range(6):
            squares = _squares((after * gains + offsets - before) @ groups)
            kept = squares <= (limit := np.quantile(squares, STABLE_SHARE))
            gains, offsets = _matched(_moments(before[kept]), _moments(after[kept]))
        found.append((limit, kept))
    kept = min(found, key=lambda one: one[0])[1]
    for _ in range(8):
        light = Light.of(before, after, kept)
        squares = _squares((after * light.gains + light.offsets - before) @ light.axes)
        kept = squares <= TAIL * np.median(squares[kept]) + light.slight
    return kept


@dataclass(frozen=True)
class Light:
    """The gains and offsets with which unchanged ground looks after as it did before."""

    gains: Array
    offsets: Array
    axes: Array
    """From the bands to components in which unchanged ground differs by about 1."""
    slight: float
    """The part of the usual difference that `SLIGHT` stands for."""

    @classmethod
    def of(cls, before: Array, after: Array, kept: Array) -> Self:
        gains, offsets = _matched(_moments(before[kept]), _moments(after[kept]))
        # A cloud or a change inflates the spread of one date only.
        unit = np.minimum(_spread(before), _spread(after) * gains)
        unit = np.where(unit > 0, unit, np.maximum(_spread(before), _spread(after) * gains))
        groups = _grouping(unit)
        apart = (after[kept] * gains + offsets - before[kept]) @ groups
        variances, axes = np.linalg.eigh(apart.T @ apart / len(apart))
        slight = float(np.sum(SLIGHT / (variances + SLIGHT)))
        return cls(gains, offsets, groups @ axes / np.sqrt(variances + SLIGHT), slight)

    def components(self, before: Array, after: Array) -> Array:
        """2 x pixels x components."""
        axes = self.axes, self.gains[:, None] * self.axes
        first, second = (one @ own for one, own in zip((before, after), axes, strict=True))
        return np.array([first, second + self.offsets @ self.axes])


@dataclass(frozen=True)
class ChangeScore:
    light: Light
    usual: float
    """The median difference of unchanged ground."""
    edge_share: float
    """The share of an edge's contrast that the images' misalignment shows as a difference."""
    kinds: tuple[tuple[Array, Array], ...] = ()
    """For each date, the centres of some kinds of ground, and what more each may differ by."""

    @classmethod
    def fit(cls, before: Array, after: Array) -> Self:
        """Each is pixels x 5 x bands: some pixels and their `NEIGHBOURS`, or else themselves."""
        # With less noise, a faint change is not taken for unchanged ground.
        kept = unchanged_pixels(*(one.mean(axis=1, dtype=np.float64) for one in (before, after)))
        light = Light.of(before[:, 0].astype(np.float64), after[:, 0].astype(np.float64), kept)
        around = light.components(before, after)
        own = around[:, :, 0]
        squares = _squares(own[1] - own[0])
        edges = _squares(around[:, :, 1:] - own[:, :, None]).mean(axis=2).min(axis=0)
        usual = float(np.median(squares[kept]))
        steep = edges > max(np.quantile(edges, 0.8), 0)
        share = np.median((squares[steep] - usual) / edges[steep]) if steep.any() else 0
        kinds = []
        for points in own:
            centres, groups = kmeans(points, KINDS, 0, 1, 10)
            typical = np.array([np.median(squares[groups == k]) for k in range(len(centres))])
            kinds.append((centres, np.clip(TAIL * typical, STEADY * light.slight, light.slight)))
        return cls(light, usual, EDGE_MARGIN * float(np.clip(share, 0, 1)), tuple(kinds))

    def __call__(self, before: Array, after: Array, valid: Array) -> Array:
        """An image, from the spectra of its `valid` pixels. Over 1 is change, and NaN no data."""
        own = self.light.components(before, after)
        pairs = zip(own, self.kinds, strict=True)
        allowed = np.min([more[nearest_centre(one, at)] for one, (at, more) in pairs], axis=0)
        edges = np.min([_edges(one, valid) for one in own], axis=0)
        expected = self.usual + allowed + self.edge_share * edges
        logs = np.full(valid.shape, np.nan, np.float32)
        logs[valid] = np.log(_squares(own[1] - own[0]) / expected + CUT)
        return np.sqrt(np.maximum(np.exp(_blurred(logs)) - CUT, 0) / CUT)


def _squares(differences: Array) -> Array:
    return np.einsum("...i,...i->...", differences, differences)


def _moments(values: Array) -> tuple[Array, Array]:
    return values.mean(axis=0), values.std(axis=0)


def _spread(values: Array) -> Array:
    return np.abs(values - np.median(values, axis=0)).mean(axis=0)


def _matched(wanted: tuple[Array, Array], own: tuple[Array, Array]) -> tuple[Array, Array]:
    """The gains and offsets from each band's `own` centre and spread to the `wanted` ones."""
    varies = (wanted[1] > 1e-6 * np.abs(wanted[0])) & (own[1] > 1e-6 * np.abs(own[0]))
    gains = np.divide(wanted[1], own[1], np.ones(len(varies)), where=varies)
    return gains, wanted[0] - gains * own[0]


def _grouping(unit: Array) -> Array:
    """Bands x groups: the means of runs of bands, each in its `unit`."""
    count = min(len(unit), MAX_GROUPS)
    members = np.eye(count)[np.arange(len(unit)) * count // len(unit)]
    return members / members.sum(axis=0) / np.where(unit > 0, unit, np.inf)[:, None]


def _shifted(image: Array, down: int, across: int) -> Array:
    """The neighbour of each pixel of an image that has a margin of `BLUR_RADIUS`."""
    rows, columns = (size - 2 * BLUR_RADIUS for size in image.shape[:2])
    return image[BLUR_RADIUS + down :, BLUR_RADIUS + across :][:rows, :columns]


def neighbour_rows(valid: Array) -> Array:
    """Valid pixels x 4: the rows of their `NEIGHBOURS`, or their own where one is not valid."""
    own = np.arange(np.count_nonzero(valid))
    numbers = np.full(np.add(valid.shape, 2 * BLUR_RADIUS), -1)
    _shifted(numbers, 0, 0)[valid] = own
    rows = np.column_stack([_shifted(numbers, *step)[valid] for step in NEIGHBOURS])
    return np.where(rows < 0, own[:, None], rows)


def _edges(points: Array, valid: Array) -> Array:
    return np.mean([_squares(points[rows] - points) for rows in neighbour_rows(valid).T], axis=0)


def _blurred(image: Array) -> Array:
    """A bilateral filter, with a deviation of one pixel. NaN stays."""
    padded = np.pad(image, BLUR_RADIUS, constant_values=np.nan)
    total, weight = np.zeros((2, *image.shape), np.float32)
    for down, across in np.ndindex(2 * BLUR_RADIUS + 1, 2 * BLUR_RADIUS + 1):
        down, across = down - BLUR_RADIUS, across - BLUR_RADIUS
        apart = _shifted(padded, down, across) - image
        share = np.exp(-(down**2 + across**2 + (apart / BLUR_RANGE) ** 2) / 2)
        known = share > 0
        np.add(total, share * apart, total, where=known)
        np.add(weight, share, weight, where=known)
    return image + total / np.maximum(weight, 1)
