"""Tiled runs: their time and memory on large scenes, and what tiling costs in accuracy.

python benchmarks/large.py [sizes] [others] [seams]
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from common import header, mirrored, row, scene, scorer

import itlrr
from itlrr.learn.splits import draw_splits

CUBE, LABELS = scene()
TRAINING = np.zeros_like(LABELS)
PIXELS = draw_splits(LABELS, 0.1, "random", 1, 0)[0][0]
TRAINING.flat[PIXELS] = LABELS.flat[PIXELS]


def measure(folder, *arguments):
    """Seconds, and the peaks of summed resident memory and of the work folder, in GB."""
    start, memory, disk = time.perf_counter(), 0, 0
    process = psutil.Popen(
        [sys.executable, "-m", "itlrr", *arguments], cwd=folder, stdout=subprocess.DEVNULL
    )
    for tick in range(10**9):
        if process.poll() is not None:
            break
        with suppress(psutil.Error, OSError):
            family = [process, *process.children(recursive=True)]
            memory = max(memory, sum(member.memory_info().rss for member in family))
            if tick % 100 == 0:
                disk = max(disk, sum(file.stat().st_size for file in folder.glob("*.work/**/*")))
        time.sleep(0.05)
    if process.returncode:
        sys.exit(f"itlrr {' '.join(arguments)} failed.")
    return time.perf_counter() - start, memory / 1e9, disk / 1e9


def run(title, side, source, *arguments):
    with tempfile.TemporaryDirectory() as name:
        folder, grid = Path(name), (30, 0, 5e5, 0, -30, 45e5)
        cube = itlrr.Cube(mirrored(CUBE, (side, side)), crs="EPSG:32616", transform=grid)
        itlrr.write(folder / source, cube)
        np.save(folder / "labels.npy", mirrored(TRAINING, (side, side)))
        del cube
        command, *rest = arguments
        seconds, memory, disk = measure(
            folder, command, source, *rest, "--memory", "4GB", "--quiet"
        )
    cells = f"{seconds:.0f}", f"{seconds * 1e6 / side**2:.0f}", f"{memory:.2f}", f"{disk:.1f}"
    row(title, f"{side} x {side}", *cells)
    return seconds


def table():
    header("With `--memory 4GB`", "Size", "Seconds", "Per megapixel", "Peak GB", "Work folder GB")


def sizes():
    table()
    classify = "classify", "--labels", "labels.npy", "-o"
    small, large = (
        run("classify, .npy", side, "large.npy", *classify, "map.npy") for side in (380, 1200)
    )
    run("classify, ENVI to GeoTIFF", 1200, "large.hdr", *classify, "map.tif")
    print(f"\nTen times the pixels take {large / small:.1f} times as long.")


def others():
    table()
    tiled = "--tile", "320"
    run("restore, tiles of 320", 640, "large.hdr", "restore", "-o", "clean.tif", *tiled)
    run(
        "represent itlrr, tiles of 320",
        640,
        "large.hdr",
        "represent",
        "--method",
        "itlrr",
        "-o",
        "f.tif",
        *tiled,
    )


def seams():
    score = scorer().score
    header("Indian Pines", "Random 10%", "Random 1%")
    for title, preset in (("multiscale", None), ("The paper's preset", "indian-pines")):
        for tile in (None, 80):
            features = itlrr.represent(CUBE, preset=preset, tile=tile)
            figures = (
                f"{score(features, LABELS, name):.2f}" for name in ("random 10%", "random 1%")
            )
            row(f"{title}, {'tiles of 80' if tile else 'whole'}", *figures)


if __name__ == "__main__":
    sections = {f.__name__: f for f in (sizes, others, seams)}
    for name in sys.argv[1:] or sections:
        sections[name]()
