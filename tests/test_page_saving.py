"""No work is lost to a second tab, a dead server, a full disk or a proxy."""

import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import psutil
import pytest
from helpers import few_labels, make_scene
from labelling import Server, serving
from playwright.sync_api import expect

import itlrr

CUBE, TRUTH = make_scene()


def saved(folder):
    """The name of each class, and the rows that it is painted on."""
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


def test_two_tabs_see_and_keep_each_others_work(folder, new_tab):
    with serving(folder / "c.npy") as server:
        first, second = new_tab(server.address), new_tab(server.address)
        second.page.route("**/api/*", lambda route: route.abort())
        for tab, name, row in ((first, "soil", 3), (second, "oak", 4)):
            tab.add_class(name)
            line(tab, row)
        first.wait_until_saved()
        second.page.unroute("**/api/*")
        for tab in (first, second):
            expect(tab.page.locator("#classes .count")).to_have_text(["13", "39"])
        assert saved(folder) == {"soil": [2], "oak": [3, 4, 5]}
        first.press("Control+z")
        expect(second.page.locator("#classes .count")).to_have_text(["0", "39"])
        assert saved(folder) == {"oak": [3, 4, 5]}


def test_edits_outlast_a_killed_server_and_a_closed_tab(folder, new_tab):
    with Server(folder, "c.npy") as server:
        closed, waiting = new_tab(server.address), new_tab(server.address)
        closed.add_class("soil")
        line(closed, 3)
        closed.wait_until_saved()
    assert saved(folder) == {"soil": [2, 3, 4]}
    closed.add_class("oak")
    line(closed, 9)
    expect(closed.page.get_by_role("alert")).to_contain_text(
        "does not answer. 2 unsaved edits are kept"
    )
    expect(closed.page.locator("#saved")).to_have_text("Not saved")
    closed.page.close()
    waiting.add_class("water")
    line(waiting, 20)
    moved = shutil.copytree(folder, folder / "moved")
    with Server(moved, "c.npy", port=server.port) as again:
        new_tab(again.address).wait_until_saved()
        assert saved(moved) == {"soil": [2, 3, 4], "oak": [8, 9, 10], "water": [19, 20, 21]}
        waiting.page.wait_for_url(again.address)
        expect(waiting.page.locator("#classes .count")).to_have_text(["39"] * 3)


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
        tab.page.on("request", lambda request: asked.append(request.url))
        tab.page.goto(address[:-1])
        tab.wait_for_image()
        line(tab, 3)
        tab.wait_for_map()
        tab.page.get_by_role("button", name="Export…").click()
        assert itlrr.read_labels(tab.export("Labels", folder / "out"), CUBE).data[3, 5:16].all()
        assert {url[: len(address)] for url in asked[asked.index(address) :]} == {address}
        tab.page.close()
        proxy.shutdown()
