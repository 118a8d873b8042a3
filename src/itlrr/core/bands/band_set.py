"""The bands of an image, or those that a model was trained on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from itlrr.core.bands.names import is_numbering, words
from itlrr.core.data.cube import Array, Cube
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import pick

MAX_BANDS = 2**20
TOLERANCE = 0.02
"""Centres within this share of the band spacing are the same: headers round them."""
REACH = 10.0
"""In nm. Reflectance is smooth enough to be interpolated this far, or one band if that is more."""
MAX_GAPS = 0.05
"""The share of a calibrated image's pixels that may lack a band that is used. Interpolated values
are smoother than measured ones, and so many would form a cluster of their own. Scattered dead
elements stay under it."""
OVERLAP = 0.5
"""Two sensors' broad bands are the same band if they share this much of the narrower one."""
PRODUCT_READINGS = "reflectance", "stored numbers", "band files"
"""As "band files", a product has no wavelengths and no mask, and its thermal bands are kept."""


@dataclass(frozen=True)
class Bands:
    usable: Array
    """One flag for each band of the training file."""
    wavelengths: Any = None
    fwhm: Any = None
    mean: Any = None
    covariance: Any = None
    """The mean and this are of the usable bands, to estimate those that another image lacks."""
    tolerance: float = TOLERANCE
    reach: float = REACH
    names: tuple[str, ...] | None = None
    gains: Any = None
    offsets: Any = None
    """The gains and offsets bring usable bands in other units to the scale of the rest."""
    max_gaps: float | None = MAX_GAPS
    """None interpolates a band however many pixels lack it."""
    overlap: float | None = OVERLAP
    """None never takes two broad bands for the same."""
    products: str = "reflectance"
    """How a satellite's product is opened for these bands. It is one of `PRODUCT_READINGS`."""
    image: str = ""
    """For messages: the name of the image that others are matched to. Empty for a model."""

    @property
    def owner(self) -> str:
        return self.image or "the model"

    @property
    def in_training(self) -> str:
        """Ends a remedy that a model needs in both its images."""
        return "" if self.image else ", in training too"

    @staticmethod
    def of(cube: Cube, usable: Array) -> "Bands":
        known = cube.wavelengths is not None and np.isfinite(cube.wavelengths[usable]).all()
        named = cube.band_names is not None and not is_numbering(cube.band_names)
        names = tuple(map(str, cube.band_names or ())) if named else None
        centres, widths = (cube.wavelengths, cube.fwhm) if known else (None, None)
        return Bands(usable, centres, widths, names=names)

    def entry(self) -> dict[str, Any]:
        return {
            "count": len(self.usable),
            "usable": np.flatnonzero(self.usable).tolist(),
            **pick(self, "wavelengths fwhm names tolerance reach gains offsets max_gaps"),
            **pick(self, "overlap products"),
            "regression": pick(self, "mean covariance"),
        }

    @staticmethod
    def read(entry: Field) -> "Bands":
        total = entry["count"].integer(1, MAX_BANDS)
        indices = [index.integer(0, total - 1) for index in entry["usable"].entries()]
        if not indices or indices != sorted(set(indices)):
            entry["usable"].refuse("a rising list of bands")
        count, usable = len(indices), np.isin(np.arange(total), indices)
        centres, widths = (
            one.array("f8", total, gaps=True) if one else None
            for one in (entry["wavelengths"], entry["fwhm"])
        )
        if centres is not None and not np.isfinite(centres[usable]).all():
            entry["wavelengths"].refuse("finite for every usable band")
        names, is_scaled = entry.get("names"), bool(entry.get("gains") or entry.get("offsets"))
        return Bands(
            usable,
            centres,
            widths,
            entry["regression"]["mean"].array("f8", count),
            entry["regression"]["covariance"].array("f8", count, count),
            entry["tolerance"].number(0, 1),
            entry["reach"].positive(),
            tuple(name.text() for name in names.entries(total)) if names else None,
            entry["gains"].array("f8", count) if is_scaled else None,
            entry["offsets"].array("f8", count) if is_scaled else None,
            max_gaps.number(0, 1) if (max_gaps := entry.get("max_gaps")) else None,
            entry["overlap"].number(0, 1) if entry["overlap"] else None,
            entry["products"].text(PRODUCT_READINGS),
        )

    @property
    def centres(self) -> Array:
        return self.wavelengths[self.usable]

    @property
    def spacing(self) -> Array:
        """For each usable band, the larger of the usual gap and that to its nearest neighbour."""
        gaps = np.abs(self.centres[:, None] - self.centres)
        nearest = gaps.min(axis=1, where=gaps > 0, initial=np.inf)
        return (
            np.maximum(nearest, np.median(nearest))
            if np.isfinite(nearest).all()
            else 0 * self.centres + self.reach
        )

    def __str__(self) -> str:
        span = "" if self.wavelengths is None else " from {:.0f} to {:.0f} nm"
        ends = () if self.wavelengths is None else (self.centres.min(), self.centres.max())
        return f"{np.count_nonzero(self.usable)} usable bands{span.format(*ends)}"

    def used_in(self, cube: Cube) -> Array:
        """Which bands of the cube have the name, or else the place, of a usable one of these."""
        if self.names and cube.band_names:
            used = [words(self.names[k]) for k in np.flatnonzero(self.usable)]
            return np.array([words(name) in used for name in cube.band_names])
        return self.usable if len(self.usable) == cube.shape[2] else np.zeros(cube.shape[2], bool)
