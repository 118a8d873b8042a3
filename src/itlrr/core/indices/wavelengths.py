"""Which of a sensor's bands give the reflectance at a wavelength."""

from dataclasses import dataclass

import numpy as np

from itlrr.core.bands.band_set import REACH
from itlrr.core.bands.dates import band_dates
from itlrr.core.bands.satellites import known_bands
from itlrr.core.data.cube import Array, Cube
from itlrr.core.indices.catalogue import BroadBand
from itlrr.errors import InputError

SAME = 0.05
"""In nm. Headers round their wavelengths."""
BEYOND_RANGE = 5
"""In nm. Drone cameras have their red edge just outside the catalogue's range."""


class MissingBand(InputError):
    """The message says what is needed, and what the sensor has."""


@dataclass(frozen=True)
class Reflectance:
    """A weighted sum of some of the cube's bands."""

    bands: Array
    weights: Array
    centre: float

    def __call__(self, spectra: Array) -> Array:
        return spectra[..., self.bands] @ self.weights


@dataclass(frozen=True)
class Sensor:
    """The usable bands of one date, by rising wavelength. Without wavelengths those are NaN."""

    bands: Array
    centres: Array
    widths: Array
    names: dict[str, int]

    @staticmethod
    def by_date(cube: Cube) -> dict[str, "Sensor"]:
        """The key is empty unless the cube is a time series."""
        count, names = cube.shape[2], cube.band_names or ("",) * cube.shape[2]
        centres, widths = (
            np.full(count, np.nan) if k is None else k for k in (cube.wavelengths, cube.fwhm)
        )
        if cube.wavelengths is None and (known := known_bands(cube.band_names)):
            centres, widths = np.array(known[1], float).T
        dates, sensors = np.array(band_dates(cube.band_names) or [""] * count), {}
        for date in np.unique(dates).tolist():
            own = np.flatnonzero((dates == date) & ~cube.bad_bands)
            named = {names[k].replace(date, "").strip(" _").casefold(): k for k in own.tolist()}
            own = own[np.argsort(centres[own], kind="stable")][: np.isfinite(centres[own]).sum()]
            sensors[date] = Sensor(own, centres[own], np.nan_to_num(widths[own]), named)
        return sensors

    def at(self, nm: float) -> Reflectance:
        """Interpolated between close bands, and otherwise the nearest band that covers it."""
        apart, above = np.abs(self.centres - nm), int(np.searchsorted(self.centres, nm))
        if 0 < above < len(apart) and apart.min() > SAME:
            pair = slice(above - 1, above + 1)
            if (gap := apart[pair].sum()) <= 2 * REACH:
                self._check_single(above - 1)
                self._check_single(above)
                return Reflectance(self.bands[pair], 1 - apart[pair] / gap, nm)
        return self._nearest(nm, apart <= np.maximum(self.widths / 2, 1.5 * REACH), f"at {nm:g} nm")

    def broad(self, band: BroadBand) -> Reflectance:
        apart = np.abs(self.centres - band.centre)
        if np.count_nonzero(apart <= 2 * REACH) > 1 and apart.min() <= REACH:
            return self.at(band.centre)
        inside = self._between(band.low - BEYOND_RANGE, band.high + BEYOND_RANGE)
        wanted = f"from {band.low:g} to {band.high:g} nm ({band.title})"
        return self._nearest(band.centre, inside, wanted)

    def mean(self, low: float, high: float) -> Reflectance:
        if not (inside := self._between(low, high)).any():
            raise self._missing(f"a band from {low:g} to {high:g} nm", (low + high) / 2)
        weights = np.full(inside.sum(), 1 / inside.sum())
        return Reflectance(self.bands[inside], weights, float(self.centres[inside].mean()))

    def across(self, low: float, high: float) -> tuple[Array, Array]:
        """The bands between two wavelengths, and their centres. No wide gap may lie there."""
        inside = self._between(low + 2 * SAME, high - 2 * SAME)
        gaps = np.diff([low, *self.centres[inside], high])
        if inside.sum() < 3 or gaps.min() <= 0 or gaps.max() > max(3 * np.median(gaps), 2 * REACH):
            raise self._missing(
                f"three or more evenly spaced bands from {low:g} to {high:g} nm", None
            )
        return self.bands[inside], self.centres[inside]

    def _between(self, low: float, high: float) -> Array:
        return (self.centres >= low - SAME) & (self.centres <= high + SAME)

    def _nearest(self, nm: float, allowed: Array, wanted: str) -> Reflectance:
        if not allowed.any():
            raise self._missing(f"a band {wanted}", nm)
        self._check_single(k := int(np.where(allowed, np.abs(self.centres - nm), np.inf).argmin()))
        return Reflectance(self.bands[[k]], np.ones(1), float(self.centres[k]))

    def _check_single(self, k: int) -> None:
        if np.count_nonzero(self.centres == self.centres[k]) > 1:
            raise MissingBand(
                f"needs one band at {self.centres[k]:g} nm, and the image has several. Choose the "
                "bands of one date with --bands."
            )

    def _missing(self, wanted: str, nm: float | None) -> MissingBand:
        if not len(self.centres):
            return MissingBand("needs the image's wavelengths. Give them with --wavelengths.")
        centres = self.centres
        has = f"has {len(centres)} usable bands from {centres[0]:g} to {centres[-1]:g} nm"
        if nm is not None:
            has += f", of which the nearest is at {centres[np.abs(centres - nm).argmin()]:g} nm"
        return MissingBand(
            f"needs {wanted}, and the image {has}. For the indices that it allows, give --list."
        )
