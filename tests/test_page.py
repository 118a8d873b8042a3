"""Looking, labelling and being led, in Chromium with a real mouse and real keys."""

import shlex
import zipfile
from functools import partial
from pathlib import Path

import geopandas
import numpy as np
import pytest
from helpers import CRS, GRID, few_labels, make_scene
from labelling import serving
from matplotlib.path import Path as Outline
from playwright.sync_api import expect
from scipy.ndimage import binary_dilation

import itlrr

pytestmark = pytest.mark.slow

CUBE, TRUTH = make_scene(noise=500)
SCENE = itlrr.Cube(CUBE, np.linspace(400, 900, 21), crs=CRS, transform=GRID)
LABELS = itlrr.ClassMap(few_labels(TRUTH), {1: "soil", 2: "oak", 3: "water", 4: "barley"})
EVERY_PIXEL = np.indices(TRUTH.shape)
NAME = "<img src=x onerror=alert(1)> & 水"


@pytest.fixture
def start(open_page):
    return partial(open_page, scene=SCENE)


def saved(tab, scene=SCENE):
    tab.wait_until_saved()
    return itlrr.read_labels("l.gpkg", scene)


def colours(image):
    table = np.zeros((max(image.colors) + 1, 4), int)
    table[list(image.colors)] = [(*colour, 255) for colour in image.colors.values()]
    return table[image.data]


def stamped(window, size):
    """A round brush along some pixels."""
    path = np.zeros(TRUTH.shape, bool)
    path[window] = True
    return binary_dilation(path, np.hypot(*(np.indices((size, size)) - size // 2)) <= size / 2)


@pytest.mark.parametrize(("density", "doublings"), [(1, 0), (2, 1), (1.25, -1), (1, 2)])
def test_what_is_painted_is_what_is_saved_at_any_zoom(start, density, doublings):
    tab, wanted = start(density=density), 0 * TRUTH
    tab.zoom(18, 22, doublings)
    tab.add_class("a")
    tab.stroke((15, 17), (15, 27), (19, 27))
    wanted[stamped(np.s_[15, 17:28], 3) | stamped(np.s_[15:20, 27], 3)] = 1
    tab.add_class("b")
    tab.press("]", "]")
    tab.stroke((20, 18), (20, 19))
    wanted[stamped(np.s_[20, 18:20], 7)] = 2
    tab.press("e", "[", "[", "[")
    tab.stroke((14, 15), (20, 21))
    wanted[np.arange(14, 21), np.arange(15, 22)] = 0
    tab.press("1", "o")
    tab.click(21, 25)
    wanted[21, 25] = 1
    assert np.array_equal(saved(tab).data, wanted)
    assert tab.counts() == {"a": np.sum(wanted == 1), "b": np.sum(wanted == 2)}
    near = np.s_[14:22, 16:29]
    on_screen = tab.shown("label-layer", EVERY_PIXEL[0][near], EVERY_PIXEL[1][near])
    assert np.array_equal(on_screen, colours(saved(tab))[near])
    size = tab.layer("map-layer").shape[1::-1]
    assert np.allclose(size, np.array([tab.box["width"], tab.box["height"]]) * density, atol=1)


def test_polygons_superpixels_and_strokes_over_the_edge(start):
    tab, wanted = start(), 0 * TRUTH
    expect(tab.page.locator("#hint")).to_contain_text("To begin, add a class")
    tab.stroke((1, 41), (1, 47), (-0.9, 47))
    wanted[stamped(np.s_[1, 41:], 3)] = 1
    expect(tab.page.locator("#hint")).to_contain_text("Add a second class")
    tab.add_class("field")
    corners = [(3.3, 2.2), (5.6, 17.7), (9.2, 8.4), (16.7, 12.3), (13.4, -1.7)]
    tab.press("p")
    for corner in [(30, 30), (33, 30), (33, 35)]:
        tab.click(*corner)
    tab.press("Escape")
    for corner in [*corners[:-1], (30, 2), (30, 9)]:
        tab.click(*corner)
    tab.press("Backspace", "Control+z")
    tab.page.mouse.dblclick(*tab.at(*corners[-1]))
    inside = Outline(corners).contains_points(EVERY_PIXEL.reshape(2, -1).T)
    wanted[inside.reshape(TRUTH.shape)] = 2
    assert np.array_equal(saved(tab).data, wanted)

    tab.press("s", "]")
    regions = itlrr.superpixels(CUBE, round(TRUTH.size / 100), method="mnf", components=7)
    region = regions == regions[28, 30]
    with tab.page.expect_response("**/superpixels"):
        tab.page.mouse.move(*tab.at(28, 30))
    tab.frames(4)
    outline, box = np.argwhere(tab.layer("surface")[:, :, 3]), np.argwhere(region)
    corner = tab.corner[::-1] - [tab.box["y"], tab.box["x"]]
    found = (np.array([outline.min(0), outline.max(0)]) - corner) / tab.scale
    assert np.allclose(found, [box.min(0), box.max(0) + 1], atol=0.3)
    tab.click(28, 30)
    wanted[region] = 2
    expect(tab.page.locator("#classes .count").last).to_have_text(str(np.sum(wanted == 2)))
    assert np.array_equal(saved(tab).data, wanted)


def test_every_change_of_a_class_can_be_undone_also_after_a_reload(start):
    tab = start(LABELS, name="&amp;.tif")
    page = tab.page

    def state():
        labels = saved(tab)
        return labels.data.tolist(), labels.names, labels.colors, tab.counts()

    states = [state()]
    tab.press("r")
    page.get_by_label("Name", exact=True).fill("OAK")
    tab.press("Enter")
    assert (
        page.locator("#class-name").evaluate("box => box.validationMessage").startswith("Another")
    )
    page.get_by_label("Name", exact=True).fill(NAME)
    tab.press("Enter")
    states.append(state())
    page.get_by_label("Colour of oak").fill("#123456")
    states.append(state())
    page.get_by_label("Change water").click()
    page.get_by_label("Merge into").select_option("oak")
    page.get_by_role("button", name="Merge", exact=True).click()
    states.append(state())
    page.get_by_label("Change barley").click()
    page.get_by_role("button", name="Delete").click()
    states.append(state())
    assert states[-1][0] == np.choose(LABELS.data, [0, 1, 2, 2, 0]).tolist()
    assert (states[-1][1], states[-1][2][2]) == ({1: NAME, 2: "oak"}, (0x12, 0x34, 0x56))
    tab.stroke((2, 2), (30, 40))
    states.append(state())
    assert (page.locator("img, h1 *").count(), page.inner_text("h1")) == (0, "&amp;.tif")

    tab.open(page.url)
    for wanted in states[-2::-1]:
        tab.press("Control+z")
        assert state() == wanted
    expect(page.get_by_label("Undo")).to_be_disabled()
    for wanted in states[1:]:
        page.get_by_label("Redo").click()
        assert state() == wanted


def test_the_map_follows_each_stroke_and_is_that_of_the_command(start, cli):
    tab = start(bands="2-20")
    page = tab.page
    for name, pixels in {"soil": [(3, 3), (9, 6)], "water": [(3, 35), (9, 38)]}.items():
        tab.add_class(name)
        tab.stroke(*pixels)
    expect(page.locator("#advice")).to_contain_text("Each class lies in one patch")
    tab.stroke((14, 40), (15, 30))
    tab.wait_for_map()
    expect(page.locator("#advice")).to_contain_text(
        "Not validated: soil. Paint it in a second place"
    )
    tab.press("1")
    tab.stroke((14, 3), (15, 9))
    tab.add_class("oak")
    tab.stroke((32, 3), (30, 12))
    tab.stroke((33, 18), (30, 20))
    tab.wait_for_map()
    wanted = itlrr.classify(SCENE, saved(tab), bands="2-20")
    assert np.array_equal(tab.shown("map-layer", *EVERY_PIXEL), colours(wanted.map))
    low, high = wanted.validation.interval
    expect(page.locator("#interval")).to_have_text(
        f"likely {np.floor(low):.0f} to {np.ceil(high):.0f}%"
    )
    assert abs(int(page.inner_text("#accuracy")[:-1]) - wanted.scores.oa.mean) < 1

    page.mouse.move(*tab.at(20, 7))
    expect(page.locator("#position")).to_have_text("row 20, column 7")
    expect(page.locator("#coordinates")).to_have_text(f"366225, 5808385 ({CRS})")
    name, sure = wanted.map.name(wanted.map.data[20, 7]), 100 * wanted.confidence[20, 7]
    expect(page.locator("#pixel-class")).to_have_text(f"{name}{sure:.0f}% sure")
    plot = tab.layer("spectrum").reshape(-1, 4)
    for colour in [(255, 255, 255), *wanted.map.colors.values()]:
        assert np.sum(np.abs(plot[plot[:, 3] > 0, :3] - colour).max(axis=1) < 30) > 50

    tab.press("c")
    green = tab.shown("map-layer", *EVERY_PIXEL)[:, :, 1]
    assert np.corrcoef(green.ravel(), wanted.confidence.ravel())[0, 1] > 0.97
    tab.press("c", "m", "l")
    for layer in ("#map-layer", "#label-layer"):
        expect(page.locator(layer)).to_be_hidden()
    page.get_by_label("opacity").fill("0.2")
    expect(page.locator("#map-layer")).to_be_visible()
    expect(page.locator("#map-layer")).to_have_css("opacity", "0.2")

    page.get_by_role("button", name="Export…").click()
    zipfile.ZipFile(tab.export("Map", Path())).extractall("page")
    assert cli(*shlex.split(page.inner_text("#command"))[1:])[0] == 0
    for folder in ("page", "."):
        assert np.array_equal(itlrr.read_labels(f"{folder}/scene-map.tif"), wanted.map)


def test_a_slow_answer_stops_no_painting_and_never_shows_last(start):
    tab, held = start(LABELS), []
    tab.wait_for_map()
    before, corner = tab.layer("map-layer"), tab.corner.copy()
    tab.page.route("**/api/map", lambda route: held.append((route, route.fetch())))
    tab.stroke((30, 30), (33, 40))
    while not held:
        tab.frames()
    tab.press("2")
    tab.stroke((3, 25), (8, 40))
    labels = saved(tab)
    assert (len(held), labels.data[3, 25]) == (1, 2)
    assert np.array_equal(tab.layer("map-layer"), before)
    for k in range(2):
        while len(held) <= k:
            tab.frames()
        assert tab.page.get_attribute("#map-layer", "aria-busy") == "true"
        held[k][0].fulfill(response=held[k][1])
    tab.wait_for_map()
    assert np.array_equal(
        tab.shown("map-layer", *EVERY_PIXEL), colours(itlrr.classify(SCENE, labels).map)
    )
    tab.find_image()
    assert np.array_equal(tab.corner, corner)


def test_views_contrast_and_panning(start):
    tab = start()
    page = tab.page

    def shown():
        return tab.shown("image-layer", *EVERY_PIXEL)[:, :, :3].astype(float)

    def stretched(bands):
        low, high = np.percentile(CUBE[:, :, bands], (2, 98), axis=(0, 1))
        return 255 * np.clip((CUBE[:, :, bands] - low) / (high - low), 0, 1)

    assert np.allclose(shown(), stretched([10, 6, 3]), atol=1)
    # Crisp pixels have no colours between theirs.
    assert len(np.unique(tab.layer("image-layer").reshape(-1, 4), axis=0)) <= TRUTH.size + 1
    tab.press("v")
    tab.wait_for_image()
    assert np.allclose(shown(), stretched([18, 10, 6]), atol=1)
    tab.press("v")
    tab.wait_for_image()
    centred = CUBE.reshape(-1, 21) - CUBE.mean(axis=(0, 1))
    first = np.linalg.svd(centred, full_matrices=False)[0][:, 0]
    assert abs(np.corrcoef(first, shown()[:, :, 0].ravel())[0, 1]) > 0.99
    page.get_by_label("How the image is shown").select_option("Choose bands…")
    page.get_by_role("combobox", name="Red").select_option("900 nm (21)")
    tab.wait_for_image()
    assert np.allclose(usual := shown(), stretched([20, 6, 3]), atol=1)
    page.get_by_label("Contrast").fill("1")
    assert np.allclose(shown(), np.clip(2 * usual - 127.5, 0, 255), atol=2)

    corner = tab.corner + np.array([2, 0]) * tab.scale
    tab.stroke((9, 9), (9, 10), button="right")
    page.keyboard.down("Space")
    tab.stroke((9, 9), (9, 10))
    page.keyboard.up("Space")
    tab.find_image()
    assert np.allclose(tab.corner, corner, atol=1.5)
    assert tab.counts() == {}
    page.mouse.move(*tab.at(9, 9))
    page.mouse.down()
    tab.press("ArrowLeft")
    page.mouse.move(*tab.at(9, 8.9))
    page.mouse.up()
    assert tab.counts() == {"Class 1": 9}


def test_each_class_has_its_figure_and_unknown_ground_can_be_shown(new_tab, tmp_path):
    labels = few_labels(TRUTH, 0.03) * (TRUTH < 3)
    labels[tuple(np.argwhere(TRUTH == 3)[50])] = 3
    wanted = itlrr.classify(SCENE, labels, unknown=True)
    itlrr.write(tmp_path / "scene.tif", SCENE)
    with serving(tmp_path / "scene.tif", labels) as client:
        tab = new_tab(client.address)
        tab.wait_for_map()
        users, producers = wanted.validation.users, wanted.scores.per_class
        figures = [f"{int(min(users[k], producers[k].mean))}%" for k in (1, 2)]
        expect(tab.page.locator("#classes .figure")).to_have_text([*figures, "\u26a0\ufe0e"])
        share = round(wanted.validation.unknown_share)
        expect(tab.page.locator("#advice")).to_contain_text(f"{share}% of the image is unlike")
        assert tab.shown("map-layer", *EVERY_PIXEL)[:, :, :3].any(axis=2).all()
        tab.press("u")
        tab.frames()
        tab.wait_for_map()
        black = (tab.shown("map-layer", *EVERY_PIXEL) == (0, 0, 0, 255)).all(axis=2)
        assert np.array_equal(black, wanted.unknown)
        tab.page.mouse.move(*tab.at(*np.argwhere(wanted.unknown)[-1]))
        expect(tab.page.locator("#pixel-class")).to_have_text("Unknown: unlike every label")
        tab.page.locator("#open-export").click()
        expect(tab.page.locator("#command")).to_contain_text("--unknown")
        tab.page.locator("#format").select_option(".gpkg")
        exported = itlrr.read_labels(tab.export("Map", tmp_path), SCENE, field="code")
        assert np.array_equal(exported.data, wanted.map.data)
        tab.press("Escape", "n")
        expect(tab.page.locator("#question-unknown")).to_be_visible()


def test_next_flies_to_a_pixel_and_one_key_answers(start):
    tab = start(LABELS)
    page, wanted = tab.page, LABELS.data.copy()
    pixels = itlrr.suggest(SCENE, LABELS, 8).tolist()
    chances = itlrr.classify(SCENE, LABELS, probabilities=True).probabilities.data[tuple(pixels[0])]
    tab.wait_for_map()
    for k, key in enumerate(["n", "Enter", "x", "3"]):
        tab.press(key)
        expect(page.locator("#position")).to_have_text("row {}, column {}".format(*pixels[k]))
        page.wait_for_selector('#question[aria-busy="false"]')
        if k == 0:
            first = page.locator("#guesses button").first
            expect(first).to_contain_text(
                f"{LABELS.name(chances.argmax() + 1)}{100 * chances.max():.0f}%"
            )
    wanted[tuple(pixels[0])], wanted[tuple(pixels[2])] = chances.argmax() + 1, 3
    tab.wait_until_still()
    marker = tab.layer("surface")[:, :, 3]
    assert np.allclose(np.argwhere(marker).mean(axis=0), np.array(marker.shape) / 2, atol=2)
    tab.press("Escape")
    expect(page.locator("#question")).to_be_hidden()
    assert np.array_equal(saved(tab).data, wanted)
    assert geopandas.read_file("l.gpkg", layer="labels")["suggested"].sum() == 2


def test_a_large_image_is_read_and_mapped_at_the_screens_step(start):
    cube, truth = make_scene(900, 2400, 3, noise=60)
    tab = start(scene=cube, name="large.npy", method="raw", classifier="blend")
    asked = []
    tab.page.on("request", lambda r: r.url.endswith("/map") and asked.append(r.post_data_json))
    tab.press("]", "]")
    for name, pixel in {"a": (100, 100), "b": (100, 1500)}.items():
        tab.add_class(name)
        tab.stroke(pixel)
    tab.wait_for_map()
    assert {question["step"] for question in asked} == {4}
    labels = saved(tab, cube)
    assert tab.counts() == {"a": np.sum(labels.data == 1), "b": np.sum(labels.data == 2)}
    assert np.allclose(np.argwhere(labels.data == 2).mean(axis=0), (100, 1500), atol=3)
    assert np.count_nonzero(tab.layer("label-layer")[:, :, 3]) > 50
    asked.clear()
    tab.zoom(200, 1010, 4)
    tab.wait_for_map()
    cells = {
        at
        for one in asked
        if one["step"] == 1
        for at in zip(one["rows"], one["columns"], strict=True)
    }
    assert 0 < len(cells) * 64**2 < truth.size / 4
    window = np.s_[180:220, 990:1030]
    wanted = itlrr.Session(cube, "raw").classify(labels, classifier="blend", window=window).map
    assert len(np.unique(truth[window])) == 2
    found = tab.shown("map-layer", *np.mgrid[window])
    # The test knows where the image lies only to within a pixel of the first view.
    assert np.mean((found == colours(wanted)).all(axis=2)) > 0.9


def test_controls_have_names_a_visible_focus_and_room(start):
    tab = start(itlrr.ClassMap(np.arange(TRUTH.size).reshape(TRUTH.shape) % 17, {1: "long " * 30}))
    page = tab.page
    nameless = """[...document.querySelectorAll("button, input, select")].filter((one) =>
        !(one.ariaLabel || one.labels.length ||
          (one.matches("button") && /\\w/.test(one.textContent)))
    ).map((one) => one.outerHTML)"""
    assert page.evaluate(nameless) == []
    for _ in range(25):
        tab.press("Tab")
        assert page.evaluate("getComputedStyle(document.activeElement).outlineStyle") == "solid"
    assert tab.box["width"] * tab.box["height"] > 0.65 * 1280 * 720
    for name in ("open-export", "next", "spectrum", "show-confidence", "new-name"):
        expect(page.locator(f"#{name}")).to_be_in_viewport(ratio=1)
    tab.press("?")
    expect(page.locator("#keys")).to_contain_text("Superpixel")


def test_clusters_and_anomalies_show_before_any_label_and_a_cluster_starts_a_class(start):
    tab = start()
    tab.press("g")
    tab.page.fill("#cluster-count", "3")
    tab.page.press("#cluster-count", "Enter")
    expect(tab.page.locator("#cluster-list button")).to_have_count(3)
    tab.page.wait_for_selector('#overlay-layer[aria-busy="false"]')
    wanted = itlrr.cluster(SCENE, 3).map
    assert np.array_equal(tab.shown("overlay-layer", *EVERY_PIXEL), colours(wanted))
    tab.page.click("#cluster-list button >> nth=1")
    tab.page.fill("#cluster-name", NAME)
    held = []
    tab.page.route("**/api/examples", lambda route: held.append(route))
    with tab.page.expect_request("**/api/examples"):
        tab.page.press("#cluster-name", "Enter")
    tab.page.click("#cluster-list button >> nth=0")
    tab.page.fill("#cluster-name", "typed before the answer came")
    while not held:
        tab.frames()
    held[0].continue_()
    expect(tab.page.locator("#toast")).to_contain_text(NAME)
    expect(tab.page.locator("#cluster-name")).to_have_value("typed before the answer came")
    tab.page.click("#cluster-list button >> nth=0")
    tab.page.focus("#surface")
    labels = saved(tab)
    assert (labels.names, wanted.data[labels.data > 0].tolist()) == ({1: NAME}, [2] * 20)
    assert labels.colors == {1: wanted.colors[2]}
    tab.press("g")
    tab.page.wait_for_selector('#overlay-layer[aria-busy="false"]')
    green = tab.shown("overlay-layer", *EVERY_PIXEL)[:, :, 1]
    assert (
        np.diff(green.flat[np.argsort(itlrr.detect(SCENE).scores, None)].astype(int)) >= 0
    ).all()
    assert np.ptp(green) > 20
    tab.press("g")
    assert not tab.layer("overlay-layer").any()


def test_the_librarys_closest_spectrum_is_laid_over_the_cursors(start):
    means = itlrr.spectra(SCENE, TRUTH).spectra / 1e4
    tab = start(library=itlrr.SpectralLibrary(means, ["a", "b", "c", NAME], SCENE.wavelengths))
    tab.page.mouse.move(*tab.at(30, 40))
    expect(tab.page.locator("#reference-text")).to_contain_text(NAME)
    drawn = (tab.layer("spectrum")[:, :, :3] == (255, 209, 102)).all(axis=2)
    assert drawn.any(axis=0).mean() > 0.3
    tab.page.select_option("#reference", "none")
    expect(tab.page.locator("#reference-text")).to_be_hidden()


def test_an_index_is_shown_with_its_scale_and_a_missing_band_is_explained(start):
    tab = start()
    page, field = tab.page, tab.page.get_by_label("An index, or a formula")

    def is_shown(text):
        values = itlrr.index(SCENE, text).data[:, :, 0]
        low, high = np.percentile(values, (2, 98))
        scale = page.locator("#index-low"), page.locator("#index-high")
        expect(scale[1]).to_contain_text(f"{high:.3f}"[:3])
        tab.wait_for_image()
        ends = [float(one.text_content()) for one in scale]
        green = tab.shown("image-layer", *EVERY_PIXEL)[:, :, 1]
        ramp = np.interp(values, np.linspace(low, high, 5), [0x01, 0x52, 0x91, 0xC9, 0xE7])
        is_alike = np.allclose(green, ramp, atol=4)
        return is_alike and np.allclose(ends, [low, high], atol=0.02 * (high - low))

    usual = tab.shown("image-layer", *EVERY_PIXEL)
    page.get_by_label("How the image is shown").select_option("Index…")
    expect(field).to_have_value("NDVI")
    assert is_shown("NDVI")
    field.fill("10 * R850 / R500")
    field.press("Enter")
    assert is_shown("10 * R850 / R500")
    field.fill("NBR")
    field.press("Enter")
    expect(page.locator("#toast")).to_contain_text("NBR needs a band from 2080")
    expect(page.locator("#index-scale")).to_be_hidden()
    tab.wait_for_image()
    assert np.array_equal(tab.shown("image-layer", *EVERY_PIXEL), usual)


def test_a_large_view_gets_a_preview_that_says_so_and_then_the_map(start):
    cube, truth = make_scene(1500, 1500, 4, noise=150)
    scene = itlrr.Cube(cube, crs=CRS, transform=GRID)
    tab, badge = start(scene=scene), "Preview, from each pixel's spectrum alone."
    tab.page.set_default_timeout(120_000)
    release = tab.hold("map")
    for name, corner in (("a", (100, 100)), ("b", (1300, 100))):
        tab.add_class(name)
        tab.stroke(corner, np.add(corner, (40, 200)))
    tab.page.wait_for_selector('#map-layer[data-preview]:not([data-preview=""])', state="attached")
    expect(tab.page.get_by_text(badge)).to_be_visible()
    labels, places = saved(tab, scene), tuple(np.mgrid[2:1500:12, 2:600:12])
    wanted = colours(itlrr.ClassMap(np.minimum(truth, 2), colors=labels.colors))[places]
    assert (tab.shown("map-layer", *places) == wanted).all(axis=2).mean() > 0.8

    tab.page.click("#open-export")
    whole = itlrr.classify(scene, labels).map
    with zipfile.ZipFile(tab.export("Map", Path())) as archive:
        assert np.array_equal(itlrr.read_labels(archive.extract("scene-map.tif")).data, whole.data)
    tab.press("Escape")
    release()
    tab.wait_for_map()
    expect(tab.page.get_by_text(badge)).to_be_hidden()
    assert (tab.shown("map-layer", *places) == colours(whole)[places]).all(axis=2).mean() > 0.99
