"""From features and labels to a validated classifier, whether the scene is whole or in tiles."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from itlrr.cube import Array, ClassMap, Cube
from itlrr.learn import mapping
from itlrr.learn.base import Pixels
from itlrr.learn.classifiers import Classifier
from itlrr.learn.polygons import choose_training
from itlrr.learn.splits import usable_labels
from itlrr.learn.svm import MAX_TRAINING
from itlrr.pipeline.representation import Representation
from itlrr.runtime import Progress, count_jobs, threads
from itlrr.scene import Scene, gather
from itlrr.tiles.budget import Resources

if TYPE_CHECKING:
    from itlrr.tiles.prediction import TiledPixels

TRAINING_THREADS = 2
"""Each holds a kernel matrix of up to 300 MB, and the memory budget allows for two."""


@dataclass(frozen=True)
class WholePixels:
    """A scene's pixels, with features that lie in memory."""

    scene: Scene
    spectra: Array | None
    n_jobs: int | None
    progress: Progress

    @property
    def _all(self) -> Pixels:
        return Pixels(self.scene.spectra, self.spectra, np.arange(len(self.scene.spectra)))

    def at(self, pixels: Array) -> Pixels:
        return self._all.take(np.cumsum(self.scene.valid)[pixels] - 1)

    def predict(self, mapper: mapping.Mapper, keep: bool) -> mapping.Prediction:
        """As images."""
        with threads(self.n_jobs) as run:
            said, sure, kept = mapper.predict(self._all, keep, run, self.progress)
        image = self.scene.image
        return mapping.Prediction(image(said, 0), image(sure), image(kept) if keep else None)


def scene_pixels(
    cube: Cube, found: Representation, model: Classifier, resources: Resources
) -> "WholePixels | TiledPixels":
    if found.tiled is not None:
        from itlrr.tiles.prediction import TiledPixels

        return TiledPixels(found.tiled, found.features.data, model.is_blend)
    assert found.scene is not None
    # Gathered again, since a method may overwrite its copy.
    spectra = gather(cube, found.survey).spectra if model.is_blend else None
    # A network threads its own arithmetic.
    n_jobs = 1 if model.is_network else resources.n_jobs
    return WholePixels(found.scene, spectra, n_jobs, resources.progress)


def fit(
    source: "WholePixels | TiledPixels",
    valid: Array,
    labels: ClassMap,
    model: Classifier,
    seed: int,
    resources: Resources,
    limit: int = MAX_TRAINING,
) -> mapping.Fitted:
    training = choose_training(labels, usable_labels(labels.data, valid), limit, seed)
    sample = mapping.draw_sample(valid, seed)
    pixels = source.at(np.concatenate([training.pixels, sample]))
    count = 1 if model.is_network else min(count_jobs(resources.n_jobs), TRAINING_THREADS)
    with threads(count) as run:
        fits = model.members(pixels, seed, source.scene, resources.progress)
        return mapping.train(model, fits, training, sample, pixels, seed, run, resources.progress)
