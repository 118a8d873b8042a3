"""A random sample in each stratum of a map, and the estimates from it.

Stehman (2014), "Estimating area and map accuracy for stratified random sampling when the strata
are different from the map classes". Where the strata are the map's classes, the estimates are those
of Olofsson et al. (2014), "Good practices for estimating area and assessing accuracy of land
change".
"""

from dataclasses import dataclass

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.learn.validation.metrics import ratio

Z = 1.96


@dataclass(frozen=True)
class StratifiedSample:
    """The methods take points x figures of flags, and give a fraction for each figure."""

    strata: Array
    """Each point's, counted from 0. Each stratum has two points or more, unless it is one pixel."""
    shares: Array
    """Each stratum's share of the area that was sampled."""

    @property
    def weights(self) -> Array:
        """The share of that area that each point stands for."""
        return (self.shares / np.bincount(self.strata))[self.strata]

    def ratio(self, part: Array, whole: Array) -> Array:
        """The share of the area flagged in `whole` that is flagged in `part` too."""
        return ratio(self.weights @ part, self.weights @ np.broadcast_to(whole, part.shape))

    def margin(self, part: Array, whole: Array) -> Array:
        """1.96 standard errors of that share."""
        whole = np.broadcast_to(whole, part.shape)
        residuals = part - np.nan_to_num(self.ratio(part, whole)) * whole
        sizes = np.bincount(self.strata)[self.strata, None]
        residuals -= self._means(residuals)[self.strata]
        variance = self.weights**2 @ (residuals**2 * sizes / np.maximum(sizes - 1, 1))
        return Z * ratio(np.sqrt(variance), self.weights @ whole)

    def interval(self, part: Array, whole: Array) -> Array:
        """Figures x 2: the ends of a 95% interval for that share.

        Where the sample misses the few pixels of a class that lie in a large stratum, their
        variance is missed with them, and the margin holds far too seldom. So each end also allows
        for the variance of one more such pixel, in the stratum where it would count most.
        """
        step = (self.shares / np.bincount(self.strata))[:, None] * (1 - 2 * self._means(part))
        step = step / (self.weights @ whole)
        unseen = np.column_stack([(sign * step).max(axis=0, initial=0) for sign in (-1, 1)])
        reach = np.hypot(self.margin(part, whole)[:, None], Z * unseen) * [-1, 1]
        return np.clip(self.ratio(part, whole)[:, None] + reach, 0, 1)

    def accuracy_interval(self, part: Array, whole: Array, may_join: Array | None = None) -> Array:
        """Figures x 2: the ends of a 95% interval for a share that is often near 1.

        It is the exact binomial interval at the sample's effective size (Korn and Graubard, 1998).
        Where every point is right the variance shows no size, so that of the weights bounds it.

        `may_join` flags the points in whose place an error could have joined the `whole` unseen, as
        a class's pixels do in another's stratum. The low end then allows for one more of those.
        """
        from scipy.special import betaincinv

        share, total = self.ratio(part, whole).clip(0, 1), self.weights @ whole
        by_variance = ratio(share * (1 - share), (self.margin(part, whole) / Z) ** 2)
        by_variance[share * (1 - share) < 1e-12] = np.nan
        size = np.fmin(ratio(total**2, self.weights**2 @ whole), by_variance)
        right, wrong = size * share, size * (1 - share)
        low = np.where(right == 0, 0, betaincinv(right, wrong + 1, 0.025))
        high = np.where(wrong == 0, 1, betaincinv(right + 1, wrong, 0.975))
        if may_join is not None:
            unseen = Z * (self.weights[:, None] * may_join).max(axis=0)
            low = share - np.hypot(share - low, share * ratio(unseen, total + unseen))
        return np.column_stack([low.clip(0), high])

    def _means(self, values: Array) -> Array:
        """Strata x figures."""
        sums = np.zeros((len(self.shares), values.shape[1]))
        np.add.at(sums, self.strata, values)
        return sums / np.bincount(self.strata)[:, None]


def allocate(sizes: Array, count: int) -> Array:
    """How many points each class gets, of a `count` that is no more than their pixels.

    Each has two if it can. Half of the rest go by area, which suits the overall accuracy, and half
    in equal parts, which suits the rare classes.
    """
    drawn, shares = np.minimum(sizes, 2), (sizes / sizes.sum() + 1 / len(sizes)) / 2
    wanted = drawn + (count - drawn.sum()) * shares
    for _ in range(count - drawn.sum()):
        drawn[np.argmax(np.where(drawn < sizes, wanted - drawn, -np.inf))] += 1
    return drawn


def draw_points(classes: Array, count: int, seed: int) -> Array:
    """Flat indices, at random within each class but 0, and in an order that betrays none."""
    rng, (ids, sizes) = (
        np.random.default_rng(seed),
        np.unique(classes[classes > 0], return_counts=True),
    )
    pairs = zip(ids, allocate(sizes, count), strict=True)
    drawn = [rng.choice(np.flatnonzero(classes == k), n, replace=False) for k, n in pairs]
    return rng.permutation(np.concatenate(drawn))
