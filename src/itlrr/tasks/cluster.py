"""From a cube to a map of clusters, with no labels."""

from __future__ import annotations

import typing
from typing import Unpack

import numpy as np

from itlrr.core.api.options import (
    ColorOptions,
    FigureOptions,
    OutputOptions,
    ReadOptions,
    ReportOptions,
    ScaleOptions,
    SeedOptions,
    take,
)
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike
from itlrr.core.data.cube import ClassMap, location
from itlrr.delivery import delivery_for
from itlrr.errors import check_integer, check_name
from itlrr.inputs import Reading, name_of
from itlrr.io.common.legend import with_legend
from itlrr.io.labels.colors import parse_colors, with_colors
from itlrr.learn.predictors.clusters import GraphClusters, KMeansClusters, check_cluster_count
from itlrr.learn.results import Clustering
from itlrr.methods.recipe import make_recipe
from itlrr.model.model import Model
from itlrr.model.sources import open_images
from itlrr.tiles.grid import Tiling

METHODS = {
    "graph": "a graph of like pixels, in their shape and multiscale features",
    "kmeans": "k-means on the spectra",
}
TILE = 320
"""A little under the tiles of `classify`, to stay within its memory."""


class ClusterArguments(
    OutputOptions,
    ReportOptions,
    FigureOptions,
    ColorOptions,
    SeedOptions,
    ReadOptions,
    ScaleOptions,
): ...


@public
def cluster(
    cube: CubeLike,
    n: int | None = None,
    *,
    method: str | None = None,
    **options: Unpack[ClusterArguments],
) -> Clustering:
    """Group the pixels by their spectra and their surroundings.

    Args:
        n: The number of clusters. By default one is chosen, with a notice.
        method: "graph", the default, or the usual "kmeans" on the spectra.
        seed: Seeds the starts of k-means. Another gives nearly the same map.

    Returns:
        A `Clustering`, whose `map` numbers the clusters from the largest.

    Examples:
        >>> import numpy as np, itlrr
        >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
        >>> cube[:, 25:] += 3  # the right part is brighter
        >>> itlrr.cluster(cube, 2).map.data[0, [0, -1]].tolist()
        [1, 2]
    """
    method, kind = method or "graph", {"graph": GraphClusters, "kmeans": KMeansClusters}
    check_name("method", method, METHODS)
    predictor = kind[method](check_cluster_count(n), seed=check_integer("seed", options["seed"], 0))
    colors, reading = parse_colors(options["colors"]), take(Reading, options)
    recipe, report = make_recipe().with_default(predictor.default_features), options["report"]
    with delivery_for(options) as delivery:
        image, files = reading.open(cube)
        delivery.protect(files)
        delivery.reserve(options["output"], "map", ClassMap(np.array([[1]]), **location(image)))
        delivery.reserve(report, "page")
        delivery.reserve(options["figure"], "figure")
        demand = recipe.demand(mapping=True)._replace(tiling=Tiling(size=TILE))
        with open_images(
            [image], recipe, delivery.resources, demand, names=[name_of(image)]
        ) as images:
            model = Model.fit(images, predictor)
            with model.apply(images.features[0], title="Clustering") as layers:
                count = typing.cast(KMeansClusters, model.predictor).ids.max()
                names = {k: f"Cluster {k}" for k in range(1, int(count) + 1)}
                found = ClassMap(
                    layers["cluster"], names, _from_clusters=np.array(True), **location(image)
                )
                result = Clustering(with_legend(with_colors(found, colors)), METHODS[method])
            record = {"method": method, "clusters": len(names), "seed": predictor.seed}
            delivery.record(record | images.runs[0].record() | reading.record())
            with delivery:
                delivery.image(options["output"], result.map)
                delivery.figure(options["figure"], result)
                if report is not None:
                    from itlrr.report.unlabelled import clusters_page

                    page = clusters_page(image, result)
                    delivery.page(report, f"Clusters of {name_of(image)}", *page)
    return result
