"""A model on an image of another date, and labels of several dates."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers import CRS, GRID, few_labels, make_scene, notices, patchwork, read_layer, write_layer
from released_models import FIRST, image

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


def predicted(model, data, **options):
    """The result, and the notices."""
    with notices() as said:
        return model.predict(itlrr.Cube(data, CENTRES), **options), said


@pytest.mark.parametrize("options", [{}, {"classifier": "svm"}, {"classifier": "forest"}])
@pytest.mark.parametrize("data", [HAZY, LATER / 1e4], ids=["haze", "other units"])
def test_another_light_is_matched_in_one_line_unless_that_is_turned_off(options, data):
    model = train(**options)
    matched, said = predicted(model, data)
    assert [text.startswith("Matched the image") and "\n" not in text for text in said] == [True]
    plain, said = predicted(model, data, adapt=False)
    assert ["cannot be trusted" in text and "--no-adapt" in text for text in said] == [True]
    assert (plain.adapted, matched.adapted) == (False, True)
    assert accuracy(matched) > accuracy(predicted(model, LATER)[0]) - 0.03
    assert accuracy(plain) < 0.7 or data is not HAZY, "the shape alone bears other units"


def test_other_units_give_the_very_same_map(model):
    result, said = predicted(model, LATER / 1e4)
    assert said == ["Matched the image to the training images, with a gain of 10000."]
    assert np.array_equal(result.map.data, predicted(model, LATER)[0].map.data)


@pytest.mark.parametrize("tile", [None, 32])
def test_masked_pixels_and_the_order_of_bands_change_nothing(model, tile):
    mask = np.indices(TRUTH.shape)[1] > 2
    given = itlrr.Cube(np.where(mask[:, :, None], HAZY, 1e6)[:, :, ::-1], CENTRES[::-1])
    found = model.predict(given, mask=mask, tile=tile)
    assert np.mean(found.map.data[mask] == TRUTH[mask]) > 0.95
    shifts = np.abs(HAZY[mask].mean(axis=0) - CUBE.mean(axis=(0, 1))) / CUBE.std(axis=(0, 1))
    assert found.shift == pytest.approx(np.sqrt(np.mean(shifts**2)), rel=0.02)


FIELDS, CLASSES, LABELS = patchwork(8)
FIELD_MODEL = cache(lambda: itlrr.train(FIELDS, LABELS))
RNG = np.random.default_rng(0)
COVERS = {
    "cloud": lambda part: part + RNG.uniform(0.5, 1, (*part.shape[:2], 1)),
    "snow": lambda part: RNG.normal(np.linspace(0.95, 0.6, 8), 0.02, part.shape),
    "fill": lambda part: np.full(part.shape, 0.001),
    "saturation": lambda part: np.full(part.shape, 6.5535),
}


@pytest.mark.parametrize("cover", COVERS)
@pytest.mark.parametrize("rows", [8, 24])
@pytest.mark.parametrize("is_hazy", [False, True])
def test_what_covers_the_ground_does_not_set_the_scale(cover, rows, is_hazy):
    data = FIELDS * 0.6 + 0.2 if is_hazy else FIELDS.copy()
    data[:rows] = COVERS[cover](data[:rows])
    result = FIELD_MODEL().predict(data)
    assert result.adapted == is_hazy
    assert np.mean(result.map.data[rows:] == CLASSES[rows:]) > 0.95


@pytest.mark.parametrize("common", [1, 2, 3, 4])
def test_another_mix_of_classes_does_not_set_the_scale(common):
    truth = np.where(np.indices(CLASSES.shape)[0] < 32, common, CLASSES)
    result = FIELD_MODEL().predict(patchwork(8, truth)[0] * 0.6 + 0.2)
    assert result.adapted
    assert accuracy(result, truth) > 0.95


@pytest.mark.parametrize("kept", [(1,), (2,), (3,), (4,), (1, 3), (2, 4), (1, 2, 3, 4)], ids=str)
def test_an_image_that_needs_no_matching_gets_none(kept):
    """Such as a scan of one material, or a tile of water."""
    data = patchwork(8, np.array(kept)[CLASSES % len(kept)])[0]
    with notices() as said:
        result = FIELD_MODEL().predict(data)
    assert not result.adapted
    assert ["in order" in text for text in said] == [True]
    assert np.array_equal(result.confidence, FIELD_MODEL().predict(data, adapt=False).confidence)


@pytest.mark.parametrize("factor", [1e-2, 1e-4])
def test_small_units_are_told_from_dark_water(factor):
    data = np.where(CLASSES[:, :, None] == 3, (FIELDS - 0.15) / 30, FIELDS)
    model = itlrr.train(data, LABELS)
    assert accuracy(model.predict(data * factor), CLASSES) > 0.99
    assert accuracy(model.predict(0.8 * data * factor), CLASSES) > 0.99
    water = model.predict(RNG.choice(data[CLASSES == 3], (40, 40)))
    assert (water.adapted, accuracy(water, 3)) == (False, 1)


@pytest.mark.parametrize("name", ["pavia_crop", "enmap_potsdam"])
def test_less_light_and_haze_are_told_from_other_ground(shared, name):
    """In a town, whose ground runs from black to white, they leave every spectrum a known one."""
    with np.load(shared / f"scenes/{name}.npz") as scene:
        data, labels = scene["cube"].astype(np.float32), scene["labels"]
    model = itlrr.train(data, few_labels(labels), "raw")
    wanted = model.predict(data).map.data
    for other in (0.25 * data, 0.75 * data, 0.6 * data + 0.4 * data.mean()):
        assert accuracy(model.predict(other), wanted) > 0.95
    assert not any(model.predict(data, mask=wanted == k).adapted for k in np.unique(wanted))


def test_a_scan_of_a_new_material_is_not_matched_onto_a_known_one():
    data = RNG.normal(np.linspace(0.7, 0.05, 8), 0.01, FIELDS.shape)
    with pytest.warns(Unlike, match="cannot be trusted"):
        assert not FIELD_MODEL().predict(data).adapted


def test_a_map_that_is_sure_of_one_class_everywhere_is_no_reason_to_keep_it():
    cube, truth = make_scene(bands=6)
    model = itlrr.train(cube, few_labels(truth, 0.03))
    brighter = make_scene(bands=6, seed=1)[0] + 900
    plain = model.predict(brighter, adapt=False)
    assert accuracy(plain, truth) < 0.5
    assert plain.confidence.mean() > 0.9
    assert accuracy(model.predict(brighter), truth) > 0.95


def test_a_band_that_never_varies(model):
    data = HAZY.copy()
    data[:, :, 3] = 7
    assert accuracy(predicted(model, data)[0]) > 0.95


def test_the_remedy_names_pixels_whose_labels_mend_the_map(cli):
    """Two of the classes look quite different in the other season."""
    season = FIELDS + np.isin(CLASSES, (1, 2))[:, :, None] * 0.4 * (-1) ** np.arange(8)
    FIELD_MODEL().save("m.itlrr")
    itlrr.write("autumn.tif", itlrr.Cube(season, crs=CRS, transform=GRID))
    line = "predict m.itlrr autumn.tif -o map.tif --suggestions next.gpkg"
    status, _, err = cli(*line.split())
    fields = read_layer("next.gpkg")[1]
    rows, columns = fields["row"], fields["column"]
    assert (status, len(rows)) == (0, 30)
    assert f"Begin at the (row, column) ({rows[0]}, {columns[0]}), " in " ".join(err.split())
    answers = np.zeros_like(LABELS)
    answers[rows, columns] = CLASSES[rows, columns]
    assert np.mean(itlrr.read_labels("map.tif").data == CLASSES) < 0.8
    assert (
        accuracy(itlrr.train([FIELDS, season], [LABELS, answers]).predict(season), CLASSES) > 0.95
    )


def test_a_model_of_0_3_0_matches_dates_too():
    model = itlrr.load_model(Path(__file__).parent / "fixtures/0.3.0/svm.itlrr")
    clear = image(FIRST, np.s_[::10])
    hazy, wanted = replace(clear, data=clear.data * 0.6 + 2500), model.predict(clear).map.data
    assert accuracy(model.predict(hazy), wanted) > 0.8
    assert accuracy(model.predict(hazy, adapt=False), wanted) < 0.5


def test_a_model_of_0_2_0_must_be_trained_again():
    model = itlrr.load_model(Path(__file__).parent / "fixtures/model-1/blend.itlrr")
    with pytest.warns(Unlike, match="Train the model again"):
        result = model.predict(itlrr.Cube(make_scene(bands=5)[0] * 10, model.wavelengths))
    assert (result.shift, result.adapted) == (None, False)


def test_the_command_decides_for_each_image_and_claims_no_accuracy(cli, model):
    model.save("m.itlrr")
    for name, data in (("clear.tif", LATER), ("hazy.tif", HAZY)):
        itlrr.write(name, itlrr.Cube(data, CENTRES))
    line = "predict m.itlrr clear.tif hazy.tif -o maps --overwrite --report r.html"
    _, out, err = cli(*line.split(), "--no-adapt")
    assert ("hazy.tif" in err, "--no-adapt" in err, "clear.tif" in err) == (True, True, False)
    assert "is not known" in cli(*line.split(), "--no-adapt", "-v")[1]
    for text in (out, Path("maps/hazy-r.html").read_text("utf-8")):
        assert f"{model.scores.oa.mean:.1f}%" not in text
    maps = json.loads(cli(*line.split(), "--json")[1])["maps"]
    assert [(one["adapted"], one["parameters"]["adapted"]) for one in maps] == [
        (False, False),
        (True, True),
    ]
    assert np.mean(itlrr.read_labels("maps/hazy.tif").data == TRUTH) > 0.95


@pytest.fixture
def dates(tmp_path):
    """Two images of one ground, whose classes 1 and 2 have changed places, and their points."""
    later = np.array([0, 2, 1, 3, 4])[CLASSES]
    pixels = np.argwhere(LABELS)
    for name, truth in (("a", CLASSES), ("b", later)):
        cube = itlrr.Cube(patchwork(8, truth)[0], crs=CRS, transform=GRID)
        itlrr.write(tmp_path / f"{name}.tif", cube)
        write_layer(tmp_path / f"{name}.gpkg", pixels, **{"class": truth[tuple(pixels.T)]})
    return [[tmp_path / f"{name}.{end}" for name in "ab"] for end in ("tif", "gpkg")], later


def test_as_many_label_files_as_images_pair_in_order_on_the_same_ground(dates):
    (images, labels), later = dates
    model = itlrr.train(images, labels)
    assert accuracy(model.predict(images[0]), CLASSES) > 0.97
    assert accuracy(model.predict(images[1]), later) > 0.97


def test_only_a_single_file_labels_several_dates(dates):
    (images, labels), _ = dates
    alone = itlrr.train(images[0], labels[0])
    assert itlrr.train(images, labels[0]).n_train == 2 * alone.n_train
    with pytest.raises(itlrr.InputError, match="one file of labels for each image"):
        itlrr.train([*images, images[0]], labels)
