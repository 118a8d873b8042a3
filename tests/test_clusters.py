"""Clusters of pixels."""

import json

import numpy as np
import pytest
from helpers import CRS, GRID, make_scene, notices, patchwork
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans

import itlrr
from itlrr.core.pixels.kmeans import kmeans

DATA, TRUTH = make_scene(60, 70, noise=400)


def agreement(first, second):
    counts = np.zeros((first.max() + 1, second.max() + 1))
    np.add.at(counts, (first, second), 1)
    return counts[linear_sum_assignment(-counts)].sum() / first.size


@pytest.mark.parametrize("tile", [None, 40])
def test_planted_materials_are_found_and_mean_the_same_in_every_tile(tile):
    found = itlrr.cluster(DATA, 4, tile=tile).map.data
    assert agreement(found, TRUTH) > 0.97
    assert (np.diff(np.bincount(found.ravel())[1:]) <= 0).all(), "the largest comes first"


def test_a_seed_gives_one_map_on_any_number_of_threads_and_another_nearly_that():
    first, again, other = (
        itlrr.cluster(DATA, 4, seed=seed, n_jobs=jobs).map.data
        for seed, jobs in ((0, 1), (0, 2), (5, 2))
    )
    assert np.array_equal(first, again)
    assert agreement(first, other) > 0.99


@pytest.mark.parametrize("count", [2, 3, 4])
def test_the_number_is_chosen_and_said(count):
    truth = np.minimum(patchwork(30)[1], count)
    with notices() as said:
        found = itlrr.cluster(patchwork(30, truth)[0]).map.data
    assert f"Chose {count} clusters" in said[0]
    assert agreement(found, truth) > 0.99


def test_kmeans_is_as_good_as_scikit_learns(rng):
    points = rng.normal(size=(900, 5)) + 2 * rng.integers(3, size=(900, 5))
    centres, groups = kmeans(points, 7, 0)
    wanted = KMeans(7, n_init=16, random_state=0).fit(points).inertia_
    assert np.sum((points - centres[groups]) ** 2) < 1.01 * wanted
    usual = KMeans(4, n_init=4, random_state=0).fit_predict(DATA.reshape(-1, 21))
    assert agreement(itlrr.cluster(DATA, 4, method="kmeans").map.data.ravel(), usual) > 0.99


def test_the_command_keeps_the_mask_and_the_place(cli, tmp_path):
    mask = np.indices(TRUTH.shape)[0] > 4
    itlrr.write("a.tif", itlrr.Cube(DATA, crs=CRS, transform=GRID, mask=mask))
    code, out, _ = cli("cluster", "a.tif", "-n", "3", "-o", "m.tif", "--report", "r.html", "--json")
    image = itlrr.read_labels("m.tif")
    assert (code, image.transform, np.array_equal(image.data > 0, mask)) == (0, GRID, True)
    hectares = json.loads(out)["hectares"]
    assert hectares["1"] == pytest.approx(0.09 * np.count_nonzero(image.data == 1))
    page = (tmp_path / "r.html").read_text("utf-8")
    assert ("Hectares" in page, "The mean of each cluster" in page) == (True, True)


@pytest.mark.parametrize(
    ("cube", "options", "message"),
    [
        (DATA, {"n": 1}, "at least 2"),
        (DATA, {"n": 2.5}, "whole number"),
        (DATA, {"n": 300}, "up to 255"),
        (DATA, {"method": "rx"}, "graph, kmeans"),
        (np.ones((9, 9, 4)), {}, "only 1 different"),
        (DATA[:1, :3], {"n": 4}, "only 3 different"),
    ],
)
def test_bad_input(cube, options, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.cluster(cube, **options)


@pytest.mark.parametrize("method", ["graph", "kmeans"])
@pytest.mark.parametrize(
    "cube", [DATA[:1, :3], DATA[:20, :20, :1], np.minimum(TRUTH, 3)[:, :, None]]
)
def test_tiny_cubes_get_as_many_clusters_as_were_asked_for(cube, method):
    assert np.unique(itlrr.cluster(cube, 3, method=method)).tolist() == [1, 2, 3]
