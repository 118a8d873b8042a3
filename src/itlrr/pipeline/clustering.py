"""From a cube to a map of clusters, with no labels."""

from __future__ import annotations

from typing import Any

import numpy as np

from itlrr.core.arguments import (
    BandsLike,
    ColorsLike,
    CubeLike,
    FileName,
    MaskLike,
    NodataLike,
    ReferenceLike,
    ReflectanceLike,
    ValuesLike,
    WavelengthsLike,
    gathered,
    public,
)
from itlrr.core.cube import ClassMap, location
from itlrr.core.runtime import Progress
from itlrr.errors import InputError, check_integer, check_name
from itlrr.io.common.legend import with_legend
from itlrr.io.labels.colors import parse_colors, with_colors
from itlrr.learn import clusters
from itlrr.learn.results import Clustering
from itlrr.methods.inputs import with_shared_bands
from itlrr.methods.multiscale import LIGHT
from itlrr.methods.recipe import make_recipe
from itlrr.pipeline.delivery import delivering
from itlrr.pipeline.features import ImageFeatures
from itlrr.pipeline.inputs import Reading, name_of
from itlrr.pipeline.sampling import gather_background
from itlrr.tiles.budget import Resources
from itlrr.tiles.grid import Tiling
from itlrr.tiles.run import open_run
from itlrr.tiles.selection import Selection

METHODS = {
    "graph": "a graph of like pixels, in their shape and multiscale features",
    "kmeans": "k-means on the spectra",
}
MAX_CLUSTERS = 255
TILE = 320
"""A little under the tiles of `classify`, to stay within its memory."""


@public
def cluster(
    cube: CubeLike,
    n: int | None = None,
    *,
    method: str | None = None,
    output: FileName | None = None,
    report: FileName | None = None,
    figure: FileName | None = None,
    colors: ColorsLike | None = None,
    overwrite: bool = False,
    seed: int = 0,
    variable: str | None = None,
    axes: str | None = None,
    nodata: NodataLike | None = None,
    bands: BandsLike | None = None,
    mask: MaskLike | None = None,
    mask_variable: str | None = None,
    mask_values: ValuesLike | None = None,
    wavelengths: WavelengthsLike | None = None,
    white: ReferenceLike | None = None,
    dark: ReferenceLike | None = None,
    panel_reflectance: ReflectanceLike | None = None,
    memory: str | float | None = None,
    tile: int | None = None,
    scheduler: str | None = None,
    work: FileName | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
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
    check_name("method", method := method or "graph", METHODS)
    n, seed = check_count(n), check_integer("seed", seed, 0)
    colors = parse_colors(colors)
    recipe = make_recipe(options=LIGHT) if method == "graph" else make_recipe("raw")
    reading = gathered(Reading, locals())
    resources = Resources(memory, tile, scheduler, work, n_jobs, progress)
    with delivering((), overwrite, resources) as delivery:
        image, files = reading.open(cube)
        delivery.protect(files)
        delivery.reserve(output, "map", ClassMap(np.array([[1]]), **location(image)))
        delivery.reserve(report, "page")
        delivery.reserve(figure, "figure")
        demand = recipe.demand(mapping=True)._replace(tiling=Tiling(size=TILE))
        with open_run(image, demand, delivery.resources, recipe.parameters) as opened:
            (run,) = with_shared_bands([opened], [name_of(image)])[1]
            features = ImageFeatures(run, recipe.fit([run]))
            found = find_clusters(features, n, seed, method)
            with features.layers("Clustering", found, Selection.of(image.shape)) as layers:
                names = {k: f"Cluster {k}" for k in range(1, found.count + 1)}
                found_map = ClassMap(
                    layers["cluster"], names, _from_clusters=np.array(True), **location(image)
                )
                result = Clustering(with_legend(with_colors(found_map, colors)), METHODS[method])
            record = {"method": method, "clusters": len(names), "seed": seed}
            delivery.record(record | run.record() | reading.record())
            with delivery:
                delivery.image(output, result.map)
                delivery.figure(figure, result)
                if report is not None:
                    from itlrr.report.unlabelled import clusters_page

                    delivery.page(
                        report, f"Clusters of {name_of(image)}", *clusters_page(image, result)
                    )
    return result


def check_count(n: Any) -> int | None:
    if n is not None and check_integer("The number of clusters", n, 2) > MAX_CLUSTERS:
        raise InputError(f"A map holds up to {MAX_CLUSTERS} clusters, not {n}. Ask for fewer.")
    return None if n is None else int(n)


def find_clusters(
    features: ImageFeatures, n: int | None, seed: int, method: str = "graph"
) -> clusters.Clusters:
    """Every seed gets the same pixels, so that it changes as little as it can."""
    sample, job = gather_background(features, 0, clusters.SAMPLE), features.run.job
    job.progress("Finding the clusters", 0, 1)
    fit = clusters.fit_clusters if method == "graph" else clusters.fit_kmeans
    found = fit(sample, n, seed, job.thread_map)
    job.progress("Finding the clusters", 1, 1)
    return found
