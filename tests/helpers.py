import subprocess
import sys

import numpy as np

GRID = (30.0, 0.0, 366000.0, 0.0, -30.0, 5809000.0)
CRS = "EPSG:32633"


def make_scene(rows=36, columns=44, bands=21, noise=250.0, seed=0):
    """Four classes with slanted borders, in sensor counts."""
    rng = np.random.default_rng(seed)
    row, column = np.indices((rows, columns))
    truth = 1 + (row + column / 3 > 0.7 * rows) + 2 * (column - row / 4 > 0.4 * columns)
    axis = np.linspace(0, 1, bands)
    spectra = np.array([3000 + 500 * np.sin(2 * k * axis + k) for k in range(5)])
    cube = (spectra[truth] + rng.normal(0, noise, (rows, columns, bands))).astype(np.float32)
    cube.flags.writeable = truth.flags.writeable = False
    return cube, truth


def few_labels(truth, share=0.04, seed=0):
    return np.where(np.random.default_rng(seed).random(truth.shape) < share, truth, 0)


def error(found, wanted):
    return np.linalg.norm(np.asarray(found, float) - wanted) / np.linalg.norm(wanted)


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
