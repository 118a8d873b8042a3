"""Which steps of the schedule mu_t = mu0 rho^t can be merged, and when to stop.

Once S absorbs the residual, an iteration is an Euler step of length h = 1/mu along a flow. To
replace steps h_1..h_m by one of length H = sum h_i costs about (H² - sum h_i²) / 2 times the
flow's acceleration, which the last two steps measure. While the residual still drives L, the
iteration is no such flow, and every step is taken.
"""

from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.errors import Alert, InputError, notice
from itlrr.solver.settings import MU_MAX, Settings

STEP_ERROR = 0.01
"""The estimated error that one merge may add, as a share of |L| or |X - L|, whichever is less."""
FLOW_RESIDUAL = 0.1
"""The iteration counts as a flow while |X - L - S| is below this share of the change in L."""
RESOLUTION = 1e-4
"""The iteration stops when all the steps still to come would move L by less than this share."""
FREEZING, SPAN = 1e-2, 5
"""The share that suffices once the motion for each unit of step has not halved in SPAN steps.

L is then not closing in on a solution, but being frozen on its way by the ever shorter steps.
"""
ILL_CONDITIONED = 100
"""Once L is this many times larger than X, it is mostly faint directions that T has blown up."""


class Motion(NamedTuple):
    """What one iteration did. All but `largest` are Frobenius norms."""

    largest: Array
    """The largest change in L, change in S, and entry of X - L - S."""
    change: float
    residual: float
    size: float
    gap: float
    """|X - L|."""
    turn: float
    """How far the change in L was from what the previous step's velocity predicted."""


def warn_if_ill_conditioned(motion: Motion, norm: float) -> None:
    """For the last iteration. `norm` is |X|."""
    if motion.size > ILL_CONDITIONED * norm:
        notice(
            f"These parameters are ill-conditioned: the global term makes the result "
            f"{motion.size / norm:,.0f} times larger than the cube, and blows up rounding errors "
            "with it. It may be tens of per cent from the exact result. Lower beta, or pass "
            "exact=True (--exact).",
            Alert,
        )


class Schedule:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.taken = 0
        """Steps of the schedule that are done, merged ones included."""
        self._mu, self._last = settings.mu0, 0.0
        self._steps: list[float] = []
        self._paces: list[float] = []
        """The motion for each unit of step, since the last merge."""

    def advance(self, motion: Motion | None) -> float:
        """The length of the next step, given what the last one did."""
        allowance = self._allowance(motion) if motion else 0.0
        total = cross = 0.0
        while self.taken < self.settings.max_iter:
            step = 1 / self._mu
            # cross is (H² - sum h²) / 2, and a step may at most double, as in ODE solvers.
            if total and (cross + total * step > allowance or total + step > 2 * self._steps[-1]):
                break
            cross, total = cross + total * step, total + step
            self.taken += 1
            self._mu = min(self._mu * self.settings.rho, MU_MAX)
            self._last = step
            # The second case is where the paper's rule would stop, at the present speed.
            if not allowance or (motion and self._speed(motion) * step < self.settings.tol):
                break
        self._steps.append(total)
        return total

    def _speed(self, motion: Motion) -> float:
        return motion.largest.max() / self._steps[-1]

    def record(self, motion: Motion, scale: float) -> Array:
        """A row of the history. Of merged steps, it gives the last one's share of the motion."""
        pace = (motion.change + motion.residual) / self._steps[-1]
        self._paces = [*self._paces, pace] if self._last == self._steps[-1] else []
        return np.array([self.taken, *(motion.largest * self._last / self._steps[-1] / scale)])

    def _allowance(self, motion: Motion) -> float:
        # The first step jumps from L = 0, so only the second and third give an acceleration.
        if len(self._steps) < 3 or motion.residual >= FLOW_RESIDUAL * motion.change:
            return 0.0
        acceleration = motion.turn / self._steps[-1] / self._steps[-2]
        budget = STEP_ERROR * min(motion.size, motion.gap)
        return budget / acceleration if acceleration else np.inf

    def converged(self, motion: Motion, norm: float) -> bool:
        """The paper's rule, or its relative counterpart. `norm` is |X|."""
        if not motion.size < 1e9 * norm:
            raise InputError(
                "The global term has outgrown the cube a billion times. Lower beta or raise mu0."
            )
        rho, tol = self.settings.rho, self.settings.tol
        if motion.largest.max() < tol or not tol:
            return bool(tol)
        resolution = RESOLUTION * (motion.size or norm)
        if max(motion.change, motion.residual) <= resolution / 10:
            return True
        if rho == 1:
            return False
        if len(self._paces) > SPAN and 2 * self._paces[-1] > self._paces[-1 - SPAN]:
            resolution = FREEZING * motion.size
        to_come = rho / (rho - 1) / self._mu / self._steps[-1]
        return bool((motion.change + motion.residual) * to_come <= resolution)
