"""Labels and masks land on the right pixels, whichever way their axes and coordinates run."""

import json

import h5py
import numpy as np
import pyproj
import pytest
import xarray
from helpers import CRS, GRID, notices, patchwork

import itlrr

DATA, TRUTH, LABELS = patchwork(5)
CUBE = itlrr.Cube(DATA, crs=CRS, transform=GRID)
ROWS, COLUMNS = np.nonzero(LABELS)
X, Y = GRID[2] + 30 * (COLUMNS + 0.5), GRID[5] - 30 * (ROWS + 0.5)
LON, LAT = pyproj.Transformer.from_crs(CRS, 4326, always_xy=True).transform(X, Y)
MARS = "+proj=eqc +R=3396190 +units=m"


def table(path, header, first, second):
    rows = zip(first, second, LABELS[LABELS > 0], strict=True)
    path.write_text("\n".join([f"{header},class", *(",".join(map(str, row)) for row in rows)]))
    return path


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [("X,Y", LON, LAT), ("X,Y", LAT, LON), ("lon,lat", LAT, LON), ("x,y", Y, X)],
)
def test_degrees_and_swapped_columns(tmp_path, header, first, second):
    with notices() as said:
        found = itlrr.read_labels(table(tmp_path / "a.csv", header, first, second), CUBE)
    assert np.array_equal(found, LABELS)
    assert "fit the scene only if" in said[0]
    with pytest.raises(itlrr.InputError, match="outside the scene"):
        itlrr.read_labels(table(tmp_path / "b.csv", header, first * 1.1, second), CUBE)


def test_degrees_on_mars(tmp_path):
    cube = itlrr.Cube(
        DATA, crs=pyproj.CRS(MARS).to_wkt(), transform=(30, 0, 366000, 0, -30, 809000)
    )
    degrees = np.degrees(X / 3396190), np.degrees((Y - 5e6) / 3396190)
    assert np.array_equal(
        itlrr.read_labels(table(tmp_path / "a.csv", "lon,lat", *degrees), cube), LABELS
    )


@pytest.mark.parametrize("keys", ["yxc", "xyc", "cxy", "tzcyx"])
def test_ilastiks_axis_tags(tmp_path, keys):
    for name, values in (("cube", DATA), ("labels", LABELS[:, :, None])):
        stored = values[None, None].transpose(
            ["tzyxc".index(k) for k in keys.rjust(5, "t").replace("tt", "tz")]
        )
        with h5py.File(tmp_path / f"{name}.h5", "w") as file:
            file["data"] = stored.reshape(stored.shape[-len(keys) :])
            file["data"].attrs["axistags"] = json.dumps({"axes": [{"key": key} for key in keys]})
    assert np.array_equal(itlrr.read(tmp_path / "cube.h5"), DATA)
    assert np.array_equal(itlrr.read_labels(tmp_path / "labels.h5"), LABELS)


CHANGES = {
    "upside down": lambda array: array[::-1],
    "transposed": lambda array: array.T,
    "both": lambda array: array[::-1, ::-1].T.expand_dims("band"),
    "cropped": lambda array: array[2:, 1:-1],
}


def as_xarray(kind):
    if kind == "located":
        cube = CUBE.to_xarray()
    else:
        dims = ("y", "x") if kind == "plain" else ("scan", "position")
        axes = {dims[0]: 90 - 0.2 * np.arange(48), dims[1]: 0.2 * np.arange(48)}
        cube = xarray.DataArray(DATA, axes, (*dims, "band"))
    return cube, cube.isel(band=0, drop=True)


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
@pytest.mark.parametrize("kind", ["plain", "other names", "located"])
def test_xarray_aligns_labels_masks_and_maps(change, kind):
    cube, plane = as_xarray(kind)
    labels = change(plane.copy(data=LABELS))
    result = itlrr.classify(cube, labels, "raw")
    assert np.mean(result.map.data == TRUTH) > 0.99
    assert np.array_equal(np.isnan(itlrr.represent(cube, "raw", mask=labels)[:, :, 0]), LABELS == 0)
    assert itlrr.assess(plane.copy(data=TRUTH), labels).oa == 100
    assert itlrr.assess(result, labels).oa == 100


def test_xarray_labels_fit_a_file_and_are_refused_elsewhere():
    _, plane = as_xarray("located")
    labels = plane.copy(data=LABELS).drop_vars("spatial_ref").drop_attrs()[::-1]
    assert np.mean(itlrr.classify(CUBE, labels, "raw").map.data == TRUTH) > 0.99
    with pytest.raises(itlrr.InputError, match="outside"):
        itlrr.classify(as_xarray("plain")[0], labels, "raw")


def test_xarray_names_its_bands():
    cube = xarray.DataArray(DATA, {"band": list("bgrns")}, ("y", "x", "band"))
    assert itlrr.Cube.from_xarray(cube).band_names == tuple("bgrns")


def test_a_class_map_goes_where_it_lies():
    rising = (30, 0, GRID[2], 0, 30, GRID[5] - 30 * 48)
    labels = itlrr.ClassMap(LABELS[::-1], crs=CRS, transform=rising)
    assert np.mean(itlrr.classify(CUBE, labels, "raw").map.data == TRUTH) > 0.99
    assert np.array_equal(np.isnan(itlrr.represent(CUBE, "raw", mask=labels)[:, :, 0]), LABELS == 0)
