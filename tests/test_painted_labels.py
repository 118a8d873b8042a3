"""The labels that the page edits, and their GeoPackage."""

import json
import os
import shutil
import sqlite3
import uuid
from contextlib import closing
from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely
from helpers import CRS, GRID, make_scene, python, write_layer
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from labelling import serving
from skimage.measure import label

import itlrr
from itlrr.core.data.painting import Edit, Origin, Paint, PaintedClass
from itlrr.core.data.patches import number_patches
from itlrr.io.labels.painted_record import Record, read_record
from itlrr.labelling.file_edits import Outdated
from itlrr.labelling.label_file import LabelFile, choose_file
from itlrr.labelling.store import LabelStore, Stamp
from itlrr.learn.thinning import thin

CUBE, TRUTH = make_scene()
LOCATED = itlrr.Cube(CUBE, crs=CRS, transform=GRID)
NAMES = ("water", "nan", "7", "=1+1 <b>'水\"")
CLASSES = [PaintedClass(f"k{k}", 1000 - 300 * k, name, (k, 0, 9)) for k, name in enumerate(NAMES)]
FIXTURE = Path(__file__).parent / "fixtures" / "labels-1.gpkg"


class Unlocked(LabelFile):
    """A test opens a file again without closing it first."""

    def claim(self):
        pass


class Store(LabelStore):
    def __init__(self, path, cube=LOCATED):
        super().__init__()
        (file := Unlocked(path, cube, Record.of(cube))).check_scene()
        self.path, self.identity = path, file.identity
        self.add(0, file)
        self.refresh()
        # Not `id(self)`: a later store may get the same, and its edits be taken for repeats.
        self.tab, self.edits = uuid.uuid4().hex, 0

    def edit(self, **parts):
        self.edits += 1
        return self.apply(Edit(**parts), self.stamp(self.tab, self.edits))

    def stamp(self, tab, number):
        return Stamp(self.identity, self.refresh().revision, tab, number)

    def paint(self, window, label, origin=Origin.DRAWN):
        pixels = np.arange(TRUTH.size).reshape(TRUTH.shape)[window].ravel()
        return self.edit(paints=[Paint(pixels, label, origin)])

    @property
    def data(self):
        return self.now.painting(0).class_map(TRUTH.shape).data


@given(
    arrays(int, st.tuples(st.integers(1, 9), st.integers(1, 9)), elements=st.integers(0, 2)),
    st.booleans(),
)
def test_patches_are_those_of_scikit_image(image, corners):
    pixels = np.flatnonzero(image)
    found = number_patches(pixels, image.flat[pixels], image.shape[1], corners)
    assert np.array_equal(found + 1, label(image, connectivity=1 + corners).flat[pixels])


def test_a_further_stroke_leaves_the_thinned_labels_nearly_as_they_were():
    def kept(pixels, seed=0):
        classes = pixels // 20_000
        return pixels[thin(classes, classes, 6000, seed, pixels)]

    before = np.arange(100, 40_000)
    assert len(np.intersect1d(kept(before), kept(np.arange(40_000)))) > 5950
    assert len(np.intersect1d(kept(before), kept(before, seed=1))) < 1100
    assert np.ptp(np.bincount(kept(before) % 8)) < 150


@pytest.mark.parametrize(
    "place",
    [
        {},
        {"crs": CRS, "transform": GRID},
        {"crs": "EPSG:4326", "transform": (1e-5, 2e-6, 13.1, 3e-6, -1e-5, 52.4)},
        {"crs": "+proj=sinu +R=3396190 +units=m", "transform": (18, 0, 500, 0, 18, -90)},
        {"transform": (1, 0, 88, 0, -1, 13217)},
        {"crs": CRS, "transform": GRID, "lookup": np.dstack(np.indices((9, 50))) // [1, 2]},
    ],
    ids=["no place", "UTM", "rotated degrees", "Mars", "no CRS", "swath"],
)
def test_the_file_holds_exactly_what_random_edits_leave(tmp_path, rng, place):
    cube, path = itlrr.Cube(CUBE, **place), tmp_path / "l.gpkg"
    store, ids, origins = Store(path, cube), 0 * TRUTH, 0 * TRUTH
    for step in range(40):
        chosen, origin = [None, *CLASSES][rng.integers(5)], rng.integers(3)
        mask = np.zeros(TRUTH.shape, bool)
        top, left = rng.integers(TRUTH.shape)
        mask[max(top - 8, 0) : top + 4, max(left - 8, 0) : left + 4] = True
        mask &= rng.random(TRUTH.shape) < rng.choice([0.6, 1])
        store.paint(mask, chosen, origin)
        ids[mask], origins[mask] = chosen.id if chosen else 0, origin
        if step % 13 == 5:
            store.edit(removed=[CLASSES[step % 4].key])
            ids[ids == CLASSES[step % 4].id] = 0
            store = Store(path, cube)
    read = itlrr.read_labels(path, cube)
    assert np.array_equal(read.data, ids)
    assert read.names == {one.id: one.name for one in CLASSES}
    assert read.colors == {one.id: one.color for one in CLASSES}
    marks = Store(path, cube).now.marks[0]
    assert np.array_equal(marks.codes, (3 * ids + origins)[ids > 0])
    assert np.array_equal(read._from_clusters, (ids > 0) & (origins == Origin.CLUSTER))
    layer = geopandas.read_file(path, layer="labels")
    assert layer.is_valid.all()
    assert len(layer) == label((3 * ids + origins) * (ids > 0), connectivity=1).max()
    assert [file.name for file in tmp_path.iterdir()] == ["l.gpkg"]


def test_its_polygons_lie_where_a_gis_shows_the_pixels(tmp_path):
    for cube, wanted in [
        (LOCATED, shapely.box(GRID[2] + 90, GRID[5] - 120, GRID[2] + 240, GRID[5] - 60)),
        (itlrr.Cube(CUBE), shapely.box(3, -4, 8, -2)),
    ]:
        Store(path := tmp_path / f"{bool(cube.crs)}.gpkg", cube).paint(
            np.s_[2:4, 3:8], CLASSES[0], True
        )
        layer = geopandas.read_file(path, layer="labels")
        assert layer.geometry[0].equals(wanted)
        assert layer.drop(columns="geometry").to_dict("records") == [
            {"class": "water", "suggested": True, "from_cluster": False}
        ]
        labels = itlrr.read_labels(path, cube, field="for other files", variable="so is this")
        with pytest.warns(itlrr.Notice, match="suggest chose for being hard"):
            itlrr.assess(labels.data, labels)
    with pytest.raises(itlrr.InputError, match="drawn on an image of 36 x 44"):
        itlrr.read_labels(path, CUBE[:20])


def test_two_tabs_cannot_make_one_class_of_two_or_repeat_an_edit(tmp_path):
    store, twin = Store(tmp_path / "l.gpkg"), CLASSES[0]._replace(key="other", name="WATER")
    first = Edit(paints=[Paint(np.array([0]), CLASSES[0])])
    store.apply(first, stamp := store.stamp("a", 1))
    store.apply(Edit(paints=[Paint(np.array([0, 1]), twin)]), store.stamp("b", 1))
    classes = Store(store.path).apply(first, stamp).classes.values()
    assert [(one.id, one.name) for one in classes] == [(1000, "water"), (1001, "WATER (2)")]
    assert itlrr.read_labels(store.path, LOCATED).data[0, :3].tolist() == [1001, 1001, 0]


def test_what_another_program_draws_is_taken_up_and_kept(tmp_path):
    """GDAL also gives the layer a spatial index, whose triggers every later save must serve."""
    store = Store(path := tmp_path / "l.gpkg")
    store.paint(np.s_[:4, :4], CLASSES[0])
    x, y = GRID[2], GRID[5]
    disc, far = shapely.Point(x + 600, y - 600).buffer(100), shapely.box(0, 0, 9, 9)
    shapes = [
        shapely.box(x, y - 120, x + 120, y),
        shapely.box(x + 60, y - 60, x + 180, y),
        disc,
        far,
    ]
    fields = {"class": ["Water ", "reed", "reed", "reed"], "suggested": [False] * 4}
    write_layer(path, None, geometries=shapes, **fields)
    wanted = itlrr.read_labels(path, LOCATED).data.copy()
    assert store.refresh().pixel_serial == 2
    assert np.array_equal(store.data, wanted)
    assert wanted[0, :7].tolist() == [1000, 1000, 0, 0, 1, 1, 0]
    store.paint(np.s_[3, 0], None)
    wanted[3, 0] = 0
    assert np.array_equal(itlrr.read_labels(path, LOCATED).data, wanted)
    kept = geopandas.read_file(path, layer="labels", bbox=(x + 590, y - 610, x + 610, y - 590))
    assert [shape.equals(disc) for shape in kept.geometry] == [True]
    assert len(geopandas.read_file(path, layer="labels", bbox=(x, y - 20, x + 20, y))) == 1


def test_a_deleted_file_comes_back_whole(tmp_path):
    store = Store(tmp_path / "l.gpkg")
    store.paint(np.s_[:2], CLASSES[0])
    store.path.unlink()
    store.paint(np.s_[5], CLASSES[1])
    assert np.count_nonzero(itlrr.read_labels(store.path, LOCATED).data) == 3 * 44


def test_an_edit_reaches_only_its_own_file_and_revision(tmp_path):
    (tmp_path / "a").mkdir()
    store, edit = Store(tmp_path / "a" / "l.gpkg"), Edit(removed=[CLASSES[0].key])
    store.paint(np.s_[:2], CLASSES[0])
    stamp, copy = store.stamp("t", 1), shutil.copytree(tmp_path / "a", tmp_path / "b")
    assert Store(store.path).stamp("t", 1) == stamp
    with pytest.raises(Outdated, match="another file"):
        Store(copy / "l.gpkg").apply(edit, stamp)
    with closing(sqlite3.connect(store.path)) as database, database:
        database.execute("UPDATE labels SET class = 'reed'")
    for own in (store, Store(store.path)):
        with pytest.raises(Outdated, match="have changed"):
            own.apply(edit, stamp)
    stamp = store.stamp("t", 1)
    store.paint(np.s_[5], CLASSES[1])
    with pytest.raises(Outdated, match="have changed"):
        store.apply(edit, stamp)
    assert np.count_nonzero(Store(store.path).data) == 3 * 44


@pytest.mark.parametrize("is_replaced", [False, True])
@pytest.mark.skipif(os.name == "nt", reason="Windows moves no folder that holds a lock")
def test_nothing_is_saved_or_exported_where_a_moved_folder_was(tmp_path, is_replaced):
    (folder := tmp_path / "a").mkdir()
    np.save(folder / "c.npy", CUBE)
    with serving(folder / "c.npy", TRUTH * (np.arange(44) % 9 == 0)) as client:
        client.wait_until_ready()
        stamp = client.stamp() | {"number": 1}
        folder.rename(tmp_path / "b")
        if is_replaced:
            folder.mkdir()
        for route, question in (("status", {}), ("edit", stamp)):
            status, text, _ = client.request("POST", f"api/{route}", json.dumps(question))
            assert (status, b"has been moved" in text) == (507, True)
        key = client.ask("export", kind="map", format=".tif", minConfidence=0, minArea="")["id"]
        while not (state := client.ask("wait", id=key))["done"]:
            pass
        assert "has been moved" in state["error"]
    assert list(tmp_path.glob("a/*")) == []
    assert folder.exists() == is_replaced


def test_a_file_that_is_deleted_with_no_page_open_is_there_after_the_stop(tmp_path):
    with serving(CUBE, TRUTH * (np.arange(44) == 0), output=tmp_path / "l.gpkg"):
        (tmp_path / "l.gpkg").unlink()
    assert np.count_nonzero(itlrr.read_labels(tmp_path / "l.gpkg", CUBE)) == 36


@pytest.mark.parametrize("fault", ["locked", "empty", "cut", "text", "shapes"])
@pytest.mark.parametrize("output", [[], ["-o", "c-labels.gpkg"]])
def test_a_locked_or_damaged_file_is_called_so_and_no_other_is_begun(cli, fault, output):
    np.save("c.npy", CUBE)
    Store(path := Path("c-labels.gpkg").absolute(), itlrr.Cube(CUBE)).paint(np.s_[0], CLASSES[0])
    content = {"empty": b"", "cut": path.read_bytes()[:9000], "text": b"no database" * 99}
    path.write_bytes(content.get(fault, path.read_bytes()))
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        if fault == "shapes":
            database.execute("UPDATE labels SET geom = x'47500003'")
        before = path.read_bytes()
        if fault == "locked":
            database.execute("BEGIN EXCLUSIVE")
        status, _, errors = cli("label", "c.npy", "--no-browser", "--port", "0", *output)
    assert (status, "this scene" in errors) == (1, False)
    assert ("has locked it" if fault == "locked" else "damaged") in errors
    assert (sorted(os.listdir()), path.read_bytes()) == (["c-labels.gpkg", "c.npy"], before)


def test_a_save_that_is_killed_midway_leaves_the_one_before(tmp_path):
    store = Store(path := tmp_path / "l.gpkg")
    store.paint(np.indices(TRUTH.shape).sum(axis=0) % 2 == 0, CLASSES[0])
    code = f"""import os, sqlite3
database = sqlite3.connect({str(path)!r})
database.execute("PRAGMA cache_size = 1")
database.execute("UPDATE labels SET class = 'half saved'")
os._exit(0)"""
    before = path.read_bytes()
    python("-c", code)
    assert path.read_bytes() != before
    read = itlrr.read_labels(path, LOCATED)
    assert (read.names, np.count_nonzero(read.data)) == ({1000: "water"}, TRUTH.size // 2)


def test_given_labels_are_taken_over_once_and_undo_no_edit(tmp_path):
    given = itlrr.ClassMap(
        TRUTH * (np.arange(44) % 9 == 0) * 10, {10: "a", 20: "A"}, {10: (1, 2, 3)}
    )
    store = Store(path := tmp_path / "l.gpkg")
    store.take_over(0, given)
    read = itlrr.read_labels(path, LOCATED)
    assert np.array_equal(read.data, given.data)
    assert (read.names[10], read.names[20], read.name(30), read.colors[10]) == (
        "a",
        "A (2)",
        "Class 30",
        (1, 2, 3),
    )
    store.paint(np.s_[0], None)
    with pytest.warns(itlrr.Notice, match="not added again"):
        (store := Store(path)).take_over(0, given)
    assert not store.data[0].any()
    with pytest.warns(itlrr.Notice, match="Left out 2 of the new labels"):
        store.take_over(
            0,
            itlrr.ClassMap(
                np.pad(np.ones((2, 44), int), [(0, 34), (0, 0)]) * (np.arange(44) < 10),
                {1: "class 30"},
            ),
        )
    assert (store.data[0, :10].tolist(), store.data[1, :2].tolist()) == ([30] * 10, [10, 30])


def test_the_file_that_is_resumed(tmp_path):
    stem, scene = tmp_path / "scene [1]", Record.of(LOCATED)
    first = choose_file(stem, scene, [])
    assert first == tmp_path / "scene [1]-labels.gpkg"
    Store(first).paint(np.s_[0], CLASSES[0])
    assert choose_file(stem, scene, []) == first
    holes = itlrr.Cube(np.where(np.arange(21) % 2, CUBE, np.nan), crs=CRS, transform=GRID)
    assert choose_file(stem, Record.of(holes), []) == first
    with pytest.warns(itlrr.Notice, match="is an input"):
        assert choose_file(stem, scene, [first]).name == "scene [1]-labels-2.gpkg"
    for other in (itlrr.Cube(CUBE), itlrr.Cube(make_scene(seed=1)[0], crs=CRS, transform=GRID)):
        with pytest.warns(itlrr.Notice, match="not painted on this scene"):
            assert choose_file(stem, Record.of(other), []).name == "scene [1]-labels-2.gpkg"
        with pytest.raises(itlrr.InputError, match="also give it as --labels"):
            Store(first, other)


@pytest.mark.parametrize(
    ("change", "message"), [({"format": 3}, "Upgrade itlrr"), ({"classes": [{}]}, "damaged")]
)
def test_a_record_that_cannot_be_read_is_refused(tmp_path, change, message):
    Store(path := tmp_path / "l.gpkg").paint(np.s_[0], CLASSES[0])
    with closing(sqlite3.connect(path)) as database, database:
        record = json.loads(database.execute("SELECT record FROM itlrr").fetchone()[0])
        database.execute("UPDATE itlrr SET record = ?", (json.dumps(record | change),))
    for read in (Store, lambda path: itlrr.read_labels(path, LOCATED)):
        with pytest.raises(itlrr.InputError, match=message):
            read(path)


def test_a_file_of_format_1_resumes(tmp_path):
    cube = itlrr.Cube(np.arange(TRUTH.size * 3).reshape(36, 44, 3), crs=CRS, transform=GRID)
    store = Store(Path(shutil.copy(FIXTURE, tmp_path)), cube)
    wanted = 0 * TRUTH
    wanted[2:5, 3:9], wanted[30, 40] = 1000, 700
    assert np.array_equal(store.data, wanted)
    assert np.array_equal(itlrr.read_labels(store.path, cube).data, wanted)
    assert list(store.now.classes.values()) == CLASSES
    assert store.now.marks[0].origins.tolist() == [Origin.DRAWN] * 18 + [Origin.SUGGESTED]
    assert store.path.read_bytes() == FIXTURE.read_bytes()
    store.paint(np.s_[9, 9], CLASSES[0], Origin.CLUSTER)
    assert Store(store.path, cube).now.marks[0].origins.tolist() == [0] * 18 + [2, 1]


def test_a_file_of_format_2_resumes(tmp_path):
    cube = itlrr.Cube(np.arange(TRUTH.size * 3).reshape(36, 44, 3), crs=CRS, transform=GRID)
    store = Store(Path(shutil.copy(FIXTURE.with_name("labels-2.gpkg"), tmp_path)), cube)
    marks = store.now.marks[0]
    assert (store.now.revision, marks.origins.tolist()) == (
        "tab 3",
        np.repeat([*Origin], 6).tolist(),
    )
    assert store.data[:6:2, 3].tolist() == [1000, 700, 400]
    assert np.flatnonzero(itlrr.read_labels(store.path, cube)._from_clusters[:, 3]).tolist() == [4]


def test_a_style_that_the_user_has_saved_stays(tmp_path):
    store = Store(tmp_path / "l.gpkg")
    store.paint(np.s_[0], CLASSES[0])
    with closing(sqlite3.connect(store.path, isolation_level=None)) as database:
        database.execute("UPDATE layer_styles SET styleQML = 'mine'")
        store.paint(np.s_[1], CLASSES[1])
        assert database.execute("SELECT styleQML FROM layer_styles").fetchall() == [("mine",)]
        database.execute("DROP TABLE layer_styles")
    assert len(store.paint(np.s_[2], CLASSES[2]).classes) == 3


def test_labels_that_are_taken_over_keep_their_origin(tmp_path):
    first, second = Store(tmp_path / "a.gpkg"), Store(tmp_path / "b.gpkg")
    first.paint(np.s_[0, :2], CLASSES[0])
    first.paint(np.s_[0, 1], CLASSES[0], Origin.SUGGESTED)
    first.paint(np.s_[0, 2], CLASSES[0], Origin.CLUSTER)
    before = first.path.read_bytes()
    second.take_over(0, itlrr.read_labels(first.path, LOCATED))
    assert second.now.marks[0].origins.tolist() == list(Origin)
    assert first.path.read_bytes() == before


def test_reading_leaves_a_file_with_another_programs_log_as_it_is(tmp_path):
    store = Store(path := tmp_path / "50% #1 \u00e9.gpkg")
    store.paint(np.s_[0], CLASSES[0])
    code = f"""import os, sqlite3
database = sqlite3.connect({str(path)!a}, isolation_level=None)
database.execute("PRAGMA journal_mode = WAL")
database.execute("UPDATE labels SET class = 'reed'")
os._exit(0)"""
    python("-c", code)
    before = path.read_bytes()
    assert read_record(path).classes == (CLASSES[0],)
    assert path.read_bytes() == before
    assert itlrr.read_labels(path, LOCATED).names == {1: "reed"}
    assert store.refresh().marks[0].ids.tolist() == [1] * 44
