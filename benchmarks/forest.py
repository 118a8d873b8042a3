"""Whole processes against scikit-learn's random forest. Run nothing else meanwhile.

python benchmarks/forest.py [classify] [ten_bands] [real] [budget] [predict] [growth] [train]

But for `real`, the scene is Indian Pines with 10% of its labels, and its mirror images. Both sides
read the same .npy files and write a map. They take turns, so that a slow spell hits both.
"""

import numpy as np
from common import header, measure, mirrored, row, run_sections, scene, tenth_of

CUBE, LABELS = scene()
TRAINING = tenth_of(LABELS)
SIDE, REPEATS = 1000, 3
REAL = {
    "amazon_sentinel2": (2400, [1, 2, 3, 4, 5, 6, 7, 8, 10, 11]),
    "slovenia_date3": (2400, [1, 2, 3, 4, 5, 6, 7, 8, 11, 12]),
    "enmap_potsdam": (SIDE, slice(None)),
}
"""Each scene's side and bands. Those of Sentinel-2 are its ten of 10 and 20 m."""
FOREST = """
import sys, joblib, numpy
from sklearn.ensemble import RandomForestClassifier
cube = numpy.load("cube.npy")
spectra = cube.reshape(-1, cube.shape[2])
if "load" in sys.argv:
    forest = joblib.load("forest.joblib")
else:
    labels = numpy.load("labels.npy").ravel()
    forest = RandomForestClassifier(100, n_jobs=-1, random_state=0)
    forest.fit(spectra[labels > 0], labels[labels > 0])
if "save" in sys.argv:
    joblib.dump(forest, "forest.joblib")
else:
    numpy.save("theirs.npy", forest.predict(spectra).reshape(cube.shape[:2]))
"""
OUTPUT = "--quiet", "--overwrite", "-o", "ours.npy"
CLASSIFY = "-m", "itlrr", "classify", "cube.npy", "--labels", "labels.npy", *OUTPUT
PREDICT = "-m", "itlrr", "predict", "model.itlrr", "cube.npy", *OUTPUT


def prepare(folder, side, way="mirrored", cube=CUBE):
    """The labels are mirrored too, left in a corner, or as many as that, spread over the copies."""
    labels = mirrored(TRAINING, (side, side))
    if way == "in a corner":
        labels = np.pad(TRAINING, (0, side - len(TRAINING)))
    elif way == "spread out":
        labels.flat[
            np.random.default_rng(0).permutation(np.flatnonzero(labels))[
                np.count_nonzero(TRAINING) :
            ]
        ] = 0
    np.save(folder / "cube.npy", np.ascontiguousarray(mirrored(cube, (side, side))))
    np.save(folder / "labels.npy", labels)
    return labels


def race(folder, *commands, repeats=REPEATS):
    """Each command's median seconds and peak GB."""
    runs = [[measure(folder, *command)[:2] for command in commands] for _ in range(repeats)]
    return np.median(runs, axis=0)


def table(title):
    header(title, "itlrr, s", "Forest, s", "Ratio", "Peak GB, itlrr / forest", "OA, itlrr / forest")


def compare(folder, title, labels, ours, theirs, repeats=REPEATS, truth=None):
    (first, held), (second, other) = race(folder, ours, theirs, repeats=repeats)
    if truth is None:
        # A mirror image of a training pixel tests nothing.
        truth = mirrored(LABELS * (TRAINING == 0), labels.shape)
    test = (truth > 0) & (labels == 0)
    right = (np.load(folder / f"{name}.npy")[test] == truth[test] for name in ("ours", "theirs"))
    times = f"{first:.1f}", f"{second:.1f}", f"{first / second:.2f}"
    row(
        title,
        *times,
        f"{held:.2f} / {other:.2f}",
        " / ".join(f"{100 * r.mean():.1f}" for r in right),
    )


def classify(folder):
    table("`classify`")
    labels = prepare(folder, len(CUBE))
    measure(folder, *CLASSIFY)
    compare(folder, "145 x 145, 1,031 labels", labels, CLASSIFY, ("-c", FOREST), 7)
    for way in ("in a corner", "spread out", "mirrored"):
        labels = prepare(folder, SIDE, way)
        title = f"{SIDE} x {SIDE}, {np.count_nonzero(labels):,} labels {way}"
        compare(folder, title, labels, CLASSIFY, ("-c", FOREST))


def ten_bands(folder):
    """Means of twenty bands each. A forest is quick on few bands, and superpixels are not."""
    table("`classify`, ten bands")
    cube = CUBE.reshape(*LABELS.shape, 10, -1).mean(axis=3).astype(CUBE.dtype)
    labels = prepare(folder, 3000, "spread out", cube)
    title = f"3000 x 3000, {np.count_nonzero(labels):,} labels spread out"
    compare(folder, title, labels, CLASSIFY, ("-c", FOREST))


def prepare_real(folder, name):
    """A scene and its mirror images, with 1,000 of their labels. Returns the truth and those."""
    side, bands = REAL[name]
    cube, truth = scene(name)
    cube = cube[:, :, bands] * (1e4 if cube.max() < 10 else 1)
    np.save(
        folder / "cube.npy", np.ascontiguousarray(mirrored(cube.round().astype("i2"), (side, side)))
    )
    labels = (truth := mirrored(truth, (side, side))).copy()
    labels.flat[np.random.default_rng(0).permutation(np.flatnonzero(labels))[1000:]] = 0
    np.save(folder / "labels.npy", labels)
    return truth, labels


def real(folder):
    """With few and distinct classes the forest's trees are shallow, and it is quick."""
    table("`classify`, other scenes")
    for name, (side, _) in REAL.items():
        truth, labels = prepare_real(folder, name)
        compare(folder, f"{name}, {side} x {side}", labels, CLASSIFY, ("-c", FOREST), truth=truth)


def budget(folder):
    header("`classify`, mirrored labels", "Seconds", "Peak GB")
    prepare(folder, SIDE)
    found = race(folder, CLASSIFY, (*CLASSIFY, "--memory", "4GB"))
    for title, (seconds, peak) in zip(("No budget", "`--memory 4GB`"), found, strict=True):
        row(title, f"{seconds:.1f}", f"{peak:.2f}")


def predict(folder):
    table("`predict`")
    for way in ("spread out", "mirrored"):
        labels = prepare(folder, SIDE, way)
        measure(folder, *CLASSIFY, "--save-model", "model.itlrr")
        measure(folder, "-c", FOREST, "save")
        title = f"{SIDE} x {SIDE}, from {np.count_nonzero(labels):,} labels {way}"
        compare(folder, title, labels, PREDICT, ("-c", FOREST, "load"))


def growth(folder):
    header("`classify`, 1,031 labels spread out", "Seconds", "Times the last", "Peak GB")
    last = None
    for side in (316, SIDE, 3162):
        prepare(folder, side, "spread out")
        seconds, peak = race(folder, CLASSIFY, repeats=REPEATS if side <= SIDE else 1)[0]
        row(
            f"{side} x {side}",
            f"{seconds:.1f}",
            f"{seconds / last:.1f}" if last else "",
            f"{peak:.2f}",
        )
        last = seconds


def train(folder):
    """Each image is the scene, turned, with its own labels."""
    header(
        "`train`, images of 145 x 145 with 100 labels each", "Seconds", "Times the last", "Peak GB"
    )
    rng, last = np.random.default_rng(0), None
    for count in (4, 40):
        command = ["-m", "itlrr", "train", *OUTPUT[:-1], "model.itlrr"]
        for k in range(count):
            labels = np.zeros_like(LABELS)
            chosen = rng.choice(np.flatnonzero(LABELS), 100, replace=False)
            labels.flat[chosen] = LABELS.flat[chosen]
            for name, image in (("cube", CUBE), ("labels", labels)):
                np.save(folder / f"{name}{k}.npy", np.ascontiguousarray(np.rot90(image, k)))
            command += [f"cube{k}.npy", "--labels", f"labels{k}.npy"]
        seconds, peak = race(folder, command)[0]
        row(count, f"{seconds:.1f}", f"{seconds / last:.1f}" if last else "", f"{peak:.2f}")
        last = seconds


if __name__ == "__main__":
    run_sections(classify, ten_bands, real, budget, predict, growth, train)
