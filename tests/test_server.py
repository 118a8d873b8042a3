"""`itlrr label` as a command and as a server, without a browser."""

import io
import json
import os
import shlex
import socket
import time
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest
from helpers import CRS, GRID, few_labels, make_scene, python
from labelling import Server, serving

import itlrr
from itlrr.app.answers import ANSWERS
from itlrr.app.guard import MAX_BODY
from itlrr.app.project_answers import PROJECT_ANSWERS
from itlrr.app.server import listen

pytestmark = pytest.mark.slow

CUBE, TRUTH = make_scene(noise=700)
LABELS = few_labels(TRUTH)
LOCATED = itlrr.Cube(CUBE, crs=CRS, transform=GRID)
posix_only = pytest.mark.skipif(os.name == "nt", reason="it needs POSIX signals or its shell")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    itlrr.write(folder / "scene.tif", LOCATED)
    with serving(folder / "scene.tif", LABELS, allow_host="https://Hub.example.org/user") as own:
        own.wait_until_ready()
        yield own


def export(client, kind, **options):
    request = {"kind": kind, "format": ".tif", "minConfidence": 0, "minArea": ""} | options
    key = client.ask("export", **request)["id"]
    while not (state := client.ask("wait", id=key))["done"]:
        pass
    return state, client.request("GET", f"download/{key}")[1], client.ask("command", **request)


def test_every_route_needs_the_token(client):
    token = urlsplit(client.address).path.strip("/")
    routes = [("GET", name) for name in ("", "main.js", "download/1", "missing")]
    routes += [
        ("POST", f"api/{name}")
        for name in (*ANSWERS, *PROJECT_ANSWERS, "export", "wait", "command")
    ]
    for method, route in routes:
        for prefix in ("", f"/{token[:-1]}", f"/{token}0", "/%C3%A9", f"/x/{token}"):
            assert client.request(method, f"{prefix}/{route}")[0] == 403
    status, _, headers = client.request("GET", f"/{token}")
    assert (status, headers["location"]) == (307, f"{token}/")
    assert len(token) >= 32


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Host": "[::1]:9000"}, 200),
        ({"Host": "hub.example.org", "Origin": "https://hub.example.org"}, 200),
        ({"Origin": "https://hub.example.org:8443"}, 200),
        ({"Host": "other.example.org"}, 403),
        ({"Host": "localhost.example.org"}, 403),
        ({"Host": "["}, 403),
        ({"Origin": "https://other.example.org"}, 403),
        ({"Origin": "http://localhost:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Content-Length": str(MAX_BODY + 1)}, 413),
        ({"Transfer-Encoding": "chunked"}, 411),
    ],
)
def test_hosts_origins_and_sizes(client, headers, status):
    found = client.request("POST", "api/status", None, headers)
    assert (found[0], found[2]["content-security-policy"][:18]) == (status, "default-src 'self'")


def test_it_listens_on_loopback_and_serves_only_the_page(client):
    with listen(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"
    for path in ("../guard.py", "%2e%2e/guard.py", "download/..%2fscene.tif", "page/main.js"):
        assert client.request("GET", path)[0] == 404
    assert client.request("GET", "main.js")[2]["content-type"].startswith("text/javascript")


def test_a_bad_request_gets_a_message_and_changes_nothing(client):
    before, label = client.ask("labels"), {"key": "k", "id": 1, "name": "a", "color": "#000000"}
    edits = [
        {"paints": [{"runs": runs}]} for runs in ([0], [-1, 2], [1580, 5], [0.5, 1], [2**70, 1])
    ]
    edits += [{"paints": [{"runs": [0, 1584] * 3000}]}, {"removed": [1]}, {"paints": 3}]
    edits += [{"paints": [{"runs": [0, 1], "origin": 3}]}, {"base": None}]
    edits += [{"classes": [label | bad]} for bad in ({"name": " \n"}, {"color": "red"}, {"id": 0})]
    edits += [{"classes": [label | {"key": str(k)} for k in range(255)]}]
    requests = [("edit", json.dumps(client.stamp() | {"number": 1} | edit)) for edit in edits]
    requests += [(name, body) for name in ANSWERS for body in ("[", "[]", "[" * 10**5, b"\xff")]
    for route, question in [
        ("picture", {"bands": [0, 1, 21]}),
        ("picture", {"step": 1, "side": 10**6, "top": 0, "left": 0}),
        ("map", {"step": 1, "rows": [5], "columns": [0]}),
        ("preview", {"step": 0, "rows": [0], "columns": [0]}),
        ("spectrum", {"pixel": TRUTH.size}),
        ("command", {"kind": "map", "format": "/../x.tif", "minConfidence": 0, "minArea": ""}),
    ]:
        requests.append((route, json.dumps(question)))
    for route, body in requests:
        status, text, _ = client.request("POST", f"api/{route}", body)
        assert (status, text.endswith(b".")) == (400, True), (route, body[:99], text)
    assert client.ask("labels") == before


def test_every_format_and_kind_of_export(client, tmp_path):
    wanted = itlrr.classify(LOCATED, LABELS)

    def saved(kind, **options):
        state, content, _ = export(client, kind, **options)
        (folder := tmp_path / f"{kind}{options.get('format')}_").mkdir()
        if state["name"].endswith(".zip"):
            zipfile.ZipFile(io.BytesIO(content)).extractall(folder)
        else:
            (folder / state["name"]).write_bytes(content)
        return folder

    for suffix in client.ask("settings")["formats"]:
        found = itlrr.read_labels(saved("map", format=suffix) / f"scene-map{suffix}", LOCATED)
        assert np.array_equal(found.data, wanted.map.data), suffix
    assert np.array_equal(itlrr.read_labels(saved("labels") / "scene-labels.gpkg", LOCATED), LABELS)
    assert np.array_equal(itlrr.load_model(saved("model") / "scene.itlrr").predict(LOCATED), wanted)
    confidence = itlrr.read(saved("confidence") / "scene-confidence.tif").data[:, :, 0]
    assert np.array_equal(confidence, wanted.confidence)
    assert "itlrr classify" in (saved("report") / "scene-report.html").read_text("utf-8")
    assert "least area" in export(client, "map", minArea="many")[0]["error"]


@posix_only
@pytest.mark.parametrize(
    "options",
    [
        {
            "variable": "b",
            "axes": "band,row,column",
            "bands": "2-19",
            "mask": "mask.npy",
            "seed": 3,
            "nodata": -1,
        },
        {"variable": "a", "tile": 24, "components": 9},
        {"variable": "a", "preset": "salinas", "segments": 4, "classifier": "forest"},
    ],
)
def test_the_command_repeats_the_export_with_any_options(cli, options):
    np.savez("a b.npz", a=CUBE, b=CUBE[::-1].transpose(2, 0, 1))
    np.save("mask.npy", TRUTH < 4)
    with serving("a b.npz", LABELS, **options) as client:
        client.wait_until_ready()
        _, content, shown = export(client, "map", minConfidence=0.5, minArea="4")
    assert not list(Path().glob("*.work"))
    zipfile.ZipFile(io.BytesIO(content)).extractall("page")
    assert cli(*shlex.split(shown["command"])[1:])[0] == 0
    ours, theirs = (
        itlrr.read_labels(Path(at, f"a b-{options['variable']}-map.tif")) for at in ("page", ".")
    )
    assert np.array_equal(ours.data, theirs.data)
    assert (ours.names, ours.colors, ours.data.max() > 2) == (theirs.names, theirs.colors, True)


@posix_only
def test_it_resumes_after_a_kill_and_a_move_and_leaves_the_given_labels(tmp_path):
    (folder := tmp_path / "here").mkdir()
    itlrr.write(folder / "scene.hdr", LOCATED)
    itlrr.write(folder / "start.gpkg", itlrr.ClassMap(LABELS), like=LOCATED)
    given, more = (folder / "start.gpkg").read_bytes(), np.eye(36, 44, dtype=int) * 9
    arguments = "scene.hdr", "--labels", "start.gpkg", "--tile", "24"
    with Server(folder, *arguments) as server:
        server.wait_until_ready()
        server.paint(more)
        second = python("-m", "itlrr", "label", "scene.hdr", "--no-browser", cwd=folder)
        assert (second.returncode, "Another run is writing" in second.stderr) == (1, True)
    folder = folder.rename(tmp_path / "there")
    wanted = np.where(more, more, LABELS)
    with Server(folder, *arguments) as server:
        server.wait_until_ready()
        status, out, errors = server.stop()
    assert (status, f"{np.count_nonzero(wanted)} labelled" in out) == (0, True)
    assert ("Resuming from the" in errors, "Traceback" in errors) == (True, False)
    assert np.array_equal(itlrr.read_labels(folder / "scene-labels.gpkg", LOCATED), wanted)
    assert (folder / "start.gpkg").read_bytes() == given
    assert sorted(os.listdir(folder)) == [
        "scene-labels.gpkg",
        "scene.hdr",
        "scene.img",
        "start.gpkg",
    ]


@posix_only
def test_the_demo_opens_the_browser_with_an_address_that_works_once(tmp_path):
    (opener := tmp_path / "browser").write_text('#!/bin/sh\necho "$1" > draft && mv draft opened\n')
    opener.chmod(0o700)
    with Server(
        tmp_path, "--demo", browser=True, env=os.environ | {"BROWSER": str(opener)}
    ) as server:
        scene = server.ask("scene")
        assert (scene["rows"], scene["views"]["True colour"]) == (145, [24, 15, 7])
        server.wait_until_ready()
        deadline = time.monotonic() + 60
        while not (tmp_path / "opened").exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        ticket = urlsplit((tmp_path / "opened").read_text()).path
        assert server.request("GET", ticket)[2]["location"] == ".." + urlsplit(server.address).path
        assert server.request("GET", ticket)[0] == 403


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "either a cube"),
        ("c.npy --demo", "either a cube"),
        ("none.tif", "does not exist"),
        ("c.npy -o map.tif", "End the name with .gpkg"),
        ("c.npy -o l.gpkg", "was not painted on this scene"),
        ("c.npy -o l.gpkg --labels l.gpkg", "an input"),
        ("c.npy -o no/l.gpkg", "Create it first"),
        ("c.npy --port 70000", "at most 65535"),
        ("c.npy --port TAKEN", "Cannot use port"),
        ("c.npy --allow-host *.example.org", "one host's name"),
        ("c.npy --classifier tree", "Unknown classifier"),
        ("c.npy --memory 1MB", "too small"),
        ("empty.npy", "No pixel is valid"),
    ],
)
def test_bad_input(cli, line, message):
    np.save("c.npy", CUBE)
    np.save("empty.npy", CUBE * np.nan)
    itlrr.write("l.gpkg", LABELS)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        line = line.replace("TAKEN", str(taken.getsockname()[1]))
        line += " --port 0" * ("--port" not in line)
        status, _, errors = cli("label", "--no-browser", *line.split())
    assert (status, message in errors) == (1, True)
    assert sorted(os.listdir()) == ["c.npy", "empty.npy", "l.gpkg"]


def test_no_other_command_imports_the_server():
    code = "import sys, itlrr, itlrr.cli; itlrr.classify, itlrr.Session; print(*sys.modules)"
    assert not {"starlette", "uvicorn"} & set(python("-c", code).stdout.split())
