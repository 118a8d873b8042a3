"""NetCDF's conventions, against xarray and GDAL."""

import h5netcdf
import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
from helpers import CRS, GRID

import itlrr

DATA = np.arange(100, 220, dtype="i2").reshape(4, 6, 5)
NM = [400, 500, 600, 700, 800]
TURNED = (24, -18, 366000, -18, -24, 5809000)


def save(path, data=DATA, attrs=(), mapping=None, unit=("m", 1)):
    with h5netcdf.File(path, "w") as file:
        file.dimensions = {"north": 4, "east": 6, "band": 5}
        file.create_variable("v", ("north", "east", "band"), data=data).attrs.update(attrs)
        if mapping:
            file.create_variable("utm", (), "i4").attrs.update(mapping)
            for dim, axis, values in (
                ("east", "X", 366015 + 30 * np.arange(6)),
                ("north", "Y", 5808985 - 30 * np.arange(4)),
            ):
                file.create_variable(dim, (dim,), data=values / unit[1]).attrs.update(
                    axis=axis, units=unit[0]
                )
    return itlrr.read(path)


def at(cube, x, y):
    row, column = rasterio.transform.rowcol(rasterio.Affine(*cube.transform), x, y)
    return cube.data[int(row), int(column)]


@pytest.mark.parametrize(
    ("attrs", "wanted"),
    [
        (
            {"valid_range": np.int16([105, 210])},
            np.where((DATA < 105) | (DATA > 210), np.nan, DATA),
        ),
        ({"valid_min": np.int16(105), "scale_factor": 2.0}, np.where(DATA < 105, np.nan, 2 * DATA)),
        (
            {"valid_range": [0, 0.21], "scale_factor": 1e-3},
            np.where(DATA > 210, np.nan, DATA / 1e3),
        ),
        (
            {"missing_value": np.int16([101, 103])},
            np.where(np.isin(DATA, [101, 103]), np.nan, DATA),
        ),
        ({"scale_factor": [1.0, 2, 3, 4, 5], "add_offset": 1.0}, DATA * np.arange(1, 6) + 1),
    ],
)
def test_packing(tmp_path, attrs, wanted):
    assert np.allclose(save(tmp_path / "a.nc", attrs=attrs).data, wanted, equal_nan=True)


def test_limits_after_xarray_has_unpacked_the_values(tmp_path):
    cube = save(
        tmp_path / "a.nc", attrs={"valid_range": np.int16([105, 210]), "scale_factor": 1e-3}
    )
    with xr.open_dataset(tmp_path / "a.nc", engine="h5netcdf") as data:
        assert np.allclose(itlrr.Cube.from_xarray(data["v"]).data, cube.data, equal_nan=True)


def test_unsigned_bytes(tmp_path):
    cube = save(
        tmp_path / "a.nc", DATA.astype("i1"), {"_Unsigned": "true", "missing_value": np.int8(-56)}
    )
    assert (cube.data.tolist(), cube.nodata) == (DATA.tolist(), 200)


@pytest.mark.parametrize("unit", [("m", 1), ("km", 1000)])
@pytest.mark.parametrize("form", ["utm", "wgs: lat lon utm: east north"])
@pytest.mark.parametrize("wkt", [True, False])
def test_grid_mappings(tmp_path, unit, form, wkt):
    mapping = {
        key: value for key, value in pyproj.CRS(CRS).to_cf().items() if wkt or key != "crs_wkt"
    }
    cube = save(tmp_path / "a.nc", attrs={"grid_mapping": form}, mapping=mapping, unit=unit)
    assert cube.transform == pytest.approx(GRID)
    to_degrees = (pyproj.Transformer.from_crs(crs, 4326, always_xy=True) for crs in (cube.crs, CRS))
    assert np.allclose(*(one.transform(GRID[2], GRID[5]) for one in to_degrees), atol=1e-7, rtol=0)


@pytest.mark.parametrize("grid", [GRID, TURNED, None])
def test_what_gdal_writes(tmp_path, grid):
    place = {"crs": CRS, "transform": rasterio.Affine(*grid)} if grid else {}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 6, 4, 5, dtype="uint8", **place) as file:
        file.write(DATA.transpose(2, 0, 1))
        file.scales = [1, 2, 3, 4, 5]
        for band, nm in enumerate(NM, 1):
            file.update_tags(band, wavelength=nm)
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "a.nc", "netCDF")
    cube = itlrr.read(tmp_path / "a.nc")
    found = (
        at(cube, *rasterio.transform.xy(rasterio.Affine(*grid), 0, 2)) if grid else cube.data[0, 2]
    )
    assert (found.tolist(), cube.wavelengths.tolist()) == (
        (DATA[0, 2] * np.arange(1, 6)).tolist(),
        NM,
    )


@pytest.mark.parametrize("grid", [GRID, TURNED, None])
def test_gdal_reads_ours_the_right_way_up(tmp_path, grid):
    itlrr.write(tmp_path / "a.nc", itlrr.Cube(DATA, crs=grid and CRS, transform=grid))
    with rasterio.open(tmp_path / "a.nc") as file:
        assert np.array_equal(file.read().transpose(1, 2, 0), DATA)
        assert grid is None or file.transform[:6] == pytest.approx(grid)
    back = itlrr.read(tmp_path / "a.nc")
    assert (back.data.tolist(), back.transform) == (DATA.tolist(), grid)


@pytest.mark.parametrize("grid", [GRID, TURNED])
def test_ours_after_xarray_has_cropped_and_sorted_it(tmp_path, grid):
    itlrr.write(
        tmp_path / "a.nc", itlrr.Cube(DATA, NM, band_names=tuple("abcde"), crs=CRS, transform=grid)
    )
    with xr.open_dataset(tmp_path / "a.nc", engine="h5netcdf") as data:
        back = slice(None, None, -1)
        data.isel(x=slice(2, None), y=back, band=back).to_netcdf(
            tmp_path / "b.nc", engine="h5netcdf"
        )
        data.isel(x=[0, 1, 4]).to_netcdf(tmp_path / "c.nc", engine="h5netcdf")
    cube = itlrr.read(tmp_path / "b.nc")
    assert (
        at(cube, *rasterio.transform.xy(rasterio.Affine(*grid), 0, 3)).tolist()
        == DATA[0, 3, ::-1].tolist()
    )
    assert (cube.wavelengths.tolist(), cube.band_names) == (NM[::-1], None)
    with pytest.warns(itlrr.Notice, match="not evenly spaced"):
        assert itlrr.read(tmp_path / "c.nc").transform is None
