"""Recover a cube that is low-rank in each of two irregular regions from 5% gross errors."""

import numpy as np

import itlrr

rng = np.random.default_rng(0)
row, column = np.indices((50, 60))
segments = (np.hypot(row - 25, column - 30) < 18).astype(int)
clean = rng.uniform(0.2, 0.8, (2, 30))[segments] * (1 + row / 100)[:, :, None]
noisy = np.where(rng.random(clean.shape) < 0.05, 2.0, clean)

result = itlrr.decompose(noisy, segments=segments, p=1, alpha=1, beta=0, mu0=1e-3, rescale=False)
for name, cube in (("before", noisy), ("after", result.low_rank)):
    print(f"Error {name}: {np.linalg.norm(cube - clean) / np.linalg.norm(clean):.1%}")
