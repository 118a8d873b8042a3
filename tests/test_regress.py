"""`regress` on tables, scans, objects, plots and rasters, and its model on new ones."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import (
    CRS,
    GRID,
    edited_model,
    expanded,
    few_labels,
    make_scene,
    manual,
    notices,
    write_layer,
)
from lab import (
    WAVELENGTHS,
    make_samples,
    make_scan,
    peak,
    read_rows,
    spectra_of,
    write_rows,
    write_spectra,
)

import itlrr
from itlrr.core.pixels.scene import prepare
from itlrr.core.pixels.tray import sample_on_tray
from itlrr.io.values.sample_names import match_scans, words_of
from itlrr.io.values.sheets import Sheet
from itlrr.report.wavelengths import class_importance

SPECTRA, VALUES = make_samples(30)
NAMES = [f"S{k + 1}" for k in range(30)]
COLUMNS = {"sample": NAMES, "Fat (%)": VALUES[:, 0], "water": VALUES[:, 1]}
FAT = np.add.outer(np.linspace(5, 25, 72), np.linspace(0, 15, 80))
WATER = 50 + 15 * np.sin(np.add.outer(np.arange(72) / 5, np.arange(80) / 7))
SCENE = itlrr.Cube(
    spectra_of(FAT, WATER, np.random.default_rng(0), 0.003).astype(np.float32),
    WAVELENGTHS,
    crs=CRS,
    transform=GRID,
)
POINTS = np.random.default_rng(0).permutation(np.argwhere(FAT[::4, ::4]) * 4)[:40]


def column(rows, name):
    return np.array([float(row[name] or "nan") for row in rows])


def rmse(found, wanted):
    return np.sqrt(np.mean((np.squeeze(found) - wanted) ** 2))


def known_at(points):
    known = np.full(FAT.shape, np.nan)
    known[tuple(points.T)] = FAT[tuple(points.T)]
    return known


@pytest.fixture(scope="module")
def mapped():
    return itlrr.regress(SCENE, known_at(POINTS), target="fat")


@pytest.fixture(scope="module")
def table_model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "fat.itlrr"
    library = itlrr.SpectralLibrary(SPECTRA, NAMES, WAVELENGTHS)
    itlrr.regress(library, VALUES, target=["fat", "water"], save_model=path)
    return path


def test_a_table_with_empty_cells_and_an_outlier(cli):
    fat, water = VALUES.T.copy()
    fat[6], water[:3] = fat[6] + 9, np.nan
    batches = [f"b{k % 6}" for k in range(30)]
    write_spectra("s.csv", SPECTRA, **COLUMNS | {"Fat (%)": fat, "water": water}, batch=batches)
    options = "--target fat --target water --group batch --save-model m.itlrr --report r.html"
    status, out, err = cli("regress", "s.csv", "-o", "t.csv", "--json", *options.split())
    result, rows = json.loads(out), read_rows("t.csv")
    assert (status, result["notes"], "S7" in result["outliers"]) == (0, [], True), err
    assert [row["sample"] for row in rows] == NAMES
    errors, stated = column(rows, "water")[3:] - water[3:], result["errors"]["water"]
    assert (stated["samples"], stated["groups"]) == (27, 6)
    total = np.sum((water[3:] - water[3:].mean()) ** 2)
    wanted = [rmse(errors, 0), errors.mean(), 1 - np.sum(errors**2) / total]
    assert np.allclose([stated[name] for name in ("rmse", "bias", "r2")], wanted, atol=1e-4)
    assert stated["rpd"] == pytest.approx(np.std(water[3:], ddof=1) / stated["rmse"])
    assert np.abs(column(rows, "water")[:3] - VALUES[:3, 1]).max() < 1.5
    page = Path("r.html").read_text(encoding="utf-8")
    assert all(text in page for text in (">S7<", "Which wavelengths", "against measured"))
    assert "Fat (%): RMSE" in cli("info", "m.itlrr")[1]


def test_a_table_reads_alike_however_it_is_given(tmp_path):
    # Alone, a value such as 12,345 could be twelve thousand.
    write_spectra(tmp_path / "clean.csv", SPECTRA, **COLUMNS)
    write_spectra(tmp_path / "commas.csv", SPECTRA, ";", ",", **COLUMNS)
    write_spectra(tmp_path / "bare.csv", SPECTRA, sample=NAMES)
    pasted = {"sample": NAMES, "fat": list(map(str, VALUES[:, 0]))}
    write_spectra(tmp_path / "pasted.csv", SPECTRA, ";", ",", **pasted)
    sheet = [["Results"], [], ["Sample", "fat"], *zip(NAMES, VALUES[:, 0].tolist(), strict=True)]
    write_rows(tmp_path / "sheet.csv", sheet[:3] + sheet[:2:-1], ";", ",")
    clean = itlrr.regress(tmp_path / "clean.csv", target="fat").errors["Fat (%)"]
    for result in (
        itlrr.regress(tmp_path / "commas.csv", target="fat"),
        itlrr.regress(tmp_path / "pasted.csv"),
        itlrr.regress(pd.read_csv(tmp_path / "clean.csv"), target="fat"),
        itlrr.regress(tmp_path / "bare.csv", tmp_path / "sheet.csv"),
    ):
        (errors,) = result.errors.values()
        assert np.array_equal(errors.measured, VALUES[:, 0])
        assert np.array_equal(errors.predicted, clean.predicted)


@pytest.mark.parametrize("by", ["name", "value"])
def test_replicates_stay_together_unasked(by, rng):
    names, values = np.repeat(NAMES, 2), VALUES[:, 0].repeat(2)
    if by == "name":
        values = values + rng.normal(0, 0.1, 60)
    else:
        names = [f"{name}-{k}" for k, name in enumerate(names)]
    library = itlrr.SpectralLibrary(SPECTRA.repeat(2, 0), names, fields={"fat": values})
    assert itlrr.regress(library).errors["fat"].groups == 30


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"fat": [*VALUES[1:, 0], "<0.5"]}, "", "spectrum 30 has the fat '<0.5'.*cell empty"),
        ({"fat": ["lean"] * 30}, "--target fat", "not a number.*classify"),
        ({"fat": [4.5] * 30}, "", "the same fat, 4.5"),
        ({"fat": [*VALUES[:6, 0], *[""] * 24]}, "", "too few values of fat: 6 samples"),
        ({"fat": VALUES[:, 0], "water": VALUES[:, 1]}, "", "--target: fat, water"),
        ({"fat": VALUES[:, 0]}, "--target salt", "'salt'.*sample, fat"),
        ({"fat": VALUES[:, 0], "day": ["a"] * 30}, "--group day", "in one group"),
        ({"fat": VALUES[:, 0]}, "-o map.tif", "Only a single image gives a map"),
        ({"fat": VALUES[:, 0]}, "-o s.csv --overwrite", "an input"),
        ({"fat": VALUES[:, 0]}, "--memory 100MB", "raise --memory"),
    ],
)
def test_refusals(cli, columns, options, message):
    write_spectra("s.csv", SPECTRA, sample=NAMES, **columns)
    status, _, err = cli("regress", "s.csv", "--save-model", "m.itlrr", *options.split())
    assert (status, [path.name for path in Path().iterdir()]) == (1, ["s.csv"])
    assert re.search(message, err), err


@pytest.mark.parametrize(
    ("samples", "scans", "wanted"),
    [
        (["S1", "S10"], ["s10", "S1", "S100"], [1, 0, None]),
        (["7", "8"], ["scan_007_a", "scan_007_b", "scan_008_a", "white_7"], [0, 0, 1, None]),
        (["1", "2", "3"], ["1_2", "2_1", "3_1"], [0, 1, 2]),
        (["5", "6"], ["2024-05-06_6", "2024-05-06_5"], [1, 0]),
        (["a.hdr", "C:\\scans\\b.hdr"], ["b", "a"], [1, 0]),
        (["ham", "ham 2"], ["ham_2", "ham"], [1, 0]),
    ],
)
def test_which_scan_is_of_which_sample(samples, scans, wanted):
    found = match_scans(Sheet(Path("s"), {"sample": samples}, samples), scans, ()).samples
    assert found == [None if k is None else words_of(samples[k]) for k in wanted]


def test_names_that_match_in_two_ways_or_not_at_all():
    sheet = Sheet(Path("s.csv"), {"sample": ["1", "2"]}, "ab")
    with pytest.raises(itlrr.InputError, match="more than one way"):
        match_scans(sheet, ["1_2", "2_1"], ())
    with pytest.raises(itlrr.InputError, match=r"No sample name.*1, 2.*ham, bread"):
        match_scans(sheet, ["ham", "bread"], ())
    with pytest.raises(itlrr.InputError, match="differ only in signs"):
        match_scans(replace(sheet, columns={"sample": ["A+", "A-"]}), ["A+", "A-"], ())


@pytest.mark.parametrize("tray", [True, False])
def test_from_a_sheet_and_a_folder_of_scans_to_a_table(cli, rng, tray):
    Path("scans").mkdir()
    for name, values in zip(NAMES[:17], VALUES, strict=False):
        for replicate in "ab":
            itlrr.write(f"scans/{name}_{replicate}.hdr", make_scan(*values, rng, tray))
    rows = [[k + 1, name, VALUES[k, 0]] for k, name in enumerate([*NAMES[1:17], "S99"], 1)]
    write_rows("sheet.csv", [["no", "sample", "fat"], *rows])
    arguments = "scans --labels sheet.csv -o t.csv --save-model m.itlrr --json"
    status, out, err = cli("regress", *arguments.split())
    assert (status, "tray" in err) == (0, tray), err
    assert "match no scan or spectrum, and are left out: S99" in err
    assert json.loads(out)["errors"]["fat"]["groups"] == 16
    found = {row["scan"]: float(row["fat"]) for row in read_rows("t.csv")}
    assert max(abs(found[f"S{k + 1}_b"] - VALUES[k, 0]) for k in range(17)) < 1.5

    itlrr.write("day1.hdr", make_scan(20, 50, rng, tray))
    itlrr.write("day2.hdr", replace(scan := make_scan(20, 50, rng, tray), data=0.4 * scan.data))
    Path("day3.hdr").write_text("ENVI")
    status, out, err = cli("predict", "m.itlrr", "day1.hdr", "day2.hdr", "day3.hdr", "--json")
    good, dim, broken = json.loads(out)["samples"]
    assert 18.5 < good["fat_low"] < good["fat"] < good["fat_high"] < 21.5
    assert (good["unlike_training"], dim["unlike_training"]) == (False, True)
    assert (status, broken["fat"], "1 of 3 scans failed" in err) == (1, None, True)
    # A pixel is far noisier than a scan's mean, and yet is not unlike the training scans' pixels.
    pixels = itlrr.load_model("m.itlrr").predict("day1.hdr")
    assert len(pixels.model.predict_many("scans", "maps")) == 34
    inner = np.s_[5:11, 5:11]
    assert np.mean((pixels.low.data[inner] < 20) & (pixels.high.data[inner] > 20)) > 0.75
    assert np.mean(pixels.novelty[inner] > 1) < 0.1
    assert (pixels.novelty[:3] > 1).all() == tray


def test_objects_that_a_sheet_names_and_their_values_in_measure(cli, rng):
    Path("scans").mkdir(), Path("maps").mkdir()
    ids, sheet = np.ones((8, 40), np.uint8), [["scan", "object", "fat"]]
    for k in range(5):
        ids[2:6, 8 * k + 2 : 8 * k + 6] = 2
    for tray in range(4):
        fat, water = VALUES[5 * tray : 5 * tray + 5].repeat(8, 0).T[:, None].repeat(8, 1)
        itlrr.write(f"scans/t{tray}.hdr", itlrr.Cube(spectra_of(fat, water, rng), WAVELENGTHS))
        itlrr.write(f"maps/t{tray}.tif", itlrr.ClassMap(ids, {1: "tray", 2: "slice"}))
        sheet += [[f"t{tray}", k + 1, VALUES[5 * tray + k, 0]] for k in reversed(range(5))]
    write_rows("sheet.csv", sheet)
    maps = [f"maps/t{k}.tif" for k in (3, 2, 1, 0)]
    measure = "measure", *maps, "--background", "tray", "--cube", "scans"
    assert cli(*measure, "-o", "objects.csv")[0] == 0
    errors = itlrr.regress("objects.csv", "sheet.csv", save_model="m.itlrr").errors["fat"]
    wanted = VALUES[:20, 0].reshape(4, 5)[::-1].ravel()
    assert (errors.measured.tolist(), errors.groups) == (wanted.tolist(), 20)
    assert cli(*measure, "--model", "m.itlrr", "-o", "fat.csv")[0] == 0
    rows = read_rows("fat.csv")
    assert np.abs(column(rows, "fat") - wanted).max() < 0.5
    assert (column(rows, "fat_low") < column(rows, "fat_high")).all()
    assert "--cube" in cli("measure", maps[0], "--model", "m.itlrr", "-o", "x.csv")[2]


def test_a_map_from_some_pixels(mapped):
    assert (mapped.map.shape, mapped.map.band_names, mapped.map.crs) == ((72, 80, 1), ("fat",), CRS)
    assert rmse(mapped.map.data, FAT) < 0.7
    assert mapped.novel_share < 5


def test_nine_in_ten_intervals_of_a_map_hold_on_average(rng):
    """The share of any one map varies by 5 in 100, with so few points."""
    draws = (rng.permutation(np.argwhere(FAT))[:40] for _ in range(6))
    results = (itlrr.regress(SCENE, known_at(points)) for points in draws)
    inside = [(one.low.data[:, :, 0] <= FAT) & (one.high.data[:, :, 0] >= FAT) for one in results]
    assert 0.86 < np.mean(inside) < 0.96


def test_points_in_any_file_and_a_raster_give_that_map(cli, mapped):
    points = POINTS[np.lexsort(POINTS.T[::-1])]
    values = FAT[tuple(points.T)].astype(np.float32).tolist()
    itlrr.write("scene.tif", SCENE)
    itlrr.write("fat.tif", np.nan_to_num(known_at(POINTS), nan=-9999), like=SCENE)
    write_layer("points.gpkg", points, fat=values)
    write_rows(
        "points.csv", [["row", "column", "fat"], *zip(*points.T, values, strict=True)], ";", ","
    )
    for k, labels in enumerate(["fat.tif", "points.gpkg", "points.csv"]):
        arguments = f"scene.tif --labels {labels} --target fat -o {k}.tif --tile 64"
        assert cli("regress", *arguments.split())[0] == 0
        written = itlrr.read(f"{k}.tif")
        assert written.band_names == ("fat", "fat low", "fat high", "novelty")
        layers = [mapped.map.data, mapped.low.data, mapped.high.data, mapped.novelty]
        assert np.allclose(written.data, np.dstack(layers), atol=1e-3)
    assert "singlebandpseudocolor" in Path("0.qml").read_text()


def test_a_plot_is_one_measurement_in_a_layer_or_a_raster(cli):
    corners = np.argwhere(FAT[::12, ::16]) * (12, 16)
    boxes, known = [], np.zeros(FAT.shape)
    for k, (row, col) in enumerate(corners):
        window = np.s_[row : row + 2 + k % 7, col : col + 5]
        known[window] = FAT[window].mean()
        x, y = GRID[2] + 30 * col, GRID[5] - 30 * row
        boxes.append(shapely.box(x, y - 30 * (2 + k % 7), x + 150, y))
    values = known[tuple(corners.T)]
    outside = [shapely.box(0, 0, 9, 9)]
    write_layer("plots.gpkg", None, geometries=boxes + outside, fat=[*values, 1.0])
    with notices() as said:
        result = itlrr.regress(SCENE, "plots.gpkg")
    assert any("1 of 31 plots" in note for note in said)
    assert result.table["pixels"].tolist() == [5 * (2 + k % 7) for k in range(30)]
    assert (result.model.n_train, result.errors["fat"].rmse < 0.4) == (30, True)
    itlrr.write("plots.tif", known, like=SCENE)
    with pytest.raises(itlrr.InputError, match="--label-nodata 0"):
        itlrr.regress(SCENE, "plots.tif")
    drawn = itlrr.regress(SCENE, "plots.tif", label_nodata=0)
    assert np.allclose(drawn.map.data, result.map.data, atol=1e-3)
    twice = itlrr.regress([SCENE, replace(SCENE, data=1.01 * SCENE.data)], "plots.gpkg")
    assert (twice.map, twice.model.n_train, twice.errors["fat"].groups) == (None, 60, 30)


def test_a_coarse_raster_is_held_out_in_blocks():
    coarse = np.dstack([FAT, WATER]).reshape(18, 4, 20, 4, 2).mean(axis=(1, 3))
    transform = (120, 0, GRID[2], 0, -120, GRID[5])
    raster = itlrr.Cube(coarse, band_names=("fat", "water"), crs=CRS, transform=transform)
    result = itlrr.regress(SCENE, raster, target="water")
    assert (result.model.n_train, result.errors["water"].groups) == (360, 36)
    assert rmse(result.map.data, WATER) < 1.5


def test_another_date_keeps_its_real_difference_and_other_units_do_not_count(mapped, rng):
    fatter = replace(SCENE, data=spectra_of(FAT + 5, WATER, rng, 0.003))
    found = mapped.model.predict(fatter).map.data
    assert found.mean() - FAT.mean() == pytest.approx(5, abs=0.3)
    stored = mapped.model.predict(replace(fatter, data=1e4 * fatter.data))
    assert np.allclose(stored.map.data, found, atol=1e-2)
    with pytest.warns(itlrr.Notice, match="100% of the pixels.*unlike"):
        mapped.model.predict(replace(SCENE, data=SCENE.data + 0.1 * peak(1100, 30)))


def test_a_saved_model_in_tiles_and_batches(cli, mapped, monkeypatch):
    mapped.model.save("m.itlrr")
    data = SCENE.data.copy()
    data[:9], data[-1] = 0.05, np.nan
    itlrr.write("a.tif", SCENE), itlrr.write("b.tif", replace(SCENE, data=data))
    options = "-o maps --summary s.csv --unknown --tile 64 --report r.html"
    assert cli("predict", "m.itlrr", "a.tif", "b.tif", *options.split())[0] == 0
    values = itlrr.read("maps/b.tif").data[:, :, 0]
    wanted = np.where(mapped.novelty > 1, np.nan, mapped.map.data[:, :, 0])
    wanted[:9] = wanted[-1] = np.nan
    assert np.allclose(values, wanted, atol=1e-4, equal_nan=True)
    assert column(read_rows("s.csv"), "mean_fat")[1] == pytest.approx(np.nanmean(wanted))
    assert (
        "does not apply" in cli("predict", "m.itlrr", "a.tif", "-o", "c.tif", "--min-area", "5")[2]
    )
    monkeypatch.setattr("itlrr.delivery.MAX_HELD", 100)
    large = mapped.model.predict(SCENE, output="large.tif", tile=64)
    assert np.allclose(np.asarray(large.high.data), mapped.high.data, atol=1e-4)


def test_a_tables_model_on_another_table(cli, table_model):
    new, truth = make_samples(12, seed=3)
    new[0, 5], new[1, 5:] = np.nan, np.nan
    write_spectra("new.csv", 100 * new, sample=["007", *NAMES[:11]], fat=truth[:, 0])
    status, out, _ = cli("predict", str(table_model), "new.csv", "-o", "out.csv")
    rows = read_rows("out.csv")
    assert (status, rows[0]["sample"], rows[1]["fat"], "90% interval" in out) == (
        0,
        "007",
        "",
        True,
    )
    assert np.nanmax(np.abs(column(rows, "fat") - column(rows, "fat_measured"))) < 1.5
    with pytest.raises(itlrr.InputError, match="lacks"):
        itlrr.load_model(table_model).predict_samples(
            itlrr.SpectralLibrary(new[2:, :20], NAMES[:10], WAVELENGTHS[:20])
        )


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("predictor.targets", []),
        ("predictor.targets.0.width", -1),
        ("predictor.targets.1.name", "fat"),
        ("predictor.targets.0.errors.measured", np.ones(30)),
        ("predictor.targets.0.ensemble.terms.0.view.axes", np.ones((3, 3))),
        ("predictor.novelty.gains", -np.ones(8)),
    ],
)
def test_a_damaged_model_is_refused(table_model, tmp_path, field, value):
    with pytest.raises(itlrr.InputError, match="predictor"):
        itlrr.load_model(edited_model(table_model, tmp_path / "m.itlrr", field, value))


def test_a_class_map_needs_its_file_and_its_report_shows_the_wavelengths(cli, rng):
    cube, truth = make_scene()
    itlrr.classify(cube, few_labels(truth), "raw", save_model="m.itlrr", report="r.html")
    assert "Which wavelengths matter" in Path("r.html").read_text(encoding="utf-8")
    assert "-o map.tif" in cli("predict", "m.itlrr", "a.tif")[2]
    classes = rng.integers(1, 4, 600)
    spectra = spectra_of(10.0 * classes, rng.uniform(30, 70, 600), rng)
    assert abs(WAVELENGTHS[class_importance(spectra, classes).argmax()] - 1210) <= 10


@pytest.mark.parametrize("day", ["01", "28"])
def test_a_real_slice_is_told_from_its_paper_and_from_black_corners(shared, day):
    scene = np.load(shared / f"scenes/salami_day{day}.npz")
    pixels = prepare(scene["cube"][::2, ::2])
    found = pixels.image(sample_on_tray(pixels), 0)
    assert found[scene["labels"][::2, ::2] > 0].all()
    assert 0.24 < found.mean() < 0.32
    # Where the slice fills the scan, its lumps of fat must not pass for the sample.
    crops = [scene["cube"][k : k + 140, j : j + 140] for k in (180, 210, 240) for j in (160, 200)]
    assert all(sample_on_tray(prepare(crop)) is None for crop in crops)


def test_a_model_of_0_4_0_keeps_its_values_and_the_docs_name_its_fields():
    folder = Path(__file__).parent
    table = itlrr.load_model(path := folder / "fixtures/0.4.0/values.itlrr").predict_samples(
        np.load(folder / "fixtures/0.4.0/values.npz")["spectra"]
    )
    with np.load(path.with_suffix(".npz")) as wanted, np.load(path) as archive:
        assert all(np.allclose(table[k], wanted[k], 1e-4, 1e-2) for k in wanted if k != "spectra")
        fields = set(re.findall(r'"(\w+)":', archive["itlrr-model.json"].decode()))
    documented = re.findall(r"`(\w+)`", (folder.parent / "docs/formats.md").read_text("utf-8"))
    assert fields <= set(documented)


def test_the_guide_runs(cli, rng, capsys):
    for folder in ("scans", "new", "classes"):
        Path(folder).mkdir()
    for name, values in zip(NAMES[:12], VALUES, strict=False):
        itlrr.write(f"scans/{name}.hdr", scan := make_scan(*values, rng))
        classes = itlrr.ClassMap(1 + (scan.data[:, :, 0] > 0.4), {1: "tray", 2: "slice"})
        itlrr.write(f"classes/{name}.tif", classes)
    itlrr.write("new/a.hdr", make_scan(15, 50, rng)), itlrr.write("new/b.hdr", scan)
    write_rows("sheet.csv", [["sample", "fat", "water"], *np.c_[NAMES, VALUES][:12].tolist()])
    write_spectra("spectra.csv", SPECTRA, **COLUMNS, batch=[f"b{k % 5}" for k in range(30)])
    itlrr.write("scene.tif", SCENE)
    write_layer("plots.gpkg", POINTS, biomass=FAT[tuple(POINTS.T)])
    commands, code = manual("values")
    for words in commands:
        status, _, err = cli(*expanded(words))
        assert status == 0, err
    assert column(read_rows("new.csv"), "fat") == pytest.approx([15, VALUES[11, 0]], abs=1.5)
    assert np.isnan(itlrr.read("maps/a.tif").data[:3, :, 0]).all()
    exec(code)
    assert capsys.readouterr().out.endswith("(72, 80, 1)\n")


def test_equal_values_and_reused_names_do_not_join_batches():
    fields = {
        "sample": [*"123456"] * 5,
        "day": np.repeat([*"abcde"], 6),
        "fat": np.arange(30) % 13,
    }
    library = itlrr.SpectralLibrary(SPECTRA, fields["sample"], fields=fields)
    assert itlrr.regress(library, group="day").errors["fat"].groups == 5
    few = itlrr.SpectralLibrary(SPECTRA[:12], [*"abcd"] * 3, fields={"fat": [1, 2, 3, 4] * 3})
    with pytest.raises(itlrr.InputError, match="4 samples, counting replicates once"):
        itlrr.regress(few)


def test_values_in_memory_are_in_the_order_of_the_spectra():
    spectra, frame = SPECTRA.copy(), pd.DataFrame(VALUES, columns=["fat", "water"])
    result = itlrr.regress(spectra.tolist(), frame)
    assert np.array_equal(result.errors["water"].measured, VALUES[:, 1])
    assert result.model.predict_samples(spectra[0])["fat"] == pytest.approx(VALUES[0, 0], abs=1)
    with pytest.raises(itlrr.InputError, match="predict_samples"):
        result.model.predict(spectra)
    spectra[3, 9:] = np.nan
    errors = itlrr.regress(spectra, VALUES[:, 0], group=np.arange(30) // 2).errors["value"]
    assert np.array_equal(errors.measured, np.delete(VALUES[:, 0], 3))
    whole = np.nan_to_num(known_at(POINTS)).astype(int)
    with pytest.raises(itlrr.InputError, match="--label-nodata 0"):
        itlrr.regress(SCENE, whole)
    assert itlrr.regress(SCENE, whole, label_nodata=0, make_map=False).model.n_train == 40


def test_raw_scans_are_calibrated_by_the_references_beside_them(cli, rng):
    Path("raw").mkdir()
    for name, values in zip(NAMES[:11], VALUES, strict=False):
        scan, light = make_scan(*values, rng), rng.uniform(1500, 3000)
        lines = np.ones((5, 24, 64))
        for prefix, data in (("", scan.data), ("WHITEREF_", lines), ("DARKREF_", 0 * lines)):
            counts = (light * data + 100).astype(np.uint16)
            itlrr.write(f"raw/{prefix}{name}.hdr", replace(scan, data=counts))
    write_rows("sheet.csv", [["Sample ID", "fat"], *np.c_[NAMES, VALUES[:, 0]][:10].tolist()])
    model = itlrr.regress("raw", "sheet.csv").model
    table = model.predict_samples(sorted(Path("raw").glob("*S11.*")))
    assert (table["scan"].tolist(), model.calibrated) == (["S11"], True)
    assert table["fat"] == pytest.approx(VALUES[10, 0], abs=1.5)
    assert model.predict("raw/S11.hdr").map.data[5:11, 5:11].mean() == pytest.approx(
        table["fat"], abs=1
    )


def test_plots_in_a_few_sites_are_held_out_by_site():
    """Each site has its own spectrum and value, which says nothing of the ground between them."""
    rng = np.random.default_rng(0)
    sites = np.arange(36).reshape(6, 6).repeat(15, 0).repeat(15, 1)
    cube = rng.uniform(0.2, 0.4, (36, 30))[sites] + rng.normal(0, 0.002, (90, 90, 30))
    truth = rng.normal(50, 10, 36)[sites] + rng.normal(0, 0.5, sites.shape)
    corners = 15 * np.column_stack(np.divmod(rng.permutation(36)[:10], 6))
    bunched = (corners[:, None] + [(5, 5), (5, 8), (8, 5), (8, 8), (7, 10)]).reshape(-1, 2)
    even = np.argwhere(np.ones((9, 9))) * 10 + 5

    def errors(plots):
        rows = np.column_stack([plots, truth[tuple(plots.T)]])
        known = pd.DataFrame(rows, columns=["row", "column", "mass"])
        result = itlrr.regress(cube, known.astype({"row": int, "column": int}), target="mass")
        return result.errors["mass"], np.sqrt(np.mean((result.map.data[:, :, 0] - truth) ** 2))

    stated, true = errors(bunched)
    assert (stated.groups, stated.rmse > 0.7 * true) == (10, True)
    assert errors(even)[0].groups == len(even)
