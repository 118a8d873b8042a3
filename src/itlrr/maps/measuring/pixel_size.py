"""How large a map's pixels are: by its georeferencing, or as the user says."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, ClassMap
from itlrr.errors import InputError
from itlrr.io.common.areas import ground_steps_at, pixel_areas

METRES = {"um": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
_NUMBER = r"(\d{1,9}(?:[.,]\d*)?|[.,]\d+)"


@dataclass(frozen=True)
class PixelSize:
    unit: str
    areas: Array
    """In the unit's square. They broadcast to rows x columns."""
    steps: Callable[[Array], Array]
    """From n x 2 rows and columns to the shape of a pixel of area 1 at each, as n x 2 x 2 steps:
    from columns and rows to two directions at right angles."""

    @property
    def square_metres(self) -> float:
        return float(self.areas.mean()) * METRES[self.unit] ** 2


def parse_pixel_size(text: Any) -> PixelSize:
    """From such as "0.2mm", or for a width and a height "0.2x0.35mm"."""
    plain = re.sub("[\u00b5\u03bc]", "u", "".join(str(text).lower().split()))
    match = re.fullmatch(rf"{_NUMBER}(?:[x\u00d7]{_NUMBER})?([ucm]?m)", plain)
    sides = (
        [float((one or match[1]).replace(",", ".")) for one in match.groups()[:2]] if match else [0]
    )
    if not match or min(sides) == 0:
        raise InputError(
            f"The pixel size needs a number and a unit ({', '.join(METRES)}), such as 0.2mm, "
            f"or a width and a height such as 0.2x0.35mm, not {text!r}."
        )
    area = np.prod(sides)
    steps = np.diag(sides) / np.sqrt(area)
    return PixelSize(match[3], np.array([[area]]), lambda at: np.tile(steps, (len(at), 1, 1)))


def pixel_size_of(image: ClassMap) -> PixelSize | None:
    """Lengths agree with the areas, and so with a GIS where the grid is near true scale."""
    if (areas := pixel_areas(image, image.data.shape)) is None:
        return None

    def steps(places: Array) -> Array:
        metres = ground_steps_at(image, places)
        return metres / np.sqrt(np.abs(np.linalg.det(metres)))[:, None, None]

    return PixelSize("m", areas, steps)
