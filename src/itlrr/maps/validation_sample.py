"""A stratified random sample of a map: drawing it, and weighing its labelled points."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array, ClassMap
from itlrr.core.data.sampling_design import Strata
from itlrr.errors import Alert, Detail, InputError, notice
from itlrr.io.common.areas import Areas, class_areas
from itlrr.io.containers.layers import Fields
from itlrr.io.labels import designs
from itlrr.learn.polygons import Labelled, find_polygons
from itlrr.learn.validation.stratified import StratifiedSample, draw_points
from itlrr.maps.points import at_most

SAME_AREA = 0.005
"""A sample whose strata add up to within this share of a map's area speaks for that map."""


def draw_sample(image: ClassMap, free: Array, count: int, seed: int) -> tuple[Array, Fields]:
    """Flat indices, at random among the `free` pixels of each class, and each one's stratum.

    Strata are numbered by their size, since a class's id would tell the labeller what the map says.
    """
    classes = image.data * free
    count, areas = at_most(count, classes), class_areas(replace(image, data=classes, names={}))
    if count < (least := sum(min(size, 2) for size in areas.pixels.values())):
        raise InputError(
            f"Each of the map's {len(areas.pixels)} classes needs two points, and {count} are too "
            f"few. Ask for {least} at least, and for a figure to publish about 50 a class."
        )
    pixels = draw_points(classes, count, seed)
    ranked = sorted(areas.pixels, key=lambda label: -areas.pixels[label])
    tables: dict[str, dict[int, float]] = {
        designs.STRATUM: {label: rank for rank, label in enumerate(ranked, 1)},
        designs.SIZE: {**areas.pixels},
    }
    if areas.hectares:
        tables[designs.HECTARES] = {k: float(f"{ha:.10g}") for k, ha in areas.hectares.items()}
    drawn = classes.flat[pixels].tolist()
    return pixels, {name: np.array([table[k] for k in drawn]) for name, table in tables.items()}


class Weighed(NamedTuple):
    """The labelled points of a sample, and what they stand for."""

    pixels: Array
    """Flat indices, or -1 for a point outside the map."""
    sample: StratifiedSample
    hectares: float | None
    """The size of the area that was sampled."""
    share: float
    """The sampled area, as a share of the map's classified area."""
    source: str
    """Whether the strata were "stored" with the sample, or "assumed" to be the map's classes."""


def weigh_sample(
    image: ClassMap, areas: Areas, labels: ClassMap, names: dict[int, str], stratified: bool
) -> Weighed | None:
    """By the strata that the labels state, or else if `stratified` by the map's classes."""
    if stored := [design for design in labels._designs if isinstance(design, Strata)]:
        try:
            return _stored(
                Strata._make(map(np.concatenate, zip(*stored, strict=True))), areas, labels
            )
        except InputError as error:
            if stratified:
                raise
            notice(f"{error} Here each point counts once, which is not the map's accuracy.", Alert)
            return None
    if stratified:
        return _assumed(image, areas, labels, names)
    if "points" in labels._designs:
        notice(
            "These points come from suggest. If they are a validation sample, add --stratified: "
            "without it each counts once, and the rare classes count far too much."
        )
    return None


def _stored(points: Strata, areas: Areas, labels: ClassMap) -> Weighed:
    points = Strata._make(field[points.stratum > 0] for field in points)
    numbers, first, strata = np.unique(points.stratum, return_index=True, return_inverse=True)
    sizes, hectares = points.size[first], np.full(len(numbers), np.nan)
    np.fmax.at(hectares, strata, points.hectares)
    if not len(numbers):
        raise InputError("No point of the sample has its stratum. Give it as suggest wrote it.")
    if (points.size != sizes[strata]).any():
        raise InputError(
            "The points give one stratum several sizes, so they were drawn from different maps or "
            "areas. Assess each sample by itself."
        )
    # A pixel that was given two classes has none.
    answered = points.answered & ((points.pixels < 0) | (labels.data.flat[points.pixels] > 0))
    if disputed := np.count_nonzero(points.answered & ~answered):
        notice(
            f"{disputed:,} points of the sample are left out, since they share a pixel with a "
            "label of another class. That hides errors, so the accuracy is overstated.",
            Alert,
        )
    counts = np.bincount(strata[answered], minlength=len(numbers))
    if len(few := numbers[counts < np.minimum(sizes, 2)]):
        raise InputError(
            "A stratified sample needs two labels or more in every stratum, but these have fewer: "
            f"{', '.join(f'{number:g}' for number in few)}. Fill in more of their points."
        )
    if others := np.count_nonzero(~np.isin(np.flatnonzero(labels.data), points.pixels)):
        notice(f"Left out {others:,} labelled pixel(s) that are not part of the validation sample.")
    total = float(hectares.sum()) if np.isfinite(hectares).all() else None
    if total and areas.hectares:
        share = total / sum(areas.hectares.values())
    else:
        share = float(sizes.sum()) / sum(areas.pixels.values())
    share = 1 if abs(share - 1) <= SAME_AREA else share
    weights = hectares if total else sizes
    if share == 1 and areas.hectares and not total:
        total = sum(areas.hectares.values())
    sample = StratifiedSample(strata[answered], weights / weights.sum())
    notice(
        f"The points are weighted by the {len(numbers)} strata that are stored with the sample.",
        Detail,
    )
    if share < 1:
        notice(
            f"The sample was drawn from an area {share:.1%} the size of this map's, as with "
            "--within. The accuracies and the adjusted areas are those of that area alone.",
            Alert,
        )
    return Weighed(points.pixels[answered], sample, total, share, "stored")


def _assumed(image: ClassMap, areas: Areas, labels: ClassMap, names: dict[int, str]) -> Weighed:
    labelled = Labelled.of(labels)
    pixels = labelled.pixels[image.data.flat[labelled.pixels] > 0]
    ids, strata, counts = np.unique(
        image.data.flat[pixels], return_inverse=True, return_counts=True
    )
    drawn = dict(zip(ids.tolist(), counts.tolist(), strict=True))
    if few := [names[k] for k, size in areas.pixels.items() if drawn.get(k, 0) < min(size, 2)]:
        raise InputError(
            "A stratified sample needs two labels or more in every class of the map, but these "
            f"have fewer: {', '.join(few)}. Label more points there, or leave out --stratified."
        )
    notice(
        "The labels do not state their strata, so they are assumed to be drawn from the classes of "
        "this very map, and from all of it. If they were drawn from another map, or with --within, "
        "the figures are wrong: draw a new sample with suggest --validation."
    )
    polygons = find_polygons(labelled, labels.data.shape[1])
    if len(polygons) > 2 * (polygons.max() + 1):
        notice(
            "Most labelled pixels touch one another, so they are not a random sample of points, "
            "and the intervals are too narrow."
        )
    sample = StratifiedSample(strata, np.array([areas.shares[k] for k in drawn]) / 100)
    return Weighed(
        pixels, sample, sum(areas.hectares.values()) if areas.hectares else None, 1, "assumed"
    )
