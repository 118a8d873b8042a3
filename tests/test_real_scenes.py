"""The figures that the project promises, on real data."""

import importlib
from itertools import compress
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import error
from scipy.ndimage import median_filter

import itlrr
from itlrr.core.data import indian_pines
from itlrr.experiments.trials import try_out
from itlrr.methods.multiscale import LIGHT

pytestmark = pytest.mark.slow

FLOORS = {
    "indian_pines": (98.9, 88.0, 69.5),
    "salinas_a": (99.8, 99.0, 98.8),
    "pavia_crop": (99.8, 97.5, 98.3),
    "enmap_potsdam": (62.7, 57.4, 68.5),
}


def test_the_papers_preset(scorer):
    cube, labels = indian_pines.load()
    features = itlrr.represent(cube, method="itlrr", preset="indian-pines")
    assert scorer.score(features, labels.data, "random 10%") >= 98.4


def test_the_global_term_does_not_inflate_the_fast_paths_error():
    cube = indian_pines.load()[0].data[:64, :64, ::2]
    options = {"segments": 6, "beta": 4e-6, "mu0": 3e-11, "rho": 1.5, "tol": 1}
    exact, fast = (itlrr.decompose(cube, **options, exact=flag) for flag in (True, False))
    assert error(fast.low_rank, exact.low_rank) < 0.01


@pytest.fixture
def judge(shared, monkeypatch):
    """The scoring script, whose mapper here computes each scene's features once."""
    monkeypatch.syspath_prepend(shared)
    module, sessions = importlib.import_module("judge"), {}

    def mapper(cube, labels):
        if id(cube) not in sessions:
            sessions.clear()
            sessions[id(cube)] = itlrr.Session(cube), cube
        result = sessions[id(cube)][0].classify(labels)
        return result.map.data, result.scores.oa.mean, result.confidence

    monkeypatch.setattr(module, "itlrr", mapper)
    return module


def test_maps_and_their_estimates(judge):
    true, claims, _ = judge.judge(judge.itlrr).transpose(2, 0, 1)
    assert true[:, :3].mean() >= 81
    assert true[:, 3].mean() >= 92.5
    assert true[0, 3] >= 99, "dense Indian Pines"
    assert (np.abs(claims).mean(axis=0) <= [5, 6, 8, 3]).all()


@pytest.mark.parametrize("name", ["indian_pines", "enmap_potsdam", "jasper"])
def test_intervals_hold(shared, judge, name):
    data = np.load(shared / f"scenes/{name}.npz")
    cube, truth = itlrr.Cube(data["cube"]), data["labels"]
    splits, features = list(judge.draws(truth, "polygons")), itlrr.represent(cube, **LIGHT)
    trial = try_out(cube, itlrr.Cube(features), truth, splits, {"classifier": "blend"})
    assert trial.claimed.mean == pytest.approx(trial.scores.oa.mean, abs=10)
    assert trial.covered >= 0.75 * len(splits)


def test_uneven_labels(judge):
    points, lopsided, strokes = importlib.import_module("uneven").uneven(judge.itlrr).mean(axis=0)
    assert points - lopsided <= 2
    assert strokes >= 74


def test_polygons_that_people_drew(judge):
    assert importlib.import_module("drawn").drawn(judge.itlrr).mean() >= 85


@pytest.fixture
def trust(shared, monkeypatch):
    """The script that judges single runs, here with each scene's features computed once."""
    monkeypatch.syspath_prepend(shared)
    module, last = importlib.import_module("trust"), {}

    def session(cube):
        if last.get("cube") is not cube:
            last.update(cube=cube, session=itlrr.Session(cube))
        return last["session"]

    calls = SimpleNamespace(
        classify=lambda cube, *given, **more: session(cube).classify(*given, **more),
        suggest=lambda cube, *given, **more: session(cube).suggest(*given, **more),
    )
    monkeypatch.setattr(module, "itlrr", calls)
    return module


def test_the_estimate_holds_however_the_labels_were_chosen(trust):
    errors, _, held, widths = trust.estimate().T
    assert errors.mean() <= 7.5
    assert errors[trust.WAYS.index("suggested")] <= 6.5
    assert held.min() >= 80
    assert widths.mean() <= 32


def test_a_class_without_labels_is_left_unclassified(trust):
    auc, found, lost = trust.unknown().mean(axis=0)
    assert (auc >= 83, found >= 50, lost <= 12) == (True, True, True)


def test_flight_lines_that_overlap(judge):
    (alone, _), (true, claimed) = importlib.import_module("uneven").overlap()
    assert alone - true <= 6
    assert claimed - true <= 5


def test_models_map_other_places_and_dates(shared, monkeypatch, recwarn):
    monkeypatch.syspath_prepend(shared)
    transfer, warned = importlib.import_module("transfer"), []

    def mapper(cube, labels, other):
        model = itlrr.train(cube, labels)
        recwarn.clear()
        result = model.predict(other)
        warned.append(any("cannot be trusted" in str(one.message) for one in recwarn))
        return result.map.data

    assert transfer.transfer(mapper).mean() >= 74.5
    assert transfer.transfer(mapper, transfer.DATES).mean() >= 83.5
    names = [first.stem for first, _ in transfer.PAIRS + transfer.DATES]
    assert list(compress(names, warned)) == ["chiapas_2002"]
    assert transfer.clouded(mapper).mean() >= 75


def test_the_default(shared, scorer):
    found = []
    for name in FLOORS:
        data = np.load(shared / f"scenes/{name}.npz")
        features = itlrr.represent(data["cube"])
        found.append([scorer.score(features, data["labels"], p) for p in scorer.PROTOCOLS])
    assert (np.array(found) >= list(FLOORS.values())).all(), found
    assert np.mean(found) >= 87.5


@pytest.mark.parametrize(
    ("sigma", "impulses", "decibels"), [(0, 0.2, 42), (0.05, 0.1, 36), (0.1, 0, 35), (0, 0, 48)]
)
def test_restoration(shared, rng, sigma, impulses, decibels):
    cube = np.load(shared / "scenes/pavia_crop.npz")["cube"].astype(float)
    clean = (cube - cube.min(axis=(0, 1))) / np.ptp(cube, axis=(0, 1))
    noisy = clean + rng.normal(0, sigma, clean.shape)
    noisy = np.where(rng.random(clean.shape) < impulses, rng.integers(0, 2, clean.shape), noisy)
    squared = ((itlrr.restore(noisy).cube.data - clean) ** 2).mean(axis=(0, 1))
    assert -10 * np.log10(squared).mean() >= decibels


@pytest.mark.parametrize("name", ["san_diego", "potsdam_3"])
def test_restoration_harms_no_real_material(shared, name):
    cube = np.load(shared / f"scenes/{name}.npz")["cube"].astype(float)
    result = itlrr.restore(cube)
    change, smooth = (median_filter(x, (1, 1, 7)) for x in (result.cube.data - cube, cube))
    limit = np.maximum(smooth.max(axis=2, keepdims=True) / 10, 5 * result.noise)
    assert (np.abs(change) > limit).any(axis=2).sum() <= 2


@pytest.mark.parametrize(("job", "least"), [("clusters", 66), ("anomalies", 98), ("targets", 97.5)])
def test_answers_without_labels(judge, job, least):
    script = importlib.import_module("unlabelled")
    assert script.score(getattr(script, job), script.Itlrr()).mean() >= least


def test_the_papers_method_from_five_points_a_class(shared, monkeypatch):
    monkeypatch.syspath_prepend(shared)
    judge, accuracies = importlib.import_module("judge"), []
    for path in judge.SCENES[:7]:
        cube, truth = (np.load(path)[name] for name in ("cube", "labels"))
        session = itlrr.Session(cube, "itlrr")
        for train, test in judge.draws(truth.astype(int), "points"):
            given = np.zeros_like(truth)
            given.flat[train] = truth.flat[train]
            accuracies.append(
                np.mean(session.classify(given).map.data.flat[test] == truth.flat[test])
            )
    assert np.mean(accuracies) >= 0.81


def test_change_between_real_dates(shared, monkeypatch):
    monkeypatch.syspath_prepend(shared)
    judge = importlib.import_module("change")
    assert judge.where(judge.itlrr_where) >= 95
    false, found, right = judge.what(judge.itlrr_what)
    assert (false <= 4, found >= 88, right >= 89) == (True, True, True)
    summer = (judge.drawn.load(path)[0] for path in judge.SUMMER)
    assert itlrr.change(*summer).changed.mean() < 0.03
