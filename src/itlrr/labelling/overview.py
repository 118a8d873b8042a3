"""How sure the model is of each image of a project, and a small map of each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.labelling.images import ProjectImage, ProjectImages
from itlrr.labelling.live import Fit
from itlrr.labelling.many_images import ManyImages
from itlrr.learn.samples import Samples
from itlrr.model.features import ImageFeatures
from itlrr.model.model import Model

SIDE = 64
"""The most rows and columns of a small map."""
EVERY = 4
"""Of the model's random pixels, one in so many gives the sureness, to within a point or two."""
LARGE = 2**21
"""Pixels. The small map of a larger image needs many tiles, and comes after all other work."""
NEEDIEST = 10
"""Next draws from so many images. Among more, a single bad one would get no pixel of a round."""


class Seen(NamedTuple):
    """What a fit makes of an image."""

    fit: int
    """Its serial number."""
    sureness: float | None
    """The mean confidence in per cent, with unknown ground as 0. None without a model."""
    is_unlike: bool
    """Whether it has no labels, and most of its spectra are unlike those of the images that do."""
    small_map: Array | None
    """Class ids, or None if it is still to come."""
    serial: int

    @property
    def need(self) -> float:
        """A model is often sure of an unlike image for no reason, so those come first."""
        return -1 if self.sureness is None else 100 * (1 + self.is_unlike) - self.sureness


class Overview:
    def __init__(self, images: ProjectImages, session: ManyImages, bands: int) -> None:
        """Images with another number of `bands` go first, since they may be of no use."""
        self._images, self._session, self._bands = images, session, bands
        self.seen: dict[int, Seen] = {}
        self.wanted: Sequence[int] = ()
        """The images that the user can see, which go first."""
        self._serial = 0

    def waiting(self, fit: Fit | None) -> ProjectImage | None:
        """The next image to `look_at`, if any is not up to date."""

        def urgency(image: ProjectImage) -> tuple[int, ...]:
            seen = self.seen.get(image.number)
            is_odd = bool(image.key and image.cube.shape[2] != self._bands)
            is_new = seen is None or seen.sureness is None
            lacks_map = bool(seen and fit and seen.fit == fit.serial)
            age = seen.serial if seen else 0
            return lacks_map, image.number not in self.wanted, not is_odd, not is_new, age

        return min(
            (one for one in self._images if self.is_due(one, fit)), key=urgency, default=None
        )

    def look_at(self, image: ProjectImage, fit: Fit, with_map: bool = True) -> None:
        """Within the session's `working`. Without a model, the features are made ready."""
        if not self._session.read(image):
            return
        matched, model, old = self._session.matched, fit.model, self.seen.get(image.number)
        small_map, sureness, is_unlike = None, None, False
        with self._images.blaming(image):
            variant = self._session.variant(image.number, model)
            try:
                random = matched.random(*variant).take(slice(None, None, EVERY))
                if model is not None:
                    layers = model.predictor.layers_in_chunks(random, ["novelty"], matched.job)
                    sureness = 100 * float(np.mean(layers["confidence"] * (layers["novelty"] <= 1)))
                    is_unlike = self._session.is_unlike(*variant)
                is_small = image.cube.shape[0] * image.cube.shape[1] <= LARGE
                is_next = bool(old and old.fit == fit.serial) or matched.has_kept(*variant, "grid")
                if with_map and (is_small or is_next):
                    grid = matched.kept(*variant, "grid", _on_grid)
                    small_map = self._small_map(image, grid, model)
            finally:
                matched.forget(variant[0])
            self._serial += 1
            self.seen[image.number] = Seen(fit.serial, sureness, is_unlike, small_map, self._serial)

    def neediest(self) -> list[int]:
        """Those that have been looked at, from the one that needs labels most."""
        seen = {k: one for k, one in [*self.seen.items()] if not self._images[k].problem}
        ranked = sorted(seen, key=lambda k: -seen[k].need)
        return ranked[:NEEDIEST] or self._session.feature_images[:1]

    def is_due(self, image: ProjectImage, fit: Fit | None) -> bool:
        if image.problem or (seen := self.seen.get(image.number)) is None:
            return not image.problem
        if fit is None or fit.model is None:
            return fit is None or seen.sureness is not None
        return seen.fit != fit.serial or seen.small_map is None

    def _small_map(self, image: ProjectImage, grid: Samples, model: Model | None) -> Array:
        step, (rows, columns) = _step(image.cube.shape), image.cube.shape[:2]
        small = np.zeros((-(-rows // step), -(-columns // step)), np.int64)
        if model is not None:
            layers = model.predictor.layers_in_chunks(grid, (), self._session.matched.job)
            small[grid.pixels // columns // step, grid.pixels % columns // step] = layers["class"]
        return small


def _step(shape: tuple[int, ...]) -> int:
    return -(-max(shape[:2]) // SIDE)


def _on_grid(features: ImageFeatures) -> Samples:
    valid, step = features.run.valid, _step(features.run.valid.shape)
    down, across = np.nonzero(valid[::step, ::step])
    pixels = step * (down * valid.shape[1] + across)
    return features.at(pixels if len(pixels) else np.array([valid.argmax()]), "Solving")
