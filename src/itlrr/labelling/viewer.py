"""What is shown of a cube before any feature is known: pictures and superpixels."""

import time
from dataclasses import replace
from functools import cached_property

import numpy as np

from itlrr.core.bands.libraries import on_shared_bands, scale_factor
from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.data.value_counts import survey_cube
from itlrr.core.indices.catalogue import COMMON
from itlrr.core.indices.formulas import parse_formulas
from itlrr.core.indices.image import Indices, allowed_indices
from itlrr.core.pixels.moments import Moments, principal_axes
from itlrr.core.pixels.scene import gather
from itlrr.methods.multiscale import SMOOTH_COMPONENTS
from itlrr.report.pictures import false_colour_bands, nearest_bands
from itlrr.segment.superpixels import default_count, segment_scene
from itlrr.tiles.grid import Window

OVERVIEW = 256
"""At most this many rows and columns are read first, for the contrast and for a first picture."""
SAMPLE = 2**13
"""So many of those pixels give the percentiles and the principal components."""
PATIENCE = 1.0
"""Seconds after which no further rows of the overview are begun. Each pass doubles the time."""
REACH = 8
"""Rows of the overview that are further from any that was read stay blank."""
VISIBLE, VISIBLE_REACH = (640, 550, 470), 50
"""In nm: red, green and blue, and how far off a band may be to count as one."""
LEVELS, DARK, BRIGHT = 2**16, 3 * 2**13, 4 * 2**13
"""A picture has 0 for no data, and its 2nd and 98th percentile at these two levels. The page then
has room to change the contrast by itself."""
THUMBNAIL, THUMBNAIL_GAMMA = 128, 0.7
"""The side of a thumbnail, and what keeps its dark ground from being black."""

Channels = tuple[int, ...]
"""Three bands, or none for the leading principal components."""


def read_values(cube: Cube, rows: slice, columns: slice) -> Array:
    """With NaN for whatever is missing, masked or in a bad band."""
    window = cube.window(rows, columns)
    with np.errstate(over="ignore"):
        values = window.data.astype(np.float32)
    values[window.missing(window.data) | window.bad_bands | ~(np.abs(values) < 1e30)] = np.nan
    if window.mask is not None:
        values[~window.mask] = np.nan
    return values


class Viewer:
    def __init__(self, cube: Cube, side: int = OVERVIEW) -> None:
        self.cube = cube
        self.step = 1 << ((max(cube.shape[:2]) - 1) // side).bit_length()
        """The step between the overview's rows and columns."""
        self._overview = self._read_overview()
        present = ~np.isnan(self._overview).all(axis=(0, 1))
        self.bands = np.flatnonzero(present if present.any() else np.ones_like(present))
        """The bands that can be shown."""
        rows, columns = np.nonzero(self._is_valid(self._overview))
        some = np.sort(np.random.default_rng(0).permutation(len(rows))[:SAMPLE])
        sample = self._overview[rows[some], columns[some]][:, self.bands]
        self._sample = sample if len(sample) else np.zeros((1, len(self.bands)), np.float32)
        self._mean = np.nanmean(np.vstack([self._sample, np.nan_to_num(self._sample[0])]), axis=0)
        self._sample = np.where(np.isnan(self._sample), self._mean, self._sample)
        axes = principal_axes(Moments.of(self._sample).covariance)[1]
        self._axes = axes[:, np.arange(3) % len(axes)].astype(np.float32)
        self._limits: dict[Channels, Array] = {}
        self._index: tuple[str, Indices, list[float]] | None = None

    def _read_overview(self) -> Array:
        """Ever denser rows, for as long as there is time. A near one stands for one not read."""
        count, start = -(-self.cube.shape[0] // self.step), time.monotonic()
        across, gap = slice(None, None, self.step), 1 << (count - 1).bit_length()
        read: dict[int, Array] = {}
        passes = [(k, 2 * k) for k in (gap >> level for level in range(1, gap.bit_length()))]
        for first, stride in [*passes, (0, gap)]:
            rows = read_values(
                self.cube, slice(first * self.step, None, stride * self.step), across
            )
            read |= dict(zip(range(first, count, stride), rows, strict=True))
            if time.monotonic() - start > PATIENCE and not np.isnan(rows).all():
                break
        nearest = {row: min(read, key=lambda k: abs(k - row)) for row in range(count)}
        blank = np.full_like(rows[0], np.nan)
        return np.array([read[k] if abs(k - row) <= REACH else blank for row, k in nearest.items()])

    def _is_valid(self, values: Array) -> Array:
        return 2 * np.count_nonzero(~np.isnan(values), axis=-1) >= max(len(self.bands), 1)

    @property
    def views(self) -> dict[str, Channels]:
        """The usual choices of bands that this cube allows. The first is shown at the start."""
        bands, centres, views = self.bands, self.cube.wavelengths, dict[str, Channels]()
        if centres is not None:
            visible = bands[nearest_bands(bands, centres, VISIBLE)]
            if (
                len(set(visible)) == 3
                and (np.abs(centres[visible] - VISIBLE) < VISIBLE_REACH).all()
            ):
                views["True colour"] = tuple(visible.tolist())
        elif len(bands) == self.cube.shape[2] == 3:
            views["Bands 1, 2, 3"] = 0, 1, 2
        views["False colour"] = tuple(bands[false_colour_bands(bands, centres)].tolist())
        return views | {"Principal components": ()}

    @property
    def some_spectra(self) -> Array:
        spectra = self._overview[self._is_valid(self._overview)]
        return spectra[:: len(spectra) // 500 + 1]

    def picture(self, channels: Channels, window: Window | None) -> Array:
        """Rows x columns x 3 levels, of a window with its step, or of the overview."""
        values = self._overview if window is None else read_values(self.cube, *window)

        def shown(spectra: Array) -> Array:
            """From those of `bands`."""
            used = np.searchsorted(self.bands, channels) if channels else slice(None)
            filled = np.where(np.isnan(part := spectra[..., used]), self._mean[used], part)
            return filled if channels else filled @ self._axes

        if channels not in self._limits:
            self._limits[channels] = np.percentile(shown(self._sample), (2, 98), axis=0)
        low, high = self._limits[channels]
        usable = values if len(self.bands) == values.shape[2] else values[:, :, self.bands]
        levels = DARK + (shown(usable) - low) * (
            (BRIGHT - DARK) / np.where(high > low, high - low, 1)
        )
        return (np.clip(levels, 1, LEVELS - 1) * self._is_valid(values)[:, :, None]).astype("<u2")

    @cached_property
    def index_names(self) -> list[str]:
        """Those that this cube allows, with the common ones first."""
        names = allowed_indices(self.cube)
        return [*(k for k in COMMON if k in names), *(k for k in names if k not in COMMON)]

    def index_picture(self, text: str, window: Window | None) -> tuple[Array, list[float]]:
        """As `picture`, with three equal levels. Also the index's values at `DARK` and `BRIGHT`."""
        if (known := self._index) is None or known[0] != text:
            sample = self._overview.reshape(-1, self.cube.shape[2])
            indices = Indices.of(self.cube, parse_formulas(text)[:1], sample)
            values = indices(sample)[:, 0]
            ends = np.nanpercentile(values, (2, 98)) if np.isfinite(values).any() else (0, 1)
            known = self._index = text, indices, [float(ends[0]), float(ends[1])]
        _, indices, (low, high) = known
        values = indices(self._overview if window is None else read_values(self.cube, *window))
        levels = DARK + (values[:, :, :1] - low) * ((BRIGHT - DARK) / (high - low or 1))
        return np.nan_to_num(levels.clip(1, LEVELS - 1)).astype("<u2").repeat(3, axis=2), known[2]

    def references(self, library: SpectralLibrary) -> SpectralLibrary:
        """In all the cube's bands and in its scale, with NaN where an entry does not reach."""
        usable = np.isin(np.arange(self.cube.shape[2]), self.bands)
        library, shared = on_shared_bands(library, self.cube, usable)
        spectra = np.full((len(library), len(usable)), np.nan)
        factor = scale_factor(library.spectra, self._sample[:, shared])
        spectra[:, self.bands[shared]] = library.spectra * factor
        return replace(library, spectra=spectra)

    def thumbnail(self) -> Array:
        """The overview in its first view, as red, green, blue and alpha."""
        levels = self.picture(next(iter(self.views.values())), None)
        shares = np.clip((levels - float(DARK)) / (BRIGHT - DARK), 0, 1) ** THUMBNAIL_GAMMA
        return np.round(255 * np.dstack([shares, levels[:, :, 0] > 0])).astype(np.uint8)

    def superpixels(self, window: Window, size: int) -> Array:
        """The regions of `itlrr.superpixels` by the method "mnf", of about this many pixels."""
        part = self.cube.window(*window)
        if not (survey := survey_cube(part)).valid.any():
            return np.zeros(part.shape[:2], "<u4")
        scene = gather(part, survey)
        count = default_count(len(scene.spectra), size)
        return segment_scene(scene, count, method="mnf", components=SMOOTH_COMPONENTS).astype("<u4")
