"""What was released keeps working. The fixtures were written by the release that names them."""

import dataclasses
import inspect
import json
import operator
import os
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from helpers import CRS, GRID, edited_model, fill_in, make_scene, notices, python
from released_interface import PLAIN, write_inputs
from released_models import MAPS, layers

import itlrr
from itlrr.cli import app
from itlrr.core.runtime.simd import REGISTER

FIXTURES = Path(__file__).parent / "fixtures"
RELEASES = FIRST, SECOND, THIRD = [FIXTURES / name for name in ("0.1.0", "0.2.0", "0.3.0")]
CURRENT = FIXTURES / "0.4.0"
VALUES = np.arange(24, dtype="f4").reshape(2, 3, 4)


def released(section):
    """A test for each entry of this section of each release's interface."""
    cases = [
        pytest.param(name, words.split(), id=f"{folder.name} {name}")
        for folder in [*RELEASES, CURRENT]
        for name, words in json.loads((folder / "interface.json").read_bytes())[section].items()
    ]
    return pytest.mark.parametrize(("name", "old"), cases)


@released("functions")
def test_arguments(name, old):
    """In the fixture, * marks a keyword and ** any others."""
    now = inspect.signature(operator.attrgetter(name)(itlrr))
    positional = [p.name for p in now.parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD]
    wanted = [word for word in old if word[0] != "*"]
    assert name.partition(".")[0] in itlrr.__all__
    assert positional[: len(wanted)] == wanted
    assert {word.lstrip("*") for word in old} <= set(now.parameters)
    assert now.bind(*wanted), "a new argument has no default"


@released("classes")
def test_attributes(name, old):
    kind = getattr(itlrr, name)
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    assert set(old) <= {*dir(kind), *(f.name for f in fields)}


@released("commands")
def test_flags(name, old):
    parameters = typer.main.get_command(app).commands[name].params
    flags = {flag for p in parameters for flag in p.opts + p.secondary_opts}
    removed = {"--seed"} if name in ("represent", "restore", "segment") else set()  # see CHANGELOG
    assert set(old) - removed <= flags


def keys(value, prefix=""):
    for key, item in value.items():
        yield prefix + key
        if isinstance(item, dict):
            yield from keys(item, f"{prefix}{key}.")


@released("json")
def test_json_keys(cli, scene, name, old):
    write_inputs(*scene)
    if "model.itlrr" in name:
        itlrr.train(scene[0], "labels.npy", output="model.itlrr")
    if "library.csv" in name:
        itlrr.spectra(*scene, output="library.csv")
    assert set(old) <= set(keys(json.loads(cli(*name.split(), "--json")[1])))


@pytest.mark.parametrize("suffix", ["tif", "img", "nc", "npy", "mat", "zarr", "png"])
@pytest.mark.parametrize("release", [FIRST, THIRD])
def test_maps(release, suffix):
    image = itlrr.read_labels(release / f"map.{suffix}")
    assert image.data.tolist() == [[0, 1, 1], [7, 7, 1]]
    assert image.names == {1: "Forêt", 7: "water"}
    assert image.colors == {1: (1, 2, 3), 7: (200, 100, 0)}
    assert (image.crs, image.transform) == (CRS, GRID)


@pytest.mark.parametrize("suffix", ["tif", "img", "nc", "npy", "mat", "zarr"])
@pytest.mark.parametrize("release", [FIRST, THIRD])
def test_cubes(release, suffix):
    cube = itlrr.read(release / f"cube.{suffix}")
    assert np.array_equal(cube.data, VALUES)
    assert (cube.wavelengths.tolist(), cube.fwhm.tolist()) == ([400, 500, 600, 700], [9, 9, 10, 10])
    assert cube.bad_bands.tolist() == [False, False, True, False]
    assert (cube.crs, cube.transform) == (CRS, GRID)


def test_a_calibrated_cube_and_its_model_of_0_3_0():
    folder = FIXTURES / "0.3.0"
    model, saved = itlrr.load_model(folder / "calibrated.itlrr"), np.load(folder / "calibrated.npz")
    assert model.calibrated
    assert itlrr.info(folder / "reflectance.tif")["calibrated"]
    result = model.predict(folder / "reflectance.tif")
    assert np.array_equal(result.map.data, saved["map"])
    assert np.allclose(result.confidence, saved["confidence"], atol=1e-3)


def test_the_parameter_file(scene):
    wanted = itlrr.decompose(scene[0], segments=2, p=0.1, alpha=1e-7, beta=1e-5).low_rank
    assert np.array_equal(itlrr.represent(scene[0], params=FIRST / "params.toml"), wanted)


@pytest.mark.parametrize("suffix", [".csv", ".geojson"])
@pytest.mark.parametrize(("name", "count"), [("suggested", 4), ("sample", 12)])
@pytest.mark.parametrize("release", [SECOND, THIRD])
def test_files_of_points(tmp_path, scene, release, name, count, suffix):
    fill_in(points := Path(shutil.copy(release / f"{name}{suffix}", tmp_path)), scene[1])
    labels = itlrr.read_labels(points, itlrr.Cube(scene[0], crs=CRS, transform=GRID)).data
    assert np.count_nonzero(labels) == np.count_nonzero(labels == scene[1]) == count


@pytest.mark.parametrize("suffix", [".csv", ".sli"])
def test_libraries(scene, suffix):
    library, (cube, truth) = itlrr.read_spectra(THIRD / f"library{suffix}"), scene
    assert library.names == ("Forêt", "Class 2", "Class 3", "Class 4")
    assert np.allclose(library.spectra, [cube[truth == k].mean(axis=0) for k in range(1, 5)])
    assert np.allclose(library.wavelengths, np.linspace(400, 900, 21))


@pytest.mark.parametrize("release", RELEASES)
def test_an_old_work_folder_is_computed_anew(tmp_path, release):
    work = shutil.copytree(release / "work", tmp_path / "work")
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


def is_the_released_map(found, name, release=SECOND):
    """The maps are stored in half precision. Before 0.4.0 they rest on the C library's log2."""
    if release != CURRENT and sys.platform == "darwin":
        pytest.skip("the maps were recorded with another C library")
    wanted = np.load(release / "maps.npz")[name]
    return np.isclose(found, wanted, rtol=0.002, atol=0.002).all(axis=0).mean() > 0.995


def released_model(release, name):
    return itlrr.load_model(release / f"{MAPS[name][0]}.itlrr")


@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("release", [SECOND, THIRD, CURRENT])
def test_released_models_give_their_maps(release, name):
    assert is_the_released_map(layers(released_model(release, name), name), name, release)


WITHOUT = {
    "AVX-512": ("X86_V4 AVX512.*", "Haswell", "+avx2,+fma", ""),
    "AVX2 and FMA": ("X86_V[34] AVX.* FMA3 F16C", "Nehalem", "+sse4.2", "-AVX2,-FMA,-AVX512F"),
}
"""What NumPy loses, the processor for OpenBLAS and Numba, its features, and what glibc loses."""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("missing", "releases"), [("AVX-512", [SECOND, THIRD, CURRENT]), ("AVX2 and FMA", [CURRENT])]
)
def test_another_processor_gives_the_same_maps(tmp_path, missing, releases):
    from numpy._core._multiarray_umath import __cpu_dispatch__, __cpu_features__

    if not __cpu_features__.get("AVX512F" if missing == "AVX-512" else "AVX2"):
        pytest.skip(f"this processor has no {missing} to turn off")
    pattern, core, features, hidden = WITHOUT[missing]
    lost = [name for name in __cpu_dispatch__ if re.fullmatch(pattern.replace(" ", "|"), name)]
    environment = os.environ | {
        "NPY_DISABLE_CPU_FEATURES": ",".join(lost),
        "OPENBLAS_CORETYPE": core,
        "NUMBA_CPU_NAME": core.lower(),
        "NUMBA_CPU_FEATURES": features,
        "GLIBC_TUNABLES": f"glibc.cpu.hwcaps={hidden}",
    }
    script = FIXTURES.parent / "released_models.py"
    for release in releases:
        folder = tmp_path / release.name
        shutil.copytree(release, folder, ignore=shutil.ignore_patterns("maps.npz"))
        assert python(script, folder, env=environment).returncode == 0
        for name, there in np.load(folder / "maps.npz").items():
            here = layers(released_model(release, name), name)
            assert np.array_equal(here[0], there[0]), name
            assert np.isclose(here, there, rtol=0.002, atol=0.002).mean() > 0.999, name


@pytest.mark.parametrize("name", ["resampled", "two-images", "svm", "raw"])
@pytest.mark.parametrize("release", [SECOND, THIRD])
def test_saved_again_they_lose_nothing(tmp_path, release, name):
    old = released_model(release, name)
    old.save(tmp_path / "new.itlrr")
    new = itlrr.load_model(tmp_path / "new.itlrr")
    assert new.to_dict() == old.to_dict()
    assert np.array_equal(layers(new, name), layers(old, name))


@pytest.mark.parametrize(
    ("name", "field", "value"),
    [
        ("svm", "features.cut", 0.33),
        ("svm", "features.sigma", 5.5),
        ("svm", "features.p", 0.2),
        ("svm", "features.together", 1),
        ("svm", "features.balance", 0.6),
        ("svm", "features.tolerance", 2),
        ("svm", "features.region_sizes.5", 80),
        ("svm", "predictor.members.0.gamma", 0.33),
        ("svm", "predictor.novelty.brightness", 0.3),
        ("svm", "features.portable", True),
        ("tiled", "tiling.halo", 8),
        ("large", "tiling.size", 256),
        ("large", "tiling.max_whole", 10**6),
        ("resampled", "bands.tolerance", 0.5),
    ],
)
def test_each_parameter_in_the_file_shapes_the_map(tmp_path, name, field, value):
    """This also shows that the frozen maps would notice a change to any of them."""
    released_model(SECOND, name).save(tmp_path / "new.itlrr")
    changed = edited_model(tmp_path / "new.itlrr", tmp_path / "changed.itlrr", field, value)
    assert not is_the_released_map(layers(itlrr.load_model(changed), name), name)


@pytest.mark.slow
@pytest.mark.parametrize(("lanes", "register"), [(16, 8), (8, 24 - REGISTER)])
def test_no_constant_of_the_code_shapes_a_saved_map(tmp_path, lanes, register):
    """In a copy of the package with other defaults, and other widths of vectors and registers."""
    changes = {
        "methods/multiscale.py": {"CUT": 0.6, "P": 0.5, "SLICES": 16, "REGION_SIZES": (900, 300)},
        "segment/entropy_rate.py": {"SIGMA": 8.0, "BALANCE": 0.9},
        "solver/settings.py": {"SVD_TOLERANCE": 2.0},
        "solver/lanes.py": {"LANES": lanes},
        "core/runtime/simd.py": {"REGISTER": register},
        "learn/estimators/svm.py": {"GAMMA": 0.1},
        "learn/novelty.py": {"CROWDING": 0.9},
        "core/bands/band_set.py": {"TOLERANCE": 0.5},
        "tiles/grid.py": {"MAX_TILE": 256, "HALO": 8, "MAX_WHOLE": 50**2},
    }
    package = Path(itlrr.__file__).parent
    shutil.copytree(package, tmp_path / "itlrr", ignore=shutil.ignore_patterns("__pycache__"))
    for name, constants in changes.items():
        text = (package / name).read_text("utf-8")
        for constant, value in constants.items():
            text, count = re.subn(rf"(?m)^{constant} = .*", f"{constant} = {value}", text)
            assert count == 1
        (tmp_path / "itlrr" / name).write_text(text, "utf-8")
    code = f"""
import sys
sys.path[:0] = {[str(tmp_path), str(FIXTURES.parent)]}
from released_models import *
assert Path(itlrr.__file__).is_relative_to(sys.path[0])
models = {{name: itlrr.load_model(Path(sys.argv[1], MAPS[name][0] + ".itlrr")) for name in MAPS}}
np.savez("maps.npz", **{{name: layers(model, name) for name, model in models.items()}})
"""
    assert python("-c", code, SECOND, cwd=tmp_path).returncode == 0
    for name, found in np.load(tmp_path / "maps.npz").items():
        assert is_the_released_map(found, name), name


@pytest.mark.parametrize("name", ["steps", "library"])
def test_models_of_0_4_0_with_steps_and_from_a_library(name):
    """Trained on the scene of seed 0. The arrays are what they gave for that of seed 1."""
    cube = itlrr.Cube(make_scene(bands=8, seed=1)[0], np.linspace(400, 900, 8))
    result = itlrr.load_model(CURRENT / f"{name}.itlrr").predict(cube)
    wanted = np.load(CURRENT / f"{name}.npy")
    assert np.allclose([result.map.data, result.confidence], wanted, atol=2e-3)


def test_a_record_of_evaluate_gives_its_figures():
    stored = json.loads((CURRENT / "evaluation.json").read_bytes())["results"]
    with notices() as said:
        found = itlrr.evaluate(from_record=CURRENT / "evaluation.json").to_dict()
    assert (found["chosen"], said) == (stored["chosen"], [])
    for name in ("blur", "scaled"):
        assert found["methods"][name]["oa"] == pytest.approx(stored["methods"][name]["oa"])


def test_labels_of_format_2_complete_their_pending_edit(tmp_path):
    images = [tmp_path / f"s{k}.npy" for k in (0, 1)]
    for k, image in enumerate(images):
        np.save(image, PLAIN + k)
        shutil.copy(CURRENT / f"s{k}-labels.gpkg", tmp_path)
    second = tmp_path / "s1-labels.gpkg"
    assert itlrr.read_labels(second, PLAIN).data[:3, 0].tolist() == [1, 2, 0]
    itlrr.Project(images).close()
    assert itlrr.read_labels(second, PLAIN).data[:3, 0].tolist() == [1, 1, 0]
