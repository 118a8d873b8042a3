"""The chain: steps, models from libraries, sessions of many images, and adding to it."""

import inspect
import json
import re
import typing
from pathlib import Path

import numpy as np
import pytest
from helpers import CRS, GRID, few_labels, make_scene, python
from scipy.signal import savgol_filter

import itlrr
from itlrr.core.api.options import MethodParameters
from itlrr.core.bands.band_set import Bands
from itlrr.core.steps.base import apply_steps, fit_steps, parse_steps
from itlrr.methods.multiscale import Multiscale

VALUES, TRUTH = make_scene()
CENTRES = np.linspace(400, 900, 21)
CUBE, LABELS = itlrr.Cube(VALUES, CENTRES), few_labels(TRUTH)
SPECTRA = VALUES.reshape(-1, 21)
LIBRARY = itlrr.spectra(CUBE, TRUTH)


def stepped(steps, spectra=SPECTRA, centres=CENTRES):
    bands = Bands(np.ones(spectra.shape[1], bool), centres)
    return apply_steps(fit_steps(parse_steps(steps), spectra, bands), spectra)


def snv(x):
    return (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("steps", "transcription"),
    [
        ("snv", snv),
        ("log", lambda x: np.log1p(x / (x.mean() / 4))),
        ("derivative", lambda x: savgol_filter(x, 7, 2, 1)),
        ("second-derivative", lambda x: savgol_filter(x, 7, 2, 2)),
        (" SNV, derivative", lambda x: savgol_filter(snv(x), 7, 2, 1)),
        (["derivative", "snv"], lambda x: snv(savgol_filter(x, 7, 2, 1))),
    ],
)
def test_each_step_is_its_formula(steps, transcription):
    wanted = transcription(SPECTRA.astype(float))
    assert np.allclose(stepped(steps), wanted, atol=1e-4 * np.abs(wanted).max())


def test_a_derivative_follows_the_wavelengths_in_any_order_and_across_gaps(rng):
    centres = rng.permutation(np.r_[400:500:10, 800:900:10]).astype(float)
    assert np.allclose(stepped("derivative", 0.3 * centres[None], centres), 3, atol=1e-3)
    assert not stepped("snv", np.full((1, 5), 0.1, "f4"), None).any()


@pytest.mark.parametrize(
    ("steps", "bands", "message"),
    [
        ("svn", 21, "Did you mean 'snv'"),
        ("calibration", 21, "Choose from: derivative, log, second-derivative, snv"),
        ("derivative", 5, "7 bands or more"),
        ("snv", 2, "three bands"),
    ],
)
def test_steps_that_cannot_be_taken(steps, bands, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.classify(VALUES[:, :, :bands], LABELS, steps=steps)


@pytest.mark.parametrize("tile", [None, 24])
def test_a_saved_step_undoes_shading_that_training_never_saw(tmp_path, rng, tile):
    shaded = VALUES * rng.uniform(0.3, 1, (36, 44, 1)) + rng.uniform(0, 900, (36, 44, 1))
    options = {"steps": "snv", "tile": tile, "save_model": tmp_path / "m.itlrr"}
    result = itlrr.classify(VALUES, LABELS, **options)
    model = itlrr.load_model(tmp_path / "m.itlrr")
    assert model.parameters["steps"] == "snv"
    assert np.array_equal(model.predict(VALUES, tile=tile).confidence, result.confidence)
    assert model.predict(VALUES).shift == pytest.approx(0, abs=0.1)
    assert np.mean(model.predict(shaded, tile=tile).map.data == TRUTH) > 0.9
    assert np.mean(itlrr.train(VALUES, LABELS).predict(shaded).map.data == TRUTH) < 0.8


def test_dates_are_matched_before_the_steps():
    model = itlrr.train(CUBE, LABELS, steps="log")
    other = model.predict(itlrr.Cube(VALUES * np.linspace(0.3, 2, 21), CENTRES))
    assert other.adapted
    assert np.mean(other.map.data == model.predict(CUBE).map.data) > 0.99


@pytest.mark.parametrize("classifier", ["blend", "sam"])
def test_a_library_gives_a_model_like_any_other(cli, classifier):
    itlrr.write("scene.tif", itlrr.Cube(VALUES, CENTRES, crs=CRS, transform=GRID))
    itlrr.write("other.tif", itlrr.Cube(VALUES[:, ::-1, ::-1] / 10_000, CENTRES[::-1]))
    itlrr.spectra(CUBE, itlrr.ClassMap(TRUTH, {4: "Forêt"}), output="library.sli")
    given = "scene.tif", "--labels", "library.sli", "--classifier", classifier
    assert cli("classify", *given, "-o", "map.tif", "--save-model", "m.itlrr")[0] == 0
    assert cli("train", *given, "-o", "trained.itlrr")[0] == 0
    assert itlrr.info("trained.itlrr") == itlrr.info("m.itlrr")
    assert "4 spectra of library.sli" in cli("info", "m.itlrr")[1]
    more = "--report", "r.html", "--summary", "areas.csv", "--json"
    status, out, _ = cli("predict", "m.itlrr", "scene.tif", "other.tif", "-o", "maps", *more)
    assert (status, json.loads(out)["classes"]["4"]) == (0, "Forêt")
    wanted = itlrr.read_labels("map.tif").data
    assert np.mean(wanted == TRUTH) > 0.97
    assert np.array_equal(itlrr.read_labels("maps/scene.tif").data, wanted)
    assert np.array_equal(itlrr.read_labels("maps/other.tif").data, wanted[:, ::-1])


@pytest.mark.parametrize("option", ["unknown", "novelty", "suggestions"])
def test_what_a_librarys_model_cannot_know_is_refused(option):
    with pytest.raises(itlrr.InputError, match="library"):
        itlrr.train(CUBE, LIBRARY).predict(CUBE, **{option: True})


IMAGES = [make_scene(seed=seed)[0] for seed in range(3)]


@pytest.fixture
def solved(monkeypatch):
    calls, transform = [], Multiscale.transform
    monkeypatch.setattr(
        Multiscale, "transform", lambda *given: calls.append(1) or transform(*given)
    )
    return calls


def test_a_session_of_many_images_has_one_model_and_solves_each_once(solved):
    labels = [LABELS * (LABELS < 3), LABELS * (LABELS > 2), few_labels(TRUTH, seed=1)]
    session = itlrr.Session(IMAGES)
    results = [session.classify(labels, image=k) for k in range(3)]
    model, points = session.train(labels), session.suggest(labels, 5, image=2)
    assert len(solved) == 3
    assert not labels[2][tuple(points.T)].any()
    assert model.to_dict() == itlrr.train(IMAGES, labels).to_dict()
    for image, result in zip(IMAGES, results, strict=True):
        assert np.allclose(model.predict(image).confidence, result.confidence, atol=1e-4)


def test_an_image_of_a_session_needs_no_label():
    placed = [itlrr.Cube(image, crs=CRS, transform=GRID) for image in IMAGES[:2]]
    for images in (IMAGES[:2], placed):
        session, labels = itlrr.Session(images), [LABELS, 0 * LABELS]
        result = session.classify(labels, image=1)
        assert np.mean(result.map.data == TRUTH) > 0.9
        assert result.model.left_out == {"image 1": None, "image 2": None}
        assert len(session.suggest(labels, 5, image=1)) == 5
    with pytest.raises(itlrr.InputError, match="has 2 image"):
        session.classify(labels, image=2)
    with pytest.raises(itlrr.InputError, match="one image as a whole"):
        session.classify(labels, "itlrr")


@pytest.mark.parametrize("tile", [None, 24])
def test_the_images_of_a_session_share_one_budget(monkeypatch, solved, tile):
    """The budget holds the features of about one image and a half."""
    labels = [LABELS] * 3
    wanted = [itlrr.Session(IMAGES, tile=tile).classify(labels, image=k) for k in range(3)]
    monkeypatch.setattr("itlrr.model.sources.spare_memory", lambda *_: 8e5)
    monkeypatch.setattr("itlrr.model.feature_store.spare_memory", lambda *_: 8e5)
    session = itlrr.Session(IMAGES, tile=tile)
    for k in (0, 1, 2, 0):
        assert np.allclose(
            session.classify(labels, image=k).confidence, wanted[k].confidence, atol=1e-4
        )
        assert 4e5 < session._store._nbytes <= 8e5
    solved.clear()
    session.classify(labels, image=0)
    assert not solved


def test_editors_know_every_option_of_every_method():
    named = {name for method in itlrr.list_methods() for name in method.options}
    assert named == set(typing.get_type_hints(MethodParameters)) - {"_method_options"}


def test_a_misspelt_or_misplaced_option_is_refused():
    assert inspect.signature(itlrr.classify).parameters["seed"].default == 0
    with pytest.raises(TypeError, match=r"restore\(\) got an unexpected keyword argument 'seed'"):
        itlrr.restore(CUBE, seed=1)
    with pytest.raises(itlrr.InputError, match="no option 'min_confidense'"):
        itlrr.classify(CUBE, LABELS, min_confidense=0.5)
    with pytest.raises(itlrr.InputError, match="no option 'adapt'"):
        itlrr.classify(CUBE, LABELS, adapt=True)


EXAMPLES = re.findall(
    r"### (A \w+)\n.*?```python\n(.*?)```",
    (Path(__file__).parents[1] / "docs/architecture.md").read_text("utf-8"),
    re.S,
)


@pytest.mark.parametrize("title", ["A predictor", "A step", "A sensor"])
def test_the_examples_of_adding_to_the_chain(tmp_path, title):
    """Each ends with its own assertions, and registers its kind in a process of its own."""
    code = dict(EXAMPLES)[title]
    assert "\nassert " in code
    done = python("-c", code, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
