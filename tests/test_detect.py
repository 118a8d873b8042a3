"""Anomalies and targets."""

import json

import numpy as np
import pytest
from helpers import CRS, GRID, make_scene, read_layer
from released_models import CUBE as PINES
from sklearn.metrics import roc_auc_score

import itlrr
from itlrr.learn.hits import find_hits
from itlrr.methods._region_distances import add_distances

GROUND, TRUTH = make_scene(70, 80, 30, noise=40)
CENTRES = np.linspace(400, 2400, 30)
ODD = 3000 + 400 * np.cos(np.arange(30))
OBJECTS = np.zeros(TRUTH.shape, int)
OBJECTS[10:13, 10:13], OBJECTS[38:42, 39:41], OBJECTS[60, 70] = 1, 2, 3
DATA = np.where(OBJECTS[:, :, None] > 0, (GROUND + 3 * ODD) / 4, GROUND).astype(np.float32)
CUBE = itlrr.Cube(DATA, CENTRES, crs=CRS, transform=GRID)


def stands_out(scores, where):
    return np.nanmin(scores[where]) > np.nanmax(scores[~where])


@pytest.mark.parametrize("tile", [None, 40])
@pytest.mark.parametrize("targets", [None, ODD[None]], ids=["anomalies", "target"])
def test_planted_objects_rank_first_also_across_tiles(targets, tile):
    result = itlrr.detect(DATA, targets, tile=tile)
    assert result.scores.shape == (*TRUTH.shape, 1)
    assert stands_out(result.scores[:, :, 0], OBJECTS > 0)
    found = {OBJECTS[hit["row"], hit["column"]]: hit["pixels"] for hit in result.hits[:3]}
    assert (found[1], found[2], found[3]) == (9, 8, 1)


def test_a_common_material_in_the_wrong_place_is_found_where_rx_is_blind():
    moved = GROUND.copy()
    moved[5:7, 5:7] = GROUND[65:67, 75:77]
    first, usual = (itlrr.detect(moved, method=method).scores for method in (None, "rx"))
    assert first[5:7, 5:7].min() > np.quantile(first, 0.995)
    assert usual[5:7, 5:7].min() < np.quantile(usual, 0.9)


def test_a_faint_narrow_absorption_is_found(rng):
    mixed = rng.normal(0, 100, (60, 60, 16)) @ rng.normal(size=(16, 80)) + 5000
    mixed += rng.normal(0, 5, mixed.shape)
    mixed[30, 30, 40:42] -= 100
    assert itlrr.detect(mixed).scores.argmax() == 30 * 60 + 30


def test_rx_and_ace_are_the_textbooks():
    centred = (DATA - DATA.mean(axis=(0, 1), dtype=float)).reshape(-1, 30)
    inverse, target = np.linalg.inv(np.cov(centred.T, bias=True)), ODD - DATA.mean(axis=(0, 1))
    distances = np.sqrt(np.einsum("ij,jk,ik->i", centred, inverse, centred))
    cosines = centred @ inverse @ target / distances / np.sqrt(target @ inverse @ target)
    assert np.allclose(itlrr.detect(DATA, method="rx").scores.ravel(), distances, 1e-3)
    assert np.allclose(itlrr.detect(DATA, ODD, method="ace").scores.ravel(), cosines, atol=1e-3)


def test_the_kernel_against_a_plain_transcription(rng):
    points, regions = rng.standard_t(3, (200, 5)).astype("f4"), rng.integers(3, size=200)
    found, wanted, depths = np.zeros(200, "f4"), np.zeros(200), np.array([2, 5, 5])
    add_distances(
        points, np.argsort(regions), np.cumsum(np.bincount(regions)), 2, 30, depths, found
    )
    for region in range(3):
        x, weights = points[regions == region], np.ones(np.sum(regions == region))
        for _ in range(2):
            squared = np.sum((x - np.average(x, 0, weights)) ** 2, axis=1)
            weights = 1 / (1 + (squared / (2 * np.average(squared, None, weights))) ** 2)
        x = x - np.average(x, 0, weights)
        covariance = (x.T * weights @ x + 30 * np.eye(5)) / (weights.sum() + 30)
        for k in depths:
            squared = np.sum(x[:, :k] @ np.linalg.inv(covariance[:k, :k]) * x[:, :k], axis=1)
            wanted[regions == region] += np.log(squared / k + 0.1)
    assert np.allclose(found, wanted, atol=1e-4)


def test_a_hit_is_a_peak_down_to_a_third_of_its_height():
    scores = np.zeros((20, 20))
    scores[2, 2:7], scores[10:12, 10], scores[15, 15] = [3, 10, 6, 3, 4.5], 7, np.nan
    assert find_hits(scores, np.zeros((20, 20)), 5) == [(2, 3, 2), (10, 10, 2)]


def test_targets_may_be_labels_or_a_library_in_other_units():
    labels = itlrr.ClassMap((OBJECTS == 1) + 2 * (TRUTH == 4) * (OBJECTS == 0), {1: "tent"})
    fine = np.linspace(350, 2500, 431)
    library = itlrr.SpectralLibrary([np.interp(fine, CENTRES, ODD) / 1e4], ["tent"], fine)
    for targets in (labels, labels.data, library, [library]):
        assert stands_out(itlrr.detect(CUBE, targets).scores[:, :, 0], OBJECTS > 0)
    assert itlrr.detect(CUBE, labels, tile=40).names == ("tent", "Class 2")


def test_the_command(cli, tmp_path):
    itlrr.write(
        "a.img",
        itlrr.Cube(
            np.where(TRUTH[:, :, None] == 2, np.nan, DATA), CENTRES, crs=CRS, transform=GRID
        ),
    )
    itlrr.spectra(CUBE, itlrr.ClassMap(OBJECTS, {1: "=<b>", 2: "tent"}), output="t.csv")
    line = "detect a.hdr -o s.tif --targets t.csv --entries =<b>,tent --hits h.gpkg --report r.html"
    code, out, _ = cli(*line.split(), "-n", "2", "--json")
    scores, (points, fields, _) = itlrr.read("s.tif"), read_layer("h.gpkg")
    assert (code, scores.band_names, scores.transform) == (0, ("=<b>", "tent"), GRID)
    assert np.array_equal(np.isnan(scores.data[:, :, 1]), TRUTH == 2)
    assert fields["score"].tolist() == [hit["score"] for hit in json.loads(out)["hits"]]
    assert OBJECTS[int((GRID[5] - points[0].y) // 30), int((points[0].x - GRID[2]) // 30)]
    assert "=&lt;b&gt;" in (tmp_path / "r.html").read_text("utf-8")
    assert (
        "an input"
        in cli("detect", "a.hdr", "-o", "x.tif", "--targets", "t.csv", "--hits", "t.csv")[2]
    )


def test_scores_too_large_to_hold_are_read_from_their_file(tmp_path, monkeypatch):
    monkeypatch.setattr("itlrr.delivery.MAX_HELD", 100)
    found = itlrr.detect(DATA, DATA[0, :3], tile=40, output=tmp_path / "s.tif").scores
    assert not isinstance(found, np.ndarray)
    assert np.allclose(found[:], itlrr.detect(DATA, DATA[0, :3]).scores, atol=1e-3)


@pytest.mark.parametrize("cube", [np.ones((9, 9, 4)), DATA[:1, :1], DATA[:30, :1, :1]])
@pytest.mark.parametrize("method", ["regions", "rx", "filter", "ace"])
def test_flat_and_tiny_cubes(cube, method, tmp_path):
    targets = cube[0, :1] * 2.0 if method in ("filter", "ace") else None
    assert np.isfinite(
        itlrr.detect(cube, targets, method=method, hits=tmp_path / "h.gpkg").scores
    ).all()


@pytest.mark.parametrize(
    ("targets", "method", "message"),
    [
        (None, "ace", "needs --targets"),
        (ODD, "rx", "takes no targets"),
        (ODD[:7], None, "targets x 30 bands"),
        (ODD * np.nan, None, "lacks a value"),
        (0 * TRUTH, None, "No label"),
    ],
)
def test_bad_input(targets, method, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.detect(DATA, targets, method=method)


def test_rx_helps_with_absorptions_that_the_leading_components_miss(rng, monkeypatch):
    cube, planted = PINES[:80, :80].astype(np.float32), rng.random((80, 80)) < 0.004
    for row, column in np.argwhere(planted):
        cube[row, column] *= 1 - 0.08 * np.exp(
            -(((np.arange(200) - rng.uniform(10, 100)) / 3) ** 2)
        )
    mixed = roc_auc_score(planted.ravel(), itlrr.detect(cube).scores.ravel())
    monkeypatch.setattr("itlrr.methods.anomalies.RX_WEIGHT", 0)
    assert mixed > roc_auc_score(planted.ravel(), itlrr.detect(cube).scores.ravel()) + 0.1
