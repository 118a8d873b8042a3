"""What is written beside an output before it is whole, also on Windows and macOS."""

import os
import stat
import tempfile
import time

import numpy as np
import pytest
from helpers import CRS, GRID, patchwork, python

import itlrr
from itlrr.core.runtime import compiling
from itlrr.io.outputs import Outputs

DATA, TRUTH, LABELS = patchwork(5)
KILLED = """
import os, sys
from itlrr.io.outputs import Outputs
(outputs := Outputs()).reserve(sys.argv[1])
outputs.write_bytes(sys.argv[1], b"half")
os._exit(1)
"""


def names(folder):
    return sorted(file.name for file in folder.iterdir())


def test_the_next_run_clears_a_killed_ones_drafts_and_no_living_ones(tmp_path):
    with Outputs() as living:
        living.reserve(tmp_path / "b.txt")
        living.write_bytes(tmp_path / "b.txt", b"whole")
        assert python("-c", KILLED, tmp_path / "a.tif").returncode == 1
        assert len(list(tmp_path.glob(".itlrr-*/*"))) == 2
        itlrr.write(tmp_path / "a.tif", DATA)
    assert names(tmp_path) == ["a.tif", "b.txt"]


def test_another_machines_drafts_go_only_when_old_and_an_old_files_copy_never(tmp_path):
    ages = {
        ".itlrr-00000000-aaaaaaaa": 1,
        ".itlrr-k2x_91ab": 30,
        ".itlrr-bbbbbbbb": 30,
        ".itlrr-notes": 30,
    }
    (tmp_path / ".itlrr-bbbbbbbb/old/map.tif").mkdir(parents=True)
    for name, hours in ages.items():
        (tmp_path / name).mkdir(exist_ok=True)
        for path in [tmp_path / name, *(tmp_path / name).iterdir()]:
            os.utime(path, (time.time() - 3600 * hours,) * 2)
    itlrr.write(tmp_path / "a.tif", DATA)
    assert names(tmp_path) == sorted({*ages, "a.tif"} - {".itlrr-k2x_91ab"})


def test_tidy_removes_a_killed_runs_lock_drafts_and_tiles(cli, tmp_path):
    def stop(stage, done, total):
        if stage.startswith("Classifying"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        itlrr.classify(DATA, LABELS, tile=32, output="a.hdr", progress=stop)
    python("-c", KILLED, tmp_path / "a.hdr")
    assert len(names(tmp_path)) > 2
    assert (cli("tidy", "a.hdr")[0], names(tmp_path)) == (0, [])


@pytest.mark.parametrize("name", ["map.tif", "map.gpkg", "map.shp"])
def test_nothing_private_is_made_beside_an_output_or_moved_there(tmp_path, monkeypatch, name):
    """On Windows a file keeps the rights of the folder that it was made in."""
    modes, rename = [], os.replace

    def watched(source, target):
        modes.append(stat.S_IMODE(os.stat(os.path.dirname(source)).st_mode))
        rename(source, target)

    for function in ("replace", "rename"):
        monkeypatch.setattr(os, function, watched)
    monkeypatch.setattr(tempfile, "TemporaryFile", None)
    itlrr.write(tmp_path / name, itlrr.ClassMap(TRUTH, crs=CRS, transform=GRID))
    (tmp_path / "usual").mkdir()
    assert set(modes) == {stat.S_IMODE((tmp_path / "usual").stat().st_mode)}


def test_a_share_without_locks_on_macos(tmp_path):
    """There ENOTSUP is 45, and not the same number as EOPNOTSUPP."""
    script = """
import errno, sys, filelock
errno.ENOTSUP = 45
def refuse(*_, **__): raise OSError(45, "Operation not supported")
filelock.FileLock.acquire = refuse
import itlrr
itlrr.write(sys.argv[1], [[1.5]])
"""
    assert "has no locks" in python("-c", script, tmp_path / "a.tif").stderr
    assert names(tmp_path) == ["a.tif"]


def test_kernels_are_cached_only_where_a_file_can_be_made(tmp_path, monkeypatch):
    (blocked := tmp_path / "a file").touch()
    (tmp_path / "source").mkdir()
    monkeypatch.setattr(
        "numba.misc.appdirs.user_cache_dir", lambda *_, **__: str(tmp_path / "user")
    )
    assert compiling._cache_folder("", tmp_path / "source") == ""
    assert compiling._cache_folder(str(blocked / "cache"), blocked) == str(tmp_path / "user")
    monkeypatch.setattr("numba.misc.appdirs.user_cache_dir", lambda *_, **__: str(blocked / "user"))
    assert compiling._cache_folder("", blocked) is None


@pytest.mark.parametrize(
    ("second", "options"),
    [
        ("a-sure", {"confidence": "sure.tif"}),
        ("A-Sure", {"confidence": "sure.tif"}),
        ("a-sure", {"novelty": "sure.hdr", "format": "img"}),
        ("b", {"confidence": "x.tif", "novelty": "x.tif"}),
    ],
)
def test_a_batch_never_overwrites_its_own_files(tmp_path, second, options):
    files = [tmp_path / f"{name}.npy" for name in ("a", second)]
    for file in files:
        np.save(file, DATA)
    model = itlrr.train(DATA, LABELS, "raw")
    with pytest.raises(itlrr.InputError, match="would both be written"):
        model.predict_many(files, tmp_path / "maps", overwrite=True, **options)
    assert not (tmp_path / "maps").exists()
