"""Putting the plugin into a profile of QGIS, which these tests do not need."""

import configparser
import json
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import itlrr

PLUGIN = "python/plugins/itlrr_processing"


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE", "APPDATA"):
        monkeypatch.setenv(name, str(tmp_path))
    for name in ("XDG_DATA_HOME", "QGIS_CUSTOM_CONFIG_PATH"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


@pytest.mark.parametrize(
    ("system", "data", "vendor"),
    [
        ("linux", ".local/share", "QGIS"),
        ("win32", "", "QGIS"),
        ("darwin", "Library/Application Support", "qgis.org"),
    ],
)
def test_it_goes_into_the_last_profile_of_each_qgis(cli, home, monkeypatch, system, data, vendor):
    fake = type("sys", (), {"platform": system, "executable": sys.executable})
    monkeypatch.setattr("itlrr.app.qgis_profiles.sys", fake)
    old, new = (
        home / data / f"QGIS/{name}" for name in ("QGIS3/profiles/field", "QGIS4/profiles/default")
    )
    (old / vendor).mkdir(parents=True)
    (old / PLUGIN).mkdir(parents=True)
    (old / PLUGIN / "outdated.py").touch()
    new.mkdir(parents=True)
    (old.parent / "profiles.ini").write_text("[core]\nlastProfile=field\n")
    before = b"[PythonPlugins]\r\nother=true\r\nitlrr_processing=false\r\n"
    before += b"\r\n[UI]\r\nx=@ByteArray(\xe9%)\r\n"
    (old / vendor / "QGIS3.ini").write_bytes(before)
    code, out, _ = cli("qgis", "--json")
    assert (code, json.loads(out)["plugins"]) == (0, [str(one / PLUGIN) for one in (old, new)])
    assert not (old / PLUGIN / "outdated.py").exists()
    after = (old / vendor / "QGIS3.ini").read_bytes()
    assert sorted(after.splitlines()) == sorted(before.replace(b"false", b"true").splitlines())
    settings = configparser.ConfigParser()
    settings.read(new / vendor / "QGIS4.ini")
    assert settings["PythonPlugins"]["itlrr_processing"] == "true"


def test_it_points_at_this_installation(cli, home):
    code, out, err = cli("qgis", "--json")
    assert (code, "no profile here yet" in err) == (0, True)
    (plugin,) = map(Path, json.loads(out)["plugins"])
    command = json.loads((plugin / "command.json").read_text())
    said = subprocess.run([*command, "--version"], capture_output=True, text=True).stdout
    assert said.split() == ["itlrr", itlrr.__version__]
    assert cli("qgis", "--profile", "nobody")[0] == 1


def test_the_zip_is_accepted_from_qgis_3_22_to_4(tmp_path):
    path = runpy.run_path(str(Path(__file__).parents[1] / "qgis/build.py"))["build"](tmp_path)
    facts = configparser.ConfigParser()
    with zipfile.ZipFile(path) as archive:
        facts.read_string(archive.read("itlrr_processing/metadata.txt").decode())
    wanted = {
        "qgisMinimumVersion": "3.22",
        "qgisMaximumVersion": "4.99",
        "version": itlrr.__version__,
    }
    assert {key: facts["general"][key] for key in wanted} == wanted
