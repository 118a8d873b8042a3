"""`change`, on planted changes."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
from helpers import (
    CRS,
    GRID,
    SENTINEL,
    few_labels,
    fill_in,
    make_scene,
    manual,
    notices,
    patchwork,
    read_layer,
    write_layer,
)
from released_models import CUBE, TRUTH

import itlrr

NAMES = {1: "forest", 2: "pasture", 3: "water", 4: "town"}
BEFORE, FIRST, MARKED = patchwork(8)
LABELS = itlrr.ClassMap(MARKED, NAMES)
SECOND = FIRST.copy()
SECOND[:24][FIRST[:24] == 1] = 2
SECOND[40:][FIRST[40:] == 2] = 4
CHANGED = FIRST != SECOND
LATER_LABELS = itlrr.ClassMap(np.where(MARKED, SECOND, 0), NAMES)


def later(truth=SECOND, bands=8):
    """With noise of its own, and in haze."""
    clear = patchwork(bands, truth)[0] + np.random.default_rng(1).normal(0, 0.01, (48, 48, bands))
    return (clear * np.linspace(0.6, 0.9, bands) + np.linspace(0.2, 0, bands)).astype(np.float32)


AFTER = later()


def placed(data, transform=GRID, **more):
    return itlrr.Cube(data, crs=CRS, transform=transform, **more)


def moved(down, across, size=30):
    return size, 0, GRID[2] + 30 * across, 0, -size, GRID[5] - 30 * down


@pytest.fixture
def files(cli):
    itlrr.write("2019.tif", placed(BEFORE))
    itlrr.write("2024.tif", placed(AFTER))
    for name, labels in (("2019", LABELS), ("2024", LATER_LABELS)):
        classes = [NAMES[k] for k in labels.data[MARKED > 0]]
        write_layer(f"{name}.gpkg", np.argwhere(MARKED), **{"class": classes})

    def run(line):
        status, out, err = cli(*line.split(), "--json")
        assert status == 0, err
        return json.loads(out)

    return run


def test_without_labels_it_shows_where_and_how_strongly():
    result = itlrr.change(placed(BEFORE), placed(AFTER))
    assert np.array_equal(result.changed, CHANGED)
    assert np.array_equal(result.changed, result.score > 1)
    assert np.array_equal(result.map.data, 1 + CHANGED)
    assert (result.before, result.after, result.unit) == (None, None, "hectares")
    hectares = {"unchanged": 0.09 * (~CHANGED).sum(), "changed": 0.09 * CHANGED.sum()}
    assert result.areas == pytest.approx(hectares)


NOISY = [make_scene(seed=seed)[0] for seed in range(2)]
FLAT = np.random.default_rng(0).normal(np.arange(1, 7), 0.05, (2, 40, 40, 6))


@pytest.mark.parametrize(
    "pair",
    [
        (BEFORE, BEFORE),
        (BEFORE, later(FIRST)),
        (BEFORE, (later(FIRST) * 1e4).astype(np.uint16)),
        (NOISY[0], 0.5 * NOISY[1] + 300),
        (FLAT[0], 2 * FLAT[1]),
        (np.ones((9, 9, 3)), np.ones((9, 9, 3))),
    ],
    ids=["itself", "haze", "units", "noise", "one material", "constant"],
)
def test_no_change_gives_none(pair):
    assert itlrr.change(*pair).changed.mean() < 0.002


def test_a_single_pixel_and_half_of_a_scene_are_both_found():
    truth = FIRST.copy()
    truth[12, 12] = truth[12, 12] % 4 + 1
    assert np.argwhere(itlrr.change(BEFORE, later(truth)).changed).tolist() == [[12, 12]]
    truth[:24] = FIRST[:24] % 4 + 1
    assert np.array_equal(itlrr.change(BEFORE, later(truth)).changed, truth != FIRST)


def test_a_cloud_that_is_not_masked_changes_nothing_else():
    after = AFTER.copy()
    after[24:36] += np.random.default_rng(0).uniform(0.5, 1, (12, 48, 1))
    clear = np.r_[:24, 36:48]
    assert np.array_equal(itlrr.change(BEFORE, after).changed[clear], CHANGED[clear])


@pytest.mark.parametrize(
    "labels",
    [LABELS, LATER_LABELS, [None, LATER_LABELS], [LABELS, None], [LABELS, LATER_LABELS]],
    ids=["first", "second", "second, as stated", "first, as stated", "both"],
)
def test_labels_of_either_date_or_both_give_from_what_to_what(labels):
    with notices() as said:
        result = itlrr.change(BEFORE, AFTER, labels)
    assert any("Took the labels to be of image 2" in text for text in said) == (
        labels is LATER_LABELS
    )
    assert np.array_equal(result.before.data, FIRST)
    assert np.array_equal(result.after.data, SECOND)
    assert np.array_equal(result.changed, CHANGED)
    assert result.map.names == NAMES | {5: "forest to pasture", 6: "pasture to town"}
    assert result.transitions == {k: (k, k) for k in NAMES} | {5: (1, 2), 6: (2, 4)}
    assert result.areas["forest to pasture"] == np.count_nonzero(CHANGED[:24])
    assert len(set(result.map.colors.values())) == 6


def test_classes_and_transitions_can_be_coloured():
    colors = "forest=#000080,forest to pasture=#ff00ff,water to town=red"
    result = itlrr.change(BEFORE, AFTER, LABELS, colors=colors)
    assert (result.before.colors[1], result.map.colors[5]) == ((0, 0, 128), (255, 0, 255))


def test_a_class_that_only_the_second_date_has():
    truth = FIRST.copy()
    truth[:16, :24] = 0
    labels = itlrr.ClassMap(np.where(MARKED, np.where(truth, truth, 5), 0), NAMES | {5: "burnt"})
    result = itlrr.change(BEFORE, later(truth), labels)
    assert np.array_equal(result.before.data, FIRST)
    assert np.array_equal(result.after.data == 5, truth == 0)


def test_a_sure_classifier_does_not_invent_change():
    """A little noise moves the superpixels, and with them the borders between similar crops."""
    labels = few_labels(TRUTH)
    noise = np.random.default_rng(0).normal(0, 0.05, CUBE.shape) * CUBE.std((0, 1))
    assert itlrr.change(CUBE, CUBE + noise, labels).changed.mean() < 0.001


def test_the_two_maps_agree_where_noise_alone_would_part_them():
    (before, truth), after = make_scene(noise=500), make_scene(noise=500, seed=1)[0]
    assert itlrr.change(before, before, few_labels(truth)).changed.sum() == 0
    assert itlrr.change(before, after, few_labels(truth)).changed.mean() < 0.03


@pytest.mark.parametrize("labels", [None, LABELS])
@pytest.mark.parametrize("tile", [None, 16])
def test_ground_that_is_masked_on_either_date_is_unknown(labels, tile):
    before, after, mask = BEFORE.copy(), AFTER.copy(), np.ones((48, 48), bool)
    before[:18, :18], after[30:, 40:], mask[30:, 40:], after[25, :, 2] = np.nan, 9, False, np.nan
    unknown = np.isnan(before[:, :, 0]) | ~mask | np.isnan(after[:, :, 2])
    pair = (itlrr.Cube(one, np.linspace(450, 2200, 8)) for one in (before, after))
    result = itlrr.change(*pair, labels, mask=[None, mask], tile=tile)
    assert np.array_equal(result.no_data, unknown)
    assert np.array_equal(np.isnan(result.score), unknown)
    assert not result.changed[unknown].any()
    assert np.mean((result.changed == CHANGED)[~unknown]) > 0.999
    assert sum(result.areas.values()) == np.count_nonzero(~unknown)


def test_other_extents_give_the_ground_in_common():
    before, after = placed(BEFORE[:40, 8:], moved(0, 8)), placed(AFTER[8:], moved(8, 0))
    result = itlrr.change(before, after, MARKED[:40, 8:])
    assert result.map.transform == moved(8, 8)
    assert np.array_equal(result.after.data, SECOND[8:40, 8:])


@pytest.mark.parametrize("is_before_finer", [False, True])
def test_the_result_lies_on_the_coarser_grid(is_before_finer):
    """The labels are of the finer image, at single pixels that are no cell's centre."""
    pair, labels = [placed(BEFORE), placed(AFTER)], [None, None]
    date = int(not is_before_finer)
    pair[date] = placed(pair[date].data.repeat(3, 0).repeat(3, 1)[3:], moved(1, 0, 10))
    labels[date] = np.zeros((141, 144), int)
    labels[date][::3, ::3] = (LABELS, LATER_LABELS)[date].data[1:]
    result = itlrr.change(*pair, labels[date])
    assert result.map.transform == moved(1, 0)
    assert np.array_equal(result.before.data, FIRST[1:])
    assert np.array_equal(result.after.data, SECOND[1:])


def test_another_crs():
    from rasterio.warp import calculate_default_transform, reproject

    bounds = GRID[2], GRID[5] - 48 * 30, GRID[2] + 48 * 30, GRID[5]
    target = calculate_default_transform(
        CRS, "EPSG:4326", 48, 48, *bounds, dst_width=200, dst_height=200
    )[0]
    warped = np.full((8, 200, 200), np.nan, np.float32)
    grids = {"src_transform": rasterio.Affine(*GRID), "src_crs": CRS, "dst_transform": target}
    reproject(AFTER.transpose(2, 0, 1), warped, dst_crs="EPSG:4326", dst_nodata=np.nan, **grids)
    after = itlrr.Cube(warped.transpose(1, 2, 0), crs="EPSG:4326", transform=target)
    result = itlrr.change(placed(BEFORE), after)
    assert (result.map.transform, result.map.crs) == (GRID, CRS)
    assert not result.no_data[1:-1, 1:-1].any()
    assert np.mean((result.changed == CHANGED)[~result.no_data]) > 0.99


@pytest.mark.parametrize("is_reversed", [False, True])
def test_another_sensor(is_reversed):
    centres, bands = np.arange(400, 2400, 10), np.array([*SENTINEL.values()])
    curves = 0.3 + 0.1 * np.sin(np.arange(5)[:, None] * (1 + centres / 900))
    noise = np.random.default_rng(0).normal(0, 0.005, (48, 48, 210))
    fine = itlrr.Cube(curves[FIRST] + noise[:, :, :200], centres)
    broad = np.array([np.interp(bands, centres, curve) for curve in curves])
    pair = [fine, itlrr.Cube((broad[SECOND] + noise[:, :, 200:]) * 1e4, bands)]
    way = slice(None, None, -1 if is_reversed else 1)
    with notices() as said:
        result = itlrr.change(*pair[way], [LABELS, None][way])
    assert np.array_equal([result.before.data, result.after.data], [FIRST, SECOND][way])
    assert not any("model" in text for text in said)


VISIBLE, INFRARED = np.linspace(400, 700, 8), np.linspace(1500, 2400, 8)
LEFT = np.indices((48, 48))[1] < 24


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        (placed(BEFORE), placed(AFTER, moved(48, 0)), "no ground in common"),
        (placed(BEFORE), replace(placed(AFTER), crs="EPSG:32718"), "no ground in common"),
        (placed(BEFORE, mask=LEFT), placed(AFTER, mask=~LEFT), "no ground in common.*masks"),
        (itlrr.Cube(BEFORE, VISIBLE), itlrr.Cube(AFTER, INFRARED), "bands in common"),
        (BEFORE, AFTER[:, :, :5], "cannot be matched.*--wavelengths\\.$"),
        (BEFORE, AFTER[:40], "Georeference both"),
    ],
)
def test_images_with_nothing_in_common_are_refused(tmp_path, before, after, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.change(before, after, output=tmp_path / "change.tif", tile=32)
    assert not list(tmp_path.iterdir())


def test_mistakes_in_the_labels_are_refused():
    with pytest.raises(itlrr.InputError, match="one for each of the two dates"):
        itlrr.change(BEFORE, AFTER, [LABELS] * 3)
    with pytest.raises(itlrr.InputError, match="needs labels"):
        itlrr.change(BEFORE, AFTER, before_map="before.tif")
    with pytest.raises(itlrr.InputError, match="ground that both images show"):
        itlrr.change(placed(BEFORE), placed(AFTER[:2]), LABELS)


@pytest.mark.parametrize("transform", [GRID, moved(0.4, 0.3), moved(0, 0, 20)])
def test_tiles_give_the_score_of_the_whole_image(transform):
    pair = placed(BEFORE), placed(AFTER, transform)
    whole, tiled = (itlrr.change(*pair, tile=tile).score for tile in (None, 16))
    assert np.allclose(whole, tiled, rtol=1e-4, equal_nan=True)


def test_an_interrupted_run_is_not_resumed_for_another_second_image(tmp_path):
    def stop(stage, done, total):
        if stage.startswith("Comparing") and done == total:
            raise KeyboardInterrupt

    options = {"tile": 16, "work": tmp_path / "work"}
    with pytest.raises(KeyboardInterrupt):
        itlrr.change(BEFORE, later(FIRST), progress=stop, **options)
    assert np.array_equal(itlrr.change(BEFORE, AFTER, **options).changed, CHANGED)


def test_small_patches_are_merged_in_all_the_maps():
    truth = SECOND.copy()
    truth[28, 28] = truth[28, 28] % 4 + 1
    result = itlrr.change(placed(BEFORE), placed(later(truth)), LABELS, min_area="0.5ha")
    assert np.array_equal(result.after.data, SECOND)
    assert np.array_equal(result.changed, CHANGED)


def test_the_command_writes_what_an_analyst_needs(files):
    outputs = "--summary areas.csv --score score.tif --before-map a.tif --after-map b.img"
    line = f"change 2019.tif 2024.tif --labels 2019.gpkg -o change.tif {outputs}"
    result = files(f"{line} --report change.html --figure change.png")
    cleared, image = 0.09 * CHANGED[:24].sum(), itlrr.read_labels("change.tif")
    assert (image.name(5), image.transform) == ("forest to pasture", GRID)
    assert result["hectares"]["5"] == pytest.approx(cleared)
    assert result["parameters"]["labelled"] == "before"
    rows = list(csv.DictReader(Path("areas.csv").read_text("utf-8-sig").splitlines()))
    assert [rows[4][key] for key in ("before", "after")] == ["forest", "pasture"]
    assert float(rows[4]["hectares"]) == pytest.approx(cleared)
    assert np.array_equal(itlrr.read("score.tif").data[:, :, 0] > 1, CHANGED)
    first, second = map(itlrr.read_labels, ("a.tif", "b.img"))
    assert np.array_equal(first.data != second.data, CHANGED)
    page = Path("change.html").read_text("utf-8")
    assert all(
        text in page for text in ("Before: 2019.tif", "After: 2024.tif", "forest to pasture")
    )
    for labels, date in (
        ("none --labels 2024.gpkg", "after"),
        ("2019.gpkg --labels 2024.gpkg", "both"),
    ):
        other = files(f"change 2019.tif 2024.tif --labels {labels} -o {date}.tif")
        assert (other["pixels"], other["parameters"]["labelled"]) == (result["pixels"], date)


def test_the_guide_runs(files, capsys):
    commands, code = manual("change")
    truth = np.where(CHANGED, 4 + SECOND // 2, FIRST)
    names = NAMES | {5: "forest to pasture", 6: "pasture to town"}
    for line in map(" ".join, commands):
        if line.startswith("assess"):
            fill_in(Path("sample.gpkg"), truth, names)
        result = files(line)
    cleared = 0.09 * CHANGED[:24].sum()
    assert result["adjusted_hectares"]["5"] == pytest.approx(cleared)
    exec(code)
    assert float(capsys.readouterr().out.split()[0]) == pytest.approx(cleared)


def test_no_input_is_replaced(files, cli):
    for name in ("2019.tif", "2024.tif", "2019.gpkg"):
        line = f"change 2019.tif 2024.tif --labels 2019.gpkg -o {name} --overwrite"
        status, _, err = cli(*line.split())
        assert (status, "input" in err) == (1, True)


def test_a_validation_sample_gives_the_true_areas(files):
    """The labeller finds that a third of the mapped clearings were pasture all along."""
    files("change 2019.tif 2024.tif --labels 2019.gpkg -o change.tif")
    files("suggest change.tif --validation -n 300 -o sample.gpkg")
    first = np.where(CHANGED & (FIRST == 1) & (np.indices(FIRST.shape)[1] % 3 == 0), 2, FIRST)
    _, fields, _ = read_layer("sample.gpkg")
    at = fields["row"], fields["column"]
    answers = [f"{NAMES[a]} to {NAMES[b]}" for a, b in zip(first[at], SECOND[at], strict=True)]
    write_layer("filled.gpkg", np.transpose(at), **fields | {"class": answers})
    result = itlrr.assess("change.tif", "filled.gpkg")
    low, high = result.intervals["adjusted_hectares"][5]
    assert low < 0.09 * np.count_nonzero((first == 1) & (SECOND == 2)) < high < result.hectares[5]
    assert len(result.names) == 6


def test_a_result_is_a_map_for_the_other_functions():
    result = itlrr.change(BEFORE, AFTER)
    rows, columns = itlrr.suggest(result, n=20, validation=True).T
    assert result.changed[rows, columns].mean() > 1.5 * CHANGED.mean()
    assert itlrr.assess(result, 1 + CHANGED).oa == 100
    assert [text.get_text() for text in result.plot().get_legend().texts] == [*result.areas]
