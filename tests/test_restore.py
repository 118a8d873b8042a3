import numpy as np
import pytest
from helpers import error, make_scene

import itlrr

CLEAN = make_scene(bands=30, noise=0)[0] * np.linspace(0.8, 1.2, 44, dtype="f4")[:, None]


def test_noise_is_measured_band_by_band_and_removed(rng):
    sigma = np.linspace(20, 80, 30)
    noisy = CLEAN + sigma * rng.normal(size=CLEAN.shape)
    result = itlrr.restore(noisy)
    assert np.allclose(result.noise, sigma, rtol=0.25)
    assert error(result.cube.data, CLEAN) < error(noisy, CLEAN) / 2.5
    assert error(1e4 * itlrr.restore(noisy / 1e4).cube.data, result.cube.data) < 1e-3


def test_impulses_stripes_and_dead_lines_are_found(rng):
    faults = (rng.random(CLEAN.shape) < 0.05) * 3000.0
    faults[:, 7, 3], faults[20, :, 11] = 150, -200
    noisy = CLEAN + faults + rng.normal(0, 20, CLEAN.shape)
    faults[:, 30, 8], noisy[:, 30, 8] = -CLEAN[:, 30, 8], 0
    result = itlrr.restore(noisy)
    assert error(result.cube.data, CLEAN) < 0.005
    assert error(result.outliers.data, faults) < 0.03
    assert result.outliers.data[:, 7, 3].mean() == pytest.approx(150, abs=25)


def test_a_rare_material_survives(rng):
    cube = CLEAN + rng.normal(0, 10, CLEAN.shape)
    cube[9, 9] = 3000 + 900 * np.cos(np.arange(30) / 1.7)
    assert error(itlrr.restore(cube).cube.data[9, 9], cube[9, 9]) < 0.02


def test_an_absorption_feature_of_one_pixel_is_no_outlier(rng):
    cube = make_scene(bands=80, noise=0)[0] + rng.normal(0, 10, (*CLEAN.shape[:2], 80))
    dip = 600 * np.exp(-0.5 * ((np.arange(80) - 50) / 1.8) ** 2)
    cube[9, 9] -= dip
    removed = cube - itlrr.restore(cube).cube.data
    assert np.abs(removed[9, 9]).max() < 60


def long_cube(rng):
    return make_scene(bands=80, noise=0)[0] + rng.normal(0, 10, (*CLEAN.shape[:2], 80))


@pytest.mark.parametrize("size", [(1, 1), (1, 2), (2, 2), (3, 3)])
def test_plateaus_with_sharp_edges_keep_their_depth(rng, size):
    cube, places = long_cube(rng), []
    for k, (first, width, depth) in enumerate([(0, 6, 400), (20, 4, -300), (35, 25, 200)]):
        places.append(np.s_[5 + 9 * k :, 8 + 9 * k :, first : first + width])
        cube[places[-1]][: size[0], : size[1]] += depth
    removed = cube - itlrr.restore(cube).cube.data
    assert all(abs(removed[place][: size[0], : size[1]].mean()) < 15 for place in places)


def test_a_narrow_feature_is_kept_where_neighbours_share_it(rng):
    cube = long_cube(rng)
    cube[9:11, 9:11, 40] += 500
    cube[20, 20, 25] += 500
    cube[25:33, 30, 50] += 500  # a part of a stripe
    cube[3:6, 30:33, 60:62] = 0  # a dropout
    result = itlrr.restore(cube)
    removed = cube - result.cube.data
    assert np.abs(removed[9:11, 9:11, 40]).max() < 40
    assert not result.outliers.data[9:11, 9:11, 40].any()
    assert np.allclose([removed[20, 20, 25], *removed[25:33, 30, 50]], 500, atol=60)
    assert np.allclose(
        result.cube.data[3:6, 30:33], make_scene(bands=80, noise=0)[0][3:6, 30:33], rtol=0.1
    )


def test_dense_impulses_that_meet_by_chance_are_still_removed(rng):
    cube = long_cube(rng)
    struck = rng.random(cube.shape) < 0.12
    result = itlrr.restore(cube + 2000 * struck)
    assert (np.abs(result.cube.data - cube) > 500).sum() < 0.01 * struck.sum()
    assert result.replaced == pytest.approx(100 * (result.outliers.data != 0).mean(), rel=1e-4)
    assert result.replaced == pytest.approx(12, abs=1.5)


@pytest.mark.parametrize("tile", [None, 32])
def test_zeros_stay_zero_and_no_negative_value_is_made(rng, tmp_path, tile):
    cube = np.pad(np.maximum(long_cube(rng) - 2500, 0), ((0, 0), (70, 0), (0, 0)))
    cube[7, 90] = 0
    np.save(tmp_path / "cube.npy", cube)
    result = itlrr.restore(itlrr.read(tmp_path / "cube.npy"), tile=tile)
    assert result.cube.data.min() == 0
    assert not result.cube.data[~cube.any(axis=2)].any()
    assert not result.outliers.data[~cube.any(axis=2)].any()


def test_negative_values_are_not_clipped_where_the_cube_has_them(rng):
    cube = long_cube(rng)
    assert error(itlrr.restore(cube - 3000).cube.data + 3000, itlrr.restore(cube).cube.data) < 1e-3


def test_the_report_shows_the_pixel_that_changed_most(rng, tmp_path, monkeypatch):
    monkeypatch.setattr("itlrr.report.pictures.MAX_PIXELS", 400)
    cube = long_cube(rng)
    cube[13, 17, 5] += 5000
    itlrr.restore(cube, report=tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert page.split("changed most")[-1].split("Row ")[1].startswith("13, column 17")
    assert "% of the values" in page


def test_bands_and_invalid_pixels_keep_their_places(scene):
    data = scene[0].copy()
    data[:3], data[:, :, 5] = -9999, -9999
    cube = itlrr.Cube(data, np.arange(21) + 400, bad_bands=np.arange(21) == 2, nodata=-9999)
    clean = itlrr.restore(cube).cube
    assert np.array_equal(clean.wavelengths, cube.wavelengths)
    assert np.array_equal(clean.data[3:, :, 2], data[3:, :, 2])
    assert np.array_equal(np.isnan(clean.data), data == -9999)


def test_constant_cubes_come_back_and_tiny_ones_are_refused():
    assert np.allclose(itlrr.restore(np.full((20, 20, 10), 7.0)).cube.data, 7)
    with pytest.raises(itlrr.InputError, match="at least 8"):
        itlrr.restore(CLEAN[:, :, :3])
    with pytest.raises(itlrr.InputError, match=r"needs 60 pixels.* has 0"):
        itlrr.restore(0 * CLEAN)
