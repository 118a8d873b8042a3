"""Each mapped mineral's spectrum in the image, over its spectrum in the library."""

import io
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.indices.absorption import continuum_removed
from itlrr.core.pixels.scene import Scene
from itlrr.learn.results import Classification
from itlrr.report import charts
from itlrr.report.page import Picture, Section
from itlrr.report.pictures import thin

MAX_SHOWN = 12
SUREST = 0.25
"""The share of a mineral's pixels that are averaged: those that match best."""


def mineral_sections(
    result: Classification, scene: Scene, wavelengths: Array | None
) -> list[Section]:
    """`scene` is the thinned image. Empty unless the map is one of absorption features."""
    matcher: Any = getattr(result.model and result.model.predictor, "matcher", None)
    if matcher is None or wavelengths is None or result.novelty is None:
        return []
    classes, novelty = (thin(one)[scene.valid] for one in (result.map.data, result.novelty))
    order = np.argsort(centres := wavelengths[scene.bands])
    ids, counts = np.unique(classes[classes > 0], return_counts=True)
    shown, owners = [], np.searchsorted(matcher.starts, np.arange(len(matcher.references)), "right")
    for k in ids[np.argsort(-counts, kind="stable")[:MAX_SHOWN]].tolist():
        rows = np.flatnonzero(classes == k)
        rows = rows[novelty[rows] <= np.quantile(novelty[rows], SUREST)]
        mean = np.interp(matcher.centres, centres[order], scene.spectra[rows].mean(axis=0)[order])
        own = np.flatnonzero(matcher.classes[owners - 1] == k)
        reference = matcher.references[own[matcher.cosines(mean[None])[0, own].argmax()]]
        curves = {"Image": mean, "Library": reference}
        chart = _chart(matcher.centres, curves)
        shown.append(
            Picture(
                f"{result.map.name(k)}: {np.count_nonzero(result.map.data == k):,} pixels",
                chart,
                True,
            )
        )
    text = (
        "The mean of each mineral's best pixels over its closest library spectrum, with the "
        "continuum removed. The absorptions should lie at the same wavelengths. In rock they are "
        "shallower."
    )
    return [Section("Absorption features", text, shown)] if shown else []


def _chart(centres: Array, curves: dict[str, Array]) -> bytes:
    order = np.argsort(centres)
    x = centres[order]
    breaks = np.flatnonzero(np.diff(x) > 5 * np.median(np.diff(x))) + 1
    with charts.figure(png := io.BytesIO(), 6.4, 3.2) as canvas:
        axes = canvas.subplots()
        for (name, spectrum), color, layer in zip(
            curves.items(), ("C0", "0.55"), (3, 2), strict=True
        ):
            y = np.insert(continuum_removed(spectrum[order], x), breaks, np.nan)
            axes.plot(
                np.insert(x, breaks, np.nan), y, color=color, lw=1.3, label=name, zorder=layer
            )
        axes.set(xlabel="Wavelength (nm)", ylabel="Over the continuum")
        axes.legend(frameon=False, loc="lower center", ncols=2)
    return png.getvalue()
