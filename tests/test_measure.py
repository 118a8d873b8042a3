"""Objects are planted with known sizes and shares, which the table must give exactly."""

import json

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import CRS, GRID, notices, write_layer
from hypothesis import given
from hypothesis.extra.numpy import arrays
from hypothesis.strategies import integers
from scipy import ndimage
from skimage import draw

import itlrr

NAMES = {1: "tray", 2: "meat", 3: "fat"}
SPECTRA = np.array([np.linspace(1, 2, 8), np.linspace(4, 3, 8), np.linspace(5, 8, 8)])


def tray():
    """A block with a fatty quarter, a ring with a hole, one at the edge, and a speck."""
    data = np.ones((80, 100), np.uint8)
    data[10:22, 20:60], data[10:22, 20:30] = 2, 3
    data[28:48, 56:76], data[33:43, 61:71] = 2, 1
    data[70:, 5:9] = data[60, 90] = 3
    return itlrr.ClassMap(data, NAMES, crs=CRS, transform=GRID)


def discs(*circles):
    data = np.zeros((70, 110), np.uint8)
    for row, column, radius in circles:
        data[draw.disk((row, column), radius)] = 1
    return data


def test_planted_objects(cli, tmp_path):
    image = tray()
    itlrr.write("map.tif", image)
    values = SPECTRA[image.data - 1]
    values[11, 40, 2] = np.nan
    itlrr.write("cube.img", itlrr.Cube(values, 500 + 10 * np.arange(8), crs=CRS, transform=GRID))
    files = "-o", "t.csv", "--outlines", "t.gpkg", "--report", "t.html"
    code, out, _ = cli("measure", "map.tif", "--background", "Tray", "--cube", "cube.hdr", *files)
    assert code == 0
    assert "Measured 4 objects" in out
    table = pd.read_csv("t.csv")
    expected = {
        "id": [1, 2, 3, 4],
        "pixels": [480, 300, 1, 40],
        "area_m2": [432_000, 270_000, 900, 36_000],
        "row": [15.5, 37.5, 60, 74.5],
        "column": [39.5, 65.5, 90, 6.5],
        "x": [GRID[2] + 30 * k for k in (40, 66, 90.5, 7)],
        "y": [GRID[5] - 30 * k for k in (16, 38, 60.5, 75)],
        "length": [40, 20, 1, 10],
        "width": [12, 20, 1, 4],
        "touches_edge": [False, False, False, True],
        "main_class": ["meat", "meat", "fat", "fat"],
        "percent_fat": [25, 0, 100, 100],
        "percent_meat": [75, 100, 0, 0],
    }
    assert {name: table[name].tolist() for name in expected} == expected
    assert np.allclose(table["length_m"], 30 * table["length"], rtol=1e-6)
    assert "percent_tray" not in table
    assert np.allclose(table["mean_500nm"], [4.25, 4, 5, 5])
    assert np.isclose(table["mean_520nm"][0], np.nanmean(values[10:22, 20:60, 2]))
    layer = geopandas.read_file("t.gpkg")
    assert layer.crs == CRS
    assert layer.area.tolist() == layer["area_m2"].tolist() == expected["area_m2"]
    assert np.allclose(layer.centroid.y, expected["y"], rtol=1e-12)
    assert (tmp_path / "t.html").read_text("utf-8").count("<img") == 2


@given(arrays(np.uint8, (9, 11), elements=integers(0, 3)))
def test_any_map_agrees_with_scipy(data):
    data[0, 0] = 1
    numbers, count = ndimage.label(data > 1, np.ones((3, 3)))
    expected = [
        ((numbers == k).sum(), (data[numbers == k] == 3).sum()) for k in range(1, count + 1)
    ]
    table = itlrr.measure(itlrr.ClassMap(data, NAMES), background=1)
    fat = np.round(table["pixels"] * table["percent_fat"] / 100)
    assert sorted(zip(table["pixels"], fat, strict=True)) == sorted(expected)
    assert itlrr.measure(data, background=1, split=True)["pixels"].sum() == (data > 1).sum()


def test_objects_stay_whole_across_tiles_and_strips(monkeypatch, rng):
    monkeypatch.setattr("itlrr.core.data.value_counts.STRIP_VALUES", 7 * 100 * 8)
    image = tray()
    cube = SPECTRA[image.data - 1] + rng.normal(0, 0.02, (80, 100, 8))
    labels = itlrr.ClassMap(image.data * (rng.random((80, 100)) < 0.1), NAMES)
    result = itlrr.classify(cube, labels, "raw", tile=32)
    table = itlrr.measure(result, background="tray", cube=cube, min_area=2)
    assert table["pixels"].tolist() == [480, 300, 40]
    assert table["percent_fat"].tolist() == [25, 0, 100]
    assert np.isclose(table["mean_band_8"][0], cube[10:22, 20:60, 7].mean())


def test_length_and_width_at_an_angle_and_with_oblong_pixels():
    data = np.zeros((120, 120), np.uint8)
    corners = shapely.affinity.rotate(shapely.box(20, 50, 100, 70), 30).exterior.coords
    data[draw.polygon(*np.transpose(corners))] = 1
    table = itlrr.measure(data)
    assert np.allclose([table["length"][0], table["width"][0]], [80, 20], atol=1.5)
    table = itlrr.measure(tray(), background=1, pixel_size="0,1 x 0.5 mm", min_area="2.5mm2")
    assert np.allclose(table["area_mm2"], [24, 15])
    assert np.allclose([table["length_mm"], table["width_mm"]], [[6, 10], [4, 2]])


def test_touching_objects_are_split_and_single_ones_are_not():
    data = discs((20, 20, 12), (20, 41, 10), (38, 30, 10), (50, 70, 15))
    data[draw.ellipse(12, 85, 6, 20, rotation=0.2)] = 1
    data[50, 70] = 0
    assert len(itlrr.measure(data)["id"]) == 3
    table = itlrr.measure(data, split=True)
    assert table["pixels"].sum() == data.sum()
    centres = sorted(zip(table["column"], table["row"], strict=True))
    assert np.allclose(centres, [(20, 20), (30, 38), (41, 20), (70, 50), (85, 12)], atol=1)
    # A bud that is under the least area stays on its object.
    budded = discs((30, 30, 15), (30, 50, 6.5))
    assert len(itlrr.measure(budded, split=True)["id"]) == 2
    assert itlrr.measure(budded, split=True, min_area=150)["pixels"].tolist() == [budded.sum()]


def test_seeds_are_numbered_line_by_line():
    table = itlrr.measure(discs((17, 15, 8), (13, 50, 8), (15, 90, 9), (50, 20, 8), (47, 60, 7)))
    assert table["column"].tolist() == [15, 50, 90, 20, 60]


def box(top, bottom, left, right):
    return shapely.box(
        GRID[2] + 30 * left, GRID[5] - 30 * bottom, GRID[2] + 30 * right, GRID[5] - 30 * top
    )


def test_zones_keep_their_attributes_and_may_overlap(cli):
    image = tray()
    image.data[10:12, 20:30] = 0
    itlrr.write("map.tif", image)
    shapes = [box(10, 22, 20, 40), box(10, 22, 30, 70), box(200, 210, 0, 9)]
    fields = {"ID": [7, 9, 4], "class": ["=1+1", "Süd", "007"], "Width": [0.5, np.nan, 2]}
    write_layer("zones.gpkg", None, geometries=shapes, **fields)
    code, _, err = cli(
        "measure", "map.tif", "--zones", "zones.gpkg", "-o", "z.csv", "--report", "z.html"
    )
    assert code == 0
    assert "1 zone(s) lie outside" in err
    table = pd.read_csv("z.csv")
    assert table["id"].tolist() == [7, 9, 4]
    assert table["class"].tolist() == ["'=1+1", "Süd", "007"]
    assert np.array_equal(table["zone_Width"], fields["Width"], equal_nan=True)
    assert table["pixels"].tolist() == [240, 480, 0]
    shares = table[[f"percent_{name}" for name in ("tray", "meat", "fat", "unclassified")]]
    expected = [[0, 50, 100 / 2.4, 100 / 12], [25, 75, 0, 0], [np.nan] * 4]
    assert np.allclose(shares, expected, equal_nan=True)
    in_degrees = geopandas.read_file("zones.gpkg").to_crs(4326)
    found = itlrr.measure(image, zones=in_degrees, background="tray", output="z.gpkg")
    assert found["pixels"].tolist() == [240, 360, 0]
    assert np.allclose(geopandas.read_file("z.gpkg").area, shapely.area(shapes))
    assert (
        cli("measure", "map.tif", "--zones", "zones.gpkg", "-o", "zones.gpkg", "--overwrite")[0]
        == 1
    )


def test_several_maps_join_their_classes_by_name_and_names_stay_text(cli):
    itlrr.write("001.tif", tray())
    itlrr.write("002.tif", itlrr.ClassMap([[2, 1, 3, 1]], {1: "Tray", 2: "{=A1}", 3: "FAT"}))
    itlrr.write("003.tif", itlrr.ClassMap([[1, 1]], {1: "tray"}))
    for name in ("t.xlsx", "t.csv"):
        assert (
            cli("measure", "001.tif", "002.tif", "003.tif", "--background", "tray", "-o", name)[0]
            == 0
        )
    table = pd.read_excel("t.xlsx")
    pd.testing.assert_frame_equal(table, pd.read_csv("t.csv"), check_dtype=False)
    assert table["image"].tolist() == ["001.tif"] * 4 + ["002.tif"] * 2
    assert table["main_class"].tolist()[4:] == ["{=A1}", "fat"]
    assert table["percent_fat"].tolist() == [25, 0, 100, 100, 0, 100]
    assert table["area_m2"].isna().tolist() == [False] * 4 + [True] * 2


def test_a_map_with_no_object_gives_the_headings_alone(tmp_path):
    files = {"output": "t.csv", "outlines": "t.gpkg", "report": "t.html"}
    files = {key: tmp_path / name for key, name in files.items()}
    with notices() as said:
        itlrr.measure(tray(), background="tray,meat, fat", cube=np.ones((80, 100, 2)), **files)
    assert any("no object" in note for note in said)
    assert pd.read_csv(files["output"]).empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"background": "belt"}, "tray, meat, fat"),
        ({"cube": np.ones((80, 99, 3))}, "80 x 100 and 80 x 99"),
        ({"cube": itlrr.Cube(np.ones((80, 100, 3)), transform=(1, 0, 0, 0, -1, 0))}, "places"),
        ({"cube": [np.ones((80, 100, 3))] * 2}, "for each map"),
        ({"white": "auto"}, "--cube"),
        ({"pixel_size": 0.2}, "unit"),
        ({"pixel_size": "0mm"}, "unit"),
        ({"zones": np.ones((80, 100))}, "shapes"),
        ({"zones": geopandas.GeoSeries([box(900, 910, 0, 9)], crs=CRS)}, "outside"),
        ({"zones": "z.gpkg", "split": True}, "--split"),
        ({"output": "t.shp"}, r"\.csv"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.measure(tray(), **options)


def test_a_batch_has_a_summary(cli, rng):
    image = tray()
    values = SPECTRA[image.data - 1] + rng.normal(0, 0.02, (80, 100, 8))
    labels = itlrr.ClassMap(image.data * (rng.random((80, 100)) < 0.1), NAMES)
    itlrr.train(values, labels, "raw", output="m.itlrr")
    itlrr.write("a.tif", itlrr.Cube(values, crs=CRS, transform=GRID))
    np.save("b.npy", values[:40])
    np.save("c.npy", values[:, :, :3])
    code, out, _ = cli(
        "predict",
        "m.itlrr",
        "a.tif",
        "b.npy",
        "c.npy",
        "-o",
        "maps",
        "--summary",
        "s.csv",
        "--json",
    )
    assert code == 1
    table, maps = pd.read_csv("s.csv"), json.loads(out)["maps"]
    assert table["image"].tolist() == ["a.tif", "b.npy", "c.npy"]
    assert table["pixels_fat"].tolist()[:2] == [161, 120] == [one["pixels"]["3"] for one in maps]
    assert table["percent_fat"][1] == maps[1]["shares"]["3"] == 3
    assert np.isclose(table["hectares_fat"][0], 161 * 0.09)
    assert table["error"].isna().tolist() == [True, True, False]
    assert cli("predict", "m.itlrr", "b.npy", "-o", "b.tif", "--summary", "one.xlsx")[0] == 0
    assert pd.read_excel("one.xlsx")["pixels_fat"].tolist() == [120]


def test_a_class_that_is_named_background_needs_no_option():
    image = itlrr.ClassMap([[1, 2, 1, 0, 1]], {1: "seed", 2: "Background"})
    assert itlrr.measure(image)["pixels"].tolist() == [1, 1, 1]
    assert itlrr.measure(image, background=0)["pixels"].tolist() == [3, 1]


@pytest.mark.parametrize(
    ("suffix", "first", "empty"),
    [
        (".shp", 17031839100123.0, False),
        (".gpkg", 17031839100123, True),
        (".gpkg", 2**60 + 1, True),
    ],
)
def test_a_zones_own_numbers_keep_every_digit(tmp_path, suffix, first, empty):
    import csv

    import openpyxl
    import pyogrio

    boxes = [
        shapely.box(GRID[2] + x, GRID[5] - 60, GRID[2] + x + 60, GRID[5]) for x in (0, 60, 120)
    ]
    columns = [first + np.arange(3), np.full(3, 0.123456789012345)]
    options = {"field_mask": [np.array([False, False, empty]), None], "geometry_type": "Polygon"}
    zones = str(tmp_path / f"zones{suffix}")
    pyogrio.raw.write(zones, shapely.to_wkb(boxes), columns, ["parcel", "rate"], crs=CRS, **options)
    image = itlrr.ClassMap(np.ones((4, 8), int), crs=CRS, transform=GRID)
    for name in ("t.csv", "t.xlsx", "t.gpkg"):
        itlrr.measure(image, zones=zones, output=tmp_path / name)
    wanted = [str(int(first) + k) for k in range(3 - empty)] + [""] * empty
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert [(row["parcel"], row["rate"]) for row in rows] == [
        (k, str(columns[1][0])) for k in wanted
    ]
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [str(cell.value or "") for cell in sheet["B"][1:]] == wanted
    layer = pyogrio.raw.read(tmp_path / "t.gpkg", columns=["parcel"], where="parcel IS NOT NULL")
    assert layer[3][0].tolist() == columns[0][: 3 - empty].tolist()


def test_each_map_needs_its_background():
    image = np.ones((9, 9), int)
    image[2:4, 2:5] = 2
    maps = [itlrr.ClassMap(image, {1: name, 2: "seed"}) for name in ("tray", "belt")]
    with pytest.raises(itlrr.InputError, match="image 2: The map has no class 'tray'"):
        itlrr.measure(maps, background="tray")
    assert itlrr.measure(maps, background=["tray", "belt"])["pixels"].tolist() == [6, 6]


def test_lengths_on_a_grid_in_degrees_are_those_at_each_objects_latitude():
    import pyproj

    image = np.zeros((800, 100), int)
    for row in (20, 400, 780):
        image[row - 2 : row + 2, 20:60] = 1
    table = itlrr.measure(
        itlrr.ClassMap(image, crs="EPSG:4326", transform=(0.1, 0, 0, 0, -0.1, 70))
    )
    earth, latitudes = pyproj.Geod(ellps="WGS84"), (68, 30, -8)
    assert np.allclose(table["length_m"], [earth.inv(2, y, 6, y)[2] for y in latitudes], 1e-3)
    assert np.allclose(
        table["width_m"], [earth.inv(2, y - 0.2, 2, y + 0.2)[2] for y in latitudes], 1e-3
    )
