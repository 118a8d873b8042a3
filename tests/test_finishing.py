"""What makes a map ready to use: its style, its polygons, its colours, and no specks."""

import json
import os
from dataclasses import replace

import numpy as np
import pytest
import shapely
from helpers import CRS, GRID, few_labels, make_scene, read_layer, write_layer
from skimage.measure import label

import itlrr
from itlrr.io.common.band_titles import without_wavelength
from itlrr.io.labels.colors import parse_color
from itlrr.maps.sieve import least_pixels

DATA, TRUTH = make_scene(noise=900)
CUBE = itlrr.Cube(DATA, crs=CRS, transform=GRID)
MAP = itlrr.ClassMap(TRUTH, {1: "oak", 2: "ash"}, crs=CRS, transform=GRID)


@pytest.mark.parametrize(
    ("area", "pixels"),
    [(5, 5), ("5", 5), (" 4.2 px", 5), ("2700m2", 3), ("2701 m²", 4), ("0.9ha", 10)],
)
def test_a_least_area_in_pixels_or_on_the_ground(area, pixels):
    assert least_pixels(area, CUBE) == pixels


@pytest.mark.parametrize("area", ["5m", "-1", "nan", "1,5", "", True, "9km2", "9" * 400])
def test_other_areas_are_refused(area):
    with pytest.raises(itlrr.InputError, match="least area"):
        least_pixels(area, CUBE)


@pytest.mark.parametrize("tile", [None, 24])
def test_specks_go_and_larger_patches_stay(tile):
    options = {"labels": 1000 * few_labels(TRUTH, 0.1), "method": "raw", "tile": tile}
    options["mask"] = np.indices(TRUTH.shape)[0] > 2
    before, after = (itlrr.classify(CUBE, min_area=area, **options) for area in (None, "0.45ha"))
    old, new = (label(result.map.data, connectivity=2) for result in (before, after))
    large = np.bincount(old.ravel())[old] >= 5
    assert np.bincount(new.ravel()).min() >= 5
    assert np.array_equal(before.map.data[large], after.map.data[large])
    assert 0 < after.confidence[before.map.data != after.map.data].max() <= 0.5
    with pytest.raises(itlrr.InputError, match="least area in pixels"):
        itlrr.classify(DATA, min_area="1ha", **options)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson"])
def test_polygons_cover_the_map_with_their_classes_and_areas(tmp_path, suffix):
    data = TRUTH.copy()
    data[3:6, 3:6], data[4, 4], data[6, 6], data[:, -1] = 2, 0, 2, 0
    (tmp_path / "new!").mkdir()
    itlrr.write(tmp_path / f"new!/map{suffix}", replace(MAP, data=data))
    polygons, fields, meta = read_layer(
        path := (tmp_path / "new!").rename(tmp_path / "new") / f"map{suffix}"
    )
    assert (meta["crs"], len(polygons)) == (CRS, 6)
    assert shapely.is_valid(polygons).all()
    assert np.allclose(fields["area_m2"], shapely.area(polygons))
    assert np.array_equal(fields["area_m2"], 900 * fields["pixels"])
    assert list(fields["class"]) == list(map(MAP.name, fields["code"]))
    assert np.array_equal(itlrr.read_labels(path, CUBE, field="code").data, data)


def test_polygons_in_degrees_have_their_area_on_the_ground(tmp_path):
    from pyproj import Geod

    image = replace(MAP, crs="EPSG:4326", transform=(1e-3, 0, 10, 0, -1e-3, 60))
    itlrr.write(tmp_path / "m.gpkg", image)
    polygons, fields, _ = read_layer(tmp_path / "m.gpkg")
    areas = [abs(Geod(ellps="WGS84").geometry_area_perimeter(one)[0]) for one in polygons]
    assert np.allclose(fields["area_m2"], areas, rtol=1e-3)
    itlrr.write(tmp_path / "empty.gpkg", 0 * TRUTH)
    assert "area_m2" not in read_layer(tmp_path / "empty.gpkg")[1]
    with pytest.raises(itlrr.InputError, match="class map only"):
        itlrr.write(tmp_path / "c.gpkg", CUBE)


@pytest.mark.parametrize(
    "text",
    [
        "#FF8000",
        "ff8000",
        "#ffff8000",
        "#ff8000ff",
        "255,128,0",
        "255, 128, 0, 255",
        "255 128 0",
        " rgb(255,128,0)",
    ],
)
def test_colours_as_people_and_qgis_write_them(text):
    assert parse_color(text) == (255, 128, 0)


@pytest.mark.parametrize("classes", [["oak", "Ash", "Oak ", "elm"], [7, 3, 7, 9]])
@pytest.mark.parametrize("suffix", [".gpkg", ".csv"])
def test_a_colour_field_colours_the_map(tmp_path, classes, suffix):
    pixels, colors = [(1, 1), (30, 1), (2, 5), (30, 40)], ["", "red", "#008000", "300,0,0"]
    if suffix == ".csv":
        rows = [
            f"{r};{c};{k};{hue}" for (r, c), k, hue in zip(pixels, classes, colors, strict=True)
        ]
        (tmp_path / "l.csv").write_text("\n".join(["row;column;class;Colour", *rows]))
    else:
        write_layer(tmp_path / "l.gpkg", pixels, **{"class": classes, "Colour": colors})
    with pytest.warns(itlrr.Notice, match="'300,0,0', which is not a colour"):
        image = itlrr.classify(CUBE, tmp_path / f"l{suffix}").map
    found = [image.colors[image.data[at]] for at in pixels]
    assert found[:3] == [(0, 128, 0), (255, 0, 0), (0, 128, 0)]
    assert len(set(found)) == 3


def test_no_file_gets_the_style_of_another(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    style, other = tmp_path / "m.qml", replace(MAP, names={1: "elm"})
    itlrr.write("m.tif", other)
    itlrr.write("m.tif", MAP, overwrite=True)
    itlrr.write("m.hdr", MAP)
    assert ("oak" in style.read_text(), "elm" in style.read_text()) == (True, False)
    with pytest.warns(itlrr.Notice, match="in one style, so there is no m.qml"):
        itlrr.write("m.nc", other)
    assert not style.exists()
    itlrr.write("n.tif", MAP)
    itlrr.write("n.tif", CUBE, overwrite=True)
    itlrr.write("n.img", MAP)
    assert not os.path.exists("n.qml")


def test_a_style_of_the_users_is_kept(tmp_path):
    (tmp_path / "m.qml").write_text("<qgis/>")
    with pytest.warns(itlrr.Notice, match="m.qml is not ours"):
        itlrr.write(tmp_path / "m.tif", MAP, overwrite=True)
    assert (tmp_path / "m.qml").read_text() == "<qgis/>"


@pytest.mark.parametrize(
    ("name", "rest"),
    [
        ("430", ""),
        ("430nm", ""),
        ("B3 (0.4302 Micrometers)", "B3"),
        ("Band 430", "Band 430"),
        ("860 nm", "860 nm"),
    ],
)
def test_only_a_bands_own_wavelength_is_taken_from_its_name(name, rest):
    assert without_wavelength(name, 430.2) == rest


def test_events_are_lines_of_json(cli):
    np.save("c.npy", np.dstack([DATA, np.full(TRUTH.shape, np.nan)]))
    np.save("l.npy", few_labels(TRUTH))
    command = "classify", "c.npy", "--labels", "l.npy", "-o", "m.tif", "--events", "--json", "-v"
    code, out, err = cli(*command)
    events = [json.loads(line) for line in err.splitlines()]
    assert (code, json.loads(out)["output"]) == (0, "m.tif")
    assert any(one["event"] == "note" and "Left out 1 of" in one["message"] for one in events)
    assert {"event": "progress", "stage": "Training", "done": 1, "total": 1} in events
    code, _, err = cli(*command)
    last = json.loads(err.splitlines()[-1])
    assert (code, last["event"], "m.tif exists" in last["message"]) == (1, "error", True)
