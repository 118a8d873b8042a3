"""The indices of an image, computed when they are read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from itlrr.core.bands.libraries import bright_level, stored_one
from itlrr.core.data.cube import Array, Cube, as_floats, location
from itlrr.core.data.lazy import Source
from itlrr.core.data.value_counts import strips
from itlrr.core.indices.catalogue import catalogue
from itlrr.core.indices.formulas import Formula, Index
from itlrr.core.indices.wavelengths import Sensor
from itlrr.errors import Alert, InputError, notice

SAMPLED_SIDE = 48
MAX_STORED = 20_000
"""A reflectance of 2, stored in ten thousandths."""


@dataclass(frozen=True)
class Indices:
    """Some formulas on the bands of one image. A time series has each for every date."""

    by_name: dict[str, Index]
    one: float = 1
    """What the image stores a reflectance of 1 as."""

    @staticmethod
    def of(cube: Cube, formulas: Sequence[Formula], sample: Array | None = None) -> "Indices":
        """`sample` has some of the cube's spectra, if those have been read."""
        sensors = Sensor.by_date(cube)
        found = {
            f"{formula.name} {date}".strip(): formula.on(sensor)
            for formula in formulas
            for date, sensor in sensors.items()
        }
        made_up = np.random.default_rng(0).uniform(0.1, 0.5, (16, cube.shape[2]))
        needs_units = [
            name
            for name, index in found.items()
            if not np.allclose(index(made_up), index(100 * made_up), 1e-4, 1e-6, equal_nan=True)
        ]
        if not needs_units or cube._is_product or cube._calibrated:
            return Indices(found)
        return Indices(
            found, _stored_one(_sample(cube) if sample is None else sample, cube, needs_units[0])
        )

    def __call__(self, spectra: Array) -> Array:
        """The last axis has all the cube's bands, and then the indices."""
        spectra = spectra if self.one == 1 else spectra / np.float32(self.one)
        return np.stack([index(spectra) for index in self.by_name.values()], axis=-1)

    def image(self, cube: Cube) -> Cube:
        return Cube(_Computed(cube, self), band_names=tuple(self.by_name), **location(cube))


class _Computed(Source):
    def __init__(self, cube: Cube, indices: Indices) -> None:
        self._cube, self._indices = cube, indices
        self.shape, self.dtype = (*cube.shape[:2], len(indices.by_name)), np.dtype(np.float32)

    def read(self, rows: slice, columns: slice) -> Array:
        """In strips, since the cube has far more bands than the result."""
        cube, parts = self._cube, []
        for strip in strips((rows.stop - rows.start, columns.stop - columns.start, cube.shape[2])):
            own = slice(rows.start + strip.start, rows.start + strip.stop)
            parts.append(self._indices(as_floats(cube, own, columns)))
        values = np.concatenate(parts)
        if cube.mask is not None:
            values[~cube.mask[rows, columns]] = np.nan
        return values


def _sample(cube: Cube) -> Array:
    small = cube.window(*(slice(None, None, size // SAMPLED_SIDE + 1) for size in cube.shape[:2]))
    values = as_floats(small, slice(None))
    return values.reshape(-1, cube.shape[2]) if small.mask is None else values[small.mask]


def _stored_one(sample: Array, cube: Cube, name: str) -> float:
    values = sample[:, ~cube.bad_bands]
    level = bright_level(values[np.isfinite(values)]) if np.isfinite(values).any() else 1
    if (one := stored_one(level)) != 1:
        cause = f"{name} needs reflectance, so the image's values are divided by {one:,}."
        if level > MAX_STORED:
            notice(f"{cause} They seem too large for reflectance. Calibrate the image.", Alert)
        else:
            notice(f"{cause} If they are radiance or raw counts, calibrate the image first.")
    return one


def allowed_indices(cube: Cube) -> list[str]:
    """Those of the catalogue for which the image has the bands."""
    sensors, names = Sensor.by_date(cube).values(), []
    for name in catalogue():
        try:
            for sensor in sensors:
                Formula(name, name).on(sensor)
        except InputError:
            continue
        names.append(name)
    return names
