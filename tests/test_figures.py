"""Figures for print, and the colours of classes."""

import itertools
import json
import xml.etree.ElementTree as ET

import numpy as np
import pyproj
import pytest
from helpers import CRS, GRID, few_labels, make_scene
from matplotlib.figure import Figure
from PIL import Image
from skimage.color import rgb2lab

import itlrr
from itlrr.io.common.legend import with_legend
from itlrr.io.labels.colors import parse_colors

CUBE, TRUTH = make_scene()
ORDINARY = ["Water", "forest", "urban area", "bare_soil", "crops", "cloud", "snow"]


def colors_of(names, **given):
    image = itlrr.ClassMap([[1]], dict(enumerate(names, 1)), **given)
    return list(with_legend(image).colors.values())


def least_difference(colors):
    """For full vision, and by the model of Viénot et al. (1999), which the package does not use."""
    linear = (np.array(colors) / 255) ** 2.2
    protan = [[0.11238, 0.88762, 0], [0.11238, 0.88762, 0], [0.00401, -0.00401, 1]]
    deutan = [[0.29275, 0.70725, 0], [0.29275, 0.70725, 0], [-0.02234, 0.02234, 1]]
    seen = (
        rgb2lab((linear @ np.transpose(m)).clip(0, 1) ** (1 / 2.2))
        for m in (np.eye(3), protan, deutan)
    )
    return min(np.linalg.norm(a - b) for lab in seen for a, b in itertools.combinations(lab, 2))


def test_ordinary_names_get_the_expected_colours():
    water, forest, urban, soil, crop, cloud, snow = colors_of(ORDINARY)
    assert (np.argmax(water), np.argmax(forest), np.argmax(urban)) == (2, 1, 0)
    assert soil[0] > soil[1] > soil[2]
    assert min(crop[:2]) > 200 > 100 > crop[2]
    assert min(snow) > min(cloud) > 190
    assert colors_of(["watermelon", "non-forest", "buildings, grass, trees"]) == colors_of("abc")
    conifers, plain = colors_of(["conifer forest", "forest"])
    assert plain == forest != conifers
    assert np.argmax(conifers) == 1
    assert colors_of(["water"], colors={1: (9, 8, 7)}) == [(9, 8, 7)]


@pytest.mark.parametrize("names", ["abcdefghijklmnop", [*ORDINARY, *"abcdefg", "deep water"]])
def test_colours_are_distinct_for_colour_blind_readers(names):
    assert least_difference(colors_of(names)) > 10


def test_colours_as_text():
    text = "Corn, no till=#ff0000, 2 = 0,128,0;a b=rgb(1, 2, 3),c=navy"
    expected = {"Corn, no till": (255, 0, 0), "2": (0, 128, 0), "a b": (1, 2, 3), "c": (0, 0, 128)}
    assert parse_colors(text) == expected
    for wrong in (
        "blue",
        "a=",
        "a=bluish",
        "a=blue,b",
        "",
        {"a": (0.1, 0.2, 0.9)},
        {"a": (1, 2, 300)},
    ):
        with pytest.raises(itlrr.InputError):
            parse_colors(wrong)


def drawn(transform, crs):
    """The axes, the scale bar's text and its ends in columns and rows, and where north points."""
    image = itlrr.ClassMap(1 + np.eye(50, 80, dtype=int), crs=crs, transform=transform)
    axes = image.plot(Figure().subplots())
    marks = {artist.get_gid(): artist for artist in axes.artists}
    if not marks:
        return None
    arrow = marks["north-arrow"].get_child().get_children()[0].get_xy()
    bar = marks["scale-bar"]
    columns = bar.size_bar.get_children()[0].get_width()
    return axes, bar.txt_label.get_text(), columns, arrow[0] - arrow[2]


@pytest.mark.parametrize(
    ("transform", "crs"),
    [
        (GRID, CRS),
        ((26, 15, 5e5, 15, -26, 4e6), CRS),
        ((30, 0, 5e5, 0, 30, 4e6), CRS),
        ((0.001, 0, 10, 0, -0.001, 60), "EPSG:4326"),
        ((100, 0, 1e6, 0, -100, 8.4e6), "EPSG:3857"),
        ((3, 0, 1e6, 0, -3, 2e5), "EPSG:2263"),
        ((500, 0, 1e6, 0, -500, -1e6), "EPSG:3031"),
    ],
)
def test_the_scale_bar_and_the_north_arrow_are_true(transform, crs):
    axes, text, columns, arrow = drawn(transform, crs)
    axes.apply_aspect()
    matrix, earth = np.reshape(transform, (2, 3)), pyproj.Geod(ellps="WGS84")
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform

    def course(step):
        ends = [to_degrees(*matrix @ [*np.add([40, 25], k * np.array(step)), 1]) for k in (0, 1)]
        return earth.inv(*ends[0], *ends[1])

    def in_pixels(on_page):
        return np.diff(axes.transData.inverted().transform([[0, 0], on_page]), axis=0)[0]

    number, unit = text.split()
    assert np.isclose(course([columns, 0])[2], float(number) * {"m": 1, "km": 1000}[unit], 0.005)
    assert abs(course(in_pixels(arrow))[0]) < 0.5
    # East is to the right of north, so the map is no mirror image, and has its true shape.
    east = course(in_pixels([arrow[1], -arrow[0]]))
    assert abs(east[0] - 90) < 0.5
    assert np.isclose(east[2], course(in_pixels(arrow))[2], 0.005)


def test_a_map_with_no_known_scale_has_no_marks():
    assert drawn(None, None) is None
    assert drawn(GRID, None) is None


@pytest.fixture
def files(cli):
    itlrr.write("cube.tif", itlrr.Cube(CUBE, crs=CRS, transform=GRID))
    names = {1: "water", 2: "$a_b$ <&>", 3: "_forest", 4: "snow"}
    itlrr.write("labels.tif", itlrr.ClassMap(few_labels(TRUTH), names), like="cube.tif")


def texts(file):
    return {"".join(node.itertext()) for node in ET.parse(file).findall(".//{*}text")}


def test_the_figure_and_the_map_have_the_chosen_colours(cli, files, tmp_path):
    given = "cube.tif", "--labels", "labels.tif", "--colors"
    code, out, _ = cli(
        "classify", *given, "snow=#010203", "-o", "m.tif", "--figure", "m.svg", "--json"
    )
    assert (code, json.loads(out)["figure"]) == (0, "m.svg")
    assert {"water", "$a_b$ <&>", "_forest", "snow", "N", "200 m"} <= texts("m.svg")
    assert itlrr.read_labels("m.tif").colors[4] == (1, 2, 3)
    assert cli("train", *given, "1=red", "-o", "m.itlrr")[0] == 0
    assert (
        cli(
            "predict",
            "m.itlrr",
            "cube.tif",
            "-o",
            "maps",
            "--figure",
            "f.png",
            "--colors",
            "2=lime",
        )[0]
        == 0
    )
    with Image.open("maps/cube-f.png") as picture:
        assert round(picture.info["dpi"][0]) == 300
        counts = {color[:3]: n for n, color in picture.getcolors(2**24)}
    assert min(counts[255, 0, 0], counts[0, 255, 0]) > 100_000
    code, _, err = cli("classify", *given, "lava=red", "-o", "n.tif")
    assert (code, (tmp_path / "n.tif").exists()) == (1, False)
    assert "Choose from: water" in err


@pytest.mark.parametrize("command", ["cluster", "detect", "segment"])
def test_the_other_maps_have_figures(command, cli, files, tmp_path):
    assert ".pdf, .png, .svg" in cli(command, "cube.tif", "-o", "m.tif", "--figure", "m.doc")[2]
    assert cli(command, "cube.tif", "-o", "m.tif", "--figure", "m.pdf")[0] == 0
    content = (tmp_path / "m.pdf").read_bytes()
    assert content.startswith(b"%PDF")
    assert b"/Type3" not in content
