"""Runs at the same time, and replacements that fail half-way."""

import errno
import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import few_labels, make_scene, python, running

import itlrr

CUBE, TRUTH = make_scene(60, 70, 12)
HOLDER = """
import sys, numpy as np, itlrr
def hold(stage, done, total):
    if stage.startswith("Solving") and done == 3:
        print("holding", flush=True)
        sys.stdin.read()
itlrr.represent(np.load("cube.npy"), tile=24, output="f.img", progress=hold)
"""


def test_a_live_run_keeps_others_out_and_a_killed_one_does_not(cli, tmp_path):
    np.save("cube.npy", CUBE)
    command = "represent", "cube.npy", "--tile", "24", "-o"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with running([sys.executable, "-c", HOLDER], **pipes) as first:
        try:
            assert first.stdout.readline() == "holding\n"
            for rest, cause in (
                (["f.img"], "writing f.img"),
                (["f.img", "--overwrite"], "writing f.img"),
                (["f.bil"], "writing f.bil"),
                (["g.tif", "--work", "f.img.work"], "working in"),
            ):
                code, _, err = cli(*command, *rest)
                assert code == 1
                assert f"Another run is {cause}" in err
        finally:
            first.kill()
    code, _, err = cli(*command, "f.img")
    assert (code, "Resuming" in err) == (0, True)
    assert sorted(os.listdir()) == ["cube.npy", "f.hdr", "f.img"]


@pytest.mark.parametrize("function", [itlrr.classify, itlrr.tune, itlrr.train])
def test_one_process_is_refused_too_and_a_failure_frees_the_name(tmp_path, function):
    output = tmp_path / ("m.tif" if function is itlrr.classify else "m.out")

    def second(*_):
        function(CUBE, few_labels(TRUTH), output=output)

    for _ in range(2):
        with pytest.raises(itlrr.InputError, match="Another run is writing"):
            function(CUBE, few_labels(TRUTH), output=output, progress=second)
        assert not os.listdir(tmp_path)


def test_a_disk_without_locks_is_used_with_a_notice(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    with pytest.warns(itlrr.Notice, match="has no locks"):
        itlrr.write(tmp_path / "f.tif", CUBE)
    assert os.listdir(tmp_path) == ["f.tif"]


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("busy", ["c.img", "c.hdr", "c.img.aux.xml", "o.zarr", "r.html"])
def test_a_file_in_use_leaves_every_old_output_whole(tmp_path, monkeypatch, busy, links):
    names = {"output": "c.img", "outliers": "o.zarr", "report": "r.html"}
    files = {key: tmp_path / name for key, name in names.items()}
    itlrr.write(files["output"], CUBE[:9])
    itlrr.write(files["outliers"], CUBE[:9])
    for name in ("r.html", "c.img.aux.xml"):
        (tmp_path / name).write_text("old")
    before, move = contents(tmp_path), os.replace

    def replace(source, target):
        if tmp_path / busy in (source, target):
            raise PermissionError(errno.EACCES, "The file is in use")
        move(source, target)

    monkeypatch.setattr(os, "replace", replace)
    if not links:
        monkeypatch.setattr(os, "link", lambda *_: os.stat(tmp_path / "no links here"))
    with pytest.raises(itlrr.InputError, match=rf"{busy}: The file is in use.*No file was changed"):
        itlrr.restore(CUBE, **files, overwrite=True)
    assert contents(tmp_path) == before


def test_old_files_that_cannot_be_put_back_are_kept_and_named(tmp_path, monkeypatch):
    itlrr.write(tmp_path / "c.img", CUBE[:9])
    before, move, moves = (tmp_path / "c.img").read_bytes(), os.replace, []

    def replace(source, target):
        moves.append(source)
        if len(moves) > 1:
            raise OSError(errno.EIO, "The disk is gone")
        move(source, target)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(itlrr.InputError, match=r"Please move (.*) to .*c\.img") as raised:
        itlrr.write(tmp_path / "c.img", CUBE, overwrite=True)
    (kept,) = tmp_path.glob(".itlrr-*/old/c.img")
    assert str(kept) in str(raised.value)
    assert kept.read_bytes() == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such limit")
def test_a_command_can_hold_more_locks_than_macos_allows_at_first():
    code = """
import atexit, os, resource
from itlrr.cli import main
resource.setrlimit(resource.RLIMIT_NOFILE, (256, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
atexit.register(lambda: print(len([os.dup(1) for _ in range(600)])))
main()
"""
    assert python("-c", code, "--version").stdout.split()[-1] == "600"
