"""A model on an image of another date."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import few_labels, make_scene

import itlrr
from itlrr.errors import Unlike

CENTRES = np.linspace(400, 1000, 21)
CUBE, TRUTH = make_scene(48, 60)
LATER = make_scene(48, 60, seed=1)[0]
HAZY = LATER * np.linspace(0.5, 0.9, 21) + np.linspace(3000, 0, 21)


def train(**options):
    return itlrr.train(itlrr.Cube(CUBE, CENTRES), few_labels(TRUTH, 0.05), **options)


@pytest.fixture(scope="module")
def model():
    return train()


def accuracy(result, truth=TRUTH):
    return np.mean(result.map.data == truth)


def warnings_of(recwarn):
    return [str(one.message) for one in recwarn if one.category is Unlike]


@pytest.mark.parametrize("options", [{}, {"classifier": "svm"}, {"classifier": "forest"}])
@pytest.mark.parametrize("data", [HAZY, LATER / 1e4], ids=["haze", "other units"])
def test_another_light_is_named_and_then_adapted_to(recwarn, options, data):
    model, cube = train(**options), itlrr.Cube(data, CENTRES)
    plain = model.predict(cube)
    assert ["--adapt" in text for text in warnings_of(recwarn)] == [True]
    adapted = model.predict(cube, adapt=True)
    assert len(warnings_of(recwarn)) == 1
    assert (plain.adapted, adapted.adapted) == (False, True)
    assert accuracy(adapted) > 0.95
    assert accuracy(plain) < 0.7 or data is not HAZY, "the shape alone bears other units"


@pytest.mark.parametrize("tile", [None, 32])
def test_it_is_the_map_of_the_image_with_the_training_moments(model, tile):
    """The bands come in another order, and some pixels are masked."""
    mask = np.indices(TRUTH.shape)[1] > 2
    mean, deviation = HAZY[mask].mean(axis=0), HAZY[mask].std(axis=0)
    matched = (HAZY - mean) / deviation * CUBE.std(axis=(0, 1)) + CUBE.mean(axis=(0, 1))
    wanted = model.predict(itlrr.Cube(matched, CENTRES), mask=mask, tile=tile)
    given = itlrr.Cube(np.where(mask[:, :, None], HAZY, 1e6)[:, :, ::-1], CENTRES[::-1])
    found = model.predict(given, mask=mask, tile=tile, adapt=True)
    assert np.isclose(found.confidence, wanted.confidence, atol=0.01)[mask].mean() > 0.98
    shifts = np.abs(mean - CUBE.mean(axis=(0, 1))) / CUBE.std(axis=(0, 1))
    assert found.shift == pytest.approx(np.sqrt(np.mean(shifts**2)), rel=0.02)


@pytest.mark.parametrize(
    "part", [np.s_[:], np.s_[:28]], ids=["the same mix", "two classes of four"]
)
def test_it_is_not_kept_where_it_does_not_help(model, recwarn, part):
    cube = itlrr.Cube(LATER[part], CENTRES)
    with pytest.warns(itlrr.Notice, match="Mapped the image as it is"):
        result = model.predict(cube, adapt=True)
    assert not result.adapted
    assert np.array_equal(result.confidence, model.predict(cube).confidence)
    assert not warnings_of(recwarn)


def test_a_map_that_is_sure_of_one_class_everywhere_is_no_reason_to_keep_it():
    cube, truth = make_scene(bands=6)
    model = itlrr.train(cube, few_labels(truth, 0.03))
    brighter = make_scene(bands=6, seed=1)[0] + 900
    plain = model.predict(brighter)
    assert accuracy(plain, truth) < 0.5
    assert plain.confidence.mean() > 0.9
    assert accuracy(model.predict(brighter, adapt=True), truth) > 0.95


def test_a_band_that_never_varies(model):
    data = HAZY.copy()
    data[:, :, 3] = 7
    assert accuracy(model.predict(itlrr.Cube(data, CENTRES), adapt=True)) > 0.95


def test_a_model_of_0_2_0_must_be_trained_again(tmp_path):
    model = itlrr.load_model(Path(__file__).parent / "fixtures/model-1/blend.itlrr")
    cube = itlrr.Cube(make_scene(bands=5)[0] * 10, model.wavelengths)
    with pytest.raises(itlrr.InputError, match="Train it again"):
        model.predict(cube, adapt=True)
    with pytest.raises(itlrr.InputError, match="Train it again"):
        model.predict_many([cube, cube], tmp_path / "maps", adapt=True)
    assert not list(tmp_path.iterdir())
    with pytest.warns(Unlike, match="train the model again and give --adapt"):
        assert model.predict(cube).shift is None


def test_the_command_decides_for_each_image_and_claims_no_accuracy(cli, model):
    model.save("m.itlrr")
    for name, data in (("clear.tif", LATER), ("hazy.tif", HAZY)):
        itlrr.write(name, itlrr.Cube(data, CENTRES))
    line = "predict m.itlrr clear.tif hazy.tif -o maps --overwrite --report r.html"
    _, out, err = cli(*line.split(), "--quiet")
    assert ("hazy.tif" in err, "--adapt" in err, "clear.tif" in err) == (True, True, False)
    assert "is not known" in out
    for text in (out, Path("maps/hazy-r.html").read_text("utf-8")):
        assert f"{model.scores.oa.mean:.1f}%" not in text
    maps = json.loads(cli(*line.split(), "--adapt", "--json")[1])["maps"]
    assert [(one["adapted"], one["parameters"]["adapted"]) for one in maps] == [
        (False, False),
        (True, True),
    ]
    assert np.mean(itlrr.read_labels("maps/hazy.tif").data == TRUTH) > 0.95
