"""One rule for the bands of a model and an image: by wavelength, else by name, else by position."""

import numpy as np
import pytest
from helpers import SENTINEL, notices, patchwork

import itlrr

DATA, TRUTH, LABELS = patchwork(10)
NAMES, CENTRES = list(SENTINEL), np.array(list(SENTINEL.values()), float)
FOUR = [0, 1, 2, 6]


def cube(order, centres=None, names=None, data=DATA):
    order = list(order)
    return itlrr.Cube(
        data[:, :, order],
        None if centres is None else np.asarray(centres)[order],
        band_names=None if names is None else tuple(names[k] for k in order),
    )


def brought(first, second, **options):
    """The spectra of the second image, as a method that was fitted to the first is given them."""
    return itlrr.FeatureExtractor("raw").fit(first).transform(second, **options)


@pytest.mark.parametrize("known", [{"centres": CENTRES}, {"names": NAMES}], ids=["nm", "names"])
@pytest.mark.parametrize("wanted", [FOUR, [9, 2, 5], range(10)])
def test_bands_are_picked_exactly_in_any_order(known, wanted, rng):
    with notices() as said:
        found = brought(cube(wanted, **known), cube(rng.permutation(10), **known))
    assert np.array_equal(found, DATA[:, :, list(wanted)])
    assert not said


def test_a_subset_of_a_dense_spectrum_is_picked_and_another_sensor_is_averaged():
    data, dense = patchwork(60)[0], 400 + 5.0 * np.arange(60)
    every = cube(range(60), dense, data=data)
    assert np.array_equal(brought(cube(range(2, 60, 6), dense, data=data), every), data[:, :, 2::6])
    coarse = cube(range(8, 54, 6), dense + 2, data=data)
    assert brought(coarse, every).std() < 0.8 * coarse.data.std()


@pytest.mark.parametrize(
    "form", ["T33UUP_20250704_{:0>3}_10m", "SR_{}", "Band {}", "{} reflectance", "b{}"]
)
def test_a_band_is_known_by_its_code(form):
    codes = [name[1:] for name in NAMES]
    if "Band" not in form and "b{" not in form:
        codes = [f"B{code:0>2}" for code in codes]
    other = cube(range(9, -1, -1), names=[form.format(code) for code in codes])
    assert np.array_equal(brought(cube(range(10), names=NAMES), other), DATA)


@pytest.mark.parametrize("known", [{"centres": CENTRES}, {"names": NAMES}], ids=["nm", "names"])
@pytest.mark.parametrize(
    "given", [[0, 1, 3, 4, 5, 6, 7], [0, 1, 2, 7]], ids=["no red", "B8A for B8"]
)
def test_a_broad_band_is_not_made_up_from_its_neighbours(known, given):
    with pytest.raises(itlrr.InputError, match="lacks 1 of"):
        brought(cube(FOUR, **known), cube(given, **known))


def test_position_is_the_last_resort_and_is_announced():
    colours = ["blue", "green", "red", "nir"]
    for names in (None, colours, [f"Band {k}" for k in range(1, 5)]):
        with notices() as said:
            found = brought(cube(range(4), names=NAMES), cube(range(4), names=names))
        assert np.array_equal(found, DATA[:, :, :4])
        assert "matched in order" in said[0]
    with notices() as said:
        itlrr.train(DATA, LABELS, "raw")
        itlrr.FeatureExtractor("raw").fit_transform(DATA)
    assert not [line for line in said if "in order" in line]


def test_chosen_bands_pair_in_order_without_names():
    model = itlrr.train(DATA[:, :, 3:7], LABELS, "raw")
    wanted = model.predict(DATA[:, :, 3:7]).confidence
    assert np.array_equal(model.predict(DATA, bands="4-7").confidence, wanted)
    with pytest.raises(itlrr.InputError, match="cannot be matched"):
        model.predict(DATA)


TWICE = np.tile(CENTRES[:5], 2)
DATED = [f"{month}_{name}" for month in ("may", "july") for name in NAMES[:5]]
SWAPPED, BY_BAND = [5, 6, 7, 8, 9, 0, 1, 2, 3, 4], [0, 5, 1, 6, 2, 7, 3, 8, 4, 9]


@pytest.mark.parametrize(
    ("centres", "names", "order"),
    [
        (TWICE, None, [4, 3, 2, 1, 0, 9, 8, 7, 6, 5]),
        (TWICE, None, BY_BAND),
        (TWICE + np.repeat([0, 1.5], 5), None, [4, 3, 2, 1, 0, 9, 8, 7, 6, 5]),
        (TWICE, DATED, SWAPPED),
        (None, DATED, SWAPPED),
        (None, NAMES[:5] * 2, BY_BAND),
    ],
)
def test_two_dates_stay_apart(centres, names, order):
    assert np.array_equal(
        brought(cube(range(10), centres, names), cube(order, centres, names)), DATA
    )


def test_another_years_dates_pair_in_order():
    later = [name.replace("may", "june").replace("july", "august") for name in DATED]
    assert np.array_equal(brought(cube(range(10), None, DATED), cube(BY_BAND, None, later)), DATA)


@pytest.mark.parametrize(
    "known", [{"centres": TWICE}, {"names": NAMES[:5] * 2}], ids=["nm", "names"]
)
def test_one_date_of_two_must_be_chosen(known):
    one, two = cube(range(5, 10), **known), cube(range(10), **known)
    model = itlrr.train(one, LABELS, "raw")
    with pytest.raises(itlrr.InputError, match="--bands"):
        model.predict(two)
    assert np.array_equal(
        model.predict(two, bands="6-10").confidence, model.predict(one).confidence
    )
    with pytest.raises(itlrr.InputError, match="--bands"):
        itlrr.train(two, LABELS, "raw").predict(one)


def test_training_and_a_saved_model_match_by_name(tmp_path):
    images = [cube(range(10), names=NAMES), cube(range(9, -1, -1), names=NAMES)]
    itlrr.train(images, [LABELS, LABELS], output=tmp_path / "m.itlrr")
    model = itlrr.load_model(tmp_path / "m.itlrr")
    first, second = map(model.predict, images)
    assert np.allclose(first.confidence, second.confidence, atol=1e-4)
    assert model.scores.oa.mean > 97
    assert np.mean(second.map.data == TRUTH) > 0.97


@pytest.mark.parametrize("value", [0, 4095])
@pytest.mark.parametrize("tile", [None, 32])
def test_dead_bands_are_left_out_in_training_and_estimated_in_mapping(value, tile):
    data = patchwork(20)[0]
    broken = data.copy()
    broken[:, :, 6:8] = value
    with notices() as said:
        found = itlrr.train(data, LABELS).predict(broken, tile=tile)
    assert np.mean(found.map.data == TRUTH) > 0.97
    assert any("7-8" in line and "empty" in line for line in said)
    model = itlrr.train(broken, LABELS, tile=tile)
    assert np.array_equal(model.predict(data).confidence, model.predict(broken).confidence)
