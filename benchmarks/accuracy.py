"""OA by the independent scoring script: random 10% / random 1% / disjoint.

python benchmarks/accuracy.py [default] [ablation] [robustness] [rivals]
"""

import sys
from unittest import mock

import numpy as np
from common import SCENES, header, row, scene, scorer, timed

import itlrr
from itlrr.experiments.published import ABLATION, COMPARISON
from itlrr.learn.protocol import nearest_label
from itlrr.methods import multiscale

SCORER = scorer()


def scores(features, labels):
    return [SCORER.score(features, labels, protocol) for protocol in SCORER.PROTOCOLS]


def line(title, measure):
    found = [measure(*scene(name)) for name in SCENES]
    row(title, *(" / ".join(f"{v:.1f}" for v in three) for three in found), f"{np.mean(found):.2f}")


def method(name="multiscale", **options):
    return lambda cube, labels: scores(itlrr.represent(cube, name, **options), labels)


def position(_, labels):
    def mean(protocol):
        splits = SCORER.splits(labels, *protocol)
        return np.mean([np.mean(nearest_label(labels, a, b) == labels.flat[b]) for a, b in splits])

    return [100 * mean(protocol) for protocol in SCORER.PROTOCOLS.values()]


def default():
    header("Features", *SCENES, "Mean")
    line("`multiscale`", method())
    line("`itlrr`, its defaults", method("itlrr"))
    line("`blur`", method("blur"))
    line("`raw`", method("raw"))
    line("Position alone", position)


def region_means(spectrum, segments, _p, _cut, out, **_options):
    region = segments[segments > 0] - 1
    sums = np.column_stack([np.bincount(region, column) for column in spectrum.T])
    out[:] = (sums / np.bincount(region)[:, None])[region]


def ablation():
    header("Change to `multiscale`", *SCENES, "Mean")
    with mock.patch("itlrr.solver.single_step.shrink_regions", region_means):
        line("Region means in place of the tensor step", method())
    line("One region size (700)", method(region_sizes=700))
    changes = {
        "No whitening (no global term)": {"POWER": 0},
        "5 components in the second guide, not 7": {"SMOOTH_COMPONENTS": 5},
        "10 components": {"SMOOTH_COMPONENTS": 10},
    }
    for title, constants in changes.items():
        with mock.patch.multiple(multiscale, **constants):
            line(title, method())
    line("No raw spectra", method(raw_weight=0))


def robustness():
    header("The same scenes", *SCENES, "Mean")
    for title, turn in {"Upside down": np.flipud, "Mirrored": np.fliplr}.items():
        line(
            title, lambda cube, labels, turn=turn: scores(turn(itlrr.represent(turn(cube))), labels)
        )

    def framed(cube, labels):
        padded = np.pad(
            cube.astype(np.float32), ((15, 15), (15, 15), (0, 0)), constant_values=np.nan
        )
        return scores(itlrr.represent(padded)[15:-15, 15:-15], labels)

    line("In a NaN frame", framed)
    header("40 other disjoint splits", "`multiscale`", "`raw`", "Position alone")
    for name in SCENES:
        cube, labels = scene(name)
        result = itlrr.evaluate(
            itlrr.represent(cube), labels, cube=cube, split="disjoint", repeats=40
        )
        row(name, result.oa, *(control.oa for control in result.controls.values()))


def rivals():
    cube, labels = scene()
    header("Method", "OA", "Paper", "Difference", "Seconds")
    for entry in itlrr.list_methods():
        preset = "indian-pines" if entry.name == "itlrr" else None
        seconds, features = timed(lambda m=entry.name, p=preset: itlrr.represent(cube, m, preset=p))
        ours = SCORER.score(features, labels, "random 10%")
        paper = (COMPARISON | ABLATION).get(entry.name)
        against = (f"{paper[0]:.2f}", f"{ours - paper[0]:+.2f}") if paper else ("-", "-")
        row(entry.title, f"{ours:.2f}", *against, f"{seconds:.1f}")


if __name__ == "__main__":
    sections = {f.__name__: f for f in (default, ablation, robustness, rivals)}
    for name in sys.argv[1:] or sections:
        sections[name]()
