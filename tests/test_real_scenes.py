"""The figures that the project promises, on real data."""

import importlib

import numpy as np
import pytest
from helpers import error
from scipy.ndimage import median_filter

import itlrr
from itlrr.core import indian_pines
from itlrr.experiments.trials import try_out
from itlrr.learn.classifiers.table import Classifier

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


@pytest.mark.parametrize(
    ("name", "way", "floor"),
    [
        ("indian_pines", "dense", 99.3),
        ("indian_pines", "polygons", 70),
        ("enmap_potsdam", "polygons", 62),
        ("jasper", "polygons", 92),
    ],
)
def test_maps_and_their_estimates(shared, monkeypatch, name, way, floor):
    monkeypatch.syspath_prepend(shared)
    data = np.load(shared / f"scenes/{name}.npz")
    cube, truth = itlrr.Cube(data["cube"]), data["labels"]
    splits = list(importlib.import_module("judge").draws(truth, way))
    trial = try_out(cube, itlrr.Cube(itlrr.represent(cube)), truth, splits, Classifier("blend"))
    assert trial.scores.oa.mean >= floor
    assert trial.claimed.mean == pytest.approx(trial.scores.oa.mean, abs=10)
    assert trial.covered >= 0.75 * len(splits)


def test_models_map_other_images(shared, monkeypatch):
    monkeypatch.syspath_prepend(shared)
    transfer = importlib.import_module("transfer")
    assert transfer.transfer(transfer.itlrr).mean() >= 72.5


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
