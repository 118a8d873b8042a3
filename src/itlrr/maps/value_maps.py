"""From the layers of a regression to a map of values and its files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, Cube, location
from itlrr.core.data.lazy import Computed
from itlrr.core.data.value_counts import strips
from itlrr.delivery import Delivery, File, file_of
from itlrr.errors import Notice, Unlike, notice
from itlrr.inputs import name_of
from itlrr.io.common.table_files import Columns, rounded
from itlrr.io.naming import distinct_names
from itlrr.learn.results import Regression
from itlrr.model.batch import MappedImage
from itlrr.model.features import ImageFeatures
from itlrr.model.map_makers import MapMaker
from itlrr.model.model import Model
from itlrr.model.new_images import Prepared

NOTED, DISTRUSTED = 5, 90
"""Per cent of a map that is unlike the training pixels. Plots of one crop, or a sample on a tray,
rightly leave most of an image unlike them, but another light or sensor leaves all of it."""


@dataclass(frozen=True)
class ValueMapMaker(MapMaker, kind="values"):
    """Its file has a band for each target, then the low and the high ends, and the novelty."""

    novelty: bool | File = None
    unknown: bool = False
    report: File = None
    figure: File = None
    summary: File = None

    def reserve(self, delivery: Delivery, cube: Cube, largest_id: int = 0) -> None:
        delivery.reserve(self.output, "cube", cube)
        delivery.reserve(file_of(self.novelty), "cube", cube)
        delivery.reserve(self.report, "page")
        delivery.reserve(self.figure, "figure")
        delivery.reserve(self.summary, "table")

    def record(self) -> dict[str, Any]:
        return {"unknown": True} if self.unknown else {}

    def predict(self, model: Model, image: Prepared, delivery: Delivery) -> Regression:
        cube = image.features.run.cube
        with self.mapping(model, image.features, delivery) as (result, finished):
            if self.summary is not None:
                row = MappedImage(image.facts["input"], **self.facts(result))
                delivery.write_table(self.summary, self.summary_table(model, [row]))
            delivery.figure(self.figure, result)
            if self.report is not None:
                from itlrr.report.regression import regression_page

                page = regression_page(result, cube)
                delivery.page(self.report, f"Values of {name_of(cube)}", *page)
        return finished(result)

    @contextmanager
    def mapping(
        self, model: Model, features: ImageFeatures, delivery: Delivery
    ) -> Iterator[tuple[Regression, Callable[[Regression], Regression]]]:
        """A result for the block, at whose end all files appear, and what makes it last after."""
        cube, targets = features.run.cube, list(model.errors)
        names = [name + end for end in ("", " low", " high") for name in targets]
        measured = next(iter(model.errors.values())).measured
        with model.apply(features, title="Predicting") as layers, delivery:
            novelty, parts = layers["novelty"], (layers[k] for k in ("values", "low", "high"))
            data = Computed(partial(_stacked, self.unknown), novelty, *parts)
            bands = Cube(data, band_names=(*names, "novelty"), **location(cube))
            shaded = float(measured.min()), float(measured.max())
            bands, finished = delivery.held_cube(self.output, bands, shaded)
            alone = Cube(novelty[:, :, None], band_names=("novelty",), **location(cube))
            delivery.image(file_of(self.novelty), alone)
            result = _with_maps(Regression(model.errors, novelty=novelty, model=model), bands)
            self._warn(result, name_of(cube))
            yield result, lambda final: _with_maps(final, finished())

    def _warn(self, result: Regression, name: str) -> None:
        if (share := result.novel_share or 0) < NOTED:
            return
        remedy = "The band novelty is over 1 there, and --unknown leaves them empty."
        if share >= DISTRUSTED:
            remedy = (
                "If its light or its sensor differs, measure some samples of it and train again."
            )
        notice(
            f"{share:.0f}% of the pixels of {name} are unlike the training spectra, so their "
            f"values {'are left empty' if self.unknown else 'cannot be trusted'}."
            + f" {remedy}"
            * (share >= DISTRUSTED or not self.unknown),
            Unlike if share >= DISTRUSTED else Notice,
        )

    def facts(self, result: Regression) -> dict[str, Any]:
        assert result.map is not None
        assert result.novelty is not None
        data, like = result.map.data, result.novelty <= 1
        sums = sum(data[rows][like[rows]].sum(axis=0, dtype=float) for rows in strips(data.shape))
        means = (sums / like.sum()).tolist() if like.any() else [None] * len(result.errors)  # type: ignore[attr-defined]
        return {
            "novel_share": result.novel_share,
            "means": dict(zip(result.errors, means, strict=True)),
        }

    def summary_table(self, model: Model, images: Sequence[MappedImage]) -> Columns:
        columns: dict[str, list[Any]] = {
            "image": distinct_names([one.input for one in images], True),
            **{f"mean_{name}": [one.means.get(name) for one in images] for name in model.errors},
            **{name: [getattr(one, name) for one in images] for name in ("novel_share", "error")},
        }
        return rounded({name: np.array(values, object) for name, values in columns.items()})


def _stacked(hides_unlike: bool, novelty: Array, *parts: Array) -> Array:
    bands = np.dstack([*parts, novelty])
    if hides_unlike:
        bands[novelty > 1, :-1] = np.nan
    return bands


def _with_maps(result: Regression, bands: Cube) -> Regression:
    def part(k: int) -> Cube:
        own, data = slice(k * len(result.errors), (k + 1) * len(result.errors)), bands.data
        is_held = isinstance(data, np.ndarray)
        data = data[:, :, own] if is_held else Computed(lambda values: values[:, :, own], data)
        return Cube(data, band_names=tuple(result.errors), **location(bands))

    return replace(result, map=part(0), low=part(1), high=part(2))
