import contextlib
import json
import math
from dataclasses import replace

import numpy as np
import pytest
import rasterio
import scipy.io
import spectral
import xarray as xr
from helpers import CRS, GRID, python

import itlrr

DATA = np.arange(60, dtype=np.float32).reshape(3, 4, 5)
DATA[0, 0] = np.nan
CUBE = itlrr.Cube(
    DATA, np.arange(5) * 10.125 + 400, [7] * 5, None, [0, 1, 0, 0, 0], crs=CRS, transform=GRID
)
NAMES = {3: "Forêt, {dense}\nbands = 1", 200: "<b>水</b> & =1"}
MAP = itlrr.ClassMap(
    np.array([[0, 3, 3, 200]] * 3), NAMES, {3: (1, 2, 3), 200: (9, 8, 7)}, crs=CRS, transform=GRID
)
FORMATS = [".tif", ".hdr", ".img", ".bil", ".bip", ".nc", ".npy", ".mat", ".zarr"]
COS, SIN = 30 * math.cos(0.4), 30 * math.sin(0.4)


@pytest.mark.parametrize("suffix", FORMATS)
def test_cubes_read_back(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr("itlrr.io.common.streaming.STRIP_VALUES", 40)
    itlrr.write(path := tmp_path / f"a{suffix}", CUBE, parameters={"alpha": 0.125})
    back = itlrr.read(path)
    assert np.array_equal(back.data, DATA, equal_nan=True)
    assert (back.crs, back.transform) == (CRS, GRID)
    for name in ("wavelengths", "fwhm", "bad_bands"):
        assert np.array_equal(getattr(back, name), getattr(CUBE, name))
    stored = b"".join(file.read_bytes() for file in tmp_path.rglob("*") if file.is_file())
    assert f"itlrr {itlrr.__version__}".encode() in stored
    assert b"0.125" in stored


@pytest.mark.parametrize("suffix", [*FORMATS, ".png"])
def test_maps_read_back_with_their_legend(tmp_path, suffix):
    itlrr.write(path := tmp_path / f"a{suffix}", MAP)
    back = itlrr.read_labels(path)
    assert np.array_equal(back.data, MAP.data)
    assert (back.names, back.colors, back.crs, back.transform) == (NAMES, MAP.colors, CRS, GRID)


@pytest.mark.parametrize("suffix", [".tif", ".img", ".nc", ".png"])
@pytest.mark.parametrize(
    ("crs", "grid"),
    [
        (CRS, GRID),
        ("EPSG:32733", (COS, SIN, 5e5, SIN, -COS, 4e6)),
        ("EPSG:4326", (0.25, 0, 13, 0, -0.5, 52)),
        ("EPSG:3035", GRID),
        ("EPSG:2263", GRID),
    ],
)
def test_gdal_agrees(tmp_path, suffix, crs, grid):
    for name, image in {"map": MAP}.items() | ({} if suffix == ".png" else {"cube": CUBE}).items():
        itlrr.write(path := tmp_path / (name + suffix), replace(image, crs=crs, transform=grid))
        with rasterio.open(path) as other:
            assert other.crs == crs
            assert other.transform[:6] == pytest.approx(grid)
            assert np.array_equal(other.read().transpose(1, 2, 0), np.atleast_3d(image.data), True)
            if image is MAP:
                assert other.nodata == 0
                assert suffix == ".nc" or other.colormap(1)[200][:3] == (9, 8, 7)
        assert itlrr.read(path).transform == pytest.approx(grid)


@pytest.mark.filterwarnings("ignore:Image data contains NaN", "ignore::DeprecationWarning")
def test_other_readers_agree(tmp_path):
    for name, image in (
        ("a.img", CUBE),
        ("m.img", MAP),
        ("a.nc", CUBE),
        ("a.mat", CUBE),
        ("a.npy", CUBE),
    ):
        itlrr.write(tmp_path / name, image)
    cube, classes = (spectral.open_image(str(tmp_path / name)) for name in ("a.hdr", "m.hdr"))
    assert cube.bands.centers == CUBE.wavelengths.tolist()
    assert classes.shape == (3, 4, 1)
    assert len(classes.metadata["class names"]) == 201
    netcdf = xr.load_dataset(tmp_path / "a.nc", engine="h5netcdf").cube.transpose("y", "x", "band")
    arrays = (
        cube.load(),
        netcdf,
        scipy.io.loadmat(tmp_path / "a.mat")["cube"],
        np.load(tmp_path / "a.npy"),
    )
    assert all(np.array_equal(np.asarray(array), DATA, equal_nan=True) for array in arrays)


def test_a_swath_keeps_its_lookup_table_or_is_put_on_the_map(tmp_path):
    lookup = np.array([[[2, 1], [-1, -1]], [[0, 3], [2, 1]]])
    for name in ("a.npy", "a.tif"):
        itlrr.write(tmp_path / name, replace(CUBE, lookup=lookup))
    assert np.array_equal(itlrr.read(tmp_path / "a.npy").lookup, lookup)
    wanted = [[DATA[2, 1], DATA[0, 0]], [DATA[0, 3], DATA[2, 1]]]
    assert np.array_equal(itlrr.read(tmp_path / "a.tif").data, wanted, equal_nan=True)


def test_a_stale_or_newer_record_is_not_believed(tmp_path):
    itlrr.write(path := tmp_path / "a.npy", CUBE)
    record = json.loads((tmp_path / "a.npy.json").read_text())
    (tmp_path / "a.npy.json").write_text(json.dumps(record | {"format": 2}))
    with pytest.raises(itlrr.InputError, match="Upgrade"):
        itlrr.read(path)
    np.save(path, DATA + 1)
    assert itlrr.read(path).crs is None


@pytest.mark.parametrize(
    ("name", "overwrite", "message"),
    [
        ("scene.img", True, "an input"),
        ("scene.bil", True, "an input"),
        ("scene.bil.hdr", True, "an input"),
        ("other.tif", False, "--overwrite"),
        ("nowhere/a.tif", False, "does not exist"),
        ("a.png", False, "class map only"),
        ("a.xyz", False, "End the name"),
    ],
)
def test_refused_destinations_change_nothing(tmp_path, name, overwrite, message):
    itlrr.write(tmp_path / "scene.bil", CUBE)
    itlrr.write(tmp_path / "other.tif", CUBE)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.write(tmp_path / name, itlrr.read(tmp_path / "scene.hdr"), overwrite=overwrite)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize("kind", ["symlink_to", "hardlink_to"])
def test_a_link_to_an_input_is_refused(tmp_path, kind):
    itlrr.write(tmp_path / "scene.bil", CUBE)
    with contextlib.suppress(OSError):
        getattr(tmp_path / "link.tif", kind)(tmp_path / "scene.bil")
    if not (tmp_path / "link.tif").exists():
        pytest.skip("Windows needs a privilege for this link, and Wine only pretends to make it")
    with pytest.raises(itlrr.InputError, match="an input"):
        itlrr.write(tmp_path / "link.tif", itlrr.read(tmp_path / "scene.hdr"), overwrite=True)


@pytest.mark.parametrize("suffix", [".tif", ".zarr"])
def test_overwriting_leaves_nothing_of_the_old_file(tmp_path, suffix):
    itlrr.write(path := tmp_path / f"a{suffix}", MAP)
    itlrr.write(path, CUBE, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
    assert itlrr.read(path).shape == CUBE.shape


def test_envi_refuses_a_grid_that_it_cannot_hold(tmp_path):
    with pytest.raises(itlrr.InputError, match="sheared"):
        itlrr.write(tmp_path / "a.img", replace(CUBE, transform=(30, 5, 0, 0, -30, 0)))


def test_a_disk_that_fills_leaves_nothing(tmp_path):
    pytest.importorskip("resource", reason="file sizes cannot be limited here")
    code = f"""
import resource, numpy, itlrr
cube = numpy.random.rand(60, 70, 20)
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))
for suffix in {FORMATS}:
    try:
        itlrr.write("a" + suffix, cube)
    except itlrr.InputError as error:
        print(error)
"""
    result = python("-B", "-c", code, cwd=tmp_path)
    assert result.stdout.count("Cannot write") == len(FORMATS), result.stderr
    assert "Traceback" not in result.stderr
    assert not list(tmp_path.iterdir())
