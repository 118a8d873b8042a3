"""`unmix`, against planted mixtures and SciPy's solver."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import CRS, GRID, edited_model, manual, notices, write_layer
from hypothesis import given
from hypothesis import strategies as st
from lab import read_rows, write_rows
from scipy.optimize import nnls

import itlrr
from itlrr.learn.mixtures._nonnegative import nonnegative_least_squares
from itlrr.learn.predictors.fractions import on_simplex

NM = np.linspace(450, 2400, 40)
NAMES = ["grass", "roof", "soil"]
PURE = np.array(
    [
        0.05 + 0.4 / (1 + np.exp((720 - NM) / 20)) * np.exp(-(((NM - 900) / 1100) ** 2)),
        0.2 + 0.05 * np.sin(NM / 200),
        0.1 + 0.3 * (NM - 450) / 2000,
    ]
)
LIBRARY = itlrr.SpectralLibrary(PURE, NAMES, NM)
TRUE = np.random.default_rng(0).dirichlet([0.6] * 3, (30, 40))
TRUE[:3, :4] = np.eye(3)[:, None]
NOISE = np.random.default_rng(1).normal(0, 0.001, (30, 40, 40))
SCENE = itlrr.Cube((TRUE @ PURE + NOISE).astype(np.float32), NM, crs=CRS, transform=GRID)


def error(result, wanted=TRUE):
    return np.abs(np.asarray(result.map) - wanted).mean()


@pytest.fixture(scope="module")
def unmixed():
    return itlrr.unmix(SCENE, LIBRARY)


@given(st.integers(0, 999), st.integers(1, 9), st.integers(2, 12))
def test_the_solver_fits_as_well_as_scipys(seed, count, bands):
    rng = np.random.default_rng(seed)
    means, pixels = rng.random((count, bands)), rng.normal(0.5, 0.5, (6, bands))
    means[-1] = means[0]
    found = nonnegative_least_squares(means @ means.T + 1e-12 * np.eye(count), pixels @ means.T)
    wanted = [nnls(means.T, pixel)[1] for pixel in pixels]
    assert (found >= 0).all()
    assert np.allclose(np.linalg.norm(found @ means - pixels, axis=1), wanted, atol=1e-5)


def test_the_nearest_fractions():
    points = np.array([[0.5, 0.7, -0.4], [2, 0, 0], [0.1, 0.1, 0.2]])
    assert np.allclose(on_simplex(points), [[0.4, 0.6, 0], [1, 0, 0], [0.3, 0.3, 0.4]])


def test_planted_mixtures_and_their_areas(unmixed):
    fractions = unmixed.map.data
    assert (unmixed.map.band_names, unmixed.map.crs) == (tuple(NAMES), CRS)
    assert (error(unmixed) < 0.005, fractions.min(), unmixed.unexplained_share) == (True, 0, 0)
    assert np.allclose(fractions.sum(axis=2), 1, atol=1e-5)
    assert np.allclose([*unmixed.areas.values()], 0.09 * TRUE.sum(axis=(0, 1)), rtol=0.01)


def test_shade_units_fill_and_tiles_change_next_to_nothing(unmixed, rng):
    shaded = replace(SCENE, data=SCENE.data * rng.uniform(0.6, 1.1, (30, 40, 1)))
    assert error(itlrr.unmix(shaded, LIBRARY)) < 0.01
    stored = np.pad(np.round(1e4 * SCENE.data), ((0, 20), (0, 0), (0, 0)))
    stored[-10:, :, 0] = -77777
    found = itlrr.unmix(itlrr.Cube(stored, NM), LIBRARY).map.data[:30]
    assert np.abs(found - TRUE).mean() < 0.005
    assert error(itlrr.unmix(SCENE, LIBRARY, tile=16), unmixed.map.data) < 1e-5


def test_a_material_that_is_missing_is_a_misfit():
    data, plastic = SCENE.data.copy(), 0.5 - 0.4 * np.exp(-(((NM - 1700) / 80) ** 2))
    data[10:14], data[-1] = 0.6 * data[10:14] + 0.4 * plastic, np.nan
    with pytest.warns(itlrr.Notice, match="No mixture of the classes explains 14%"):
        result = itlrr.unmix(replace(SCENE, data=data), LIBRARY, unknown=True)
    assert np.flatnonzero((result.misfit > 1).any(axis=1)).tolist() == [10, 11, 12, 13]
    assert np.isnan(result.map.data).all(axis=2).sum() == 5 * 40
    assert sum(result.areas.values()) == pytest.approx(0.09 * 25 * 40)


def test_classes_with_many_spectra_beat_their_means(cli, rng):
    def varied(*shape):
        tilts = rng.normal(0, 0.12, (*shape, 3, 3)) @ np.cos(np.outer([1, 2, 3], NM / 600))
        return PURE * (1 + tilts)

    spectra = varied(15).reshape(45, 40)
    rows = [
        [f"s{k}", "green" if k % 3 == 0 else "bare", NAMES[k % 3], *spectrum.tolist()]
        for k, spectrum in enumerate(spectra)
    ]
    write_rows("library.csv", [["name", "level_1", "level_2", *NM.tolist()], *rows])
    cube = replace(SCENE, data=np.einsum("rck,rckb->rcb", TRUE, varied(30, 40)) + NOISE)
    with notices() as said:
        result = itlrr.unmix(cube, "library.csv")
    assert any("column level_2" in note for note in said)
    means = itlrr.unmix(cube, replace(LIBRARY, spectra=spectra.reshape(15, 3, 40).mean(axis=0)))
    assert error(result) < 0.6 * error(means)
    assert itlrr.unmix(cube, "library.csv", label_field="level_1").map.band_names == (
        "bare",
        "green",
    )


def test_an_array_of_spectra_or_labels_on_pure_pixels():
    assert error(itlrr.unmix(SCENE, PURE)) < 0.005
    labels = np.zeros((30, 40), int)
    labels[:3, :4] = np.array([[7], [8], [9]])
    legend = itlrr.ClassMap(labels, dict(zip((7, 8, 9), NAMES, strict=True)), {8: (255, 0, 0)})
    result = itlrr.unmix(SCENE, legend)
    assert (error(result) < 0.01, result.model.colors[8]) == (True, (255, 0, 0))


def test_pure_spectra_are_found_and_saved(cli):
    data = SCENE.data.copy()
    data[20, 20, 7] = 9
    itlrr.write("scene.tif", replace(SCENE, data=data))
    status, out, err = cli("unmix", "scene.tif", "--classes", "3", "-o", "cover.tif", "--json")
    assert status == 0, err
    library = itlrr.read_spectra(json.loads(out)["library"])
    order = np.linalg.norm(PURE[:, None] - library.spectra, axis=2).argmin(axis=1)
    assert np.abs(library.spectra[order] - PURE).max() < 0.003
    assert np.allclose(library.wavelengths, NM)
    written = itlrr.read("cover.tif")
    assert written.band_names == ("Material 1", "Material 2", "Material 3", "misfit")
    assert np.abs(written.data[:, :, order] - TRUE).mean() < 0.01
    assert written.data[20, 20, 3] > 1


def test_errors_against_each_kind_of_reference(cli, unmixed):
    def errors(reference):
        return itlrr.unmix(SCENE, LIBRARY, reference=reference).errors

    wrong = 100 * (unmixed.map.data - TRUE[:, :, ::-1])[:, :, 0]
    raster = itlrr.Cube(
        100 * TRUE[..., ::2], band_names=("Soil (%)", "grass"), crs=CRS, transform=GRID
    )
    itlrr.write("true.tif", raster)
    found = errors("true.tif")
    wanted = {"mae": np.abs(wrong).mean(), "rmse": np.sqrt(np.mean(wrong**2)), "bias": wrong.mean()}
    assert ([*found], found["grass"]) == (
        ["grass", "soil"],
        pytest.approx(wanted | {"samples": 1200}, abs=1e-3),
    )
    write_layer(
        "plots.gpkg", [(5, 6), (7, 8), (99, 99)], roof=[TRUE[5, 6, 1], TRUE[7, 8, 1] + 0.2, 0]
    )
    found = errors("plots.gpkg")["roof"]
    assert (found["samples"], found["bias"]) == (2, pytest.approx(-10, abs=1))
    # Each pixel is 100 finer ones, with the classes in their true shares.
    classes = 1 + (np.arange(0.5, 100)[:, None] > 100 * TRUE.cumsum(2)[:, :, None]).sum(axis=3)
    fine = classes.reshape(30, 40, 10, 10).transpose(0, 2, 1, 3).reshape(300, 400)
    place = {"crs": CRS, "transform": (3, 0, GRID[2], 0, -3, GRID[5])}
    itlrr.write("fine.tif", itlrr.ClassMap(4 - fine, dict(enumerate(NAMES[::-1], 1)), **place))
    assert max(one["mae"] for one in errors("fine.tif").values()) < 1
    with pytest.raises(itlrr.InputError, match="none of the classes"):
        errors(itlrr.ClassMap(fine, **place))


def test_a_saved_model_maps_other_images(cli, unmixed):
    unmixed.model.save("m.itlrr")
    greener = (TRUE + np.array([1, 0, 0])) / 2
    itlrr.write("a.tif", SCENE)
    itlrr.write("b.tif", replace(SCENE, data=1e4 * (greener @ PURE + NOISE)))
    options = "-o maps --summary s.csv --report r.html --figure f.png --tile 16 --colors roof=red"
    status, _, err = cli("predict", "m.itlrr", "a.tif", "b.tif", *options.split())
    assert status == 0, err
    assert np.allclose(itlrr.read("maps/a.tif").data[:, :, :3], unmixed.map.data, atol=1e-5)
    assert np.abs(itlrr.read("maps/b.tif").data[:, :, :3] - greener).mean() < 0.005
    hectares = float(read_rows("s.csv")[1]["hectares_grass"])
    assert hectares == pytest.approx(0.09 * greener[:, :, 0].sum(), rel=0.01)
    assert "3 pure spectra" in cli("info", "m.itlrr")[1]
    for field, value in (("contrast", 0), ("linear.means", np.ones((2, 40))), ("limit", 0)):
        with pytest.raises(itlrr.InputError, match=field):
            itlrr.load_model(edited_model("m.itlrr", "bad.itlrr", f"predictor.{field}", value))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either --labels"),
        ({"labels": LIBRARY, "classes": 3}, "either --labels"),
        ({"classes": 1}, "at least 2"),
        ({"classes": 45}, "fewer classes"),
        ({"labels": LIBRARY, "entries": "soil"}, "two classes"),
        ({"labels": LIBRARY, "save_library": "x.sli"}, "Leave it out"),
        (
            {"labels": itlrr.SpectralLibrary(NOISE[:2].reshape(80, 40) + 0.2, range(80), NM)},
            "--entries",
        ),
    ],
)
def test_refusals(arguments, message, tmp_path):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.unmix(SCENE, **arguments, output=tmp_path / "cover.tif")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["fractions", "minerals"])
def test_models_of_0_4_0_keep_their_maps_and_the_docs_name_their_fields(name):
    folder = Path(__file__).parent
    with np.load(folder / f"fixtures/0.4.0/{name}.npz") as saved:
        model = itlrr.load_model(path := folder / f"fixtures/0.4.0/{name}.itlrr")
        result = model.predict(itlrr.Cube(saved["cube"], model.wavelengths))
        warning = result.misfit if name == "fractions" else result.novelty
        assert np.allclose(np.dstack([result.map.data, warning]), saved["layers"], atol=2e-3)
    with np.load(path) as archive:
        fields = set(re.findall(r'"([a-z_]+)":', archive["itlrr-model.json"].decode()))
    documented = re.findall(r"`(\w+)`", (folder.parent / "docs/formats.md").read_text("utf-8"))
    assert fields <= set(documented)


def test_the_guide_runs(cli):
    itlrr.write("scene.tif", SCENE)
    itlrr.spectra(SCENE, (TRUE > 0.999) @ [1, 2, 3], output="library.sli")
    write_layer("plots.gpkg", [(0, 0)], **{"Class 1": [1.0]})
    assert [cli(*words)[0] for words in manual("fractions")[0] if words[0] == "unmix"] == [0] * 3
    assert "mixed by their fractions" in Path("cover.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_real_scenes(script):
    judge = script("cover")
    errors = judge.cover(judge.itlrr)
    assert (errors[:-1].mean() <= 7.5, errors[-1] <= 16) == (True, True)
