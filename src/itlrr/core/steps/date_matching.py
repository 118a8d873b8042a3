"""Matching an image of another date or light to a model's training images."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels import radiometry
from itlrr.core.pixels.radiometry import Matching, Radiometry
from itlrr.core.pixels.spectral_clusters import SpectralClusters
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes
from itlrr.core.steps.affine import Affine
from itlrr.core.steps.base import NewImage, Step
from itlrr.errors import Detail, notice

SAME_GAINS = 0.01
"""Another processor, or other tiles, give one image's gains to within this share."""


@dataclass(frozen=True)
class DateMatching(Step, kind="date matching"):
    """Gives an image the gains and offsets with which its ground looks as in the training images.

    It notes the image's "shift" and "clusters", if it was "adapted", and the share then "known".
    """

    is_pretreatment = False
    mean: Array
    deviation: Array
    clusters: SpectralClusters
    """Of the images whose light is the aim. Unless there is a `ground`, those were trained on."""
    ground: SpectralClusters | None = None
    """Of the training images, where those were themselves matched to the `clusters`."""
    trained_gains: Array | None = None
    """A row for each such image. The same matching is then beyond doubt."""

    def for_image(self, image: NewImage) -> Step | None:
        # A few windows show that a large image needs nothing, and spare a pass over it.
        spectra = image.spectra(False)
        compared = Radiometry(self.clusters, own := SpectralClusters.of(spectra))
        if image.is_tiled and not compared.is_alike:
            spectra = image.spectra(True)
            compared = Radiometry(self.clusters, own := SpectralClusters.of(spectra))
        shifts = (spectra.mean(axis=0, dtype=np.float64) - self.mean)[self.deviation > 0]
        shifts /= self.deviation[self.deviation > 0]
        image.facts["shift"] = float(np.sqrt(np.mean(shifts**2))) if len(shifts) else 0.0
        image.facts.update(known=self._known(own, compared.unchanged), clusters=own)
        if not image.adapt or (best := compared.best()).kind == radiometry.UNCHANGED:
            return None
        step = Affine(best.gains, best.offsets)
        # Predictors are often sure of a wrong class, so they decide only the doubtful cases.
        if self._is_doubtful(best) and not image.is_surer_with(step):
            notice(
                f"Mapped {image.name} as it is, since matching it does not seem to help.", Detail
            )
            return None
        notice(f"Matched {image.name} to the training images, {_in_words(best)}.")
        image.facts.update(adapted=True, known=self._known(own, best))
        return step

    def _known(self, own: SpectralClusters, matching: Matching) -> float:
        if self.ground is None:
            return matching.known
        return Radiometry(self.ground, own.scaled(matching.gains, matching.offsets)).unchanged.known

    def _is_doubtful(self, matching: Matching) -> bool:
        trained = () if self.trained_gains is None else self.trained_gains
        return matching.known_if_clear < radiometry.PLAIN and not any(
            np.allclose(gains, matching.gains, SAME_GAINS, 0) for gains in trained
        )

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        mean, deviation = (entry[name].array("f8", sizes.bands) for name in ("mean", "deviation"))
        if (deviation < 0).any():
            entry["deviation"].refuse("0 or more for every band")
        ground, gains = entry.get("ground"), entry.get("trained_gains")
        return cls(
            mean,
            deviation,
            SpectralClusters.read(entry["clusters"], sizes.bands),
            SpectralClusters.read(ground, sizes.bands) if ground else None,
            gains.array("f8", None, sizes.bands) if gains else None,
        )


def _in_words(matching: Matching) -> str:
    low, high = (f"{float(f'{end:.3g}'):g}" for end in (matching.gains.min(), matching.gains.max()))
    if matching.kind >= radiometry.SMOOTH:
        return f"with a gain from {low} to {high} and an offset for each band"
    offset = f" and an offset of {float(f'{matching.offsets[0]:.3g}'):g}"
    return f"with a gain of {low}" + offset * (matching.kind == radiometry.GAIN_AND_OFFSET)
