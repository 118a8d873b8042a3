"""Where to label next: to improve a map, or to assess it."""

from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.cube import Array, ClassMap, Cube, as_mask, map_as_cube
from itlrr.core.scene import as_cube
from itlrr.errors import InputError, check_integer, notice
from itlrr.io.labels.joining import labels_for
from itlrr.io.labels.matching import real_names
from itlrr.io.labels.reading import read_mask
from itlrr.learn import active_learning
from itlrr.learn.polygons import Canvas
from itlrr.learn.results import Classification
from itlrr.learn.sampling import collect
from itlrr.learn.stratified import draw_points
from itlrr.methods.recipe import make_recipe
from itlrr.pipeline.arguments import with_resources
from itlrr.pipeline.assessment import as_map
from itlrr.pipeline.delivery import File, delivering
from itlrr.pipeline.training import Learner, fit_model
from itlrr.tiles.budget import Resources
from itlrr.tiles.run import Run

Guesses = dict[str, Array]


@with_resources
def suggest(
    cube: Any,
    labels: Any = None,
    n: int = 30,
    *,
    within: Any = None,
    validation: bool = False,
    output: File = None,
    overwrite: bool = False,
    seed: int = 0,
    mask: Any = None,
    bands: Any = None,
    resources: Resources,
) -> Array:
    """Choose the pixels whose labels would improve a map most.

    They are hard ones, so the accuracy that `classify` then estimates is too low.

    Args:
        cube: Rows x columns x bands, or with `validation` a class map.
        labels: Those you have, as for `classify`. None of their pixels is chosen. Without two
            classes, the pixels are those that best represent the scene's materials.
        n: How many pixels to choose.
        within: Rows x columns, true where you can check a class; or a file of polygons, or a
            raster. Unlike `mask`, it hides nothing from the features.
        validation: Instead draw a random sample from each class of a map, for `assess` with
            `stratified`.
        output: A .gpkg, .geojson, .shp or .csv file to write the points to, with an empty field
            "class". Filled in, it is a file of labels.
        seed: Seeds the samples and the clusters.

    The other arguments are those of `classify`.

    Returns:
        n x 2: rows and columns from 0, the most useful first. There are fewer, with a notice, if
        fewer pixels are left.
    """
    n, seed = check_integer("n", n), check_integer("seed", seed, 0)
    if not validation and isinstance(cube, ClassMap | Classification):
        raise InputError("This is a class map. Give the cube, or ask for validation points.")
    if validation:
        if mask is not None or bands is not None:
            raise InputError("A mask and bands are for a cube. Leave them out, or use within.")
        image = as_map(cube)
        cube = map_as_cube(image)
    cube = as_cube(cube, mask, bands)
    if not validation and cube.shape[2] == 1 and np.dtype(cube.data.dtype).kind in "iu":
        notice("This image has one band of whole numbers. If it is a class map, add --validation.")
    with delivering(cube.sources, overwrite, resources) as delivery:
        given = ClassMap(np.zeros(cube.shape[:2], np.uint8))
        given = given if labels is None else labels_for([cube], labels)[0]
        region = _region(within, cube)
        delivery.protect(given.sources + region.sources)
        delivery.reserve(output, "points")
        free = (region.data > 0) & (given.data == 0)
        guesses: Guesses = {}
        if validation:
            pixels = _sample(image.data * free, n, seed)
            if within is not None:
                notice("The sample speaks only for the area that it was drawn within.")
        else:
            learner = Learner.choose(make_recipe(), None, seed, None, None, resources.n_jobs)
            with learner.recipe.open(cube, delivery.resources, mapping=True) as run:
                pixels, guesses = _ask(run, given, free & run.valid, n, learner)
        places = np.column_stack(np.divmod(pixels, cube.shape[1]))
        if output is not None:
            fields = {"rank": np.arange(1, len(pixels) + 1), "class": np.full(len(pixels), None)}
            fields |= guesses | {"row": places[:, 0], "column": places[:, 1]}
            with delivery:
                delivery.write_points(output, cube, places, fields)
    return places


def _region(within: Any, cube: Cube) -> ClassMap:
    """Of a swath, only the pixels that its map shows can be pointed at."""
    if isinstance(within, str | Path):
        within = read_mask(within, cube)
    inside = np.ones(cube.shape[:2], bool) if within is None else as_mask(within, cube.shape)
    if cube.lookup is not None:
        shown = np.zeros_like(inside)
        shown[tuple(cube.lookup[cube.lookup[:, :, 0] >= 0].T)] = True
        inside = inside & shown
    return ClassMap(inside.view(np.uint8), sources=getattr(within, "sources", ()))


def _limit(count: int, free: Array) -> int:
    if not (left := int(np.count_nonzero(free))):
        raise InputError(
            "No pixel is left to suggest: all are labelled, hold no data, or lie outside --within. "
            "Allow a larger area."
        )
    if left < count:
        notice(f"Only {left:,} pixel(s) are left to suggest, and not {count:,}.")
    return min(count, left)


def _sample(classes: Array, count: int, seed: int) -> Array:
    count, sizes = _limit(count, classes), np.unique(classes[classes > 0], return_counts=True)[1]
    if count < (least := np.minimum(sizes, 2).sum()):
        raise InputError(
            f"Each of the map's {len(sizes)} classes needs two points, and {count} are too few. "
            f"Ask for {least} at least, and for a figure to publish about 50 a class."
        )
    return draw_points(classes, count, seed)


def _ask(
    run: Run, labels: ClassMap, free: Array, count: int, learner: Learner
) -> tuple[Array, Guesses]:
    count, seed, canvas = _limit(count, free), learner.seed, Canvas([free.shape])
    pool = active_learning.draw_pool(free, count, seed)
    known = np.unique(labels.data[run.valid & (labels.data > 0)])
    if len(known) < 2:
        if labels.data.any():
            notice("The labels hold under two classes, so the points represent the whole scene.")
        _, pixels = collect([run], canvas, learner.recipe.fit([run]), pool)
        return pool[active_learning.representatives(pixels.features, count, seed)], {}
    model = fit_model([run], [labels], learner).trained
    _, pixels = collect([run], canvas, model._plan, pool, "Solving at the candidates")
    scores = model._mapper.scores(pixels)
    chosen = active_learning.doubtful(pixels.features, scores, count, seed)
    # As the user would type them.
    names = np.array([real_names(labels).get(k, str(k)) for k in model._mapper.classes], object)
    first, second = names[np.argsort(-scores[chosen], axis=1, kind="stable")[:, :2].T]
    return pool[chosen], {"likeliest": first, "second": second}
