"""Faults of a white or a dark reference give no wrong reflectance, and shape no map."""

import numpy as np
import pytest
from helpers import edited_model, notices
from sklearn.metrics import adjusted_rand_score

import itlrr

TRUTH = np.random.default_rng(0).permutation(np.arange(120) % 4).reshape(8, 15)
TRUTH = TRUTH.repeat(5, 0).repeat(5, 1)
ROWS, COLUMNS = TRUTH.shape
BANDS = 24
CENTRES = np.linspace(500, 730, BANDS)
_AXIS = np.linspace(0, 1, BANDS)
SPECTRA = np.array([0.1 + 0.1 * (k % 2) + 0.1 * _AXIS * (k // 2) for k in range(4)])
SPECTRA = SPECTRA + 0.3 * np.sin(9 * _AXIS) ** 2
LABELS = (TRUTH + 1) * (np.indices(TRUTH.shape) % 5 == 2).all(axis=0) * (np.arange(COLUMNS) > 40)


def scan(reflectance, light=3000.0, top=4095, seed=0):
    signal = np.broadcast_to(light, (COLUMNS, BANDS)) if np.ndim(light) < 3 else light
    signal = signal * (reflectance if np.ndim(reflectance) else np.full((20, 1, 1), reflectance))
    counts = 100 + signal + np.random.default_rng(seed).normal(0, 4, signal.shape)
    return counts.round().clip(0, top).astype("u2")


def capture(light, top=4095):
    image = itlrr.Cube(scan(SPECTRA[TRUTH], light, top), CENTRES)
    return image, {"white": scan(1, light, top, 1), "dark": scan(0, light, top, 2)}


def lit(window, level):
    light = np.full((COLUMNS, BANDS), 3000.0)
    light[window] = level
    return light


@pytest.mark.parametrize(
    ("light", "top"),
    [
        (lit(np.s_[:25, -3:], 4600), 4095),
        (lit(np.s_[:25, -3:], 4600), 3900),
        (lit(np.s_[20:40, 9:14], 4600), 4095),
        (lit(np.s_[30:33, :4], 4600), 4095),
        (lit(np.s_[:20, :3], 0), 4095),
        *((lit(np.s_[:, [0, 1, -2, -1]], level), 4095) for level in (12, 25, 60, 150, 400)),
    ],
)
def test_saturated_and_faint_bands_shape_no_cluster_and_no_map(light, top, tmp_path):
    image, references = capture(light, top)
    itlrr.calibrate(image, **references, output=tmp_path / "reflectance.tif")
    for cube, options in ((image, references), (tmp_path / "reflectance.tif", {})):
        clusters = itlrr.cluster(cube, 4, **options).map.data
        assert adjusted_rand_score(TRUTH.ravel(), clusters.ravel()) > 0.9
    assert np.mean(itlrr.classify(image, LABELS, **references).map.data == TRUTH + 1) > 0.97


def test_columns_that_lose_most_of_their_bands_have_no_class():
    image, references = capture(lit(np.s_[20:30, 4:20], 4600))
    unclassified = itlrr.cluster(image, 4, **references).map.data == 0
    assert np.flatnonzero(unclassified.any(axis=0)).tolist() == list(range(20, 30))


def test_a_good_capture_and_one_with_scattered_dead_elements_keep_every_band():
    for light in (lit(np.s_[:0], 0), lit(([3, 4, 30, 50, 70], [5, 5, 9, 10, 20]), 0)):
        image, references = capture(light)
        assert itlrr.info(image, **references)["bad_bands"] == []
    one_material = scan(np.broadcast_to(SPECTRA[0], (ROWS, COLUMNS, BANDS)))
    assert itlrr.info(one_material, white=scan(1))["bad_bands"] == []


def test_a_model_estimates_the_bands_that_are_saturated_in_another_capture(tmp_path):
    (good, references), (bad, saturated) = capture(3000.0), capture(lit(np.s_[:25, -3:], 4600))
    itlrr.train(good, LABELS, **references, output=tmp_path / "new.itlrr")
    with notices() as said:
        result = itlrr.load_model(tmp_path / "new.itlrr").predict(bad, **saturated)
    assert np.mean(result.map.data == TRUTH + 1) > 0.99
    assert any("22-24. They were estimated" in note for note in said)
    # A file from before that field keeps interpolating them, and so its maps.
    old = edited_model(tmp_path / "new.itlrr", tmp_path / "old.itlrr", "bands.max_gaps", ...)
    unflagged = itlrr.Cube(itlrr.calibrate(bad, **saturated).data[:], CENTRES)
    maps = [
        itlrr.load_model(old).predict(cube, **options).confidence
        for cube, options in ((bad, saturated), (unflagged, {}))
    ]
    assert np.array_equal(*maps)


def test_the_real_core_has_no_layer_where_its_white_is_saturated(shared):
    folder = shared / "samples" / "references"
    saturated = np.isnan(itlrr.calibrate(folder).data[0]).sum(axis=1) == 2
    sediment = np.s_[:, 50:950]
    clusters = itlrr.cluster(folder, 5).map.data[sediment]
    beside = np.broadcast_to(saturated[sediment[1]], clusters.shape)
    assert 0.3 < beside.mean() < 0.6
    assert adjusted_rand_score(beside.ravel(), clusters.ravel()) < 0.05


@pytest.mark.parametrize("top", [3500, 4000])
@pytest.mark.parametrize("lines", [20, ROWS])
def test_a_white_that_is_clipped_at_any_count_has_no_data_there(top, lines):
    light = np.linspace(2000, 5000, BANDS)
    white = scan(np.ones((lines, 1, 1)), light, top)
    white[:, 3, 0] = 4095  # a hot element must not hide the level
    values = itlrr.calibrate(scan(np.full((ROWS, 1, 1), 0.5), light), white, 100).data[:]
    assert np.isnan(values[:, :, light + 100 > top + 12]).all()
    assert np.allclose(values[:, 4:, light + 100 < top - 20], 0.5, atol=0.01)


def test_a_white_without_noise_is_not_taken_for_a_clipped_one():
    row, column = np.indices((300, 200)) / 300 - 0.5
    smooth = np.round(3000 * (1 - 0.4 * (row**2 + column**2)))[:, :, None] * np.ones(3)
    for white in (smooth, np.full_like(smooth, 3000), np.full_like(smooth, 1) * [900, 3000, 3000]):
        assert np.allclose(itlrr.calibrate(white / 2, white).data[:], 0.5)


@pytest.mark.parametrize(
    "dark", [255, "255", np.full(BANDS, 255), np.full((20, COLUMNS, BANDS), 255)]
)
def test_a_dark_at_the_end_of_a_bit_depth_is_not_saturated(dark):
    values = itlrr.calibrate(np.full((ROWS, COLUMNS, BANDS), 1215), 4095, dark).data[:]
    assert np.allclose(values, 0.25)


def test_a_hot_element_of_the_dark_has_no_data():
    dark = scan(0)
    dark[::2, 5, 6] = 4095
    gaps = np.isnan(itlrr.calibrate(scan(SPECTRA[TRUTH]), scan(1), dark).data[0])
    assert np.argwhere(gaps).tolist() == [[5, 6]]


def with_panel(window, light=3000.0):
    true = SPECTRA[TRUTH]
    true[window] = 1
    return scan(true, light), true


@pytest.mark.parametrize(
    ("panel", "box"),
    [
        (np.s_[1:21, 1:21], "0:22,0:22"),
        (np.s_[:9], "0:10,:"),
        (np.s_[:, :9], ":,0:10"),
    ],
)
def test_the_rim_around_a_panel_is_left_out(panel, box):
    raw, true = with_panel(panel)
    with notices() as said:
        assert np.allclose(itlrr.calibrate(raw, box, 100).data[:], true, atol=0.01)
    assert "unlike the rest" in said[-1]


@pytest.mark.parametrize(
    ("panel", "box"),
    [
        (np.s_[1:11, 1:11], "0:12,0:12"),
        (np.s_[:5], "0:8,:"),
        (np.s_[:5, 10:], "0:5,:"),
        (np.s_[:30, :4], ":,0:4"),
    ],
)
def test_a_box_that_holds_much_else_is_refused(panel, box):
    with pytest.raises(itlrr.InputError, match="uneven"):
        itlrr.calibrate(with_panel(panel)[0], box, 100)


def test_a_strip_along_the_scan_gives_each_line_its_light():
    daylight = np.linspace(3000, 1500, ROWS)[:, None, None] * np.ones((COLUMNS, BANDS))
    raw, true = with_panel(np.s_[:, :4], daylight)
    assert np.allclose(itlrr.calibrate(raw, ":,0:4", scan(0)).data[:], true, atol=0.015)


def test_lines_of_a_white_scan_that_miss_the_panel_are_left_out():
    white = np.concatenate([scan(0.1)[:4], scan(1)])
    values = itlrr.calibrate(scan(SPECTRA[TRUTH]), white, 100).data[:]
    assert np.allclose(values, SPECTRA[TRUTH], atol=0.01)
