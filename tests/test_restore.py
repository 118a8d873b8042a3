import numpy as np
import pytest
from helpers import error, make_scene

import itlrr
from itlrr.restoration.spectral import gradual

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


def test_only_runs_without_a_jump_count_as_gradual():
    misfit = np.array(
        [
            [0, 1, 2, 3, 3, 2, 1, 0],
            [0, 0, 3, 3, 3, 3, 0, 0],
            [0, 1, 2, 9, 3, 2, 1, 0],
            [-3, -3, -2, -1, 0, 0, 0, 5],
        ]
    )
    runs = ["".join(".x"[k] for k in row.tolist()) for row in gradual(abs(misfit) > 1, misfit)]
    assert runs == ["..xxxx..", "........", "........", "xxx....."]
    assert not gradual(misfit > 99, misfit).any()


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
