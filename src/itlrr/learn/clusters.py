"""Clusters of pixels, fitted to a sample and then applied to any tile. See docs/method.md."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from itlrr.core.cube import Array
from itlrr.core.logarithm import find_knee, log_scale
from itlrr.core.moments import CHUNK, Moments, gram, principal_axes
from itlrr.core.runtime import Job, Map, chunks, each
from itlrr.errors import InputError, notice
from itlrr.learn.classifiers.angle import unit_rows
from itlrr.learn.classifiers.views import View, source, views_for
from itlrr.learn.kmeans import kmeans, squared_distances
from itlrr.learn.samples import Samples

SAMPLE = 8000
"""Pixels that are clustered. A material on 1% of the scene has 80 of them."""
WEIGHTS = {"shape": 0.5, "features": 1.0}
"""The features hold the brightness already, so the view of the spectra adds nothing."""
COMPONENTS, EVENNESS = 32, 0.15
"""Each component is divided by this power of its deviation, so faint ones count a little."""
ANCHORS, NEIGHBOURS, GRAPHS = 200, 8, 6
"""One graph's clusters depend on where its anchors fell. Those of several hardly do."""
STARTS = 32
"""Of the last k-means: enough for most seeds to reach the same optimum."""
STEPS = 30
"""Of a random walk on the graph: enough to cross a material, and too few to leave it."""
OWN_WEIGHT = 0.7
"""Of a pixel's own place, beside its place in the graph. The graph alone cuts off tiny islands."""
PROTOTYPES = 256
"""They draw the clusters' borders for all other pixels. The time to map grows with them."""
CHOICES = range(2, 13)
"""Without a number of clusters. More would not be told apart on a map."""
LEAST_GAIN = 0.1
"""One more cluster is chosen while it removes this share of the spectra's scatter. Splitting noise
removes less."""


@dataclass(frozen=True)
class Clusters:
    """A pixel has the cluster of its nearest prototype."""

    views: tuple[View, ...]
    axes: Array | None
    """From the joined views to the prototypes' space, or None if that is the features'."""
    centre: Array
    prototypes: Array
    ids: Array
    """Of each prototype's cluster: 1 is the largest."""

    @property
    def count(self) -> int:
        return int(self.ids.max())

    def points(self, samples: Samples) -> Array:
        if self.axes is None:
            return samples.features - self.centre
        return _joined(self.views, samples) @ self.axes - self.centre

    def __call__(self, samples: Samples, job: Job) -> dict[str, Array]:
        found = np.empty(len(samples.features), self.ids.dtype)

        def fill(part: slice) -> None:
            points = self.points(samples.take(part))
            found[part] = self.ids[squared_distances(points, self.prototypes, False).argmin(axis=1)]

        each(job.thread_map, fill, chunks(len(found), CHUNK))
        return {"cluster": found}


def _joined(views: tuple[View, ...], samples: Samples) -> Array:
    return np.hstack(
        [WEIGHTS[v.name] * v.transform(getattr(samples, source(v.name))) for v in views]
    )


def fit_clusters(sample: Samples, count: int | None, seed: int, thread_map: Map = map) -> Clusters:
    names = [name for name in views_for(sample.spectra.shape[1]) if name in WEIGHTS]
    views = tuple(View.fit(name, getattr(sample, source(name))) for name in names)
    moments = Moments.of(_joined(views, sample))
    variances, axes = (part[..., :COMPONENTS] for part in principal_axes(moments.covariance))
    gains = (variances + 1e-6 * variances[0] + 1e-30) ** (-EVENNESS / 2)
    axes = (axes * gains / (np.sqrt(variances @ gains**2) or 1)).astype(np.float32)
    clusters = Clusters(
        views, axes, (moments.mean @ axes).astype(np.float32), axes[:0], axes[:0, 0]
    )
    points = clusters.points(sample)
    count = _checked_count(count, sample, thread_map)
    # The graphs are the same for every seed, so that a map does not turn on a near tie.
    walks = thread_map(partial(_after_a_walk, points, count), [[0, k] for k in range(GRAPHS)])
    joined = np.hstack([*(walk / np.sqrt(GRAPHS) for walk in walks), OWN_WEIGHT * points])
    leading = principal_axes(Moments.of(joined, thread_map).covariance)[1][:, : count + COMPONENTS]
    joined = (joined @ leading).astype(np.float32)
    groups = kmeans(joined, count, seed, STARTS, thread_map=thread_map)[1]
    share = max(PROTOTYPES // count, 1)
    parts = [kmeans(points[groups == k], share, 0, 1, 10)[0] for k in np.unique(groups)]
    owners = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    return _by_size(replace(clusters, prototypes=np.vstack(parts)), owners, points)


def fit_kmeans(sample: Samples, count: int | None, seed: int, thread_map: Map = map) -> Clusters:
    """The usual method, on the values as they are."""
    centre = sample.features.mean(axis=0, dtype=np.float64).astype(np.float32)
    points = sample.features - centre
    count = _checked_count(count, sample, thread_map)
    centres = kmeans(points, count, seed, thread_map=thread_map)[0]
    return _by_size(
        Clusters((), None, centre, centres, centre[:0]), np.arange(len(centres)), points
    )


def _by_size(clusters: Clusters, owners: Array, points: Array) -> Clusters:
    nearest = squared_distances(points, clusters.prototypes, False).argmin(axis=1)
    sizes = np.bincount(owners[nearest], minlength=owners.max() + 1)
    ranks = np.argsort(np.argsort(-sizes, kind="stable"))
    return replace(clusters, ids=(ranks[owners] + 1).astype(np.uint8))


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
