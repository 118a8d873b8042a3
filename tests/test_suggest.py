import csv
import json
from pathlib import Path

import numpy as np
import pyproj
import pytest
import shapely
from helpers import CRS, GRID, few_labels, fill_in, make_scene, read_layer, write_layer
from hypothesis import given
from hypothesis import strategies as st

import itlrr
from itlrr.core.data import indian_pines
from itlrr.learn.active_learning import doubtful, representatives
from itlrr.learn.validation.stratified import allocate, draw_points

CUBE, TRUTH = make_scene(60, 70, 12)
LABELS = few_labels(TRUTH, 0.005)
NAMES = {1: "=1+1", 2: "Gerste, fr\u00fch", 3: "oak", 4: "water"}


def test_one_doubtful_pixel_of_each_kind_and_the_commonest_kind_first(rng):
    kinds = np.repeat([0, 1, 2, 3], [10, 60, 30, 500])
    features = 10 * np.eye(4)[kinds] + rng.normal(0, 0.1, (600, 4))
    margins = np.where(kinds == 3, 1, rng.uniform(0, 0.1, 600))
    scores = np.column_stack([-np.ones(600), margins, np.zeros(600)])
    assert kinds[doubtful(features, scores, 3, 0)].tolist() == [1, 2, 0]


def test_equal_pixels_still_give_as_many_as_were_asked_for():
    assert len(set(representatives(np.ones((20, 3)), 7, 0))) == 7


@pytest.mark.parametrize("tile", [None, 32])
def test_suggestions_are_new_valid_allowed_and_where_classes_meet(tile):
    cube, within = CUBE.copy(), np.indices(TRUTH.shape)[1] >= 10
    cube[:8] = np.nan
    found = itlrr.suggest(cube, LABELS, 12, within=within, tile=tile)
    assert np.unique(found, axis=0).shape == (12, 2)
    assert (found >= (8, 10)).all()
    assert not LABELS[tuple(found.T)].any()
    sure = itlrr.classify(cube, LABELS, tile=tile).confidence
    assert sure[tuple(found.T)].mean() < np.nanpercentile(sure, 15)
    assert np.array_equal(
        found, itlrr.suggest(cube, LABELS, 12, within=within, tile=tile, n_jobs=1)
    )


@pytest.mark.parametrize("tile", [None, 32])
@pytest.mark.parametrize("labels", [None, 0 * LABELS, LABELS * (LABELS == 1)])
def test_without_two_classes_every_material_is_offered(labels, tile):
    assert set(TRUTH[tuple(itlrr.suggest(CUBE, labels, 8, tile=tile).T)]) == {1, 2, 3, 4}


@pytest.mark.parametrize("seed", range(4))
def test_a_class_that_is_missing_is_found(tmp_path, seed):
    """It is a brighter kind of class 1, so the map is sure of it and no doubt leads there."""
    cube, missing = CUBE.copy(), np.zeros(TRUTH.shape, bool)
    missing[2:16, 2:16] = True
    cube[missing] += 3 * (CUBE[TRUTH == 1].mean(axis=0) - CUBE.mean(axis=(0, 1)))
    labels = few_labels(TRUTH, 0.02) * ~missing
    found = itlrr.suggest(cube, labels, 12, seed=seed, output=tmp_path / "p.gpkg")
    on_it = missing[tuple(found.T)]
    assert on_it[0]
    assert on_it.sum() <= 4
    assert (read_layer(tmp_path / "p.gpkg")[1]["reason"][on_it] == "unknown ground").all()


def test_fewer_pixels_than_were_asked_for():
    within = np.zeros_like(TRUTH)
    with pytest.raises(itlrr.InputError, match="No pixel is left"):
        itlrr.suggest(CUBE, LABELS, 5, within=within)
    within[0, :2] = 1
    with pytest.warns(itlrr.Notice, match="Only 2 pixel"):
        assert sorted(itlrr.suggest(CUBE, LABELS, 5, within=within).tolist()) == [[0, 0], [0, 1]]


def test_160_suggested_labels_map_indian_pines():
    """The mean of five starts, since one small field moves a single start by over a point."""
    cube, truth = (np.asarray(part) for part in indian_pines.load())
    session, shares = itlrr.Session(cube), []
    for rng in map(np.random.default_rng, range(5)):
        labels = np.zeros_like(truth)
        for k in range(1, 17):
            labels.flat[rng.choice(np.flatnonzero(truth == k), 2, replace=False)] = k
        for _ in range(4):
            asked = tuple(session.suggest(labels, 32, within=truth > 0).T)
            labels[asked] = truth[asked]
        right = session.classify(labels).map.data == truth
        shares.append(right[(truth > 0) & (labels == 0)].mean())
    assert np.mean(shares) > 0.98


@pytest.mark.parametrize("suffix", [".gpkg", ".csv", ".shp", ".geojson"])
@pytest.mark.parametrize("place", ["utm", "rotated", "none"])
def test_filled_in_points_go_back_as_labels(cli, suffix, place):
    grid = {"utm": GRID, "rotated": (24, 18, 366000, 18, -24, 5809000), "none": None}[place]
    itlrr.write("scene.tif", itlrr.Cube(CUBE, crs=grid and CRS, transform=grid))
    with open("labels.csv", "w", newline="", encoding="utf-8") as file:
        rows = [(*at, NAMES[LABELS[*at]]) for at in np.argwhere(LABELS).tolist()]
        csv.writer(file).writerows([("row", "column", "crop"), *rows])
    points, first = Path(f"next{suffix}"), ("--labels", "labels.csv", "--label-field", "crop")
    code, out, _ = cli("suggest", "scene.tif", *first, "-n", "9", "-o", points, "--json")
    assert code == 0
    pixels = json.loads(out)["pixels"]
    if suffix == ".csv":
        table = list(csv.DictReader(points.read_text("utf-8-sig").splitlines()))
        fields = {name: [row[name] for row in table] for name in table[0]}
    else:
        fields = read_layer(points)[1]
    assert not any(fields["class"])
    guessed = {*fields["likeliest"], *fields["second"]}
    assert guessed <= {*NAMES.values()} ^ ({"=1+1", "'=1+1"} if suffix == ".csv" else set())
    assert all(a != b for a, b in zip(fields["likeliest"], fields["second"], strict=True))

    def trained():
        command = "classify", "scene.tif", *first, "--labels", points, "-o", "m.npy", "--overwrite"
        result = json.loads(cli(*command, "--json")[1])
        assert list(result["classes"].values()) == list(NAMES.values())
        return result["n_train"] - len(rows)

    assert trained() == 0
    fill_in(points, TRUTH, NAMES, skip=2)
    assert trained() == 7
    back = itlrr.read_labels(points, itlrr.read("scene.tif"), variable="another file's")
    assert np.argwhere(back.data).tolist() == sorted(pixels[2:])


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson"])
def test_points_keep_their_place_in_a_crs_without_a_code(tmp_path, suffix):
    crs = pyproj.CRS("+proj=laea +lat_0=41 +lon_0=7 +datum=WGS84").to_wkt()
    cube = itlrr.Cube(CUBE, crs=crs, transform=(0.02, 0, 500, 0, -0.02, 900))
    found = itlrr.suggest(cube, n=9, output=(points := tmp_path / f"p{suffix}"))
    back = itlrr.read_labels(points, cube, field="rank")
    assert back.data[tuple(found.T)].tolist() == list(range(1, 10))


def test_one_more_file_does_not_renumber_the_classes(tmp_path):
    write_layer(tmp_path / "more.gpkg", [(5, 60), (6, 60)], **{"class": ["water", "alder"]})
    cube, labels = itlrr.Cube(CUBE, crs=CRS, transform=GRID), itlrr.ClassMap(LABELS, NAMES)
    assert itlrr.classify(cube, [labels, tmp_path / "more.gpkg"]).map.names == NAMES | {5: "alder"}


def test_points_of_a_swath_lie_on_its_map(tmp_path):
    lookup = np.indices(TRUTH.shape).transpose(2, 1, 0)[:, 20:].copy()
    lookup[:5] = -1
    cube = itlrr.Cube(CUBE, crs=CRS, transform=GRID, lookup=lookup)
    found = itlrr.suggest(cube, LABELS, 9, output=(points := tmp_path / "p.gpkg"))
    fill_in(points, TRUTH)
    assert np.argwhere(itlrr.read_labels(points, cube).data).tolist() == sorted(found.tolist())


def test_within_polygons_that_have_no_class(cli):
    itlrr.write("scene.tif", itlrr.Cube(CUBE, crs=CRS, transform=GRID))
    write_layer("farm.gpkg", None, geometries=[shapely.box(366300, 5808400, 366900, 5808700)])
    command = "suggest", "scene.tif", "--within", "farm.gpkg"
    found = np.array(json.loads(cli(*command, "--json")[1])["pixels"])
    assert len(found) == 30
    assert ((found >= 10) & (found < (20, 30))).all()
    assert cli(*command, "-n", "1")[1].split()[:2] == ["row", "column"]
    assert "an input" in cli(*command, "-o", "farm.gpkg", "--overwrite")[2]
    assert ".gpkg, .geojson, .shp, .csv" in cli(*command, "-o", "next.tif")[2]


@given(st.lists(st.integers(1, 500), min_size=1, max_size=9), st.floats(0, 1))
def test_every_class_has_its_points_and_none_more_than_its_pixels(sizes, share):
    sizes = np.array(sizes)
    least = np.minimum(sizes, 2)
    drawn = allocate(sizes, count := int(least.sum() + share * (sizes - least).sum()))
    assert drawn.sum() == count
    assert ((least <= drawn) & (drawn <= sizes)).all()


def test_half_the_points_go_by_area_and_each_pixel_of_a_class_is_as_likely():
    assert allocate(np.array([900, 100]), 104).tolist() == [72, 32]
    classes = np.repeat([0, 1, 2], [5, 20, 20])
    counts = np.bincount(np.concatenate([draw_points(classes, 10, k) for k in range(400)]))
    assert not counts[:5].any()
    assert np.abs(counts[5:] - 100).max() < 35


def test_a_validation_sample_feeds_assess(cli, rng):
    said = np.where(rng.random(TRUTH.shape) < 0.2, TRUTH % 4 + 1, TRUTH)
    itlrr.write("map.tif", itlrr.ClassMap(said, NAMES, crs=CRS, transform=GRID))
    command = "suggest", "map.tif", "--validation", "-o", "s.gpkg", "-n"
    assert "Ask for 8 at least" in cli(*command, "7")[2]
    assert cli(*command, "300")[0] == 0
    assert set(read_layer("s.gpkg")[1]) == {
        *("rank", "class", "row", "column"),
        *("stratum", "stratum_px", "stratum_ha"),
    }
    fill_in(Path("s.gpkg"), TRUTH, NAMES)
    result = json.loads(cli("assess", "map.tif", "--labels", "s.gpkg", "--stratified", "--json")[1])
    assert result["n_test"] == 300
    assert abs(result["oa"] - 100 * (said == TRUTH).mean()) < result["margins"]["oa"] < 6
