"""Two images on one grid, against GDAL and plain arithmetic."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from helpers import CRS, GRID

import itlrr
from itlrr.core.data import regridding
from itlrr.core.data.regridding import Grid

VALUES = np.random.default_rng(0).random((60, 72, 2), np.float32)
COARSE = itlrr.Cube(np.ones((30, 30, 1)), crs=CRS, transform=GRID)


def finer(size, data=VALUES, shift=0, **more):
    transform = size, 0, GRID[2] + shift, 0, -size, GRID[5]
    return itlrr.Cube(data, crs=CRS, transform=transform, **more)


def on_grid(image):
    return Grid([COARSE, image], ["a", "b"]).put(image)


@pytest.mark.parametrize("factor", [2, 3, 6])
@pytest.mark.parametrize("strip", [2**22, 100])
def test_a_cell_is_the_mean_of_its_pixels(monkeypatch, factor, strip):
    monkeypatch.setattr(regridding, "STRIP_VALUES", strip)
    wanted = VALUES.reshape(60 // factor, factor, -1, factor, 2).mean(axis=(1, 3))[:30, :30]
    assert np.allclose(on_grid(finer(30 / factor)).data, wanted, atol=1e-6)


def test_a_shifted_grid_is_averaged_as_gdal_does():
    from rasterio import Affine
    from rasterio.warp import Resampling, reproject

    image, wanted = finer(30, shift=-10), np.zeros((30, 30), np.float32)
    grids = {"src_transform": Affine(*image.transform), "dst_transform": Affine(*GRID)}
    reproject(
        VALUES[:, :, 0], wanted, src_crs=CRS, dst_crs=CRS, resampling=Resampling.average, **grids
    )
    assert np.allclose(on_grid(image).data[:, :, 0], wanted, atol=1e-5)


def test_one_gap_or_masked_pixel_spoils_its_cell():
    data, mask = VALUES.copy(), np.ones((60, 72), bool)
    data[4, 5], mask[9, 2] = -9999, False
    found = on_grid(finer(10, data, nodata=-9999, mask=mask))
    assert np.argwhere(~found.valid).tolist() == [[1, 1], [3, 0]]


def test_a_swath_is_laid_out_by_its_lookup_table():
    lookup = np.indices((60, 72))[:, ::-1].transpose(1, 2, 0).copy()
    lookup[0, 0] = -1
    found, wanted = on_grid(finer(30, lookup=lookup)), VALUES[::-1][:30, :30].copy()
    wanted[0, 0] = np.nan
    assert found.lookup is None
    assert np.allclose(found.data, wanted, equal_nan=True)


@pytest.mark.parametrize("size", [30, 10])
def test_a_worker_is_sent_no_values_of_a_file(tmp_path, monkeypatch, size):
    monkeypatch.setattr(regridding, "STRIP_VALUES", 100)
    itlrr.write(tmp_path / "a.tif", replace(finer(size), mask=None))
    sent = pickle.dumps(on_grid(itlrr.read(tmp_path / "a.tif", lazy=True)).data)
    assert len(sent) < VALUES.nbytes / 5
    assert np.array_equal(pickle.loads(sent), on_grid(finer(size)).data)
