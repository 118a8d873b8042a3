"""From the layers of an unmixer to a map of fractions and its files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from itlrr.core.data.cube import Cube
from itlrr.core.saving.parts import pick
from itlrr.delivery import Delivery
from itlrr.errors import Notice, Unlike, notice
from itlrr.inputs import name_of
from itlrr.io.common.areas import Areas, fraction_areas
from itlrr.io.common.legend import distinct_class_names
from itlrr.io.common.streaming import on_map
from itlrr.io.common.table_files import Columns
from itlrr.io.labels.colors import legend_colors
from itlrr.learn.results import Unmixing
from itlrr.maps.band_maps import BandMapMaker, Mapped, some_bands
from itlrr.model.batch import MappedImage, area_columns, batch_table
from itlrr.model.features import ImageFeatures
from itlrr.model.model import Model

NOTED, DISTRUSTED = 2, 50
"""Per cent of an image that no mixture explains."""


@dataclass(frozen=True)
class FractionMapMaker(BandMapMaker, kind="fractions"):
    """Its file has a band for each class, and then the misfit."""

    colors: Any = None

    def check(self, model: Model) -> None:
        self._recoloured(model)

    def _recoloured(self, model: Model) -> Model:
        return replace(model, colors=legend_colors(model.names, model.colors, self.colors))

    @contextmanager
    def mapping(
        self, model: Model, features: ImageFeatures, delivery: Delivery
    ) -> Iterator[Mapped]:
        distinct = distinct_class_names(model.names, "misfit")
        names, layers = [distinct[k] for k in sorted(distinct)], ("fractions", "misfit")
        with self._bands(model, features, delivery, layers, names) as (bands, misfit, finished):
            areas = _areas(fractions := some_bands(bands, 0, names), model)
            sums = dict(zip(names, (areas.hectares or areas.pixels).values(), strict=True))
            unit, model = "hectares" if areas.hectares else "pixels", self._recoloured(model)
            result = Unmixing(fractions, misfit, sums, unit, model=model)
            self._warn(result.unexplained_share, name_of(features.run.cube))
            yield result, lambda final: replace(final, map=some_bands(finished(), 0, names))

    def page(self, result: Unmixing, cube: Cube) -> tuple[Any, ...]:
        from itlrr.report.fractions import fractions_page

        return f"Fractions of {name_of(cube)}", *fractions_page(result, cube)

    def _warn(self, share: float, name: str) -> None:
        if share >= NOTED:
            fate = "They are left empty" if self.unknown else "The band misfit is over 1 there"
            notice(
                f"No mixture of the classes explains {share:.0f}% of the pixels of {name}. {fate}. "
                "Add the materials that are missing, and check that all spectra are reflectance.",
                Unlike if share >= DISTRUSTED else Notice,
            )

    def facts(self, result: Unmixing) -> dict[str, Any]:
        areas = pick(_areas(result.map, result.model), "pixels hectares shares")
        return areas | {"novel_share": result.unexplained_share}

    def summary_table(self, model: Model, images: Sequence[MappedImage]) -> Columns:
        return batch_table(images, area_columns(model.names, images))


def _areas(fractions: Cube, model: Model) -> Areas:
    return fraction_areas(on_map(fractions), sorted(model.names))
