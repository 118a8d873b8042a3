import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import typer
from helpers import CRS, GRID, few_labels, make_scene, python
from PIL import Image

import itlrr
from itlrr.cli import COMMANDS, app


@pytest.fixture(autouse=True)
def _files(tmp_path, scene):
    cube, truth = scene
    itlrr.write(
        tmp_path / "scene.bil", itlrr.Cube(cube, np.arange(21) * 30 + 400, crs=CRS, transform=GRID)
    )
    np.save(tmp_path / "cube.npy", cube)
    np.save(tmp_path / "few.npy", few_labels(truth))
    scipy.io.savemat(tmp_path / "gt.mat", {"truth": truth})


@pytest.fixture
def run(cli):
    def call(line):
        status, out, err = cli(*line.split(), "--json", "--quiet")
        assert (status, err) == (0, "")
        return json.loads(out)

    return call


def test_help_and_version_import_nothing_heavy():
    for flag, text in (("--help", "Find change:"), ("--version", itlrr.__version__)):
        result = python("-X", "importtime", "-m", "itlrr", flag)
        assert text in result.stdout
        assert "numpy" not in result.stderr


@pytest.mark.slow
def test_demo(run):
    result = run("demo")
    raw, paper, default = (result[name]["oa"]["mean"] for name in ("raw", "itlrr", "multiscale"))
    assert 78 < raw < 82
    assert 98.2 < paper < default
    ours, forest = (result["polygons"][name] for name in ("classify", "forest"))
    assert forest["oa"]["mean"] + 10 < ours["oa"]["mean"] < 85
    assert ours["estimated"]["mean"] == pytest.approx(ours["oa"]["mean"], abs=12)
    with Image.open(result["figure"]) as figure:
        assert figure.width > 1000


def test_segment_represent_evaluate(run, scene):
    assert run("segment cube.npy -o regions.npy --segments 5")["segments"] == 5
    run("represent cube.npy -o f.npy --preset indian-pines --segments regions.npy --option rho=1.2")
    wanted = itlrr.decompose(scene[0], segments=5, rho=1.2, rescale=False).low_rank
    assert np.array_equal(np.load("f.npy"), wanted)
    result = run(
        "evaluate f.npy --labels gt.mat --train 5 --cube cube.npy --split disjoint --seed 3"
    )
    assert result["n_train"] == 20
    assert set(result["controls"]) == {"raw", "position"}
    assert (
        result["oa"]["mean"]
        == itlrr.evaluate(wanted, scene[1], train=5, split="disjoint", seed=3).oa.mean
    )


def test_classify_with_a_mask_and_tuned_parameters(run, cli, scene):
    np.save("mask.npy", mask := np.indices(scene[1].shape)[0] > 3)
    run("tune scene.hdr --labels few.npy --budget 0.5")
    line = "classify scene.hdr --labels few.npy --mask mask.npy --bands 400-900nm"
    result = run(f"{line} -o map.tif --confidence sure.img --params params.toml")
    assert result["parameters"]["method"] == "itlrr"
    written = itlrr.read_labels("map.tif")
    assert (written.crs, written.transform) == (CRS, GRID)
    assert np.array_equal(written.data > 0, mask)
    assert np.array_equal(itlrr.read("sure.hdr").valid, mask)
    assert "90% interval" in cli(*line.split(), "-o", "map.png")[1]


@pytest.mark.parametrize("tiles", ["", "--tile 24"])
def test_probabilities_and_doubtful_pixels(run, tiles, monkeypatch):
    monkeypatch.setattr("itlrr.tiles.budget.SMALLER_TILES", (24,))
    np.save("noisy.npy", make_scene(noise=1500)[0])
    line = "classify noisy.npy --labels few.npy -o m.tif --confidence c.tif --probabilities p.tif"
    result = run(f"{line} --min-confidence 0.6 --report r.html {tiles}")
    chances, sure, said = itlrr.read("p.tif"), itlrr.read("c.tif").data, itlrr.read_labels("m.tif")
    assert chances.band_names == tuple(result["classes"].values())
    assert np.allclose(chances.data.sum(axis=2), 1, atol=1e-5)
    assert np.array_equal(chances.data.max(axis=2), sure[:, :, 0])
    assert np.array_equal(said.data, (chances.data.argmax(axis=2) + 1) * (sure[:, :, 0] >= 0.6))
    assert 0 < np.mean(said.data == 0) < 0.9
    assert any("unclassified" in note for note in result["notes"])
    assert result["validation"]["confident"] > result["cross_validation"]["oa"]["mean"]
    assert list(result["weights"]) == ["spectra", "shape", "multiscale"]
    assert "± 0.00" not in Path("r.html").read_text("utf-8")


def test_one_polygon_a_class_prints_no_figure(cli):
    line = "classify cube.npy --labels gt.mat -o m.tif --report r.html"
    out = cli(*line.split())[1]
    assert "accuracy: unknown" in out
    assert "Class 1, Class 2, Class 3, Class 4" in out
    assert "Confusion" not in Path("r.html").read_text("utf-8")


def test_a_map_is_assessed_and_not_evaluated(run, cli, scene):
    for name in ("m.tif", "m.npy", "m.img", "m.nc", "m.png"):
        run(f"classify scene.hdr --labels few.npy -o {name} --classifier forest")
        wanted = 100 * np.mean(itlrr.read_labels(name).data == scene[1])
        status, out, err = cli("assess", name, "--labels", "gt.mat", "--json")
        assert (status, "% of the test labels are those that trained this map" in err) == (0, True)
        result = json.loads(out)
        assert result["oa"] == pytest.approx(wanted)
        assert sum(result["hectares"].values()) == pytest.approx(36 * 44 * 0.09)
        status, _, err = cli("evaluate", name, "--labels", "gt.mat")
        assert (status, "itlrr assess" in err) == (1, True)
    assert "itlrr assess" in cli("evaluate", "few.npy", "--labels", "gt.mat")[2]


def test_evaluate_refuses_features_that_do_not_fit(cli, monkeypatch):
    monkeypatch.setattr("itlrr.core.runtime.memory.available_memory", lambda: 1e6)
    status, _, err = cli("evaluate", "cube.npy", "--labels", "gt.mat")
    assert (status, "This job needs about" in err) == (1, True)


def test_a_single_repeat_shows_no_deviation(cli):
    out = cli("evaluate", "cube.npy", "--labels", "gt.mat", "--repeats", "1")[1]
    assert "Position alone" in out
    assert "±" not in out


def test_restored_cubes_keep_their_bands_and_features_claim_none(run):
    run("restore scene.hdr -o clean.nc --outliers faults.tif")
    run("represent scene.hdr -o features.nc --method itlrr")
    assert run("info clean.nc")["wavelengths"] == run("info scene.hdr")["wavelengths"]
    assert run("info features.nc")["wavelengths"] is None
    assert run("info faults.tif")["transform"] == list(GRID)


def test_reconstructions_are_called_that(cli):
    lines = cli("methods")[1].splitlines()
    assert {line.split()[0] for line in lines if "(reconstruction)" in line} == {
        "lsstrpca",
        "s3lrr",
        "lpgtrpca",
    }
    assert (
        "s3lrr (reconstruction)"
        in cli("evaluate", "cube.npy", "--labels", "gt.mat", "--method", "s3lrr")[1]
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("represent nothing.npy -o f.npy", "does not exist"),
        ("represent few.npy -o f.npy", "3 axes"),
        ("represent scene.bil -o scene.img --overwrite", "an input"),
        ("represent cube.npy -o few.npy", "--overwrite"),
        ("represent cube.npy -o f.npy --report f.txt", ".html"),
        ("represent cube.npy -o f.npy --method itlrr --p 2", "p must"),
        ("represent cube.npy -o f.npy --option components=many", "components must"),
        ("represent cube.npy -o f.npy --params gt.mat", "not a TOML"),
        ("classify cube.npy --labels few.npy -o few.npy --overwrite", "an input"),
        ("classify cube.npy --labels few.npy -o m.img --confidence m.dat", "Two outputs"),
        ("classify cube.npy --labels cube.npy -o m.tif", "21 bands"),
        ("classify cube.npy --labels few.npy -o m.tif --min-confidence 60", "at most 1"),
        ("classify cube.npy --labels few.npy -o m.tif --probabilities p.png", "class map only"),
        ("assess cube.npy --labels gt.mat", "21 bands"),
        ("evaluate cube.npy --labels gt.mat --classifier blend", "with assess"),
        ("evaluate cube.npy --labels gt.mat --train lots", "train must"),
        ("segment cube.npy -o s.npy --segments 99999", "more than"),
        ("reproduce tables", "Unknown experiment"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(cli, line, message):
    before = sorted(os.listdir())
    status, out, err = cli(*line.split())
    assert (status, out, err.count("\n")) == (1, "", 0)
    assert message in err
    assert sorted(os.listdir()) == before


def test_an_unwritable_folder_is_refused_before_the_work(cli, monkeypatch):
    def deny(*_, **__):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("pathlib.Path.mkdir", deny)
    status, _, err = cli("represent", "cube.npy", "-o", "f.npy")
    assert status == 1
    assert err.startswith("Error: Cannot write")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("polygons_to_map", "water: 3"),
        pytest.param("compare_methods", "Repeated exactly: True", marks=pytest.mark.slow),
        ("low_rank_plus_sparse", "after: 0."),
    ],
)
def test_examples(tmp_path, name, text):
    (folder := tmp_path / name).mkdir()
    result = python(Path(__file__).parents[1] / "examples" / f"{name}.py", cwd=folder)
    assert text in result.stdout, result.stderr


@pytest.mark.parametrize(
    ("more", "advice"), [([], "such as --memory 2GB"), (["--memory", "9GB"], "a lower --memory")]
)
def test_advice_on_memory_fits_what_was_given(cli, scene, monkeypatch, more, advice):
    def exhaust(*_):
        raise MemoryError

    np.save("c.npy", scene[0])
    monkeypatch.setattr("itlrr.tasks.restore.restore_image", exhaust)
    code, _, err = cli("restore", "c.npy", "-o", "d.npy", *more)
    assert (code, advice in err) == (1, True)


def test_the_list_of_commands_cuts_no_summary_short(cli):
    assert "..." not in cli("--help")[1].split("Map land cover:")[1]


@pytest.mark.parametrize(
    "line",
    [
        "classify cube.npy --labels few.npy -o out.tif --tile 16 --bands 1-9",
        "train cube.npy --labels few.npy -o out.itlrr",
        "cluster cube.npy -o out.tif",
        "detect cube.npy -o out.tif",
        "change cube.npy cube.npy -o out.tif",
        "unmix cube.npy --labels few.npy -o out.tif",
        "index scene.bil NDVI -o out.tif",
    ],
)
def test_quiet_prints_nothing_and_verbose_adds_the_method(cli, line):
    quiet, usual, verbose = (cli(*line.split(), "--overwrite", *k) for k in (["-q"], [], ["-v"]))
    assert quiet == (0, "", "")
    assert usual[1].splitlines()[-1].startswith("Wrote out.")
    assert set(usual[1].splitlines()) < set(verbose[1].splitlines())
    assert not re.search("Method|Weights|Parameters|not chosen|\u2501", usual[1] + usual[2])
    assert re.search("Method: |Parameters: ", verbose[1])


def test_the_json_has_every_note_and_quiet_keeps_it(run):
    notes = run("classify cube.npy --labels few.npy -o out.tif --tile 16 --bands 1-9")["notes"]
    assert any("not chosen" in note for note in notes)
    assert any("Tiles of 16" in note for note in notes)


@pytest.mark.parametrize("name", [one.__name__ for job in COMMANDS.values() for one in job])
def test_help_has_an_example_a_few_options_and_then_the_rest_by_topic(cli, name):
    text = cli(name, "--help")[1]
    assert f"  itlrr {name}" in text.partition("Examples:")[2].partition("\n\n")[0]
    first = text.partition("\nOptions:\n")[2].partition("\n\n")[0]
    assert len(re.findall(r"(?m)^  -", first)) <= (8 if name == "classify" else 15)
    parameters = typer.main.get_command(app).commands[name].params
    flags = [one.opts[0] for one in parameters if one.opts[0].startswith("-")]
    assert all(len(re.findall(rf"(?m)^  (-\w, )?{flag}\s", text)) == 1 for flag in flags)
