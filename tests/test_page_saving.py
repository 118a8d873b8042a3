"""No work is lost to a second tab, a dead server, a full disk or a proxy."""

import json
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import psutil
import pytest
from helpers import few_labels, make_scene, read_layer
from labelling import Server, serving
from playwright.sync_api import expect

import itlrr
from itlrr.core.runtime.fingerprints import fingerprint
from itlrr.io.labels.painted_record import Record

pytestmark = pytest.mark.slow

CUBE, TRUTH = make_scene()


def saved(folder):
    """The name of each class, and the rows that it is painted on."""
    if not len(read_layer(folder / "c-labels.gpkg")[0]):
        return {}
    labels = itlrr.read_labels(folder / "c-labels.gpkg", CUBE)
    return {
        name: np.flatnonzero(labels.data[:, 10] == k).tolist() for k, name in labels.names.items()
    }


def line(tab, row):
    """Three rows, about this one."""
    tab.stroke((row, 5), (row, 15))


@pytest.fixture
def folder(tmp_path):
    np.save(tmp_path / "c.npy", CUBE)
    return tmp_path


def offers(tab):
    expect(tab.page.locator("#offers")).to_be_visible()
    return tab.page.locator("#offer-list li").all_text_contents()


def counts_become(tab, *counts):
    expect(tab.page.locator("#classes .count")).to_have_text(list(map(str, counts)))


def test_two_tabs_keep_each_others_work_and_a_clash_is_offered(folder, new_tab):
    with serving(folder / "c.npy") as server:
        first, second = new_tab(server.address), new_tab(server.address)
        second.page.route("**/api/*", lambda route: route.abort())
        for tab, name, row in ((first, "soil", 3), (second, "oak", 4)):
            tab.add_class(name)
            line(tab, row)
        line(second, 20)
        first.wait_until_saved()
        second.page.unroute("**/api/*")
        for tab in (first, second):
            counts_become(tab, 39, 39)
        assert saved(folder) == {"soil": [2, 3, 4], "oak": [19, 20, 21]}
        assert offers(second) == ["Label 39 pixels as oak"]
        second.page.get_by_role("button", name="Later").click()
        second.open(server.address)
        second.page.get_by_role("button", name="Apply here").click()
        counts_become(first, 13, 78)
        first.press("Control+z")
        counts_become(second, 0, 78)
        assert saved(folder) == {"oak": [3, 4, 5, 19, 20, 21]}
        second.press("Control+z", "Control+z")
        second.wait_until_saved()
        assert saved(folder) == {"soil": [3, 4]}
        expect(second.page.locator("#open-offers")).to_be_hidden()


def test_undo_leaves_what_another_tab_did_to_the_classes(folder, new_tab):
    with serving(folder / "c.npy") as server:
        first, second = new_tab(server.address), new_tab(server.address)

        def legend():
            first.wait_until_saved()
            return [
                (one["name"], one["color"] == "#123456")
                for one in server.ask("labels")["edit"]["classes"]
            ]

        def names_become(tab, *names):
            expect(tab.page.locator("#classes .name")).to_have_text(list(names))

        for name in ("one", "two", "three"):
            first.add_class(name)
        line(first, 3)
        first.press("2")
        line(first, 3)
        first.page.get_by_label("Colour of one").fill("#123456")
        first.change_class("two", "zwei")
        names_become(second, "one", "zwei", "three")
        second.change_class("one", "eins")
        second.change_class("zwei", "deux")
        second.change_class("three")
        names_become(first, "eins", "deux")
        assert legend() == [("eins", True), ("deux", False)]
        first.press(*["Control+z"] * 3)
        assert (legend(), saved(folder)) == ([("eins", False), ("deux", False)], {})
        first.press(*["Control+z"] * 4)
        assert legend() == [("eins", False), ("deux", False)]
        expect(first.page.get_by_label("Undo")).to_be_disabled()


def test_an_undo_that_meets_unseen_work_is_not_forced(folder, new_tab):
    with serving(folder / "c.npy") as server:
        first, second = new_tab(server.address), new_tab(server.address)
        first.add_class("soil")
        counts_become(second, 0)
        first.wait_until_saved()
        release = first.hold("*")
        line(second, 3)
        second.wait_until_saved()
        first.press("Control+z")
        release()
        assert offers(first) == ["Delete soil, with its labels"]
        first.page.get_by_role("button", name="Discard").click()
        first.open(server.address)
        expect(first.page.locator("#offers")).to_be_hidden()
        assert saved(folder) == {"soil": [2, 3, 4]}


def paint_without_server(folder, new_tab):
    """Leaves soil in the file, and oak in the browser. Returns the tab and the port."""
    with Server(folder, "c.npy") as server:
        tab = new_tab(server.address)
        tab.page.on("dialog", lambda dialog: dialog.accept())
        tab.add_class("soil")
        line(tab, 3)
        tab.wait_until_saved()
    expect(tab.page.locator("#saved")).to_have_text("Not connected")
    tab.add_class("oak")
    line(tab, 9)
    expect(tab.page.get_by_role("alert")).to_contain_text("not answer. 2 unsaved edits are kept")
    expect(tab.page.locator("#saved")).to_have_text("Not saved")
    return tab, server.port


def test_unsent_edits_and_the_history_reach_their_own_folder_and_no_copy(folder, new_tab):
    tab, port = paint_without_server(folder, new_tab)
    copy = shutil.copytree(folder, folder / "copy")
    with Server(copy, "c.npy", port=port) as other:
        tab.open(other.address)
        assert offers(tab) == ["Add the class oak", "Label 39 pixels as oak"]
        expect(tab.page.locator("#offers-reason")).to_contain_text(str(folder / "c-labels.gpkg"))
        expect(tab.page.get_by_label("Undo")).to_be_disabled()
        tab.press("Control+z")
        tab.wait_until_saved()
        assert saved(copy) == {"soil": [2, 3, 4]}
    with Server(folder, "c.npy", port=port) as again:
        tab.open(again.address)
        tab.wait_until_saved()
        assert saved(folder) == {"soil": [2, 3, 4], "oak": [8, 9, 10]}
        tab.press(*["Control+z"] * 3)
        tab.wait_until_saved()
        assert (saved(folder), tab.counts()) == ({}, {"soil": 0})


def test_old_unsent_edits_are_offered_and_not_replayed_over_later_work(folder, new_tab):
    tab, port = paint_without_server(folder, new_tab)
    tab.page.close()
    with Server(folder, "c.npy", port=port) as again:
        again.paint(np.isin(np.indices(TRUTH.shape)[0], (10, 30)) * 5, {5: "Oak"})
        tab = new_tab(again.address)
        assert len(offers(tab)) == 2
        tab.wait_until_saved()
        assert saved(folder) == {"soil": [2, 3, 4], "Oak": [10, 30]}
        tab.page.get_by_role("button", name="Apply here").click()
        tab.wait_until_saved()
        assert saved(folder) == {"soil": [2, 3, 4], "Oak": [8, 9, 10, 30]}


def test_an_open_tab_follows_its_file_to_a_new_server(folder, new_tab):
    tab, port = paint_without_server(folder, new_tab)
    with Server(folder, "c.npy", port=port) as again:
        new_tab(again.address).wait_until_saved()
        tab.page.wait_for_url(again.address)
        counts_become(tab, 39, 39)
        assert saved(folder) == {"soil": [2, 3, 4], "oak": [8, 9, 10]}
        tab.wait_for_image()
        tab.press("Control+z")
        counts_become(tab, 39, 0)


def test_what_release_0_3_0_left_in_the_browser_is_offered(folder, new_tab):
    label = {"key": "k", "id": 1, "name": "oak", "color": "#123456"}
    paints = [{"label": label, "suggested": False, "runs": [10, 1]}]
    entry = {"classes": [], "paints": paints, "removed": [], "tab": "t", "number": 1, "time": 1}
    record = Record.of(itlrr.Cube(CUBE))
    identity = fingerprint(record.shape, None, record.sample, "c-labels.gpkg")
    with serving(folder / "c.npy") as server:
        tab = new_tab(server.address)
        item = [f"itlrr {identity} edit t 1", json.dumps(entry)]
        tab.page.evaluate("item => localStorage.setItem(...item)", item)
        tab.open(server.address)
        tab.page.get_by_role("button", name="Apply here").click()
        tab.wait_until_saved()
        assert saved(folder) == {"oak": [0]}


def test_a_refused_edit_is_kept(folder, new_tab):
    with serving(folder / "c.npy") as server:
        tab = new_tab(server.address)
        tab.add_class("soil")
        tab.wait_until_saved()
        tab.page.route("**/api/edit", lambda r: r.fulfill(status=413, body="Too large."), times=1)
        line(tab, 3)
        line(tab, 9)
        assert offers(tab) == ["Label 39 pixels as soil"]
        expect(tab.page.locator("#offers-reason")).to_have_text("Too large.")
        tab.wait_until_saved()
        assert saved(folder) == {"soil": [8, 9, 10]}


def test_saved_is_true_of_a_file_that_is_deleted_damaged_or_moved(tmp_path, new_tab):
    (folder := tmp_path / "here").mkdir()
    np.save(folder / "c.npy", CUBE)
    file = folder / "c-labels.gpkg"
    with Server(folder, "c.npy") as server:
        server.wait_until_ready()
        tab = new_tab(server.address)
        tab.page.on("dialog", lambda dialog: dialog.accept())
        line(tab, 3)
        tab.wait_for_map()
        file.unlink()
        expect(tab.page.locator("#toast")).to_contain_text("was written again")
        assert saved(folder) == {"Class 1": [2, 3, 4]}
        file.write_bytes(b"")
        expect(tab.page.locator("#saved")).to_have_text("Not saved")
        expect(tab.page.get_by_role("alert")).to_contain_text("damaged")
        file.rename(folder / "kept")
        tab.wait_until_saved()
        assert saved(folder) == {"Class 1": [2, 3, 4]}

        moved = folder.rename(tmp_path / "there")
        expect(tab.page.get_by_role("alert")).to_contain_text("has been moved or renamed")
        expect(tab.page.locator("#saved")).to_have_text("Not saved")
        line(tab, 9)
        moved.rename(folder)
        tab.wait_until_saved()
        folder.rename(moved)
        line(tab, 20)
        expect(tab.page.get_by_role("alert")).to_contain_text("1 unsaved edit is kept")
    assert not folder.exists()
    with Server(moved, "c.npy", port=server.port) as again:
        tab.open(again.address)
        tab.page.get_by_role("button", name="Apply here").click()
        tab.wait_until_saved()
        assert saved(moved) == {"Class 1": [2, 3, 4, 8, 9, 10, 19, 20, 21]}


def test_an_answer_that_is_lost_does_not_repeat_the_edit(folder, new_tab):
    with serving(folder / "c.npy") as server:
        tab = new_tab(server.address)
        tab.add_class("soil")
        tab.wait_until_saved()

        def lose(route):
            route.fetch()
            server.paint(np.eye(36, 44, 7, int) * 5)
            route.abort()

        tab.page.route("**/api/edit", lose, times=1)
        line(tab, 3)
        expect(tab.page.locator("#classes .count")).to_have_text(["36", "36"])
        tab.wait_until_saved()
        assert saved(folder) == {"soil": [2, 4], "kind 5": [3]}


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux can limit another process's files")
def test_a_full_disk_is_reported_and_loses_nothing(folder, new_tab):
    with Server(folder, "c.npy") as server:
        tab, process = new_tab(server.address), psutil.Process(server.process.pid)
        server.wait_until_ready()
        tab.page.on("dialog", lambda dialog: dialog.accept())
        for row, wanted in ((3, [2, 3, 4]), (9, [2, 3, 4, 8, 9, 10])):
            before = saved(folder) if row > 3 else None
            process.rlimit(psutil.RLIMIT_FSIZE, (5000, psutil.RLIM_INFINITY))
            line(tab, row)
            expect(tab.page.get_by_role("alert")).to_contain_text("its disk is not full")
            tab.open(server.address)
            assert tab.counts() == {"Class 1": 13 * len(wanted)}
            assert saved(folder) == before if before else not list(folder.glob("*.gpkg"))
            process.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY,) * 2)
            tab.wait_until_saved()
            expect(tab.page.get_by_role("alert")).to_be_hidden()
            assert saved(folder) == {"Class 1": wanted}


def test_it_works_under_a_proxys_path_and_asks_nobody_else(folder, new_tab):
    prefix = "/user/me/proxy/8642"

    class Proxy(BaseHTTPRequestHandler):
        def forward(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            path = self.path.removeprefix(prefix) if self.path.startswith(prefix) else "/outside"
            status, content, headers = server.request(
                self.command, path, body, self.headers.items()
            )
            self.send_response_only(status)
            for item in headers.items():
                self.send_header(*item)
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = forward

    with (
        serving(folder / "c.npy", few_labels(TRUTH), allow_host="hub.localhost") as server,
        ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as proxy,
    ):
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        address = (
            f"http://hub.localhost:{proxy.server_port}{prefix}/{server.address.split('/')[3]}/"
        )
        tab, asked = new_tab(server.address), []
        # The page at the direct address asks for the status until the next one has replaced it.
        tab.page.goto("about:blank")
        tab.page.on("request", lambda request: asked.append(request.url))
        tab.page.goto(address[:-1])
        tab.wait_for_image()
        line(tab, 3)
        tab.wait_for_map()
        tab.page.get_by_role("button", name="Export…").click()
        assert itlrr.read_labels(tab.export("Labels", folder / "out"), CUBE).data[3, 5:16].all()
        assert {url[: len(address)] for url in asked if url != address[:-1]} == {address}
        tab.page.close()
        proxy.shutdown()
