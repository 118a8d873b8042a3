"""The manual's commands run, and its links lead somewhere.

The pages on change, values, fractions and indices are run beside the other tests of those.
"""

import csv
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import shapely
from helpers import CRS, GRID, expanded, fill_in, make_scene, manual, write_layer
from labelling import Server
from scipy.io import savemat

import itlrr

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]
DATA, TRUTH = make_scene()
NAMES = {1: "water", 2: "forest", 3: "crop", 4: "town"}


@pytest.fixture
def run(cli):
    def succeed(words):
        status, out, err = cli(*expanded(words))
        assert status == 0, err
        return out

    return succeed


@pytest.fixture
def _scenes(cli):
    Path("flights").mkdir()
    for seed, name in enumerate(("scene", "a", "b", "flights/c", "flights/d")):
        cube = itlrr.Cube(
            make_scene(seed=seed)[0], np.linspace(400, 900, 21), crs=CRS, transform=GRID
        )
        itlrr.write(f"{name}.tif", cube)
    pixels = np.random.default_rng(0).permutation(np.argwhere(TRUTH > 0))[:40]
    write_layer("training.gpkg", pixels, **{"class": [NAMES[k] for k in TRUTH[tuple(pixels.T)]]})


def table(name):
    with open(name, encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.usefixtures("_scenes")
def test_land_cover(run):
    field = shapely.box(GRID[2], GRID[5] - 150, GRID[2] + 150, GRID[5])
    write_layer("fields.gpkg", [], geometries=[field], name=["north"])
    (painting, *commands), code = manual("land-cover")
    with Server(Path.cwd(), *painting[1:]) as page:
        assert page.ask("scene")["rows"] == len(TRUTH)
    for words in commands:
        out = run(words)
        if words[0] == "suggest":
            fill_in(Path(words[-1]), TRUTH, NAMES)
        elif words[0] == "assess":
            assert float(re.search(r"[\d.]+(?=%)", out)[0]) > 95
    assert (len(table("areas.csv")), float(table("fields.csv")[0]["percent_water"])) == (2, 100)
    exec(code, {})


@pytest.mark.usefixtures("_scenes")
def test_without_labels_and_sessions(run):
    for words in manual("without-labels")[0]:
        run(words)
    clusters = itlrr.read_labels("clusters.tif").data
    assert all(np.bincount(clusters[k == TRUTH]).max() > 0.9 * np.sum(k == TRUTH) for k in NAMES)
    exec(manual("reference")[1], names := {})
    assert np.array_equal(names["part"].map.data, names["whole"].map.data[:20:2, :30:2])


def test_a_labs_scans(run, tmp_path, monkeypatch):
    """The example makes three trays with 10, 20 and 30% of fat. The page exports as a `Project`."""
    (example := tmp_path / "example").mkdir()
    with monkeypatch.context() as patch:
        patch.chdir(example)
        patch.setattr("sys.argv", [""])
        strokes = runpy.run_path(str(ROOT / "examples/scans_to_table.py"))["labels"]
    for number, source in enumerate((1, 2, 3, 2, 3), 1):
        shutil.copytree(example / f"tray{source}", f"tray{number}")
    for name, prefix in (("raw", ""), ("white", "WHITEREF_"), ("dark", "DARKREF_")):
        for file in Path("tray1/capture").glob(f"{prefix}scan.*"):
            shutil.copy(file, name + file.suffix)
    painting, *commands = manual("lab")[0]
    with Server(tmp_path, *painting[1:]) as page:
        assert page.ask("scene")["rows"] == len(strokes.data)
    with itlrr.Project(painting[1:]) as project:
        for label, name in strokes.names.items():
            project.paint(0, strokes.data == label, name)
        project.export("exported", objects=True, background="tray")
    assert len(table("exported/objects.csv")) == 6
    shutil.copy("exported/model.itlrr", ".")
    for words in commands:
        run(words)
    assert [float(row["percent_fat"]) for row in table("slices.csv")] == [20, 20, 30, 30]
    assert itlrr.read("reflectance.img").data[0, :, 0] == pytest.approx(0.15, abs=0.05)


@pytest.mark.usefixtures("_scenes")
def test_minerals_and_libraries(run):
    centres, dips = np.linspace(2000, 2500, 80), {"kaolinite": 2200, "calcite": 2340}
    spectra = np.array([0.6 - 0.2 * np.exp(-(((centres - k) / 15) ** 2)) for k in dips.values()])
    noise = np.random.default_rng(0).normal(0, 0.003, (*TRUTH.shape, 80))
    itlrr.write("core.hdr", itlrr.Cube(spectra[TRUTH % 2] + noise, centres))
    itlrr.spectra(
        "core.hdr", itlrr.ClassMap(TRUTH % 2 + 1, dict(enumerate(dips, 1))), output="usgs.sli"
    )
    commands = manual("fractions")[0]
    assert {words[0] for words in commands} == {"unmix", "classify", "spectra", "index", "measure"}
    for words in (one for one in commands if one[0] in ("classify", "spectra")):
        run(words)
    found = itlrr.read_labels("minerals.tif")
    assert {found.names[k] for k in found.data[TRUTH == 1]} == {"calcite"}
    assert set(itlrr.read_spectra("classes.sli").names) == set(NAMES.values())


def test_comparing_methods(run, capsys):
    """`reproduce` takes minutes, and has its own tests."""
    is_training = np.random.default_rng(0).random(TRUTH.shape) < 0.05
    arrays = {"cube": DATA, "gt": TRUTH, "train": TRUTH * is_training, "test": TRUTH * ~is_training}
    for name, array in arrays.items():
        savemat(f"{name}.mat", {name: array})
    np.save("mine.npy", DATA[:, :, ::2])
    (*commands, last), code = manual("compare")
    _, first, again = map(run, commands)
    rows = re.findall(r"(?m)^(?:itlrr|blur|mine.npy) .*", first)
    assert (len(rows), last) == (3, ["reproduce"])
    assert all(row.split() in map(str.split, again.splitlines()) for row in rows)
    assert [row["Method"] for row in table("table.csv")][:3] == ["itlrr", "blur", "forest"]
    exec(code, names := {})
    assert names["result"].methods["mine"].oa.mean > 90


def test_each_job_of_the_readme_has_a_page_with_a_picture():
    jobs = re.findall(r"(?m)^\| \[.*\]\((\S+)\) \| `(itlrr \w+)", PAGES[0].read_text("utf-8"))
    assert len(jobs) == 6
    for page, command in jobs:
        text = (ROOT / page).read_text("utf-8")
        assert ("images/" in text, f"\n    {command} " in text) == (True, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for link in re.findall(r'(?:\]\(|src=")(?!https:)([^)" ]+)[)"]', page.read_text("utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [
                re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in titles
            ], link


def test_the_reference_names_all_that_is_public():
    text = (ROOT / "docs/reference.md").read_text("utf-8")
    assert not [name for name in itlrr.__all__ if f"`{name}`" not in text and name[0] != "_"]
