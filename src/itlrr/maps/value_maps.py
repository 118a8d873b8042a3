"""From the layers of a regression to a map of values and its files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from itlrr.core.data.cube import Cube, location
from itlrr.core.data.value_counts import strips
from itlrr.delivery import Delivery, File, file_of
from itlrr.errors import Notice, Unlike, notice
from itlrr.inputs import name_of
from itlrr.io.common.table_files import Columns
from itlrr.learn.results import Regression
from itlrr.maps.band_maps import BandMapMaker, Mapped, some_bands
from itlrr.model.batch import MappedImage, batch_table
from itlrr.model.features import ImageFeatures
from itlrr.model.model import Model

NOTED, DISTRUSTED = 5, 90
"""Per cent of a map that is unlike the training pixels. Plots of one crop, or a sample on a tray,
rightly leave most of an image unlike them, but another light or sensor leaves all of it."""


@dataclass(frozen=True)
class ValueMapMaker(BandMapMaker, kind="values"):
    """Its file has a band for each target, then the low and the high ends, and the novelty."""

    novelty: bool | File = None

    def reserve(self, delivery: Delivery, cube: Cube, largest_id: int = 0) -> None:
        super().reserve(delivery, cube)
        delivery.reserve(file_of(self.novelty), "cube", cube)

    @contextmanager
    def mapping(
        self, model: Model, features: ImageFeatures, delivery: Delivery
    ) -> Iterator[Mapped]:
        cube, layers = features.run.cube, ("values", "low", "high", "novelty")
        names = [name + end for end in ("", " low", " high") for name in model.errors]
        measured = next(iter(model.errors.values())).measured
        shaded = float(measured.min()), float(measured.max())
        writing = self._bands(model, features, delivery, layers, names, shaded)
        with writing as (bands, novelty, finished):
            alone = Cube(novelty[:, :, None], band_names=("novelty",), **location(cube))
            delivery.image(file_of(self.novelty), alone)
            result = _with_maps(Regression(model.errors, novelty=novelty, model=model), bands)
            self._warn(result, name_of(cube))
            yield result, lambda final: _with_maps(final, finished())

    def page(self, result: Regression, cube: Cube) -> tuple[Any, ...]:
        from itlrr.report.regression import regression_page

        return f"Values of {name_of(cube)}", *regression_page(result, cube)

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
        means = {f"mean_{name}": [one.means.get(name) for one in images] for name in model.errors}
        return batch_table(images, means)


def _with_maps(result: Regression, bands: Cube) -> Regression:
    values, low, high = (
        some_bands(bands, k * len(result.errors), [*result.errors]) for k in range(3)
    )
    return replace(result, map=values, low=low, high=high)
