"""Mean PSNR over bands of `restore`, with no options, on cubes whose bands are scaled to 0..1.

python benchmarks/restoration.py [SCENE ...]
"""

import sys

import numpy as np
from common import header, row, scene

import itlrr


def impulses(cube, share, rng):
    return np.where(rng.random(cube.shape) < share, rng.integers(0, 2, cube.shape), cube)


def gaussian(cube, sigma, rng):
    return cube + rng.normal(0, sigma, cube.shape)


def some_columns(cube, share, rng):
    """Columns x bands: that share of the columns, in 30% of the bands."""
    return (rng.random(cube.shape[1:]) < share) & (rng.random(cube.shape[2]) < 0.3)


def stripes(cube, rng):
    return cube + some_columns(cube, 0.3, rng) * rng.uniform(-0.25, 0.25, cube.shape[1:])


def dead_lines(cube, rng):
    return cube * ~some_columns(cube, 0.1, rng)


CASES = {
    "20% impulses": lambda cube, rng: impulses(cube, 0.2, rng),
    "Sigma 0.05 and 10% impulses": lambda cube, rng: impulses(gaussian(cube, 0.05, rng), 0.1, rng),
    "Sigma 0.1": lambda cube, rng: gaussian(cube, 0.1, rng),
    "Stripes": stripes,
    "Dead lines": dead_lines,
    "Sigma 0.05, stripes and dead lines": lambda cube, rng: dead_lines(
        stripes(gaussian(cube, 0.05, rng), rng), rng
    ),
    "Nothing": lambda cube, rng: cube,
}


def psnr(found, clean):
    return -10 * np.log10(((found - clean) ** 2).mean(axis=(0, 1)) + 1e-10)


def unit_bands(name):
    cube = scene(name)[0].astype(float)
    return (cube - cube.min(axis=(0, 1))) / np.ptp(cube, axis=(0, 1))


if __name__ == "__main__":
    for name in sys.argv[1:] or ["pavia_crop"]:
        clean = unit_bands(name)
        header(f"Added to {name}", "Input, worst band", "Restored, mean", "Restored, worst band")
        for case, spoil in CASES.items():
            noisy = spoil(clean, np.random.default_rng(0))
            after = psnr(itlrr.restore(noisy).cube.data, clean)
            before = "-" if noisy is clean else f"{psnr(noisy, clean).min():.1f}"
            row(case, before, f"{after.mean():.1f}", f"{after.min():.1f}")
