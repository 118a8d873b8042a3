"""What the live map needs of the images, be they one or many."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

from itlrr.core.data.cube import Array
from itlrr.core.runtime.memory import parse_memory
from itlrr.core.steps.base import Steps
from itlrr.labelling.overlays import Overlay
from itlrr.learn.polygons import Labelled
from itlrr.learn.samples import Samples
from itlrr.model.features import ImageFeatures
from itlrr.model.model import Model
from itlrr.tiles.budget import ON_SCREEN, Resources

MAX_PIXELS = 2**19
"""More would take over a second after each stroke."""
MIN_KEPT = 100e6
"""Bytes of features that are kept however tight the budget is."""


class Units(NamedTuple):
    """The way from an image's values to those that the model sees."""

    given: Array
    """A flag for each of the image's bands that is used."""
    steps: Steps
    seen: Array
    """A flag for each of the first image's bands that the steps give."""


class PageSession(Protocol):
    """Images are named by their numbers. All but `units` is called within `working`."""

    seed: int
    has_model: bool
    """Whether its model can be saved and carried to other images."""
    max_pixels: int
    """The most pixels in one view."""
    for_cells: float
    """The bytes that may hold the features on the screen."""
    units_serial: int
    """It rises whenever `units` gives something new."""

    def working(self) -> AbstractContextManager[object]: ...

    def prepare(self) -> None:
        """Do all that needs no label, so that the first stroke is answered as soon as any other."""

    def is_valid(self, image: int, pixels: Array) -> Array:
        """No pixel of an image that cannot be used is."""

    def fit(self, labels: Mapping[int, Labelled]) -> Model: ...

    def features(self, image: int, model: Model) -> ImageFeatures:
        """The same object, for as long as the image's features stay the same."""

    def candidates(self, images: Sequence[int]) -> Samples:
        """Random pixels of these images, for Next to choose from."""

    def overlay(self, image: int, kind: str, count: int | None) -> Overlay:
        """The "anomalies" of `detect`, or the "clusters" of `cluster`."""

    def units(self, image: int) -> Units | None:
        """None until the image has been read."""

    def close(self) -> None: ...


def budget(resources: Resources) -> float:
    given = resources.memory
    return min(ON_SCREEN, parse_memory(None)) if given is None else parse_memory(given)


def pixels_in_view(for_cells: float, bytes_each: float) -> int:
    # The cells at the edges of a view add up to a third to it.
    return min(int(for_cells / bytes_each / 1.35), MAX_PIXELS)
