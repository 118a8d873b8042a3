"""One model for a project: its maps, its order of the images, Next, the estimate, the export."""

import csv
import os
import shlex
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import CRS, GRID, notices, patchwork

import itlrr
from itlrr.core.runtime.threads import silent
from itlrr.labelling.activity import Activity, Cancelled
from itlrr.labelling.cells import Cell
from itlrr.labelling.dates import is_same_ground, same_view
from itlrr.methods.multiscale import Multiscale
from itlrr.model import matched_images

CUBE, TRUTH, LABELS = patchwork(12)
NAMES = {1: "tray", 2: "meat", 3: "fat", 4: "bone"}
LIGHT = np.linspace(0.5, 0.9, 12)


def scan(k):
    """The scene, turned and with noise of its own, and its true classes."""
    noise = np.random.default_rng(k).normal(0, 0.005, CUBE.shape)
    return np.rot90(CUBE + noise, k).astype(np.float32), np.rot90(TRUTH, k)


def with_new_material(k):
    cube = scan(k)[0].copy()
    cube[:16] = np.linspace(0.1, 0.6, 12) + cube[:16] / 50
    return cube


def paint(project, image, names=NAMES):
    for label, name in names.items():
        project.paint(image, np.rot90(LABELS, image) == label, name)


def live_map(project, image):
    space = project._space
    project.train()
    # Each call solves only a few tiles.
    calls = (space.live.map_cells(space.store.now.marks, image, [Cell(1, 0, 0)]) for _ in range(9))
    mapped = next(one for one in calls if one.cells)
    return np.array([0, *mapped.fit.model.names])[mapped.cells[1, 0, 0][0]]


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_label_on_a_darker_image_costs_it_none_of_the_others():
    cubes = [scan(0)[0], scan(1)[0] * LIGHT + 0.02, scan(2)[0] * 10_000]
    with itlrr.Project(cubes) as project:
        paint(project, 0)
        for image in (1, 2):
            assert np.mean(live_map(project, image) == scan(image)[1]) > 0.99
            paint(project, image, {2: "meat"})
            assert np.mean(live_map(project, image) == scan(image)[1]) > 0.99


def test_labels_on_any_image_map_the_first():
    with itlrr.Project([scan(0)[0], scan(1)[0] * LIGHT]) as project:
        paint(project, 1)
        assert np.mean(live_map(project, 0) == TRUTH) > 0.99


@pytest.mark.parametrize("options", [{}, {"steps": "snv", "tile": 32, "seed": 3}])
@pytest.mark.skipif(os.name == "nt", reason="the commands are quoted for PowerShell there")
def test_the_page_the_export_and_the_commands_give_the_same(cli, options):
    Path("my scans").mkdir()
    rng = np.random.default_rng(0)
    for k in range(6):
        noisy = (scan(k)[0] + rng.normal(0, 0.08, CUBE.shape)) * (0.6 if k == 3 else 1)
        itlrr.write(f"my scans/day{k}.hdr", (100 + 3000 * noisy).astype(np.float32))
    itlrr.write("my scans/panel.hdr", 3100 + rng.normal(0, 1, CUBE.shape))
    Path("my scans/day5.img").write_bytes(b"cut short")
    options = options | {"white": "my scans/panel.hdr", "dark": 100}
    with notices() as said, itlrr.Project("my scans", **options) as project:
        paint(project, 3)
        paint(project, 1)
        shown = [live_map(project, k) for k in range(5)]
        project.export("all", objects=True, background="tray")
    assert "There is no map of day5.hdr. The report says why." in said
    assert 0.8 < np.mean(shown[0] == TRUTH) < 1
    Path("again").mkdir()
    os.chdir("again")
    for line in Path("../all/commands.txt").read_text().splitlines():
        assert cli(*shlex.split(line)[1:])[0] == 0
    for k, wanted in enumerate(shown):
        for folder in (".", "../all"):
            found = itlrr.read_labels(f"{folder}/maps/day{k}.tif")
            assert (np.array_equal(found.data, wanted), found.names) == (True, NAMES)
    for name in ("areas.csv", "objects.csv"):
        assert Path(name).read_bytes() == Path("../all", name).read_bytes()
        with open(name, encoding="utf-8-sig") as file:
            assert len({row["image"] for row in csv.DictReader(file)}) == 5
    report = Path("../all/report.html").read_text("utf-8")
    assert (report.count("<figure"), "is truncated" in report) == (5, True)
    assert sorted(os.listdir("../all/labels")) == ["day1-labels.gpkg", "day3-labels.gpkg"]
    assert itlrr.load_model("../all/model.itlrr").validation.new_images is not None


def test_the_image_with_a_new_material_needs_labels_and_next_goes_there():
    cubes = [scan(k)[0] for k in range(14)]
    cubes[12] = with_new_material(12)
    with itlrr.Project(cubes) as project:
        assert np.isnan(project.summary()["sureness"]).all()
        paint(project, 0)
        sureness = project.summary()["sureness"]
        assert (sureness[12] < 70, np.delete(sureness, 12).min() > 85) == (True, True)
        image, row, _ = project.suggest()[0]
        assert (image, row < 16) == (12, True)
        project.paint(12, np.indices(TRUTH.shape).sum(axis=0) < 6, "glove")
        project.paint(12, np.indices(TRUTH.shape)[0] == 9, "glove")
        assert project.summary()["sureness"][12] > 85


def test_an_image_of_other_materials_is_marked_as_predict_warns():
    other = np.random.default_rng(1).uniform(0.15, 0.45, (5, 12))[TRUTH] + (CUBE - scan(0)[0])
    with itlrr.Project([CUBE, other, scan(2)[0]]) as project:
        paint(project, 0)
        assert project.summary()["unlike"].tolist() == [False, True, False]
        with pytest.warns(itlrr.Notice, match="cannot be trusted"):
            project.train().predict(other, adapt=False)
        project.paint(1, LABELS > 0, "glove")
        assert not project.summary()["unlike"].any()
        with notices() as said:
            project.train().predict(other)
        assert not [note for note in said if "Most spectra" in note]


def test_images_that_cannot_be_used_are_marked_and_the_rest_work():
    np.save("good.npy", CUBE)
    np.save("also.npy", scan(1)[0])
    np.save("empty.npy", CUBE * np.nan)
    np.save("few.npy", CUBE[:, :, :3])
    Path("cut.npy").write_bytes(Path("good.npy").read_bytes()[:500])
    np.save("spoilt.npy", scan(2)[0])
    Path("spoilt-labels.gpkg").write_bytes(b"no database")
    files = ["few.npy", "empty.npy", "cut.npy", "good.npy", "spoilt.npy", "also.npy"]
    with notices(), itlrr.Project(files) as project:
        for label, name in NAMES.items():
            project.paint(3, label == LABELS, name)
        project.paint(0, TRUTH == 1, "fat")
        table = project.summary()
        assert np.mean(live_map(project, 5) == scan(1)[1]) > 0.99
    reasons = ["3 bands", "No pixel is valid", "truncated", None, "damaged", None]
    for problem, reason in zip(table["problem"], reasons, strict=True):
        assert problem is None if reason is None else reason in problem
    assert np.isnan(table["sureness"]).tolist() == [reason is not None for reason in reasons]


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize(
    "odd",
    [
        CUBE * 0,
        CUBE * 0 + 0.3,
        CUBE[:1, :1],
        CUBE[:1],
        np.where(np.arange(48)[:, None, None] * np.arange(48)[:, None] == 1, CUBE, np.nan),
        np.where(np.arange(12) < 6, CUBE, np.nan),
        np.random.default_rng(0).normal(0.3, 0.002, CUBE.shape),
    ],
    ids=["zeros", "constant", "a pixel", "a row", "one valid", "half the bands", "an empty tray"],
)
def test_an_odd_image_spoils_no_other(odd, place):
    cubes = [scan(k)[0] for k in range(3)]
    cubes.insert(place, odd)
    with notices(), itlrr.Project(cubes) as project:
        for label, name in NAMES.items():
            project.paint(1 - place, label == LABELS, name)
        project.summary()
        project.suggest()
        project.export("all")
        assert np.mean(live_map(project, 3) == scan(2)[1]) > 0.99


def test_an_image_that_goes_during_the_work_is_marked():
    files = [f"s{k}.hdr" for k in range(6)]
    for k, file in enumerate(files):
        itlrr.write(file, scan(k)[0])
    with itlrr.Project(files) as project:
        paint(project, 0)
        os.remove("s1.img")
        assert ["s1" in (one or "") for one in project.summary()["problem"]] == [0, 1, 0, 0, 0, 0]


def test_the_estimate_holds_out_whole_images_where_it_can():
    """In the second image two classes have each other's spectra, which only it can teach."""
    swapped = (
        patchwork(12, np.array([0, 2, 1, 3, 4])[TRUTH])[0]
        + np.linspace(0.05, -0.05, 12) * (TRUTH < 3)[:, :, None]
    )
    with itlrr.Project([CUBE, np.rot90(swapped), scan(2)[0]]) as project:
        paint(project, 0)
        assert project.train().validation.new_images is None
        paint(project, 2)
        assert project.train().validation.new_images[0] > 95
        project.paint(2, TRUTH > 0, None)
        paint(project, 1)
        model = project.train()
    accuracy, low, high = model.validation.new_images
    assert model.scores.oa.mean > 90
    assert (abs(accuracy - 50) < 10, low < 50 < high) == (True, True)


def test_a_stroke_solves_nothing_and_no_image_is_solved_twice(monkeypatch):
    monkeypatch.setattr(matched_images, "MAX_OPEN", 2)
    solved, transform = [], Multiscale.transform
    monkeypatch.setattr(
        Multiscale, "transform", lambda *given: solved.append(1) or transform(*given)
    )
    with itlrr.Project([scan(k)[0] for k in range(9)]) as project:
        paint(project, 0)
        project.train()
        assert len(solved) == 1
        project.summary()
        for image in (8, 4, 0):
            project.paint(image, scan(image)[1] == 2, "meat")
            project.summary()
        assert len(solved) == 9
        assert len(project._space.live.session.matched._open) <= 3


def test_spectra_are_those_that_the_model_sees():
    with itlrr.Project([CUBE, CUBE * 10_000], steps="snv") as project:
        project.summary()
        found = [project._space.spectra.at(image, 50) for image in (0, 1)]
    wanted = (CUBE[1, 2] - CUBE[1, 2].mean()) / CUBE[1, 2].std()
    assert np.allclose(found, wanted, rtol=0.05, atol=1e-3)
    with itlrr.Project([CUBE, CUBE * 10_000]) as project:
        project.summary()
        assert np.allclose(project._space.spectra.at(1, 50), CUBE[1, 2], 1e-4)


def test_which_images_are_dates_and_where_they_show_the_same_ground():
    def placed(east=0, side=30):
        return itlrr.Cube(CUBE, crs=CRS, transform=(side, 0, GRID[2] + east, 0, -side, GRID[5]))

    assert [is_same_ground(placed(), placed(30 * k)) for k in (0, 24, 44, 99)] == [1, 1, 0, 0]
    assert is_same_ground(placed(), placed(side=3))
    assert not is_same_ground(itlrr.Cube(CUBE), itlrr.Cube(CUBE[1:]))
    assert np.allclose(same_view(placed(), placed(300, 10), np.array([5, 20, 6])), [15, 30, 2])


def test_change_by_a_model_is_its_maps_where_the_spectra_differ(cli):
    classes = TRUTH.copy()
    classes[:8, :8] = TRUTH[0, 0] % 4 + 1
    itlrr.write("a.tif", itlrr.Cube(CUBE, crs=CRS, transform=GRID))
    itlrr.write("b.tif", itlrr.Cube(patchwork(12, classes)[0] * LIGHT, crs=CRS, transform=GRID))
    itlrr.train("a.tif", itlrr.ClassMap(LABELS, NAMES), output="m.itlrr")
    with notices():
        result = itlrr.change("a.tif", "b.tif", model="m.itlrr")
    assert np.array_equal(result.changed, classes != TRUTH)
    assert result.areas[f"{NAMES[TRUTH[0, 0]]} to {NAMES[classes[0, 0]]}"] == pytest.approx(
        5.76, 0.01
    )
    line = "change a.tif b.tif --model m.itlrr -o c.tif"
    assert cli(*line.split(), "--tile", "32")[0] == 0
    assert np.array_equal(itlrr.read_labels("c.tif").data, result.map.data)
    assert sorted(Path().glob("*.work")) == []
    assert "either labels or a model" in cli(*line.split(), "--labels", "a.tif")[2]


@pytest.mark.parametrize(
    ("labels", "count", "message"),
    [
        ([LABELS, None], 3, "at most 2"),
        ([LABELS, None], 0, "feature_images"),
        ([None], 1, "for each image"),
    ],
)
def test_mistakes_in_train(labels, count, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.train([CUBE, CUBE], labels, feature_images=count)


def test_work_in_the_background_gives_way():
    activity, begun, ended = Activity(silent), threading.Event(), []

    def work():
        try:
            with activity.turn_in_background():
                begun.set()
                for _ in range(60_000):
                    activity.report("Solving", 0, 1)
                    time.sleep(0.001)
        except Cancelled:
            ended.append(True)

    (thread := threading.Thread(target=work)).start()
    begun.wait()
    with activity.turn():
        activity.report("Training", 1, 2)
    thread.join()
    assert (ended, activity.progress) == ([True], ("Training", 1, 2))
