"""Tiled runs: their time and memory on large scenes, and what tiling costs in accuracy.

python benchmarks/large.py [sizes] [others] [seams]
"""

import numpy as np
from common import header, measure, mirrored, row, run_sections, scene, scorer, script, tenth_of

import itlrr

CUBE, LABELS = scene()
TRAINING = tenth_of(LABELS)


def prepare(folder, side, source, bands=200, labels=None):
    cube = itlrr.Cube(
        mirrored(CUBE, (side, side, bands)), crs="EPSG:32616", transform=(30, 0, 5e5, 0, -30, 45e5)
    )
    itlrr.write(folder / source, cube, overwrite=True)
    np.save(folder / "labels.npy", mirrored(TRAINING, (side, side)) if labels is None else labels)


def run(folder, title, side, *arguments):
    seconds, memory, disk = measure(
        folder, "-m", "itlrr", *arguments, "--memory", "4GB", "--quiet", "--overwrite"
    )
    cells = f"{seconds:.0f}", f"{seconds * 1e6 / side**2:.0f}", f"{memory:.2f}", f"{disk:.2f}"
    row(title, f"{side} x {side}", *cells)
    return seconds


def table():
    header("With `--memory 4GB`", "Size", "Seconds", "Per megapixel", "Peak GB", "Work folder GB")


def sizes(folder):
    table()
    classify = "classify", "large.hdr", "--labels", "labels.npy", "-o", "map.tif"
    seconds = []
    for side in (380, 1200):
        prepare(folder, side, "large.hdr", 224)
        seconds.append(run(folder, "classify, 6,000 labels all over", side, *classify))
    corner = np.pad(TRAINING, (0, 1200 - len(TRAINING)))
    prepare(folder, 1200, "large.hdr", 224, corner)
    run(folder, "classify, 1,031 labels in a corner", 1200, *classify, "--save-model", "m.itlrr")
    run(
        folder, "predict, with that model", 1200, "predict", "m.itlrr", "large.hdr", "-o", "map.tif"
    )
    print(f"\nTen times the pixels take {seconds[1] / seconds[0]:.1f} times as long.")


def others(folder):
    table()
    prepare(folder, 640, "large.hdr")
    files = "large.hdr", "-o", "out.tif", "--tile", "320"
    run(folder, "restore, tiles of 320", 640, "restore", *files)
    run(folder, "represent itlrr, tiles of 320", 640, "represent", *files, "--method", "itlrr")


def seams(_):
    score = scorer().score
    header("Indian Pines", "Random 10%", "Random 1%")
    for title, preset in (("multiscale", None), ("The paper's preset", "indian-pines")):
        for tile in (None, 80):
            features = itlrr.represent(CUBE, preset=preset, tile=tile)
            figures = (
                f"{score(features, LABELS, name):.2f}" for name in ("random 10%", "random 1%")
            )
            row(f"{title}, {'tiles of 80' if tile else 'whole'}", *figures)
    sizes = None, 128, 64, 32, 16
    header("classify, OA (pixels that change)", *(size or "Whole" for size in sizes))
    sessions = [itlrr.Session(CUBE, tile=size) for size in sizes]
    for way in ("dense", "points", "polygons"):
        found = []
        for train, test in script("judge").draws(LABELS, way):
            given = np.zeros_like(LABELS)
            given.flat[train] = LABELS.flat[train]
            maps = [session.classify(given).map.data.ravel() for session in sessions]
            found.append(
                [(np.mean(m[test] == LABELS.flat[test]), np.mean(m != maps[0])) for m in maps]
            )
        row(
            way,
            *(f"{100 * right:.1f} ({changed:.0%})" for right, changed in np.mean(found, axis=0)),
        )


if __name__ == "__main__":
    run_sections(sizes, others, seams)
