"""The variables of the fast path, and the three things that an iteration does to them."""

from collections.abc import Mapping

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.pixels.scene import row_numbers
from itlrr.core.runtime.threads import Map, balanced, chunks, map_all, run_each
from itlrr.solver.boxes import box_rows
from itlrr.solver.folding import interleave, to_bands, to_planar, to_slices
from itlrr.solver.fourier import transform
from itlrr.solver.lanes import WIDTH, empty_rows
from itlrr.solver.operators import inverse_root
from itlrr.solver.pixelwise import shrink_target, update_sparse
from itlrr.solver.products import multiply_rows
from itlrr.solver.regions import find_regions
from itlrr.solver.schedule import STEP_ERROR, Motion
from itlrr.solver.settings import SVD_TOLERANCE, Settings, survival_cut
from itlrr.solver.slices import Slices

CHUNK = 1024
"""Pixels per task: the arrays of one chunk stay in a core's own cache."""
SAMPLING = 7
"""The bend of the path is measured on every seventh pixel, to spare a whole cube of memory."""
MAX_TIGHTENING = 125
"""A finer tolerance than this allows would be lost in float32's rounding."""


class State:
    """Everything in float32, and in multiples of X's root mean square, so that nothing overflows.

    `x` is taken over and scaled in place. `rms` is in its units, and `unit` is the same level in
    the units that the parameters refer to. A `step` is 1/mu.
    """

    def __init__(
        self,
        x: Array,
        segments: Array,
        settings: Settings,
        rms: float,
        unit: float,
        thread_map: Map,
    ) -> None:
        pixels, bands = x.shape
        x /= rms
        self.x, self.settings, self.rms, self.unit, self.thread_map = (
            x,
            settings,
            rms,
            unit,
            thread_map,
        )
        self.dft = self.live = transform(bands)
        """The transforms of all batches of slices, and of those in which L is not zero."""
        self.parts = chunks(pixels, CHUNK)
        self.low_rank, self.dual = np.zeros(x.shape, np.float32), np.zeros(x.shape, np.float32)
        self.rest = x.copy()
        self.spectrum, self.t = self._empty(pixels), self._empty(pixels if settings.beta else 0)
        self.directions, self.steady = 0, False
        """The rank of T, where that matters, and whether it has all but stopped growing."""
        self.last_step = 0.0
        self.gain = np.inf
        """About the norm of the last whitening: 1 over the smallest singular value of L."""
        self.last_change = [np.zeros_like(x[part][::SAMPLING]) for part in self.parts]
        self.weight = np.empty(pixels, np.float32)
        self.slices = []
        rows = row_numbers(segments > 0)
        for region in find_regions(segments):
            own, every = box_rows(region, rows)
            self.weight[own[own >= 0]] = region.sparse_weight(1, bands)
            reach = own if settings.variant == "paper" else every
            left, right = (np.empty((0, side, WIDTH), np.float32) for side in own.shape)
            places = own, reach, own >= 0, own < 0
            self.slices += [Slices(*places, k, left, right) for k in self.dft.batches.tolist()]

    def _empty(self, pixels: int) -> Array:
        """Pixels x batches, stored batch by batch, so that a row of a box is read in one piece."""
        count = len(self.dft.batches)
        return empty_rows(count * pixels, WIDTH).reshape(count, pixels, WIDTH).swapaxes(0, 1)

    def _find_live(self) -> None:
        batches = sorted({s.batch for s in self.slices if len(s.left)})
        self.live = transform(self.dft.bands, tuple(batches) or (0,))

    def gram(self, dtype: type = np.float32, weights: Array | None = None) -> Array:
        """L^T L in an orthonormal Fourier basis, for the last sweep's L, with pixels weighted."""
        live = self.live

        def square(part: slice) -> Array:
            values: Array = to_planar(live, self.spectrum[part]).astype(dtype, copy=False)
            values = values if weights is None else values * np.sqrt(weights[part, None])
            return values.T @ values

        total = np.zeros((WIDTH * len(live.batches),) * 2)
        for share in self.thread_map(square, chunks(len(self.x), 2 * CHUNK)):
            total += share
        total = total[np.ix_(live.columns, live.columns)] / np.outer(live.norms, live.norms)
        gram = np.zeros((live.bands, live.bands))
        gram[np.ix_(live.places, live.places)] = total
        return gram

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
        live, threshold, with_t = self.live, self._threshold(step), whitening is not None
        if whitening is not None:
            self.gain = np.linalg.norm(whitening, axis=0).max()
            cut, push = self._forces(step)
            # No slice of T is longer than the root of the number of bands.
            matters = cut < STEP_ERROR * push * np.sqrt(live.bands)
            rank = int(np.linalg.matrix_rank(whitening, hermitian=True)) if matters else 0
            self.directions, self.steady = (
                rank,
                rank == live.bands or 0 < rank <= 1.1 * self.directions,
            )
            root = empty_rows(*(WIDTH * len(live.batches),) * 2)
            root.fill(0)
            own = whitening[np.ix_(live.places, live.places)]
            root[np.ix_(live.columns, live.columns)] = own * live.norms / live.norms[:, None]

        def prepare(part: slice) -> None:
            if with_t:
                t = multiply_rows(to_planar(live, self.spectrum[part]), root)
                interleave(t, self.t[part], live.batches)
            target = np.empty_like(self.x[part])
            shrink_target(self.rest[part], self.dual[part], self.weight[part], threshold, target)
            to_slices(self.dft, target, self.spectrum[part])

        run_each(self.thread_map, prepare, self.parts)

    def sweep(self, step: float, with_t: bool) -> None:
        """Shrink every box. Afterwards `spectrum` holds the DFT of L."""
        p, (cut, push) = self.settings.p, self._forces(step)
        # T raises the faintest directions of L to the size of the push, and their errors with them.
        tolerance = SVD_TOLERANCE / np.clip(push and push * self.gain, 1, MAX_TIGHTENING)
        # While T gains directions, what shrinking leaves in them is all that they have.
        shrinking = STEP_ERROR if self.steady else 0.0, p, cut, tolerance
        pushes = dict.fromkeys(self.live.batches.tolist() if with_t else (), push)

        def update(group: list[Slices]) -> None:
            for s in group:
                s.update(self.spectrum, self.t, pushes.get(s.batch, 0.0), *shrinking)

        run_each(self.thread_map, update, balanced(self.slices, lambda s: s.cost))
        self._find_live()

    def update_sparse_part(self, step: float) -> Motion:
        """Transform L back, update S and Y, and measure what moved."""
        threshold = self._threshold(step)
        ratio = np.float32(step / self.last_step if self.last_step else 0)

        def update(k: int) -> Array:
            part = self.parts[k]
            change = to_bands(self.live, self.spectrum[part])
            arrays = self.low_rank[part], self.rest[part], self.dual[part], self.weight[part]
            sums = update_sparse(self.x[part], change, *arrays, threshold)
            sample = change[::SAMPLING].copy()
            turn, self.last_change[k] = sample - ratio * self.last_change[k], sample
            return np.append(sums, float(np.vdot(turn, turn)) * len(change) / len(sample))

        sums = np.array(map_all(self.thread_map, update, range(len(self.parts))))
        self.last_step = step
        return Motion(sums[:, :3].max(axis=0) * self.unit, *np.sqrt(sums[:, 3:].sum(axis=0)))

    def save(self) -> dict[str, Array]:
        """All that a new state for the same problem needs, to go on from here."""
        factors = [factor for s in self.slices for factor in (s.left, s.right)]
        return {
            **{name: getattr(self, name) for name in ("low_rank", "dual", "rest")},
            "last_step": np.array([self.last_step]),
            "directions": np.array([self.directions]),
            "last_change": np.concatenate(self.last_change),
            "ranks": np.array([len(factor) for factor in factors]),
            "factors": np.concatenate([factor.ravel() for factor in factors]),
        }

    def load(self, saved: Mapping[str, Array]) -> None:
        self.low_rank, self.dual, self.rest = saved["low_rank"], saved["dual"], saved["rest"]
        for part in self.parts:
            to_slices(self.dft, self.low_rank[part], self.spectrum[part])
        self.last_step, self.directions = float(saved["last_step"][0]), int(saved["directions"][0])
        ends = np.cumsum([len(sample) for sample in self.last_change])
        self.last_change = np.split(saved["last_change"], ends[:-1])
        sides = np.array([s.own.shape for s in self.slices]).ravel()
        pieces = np.split(saved["factors"], np.cumsum(saved["ranks"] * sides * WIDTH)[:-1])
        factors = [
            piece.reshape(-1, side, WIDTH) for piece, side in zip(pieces, sides, strict=True)
        ]
        for s, left, right in zip(self.slices, factors[::2], factors[1::2], strict=True):
            s.left, s.right = left, right
        self._find_live()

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

        run_each(self.thread_map, convert, self.parts)
        return self.low_rank, self.rest

    def _forces(self, step: float) -> tuple[float, float]:
        """The largest singular value that a step removes, and the factor on T."""
        cut = survival_cut(self.settings.p, step)
        return cut / self.unit, self.settings.beta * step / self.unit

    def _threshold(self, step: float) -> float:
        return min(self.settings.alpha * step / self.unit, 1e30)
