"""What a predictor is, and how it is applied to many samples."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import Scene
from itlrr.core.runtime.threads import Job, chunks
from itlrr.core.saving.parts import Part
from itlrr.errors import InputError
from itlrr.learn.regression.errors import Errors
from itlrr.learn.samples import Samples
from itlrr.learn.validation.accuracy import Accuracy

CHUNK = 1024
"""Samples per task: their spectra stay in a core's own cache, and the threads end together."""
Layers = dict[str, Array]
"""Named arrays, each with a value or a row of values for every sample."""


@dataclass(frozen=True)
class FitContext:
    """What a fit may know beside its training samples. A table of spectra stands for itself."""

    background: Samples
    """The predictor's `n_random` random pixels, which stand for the map."""
    even_spectra: Callable[[], Array]
    """A larger, even sample of spectra, which does not depend on the tiles."""
    scene: Callable[[], Scene] | None = None
    """All the features of an image that is worked on whole."""
    images: Sequence[str] = ()
    """The names of the training images."""
    method: str = "raw"
    """The name of the features."""
    job: Job = field(default_factory=Job)


@dataclass(frozen=True)
class Predictor(Part, found_in=("itlrr.learn.predictors",)):
    """A subclass writes `fit` and `layers`. To be saved, it also needs a `kind` and `read`."""

    map_kind: ClassVar[str] = "layers"
    """The kind of `MapMaker` that turns its layers into the result of `Model.predict`."""
    default_features: ClassVar[str] = "full"
    """Unless the caller names a method: the "full", "medium" or "light" `multiscale`, or "raw"."""
    n_random: ClassVar[int] = 0
    matches_dates: ClassVar[bool] = False
    """Whether an image's light may be matched to the training images'. That could erase a real
    difference in a measured value."""
    has_threads: ClassVar[bool] = False
    """Whether it threads its own arithmetic, and so must be called from one thread."""
    needs_whole_image: ClassVar[bool] = False
    """If so, it can neither work in tiles nor map another image."""
    takes_compact_rows: ClassVar[bool] = False
    """Whether `layers` reads the features and the spectra only through `Samples.apply`."""
    is_repeatable: ClassVar[bool] = True
    """Whether the same fields and samples always give the same fit, which may then be reused."""

    seed: int = field(default=0, kw_only=True)
    accuracy: Accuracy = field(default_factory=Accuracy, compare=False, kw_only=True)

    @property
    def name(self) -> str:
        return self.kind or type(self).__name__

    @property
    def parameters(self) -> dict[str, Any]:
        """For the record in the outputs."""
        return {"predictor": self.name, "seed": int(self.seed)}

    @property
    def errors(self) -> dict[str, Errors]:
        """For each measured value that it predicts."""
        return {}

    @property
    def why_not_tileable(self) -> str:
        return f"the classifier {self.name}" * self.needs_whole_image

    @property
    def background_seed(self) -> int:
        return self.seed

    def describe(self, features: str, bands: int) -> str:
        """In words, with the title of the features' method."""
        return f"{self.name}, on {'the spectra' if features == 'raw' else features}"

    def fit(self, training: Samples, context: FitContext) -> Self:
        """A fitted copy."""
        return self

    def for_image(self, sample: Callable[[], Array]) -> Self:
        """As it is applied to an image, of whose spectra `sample` gives some."""
        return self

    def layers(self, samples: Samples, wanted: Collection[str] = ()) -> Layers:
        """The usual layers, and those of the costly ones that are `wanted`."""
        return {"features": samples.features}

    def sureness(self, samples: Samples, job: Job) -> float:
        """From 0 to 1, for an image's random pixels. A doubtful matching of dates must raise it."""
        return 0.0

    def check_savable(self) -> None:
        if not self.kind:
            raise InputError(
                f"The classifier {self.name} cannot be saved, since a model file holds only arrays "
                "and is never unpickled. Choose the classifier blend, svm or sam."
            )

    def chunk_size(self, samples: Samples) -> int:
        return CHUNK

    def layers_in_chunks(
        self, samples: Samples, wanted: Collection[str], job: Job, title: str = "Classifying"
    ) -> Layers:
        """As `layers`, for any number of samples but none."""
        count, result = len(samples.features), Layers()
        parts = chunks(count, self.chunk_size(samples))
        thread_map = map if self.has_threads else job.thread_map
        take = samples.part if self.takes_compact_rows else samples.take
        found = thread_map(lambda part: self.layers(take(part), wanted), parts)
        for done, (part, layers) in enumerate(zip(parts, found, strict=True), 1):
            for name, values in layers.items():
                if name not in result:
                    result[name] = np.empty((count, *values.shape[1:]), values.dtype)
                result[name][part] = values
            job.progress(title, done, len(parts))
        return result
