import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr
from helpers import CRS, GRID

import itlrr

DATA = np.arange(60.0).reshape(3, 4, 5)


def save_v73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values.T).attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file[f"group/{name}"] = values


SAVERS = {
    "a.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "a.mat": scipy.io.savemat,
    "struct.mat": lambda path, arrays: scipy.io.savemat(path, {"scene": arrays}),
    "v73.mat": save_v73,
    "a.h5": save_hdf5,
}


@pytest.mark.parametrize("name", SAVERS)
def test_the_cube_is_found_by_its_content(tmp_path, name):
    path, truth = tmp_path / name, np.eye(3, 4)
    SAVERS[name](path, {"odd": DATA.transpose(2, 0, 1), "wl": np.arange(5.0) + 400, "y": truth})
    cube = itlrr.read(path)
    assert np.array_equal(cube.data, DATA)
    assert cube.wavelengths[-1] == 404
    assert np.array_equal(itlrr.read_labels(path, cube).data, truth)

    SAVERS[name](path, {"one": DATA, "two": DATA.transpose(1, 2, 0)})
    with pytest.raises(itlrr.InputError, match=r"one \(3 x 4 x 5\), .*two.*--variable"):
        itlrr.read(path)
    assert np.array_equal(itlrr.read(path, variable="two", axes="column,band,row").data, DATA)


@pytest.mark.parametrize("name", [*SAVERS, "a.npy", "a.tif"])
def test_truncated_files(tmp_path, rng, name):
    path, data = tmp_path / name, rng.random((30, 40, 5))
    SAVERS.get(name, lambda path, arrays: itlrr.write(path, data))(path, {"cube": data})
    path.write_bytes(path.read_bytes()[:-9000])
    with pytest.raises(itlrr.InputError, match="truncated"):
        itlrr.read(path, lazy=True)


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"\n<!DOCTYPE html><p>404", "HTML page"), (b"", "empty"), (b"\x80\x04K\x01.", "not a .mat")],
)
def test_failed_downloads(tmp_path, content, message):
    (tmp_path / "a.mat").write_bytes(content)
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.read(tmp_path / "a.mat")


@pytest.mark.parametrize(("name", "save"), [("a.npy", np.save), ("a.npz", np.savez)])
def test_nothing_is_unpickled(tmp_path, name, save):
    save(tmp_path / name, np.array([{"a": 1}]))
    with pytest.raises(itlrr.InputError, match="pickled"):
        itlrr.read(tmp_path / name)


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy", "zarr"])
def test_cf_files_from_xarray(tmp_path, engine):
    values = np.where(DATA == 7, np.nan, DATA / 2 + 1)
    coords = {"lat": [50.5, 49.5, 48.5], "lon": [1.0, 3, 5, 7], "wavelength": np.arange(5.0) + 400}
    array = xr.DataArray(values, coords).transpose("lon", "wavelength", "lat").expand_dims("time")
    array.encoding = {"scale_factor": 0.5, "add_offset": 1, "_FillValue": -1, "dtype": "int16"}
    dataset, path = array.to_dataset(name="rho"), tmp_path / f"a.{engine}"
    if engine == "zarr":
        dataset.to_zarr(path, consolidated=False)
    else:
        dataset.to_netcdf(path, engine=engine)
    cube = itlrr.read(path)
    assert np.array_equal(cube.data, values, equal_nan=True)
    assert (cube.crs, cube.transform) == ("EPSG:4326", (2, 0, 0, 0, -1, 51))
    assert cube.wavelengths[0] == 400


def test_xarray_both_ways():
    cube = itlrr.Cube(DATA, np.arange(5) + 400, bad_bands=[0, 1, 0, 0, 0], crs=CRS, transform=GRID)
    array = cube.to_xarray()
    assert float(array.x[0]) == GRID[2] + 15
    back = itlrr.Cube.from_xarray(array.transpose("band", "x", "y").isel(x=slice(1, None)))
    assert np.array_equal(back.data, DATA[:, 1:])
    assert (back.crs, back.transform[2], back.bad_bands[1]) == (CRS, GRID[2] + 30, True)
    assert np.array_equal(itlrr.represent(array, "raw"), DATA[:, :, [0, 2, 3, 4]])


def test_info_reads_only_a_sample_of_a_large_cube(tmp_path):
    # Sparse: 16 GB that take no room on the disk.
    np.lib.format.open_memmap(tmp_path / "a.npy", "w+", "f4", (20_000, 2000, 100))
    facts = itlrr.info(tmp_path / "a.npy")
    assert (facts["rows"], facts["sampled"], facts["nodata_share"]) == (20_000, True, 0)
    assert facts["memory"] > 16e9
