"""ITLRR at several region sizes, with the global term in closed form. See docs/method.md.

The constants here are read only when an extractor is fitted. It keeps their values, and so does a
saved model.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.moments import CHUNK, Moments, principal_axes, whitening
from itlrr.core.pixels.scene import row_numbers
from itlrr.core.runtime.threads import chunks, run_each
from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import Sizes, pick
from itlrr.errors import InputError, check_integer, check_number
from itlrr.methods.base import Extractor, Features
from itlrr.methods.scales import MAX_BINNING, MAX_RANK, Scales, Solved
from itlrr.methods.statistics import sample_stages, spectral_statistics
from itlrr.segment.entropy_rate import BALANCE, SIGMA
from itlrr.segment.guide import guide_axes, smooth_axes
from itlrr.segment.seeded import count_rounds
from itlrr.solver.lanes import LANES, empty_rows
from itlrr.solver.settings import SVD_TOLERANCE
from itlrr.tiles.grid import MAX_WHOLE
from itlrr.tiles.run import Run
from itlrr.tiles.stage import concatenate
from itlrr.tiles.store import Memory
from itlrr.tiles.tile import Tile

REGION_SIZES = (2800, 1400, 700, 350, 175, 88)
MAX_SIZES = 12
"""Twice the default. The final projection's time grows with the cube of their number."""
SHOWN_SIZE = 700
SLICES = 32
"""Regions are solved on the lowest frequencies, so neither cost nor result follows band count."""
SMOOTH_COMPONENTS = 7
RAW_COMPONENTS = 32
P = 0.1
CUT = 0.3
"""Singular values up to this are removed. A flat spectrum at the cube's level has a DFT of 1.

A box of bins has singular values that are smaller by the bins' side, and so is its cut.
"""
POWER, FLOOR = 0.39, 1e-4
RAW_WEIGHT = 1.0
COMPONENTS = 160
FEW_BANDS = 20
"""Up to this many, binning="auto" is 2, which on average costs little accuracy. With more bands it
costs more, and reading and projecting the pixels take much of the time all the same."""
MEDIUM = {
    "region_sizes": (2400, 800, 270, 90),
    "shared_size": 16,
    "slices": 16,
    "components": 64,
    "log": True,
}
"""The options for clusters, which rest on the features alone, and lose two points with `LIGHT`."""
LIGHT = MEDIUM | {"shared_size": 1, "seed_size": 16, "binning": "auto", "max_rank": 4}
"""The options that the blend chooses. Beside its other views they map about as well as the
defaults, and much sooner (docs/accuracy.md)."""
MAX_KEPT = 300
"""Blocks with up to this many columns wait in memory for their projection, and are not solved
twice. Wider ones would take more than `memory` allows."""


@dataclass(frozen=True)
class Multiscale(Extractor, kind="multiscale"):
    """The features are (the blocks of `scales` - `centre`) @ `axes`."""

    is_slow = True
    scales: Scales
    centre: Array
    axes: Array

    def entry(self) -> dict[str, Any]:
        return pick(self, "kind centre axes") | vars(self.scales)

    @classmethod
    def read(cls, entry: Field, sizes: Sizes) -> Self:
        scales = Scales.read(entry, sizes.bands)
        if scales.width != len(centre := entry["centre"].array("f8", None)):
            entry["centre"].refuse(f"{scales.width} long, for these region_sizes, slices and raw")
        return cls(scales, centre, entry["axes"].array("f4", scales.width, None))

    def width(self, bands: int) -> int:
        return self.axes.shape[1]

    def stored_bytes(self, bands: int) -> float:
        return super().stored_bytes(bands) / self.scales.binning**2 + 4 * (self.scales.binning > 1)

    def transform(self, tile: Tile, rows: Array, keep_regions: bool = False) -> Features:
        """Each pair of blocks is projected as it is made, so that they never stand side by side."""
        from itlrr.solver.gathered import add_product, widened

        scales, dft = self.scales, self.scales.dft
        segments, bins, raw, pairs = _kept(tile, scales) or scales.solve(
            tile, rows, "Solving at several scales", keep_regions
        )
        bins, is_used = bins[rows], np.zeros(len(raw), bool)
        is_used[bins] = True
        used, offset = np.flatnonzero(is_used), widened(-self.centre[None] @ self.axes)
        values = empty_rows(len(used), offset.shape[1])

        values[:] = offset

        def add(blocks: Array, columns: Array, axes: Array) -> None:
            def add_to(part: slice) -> None:
                add_product(blocks, used[part], columns, matrix, values[part])

            matrix = widened(axes)
            run_each(tile.job.thread_map, add_to, chunks(len(used), 4 * CHUNK))

        block_axes, raw_axes = np.split(self.axes, [scales.width - raw.shape[1]])
        add(raw, np.arange(raw.shape[1]), raw_axes)
        places, norms = dft.interleaved(scales.together), np.tile(dft.norms, 2)[:, None]
        for pair, axes in zip(pairs, np.split(block_axes, len(segments)), strict=True):
            add(pair, np.append(places, places + pair.shape[1] // 2), axes / norms)
        values = np.ascontiguousarray(values[:, : self.axes.shape[1]])
        shown = segments[np.abs(np.subtract(scales.region_sizes, SHOWN_SIZE)).argmin(), 0]
        if (side := scales.binning) == 1:
            return Features(values, shown.astype(np.int32))
        height, width = (valid := tile.survey.valid).shape
        shown = shown.astype(np.int32).repeat(side, 0).repeat(side, 1)[:height, :width] * valid
        return Features(values, shown, bins=row_numbers(is_used)[bins])


def multiscale(
    runs: Sequence[Run],
    *,
    raw_weight: float = RAW_WEIGHT,
    components: int = COMPONENTS,
    region_sizes: Sequence[int] | str = REGION_SIZES,
    shared_size: int = 1,
    slices: int = SLICES,
    log: bool = False,
    seed_size: int = 1,
    binning: int | str = 1,
    max_rank: int = 0,
) -> Multiscale:
    raw_weight = check_number("raw_weight", raw_weight, 0, 1e6)
    components = check_integer("components", components)
    sizes, slices = _check_sizes(region_sizes), check_integer("slices", slices)
    shared_size = check_integer("shared_size", shared_size)
    seed_size = check_integer("seed_size", seed_size)
    max_rank = check_integer("max_rank", max_rank, 0)
    given_side = _check_binning(binning)
    plain, knee, moments, scatter, grey = spectral_statistics(runs, log)
    side = given_side or (2 if len(moments.mean) <= FEW_BANDS else 1)
    level = moments.rms * len(moments.mean) or 1.0
    scales = Scales(
        region_sizes=sizes,
        binning=side,
        seed_rounds=0 if shared_size > 1 else count_rounds(min(seed_size, min(sizes) / side**2)),
        shared_size=shared_size,
        slices=slices,
        together=LANES,
        p=P,
        cut=CUT / side,
        max_rank=min(max_rank, MAX_RANK),
        tolerance=SVD_TOLERANCE,
        error_slope=2 - P,
        portable=True,
        sigma=SIGMA,
        balance=BALANCE,
        knee=knee,
        mean=moments.mean,
        level=level,
        brightness=guide_axes(moments, 1),
        grey=grey,
        smooth=smooth_axes(moments.covariance, scatter, SMOOTH_COMPONENTS) / level,
        raw=principal_axes(moments.covariance)[1][:, :RAW_COMPONENTS] / level,
    )
    pixels = sum(run.valid.size for run in runs)
    keep = all(run.is_whole for run in runs) and pixels <= MAX_WHOLE and scales.width <= MAX_KEPT
    sampled = [run.sampled() for run in runs]
    stages = sample_stages(sampled, "blocks", "Fitting", _blocks, scales, keep)
    blocks = Moments.of(concatenate(stages, "blocks"), runs[0].job.thread_map, np.float32)
    axes = final_projection(blocks, scales, raw_weight, components)
    return Multiscale(scales, blocks.mean, axes, measured=plain)


def _check_binning(given: Any) -> int | None:
    """None for "auto"."""
    if isinstance(given, str) and given == "auto":
        return None
    if not (isinstance(given, int | np.integer) and 1 <= given <= MAX_BINNING):
        raise InputError(
            f"binning must be auto or a whole number from 1 to {MAX_BINNING}, not {given!r}."
        )
    return int(given)


def _check_sizes(given: Any) -> tuple[int, ...]:
    """From a number, a list of them, or text such as "2000,500,125"."""
    if isinstance(given, str):
        words = re.split(r"\s*,\s*|\s+", given.strip(" ,()[]"))
        sizes = [int(word) if re.fullmatch("[0-9]{1,19}", word) else word for word in words]
    else:
        sizes = list(given) if isinstance(given, Sequence) or np.ndim(given) else [given]
    whole = all(isinstance(size, int | np.integer) and 1 < size < 2**63 for size in sizes)
    if not (whole and 0 < len(set(sizes)) == len(sizes) <= MAX_SIZES):
        raise InputError(
            f"region_sizes must be up to {MAX_SIZES} different whole numbers of pixels from 2, "
            f"such as 2000,500,125, not {given!r}."
        )
    return tuple(map(int, sizes))


def _blocks(tile: Tile, share: float, scales: Scales, keep: bool) -> dict[str, Any]:
    """With `keep`, the whole tile is solved, and waits for `_kept`."""
    rows, is_whole = tile.sample(share), isinstance(tile.store, Memory)
    wanted = np.arange(len(tile.spectra())) if keep else rows
    solved = scales.solve(tile, wanted, "Fitting the features", keep_regions=is_whole)
    if keep:
        shape = len(solved.raw), 2 * scales.dft.matrix(scales.together).shape[1]
        solved = solved._replace(
            pairs=np.fromiter(solved.pairs, ("f4", shape), len(solved.segments))
        )
        tile.store.save(tile.key("solved", scales), tile.bounds.number, solved._asdict())
    return {"blocks": scales.blocks(solved, rows, tile.job.thread_map)}


def _kept(tile: Tile, scales: Scales) -> Solved | None:
    if not tile.store.has(key := tile.key("solved", scales), tile.bounds.number):
        return None
    solved = Solved(**tile.store.load(key, tile.bounds.number))
    tile.store.drop(key)
    return solved


def memory(bands: int, _threads: int) -> float:
    """Bytes for each pixel: its spectrum twice, some blocks, its features and its regions."""
    return 8 * bands + 1600


def final_projection(moments: Moments, scales: Scales, raw_weight: float, components: int) -> Array:
    """Whiten each block, weigh it, and keep the principal components of them all.

    The global term pushes every singular value of L up by the same amount, which evens them out.
    Here that is done directly, by taking about their fourth root.
    """
    step, covariance = len(scales.dft.columns), moments.covariance
    axes = np.zeros_like(covariance)
    raw = slice(scales.width - scales.raw.shape[1], None)
    axes[raw, raw] = raw_weight * whitening(covariance[raw, raw], 0, FLOOR)
    for start in range(0, raw.start, step):
        block = slice(start, start + step)
        # A block that is constant but for rounding would be whitened into pure noise.
        if np.trace(covariance[block, block]) > 1e-10 * np.sum(moments.mean[block] ** 2):
            axes[block, block] = whitening(covariance[block, block], POWER, FLOOR) / np.sqrt(2)
    kept = principal_axes(axes.T @ covariance @ axes)[1][:, :components]
    return (axes @ kept).astype(np.float32)
