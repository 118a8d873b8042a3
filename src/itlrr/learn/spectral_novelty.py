"""The novelty of the models that release 0.2.0 saved. It is only ever read from their files."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes
from itlrr.learn.novelty import NoveltyMeasure
from itlrr.learn.samples import Samples


@dataclass(frozen=True)
class SpectralNovelty(NoveltyMeasure, kind="nearest spectrum"):
    """The distance to the nearest of some training spectra, in units in which 1 is novel.

    A spectrum is taken as its direction, and `brightness` times its log length.
    """

    centre: Array
    references: Array
    limit: float
    brightness: float

    def measure(self, samples: Samples, scores: Array) -> Array:
        spectra = samples.spectra[:]
        lengths = np.sqrt(np.einsum("ij,ij->i", spectra, spectra, dtype=np.float64))
        lengths = np.maximum(lengths, 1e-30)[:, None]
        points = np.hstack([spectra / lengths, self.brightness * np.log(lengths)])
        points = (points - self.centre).astype(np.float32)
        squared = (-2 * points) @ self.references.T
        squared += np.einsum("ij,ij->i", points, points)[:, None]
        squared += np.einsum("ij,ij->i", self.references, self.references)
        return np.sqrt(np.maximum(squared.min(axis=1), 0)) / self.limit

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        centre = entry["centre"].array("f8", sizes.bands + 1)
        references = entry["references"].array("f4", None, sizes.bands + 1)
        return cls(centre, references, entry["limit"].positive(), entry["brightness"].number(0))
