"""A trained model: fitting it to labelled images, and mapping any image window by window."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.band_matching import Bands
from itlrr.core.cube import Array, ClassMap
from itlrr.core.runtime import Progress, count_jobs, threads
from itlrr.core.scene import Scene
from itlrr.learn import mapping
from itlrr.learn.base import Pixels
from itlrr.learn.classifiers import Classifier
from itlrr.learn.metrics import Scores, by_id
from itlrr.learn.novelty import REFERENCES, Novelty
from itlrr.learn.polygons import choose_training
from itlrr.learn.sampling import collect, draw_sample
from itlrr.learn.svm import MAX_TRAINING
from itlrr.learn.thinning import fair_share
from itlrr.learn.validation import Validation
from itlrr.methods.base import Plan
from itlrr.tiles.piece import Piece
from itlrr.tiles.run import Run

TRAINING_THREADS = 2
"""Each holds a kernel matrix of up to 300 MB, and the memory budget allows for two."""


class Learnt(NamedTuple):
    plan: Plan
    fitted: mapping.Fitted
    pixels: Pixels
    """The training pixels, and then a sample of the images."""

    def novelty(self, seed: int) -> Novelty:
        training = self.fitted.training
        chosen = fair_share(training.labels, training.polygons, REFERENCES, seed)
        return Novelty.fit(self.pixels.spectra[: len(training.labels)], chosen, training.polygons)


def learn(
    runs: Sequence[Run],
    labels: Sequence[ClassMap],
    plan: Plan,
    model: Classifier,
    seed: int,
    progress: Progress,
    limit: int = MAX_TRAINING,
    scene: Scene | None = None,
) -> Learnt:
    """A network needs the features of its whole `scene`."""
    training = choose_training(labels, [run.valid for run in runs], limit, seed)
    sample = draw_sample(runs, training.canvas, training.pixels, seed)
    plan, pixels = collect(runs, training.canvas, plan, np.concatenate([training.pixels, sample]))
    # A network threads its own arithmetic.
    count = 1 if model.is_network else min(count_jobs(model.n_jobs), TRAINING_THREADS)
    with threads(count) as run:
        fits = model.members(pixels, seed, scene, progress)
        fitted = mapping.train(model, fits, training, sample, pixels, seed, run, progress)
    return Learnt(plan, fitted, pixels)


@dataclass(frozen=True, eq=False)
class Trained:
    """All that a model file holds. `itlrr.Model` describes the public part."""

    description: str
    names: dict[int, str]
    colors: dict[int, tuple[int, int, int]] = field(repr=False)
    scores: Scores | None = field(repr=False)
    position: Scores | None = field(repr=False)
    validation: Validation = field(repr=False)
    left_out: dict[str, float | None] = field(repr=False)
    weights: dict[str, float] = field(repr=False)
    n_train: int
    images: tuple[str, ...]
    parameters: dict[str, Any] = field(repr=False)
    _bands: Bands = field(repr=False)
    _plan: Plan = field(repr=False)
    _mapper: mapping.Mapper = field(repr=False)
    _novelty: Novelty = field(repr=False)

    @property
    def bands(self) -> Array:
        return np.flatnonzero(self._bands.usable)

    @property
    def wavelengths(self) -> Array | None:
        return None if self._bands.wavelengths is None else self._bands.centres

    def to_dict(self) -> dict[str, Any]:
        """What the model is, as plain values."""
        return {
            "description": self.description,
            "classes": by_id(self.names),
            "colors": {str(label): list(color) for label, color in self.colors.items()},
            "bands": len(self.bands),
            "wavelengths": None if self.wavelengths is None else self.wavelengths.tolist(),
            "images": list(self.images),
            "n_train": self.n_train,
            "cross_validation": self.scores and self.scores.to_dict(),
            "validation": self.validation.to_dict(),
            "left_out": self.left_out,
            "weights": self.weights,
            "parameters": self.parameters,
        }


@dataclass(frozen=True)
class MapTask:
    """Classifies one tile, and keeps only what was asked for."""

    plan: Plan
    mapper: mapping.Mapper
    probabilities: bool = False
    novelty: Novelty | None = None
    glimpse: bool = False
    """The first three features and the superpixels, for a report."""
    serial: bool = False

    def __call__(self, piece: Piece) -> Mapping[str, Any]:
        rows, job = np.flatnonzero(piece.in_core), piece.job
        features, segments, _ = self.plan.apply(piece, rows)
        pixels = Pixels(features, piece.own(piece.scene().spectra), rows)
        run = map if self.serial else job.run
        said, confidence, chances = self.mapper.predict(
            pixels, self.probabilities, run, job.progress
        )
        image = Scene(said, piece.core_valid, np.empty(0)).image
        kept = {"said": image(said, 0), "confidence": image(confidence)}
        if self.probabilities:
            kept["probabilities"] = image(chances)
        if self.novelty is not None:
            kept["novelty"] = image(self.novelty(pixels.spectra, job.run))
        if self.glimpse:
            kept["glimpse"] = image(pixels.features[:, :3].copy())
            kept |= {} if segments is None else {"segments": segments}
        return kept
