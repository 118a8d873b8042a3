"""Whole maps from labels placed as analysts place them, and whether what is claimed is true.

python benchmarks/maps.py [drawn] [uneven] [maps] [others] [estimate] [unknown] [overlap]
    [transfer] [dates] [gains] [stratified] [centres]
"""

import sys
import warnings
from contextlib import redirect_stdout
from unittest import mock

import numpy as np
from common import SCENES, header, row, scene, script

import itlrr
from itlrr.errors import Unlike
from itlrr.learn.estimators import kernel_ridge as blend
from itlrr.learn.validation.splits import draw_polygons

OTHERS = ("potsdam_2", "potsdam_3", "neon_mlbs_2", "urban_2", "abu_airport_2", "san_diego")
FIGURES = ("true", "claim", "confidence", "held", "above", "width", "forest", "svm")


def one_draw(judge, cube, labels, train, test):
    given, truth = np.zeros_like(labels), labels.flat[test]
    given.flat[train] = labels.flat[train]
    result = itlrr.classify(cube, given)
    maps = result.map.data, judge.forest(cube, given)[0], judge.svm(cube, given)[0]
    true, *rivals = (100 * np.mean(predicted.flat[test] == truth) for predicted in maps)
    low, high = result.validation.interval
    errors = result.scores.oa.mean - true, 100 * result.confidence.flat[test].mean() - true
    return true, *errors, 100 * (low <= true <= high), 100 * (low > true), high - low, *rivals


def compare(judge, names):
    table = []
    for name in names:
        cube, labels = scene(name)
        labels = labels.astype(int)
        draws = (judge.draws(labels, way) for way in judge.DRAWS)
        table.append([np.mean([one_draw(judge, cube, labels, *d) for d in w], 0) for w in draws])
    found = dict(zip(FIGURES, np.moveaxis(table, 2, 0), strict=True))
    header("Mean of the scenes", *judge.DRAWS, "All draws")
    for title, figure in {
        "classify, true OA": "true",
        "SVM, true OA": "svm",
        "Random forest, true OA": "forest",
        "Error of the estimate": "claim",
        "Error of the mean confidence": "confidence",
        "The interval held (%)": "held",
        "It lay above the truth (%)": "above",
        "Its width": "width",
    }.items():
        means = np.abs(found[figure]).mean(axis=0)
        overall = np.average(means, weights=list(judge.DRAWS.values()))
        row(title, *(f"{value:.1f}" for value in (*means, overall)))
    header("classify (estimate) / SVM / forest", *judge.DRAWS)
    for k, name in enumerate(names):
        parts = zip(
            *(found[figure][k] for figure in ("true", "claim", "svm", "forest")), strict=True
        )
        row(name, *(f"{a:.1f} ({a + b:.0f}) / {c:.1f} / {d:.1f}" for a, b, c, d in parts))


def drawn():
    judge, polygons = script("judge"), script("drawn")
    header("Drawn polygons", *(path.stem for path in polygons.SCENES), "Mean")
    for mapper in (judge.itlrr, judge.svm, judge.forest):
        with redirect_stdout(None):
            found = polygons.drawn(mapper)
        row(mapper.__name__, *(f"{value:.1f}" for value in (*found, found.mean())))


def uneven():
    judge, brush = script("judge"), script("uneven")

    def unweighted(cube, labels):
        with mock.patch("itlrr.learn.thinning.STEEPNESS", 0):
            return judge.itlrr(cube, labels)

    header("Mean of eight scenes", *brush.WAYS)
    for mapper in (judge.itlrr, unweighted, judge.svm, judge.forest):
        with redirect_stdout(None):
            found = brush.uneven(mapper).mean(axis=0)
        row(mapper.__name__, *(f"{value:.1f}" for value in found))


def maps():
    judge = script("judge")
    compare(judge, [path.stem for path in judge.SCENES])


def others():
    compare(script("judge"), OTHERS)


def estimate():
    trust = script("trust")
    with redirect_stdout(None):
        found = trust.estimate().T
    header("One run", *trust.WAYS, "Mean")
    for title, values in zip(("Error", "Bias", "Held (%)", "Width"), found, strict=True):
        row(title, *(f"{value:.1f}" for value in (*values, values.mean())))


def unknown():
    trust = script("trust")
    with redirect_stdout(None):
        found = trust.unknown().T
    header("One class unlabelled", *(path.stem for path in trust.SCENES), "Mean")
    for title, values in zip(("AUC", "Found (%)", "Lost (%)"), found, strict=True):
        row(title, *(f"{value:.1f}" for value in (*values, values.mean())))


def overlap():
    script("uneven").overlap()


def predicted(model, cube):
    """The result of `predict`, and whether it warned."""
    with warnings.catch_warnings(record=True, action="always") as given:
        result = model.predict(cube)
    return result, any(one.category is Unlike for one in given)


def transfer(kind="places"):
    judge, facts = script("transfer"), []
    pairs = {"places": judge.PAIRS, "dates": judge.DATES}.get(kind)
    pairs = pairs or judge.DATES[:1] + judge.DATES[2:]

    def default(cube, labels, other):
        result, warned = predicted(itlrr.train(cube, labels), other)
        did = "matched" if result.adapted else "as it is"
        facts.append(f"{did}{', warned' * warned}; {result.novel_share:.0f}%")
        return result.map.data

    def unmatched(cube, labels, other):
        return itlrr.train(cube, labels).predict(other, adapt=False).map.data

    header("Trained on the first", *(f"{a.stem} to {b.stem}" for a, b in pairs), "Mean")
    for mapper in (default, unmatched, judge.forest):
        with redirect_stdout(None):
            found = (judge.clouded if kind == "clouds" else judge.transfer)(mapper, pairs)
        row(mapper.__name__, *(f"{value:.1f}" for value in (*found, found.mean())))
    row("What was done; unknown", *facts, "")


def dates():
    transfer("dates")
    transfer("clouds")


def gains():
    """How much of a map survives another light."""
    judge, kept = script("judge"), []
    lights = {
        "As it is": lambda x: x,
        "Times 2": lambda x: 2 * x,
        "Times 0.5": lambda x: x / 2,
        "Times 0.0001": lambda x: x / 1e4,
        "Haze": lambda x: 0.6 * x + np.nanmean(x) * np.linspace(0.6, 0.1, x.shape[2]),
        "Times a falling curve": lambda x: 2 * x * np.exp(-np.linspace(0, 3, x.shape[2])),
    }
    for name in SCENES:
        cube, labels = scene(name)
        cube = np.where(cube.any(axis=2, keepdims=True), cube, np.nan)
        train, given = next(iter(judge.draws(labels, "polygons")))[0], np.zeros_like(labels)
        given.flat[train] = labels.flat[train]
        model = itlrr.train(cube, given)
        for part in (cube, cube[: 2 * len(cube) // 3]):
            wanted = model.predict(part, adapt=False).map.data
            maps = [model.predict(light(part)).map.data for light in lights.values()]
            kept.append([np.mean((one == wanted)[wanted > 0]) for one in maps])
    header("Pixels that keep their class (%)", *lights)
    for k, title in enumerate(("The whole image", "Two thirds of it")):
        row(title, *(f"{100 * share:.1f}" for share in np.mean(kept[k::2], axis=0)))


def stratified(samples=500):
    """A map of Indian Pines from a few polygons, sampled again and again where it has truth."""
    cube, truth = scene()
    given, rng = np.zeros_like(truth), np.random.default_rng(0)
    train = draw_polygons(truth, 1, 0)[0][0]
    given.flat[train] = truth.flat[train]
    predicted = np.where(truth > 0, itlrr.classify(cube, given).map.data, 0)
    true_shares = 100 * np.bincount(truth.ravel())[1:] / np.count_nonzero(truth)
    true_oa = 100 * np.mean(predicted[truth > 0] == truth[truth > 0])
    strata = [np.flatnonzero(predicted == label) for label in np.unique(predicted[predicted > 0])]
    is_right, ids = predicted == truth, np.unique(truth)[1:]
    true = {
        "oa": [true_oa],
        "users": [100 * is_right[predicted == k].mean() for k in ids],
        "producers": [100 * is_right[truth == k].mean() for k in ids],
        "adjusted_shares": true_shares,
    }
    header("Points in each class", "OA", "User's", "Producer's", "Area", "Area ± margin")
    for size in (25, 50, 100):
        held, margin = {key: [] for key in true}, []
        for _ in range(samples):
            chosen = np.concatenate([rng.permutation(pool)[:size] for pool in strata])
            labels = np.zeros_like(truth)
            labels.flat[chosen] = truth.flat[chosen]
            result = itlrr.assess(predicted, labels, stratified=True)
            for key, values in true.items():
                ends = result.intervals[key]
                low, high = np.transpose([ends] if key == "oa" else list(ends.values()))
                held[key].append((low - 1e-9 <= values) & (values <= high + 1e-9))
            shares, margins = (
                np.array(list(values["adjusted_shares"].values()))
                for values in (vars(result), result.margins)
            )
            margin.append(np.abs(shares - true_shares) <= margins + 1e-9)
        by_class = [np.mean(hits, axis=0) for hits in (*held.values(), margin)]
        row(size, *(f"{shares.mean():.1%} ({shares.min():.1%})" for shares in by_class))


def centres():
    """What `blend.CENTRES` costs, where there are many labels."""
    header("Half of the pixels", "Labels", "OA", "OA, every label a centre")
    for name in ("indian_pines", "muufl_1", "jasper", "urban_1"):
        cube, labels = scene(name)
        train, test = next(iter(script("score").splits(labels.astype(int), 0.5, 1, False)))
        given, found = np.zeros_like(labels), []
        given.flat[train] = labels.flat[train]
        for count in (blend.CENTRES, (6000, 6000)):
            with mock.patch.object(blend, "CENTRES", count):
                predicted = itlrr.classify(cube, given).map.data
            found.append(f"{100 * np.mean(predicted.flat[test] == labels.flat[test]):.2f}")
        row(name, len(train), *found)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    of_maps = drawn, uneven, maps, others, estimate, unknown, overlap
    sections = {f.__name__: f for f in (*of_maps, transfer, dates, gains, stratified, centres)}
    for name in sys.argv[1:] or sections:
        sections[name]()
