"""Compressed images, whose blocks are unpacked once and then wait in a temporary file."""

import gc
import pickle
import tempfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rasterio
from helpers import few_labels, make_scene
from hypothesis import given
from hypothesis import strategies as st

import itlrr
from itlrr.io.common import unpacked
from itlrr.io.common.scratch import Scratch
from itlrr.io.common.source import Scaled
from itlrr.io.containers import gdal
from itlrr.io.containers.joining import Enlarged

VALUES, TRUTH = make_scene(150, 170, 3)
VALUES = VALUES.astype("u2")
LAYOUTS = {
    "strips.tif": {"driver": "GTiff", "compress": "lzw"},
    "blocks.tif": {
        "driver": "GTiff",
        "compress": "zstd",
        "tiled": True,
        "blockxsize": 48,
        "blockysize": 32,
    },
    "blocks.jp2": {
        "driver": "JP2OpenJPEG",
        "REVERSIBLE": "YES",
        "QUALITY": 100,
        "BLOCKXSIZE": 64,
        "BLOCKYSIZE": 64,
    },
}
WINDOWS = np.s_[:, :], np.s_[31:97, 47:49], np.s_[3::7, 160::3], np.s_[::-70, 5], np.s_[149, 169]


@pytest.fixture(params=LAYOUTS)
def packed(request, tmp_path, monkeypatch):
    monkeypatch.setattr(gdal, "LARGE", 100)
    monkeypatch.setattr(unpacked, "LEAST_BYTES", 20_000)
    monkeypatch.setattr(unpacked, "CELL", 40)
    size = {"width": 170, "height": 150, "count": 3, "dtype": "uint16"}
    with rasterio.open(path := tmp_path / request.param, "w", **size, **LAYOUTS[path.name]) as file:
        file.write(VALUES.transpose(2, 0, 1))
    return path


def test_any_window_is_as_stored_from_any_thread_or_process(packed):
    data = itlrr.read(packed, lazy=True).data
    for image in (data, pickle.loads(pickle.dumps(data))):
        with ThreadPoolExecutor(4) as pool:
            for key, found in zip(
                2 * WINDOWS, pool.map(image.__getitem__, 2 * WINDOWS), strict=True
            ):
                assert np.array_equal(found, VALUES[key])


def test_a_map_unpacks_each_pixel_once(packed, monkeypatch):
    times, read = np.zeros(TRUTH.shape, int), gdal.Raster.read

    def counting(self, rows, columns):
        times[rows, columns] += 1
        return read(self, rows, columns)

    monkeypatch.setattr(gdal.Raster, "read", counting)
    found, wanted = (
        itlrr.classify(one, few_labels(TRUTH, 0.005), tile=50) for one in (packed, VALUES)
    )
    assert np.array_equal(found.confidence, wanted.confidence)
    assert (times == 1).all()


@pytest.mark.parametrize("fault", ["small", "unwritable"])
def test_without_room_it_only_takes_longer(packed, monkeypatch, fault):
    scratch = Scratch(30_000)
    monkeypatch.setattr(Scratch, "shared", lambda: scratch)
    if fault == "unwritable":
        monkeypatch.setattr(tempfile, "tempdir", str(packed / "no folder"))
    data = itlrr.read(packed, lazy=True).data
    assert all(np.array_equal(data[key], VALUES[key]) for key in 2 * WINDOWS)


def test_a_file_that_was_replaced_is_read_anew(packed):
    old = itlrr.read(packed, lazy=True).data
    assert np.array_equal(old[:], VALUES)
    size = {"width": 170, "height": 150, "count": 3, "dtype": "uint16"}
    with rasterio.open(packed, "w", **size, **LAYOUTS[packed.name]) as file:
        file.write(VALUES.transpose(2, 0, 1) + 1)
    assert np.array_equal(itlrr.read(packed).data, VALUES + 1)


@given(st.lists(st.integers(1, 120), min_size=1, max_size=40))
def test_the_scratch_gives_an_array_whole_or_not_at_all(sizes):
    scratch = Scratch(100)
    for key, size in enumerate(sizes):
        scratch.keep(key, np.full((size, 1), key, "u1"))
        for old, length in enumerate(sizes[: key + 1]):
            is_kept = scratch.read(old, 0, out := np.empty((length, 1), "u1"))
            assert (out == old).all() if is_kept else old < key or size > 100


def test_the_scratch_file_goes_with_its_last_user():
    (scratch := Scratch()).keep(0, np.ones((1, 1)))
    file = scratch._file
    del scratch
    gc.collect()
    assert file.closed


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2"])
@pytest.mark.parametrize("gain", [np.array(1e-4), np.full(3, 2.75e-5), np.array([1.0, 2, 3])])
def test_scaled_integers_are_those_of_the_formula(rng, dtype, gain):
    stored = rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, (9, 8, 3), dtype, endpoint=True)
    fill = float(stored[0, 0, 0])
    wanted = np.where((stored == fill) | (stored < 5), np.nan, stored * gain - 0.1).astype("f4")
    found = Scaled(stored, gain, np.array(-0.1), [fill], limits=(5, 1e9))
    assert np.array_equal(found[:], wanted, equal_nan=True)


@pytest.mark.parametrize("factor", [2, 6])
def test_a_coarse_band_at_a_step(factor):
    rows, columns = np.arange(150) // factor, np.arange(170) // factor
    wanted = VALUES[rows][:, columns]
    for key in (*WINDOWS, np.s_[::16, 8::32]):
        assert np.array_equal(Enlarged(VALUES, rows, columns)[key], wanted[key])
