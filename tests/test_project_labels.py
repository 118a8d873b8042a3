"""A project's images, and the agreement of their label files."""

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import shapely
from helpers import CRS, GRID, few_labels, make_scene, notices, read_layer

import itlrr
from itlrr.inputs import Reading, list_sources
from itlrr.io.containers.geopackage import to_blob
from itlrr.io.labels.painted_file import PaintedFile
from itlrr.io.labels.painted_record import read_record

CUBES, TRUTH = [make_scene(seed=k)[0] for k in range(4)], make_scene()[1]
FILES = [f"s{k}.npy" for k in range(4)]
FIXTURE = Path(__file__).parent / "fixtures" / "labels-1.gpkg"


class Killed(BaseException):
    pass


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, cube in zip(FILES, CUBES, strict=True):
        np.save(name, cube)
    return tmp_path


def rows(*numbers):
    return np.isin(np.indices(TRUTH.shape)[0], numbers)


def saved(k):
    """As any command reads them: the id and the rows of each class that has pixels."""
    labels = itlrr.read_labels(f"s{k}-labels.gpkg", CUBES[k])
    own = {
        name: (n, np.flatnonzero(labels.data[:, 0] == n).tolist())
        for n, name in labels.names.items()
    }
    return {name: found for name, found in own.items() if found[1]}


def paint_three():
    with itlrr.Project(FILES) as project:
        for k in range(3):
            project.paint(k, rows(k), "oak")
            project.paint(k, rows(10 + k), "beech")


def test_a_class_is_renamed_merged_and_deleted_everywhere():
    paint_three()
    with itlrr.Project(FILES) as project:
        project.paint(1, rows(20), "soil")
        project.rename("oak", "trees")
        project.merge("beech", "Trees")
        assert saved(1) == {"trees": (1, [1, 11]), "soil": (3, [20])}
        project.merge("soil", None)
        assert project.labels(3).names == {1: "trees"}
    assert [saved(k) for k in range(3)] == [{"trees": (1, [k, 10 + k])} for k in range(3)]
    assert sorted(os.listdir()) == sorted(FILES + [f"s{k}-labels.gpkg" for k in range(3)])


@pytest.mark.parametrize("writes", range(6))
@pytest.mark.parametrize("between", [None, [0], [2], [1, 3]])
def test_a_merge_that_is_cut_short_is_whole_or_absent(monkeypatch, writes, between):
    """Three files store the edit, and then each applies it. Fewer may be opened in between."""
    paint_three()
    change, left = PaintedFile.change, iter(range(writes))

    def dying(*arguments):
        if next(left, None) is None:
            raise Killed
        change(*arguments)

    project = itlrr.Project(FILES)
    with monkeypatch.context() as patch:
        patch.setattr(PaintedFile, "change", dying)
        with pytest.raises(Killed):
            project.merge("beech", "oak")
        project._space.images.store._files.clear()
        project.close()
    if between:
        itlrr.Project([FILES[k] for k in between]).close()
    itlrr.Project(FILES).close()
    merged = [{"oak": (1, [k, 10 + k])} for k in range(3)]
    apart = [{"oak": (1, [k]), "beech": (2, [10 + k])} for k in range(3)]
    assert [saved(k) for k in range(3)] == (merged if writes > 3 else apart)


def test_a_locked_file_stops_a_merge_before_any_other_changes(monkeypatch):
    paint_three()
    with itlrr.Project(FILES) as project:
        with closing(sqlite3.connect("s2-labels.gpkg", isolation_level=None)) as database:
            database.execute("BEGIN IMMEDIATE")
            with pytest.raises(itlrr.InputError, match="has locked it"):
                project.merge("beech", "oak")
        project.paint(0, rows(30), "beech")
    itlrr.Project(FILES).close()
    assert [saved(k)["beech"][1] for k in range(3)] == [[10, 30], [11], [12]]


def test_files_that_were_painted_apart_join_by_name_and_keep_their_polygons():
    for k, names in enumerate([("oak", "soil"), ("water", "Oak")]):
        with itlrr.Project([FILES[k]]) as project:
            for row, name in enumerate(names):
                project.paint(0, rows(row), name)
    drawn = shapely.Polygon([(0, -20), (9.3, -20), (0, -21.1)])
    with closing(sqlite3.connect("s1-labels.gpkg")) as database, database:
        insert = "INSERT INTO labels (geom, class) VALUES (?, 'water')"
        database.execute(insert, (to_blob(drawn, -1),))
    with notices() as said, itlrr.Project(FILES) as project:
        legend = project.labels(0)
    assert (legend.names, len(set(legend.colors.values()))) == (
        {1: "oak", 2: "soil", 3: "water"},
        3,
    )
    assert saved(1) == {"oak": (1, [1]), "water": (3, [0, 20])}
    assert drawn in list(read_layer("s1-labels.gpkg")[0])
    assert ["s1-labels.gpkg" in note for note in said] == [True]
    before = [Path(f"s{k}-labels.gpkg").read_bytes() for k in range(2)]
    itlrr.Project(FILES[::-1]).close()
    assert before == [Path(f"s{k}-labels.gpkg").read_bytes() for k in range(2)]


def test_an_image_that_comes_back_takes_the_new_names_and_loses_no_label():
    paint_three()
    with itlrr.Project(FILES) as project:
        project.paint(0, rows(30), "soil")
        project.paint(2, rows(), "empty")
        project.rename("oak", "elm")
    with itlrr.Project(FILES[1:]) as project:
        project.rename("elm", "ash")
        project.merge("beech", None)
        project.merge("empty", None)
        project.paint(0, rows(25), "water")
    with notices(), itlrr.Project(FILES) as project:
        ids = {name: n for n, name in project.labels(0).names.items()}
    assert sorted(ids) == ["ash", "beech", "soil", "water"]
    assert saved(0) == {"ash": (1, [0]), "beech": (ids["beech"], [10]), "soil": (3, [30])}
    assert saved(1) == {"ash": (1, [1]), "water": (ids["water"], [25])}


def test_a_moved_folder_resumes_and_a_second_run_is_refused(folder):
    paint_three()
    (moved := folder / "moved").mkdir()
    for file in folder.glob("s*"):
        file.rename(moved / file.name)
    with itlrr.Project(moved) as project:
        assert [np.count_nonzero(project.labels(k).data) for k in range(4)] == [88, 88, 88, 0]
        with notices(), pytest.raises(itlrr.InputError, match="Another run is writing"):
            itlrr.Project(moved)


def test_the_labels_of_release_0_3_open_whole_in_a_project():
    cube = itlrr.Cube(np.arange(TRUTH.size * 3).reshape(36, 44, 3), crs=CRS, transform=GRID)
    wanted = itlrr.read_labels(FIXTURE, cube).data
    itlrr.write("old.tif", cube)
    shutil.copy(FIXTURE, "old-labels.gpkg")
    np.save("new.npy", cube.data[::-1])
    classes = read_record(FIXTURE).classes
    with itlrr.Project(["new.npy", "old.tif"]) as project:
        assert np.array_equal(project.labels(1).data, wanted)
        assert project.labels(0).names == {one.id: one.name for one in classes}
    assert Path("old-labels.gpkg").read_bytes() == FIXTURE.read_bytes()


def test_given_labels_pair_with_the_images_once_and_stay_as_they_are():
    given = [few_labels(TRUTH), None, few_labels(TRUTH, seed=1), None]
    for _ in range(2):
        with notices(), itlrr.Project(FILES, given, output="labels") as project:
            assert np.array_equal(project.labels(2).data, given[2])
            project.paint(0, rows(*range(99)), None)
            assert not project.labels(0).data.any()
    assert sorted(os.listdir("labels")) == ["s0-labels.gpkg", "s2-labels.gpkg"]


def test_images_of_one_name_have_a_file_each():
    itlrr.write("s0.tif", CUBES[1])
    for order in (1, -1):
        with notices(), itlrr.Project(["s0.npy", "s0.tif"][::order]) as project:
            if order == 1:
                project.paint(0, rows(1), "oak")
                project.paint(1, rows(1, 2), "oak")
            assert [project.labels(k).data.sum() for k in range(2)] == [44, 88][::order]


def write_all(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        is_band = "/B" in name or name.endswith(".png")
        cube = itlrr.Cube(CUBES[0], crs=CRS, transform=GRID) if "map" in name else CUBES[0]
        itlrr.write(name, TRUTH.astype(np.uint8) if is_band else cube)


@pytest.mark.parametrize(
    ("names", "wanted"),
    [
        (
            "day10.hdr day2.hdr white.hdr dark_ref.hdr day2-mask.png 1.png 2.png",
            "day2.hdr day10.hdr",
        ),
        ("a.tif b.tif b_labels.tif", "a.tif b.tif"),
        ("B1.tif B2.tif B3.tif", "."),
        ("B1.tif B2.tif B3.tif stack.npy features.npy", "."),
        ("map-2019-03-21.tif map-2020-03-21.tif", "."),
        ("2019-03-21.tif 2020-03-21.tif", "2019-03-21.tif 2020-03-21.tif"),
        ("x/B1.tif x/B2.tif y/B1.tif y/B2.tif", "x y"),
        ("a.hdr WHITEREF_a.hdr DARKREF_a.hdr", "."),
        ("a.hdr WHITEREF_a.hdr b.hdr WHITEREF_b.hdr", "a.hdr b.hdr"),
        (
            "x/capture/x.hdr x/capture/WHITEREF_x.hdr y/capture/y.hdr y/capture/WHITEREF_y.hdr",
            "x y",
        ),
    ],
)
def test_which_files_of_a_folder_are_images(names, wanted):
    write_all(*(f"f/{name}" for name in names.split()))
    sources, readings = list_sources("f", Reading(), None)
    assert sources == [Path("f", name) for name in wanted.split()]
    assert {one.white for one in readings} == {"auto" if "WHITEREF_b" in names else None}


def test_a_shells_star_gives_each_image_once():
    write_all("f/a.hdr", "f/b.hdr", "f/panel.hdr")
    with itlrr.Project(["f/a.hdr", "f/b.hdr"]) as project:
        project.paint(0, rows(1), "oak")
    sources, _ = list_sources(
        [*sorted(Path("f").iterdir()), "f/a.hdr"], Reading(white="f/panel.hdr"), None
    )
    assert sources == [Path("f/a.hdr"), Path("f/b.hdr")]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("s0.npy s1.npy -o l.gpkg", "Name a folder for them"),
        ("s0.npy s1.npy --method itlrr", "cannot be carried to another image"),
        ("a.npy b.npy", "None of the images can be used. a.npy: "),
        ("s0.npy s1.npy s2.npy --labels none --labels none", "labels for at least one"),
        ("s0.npy s1.npy s2.npy --white 1 --white 2", "2 white references for 3"),
    ],
)
def test_bad_input(cli, line, message):
    status, _, errors = cli("label", "--no-browser", "--port", "0", *line.split())
    assert (status, message in errors) == (1, True)
    assert sorted(os.listdir()) == FILES
