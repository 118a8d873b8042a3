"""The page with several images, in Chromium."""

import os
import zipfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from helpers import CRS, GRID, notices, patchwork
from labelling import Server, serving
from playwright.sync_api import expect
from test_project import CUBE, LABELS, LIGHT, NAMES, TRUTH, paint, scan, with_new_material

import itlrr

pytestmark = pytest.mark.slow

FILES = ["a.npy", "b.npy", "c.npy"]


@pytest.fixture
def start(cli, new_tab):
    """Serves the scratch folder's images, with labels on some. a, b and c are there already."""
    for k, name in enumerate(FILES):
        np.save(name, scan(k)[0])
    with ExitStack() as stack:

        def open_tab(files=FILES, labelled=()):
            with notices(), itlrr.Project(files) as project:
                for image in labelled:
                    paint(project, image)
            return new_tab(stack.enter_context(serving(files)).address)

        yield open_tab


def saved(name):
    """The pixels of each class."""
    if not (file := Path(name.split(".")[0] + "-labels.gpkg")).exists():
        return {}
    labels = itlrr.read_labels(file, name)
    return {labels.names[k]: int(np.sum(labels.data == k)) for k in np.unique(labels.data)[1:]}


def mapped(tab):
    """The class of the middle of each field, by the colours on the screen."""
    tab.wait_for_map()
    colors = tab.page.locator("#classes input").evaluate_all("all => all.map(one => one.value)")
    shown = tab.shown("map-layer", *np.mgrid[4:48:8, 4:48:8])
    return np.array([[colors.index("#" + bytes(c[:3]).hex()) + 1 for c in row] for row in shown])


def test_one_image_has_no_strip(start):
    tab = start(FILES[:1])
    for name in ("strip", "flick"):
        expect(tab.page.locator(f"#{name}")).to_be_hidden()
    tab.page.click("#open-export")
    expect(tab.page.locator("#export-all")).to_be_hidden()
    expect(tab.page.locator("#command")).to_contain_text("itlrr classify")


def test_strokes_on_any_image_map_all_and_the_keys_keep_the_tool_and_the_class(start):
    tab = start()
    for k, name in NAMES.items():
        tab.add_class(name)
        image = (k - 1) // 2
        tab.show(FILES[image])
        for row, column in np.argwhere(scan(image)[1][4::8, 4::8] == k)[:3] * 8 + 4:
            tab.stroke((row, column - 1), (row, column))
    tab.press("o", "2", "j", "j")
    assert tab.shown_image() == "c.npy"
    assert np.array_equal(mapped(tab), scan(2)[1][4::8, 4::8])
    tab.click(*np.argwhere(scan(2)[1] == 2)[20])
    strip = tab.strip()
    assert [lines[0] for lines in strip.values()] == ["72 px", "72 px", "1 px"]
    assert all(lines[1].endswith("% sure") for lines in strip.values())
    assert (saved("b.npy"), saved("c.npy")) == ({"fat": 36, "bone": 36}, {"meat": 1})
    thumbnail = tab.page.locator("#images canvas").nth(2)
    colours = "c => [4, 12, 20].map(x => [...c.getContext('2d').getImageData(x, 4, 1, 1).data])"
    before = thumbnail.evaluate(colours)
    tab.page.get_by_label(f"Colour of {NAMES[scan(2)[1][4, 4]]}").fill("#ff00ff")
    tab.strip()
    red, green, blue, _ = thumbnail.evaluate(colours)[0]
    assert (min(red, blue) - green > 100, before[0] != [red, green, blue, 255]) == (True, True)
    tab.open(tab.page.url)
    assert tab.shown_image() == "c.npy"


def test_a_merge_holds_everywhere_and_undo_goes_to_its_image(start):
    tab = start(labelled=(0, 1))
    before = saved("b.npy")
    tab.press("j", "j")
    assert tab.shown_image() == "c.npy"
    tab.press("o")
    tab.click(1, 1)
    tab.show("a.npy")
    tab.change_class("fat", into="meat")
    tab.change_class("bone")
    tab.change_class("tray", "belt")
    tab.wait_until_saved()
    assert (saved("b.npy"), saved("c.npy")) == ({"belt": 18, "meat": 36}, {"belt": 1})
    tab.press(*["Control+z"] * 3)
    tab.wait_until_saved()
    assert (saved("a.npy"), saved("b.npy"), tab.shown_image()) == (before, before, "a.npy")
    tab.press("Control+z")
    assert (tab.shown_image(), tab.counts()["tray"]) == ("c.npy", 36)


def test_the_strip_sorts_by_need_marks_what_is_broken_and_next_goes_across(start):
    np.save("d.npy", with_new_material(3))
    np.save("bands.npy", CUBE[:, :, :5])
    Path("cut.npy").write_bytes(Path("a.npy").read_bytes()[:300])
    tab = start(["a.npy", "cut.npy", "bands.npy", "b.npy", "d.npy"], labelled=(0,))
    strip = tab.strip()
    assert (" cut.npy is truncated" in strip["cut.npy"][0], "5 bands" in strip["bands.npy"][0]) == (
        True,
        True,
    )
    expect(tab.page.locator("#coverage")).to_have_text("on the labelled image")
    tab.press("j")
    assert tab.shown_image() == "b.npy"
    tab.press("w")
    first, _, _, *last = tab.strip()
    assert (first, last) == ("d.npy", ["cut.npy", "bands.npy"])
    tab.add_class("glove")
    tab.press("n")
    tab.wait_for_question()
    assert tab.shown_image() == "d.npy"
    expect(tab.page.locator("#question-unknown")).to_be_visible()
    tab.press("5")
    tab.wait_until_saved()
    assert np.argwhere(itlrr.read_labels("d-labels.gpkg", CUBE).data)[:, 0].tolist()[0] < 16
    tab.wait_for_question()
    other = "a.npy" if tab.shown_image() != "a.npy" else "b.npy"
    tab.show(other)
    total = sum(tab.counts().values())
    tab.press("Enter")
    expect(tab.page.locator("#question")).to_be_hidden()
    assert sum(tab.counts().values()) == total


def test_a_first_image_without_data_gives_way_and_each_has_its_own_clusters(start):
    np.save("0.npy", CUBE * np.nan)
    with serving(["0.npy", *FILES]) as server:
        server.wait_until_ready()
        assert (server.ask("settings")["first"], server.ask("class-spectra")["classes"]) == (1, {})
        for image in (1, 2):
            window = {"step": 1, "side": 48, "top": 0, "left": 0}
            found = server.ask("overlay", image=image, count=4, **window)[1]
            pairs = zip(found, scan(image - 1)[1].ravel().tolist(), strict=True)
            assert len(set(pairs)) == 4


def test_the_estimate_says_that_whole_images_were_held_out(start):
    tab = start(labelled=(0, 2))
    expect(tab.page.locator("#coverage")).to_have_text("on an image without labels")
    expect(tab.page.locator("#advice")).to_contain_text("Whole images were held out, of the 2")


def test_a_hurried_change_of_image_leaves_each_stroke_where_it_was_seen(start):
    tab = start()
    tab.add_class("oak")
    release, outlines = tab.hold("view"), tab.hold("superpixels")
    tab.press("j", "j", "k", "s")
    tab.click(20, 20)
    tab.press("b", "[")
    tab.page.mouse.move(*tab.at(2, 2))
    tab.page.mouse.down()
    tab.page.mouse.move(*tab.at(2, 6), steps=4)
    release()
    assert tab.shown_image() == "b.npy"
    tab.page.mouse.move(*tab.at(2, 30), steps=4)
    tab.page.mouse.up()
    tab.stroke((40, 1), (40, 3))
    tab.press("p")
    for corner in ((30, 30), (30, 40), (40, 40)):
        tab.click(*corner)
    tab.show("c.npy")
    tab.press("Enter")
    outlines()
    tab.wait_until_saved()
    regions = itlrr.superpixels(scan(0)[0], round(TRUTH.size / 50), method="mnf", components=7)
    wanted = regions == regions[20, 20]
    wanted[2, 2:7] = True
    assert np.array_equal(itlrr.read_labels("a-labels.gpkg", CUBE).data, wanted)
    assert (saved("b.npy"), saved("c.npy")) == ({"oak": 3}, {})


def test_dates_flick_in_one_view_and_their_change_has_hectares(start):
    classes = TRUTH.copy()
    classes[16:24, 16:24] = TRUTH[16, 16] % 4 + 1
    later = (patchwork(12, classes)[0] * LIGHT)[:, 8:]
    shifted = (30.0, 0.0, GRID[2] + 240, *GRID[3:])
    itlrr.write("2019.tif", itlrr.Cube(CUBE, crs=CRS, transform=GRID))
    itlrr.write("2024.tif", itlrr.Cube(later, crs=CRS, transform=shifted))
    itlrr.write("far.tif", itlrr.Cube(CUBE, crs=CRS, transform=(30.0, 0.0, 1e5, *GRID[3:])))
    tab = start(["2019.tif", "far.tif", "2024.tif"], labelled=(0,))
    expect(tab.page.locator("#flick")).to_be_visible()
    tab.zoom(20, 20, 1)
    tab.press("d")
    assert tab.shown_image() == "2024.tif"
    tab.press("o", str(classes[20, 20]))
    tab.click(20, 20)
    tab.wait_until_saved()
    assert np.argwhere(itlrr.read_labels("2024-labels.gpkg", "2024.tif").data).tolist() == [
        [20, 12]
    ]
    assert sum(saved("2019.tif").values()) == np.count_nonzero(LABELS)
    tab.press("g")
    tab.page.wait_for_selector('#change[aria-busy="false"]')
    kind = f"{NAMES[TRUTH[20, 20]]} to {NAMES[classes[20, 20]]}"
    expect(tab.page.locator("#change-list li")).to_have_text([f"{kind}5.76 ha"])
    for _ in range(2):
        tab.page.wait_for_selector('#overlay-layer[aria-busy="false"]')
        alpha = tab.shown("overlay-layer", *np.mgrid[14:26, 14:26])[:, :, 3]
        assert np.array_equal(alpha > 0, (classes != TRUTH)[14:26, 14:26])
        tab.press("d")
        tab.shown_image()
    tab.page.click("#open-export")
    expect(tab.page.locator("#command")).to_contain_text("itlrr change")
    assert kind in zipfile.ZipFile(tab.export("Change", Path())).read("change.csv").decode()
    tab.press("Escape")
    tab.show("far.tif")
    for name in ("change", "flick"):
        expect(tab.page.locator(f"#{name}")).to_be_hidden()


def test_pinned_spectra_stay_across_images_in_the_models_units(start):
    np.save("b.npy", CUBE * 10_000)
    tab = start(FILES[:2], labelled=(0,))
    tab.strip()

    def line(color):
        """The mean row of the plot at which that colour crosses some of its columns."""
        tab.page.mouse.move(*tab.at(*np.argwhere(TRUTH[5, 7] != TRUTH)[0]))
        for _ in range(200):
            plot = tab.layer("spectrum").astype(int)
            own = (np.abs(plot[:, :, :3] - color).max(axis=2) < 30) & (plot[:, :, 3] > 100)
            if own.sum() > 200:
                return np.array(
                    [np.nonzero(part)[0].mean() for part in np.array_split(own[:, 50:-10], 4, 1)]
                )
        pytest.fail("The pin was never drawn.")

    tab.page.mouse.move(*tab.at(5, 7))
    tab.press("i")
    first = line([255, 122, 217])
    tab.page.mouse.move(*tab.at(5, 7))
    tab.press("j")
    assert tab.shown_image() == "b.npy"
    tab.press("i")
    expect(tab.page.locator("#pins .name")).to_have_text(["a.npy: 5, 7", "b.npy: 5, 7"])
    tab.page.get_by_label("Remove the pin at a.npy").click()
    assert np.ptp(first) > 10
    assert np.allclose(line([77, 255, 240]), first, atol=5)


def test_export_all_and_of_one_image(start):
    tab = start(labelled=(1,))
    tab.page.click("#open-export")
    expect(tab.page.locator("#command")).to_contain_text("--background tray")
    zipfile.ZipFile(tab.export("Export all", Path())).extractall("all")
    wanted = "areas.csv commands.txt labels maps model.itlrr objects.csv report.html"
    assert sorted(file.name for file in Path("all").iterdir()) == wanted.split()
    assert np.mean(itlrr.read_labels("all/maps/c.tif").data == scan(2)[1]) > 0.99
    zipfile.ZipFile(tab.export("Map", Path())).extractall("one")
    assert np.array_equal(
        *(itlrr.read_labels(at).data for at in ("one/a-map.tif", "all/maps/a.tif"))
    )
    for kind in ("Labels", "Model", "Confidence", "Report", "Figure", "Objects"):
        assert tab.export(kind, Path()).stat().st_size


def test_unsaved_edits_follow_a_restart_with_other_images(start, new_tab):
    np.save("new.npy", scan(3)[0])
    with Server(".", *FILES) as server:
        tab = new_tab(server.address)
        tab.add_class("oak")
        tab.stroke((5, 5), (5, 15))
        tab.show("b.npy")
        tab.wait_until_saved()
    tab.stroke((9, 5), (9, 15))
    tab.change_class("oak", "elm")
    tab.page.on("dialog", lambda dialog: dialog.accept())
    with Server(".", "new.npy", "b.npy", "a.npy", port=server.port) as server:
        tab.open(server.address)
        tab.wait_until_saved()
        assert (saved("a.npy"), saved("b.npy")) == ({"elm": 39}, {"elm": 39})
        expect(tab.page.locator("#open-offers")).to_be_hidden()


def test_a_kill_in_the_middle_of_a_merge(start, new_tab, tmp_path):
    """The process ends itself as it is about to change the second file."""
    with itlrr.Project(FILES) as project:
        for image in range(3):
            paint(project, image)
    (tmp_path / "hook").mkdir()
    (tmp_path / "hook" / "sitecustomize.py").write_text(
        "import os\n"
        "from itlrr.labelling.file_edits import FileEdit\n"
        "apply, calls = FileEdit.apply, iter([0])\n"
        "FileEdit.apply = lambda *a: os._exit(9) if next(calls, 1) else apply(*a)\n"
    )
    with Server(".", *FILES, env=os.environ | {"PYTHONPATH": "hook"}) as server:
        tab = new_tab(server.address)
        tab.change_class("fat", into="meat")
        assert server.process.wait(60) == 9
    assert ["fat" in saved(name) for name in FILES] == [False, True, True]
    tab.page.on("dialog", lambda dialog: dialog.accept())
    with Server(".", *FILES, port=server.port) as server:
        server.ask("status")
        assert [saved(name) for name in FILES] == [{"tray": 18, "meat": 36, "bone": 18}] * 3
        tab.open(server.address)
        tab.press("Control+z")
        tab.wait_until_saved()
        assert [saved(name)["fat"] for name in FILES] == [18] * 3
