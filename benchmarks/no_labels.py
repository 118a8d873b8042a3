"""Clusters, anomalies, targets and libraries, beside the usual methods.

python benchmarks/no_labels.py [clusters] [detection] [library] [speed] [picture]

Run nothing else beside `speed`. `picture` draws docs/images/unlabelled.png.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from common import header, row, scene, script, shared
from forest import CLASSIFY, CUBE, OUTPUT, SIDE, prepare, race
from scipy.ndimage import label
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import roc_auc_score

import itlrr

COVERS = dict(enumerate(["roof", "pavement", "low vegetation", "tree", "soil", "water"], 1))


def agreement(first, second):
    """In per cent, with the clusters matched one to one."""
    counts = np.zeros((first.max() + 1, second.max() + 1))
    np.add.at(counts, (first, second), 1)
    return 100 * counts[linear_sum_assignment(-counts)].sum() / first.size


def table(titles, rows, cell):
    header(*titles)
    for name, values in (rows | {"Mean": np.mean([*rows.values()], axis=0)}).items():
        row(name, *map(cell, values))


def clusters():
    rows = {}
    for path in script("unlabelled").FIELDS:
        cube, labels = scene(path.stem)
        known = labels > 0
        count = len(np.unique(labels[known]))
        runs = [{"method": "kmeans"}, {"seed": 0}, {"seed": 1}, {"seed": 2}]
        maps = [itlrr.cluster(cube, count, **options).map.data for options in runs]
        alike = np.mean([agreement(maps[1], other) for other in maps[2:]])
        rows[path.stem] = [*(agreement(one[known], labels[known]) for one in maps), alike]
    titles = "k-means", "Seed 0", "Seed 1", "Seed 2", "Pixels alike between seeds (%)"
    table(["Scene", *titles], rows, "{:.1f}".format)


def rates(truth, scores):
    """The area under the ROC curve, and the share found at 1% false alarms."""
    found = np.mean(scores[truth] > np.quantile(scores[~truth], 0.99))
    return 100 * roc_auc_score(truth, scores), 100 * found


def detection():
    rows = {}
    for path in script("unlabelled").RARE:
        cube, labels = scene(path.stem)
        objects = label(truth := labels == 2, np.ones((3, 3)))[0]
        given = objects == np.bincount(objects.ravel())[1:].argmax() + 1
        jobs = [(None, "regions"), (None, "rx"), (given, "filter"), (given, "ace")]
        rows[path.stem.removeprefix("anomaly_")] = [
            rates(truth[tested], itlrr.detect(cube, targets, method=method).scores[tested, 0])
            for targets, method in jobs
            for tested in [np.ones_like(given) if targets is None else ~given]
        ]
    titles = "Scene", "Anomalies", "RX", "Targets", "ACE"
    table(titles, rows, lambda pair: "{:.1f} / {:.0f}".format(*pair))


def potsdam(name="enmap_potsdam"):
    cube, labels = scene(name)
    return itlrr.Cube(cube, np.load(shared("scenes/potsdam_2.npz"))["wavelengths"]), labels


def by_library(cube, classifier=None):
    path = shared("samples/libraries/library_berlin.sli")
    return itlrr.classify(cube, path, label_field="level_3", classifier=classifier)


def library():
    tile = shared("formats/enmapbox/enmap_potsdam_tile_128_0.tif")
    images = {
        "The EnMAP tile": (tile, itlrr.read_labels(tile.with_stem(f"{tile.stem}_labels")).data)
    }
    images |= {name: potsdam(name) for name in ("enmap_potsdam", "potsdam_2", "potsdam_3")}
    header("Image", "The default", "The spectral angle")
    for name, (cube, labels) in images.items():
        maps = (by_library(cube, classifier) for classifier in (None, "sam"))
        row(name, *(f"{itlrr.assess(one, itlrr.ClassMap(labels, COVERS)).oa:.1f}" for one in maps))


def speed():
    commands = {
        "classify": (),
        "cluster -n 16": ("cluster", "-n", "16"),
        "cluster": ("cluster",),
        "detect": ("detect",),
        "detect --targets": ("detect", "--targets", "target.npy"),
    }
    with tempfile.TemporaryDirectory() as folder:
        labels = prepare(Path(folder), SIDE)
        np.save(Path(folder, "target.npy"), labels == 16)
        lines = [("-m", "itlrr", *words, "cube.npy", *OUTPUT) for words in commands.values()]
        results = race(Path(folder), CLASSIFY, *lines[1:])
    header(f"{SIDE} x {SIDE} x {CUBE.shape[2]}", "Seconds", "Ratio", "Peak GB", "Ratio")
    for name, (seconds, peak), (time, size) in zip(
        commands, results, results / results[0], strict=True
    ):
        row(f"`{name}`", f"{seconds:.1f}", f"{time:.2f}", f"{peak:.2f}", f"{size:.2f}")


def picture():
    from matplotlib.figure import Figure

    airport, labels = scene("san_diego")
    planes = label(labels == 2, np.ones((3, 3)))[0]
    results = {
        "Clusters: Salinas": itlrr.cluster(scene("salinas_a")[0], 6),
        "A library's classes: Potsdam": by_library(potsdam("potsdam_3")[0]),
        "Anomalies: San Diego airport": itlrr.detect(airport, n_hits=6),
        "Targets: one aircraft is given": itlrr.detect(airport, planes == 1, n_hits=3),
    }
    figure = Figure((9, 6.6), layout="constrained")
    for axes, (title, result) in zip(figure.subplots(2, 2).flat, results.items(), strict=True):
        result.plot(axes).set(title=title, xlabel="", ylabel="", xticks=[], yticks=[])
    figure.savefig(Path(__file__).parents[1] / "docs/images/unlabelled.png", dpi=100)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["clusters", "detection", "library", "speed"]:
        globals()[part]()
