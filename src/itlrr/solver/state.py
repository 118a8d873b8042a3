"""The variables of the fast path, and the three things that an iteration does to them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from itlrr.cube import Array
from itlrr.runtime import Map, balanced, chunks, each
from itlrr.solver.boxes import box_rows, update_box
from itlrr.solver.fourier import half_spectrum, in_batches
from itlrr.solver.lanes import WIDTH
from itlrr.solver.operators import inverse_root
from itlrr.solver.pixelwise import shrink_target, update_sparse
from itlrr.solver.regions import find_regions, pixel_rows
from itlrr.solver.schedule import Motion
from itlrr.solver.settings import Settings, survival_cut
from itlrr.solver.subspace import TOLERANCE

CHUNK = 1024
"""Pixels per task: the arrays of one chunk stay in a core's own cache."""
SAMPLING = 7
"""The bend of the path is measured on every seventh pixel, to spare a whole cube of memory."""
MAX_TIGHTENING = 125
"""A finer tolerance than this allows would be lost in float32's rounding."""


@dataclass
class Slices:
    """One batch of Fourier slices of one region's N_i, as factors."""

    own: Array
    reach: Array
    batch: int
    left: Array
    right: Array

    @property
    def cost(self) -> int:
        return self.own.size * (len(self.right) + 4)


class State:
    """Everything in float32, and in multiples of X's root mean square, so that nothing overflows.

    `x` is taken over and scaled in place. `rms` is in its units, and `unit` is the same level in
    the units that the parameters refer to. A `step` is 1/mu.
    """

    def __init__(
        self, x: Array, segments: Array, settings: Settings, rms: float, unit: float, run: Map
    ) -> None:
        pixels, bands = x.shape
        x /= rms
        self.x, self.settings, self.rms, self.unit, self.run = x, settings, rms, unit, run
        self.dft = half_spectrum(bands)
        self.parts = chunks(pixels, CHUNK)
        self.low_rank, self.dual = np.zeros(x.shape, np.float32), np.zeros(x.shape, np.float32)
        self.rest = x.copy()
        self.spectrum = self.dft.empty(pixels)
        self.t = self.dft.empty(pixels if settings.beta else 0)
        self.last_step = 0.0
        self.gain = np.inf
        """About the norm of the last whitening: 1 over the smallest singular value of L."""
        self.last_change = [np.zeros_like(x[part][::SAMPLING]) for part in self.parts]
        self.weight = np.empty(pixels, np.float32)
        self.slices = []
        rows = pixel_rows(segments)
        for region in find_regions(segments):
            own, every = box_rows(region, rows)
            self.weight[own[own >= 0]] = region.sparse_weight(1, bands)
            reach = own if settings.variant == "paper" else every
            left, right = (np.empty((0, side, WIDTH), np.float32) for side in own.shape)
            self.slices += [Slices(own, reach, k, left, right) for k in range(self.dft.batches)]

    def gram(self, dtype: type = np.float32, weights: Array | None = None) -> Array:
        """L^T L in an orthonormal Fourier basis, for the last sweep's L, with pixels weighted."""

        def square(part: slice) -> Array:
            values: Array = self.spectrum[part].astype(dtype, copy=False)
            values = values if weights is None else values * np.sqrt(weights[part, None])
            return values.T @ values

        total = np.zeros((self.spectrum.shape[1],) * 2)
        for share in self.run(square, self.parts):
            total += share
        used, norms = self.dft.used, self.dft.norms
        return total[np.ix_(used, used)] / np.outer(norms, norms)

    def whitening(self) -> Array:
        """(L^T L)^(-1/2), in the basis of `gram`.

        In the Fourier basis the columns of L differ hugely in size but are far from parallel,
        and float32 products are then accurate for the small directions too. Where the columns
        are nearly dependent they are not, and the Gram matrix is computed again in float64.
        """
        gram = self.gram()
        size = np.sqrt(np.diag(gram))
        live = np.flatnonzero(size)
        cosines = gram[np.ix_(live, live)] / np.outer(size[live], size[live])
        try:
            np.linalg.cholesky(cosines - 1e-4 * np.eye(len(live)))
        except np.linalg.LinAlgError:
            gram = self.gram(np.float64)
        return inverse_root(gram)

    def aim(self, step: float, whitening: Array | None) -> None:
        """Transform the target X - S + Y / mu. With a `whitening`, first compute T from L."""
        dft, threshold, with_t = self.dft, self._threshold(step), whitening is not None
        if whitening is not None:
            self.gain = np.linalg.norm(whitening, axis=0).max()
            root = np.zeros((self.spectrum.shape[1],) * 2, np.float32)
            root[np.ix_(dft.used, dft.used)] = whitening * dft.norms / dft.norms[:, None]

        def transform(part: slice) -> None:
            if with_t:
                np.matmul(self.spectrum[part], root, out=self.t[part])
            target = np.empty_like(self.x[part])
            shrink_target(self.rest[part], self.dual[part], self.weight[part], threshold, target)
            np.matmul(target, dft.forward, out=self.spectrum[part])

        each(self.run, transform, self.parts)

    def sweep(self, step: float, with_t: bool) -> None:
        """Shrink every box. Afterwards `spectrum` holds the DFT of L."""
        p = self.settings.p
        cut = survival_cut(p, step) / self.unit
        push = self.settings.beta * step / self.unit
        # T raises the faintest directions of L to the size of the push, and their errors with them.
        tolerance = TOLERANCE / np.clip(push and push * self.gain, 1, MAX_TIGHTENING)
        push = push if with_t else 0.0
        spectrum, t = in_batches(self.spectrum), in_batches(self.t)

        def update(group: list[Slices]) -> None:
            for s in group:
                s.left, s.right = update_box(
                    s.left, s.right, s.own, s.reach, spectrum, t, s.batch, push, p, cut, tolerance
                )

        each(self.run, update, balanced(self.slices, lambda s: s.cost))

    def settle(self, step: float) -> Motion:
        """Transform L back, update S and Y, and measure what moved."""
        threshold = self._threshold(step)
        ratio = np.float32(step / self.last_step if self.last_step else 0)

        def update(k: int) -> Array:
            part = self.parts[k]
            change = self.spectrum[part] @ self.dft.inverse
            arrays = self.low_rank[part], self.rest[part], self.dual[part], self.weight[part]
            sums = update_sparse(self.x[part], change, *arrays, threshold)
            sample = change[::SAMPLING].copy()
            turn, self.last_change[k] = sample - ratio * self.last_change[k], sample
            return np.append(sums, float(np.vdot(turn, turn)) * len(change) / len(sample))

        sums = np.array(list(self.run(update, range(len(self.parts)))))
        self.last_step = step
        return Motion(sums[:, :3].max(axis=0) * self.unit, *np.sqrt(sums[:, 3:].sum(axis=0)))

    def save(self) -> dict[str, Array]:
        """All that a new state for the same problem needs, to go on from here."""
        factors = [factor for s in self.slices for factor in (s.left, s.right)]
        return {
            **{name: getattr(self, name) for name in ("low_rank", "dual", "rest")},
            "last_step": np.array([self.last_step]),
            "last_change": np.concatenate(self.last_change),
            "ranks": np.array([len(factor) for factor in factors]),
            "factors": np.concatenate([factor.ravel() for factor in factors]),
        }

    def load(self, saved: Mapping[str, Array]) -> None:
        self.low_rank, self.dual, self.rest = saved["low_rank"], saved["dual"], saved["rest"]
        np.matmul(self.low_rank, self.dft.forward, out=self.spectrum)
        self.last_step = float(saved["last_step"][0])
        ends = np.cumsum([len(sample) for sample in self.last_change])
        self.last_change = np.split(saved["last_change"], ends[:-1])
        sides = [side for s in self.slices for side in s.own.shape]
        pieces = np.split(saved["factors"], np.cumsum(saved["ranks"] * sides * WIDTH)[:-1])
        factors = [
            piece.reshape(-1, side, WIDTH) for piece, side in zip(pieces, sides, strict=True)
        ]
        for s, left, right in zip(self.slices, factors[::2], factors[1::2], strict=True):
            s.left, s.right = left, right

    def finish(self, converged: bool) -> tuple[Array, Array]:
        """L and S in the units of the input. The state cannot be used afterwards."""

        def convert(part: slice) -> None:
            x, low_rank, sparse = self.x[part], self.low_rank[part], self.rest[part]
            if converged:
                # In the limit the residual is zero: it goes to L where S = 0, and to S elsewhere.
                np.copyto(low_rank, x, where=sparse == x)
            np.subtract(x, low_rank if converged else sparse, out=sparse)
            low_rank *= self.rms
            sparse *= self.rms

        each(self.run, convert, self.parts)
        return self.low_rank, self.rest

    def _threshold(self, step: float) -> float:
        return min(self.settings.alpha * step / self.unit, 1e30)
