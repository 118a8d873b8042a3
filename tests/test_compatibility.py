"""What was released keeps working. The fixtures were written by the release that names them."""

import dataclasses
import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer
from helpers import CRS, GRID, few_labels, make_scene

import itlrr
from itlrr.cli import app

FIXTURES = Path(__file__).parent / "fixtures"
FIRST = FIXTURES / "0.1.0"
RELEASED = json.loads((FIRST / "interface.json").read_text("utf-8"))
VALUES = np.arange(24, dtype="f4").reshape(2, 3, 4)


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_arguments(name):
    """In the fixture, * marks a keyword and ** any others."""
    old, now = RELEASED["functions"][name].split(), inspect.signature(getattr(itlrr, name))
    positional = [p.name for p in now.parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD]
    wanted = [word for word in old if word[0] != "*"]
    assert name in itlrr.__all__
    assert positional[: len(wanted)] == wanted
    assert {word.lstrip("*") for word in old} <= set(now.parameters)
    assert now.bind(*wanted), "a new argument has no default"


@pytest.mark.parametrize("name", RELEASED["classes"])
def test_attributes(name):
    kind = getattr(itlrr, name)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    assert set(RELEASED["classes"][name].split()) <= {*dir(kind), *(f.name for f in fields)}


@pytest.mark.parametrize("name", RELEASED["commands"])
def test_flags(name):
    parameters = typer.main.get_command(app).commands[name].params
    flags = {flag for p in parameters for flag in p.opts + p.secondary_opts}
    assert set(RELEASED["commands"][name].split()) <= flags


def keys(value, prefix=""):
    for key, item in value.items():
        yield prefix + key
        if isinstance(item, dict):
            yield from keys(item, f"{prefix}{key}.")


@pytest.mark.parametrize("line", RELEASED["json"])
def test_json_keys(cli, scene, line):
    np.save("cube.npy", scene[0])
    np.save("labels.npy", few_labels(scene[1], 0.1))
    found = json.loads(cli(*line.split(), "--json")[1])
    assert set(RELEASED["json"][line].split()) <= set(keys(found))


@pytest.mark.parametrize("suffix", ["tif", "img", "nc", "npy", "mat", "zarr", "png"])
def test_maps(suffix):
    image = itlrr.read_labels(FIRST / f"map.{suffix}")
    assert image.data.tolist() == [[0, 1, 1], [7, 7, 1]]
    assert image.names == {1: "Forêt", 7: "water"}
    assert image.colors == {1: (1, 2, 3), 7: (200, 100, 0)}
    assert (image.crs, image.transform) == (CRS, GRID)


@pytest.mark.parametrize("suffix", ["tif", "img", "nc", "npy", "mat", "zarr"])
def test_cubes(suffix):
    cube = itlrr.read(FIRST / f"cube.{suffix}")
    assert np.array_equal(cube.data, VALUES)
    assert (cube.wavelengths.tolist(), cube.fwhm.tolist()) == ([400, 500, 600, 700], [9, 9, 10, 10])
    assert cube.bad_bands.tolist() == [False, False, True, False]
    assert (cube.crs, cube.transform) == (CRS, GRID)


def test_the_parameter_file(scene):
    wanted = itlrr.decompose(scene[0], segments=2, p=0.1, alpha=1e-7, beta=1e-5).low_rank
    assert np.array_equal(itlrr.represent(scene[0], params=FIRST / "params.toml"), wanted)


def test_an_old_work_folder_is_computed_anew(tmp_path):
    work = shutil.copytree(FIRST / "work", tmp_path / "work")
    with pytest.warns(itlrr.Notice, match="computed anew"):
        assert np.array_equal(itlrr.represent(VALUES + 1, "raw", tile=16, work=work), VALUES + 1)
    assert not work.exists()


@pytest.mark.parametrize("name", ["blend", "svm"])
def test_model_files_of_version_1(name):
    """Trained on the scene of seed 0. The arrays are what they gave for that of seed 1."""
    model = itlrr.load_model(FIXTURES / f"model-1/{name}.itlrr")
    cube, truth = make_scene(bands=5, seed=1)
    result = model.predict(itlrr.Cube(cube, model.wavelengths))
    assert model.wavelengths.tolist() == [400, 500, 600, 700, 800]
    assert result.map.names == {1: "Forêt", 2: "Class 2", 3: "Class 3", 4: "Class 4"}
    assert model.validation.interval[0] < model.scores.oa.mean <= model.validation.interval[1]
    assert np.mean(result.map.data == truth) > 0.85
    confidence, novelty = np.load(FIXTURES / f"model-1/{name}.npy")
    assert np.mean(np.abs(result.confidence - confidence) < 0.02) > 0.98
    assert np.allclose(result.novelty, novelty, atol=0.01)
