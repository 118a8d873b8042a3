"""A sample keeps its strata, and a map where it was trained."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import CRS, GRID, few_labels, fill_in, make_scene

import itlrr
from itlrr import ClassMap

CUBE, TRUTH = make_scene(60, 70, 6)
FIRST = np.where(np.indices(TRUTH.shape)[0] < 50, 1, TRUTH)
"""A poor map, nearly all of one class."""
SECOND = np.where(np.random.default_rng(0).random(TRUTH.shape) < 0.1, TRUTH % 4 + 1, TRUTH)
HECTARES = np.bincount(TRUTH.ravel())[1:] * 0.09
TRAINED = "those that trained this map"


def located(data):
    return ClassMap(data, crs=CRS, transform=GRID)


def values(figures):
    return list(figures.values())


def sample(path, image=FIRST, n=400, **options):
    itlrr.suggest(located(image), n=n, validation=True, output=path, overwrite=True, **options)
    fill_in(path, TRUTH)
    return path


def notes(recwarn):
    return " ".join(str(one.message) for one in recwarn)


def test_the_worked_example_of_stehman():
    """Forty points in four strata that are not the map's classes."""
    mapped = "AAAAAAABBB ABBBBBBBBB BBCCCCCCBB DDDDDDDDDD".replace(" ", "")
    true = "AAAAACBABC ABBBBBAABB CCCCCDDBBA DDDDDDDCCB".replace(" ", "")
    strata = np.repeat([1, 2, 3, 4], 10)
    points = {"row": 0, "column": range(40), "class": [*true], "stratum": strata}
    table = pd.DataFrame(points | {"stratum_px": 50_000 - 10_000 * strata})
    image = ClassMap([["_ABCD".index(k) for k in mapped]], dict(enumerate("ABCD", 1)))
    result = itlrr.assess(image, table)
    margins = result.margins
    found = result.adjusted_shares[1], result.adjusted_shares[3], result.oa
    assert found == pytest.approx((35, 20, 63))
    assert (result.users[2], result.producers[2]) == pytest.approx((57.4, 79.4), abs=0.05)
    # His formula for the variance of a ratio, written out for the user's accuracy of B.
    y, x = (
        [m == "B" and t in both for m, t in zip(mapped, true, strict=True)] for both in ("B", true)
    )
    y, x, sizes = np.reshape(y, (4, 10)), np.reshape(x, (4, 10)), [4e4, 3e4, 2e4, 1e4]
    whole = x.mean(axis=1) @ sizes
    rate = y.mean(axis=1) @ sizes / whole
    terms = [[1, -rate] @ np.cov(a, b) @ [1, -rate] / 10 for a, b in zip(y, x, strict=True)]
    assert margins["users"][2] == pytest.approx(196 * np.sqrt(np.square(sizes) @ terms) / whole)


@pytest.mark.parametrize("suffix", [".csv", ".gpkg", ".shp", ".geojson"])
def test_a_sample_of_one_map_assesses_another(tmp_path, suffix):
    with pytest.warns(itlrr.Notice, match="strata that are stored"):
        result = itlrr.assess(located(SECOND), sample(tmp_path / f"s{suffix}"))
    assert (result.strata, result.sampled_share, result.n_test) == ("stored", 100, 400)
    low, high = np.transpose(values(result.intervals["adjusted_hectares"]))
    assert ((low < HECTARES) & (high > HECTARES) & (high - low < 45)).all()
    assert abs(result.oa - 100 * np.mean(SECOND == TRUTH)) < result.margins["oa"] < 5


def test_its_estimates_are_unbiased_and_its_intervals_hold(tmp_path):
    """The second map also leaves a part unclassified, which the figures then leave out."""
    image, errors, held = located(SECOND * (np.arange(70) > 9)), [], []
    true = np.bincount(TRUTH[:, 10:].ravel())[1:] * 0.09
    for seed in range(150):
        result = itlrr.assess(image, sample(tmp_path / "s.csv", n=200, seed=seed))
        low, high = np.transpose(values(result.intervals["adjusted_hectares"]))
        errors.append(values(result.adjusted_hectares) - true)
        held.append((low <= true) & (true <= high))
    assert np.abs(np.mean(errors, axis=0)).max() < 2
    assert np.mean(held, axis=0).min() > 0.9


def test_on_its_own_map_it_gives_what_the_maps_classes_give(tmp_path):
    labels = itlrr.read_labels(sample(tmp_path / "s.gpkg", SECOND), located(SECOND))
    stored, assumed = (
        itlrr.assess(located(SECOND), k, stratified=True) for k in (labels, labels.data)
    )
    assert (stored.strata, assumed.strata) == ("stored", "assumed")
    assert values(stored.adjusted_hectares) == pytest.approx(values(assumed.adjusted_hectares))
    assert stored.margins["oa"] == pytest.approx(assumed.margins["oa"])


def test_a_sample_within_a_farm_speaks_for_the_farm(cli):
    farm = np.indices(TRUTH.shape)[1] < 21
    itlrr.write("map.tif", located(SECOND))
    sample(Path("s.gpkg"), SECOND, n=farm.sum(), within=farm)
    result = json.loads(cli("assess", "map.tif", "--labels", "s.gpkg", "--json")[1])
    assert result["oa"] == pytest.approx(100 * np.mean((SECOND == TRUTH)[farm]))
    wanted = np.bincount(TRUTH[farm], minlength=5)[1:] * 0.09
    assert values(result["adjusted_hectares"]) == pytest.approx(wanted)
    _, out, err = cli("assess", "map.tif", "--labels", "s.gpkg")
    assert ("30.0% of the map" in out, "--within" in err) == (True, True)
    areas = out[out.index("Area of each class") : out.index("Confusion")]
    assert "±" not in areas
    assert len(re.findall(r"\d to \d", areas)) == 4


def test_a_map_of_a_part_or_with_larger_pixels(tmp_path):
    path = sample(tmp_path / "s.gpkg", n=TRUTH.size)
    part = itlrr.assess(located(SECOND[:30]), path)
    assert part.oa == pytest.approx(100 * np.mean((SECOND == TRUTH)[:30]))
    assert sum(values(part.adjusted_hectares)) == pytest.approx(30 * 70 * 0.09)
    coarse = ClassMap(TRUTH[::2, ::2], crs=CRS, transform=(60, 0, GRID[2], 0, -60, GRID[5]))
    with pytest.warns(itlrr.Notice, match="share a pixel .* overstated"):
        result = itlrr.assess(coarse, path)
    assert values(result.adjusted_hectares) == pytest.approx(HECTARES, rel=0.05)


def test_a_spreadsheet_may_split_sort_and_reformat_it(tmp_path, recwarn):
    wanted = itlrr.assess(located(SECOND), path := sample(tmp_path / "s.csv"))
    table = pd.read_csv(path).sort_values("stratum")
    table["stratum_px"] = [f"{size:,}".replace(",", ".") for size in table["stratum_px"]]
    table[:150].to_csv(tmp_path / "a.csv", sep=";", decimal=",", index=False)
    table[150:].to_csv(tmp_path / "b.csv", sep=";", decimal=",", index=False)
    others = TRUTH * (itlrr.read_labels(path, located(SECOND)).data == 0) * (np.arange(70) == 0)
    found = itlrr.assess(located(SECOND), [tmp_path / "a.csv", tmp_path / "b.csv", others])
    assert values(found.adjusted_hectares) == pytest.approx(values(wanted.adjusted_hectares))
    assert f"Left out {np.count_nonzero(others)} labelled pixel(s) that are not" in notes(recwarn)


@pytest.mark.parametrize("rows", [slice(0, 9), slice(None)])
def test_hectares_that_were_deleted_from_it_are_made_up_for(tmp_path, rows):
    table = pd.read_csv(sample(tmp_path / "s.csv"))
    wanted = itlrr.assess(located(SECOND), table).adjusted_hectares
    table.loc[rows, "stratum_ha"] = np.nan
    assert itlrr.assess(located(SECOND), table).adjusted_hectares == pytest.approx(wanted)


def test_samples_that_cannot_be_weighed(tmp_path):
    table, image = pd.read_csv(sample(tmp_path / "s.csv")), located(SECOND)
    blank = table.assign(**{"class": table["class"].where(table["stratum"] != 2)})
    for labels, message in (
        (blank, "these have fewer: 2"),
        ([table, sample(tmp_path / "other.csv", SECOND)], "different maps"),
        (table.assign(stratum_px="many"), "not a positive whole number"),
    ):
        with pytest.raises(itlrr.InputError, match=message):
            itlrr.assess(image, labels, stratified=True)
    with pytest.warns(itlrr.Notice, match="each point counts once"):
        assert itlrr.assess(image, blank).margins is None


@pytest.mark.parametrize("suffix", [".csv", ".geojson"])
def test_a_sample_of_0_2_0(tmp_path, scene, suffix):
    path = Path(shutil.copy(Path(__file__).parent / f"fixtures/0.2.0/sample{suffix}", tmp_path))
    fill_in(path, scene[1])
    with pytest.warns(itlrr.Notice, match="assumed to be drawn from the classes of this very map"):
        result = itlrr.assess(located(scene[1]), path, stratified=True)
    assert values(result.adjusted_hectares) == pytest.approx(values(result.hectares))
    with pytest.warns(itlrr.Notice, match="add --stratified"):
        assert itlrr.assess(located(scene[1]), path).margins is None


@pytest.mark.parametrize("suffix", [".tif", ".img", ".npy", ".nc", ".mat", ".png"])
@pytest.mark.parametrize("place", [{}, {"crs": CRS, "transform": GRID}])
def test_a_map_knows_the_labels_that_trained_it(tmp_path, recwarn, suffix, place):
    labels, path = few_labels(TRUTH, 0.05), tmp_path / f"map{suffix}"
    itlrr.classify(itlrr.Cube(CUBE, **place), labels, "raw", output=path)
    itlrr.assess(path, TRUTH * (labels == 0))
    assert TRAINED not in notes(recwarn)
    with pytest.warns(itlrr.Notice, match=f"The test labels are {TRAINED}"):
        itlrr.assess(path, labels)


@pytest.mark.parametrize("place", [{}, {"crs": CRS, "transform": GRID}])
def test_so_does_a_models_map_of_a_training_image_and_of_no_other(tmp_path, recwarn, place):
    labels, cube = few_labels(TRUTH, 0.05), itlrr.Cube(CUBE, **place)
    itlrr.train(cube, labels, "raw", output=tmp_path / "m.itlrr")
    model = itlrr.load_model(tmp_path / "m.itlrr")
    elsewhere = place and {"crs": CRS, "transform": (30, 0, GRID[2] + 9000, 0, -30, GRID[5])}
    itlrr.assess(model.predict(itlrr.Cube(CUBE + 1, **elsewhere)), labels)
    assert TRAINED not in notes(recwarn)
    with pytest.warns(itlrr.Notice, match=TRAINED):
        itlrr.assess(model.predict(cube), labels)


def test_a_random_sample_may_meet_training_pixels_but_must_not_be_trained_on(tmp_path, recwarn):
    cube, polygons = itlrr.Cube(CUBE, crs=CRS, transform=GRID), TRUTH * (np.arange(70) % 20 < 5)
    first = itlrr.classify(cube, polygons, "raw")
    for seed in range(20):
        itlrr.assess(first, path := sample(tmp_path / "s.csv", first.map.data, 300, seed=seed))
    assert TRAINED not in notes(recwarn)
    with pytest.warns(itlrr.Notice, match=TRAINED):
        itlrr.assess(itlrr.classify(cube, [polygons, path], "raw"), path)
