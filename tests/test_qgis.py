"""The plugin and our files in a real QGIS, which runs under the system's Python."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import psutil
import pytest
from helpers import CRS, GRID, fill_in, make_scene, python, read_layer, running, write_layer
from labelling import serving

import itlrr
from itlrr.cli import COMMANDS

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]
PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
DATA, TRUTH = make_scene()
CUBE = itlrr.Cube(DATA, 400 + 10.0 * np.arange(DATA.shape[2]), crs=CRS, transform=GRID)
NAMES = {1: "a & <b>", 2: "Gerste", 3: "h\u00eatre", 4: "water"}


def has_qgis():
    if sys.platform == "win32" and "QGIS_PYTHON" not in os.environ:
        return False
    probe = [PYTHON, "-c", "import qgis.core"]
    return Path(PYTHON).exists() and not subprocess.run(probe, capture_output=True).returncode


@pytest.fixture(scope="module")
def qgis(tmp_path_factory):
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
    environment["QT_QPA_PLATFORM"] = "offscreen"
    environment["PATH"] = os.defpath  # as on Windows and macOS, it leads to no itlrr
    if not has_qgis():
        pytest.skip(f"{PYTHON} has no QGIS. Install python3-qgis, or set QGIS_PYTHON.")
    folder = tmp_path_factory.mktemp("profile")
    environment |= {"XDG_CONFIG_HOME": str(folder), "XDG_DATA_HOME": str(folder)}
    python("-m", "itlrr", "qgis", "--profile", folder, check=True)
    command = [PYTHON, ROOT / "tests/in_qgis.py", folder]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with running(command, env=environment, cwd=folder, **pipes) as process:

        def ask(function, *arguments, **options):
            print(json.dumps([function, arguments, options], default=str), file=process.stdin)
            process.stdin.flush()
            answer = json.loads(process.stdout.readline())
            assert "crash" not in answer, answer["crash"]
            return answer

        ask.process = psutil.Process(process.pid)
        yield ask


@pytest.fixture
def files(tmp_path):
    """In a folder that a shell would trip over. The labels are the second layer of their file."""
    folder = tmp_path / "my $HOME; 'sc\u00e8ne'"
    folder.mkdir()
    itlrr.write(folder / "scene.img", CUBE)
    pixels = np.random.default_rng(0).permutation(np.argwhere(TRUTH > 0))[:31]
    crops = [NAMES[k] for k in TRUTH[tuple(pixels.T)][:-1]] + ["wrong"]
    write_layer(folder / "labels.gpkg", pixels[:2], layer="roads", crop=["road", "lane"])
    write_layer(folder / "labels.gpkg", pixels, layer="fields", crop=crops)
    labels = f"{folder / 'labels.gpkg'}|layername=fields"
    return folder, {"INPUT": folder / "scene.img", "LABELS": labels, "FIELD": "crop"}


def names(shown):
    return [name for name, _ in shown["legend"]]


def test_the_provider_has_its_algorithms_and_none_of_our_package(qgis):
    found = qgis("describe")
    commands = {command.__name__ for job in COMMANDS.values() for command in job}
    without_a_map = {"label", "info", "spectra", "qgis", "demo", "methods", "tune"}
    assert set(found["algorithms"]) == commands - without_a_map - {"evaluate", "reproduce"}
    assert found["algorithms"]["classify"]["FIELD"] == "field"
    assert found["algorithms"]["classify"]["REPORT"] == "outputHtml"
    assert found["enabled"]
    assert not found["imported"]


@pytest.mark.parametrize("kind", ["selection", "edited", "filtered", "memory", "file"])
def test_labels_are_what_qgis_shows_and_the_map_loads_styled(qgis, files, kind):
    answer = qgis("run", "classify", files[1] | {"OUTPUT": "TEMPORARY_OUTPUT"}, kind=kind)
    assert answer["ok"], answer["log"]
    (shown,) = answer["loaded"]
    assert names(shown) == [*NAMES.values(), *["wrong"] * (kind in ("memory", "file"))]
    assert any(0 < step < 100 for step in answer["steps"])
    assert any("Estimated overall accuracy" in line for line in answer["log"])
    assert any(line.startswith("Gerste ") for line in answer["log"]), "each class has its figures"


def test_a_map_of_change_loads_with_its_legend(qgis, files):
    folder, given = files
    later = DATA.copy()
    later[:8, :8] = DATA[-8:, -8:]
    itlrr.write(folder / "later.tif", replace(CUBE, data=0.8 * later))
    given |= {"BEFORE": given.pop("INPUT"), "AFTER": folder / "later.tif"}
    answer = qgis("run", "change", given | {"OUTPUT": "TEMPORARY_OUTPUT"}, kind="selection")
    assert answer["ok"], answer["log"]
    assert "a & <b> to water" in names(answer["loaded"][0])
    assert any(line.startswith("Changed: ") for line in answer["log"])
    itlrr.train(CUBE, itlrr.ClassMap(TRUTH, NAMES), output=folder / "m.itlrr")
    dates = {name: given[name] for name in ("BEFORE", "AFTER")} | {"KEEP_CLOUDS": True}
    answer = qgis(
        "run", "change", dates | {"MODEL": folder / "m.itlrr", "OUTPUT": folder / "c.tif"}
    )
    assert "a & <b> to water" in names(answer["loaded"][0])


@pytest.fixture
def run(qgis):
    def succeed(name, parameters, **options):
        answer = qgis("run", name, parameters, **options)
        assert answer["ok"], answer["log"]
        return answer

    return succeed


def test_values_are_mapped_and_their_model_maps_again(run, files):
    folder, given = files
    plots = np.random.default_rng(0).permutation(np.argwhere(TRUTH > 0))[:40]
    values = DATA[:, :, 5] / 100
    write_layer(folder / "plots.gpkg", plots, mass=values[tuple(plots.T)], site=[*"abcde"] * 8)
    image, model = {"INPUT": given["INPUT"]}, {"MODEL": folder / "mass.itlrr"}
    known = {"LABELS": folder / "plots.gpkg", "TARGET": "mass", "GROUP": "site"}
    first = run("regress", image | known | model | {"OUTPUT": "TEMPORARY_OUTPUT"})
    again = run("predict", image | model | {"OUTPUT": "TEMPORARY_OUTPUT"})
    for (shown,) in (first["loaded"], again["loaded"]):
        assert (len(shown["bands"]), len(shown["legend"])) == (4, 5)
        assert np.allclose(shown["first_column"], values[:, 0], atol=0.5)


def test_fractions_and_classes_from_a_library_labels_or_neither(run, files):
    folder, given = files
    itlrr.spectra(CUBE, itlrr.ClassMap(TRUTH, NAMES), output=folder / "all.sli")
    image = {"INPUT": given["INPUT"], "OUTPUT": "TEMPORARY_OUTPUT"}
    library, model = {"LIBRARY": folder / "all.sli"}, {"MODEL": folder / "cover.itlrr"}
    wanted = itlrr.unmix(CUBE, folder / "all.sli").map.data[:, 0, 0]
    for name, more in (("unmix", library | model), ("predict", model)):
        (shown,) = run(name, image | more)["loaded"]
        assert np.allclose(shown["first_column"], wanted, atol=1e-3)
    (shown,) = run("unmix", image | given, kind="selection")["loaded"]
    assert ("Gerste" in shown["bands"][1], len(shown["bands"])) == (True, 5)
    assert len(run("unmix", image | {"CLASSES": 3})["loaded"][0]["bands"]) == 4
    assert names(run("classify", image | library)["loaded"][0]) == [*NAMES.values()]


def test_indices_superpixels_and_features(run, files):
    image = {"INPUT": files[1]["INPUT"], "OUTPUT": "TEMPORARY_OUTPUT"}
    (shown,) = run("index", image | {"INDICES": "-R500/R410; mean(400, 450)"})["loaded"]
    assert np.allclose(shown["first_column"], -DATA[:, 0, 10] / DATA[:, 0, 1])
    assert len(shown["bands"]) == 2
    assert len(run("index", image | {"INDICES": "PRI, R500 R510"})["loaded"][0]["bands"]) == 3
    (shown,) = run("segment", image | {"COUNT": 5})["loaded"]
    assert shown["first_column"] == itlrr.superpixels(CUBE, 5)[:, 0].tolist()
    (shown,) = run("represent", image)["loaded"]
    assert np.allclose(shown["first_column"], itlrr.represent(CUBE)[:, 0, 0], atol=1e-3)


def test_a_scan_is_calibrated_and_its_map_measured(run, files):
    folder, given = files
    noise = np.random.default_rng(0).normal(0, 5, DATA.shape)
    itlrr.write(folder / "white.tif", replace(CUBE, data=6000 + noise))
    scan = {"INPUT": given["INPUT"], "WHITE": folder / "white.tif", "PANEL": "0.5"}
    (shown,) = run("calibrate", scan | {"OUTPUT": "TEMPORARY_OUTPUT"})["loaded"]
    assert np.allclose(shown["first_column"], DATA[:, 0, 0] / 12000, rtol=0.01)
    itlrr.write(folder / "map.tif", itlrr.ClassMap(TRUTH, NAMES), like=CUBE)
    mapped = {"INPUT": folder / "map.tif", "OUTPUT": folder / "rows.gpkg"}
    run("measure", mapped | {"BACKGROUND": "water", "CUBE": given["INPUT"]})
    assert read_layer(folder / "rows.gpkg")[1]["pixels"].tolist() == [np.sum(TRUTH != 4)]
    run("measure", mapped | {"ZONES": folder / "rows.gpkg", "OUTPUT": folder / "zones.gpkg"})
    assert read_layer(folder / "zones.gpkg")[1]["percent_water"].tolist() == [0]


def test_the_whole_loop(run, files):
    folder, given = files
    asked = run("suggest", given | {"COUNT": 12, "OUTPUT": folder / "next.gpkg"}, kind="selection")
    assert asked["loaded"][0]["features"] == 12
    fill_in(folder / "next.gpkg", TRUTH, NAMES, skip=2)
    given |= {"MORE_LABELS": [folder / "next.gpkg"]}
    model = {"INPUT": [given["INPUT"]], "OUTPUT": folder / "m.itlrr"}
    trained = run("train", given | model, kind="selection")
    assert any("Left out 2 label(s)" in line for line in trained["log"])
    assert itlrr.load_model(folder / "m.itlrr").n_train == 40

    itlrr.write(folder / "other.nc", CUBE)
    other = f'NETCDF:"{folder / "other.nc"}":cube'
    parameters = {"MODEL": folder / "m.itlrr", "INPUT": other, "MIN_AREA": "3"}
    run("predict", parameters | {"OUTPUT": folder / "map.tif"})
    assert (itlrr.read_labels(folder / "map.tif").data == TRUTH).mean() > 0.95

    later = DATA * 0.6 + 2500
    later[:5, :5] += 900 * (-1) ** np.arange(DATA.shape[2])
    itlrr.write(folder / "later.tif", replace(CUBE, data=later))
    parameters |= {"INPUT": folder / "later.tif", "UNKNOWN": True}
    adapted = run("predict", parameters | {"OUTPUT": folder / "later-map.tif"})
    assert any("Matched later.tif" in line for line in adapted["log"])
    plain = run("predict", parameters | {"ADAPT": False, "OUTPUT": folder / "plain.tif"})
    assert any("cannot be trusted" in line for line in plain["log"])
    classes = itlrr.read_labels(folder / "later-map.tif").data
    assert not classes[:5, :5].any()
    assert (classes == TRUTH).mean() > 0.7

    sample = {"INPUT": folder / "map.tif", "VALIDATION": True, "OUTPUT": folder / "test.gpkg"}
    run("suggest", sample)
    fill_in(folder / "test.gpkg", TRUTH, NAMES)
    scoring = {"LABELS": folder / "test.gpkg", "FIELD": "class"}
    scored = run("assess", {"INPUT": folder / "map.tif", "REPORT": "TEMPORARY_OUTPUT"} | scoring)
    assert any("strata that are stored" in line for line in scored["log"])
    assert "Gerste" in Path(scored["results"]["REPORT"]).read_text("utf-8")

    clean = run("restore", {"INPUT": given["INPUT"], "OUTPUT": "TEMPORARY_OUTPUT"})
    assert len(clean["loaded"][0]["bands"]) == DATA.shape[2]


def test_clusters_and_detection(qgis, files):
    folder, given = files
    image = {"INPUT": given["INPUT"], "OUTPUT": "TEMPORARY_OUTPUT"}
    (shown,) = qgis("run", "cluster", image)["loaded"]
    assert names(shown) == [f"Cluster {k}" for k in range(1, 5)]
    itlrr.spectra(CUBE, itlrr.ClassMap(TRUTH, NAMES), output=folder / "all.sli")
    library = {"LIBRARY": folder / "all.sli", "ENTRIES": "water,gerste"}
    for targets, bands in (({}, 1), (given, 5), (library, 2)):
        answer = qgis("run", "detect", targets | image | {"COUNT": 3, "HITS": "TEMPORARY_OUTPUT"})
        assert answer["ok"], answer["log"]
        scores, hits = sorted(answer["loaded"], key=lambda layer: "features" in layer)
        assert (len(scores["bands"]), 0 < hits["features"] <= 3) == (bands, True)


@pytest.mark.parametrize("how", ["ask", "kill"])
def test_cancel_stops_the_command_and_leaves_nothing(qgis, files, how):
    folder, given = files
    (folder := folder / "out").mkdir()
    answer = qgis("run", "classify", given | {"OUTPUT": folder / "map.tif"}, cancel=how)
    assert not answer["ok"]
    assert not qgis.process.children()
    assert not list(folder.iterdir())


def test_errors_reach_the_log_and_labels_are_never_replaced(qgis, files):
    folder, given = files
    answer = qgis("run", "classify", given | {"BANDS": "-h", "OUTPUT": folder / "map.tif"})
    assert "Cannot read the bands" in answer["log"][-1]
    for kind in ("file", "selection"):
        answer = qgis("run", "suggest", given | {"OUTPUT": folder / "labels.gpkg"}, kind=kind)
        assert "is an input" in answer["log"][-1]


@pytest.mark.parametrize("sensor", ["Tanager", "PRISMA"])
def test_a_layer_of_a_sensors_file_is_read_whole(qgis, tmp_path, sensor):
    with h5py.File(path := tmp_path / "product.h5", "w") as file:
        if sensor == "Tanager":
            name = "HDFEOS/GRIDS/HYP/Data Fields/surface_reflectance"
            file[name] = file[f"{name}_other"] = DATA.transpose(2, 0, 1)
            file[name].attrs["wavelengths"] = CUBE.wavelengths
        else:
            name = "HDFEOS/SWATHS/PRS_L2C_HCO/Data Fields/VNIR_Cube"
            for detector, bands in {"Vnir": slice(9), "Swir": slice(9, None)}.items():
                counts = DATA[:, :, bands].astype(np.uint16).transpose(0, 2, 1)
                file[name.replace("VNIR", detector.upper())] = counts
                for kind in ("Cw", "Fwhm"):
                    file.attrs[f"List_{kind}_{detector}"] = CUBE.wavelengths[bands]
                file.attrs.update({f"L2Scale{detector}Min": 0, f"L2Scale{detector}Max": 1})
    layer = f'HDF5:"{path}"://{name.replace(" ", "_")}'
    answer = qgis("run", "restore", {"INPUT": layer, "OUTPUT": tmp_path / "clean.tif"})
    assert answer["ok"], answer["log"]
    assert itlrr.read(tmp_path / "clean.tif").shape == DATA.shape


def test_a_missing_or_old_command_is_explained(qgis, files):
    folder, given = files
    (old := folder / "old").write_text("#!/bin/sh\necho itlrr 0.2.0\n")
    old.chmod(0o755)
    for command, cause in ((folder / "none", "no itlrr command at"), (old, "0.4 or later")):
        answer = qgis("run", "classify", given | {"OUTPUT": folder / "m.tif"}, command=command)
        assert cause in answer["log"][-1]
        assert "pip install" in answer["log"][-1]


@pytest.mark.parametrize("suffix", [".tif", ".img", ".nc", ".png", ".gpkg", ".shp", ".geojson"])
@pytest.mark.parametrize("step", [1, 60, 250])
def test_a_map_opens_with_just_its_classes(qgis, tmp_path, suffix, step):
    step = min(step, 60) if suffix == ".png" else step
    legend = {k * step: name for k, name in NAMES.items()}
    colors = {k: (k % 256, 20, 200) for k in legend}
    image = itlrr.ClassMap(TRUTH.astype(int) * step, legend, colors, crs=CRS, transform=GRID)
    itlrr.write(tmp_path / f"map{suffix}", image)
    shown = qgis("look", tmp_path / f"map{suffix}")
    assert shown["legend"] == [[legend[k], "#" + bytes(colors[k]).hex()] for k in legend]
    assert shown["crs"] == CRS


def test_a_map_of_values_opens_shaded_over_their_range(qgis, tmp_path):
    cube = itlrr.Cube(np.random.default_rng(0).random((5, 6, 4)), crs=CRS, transform=GRID)
    values = np.linspace(10, 50, 30).reshape(5, 6)
    itlrr.regress(cube, values, target="fat", output=tmp_path / "fat.tif")
    shown = qgis("look", tmp_path / "fat.tif")
    assert shown["legend"][::4] == [["10", "#440154"], ["50", "#fde725"]]
    assert "fat high" in shown["bands"][2]


@pytest.mark.parametrize("suffix", [".tif", ".img", ".nc"])
@pytest.mark.parametrize("name", [None, "{:g} Nanometers", "Band 7 ({:.2f} nm)", "Band 7"])
def test_bands_show_their_wavelength_once(qgis, tmp_path, suffix, name):
    band_names = name and tuple(map(name.format, CUBE.wavelengths))
    itlrr.write(
        tmp_path / f"c{suffix}", replace(CUBE, band_names=band_names, fwhm=CUBE.wavelengths / 50)
    )
    assert qgis("look", tmp_path / f"c{suffix}")["bands"][3].count("430") == 1


@pytest.mark.parametrize("suffix", [".tif", ".img", ".nc"])
def test_an_image_without_a_place_is_upright(qgis, tmp_path, suffix):
    itlrr.write(tmp_path / f"c{suffix}", DATA)
    assert np.allclose(qgis("look", tmp_path / f"c{suffix}")["first_column"], DATA[:, 0, 0])


@pytest.mark.parametrize("cube", [CUBE, itlrr.Cube(DATA)], ids=["located", "in pixels"])
def test_painted_labels_open_with_their_legend(qgis, tmp_path, cube):
    with serving(cube, output=tmp_path / "l.gpkg") as client:
        client.paint(TRUTH)
    shown = qgis("look", tmp_path / "l.gpkg")
    assert shown["legend"] == [[f"kind {k}", f"#00000{k}"] for k in range(1, 5)]
    assert (shown["features"], shown["crs"]) == (4, cube.crs or "")
