"""How much noise `restore` removes with no options, and how much of a real scene it harms.

python benchmarks/restoration.py [SCENE ...]
"""

import sys

import numpy as np
from common import header, row, scene
from scipy.ndimage import median_filter

import itlrr

SCENES = [
    "san_diego",
    "muufl_1",
    "enmap_potsdam",
    "jasper",
    "urban_1",
    "neon_mlbs_1",
    "pavia_crop",
    "indian_pines",
]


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


def harmed(cube, result):
    """Pixels whose broad change exceeds both a tenth of their peak and five times the noise."""
    change, smooth = (median_filter(x, (1, 1, 7)) for x in (result.cube.data - cube, cube))
    limit = np.maximum(smooth.max(axis=2, keepdims=True) / 10, 5 * result.noise)
    return (np.abs(change) > limit).any(axis=2)


def depth_kept(cube, rng):
    """The least of 16 plateaus: 30% of the typical peak, over 5 to 20 bands and 1 to 9 pixels."""
    cube, places = cube.copy(), []
    depth = 0.3 * np.median(cube.max(axis=2))
    for k in range(16):
        top, left = (np.array(cube.shape[:2]) * (np.array(divmod(k, 4)) + 0.5) / 4).astype(int)
        side, width = k % 3 + 1, rng.integers(5, 21)
        first = rng.integers(cube.shape[2] - width)
        places.append(np.s_[top : top + side, left : left + side, first : first + width])
        cube[places[-1]] += depth
    removed = cube - itlrr.restore(cube).cube.data
    return min(100 * (1 - removed[place].mean() / depth) for place in places)


if __name__ == "__main__":
    for name in sys.argv[1:] or ["pavia_crop"]:
        clean = unit_bands(name)
        header(f"Added to {name}", "Input, worst band", "Restored, mean", "Restored, worst band")
        for case, spoil in CASES.items():
            noisy = spoil(clean, np.random.default_rng(0))
            after = psnr(itlrr.restore(noisy).cube.data, clean)
            before = "-" if noisy is clean else f"{psnr(noisy, clean).min():.1f}"
            row(case, before, f"{after.mean():.1f}", f"{after.min():.1f}")
    header("With nothing added", "Values replaced, %", "Pixels harmed", "Least depth kept, %")
    for name in sys.argv[1:] or SCENES:
        cube = scene(name)[0].astype(np.float32)
        result = itlrr.restore(cube)
        kept = depth_kept(cube, np.random.default_rng(0))
        row(name, f"{result.replaced:.2f}", int(harmed(cube, result).sum()), f"{kept:.0f}")
