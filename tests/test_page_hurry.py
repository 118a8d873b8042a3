"""A hurried user leaves no label that they did not mean, and reads no figure that misleads."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from helpers import few_labels, make_scene, read_layer
from playwright.sync_api import expect

import itlrr

pytestmark = pytest.mark.slow

CUBE, TRUTH = make_scene(noise=500)
SCENE = itlrr.Cube(CUBE)
LABELS = itlrr.ClassMap(few_labels(TRUTH), {1: "soil", 2: "oak", 3: "water", 4: "barley"})


@pytest.fixture
def start(open_page):
    return partial(open_page, scene=SCENE, name="scene.npy")


def saved(tab, scene=SCENE):
    tab.wait_until_saved()
    if not (Path("l.gpkg").exists() and len(read_layer("l.gpkg")[0])):
        return np.zeros(scene.shape[:2], int)
    return itlrr.read_labels("l.gpkg", scene).data


def superpixel_at(row, column):
    regions = itlrr.superpixels(CUBE, round(TRUTH.size / 50), method="mnf", components=7)
    return regions == regions[row, column]


def test_names_that_are_typed_in_a_row_are_no_shortcuts(start):
    tab = start()
    tab.page.keyboard.type("awater\nurban\nbare soil")
    tab.page.get_by_role("button", name="Add", exact=True).click()
    tab.page.keyboard.type("pasture\n\no")
    tab.click(5, 5)
    assert tab.counts() == {"water": 0, "urban": 0, "bare soil": 0, "pasture": 1}


def test_a_late_superpixel_takes_its_place_before_later_edits(start):
    tab = start()
    tab.add_class("a")
    tab.add_class("b")
    release = tab.hold("superpixels")
    tab.press("1", "s")
    tab.click(20, 20)
    tab.click(5, 38)
    tab.press("Control+z", "2", "o")
    tab.click(20, 21)
    tab.press("e", "[", "[", "[")
    tab.click(20, 20)
    assert (tab.counts(), tab.page.inner_text("#saved")) == ({"a": 0, "b": 1}, "Saving…")
    release()
    wanted = superpixel_at(20, 20) * 1
    wanted[20, 20:22] = 0, 2
    assert np.array_equal(saved(tab), wanted)
    tab.press("Control+z", "Control+z")
    assert np.array_equal(saved(tab), superpixel_at(20, 20))


def test_a_superpixel_that_never_comes_costs_no_other_edit(start):
    tab, held = start(), []
    tab.page.on("dialog", lambda dialog: dialog.accept())
    tab.press("o")
    tab.click(1, 1)
    tab.page.route("**/api/superpixels", lambda route: held.append(route))
    tab.press("s")
    tab.click(20, 20)
    tab.press("Control+z", "o")
    tab.click(2, 2)
    tab.open(tab.page.url)
    assert np.argwhere(saved(tab)).tolist() == [[1, 1], [2, 2]]


@pytest.mark.parametrize("tool", "beops")
def test_moving_the_view_leaves_no_paint(start, tool):
    tab = start(LABELS)
    page, mouse, touch = tab.page, tab.page.mouse, tab.page.context.new_cdp_session(tab.page)
    (row, column), scale = np.argwhere(LABELS.data[10:25, 10:30])[0] + 10, tab.scale
    x, y = tab.at(row, column)

    def has_moved():
        tab.wait_until_still()
        moved = not np.array_equal(tab.layer("image-layer"), still)
        page.locator("#surface").focus()
        tab.press("f")
        tab.wait_until_still()
        return moved

    def fingers(kind, *offsets):
        points = [{"x": x + dx, "y": y, "id": k} for k, dx in enumerate(offsets)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})

    still = tab.layer("image-layer")
    tab.press(tool)
    for focus in ("#new-name", "#view", "#open-keys"):
        page.locator(focus).focus()
        mouse.move(x, y)
        page.keyboard.down("Space")
        tab.stroke((row, column), (row, column + 5))
        page.keyboard.up("Space")
        assert has_moved()
    mouse.move(x, y)
    mouse.down()
    page.keyboard.down("Space")
    mouse.move(x + 5 * scale, y, steps=3)
    mouse.up()
    page.keyboard.up("Space")
    assert has_moved()
    mouse.dblclick(x, y)
    assert has_moved() == (tool != "p")
    fingers("touchStart", 0)
    fingers("touchMove", -4)
    fingers("touchStart", -4, 60)
    fingers("touchMove", -50, 120)
    fingers("touchEnd")
    assert has_moved()
    assert np.array_equal(saved(tab), LABELS.data)
    expect(page.get_by_label("Undo")).to_be_disabled()
    expect(page.get_by_label("Redo")).to_be_disabled()


def test_a_double_click_on_a_dialogs_button_does_not_reach_the_image(start):
    tab = start(LABELS)
    tab.press("r")
    box = tab.page.locator("#class-dialog [data-close]").bounding_box()
    tab.page.mouse.dblclick(box["x"] + 5, box["y"] + 5)
    expect(tab.page.locator("#class-dialog")).to_be_hidden()
    assert np.array_equal(saved(tab), LABELS.data)


def test_nothing_is_erased_or_painted_unseen(start):
    tab = start(LABELS)
    tab.press("l", "e", "]", "]", "]")
    tab.stroke((5, 5), (30, 40))
    expect(tab.page.locator("#label-layer")).to_be_visible()
    assert np.array_equal(saved(tab), LABELS.data)
    tab.zoom(18, 22, 2)
    tab.press("l", "b")
    tab.stroke((18, 22), (18, 43))
    expect(tab.page.locator("#label-layer")).to_be_visible()
    edge = (tab.box["x"] + tab.box["width"] - tab.corner[0]) / tab.scale
    assert np.argwhere(saved(tab) != LABELS.data)[:, 1].max() == int(edge) < 40


TAPS = """keys => keys.forEach((key, k) => setTimeout(
    () => document.body.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true})), 80 * k
))"""


def ask_next(tab, *keys, quickly=False):
    """The pixel that is asked about after these keys. The page's own timers send quick ones."""
    with tab.page.expect_request("**/api/chances") as asked:
        tab.page.evaluate(TAPS, list(keys)) if quickly else tab.press(*keys)
    tab.wait_for_question()
    return divmod(asked.value.post_data_json["pixel"], tab.shape[1])


def new_labels(tab, before=LABELS.data):
    labels = saved(tab)
    return {tuple(at): labels[tuple(at)] for at in np.argwhere(labels != before).tolist()}


def test_next_takes_one_answer_for_a_double_tap_and_undo_returns_to_the_pixel(start):
    tab = start(LABELS)
    tab.wait_for_map()
    first = ask_next(tab, "n", "1", quickly=True)
    second = ask_next(tab, "2", "2", "Enter", "x", quickly=True)
    assert new_labels(tab) == {first: 2}
    assert ask_next(tab, "Control+z") == first
    assert new_labels(tab) == {}
    names = tab.page.locator("#guesses .name").all_text_contents()
    assert ask_next(tab, *["ArrowDown"] * 4, "ArrowUp", "Enter") == second
    assert [LABELS.name(k) for k in new_labels(tab).values()] == [names[2]]
    tab.press(*["ArrowLeft"] * 20, "1")
    tab.wait_for_question()
    assert list(new_labels(tab)) == [first]


def test_skipped_pixels_stay_away_also_after_a_reload(start):
    tab = start(LABELS)
    tab.wait_for_map()
    asked = [ask_next(tab, "n")]
    for k in range(9):
        if k == 4:
            tab.press("x")
            tab.open(tab.page.url)
            tab.wait_for_map()
        asked.append(ask_next(tab, "n" if k == 4 else "x"))
    apart = np.abs(np.array(asked)[:, None] - asked).max(axis=2)
    assert apart[np.triu_indices(len(asked), 1)].min() > 3


def test_next_keeps_the_users_zoom_and_has_keys_for_many_classes(start):
    cube, truth = make_scene(150, 180, 6)
    labels = np.zeros_like(truth)
    labels[5::10, 7] = np.arange(1, 16)
    tab = start(labels, scene=itlrr.Cube(cube))
    tab.wait_for_map()

    def scale():
        """From the ring, whose radius is 14 and 0.7 of the scale, and whose line is 5 wide."""
        tab.wait_until_still()
        drawn = np.flatnonzero(tab.layer("surface")[:, :, 3].any(axis=0))
        return (np.ptp(drawn) + 1 - 5 - 28) / 1.4

    whole = tab.layer("image-layer")
    ask_next(tab, "n")
    assert scale() == pytest.approx(9, abs=1)
    tab.press("Escape")
    tab.wait_until_still()
    assert np.array_equal(tab.layer("image-layer"), whole)
    pixel = ask_next(tab, "n")
    tab.press("-")
    ask_next(tab, "Shift+C")
    assert scale() == pytest.approx(4.5, abs=1)
    assert saved(tab, cube)[pixel] == 13


def test_the_headline_says_what_it_covers_or_is_not_shown(start, cli):
    cube, truth = make_scene(noise=100)
    tab = start(few_labels(truth, 0.05) * np.isin(truth, (1, 3)), scene=itlrr.Cube(cube))
    tab.wait_for_map()
    share = round(itlrr.classify(cube, saved(tab)).validation.unknown_share)
    assert 20 < share < 50
    expect(tab.page.locator("#coverage")).to_contain_text(f"on the {100 - share}% of the image")
    tab.add_class("part")
    tab.change_class("Class 3")
    tab.press("2", "o")
    for pixel in np.argwhere(truth == 2)[::40]:
        tab.click(*pixel)
    tab.change_class("Class 1")
    tab.add_class("other")
    for pixel in np.argwhere(truth == 4)[::40]:
        tab.click(*pixel)
    expect(tab.page.locator("#advice")).to_contain_text("Under half of the image can be tested")
    expect(tab.page.locator("#accuracy")).to_have_text("Unknown")


def test_labels_from_clusters_give_no_accuracy(start):
    tab = start()
    tab.press("g")
    for k in range(3):
        tab.page.click(f"#cluster-list button >> nth={k}")
        tab.page.keyboard.type(f"urban {k}\n")
    expect(tab.page.locator("#classes .count")).to_have_text(["20"] * 3)
    tab.wait_for_map()
    expect(tab.page.locator("#accuracy")).to_have_text("Unknown")
    expect(tab.page.locator("#advice")).to_contain_text("Labels from clusters test nothing")
    validation = itlrr.classify("scene.npy", "l.gpkg").validation
    assert (validation.interval, validation.from_clusters) == (None, 60)
