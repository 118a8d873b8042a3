"""The plain NumPy iteration that speed is measured against."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import itlrr
from itlrr.methods.irregular import PRESETS
from itlrr.solver import reference
from itlrr.solver.settings import Settings

PAPER_STEPS = 166


def baseline(cube, preset="indian-pines", steps=3):
    """Seconds to segment, and seconds for each iteration.

    An iteration is float64, with a full SVD of every half-spectrum slice of every box, and an SVD
    for T. The first is not counted, since L is still zero. BLAS gets one thread or all, whichever
    is faster.
    """
    options = {name: PRESETS[preset][name] for name in ("p", "alpha", "beta")}
    start = time.perf_counter()
    segments = itlrr.superpixels(cube, PRESETS[preset]["segments"])
    segmenting = time.perf_counter() - start
    spectra, settings = cube.reshape(segments.size, -1), Settings(**options, max_iter=steps + 1)

    def iteration(threads):
        ticks = []
        with threadpool_limits(threads):
            reference.solve(
                spectra, segments, settings, map, lambda *_: ticks.append(time.perf_counter())
            )
        return float(np.median(np.diff(ticks)[1:]))

    return segmenting, min(iteration(1), iteration(None))
