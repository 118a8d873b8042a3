"""The reports of `cluster` and `detect`."""

from dataclasses import replace

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.value_counts import Survey
from itlrr.core.pixels.scene import gather
from itlrr.io.common.areas import class_areas
from itlrr.learn.results import ANOMALY, Clustering, Detection
from itlrr.report import charts, pictures
from itlrr.report.classification import area_table
from itlrr.report.detection import NO_PROBABILITY, hit_table
from itlrr.report.page import Picture, Section
from itlrr.report.pictures import thin, to_png
from itlrr.report.sections import Page, Sections, describe

MAX_CURVES = 8
"""More could not be told apart in one chart."""


def clusters_page(cube: Cube, result: Clustering) -> Page:
    of, image = Sections(cube), result.map
    shown = [
        Picture("The cube in false colour", to_png(of.colour)),
        Picture("The clusters", to_png(pictures.painted(thin(image.data), image))),
    ]
    text = "Clusters are groups of like pixels. One may hold several materials, or a part of one."
    (spectra,) = of.class_spectra(image, "cluster")
    sections = [
        Section("Map", text, shown, legend=image),
        Section("Areas", table=area_table(image.names, class_areas(image), "Cluster")),
        replace(spectra, title="Mean spectra"),
    ]
    facts = {"Clusters": str(len(image.names)), "Method": result.description}
    return facts | describe(cube), sections


def strongest(scores: Array) -> Array:
    """As `thin`, but each dot has the highest score under it, so that no small object is lost."""
    step, small = pictures.thinning(scores.shape), thin(scores).copy()
    for down, across in np.ndindex(step, step):
        shifted = scores[down::step, across::step]
        part = small[: shifted.shape[0], : shifted.shape[1]]
        np.fmax(part, shifted, out=part)
    return small


def score_range(scores: Array) -> tuple[float, float]:
    low, high = np.nanquantile(scores, [0.3, 0.998])
    return float(low), float(high)


def detection_page(cube: Cube, result: Detection) -> Page:
    of, best = Sections(cube), strongest(result._best)
    low, high = score_range(best)
    places = [(hit["row"], hit["column"]) for hit in result.hits]
    which = "The highest score" if len(result.names) > 1 else "The score"
    shown = [
        Picture("The hits, by rank", charts.numbered(of.colour, cube.shape, places)),
        Picture(
            f"{which}, from {low:.2g} (dark) to {high:.2g} (yellow)",
            to_png(pictures.shaded(best, low, high)),
        ),
    ]
    curves = {f"Hit {k}": _spectrum(of, *place) for k, place in enumerate(places[:MAX_CURVES], 1)}
    if len(of.scene.spectra):
        curves["The scene's median"] = np.median(of.scene.spectra, axis=0)
    chart = Picture("At the peak of each of the first hits", of.spectra(curves, "Value"), True)
    sections = [
        Section("Scores", f"The score is {result.description}. {NO_PROBABILITY}", shown),
        Section("Hits", "Rows and columns count from 0.", table=hit_table(result)),
        Section("Spectra", pictures=[chart]),
    ]
    sought = ", ".join(result.names[:6]) + ", ..." * (len(result.names) > 6)
    return {"Looking for": "anomalies" if sought == ANOMALY else sought, **describe(cube)}, sections


def _spectrum(of: Sections, row: int, column: int) -> Array:
    pixel = of.cube.window(slice(row, row + 1), slice(column, column + 1))
    usable = np.isin(np.arange(pixel.shape[2]), of.scene.bands)
    return gather(pixel, Survey(np.ones((1, 1), bool), usable, False, 0)).spectra[0]
