"""What maps of values and of fractions share: one file of real bands, the last of which warns."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, Cube, location
from itlrr.core.data.lazy import Computed
from itlrr.delivery import Delivery, File
from itlrr.model.batch import MappedImage
from itlrr.model.features import ImageFeatures
from itlrr.model.map_makers import MapMaker
from itlrr.model.model import Model
from itlrr.model.new_images import Prepared

Mapped = tuple[Any, Callable[[Any], Any]]
"""A result for a block, at whose end all files appear, and what makes a result last after it."""


@dataclass(frozen=True)
class BandMapMaker(MapMaker):
    unknown: bool = False
    report: File = None
    figure: File = None
    summary: File = None

    def reserve(self, delivery: Delivery, cube: Cube, largest_id: int = 0) -> None:
        delivery.reserve(self.output, "cube", cube)
        delivery.reserve(self.report, "page")
        delivery.reserve(self.figure, "figure")
        delivery.reserve(self.summary, "table")

    def record(self) -> dict[str, Any]:
        return {"unknown": True} if self.unknown else {}

    def predict(self, model: Model, image: Prepared, delivery: Delivery) -> Any:
        with self.mapping(model, image.features, delivery) as (result, finished):
            self.write_extras(delivery, result, image.features.run.cube, image.facts["input"])
        return finished(result)

    def write_extras(self, delivery: Delivery, result: Any, cube: Cube, source: Any) -> None:
        if self.summary is not None:
            row = MappedImage(source, **self.facts(result))
            delivery.write_table(self.summary, self.summary_table(result.model, [row]))
        delivery.figure(self.figure, result)
        if self.report is not None:
            delivery.page(self.report, *self.page(result, cube))

    def mapping(
        self, model: Model, features: ImageFeatures, delivery: Delivery
    ) -> AbstractContextManager[Mapped]:
        raise NotImplementedError

    def page(self, result: Any, cube: Cube) -> tuple[Any, ...]:
        """The title, the facts and the sections of the report."""
        raise NotImplementedError

    @contextmanager
    def _bands(
        self,
        model: Model,
        features: ImageFeatures,
        delivery: Delivery,
        layers: Sequence[str],
        names: Sequence[str],
        shaded: tuple[float, float] | None = None,
    ) -> Iterator[tuple[Cube, Array, Callable[[], Cube]]]:
        """Writes the `layers` as bands. The last is a plane that is over 1 at unknown pixels.

        Gives all the bands, that plane, and what gives the bands after the block.
        """
        with model.apply(features, title="Mapping") as found, delivery:
            *parts, warning = (found[name] for name in layers)
            data = Computed(partial(_stacked, self.unknown), warning, *parts)
            bands = Cube(data, band_names=(*names, layers[-1]), **location(features.run.cube))
            bands, finished = delivery.held_cube(self.output, bands, shaded)
            yield bands, warning, finished


def _stacked(hides_unknown: bool, warning: Array, *parts: Array) -> Array:
    bands = np.dstack([*parts, warning])
    if hides_unknown:
        bands[warning > 1, :-1] = np.nan
    return bands


def some_bands(bands: Cube, first: int, names: Sequence[str]) -> Cube:
    """As many as there are `names`. Those of a file stay in the file."""
    own, data = slice(first, first + len(names)), bands.data
    is_held = isinstance(data, np.ndarray)
    data = data[:, :, own] if is_held else Computed(lambda values: values[:, :, own], data)
    return Cube(data, band_names=tuple(names), **location(bands))
