"""`change`: its accuracy, and its time and memory beside two forests. Run nothing else meanwhile.

python benchmarks/two_dates.py [accuracy] [speed]
"""

from contextlib import redirect_stdout

import numpy as np
from common import header, measure, mirrored, row, run_sections, script, shared

FORESTS = """
import numpy
from sklearn.ensemble import RandomForestClassifier
labels, maps = numpy.load("labels.npy").ravel(), []
for date in ("before", "after"):
    spectra = numpy.load(f"{date}.npy").reshape(len(labels), -1)
    forest = RandomForestClassifier(100, n_jobs=-1, random_state=0)
    maps.append(forest.fit(spectra[labels > 0], labels[labels > 0]).predict(spectra))
numpy.save("theirs.npy", maps[0] != maps[1])
"""
SUMMER = [f"scenes/slovenia_date{k}.npz" for k in (3, 5)]


def accuracy(_):
    judge = script("change")
    summer = [np.load(shared(name))["cube"] for name in SUMMER]
    header("", "Taizhou", "One summer", "False change", "Clearings found", "Costa Rica")
    for way in ("itlrr", "usual"):
        where, what = (getattr(judge, f"{way}_{question}") for question in ("where", "what"))
        with redirect_stdout(None):
            figures = judge.where(where), 100 * where(*summer).mean(), *judge.what(what)
        row(way, *(f"{figure:.1f}" for figure in figures))


def speed(folder):
    """Slovenia and its mirror images, with 30 labels for each of four classes."""
    scenes, rng = [np.load(shared(name)) for name in SUMMER], np.random.default_rng(0)
    truth, labels = scenes[0]["labels"], np.zeros_like(scenes[0]["labels"])
    for label in range(2, 6):
        labels.flat[rng.permutation(np.flatnonzero(truth == label))[:30]] = label
    ours = "-m", "itlrr", "change", "before.npy", "after.npy", "-o", "ours.npy", "--overwrite", "-q"
    ours += "--memory", "2GB"
    header("Seconds (peak GB)", "Without labels", "With labels", "Two forests", "Ratio")
    for side in (1000, 3162):
        for date, scene in zip(("before", "after"), scenes, strict=True):
            np.save(
                folder / f"{date}.npy", np.ascontiguousarray(mirrored(scene["cube"], (side, side)))
            )
        np.save(folder / "labels.npy", np.pad(labels, [(0, side - size) for size in labels.shape]))
        commands = ours, (*ours, "--labels", "labels.npy"), ("-c", FORESTS)
        found = [measure(folder, *command) for command in commands]
        cells = (f"{seconds:.1f} ({peak:.2f})" for seconds, peak, _ in found)
        row(f"{side} x {side}", *cells, f"{found[1][0] / found[2][0]:.1f}")


if __name__ == "__main__":
    run_sections(accuracy, speed)
