"""The plain NumPy iteration that speed is measured against."""

import time

import numpy as np

import itlrr
from itlrr.methods.irregular import PRESETS
from itlrr.solver import reference
from itlrr.solver.settings import Settings

PAPER_STEPS = 166


def baseline(cube, preset="indian-pines", steps=4):
    """Seconds to segment, and seconds for each iteration.

    An iteration is float64, with a full SVD of every half-spectrum slice of every box, and an SVD
    for T. NumPy is left with its own threads. The first is not counted, since L is still zero.
    """
    options = {name: PRESETS[preset][name] for name in ("p", "alpha", "beta")}
    start = time.perf_counter()
    segments = itlrr.superpixels(cube, PRESETS[preset]["segments"])
    segmenting, ticks = time.perf_counter() - start, []
    reference.solve(
        cube.reshape(segments.size, -1).astype(float),
        segments,
        Settings(**options, max_iter=steps + 1),
        map,
        lambda *_: ticks.append(time.perf_counter()),
    )
    return segmenting, float(np.median(np.diff(ticks)[1:]))
