"""Clusters of pixels, fitted to a sample and then applied to any tile. See docs/method.md."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.kmeans import kmeans, nearest_centre, squared_distances
from itlrr.core.pixels.moments import Moments, gram, principal_axes
from itlrr.core.runtime.threads import Map
from itlrr.core.steps.logarithm import find_knee, log_scale
from itlrr.errors import InputError, check_integer, notice
from itlrr.learn.estimators.angle import unit_rows
from itlrr.learn.estimators.views import View, source, views_for
from itlrr.learn.predictors.base import FitContext, Layers, Predictor
from itlrr.learn.samples import Samples

WEIGHTS = {"shape": 0.5, "features": 1.0}
"""The features hold the brightness already, so the view of the spectra adds nothing."""
COMPONENTS, EVENNESS = 32, 0.15
"""Each component is divided by this power of its deviation, so faint ones count a little."""
ANCHORS, NEIGHBOURS, GRAPHS = 200, 8, 6
"""One graph's clusters depend on where its anchors fell. Those of several hardly do."""
STARTS = 32
"""Starts of the last k-means: enough for most seeds to reach the same optimum."""
STEPS = 30
"""Steps of a random walk on the graph: enough to cross a material, and too few to leave it."""
OWN_WEIGHT = 0.7
"""The weight of a pixel's components beside its place in the graph, which alone makes islands."""
PROTOTYPES = 256
"""The points that draw the clusters' borders for all pixels. The time to map grows with them."""
MAX_CLUSTERS = 255
CHOICES = range(2, 13)
"""Without a number of clusters. More would not be told apart on a map."""
LEAST_GAIN = 0.1
"""One more cluster is chosen while it removes this share of the spectra's scatter. Splitting noise
removes less."""


@dataclass(frozen=True)
class KMeansClusters(Predictor):
    """The usual method, on the values as they are. Its layer is the "cluster".

    A pixel has the cluster of its nearest prototype.
    """

    default_features = "raw"
    n_random = 8000
    """The pixels that are clustered. A material on 1% of the scene has 80 of them."""
    background_seed = 0
    """Every seed gets the same pixels, so that the map changes as little as it can."""
    count: int | None = None
    centre: Any = None
    prototypes: Any = None
    ids: Any = None
    """The id of each prototype's cluster: 1 is the largest."""

    def fit(self, training: Samples, context: FitContext) -> Self:
        sample, (thread_map, progress) = context.background, context.job
        progress("Finding the clusters", 0, 1)
        count = _checked_count(self.count, sample, thread_map)
        fitted = self._with_space(sample)
        prototypes, owners = fitted._find(points := fitted.points(sample), count, thread_map)
        sizes = np.bincount(owners[nearest_centre(points, prototypes)], minlength=owners.max() + 1)
        ids = (np.argsort(np.argsort(-sizes, kind="stable"))[owners] + 1).astype(np.uint8)
        progress("Finding the clusters", 1, 1)
        return replace(fitted, count=int(ids.max()), prototypes=prototypes, ids=ids)

    def layers(self, samples: Samples, wanted: Collection[str] = ()) -> Layers:
        return {"cluster": self.ids[nearest_centre(self.points(samples), self.prototypes)]}

    def points(self, samples: Samples) -> Array:
        """In the space of the prototypes."""
        return samples.features - self.centre

    def _with_space(self, sample: Samples) -> Self:
        return replace(self, centre=sample.features.mean(0, dtype=np.float64).astype(np.float32))

    def _find(self, points: Array, count: int, thread_map: Map) -> tuple[Array, Array]:
        """The prototypes, and the cluster of each."""
        centres = kmeans(points, count, self.seed, thread_map=thread_map)[0]
        return centres, np.arange(len(centres))


@dataclass(frozen=True)
class GraphClusters(KMeansClusters):
    """k-means on the pixels' places in a graph of like pixels."""

    default_features = "medium"
    views: tuple[View, ...] = ()
    axes: Any = None
    """From the joined views to the space of the prototypes."""

    def points(self, samples: Samples) -> Array:
        return _joined(self.views, samples) @ self.axes - self.centre

    def _with_space(self, sample: Samples) -> Self:
        names = [name for name in views_for(sample.spectra.shape[1]) if name in WEIGHTS]
        views = tuple(View.fit(name, getattr(sample, source(name))) for name in names)
        moments = Moments.of(_joined(views, sample))
        variances, axes = (part[..., :COMPONENTS] for part in principal_axes(moments.covariance))
        gains = (variances + 1e-6 * variances[0] + 1e-30) ** (-EVENNESS / 2)
        axes = (axes * gains / (np.sqrt(variances @ gains**2) or 1)).astype(np.float32)
        return replace(self, views=views, axes=axes, centre=(moments.mean @ axes).astype("f4"))

    def _find(self, points: Array, count: int, thread_map: Map) -> tuple[Array, Array]:
        # The graphs are the same for every seed, so that a map does not turn on a near tie.
        walks = thread_map(partial(_after_a_walk, points, count), [[0, k] for k in range(GRAPHS)])
        joined = np.hstack([*(walk / np.sqrt(GRAPHS) for walk in walks), OWN_WEIGHT * points])
        axes = principal_axes(Moments.of(joined, thread_map).covariance)[1]
        joined = (joined @ axes[:, : count + COMPONENTS]).astype(np.float32)
        groups = kmeans(joined, count, self.seed, STARTS, thread_map=thread_map)[1]
        share = max(PROTOTYPES // count, 1)
        parts = [kmeans(points[groups == k], share, 0, 1, 10)[0] for k in np.unique(groups)]
        return np.vstack(parts), np.repeat(np.arange(len(parts)), list(map(len, parts)))


def _joined(views: tuple[View, ...], samples: Samples) -> Array:
    return np.hstack(
        [WEIGHTS[v.name] * v.transform(getattr(samples, source(v.name))) for v in views]
    )


def _after_a_walk(points: Array, count: int, seed: list[int]) -> Array:
    """Each point's direction among the leading eigenvectors of a graph that links it to anchors."""
    anchors = kmeans(points, max(ANCHORS, 4 * count), seed, 1, 8, spread=False)[0]
    distances = squared_distances(points, anchors)
    near = np.argpartition(distances, min(NEIGHBOURS, len(anchors)) - 1, axis=1)[:, :NEIGHBOURS]
    distances = np.take_along_axis(distances, near, 1)
    weights = np.exp(-distances / (distances.mean(axis=1, keepdims=True) + 1e-12))
    links = np.zeros((len(points), len(anchors)), np.float32)
    np.put_along_axis(links, near, weights / weights.sum(axis=1, keepdims=True), 1)
    links /= np.sqrt(links.sum(axis=0) + 1e-12)
    values, vectors = (part[..., : 3 * count] for part in principal_axes(gram(links)))
    return unit_rows(links @ (vectors * values**STEPS))


def _checked_count(count: int | None, sample: Samples, thread_map: Map) -> int:
    distinct = len({row.tobytes() for row in np.asarray(sample.spectra[:])})
    if distinct < (count or 2):
        raise InputError(
            f"The image has only {distinct} different spectra, too few for {count or 2} clusters. "
            "Ask for fewer, or check the mask."
        )
    if count is not None:
        return count
    some = np.asarray(sample.spectra[:: len(sample.spectra) // 1500 + 1], np.float32)
    some = log_scale(some, find_knee(some))
    some -= some.mean(axis=0)

    def scatter(n: int) -> float:
        centres, groups = kmeans(some, n, 0, 4)
        return float(np.sum((some - centres[groups]) ** 2, dtype=np.float64))

    choices = [n for n in CHOICES if n <= distinct]
    scatters = np.array(list(thread_map(scatter, choices)))
    count = choices[np.append(scatters[1:] >= (1 - LEAST_GAIN) * scatters[:-1], True).argmax()]
    notice(f"Chose {count} clusters. For another number, give -n.")
    return count


def check_cluster_count(n: Any) -> int | None:
    if n is not None and check_integer("The number of clusters", n, 2) > MAX_CLUSTERS:
        raise InputError(f"A map holds up to {MAX_CLUSTERS} clusters, not {n}. Ask for fewer.")
    return None if n is None else int(n)
