"""How far the fast path is from `exact=True`, as a relative Frobenius error of L.

python benchmarks/fidelity.py

Where it is over 3%, the exact solver is also run on a copy of the cube with one part in 100,000 of
noise, to show how well its own result is determined.
"""

import numpy as np
from common import header, relative_error, row, scene

import itlrr
from itlrr.methods.irregular import PRESETS

NEAR_ONE = {"segments": 8, "beta": 0, "mu0": 1e-3, "rho": 1.3, "rescale": False}
CASES = [
    ("The indian-pines preset", "indian_pines", PRESETS["indian-pines"]),
    ("The salinas preset", "salinas_a", PRESETS["salinas"]),
    ("The pavia-university preset", "pavia_crop", PRESETS["pavia-university"]),
    ("The longkou preset", "pavia_crop", PRESETS["longkou"]),
    ("alpha = 1, p = 1, values in 0..1", "pavia_crop", NEAR_ONE | {"alpha": 1, "p": 1}),
    ("alpha = 0.5, p = 0.7, values in 0..1", "pavia_crop", NEAR_ONE | {"alpha": 0.5, "p": 0.7}),
]

if __name__ == "__main__":
    header("Parameters", "Scene", "Exact iterations", "Fast iterations", "Error", "Jittered")
    for title, name, options in CASES:
        cube = scene(name)[0]
        cube = cube / cube.max() if "0..1" in title else cube
        exact, fast = (itlrr.decompose(cube, **options, exact=flag) for flag in (True, False))
        error = relative_error(fast.low_rank, exact.low_rank)
        jittered = ""
        if error > 0.03:
            noisy = cube * np.random.default_rng(0).normal(1, 1e-5, cube.shape)
            other = itlrr.decompose(noisy, **options | {"segments": exact.segments}, exact=True)
            jittered = f"{relative_error(other.low_rank, exact.low_rank):.2%}"
        row(title, name, exact.n_iter, fast.n_iter, f"{error:.2%}", jittered)
