"""What turns a model's layers into the result of its job, and writes that result's files."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from itlrr.core.api.options import MapOptions, take
from itlrr.core.api.types import FileName
from itlrr.core.data.cube import Cube, location
from itlrr.core.saving.parts import Registered
from itlrr.delivery import Delivery
from itlrr.errors import InputError
from itlrr.io.common.table_files import Columns
from itlrr.model.new_images import Prepared


@dataclass(frozen=True)
class MapMaker(Registered, found_in=("itlrr.maps", "itlrr.tasks")):
    """A subclass has a field for each option of `Model.predict` that it takes."""

    output: FileName | None = None

    @staticmethod
    def of(kind: str, options: Mapping[str, Any]) -> "MapMaker":
        maker = take(MapMaker.kinds(kind)[kind], options)
        for name in (*MapOptions.__annotations__, "summary", "suggestions"):
            if options.get(name) and not hasattr(maker, name) and name != "overwrite":
                raise InputError(f"{name} does not apply to this model's map. Leave it out.")
        return maker

    def check(self, model: Any) -> None:
        """Refuse what would fail on every image."""

    def reserve(self, delivery: Delivery, cube: Cube, largest_id: int) -> None:
        delivery.reserve(self.output, "cube", cube)

    def record(self) -> dict[str, Any]:
        """The options that shape the map."""
        return {}

    def predict(self, model: Any, image: Prepared, delivery: Delivery) -> Any:
        """Call `model.apply`, write the files, and return the result."""
        raise NotImplementedError

    def facts(self, result: Any) -> dict[str, Any]:
        """The fields of a `MappedImage` that a result gives."""
        return {}

    def summary_table(self, model: Any, images: Sequence[Any]) -> Columns:
        """A row for each `MappedImage`, for a maker that has the field `summary`."""
        raise NotImplementedError


class LayerMaker(MapMaker, kind="layers"):
    """For any predictor: a `Cube` with a band for each layer, or for each column of one."""

    def predict(self, model: Any, image: Prepared, delivery: Delivery) -> Cube:
        run = image.features.run
        with model.apply(image.features) as layers, delivery:
            bands = {
                name: np.atleast_3d(np.asarray(one, np.float32)) for name, one in layers.items()
            }
            names = [
                name if one.shape[2] == 1 else f"{name} {k + 1}"
                for name, one in bands.items()
                for k in range(one.shape[2])
            ]
            values = np.where(run.valid[:, :, None], np.dstack([*bands.values()]), np.nan)
            result = Cube(values, band_names=tuple(names), **location(run.cube))
            delivery.image(self.output, result)
        return result
