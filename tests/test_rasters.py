"""Images as other programs write them. Each kind of misreading has its right value here."""

import h5py
import numpy as np
import pytest
import rasterio
import scipy.io
import tifffile
from helpers import CRS, GRID, few_labels, make_scene

import itlrr

DATA = np.arange(1, 211, dtype="i2").reshape(6, 7, 5)
NM = [400, 500, 600, 700, 800]
HEADER = (
    "ENVI\nsamples = 7\nlines = 6\nbands = 5\ndata type = 2\nbyte order = 0\ninterleave = bip\n"
)


def save_tiff(path, data=DATA, tags=(), **profile):
    rows, columns, bands = data.shape
    with rasterio.open(
        path, "w", "GTiff", columns, rows, bands, dtype=data.dtype, **profile
    ) as file:
        file.write(data.transpose(2, 0, 1))
        for band, own in enumerate(tags, 1):
            file.update_tags(band, **own)
    return path


@pytest.fixture
def envi(tmp_path):
    def read(more="", data=DATA, name="a.img", **options):
        (tmp_path / "a.hdr").write_text(HEADER + more)
        (tmp_path / name).write_bytes(bytes(data))
        return itlrr.read(tmp_path / "a.hdr", **options)

    return read


@pytest.mark.parametrize(
    "line",
    [
        "wavelengths = {400, 500, 600, 700, 800}",
        "Wavelength (um) = [ 0.4 0.5\n 0.6 0.7 0.8 ]",
        "band_wavelength = (400,500,600,700,800)",
        "band names = {B1 (400 nm), B2 (500 nm), B3 (600 nm), B4 (700 nm), B5 (800 nm)}",
    ],
)
def test_spellings_of_wavelengths(envi, line):
    assert np.allclose(envi(line).wavelengths, NM)


def test_frame_offsets(envi):
    rows = (
        b"AAAA" + b"".join(b"BB" + bytes(pixel) + b"C" for pixel in row) + b"DD" for row in DATA
    )
    cube = envi("major frame offsets = {4, 2}\nminor frame offsets = {2, 1}", b"".join(rows))
    assert np.array_equal(cube.data, DATA)


def test_data_with_any_extension(envi, tmp_path):
    (tmp_path / "a.png").write_bytes(b"a preview" * 99)
    assert np.array_equal(envi(name="a.cube").data, DATA)


@pytest.mark.parametrize("given", ["a.hdr", "a.tif"])
def test_a_header_beside_a_tiff(tmp_path, given):
    save_tiff(tmp_path / "a.tif", compress="deflate")
    (tmp_path / "a.hdr").write_text(
        f"{HEADER}file type = TIFF\nwavelength = {NM}\nbbl = {{1,0,1,1,1}}"
    )
    cube = itlrr.read(tmp_path / given)
    assert np.array_equal(cube.data, DATA)
    assert (cube.wavelengths.tolist(), np.flatnonzero(cube.bad_bands)) == (NM, [1])


def test_the_header_of_another_file_is_not_taken(envi, tmp_path):
    envi(f"wavelength = {NM}\nreflectance scale factor = 100")
    cube = itlrr.read(save_tiff(tmp_path / "a.tif"))
    assert (cube.wavelengths, cube.data.max()) == (None, DATA.max())


def test_an_esri_header(tmp_path):
    DATA.transpose(0, 2, 1).tofile(tmp_path / "a.bil")
    listed = "\n".join(map(str, NM))
    (tmp_path / "a.hdr").write_text(
        f"BYTEORDER I\nLAYOUT BIL\nNROWS 6\nNCOLS 7\nNBANDS 5\nNBITS 16\n"
        f"WAVELENGTHS\n{listed}\nWAVELENGTHS_END\n"
    )
    for name in ("a.hdr", "a.bil"):
        cube = itlrr.read(tmp_path / name)
        assert (cube.data.tolist(), cube.wavelengths.tolist()) == (DATA.tolist(), NM)


@pytest.mark.parametrize(
    ("zone", "code"),
    [("55, H", 32755), ("55H", 32755), ("33, U", 32633), ("33, S", 32733), ("33, n", 32633)],
)
def test_utm_band_letters(envi, zone, code):
    cube = envi(f"map info = {{UTM, 1, 1, 441000, 6100000, 2, 2, {zone}, WGS-84, units  meters}}")
    assert cube.crs == f"EPSG:{code}"


@pytest.mark.parametrize(
    ("unit", "per_degree"), [("Seconds", 3600), ("Minutes", 60), ("Degrees", 1)]
)
def test_angles(envi, unit, per_degree):
    numbers = f"{10 * per_degree}, {50 * per_degree}, {per_degree / 4}, {per_degree / 4}"
    cube = envi(f"map info = {{Geographic Lat/Lon, 1, 1, {numbers}, WGS-84, units={unit}}}")
    assert (cube.crs, cube.transform) == ("EPSG:4326", pytest.approx((0.25, 0, 10, 0, -0.25, 50)))


@pytest.mark.parametrize(
    ("info", "message"),
    [
        ("UTM, 1, 1, 4e5, 39e5, 30, 30, 54, North, Pulkovo", "datum 'Pulkovo'"),
        ("UTM, 1, 1, 4e5, 39e5, 30, 30, 54, S, WGS-84", "latitude band"),
        ("Swiss grid, 1, 1, 6e5, 2e5, 30, 30", "projection 'Swiss grid'"),
    ],
)
def test_an_uncertain_place_is_announced(envi, info, message):
    with pytest.warns(itlrr.Notice, match=message):
        envi(f"map info = {{{info}}}")


def test_class_names_that_envi_cannot_hold(tmp_path):
    names = {1: "a, b", 2: "{c}", 3: "=d"}
    with pytest.warns(itlrr.Notice, match="'a, b' as 'a; b'"):
        itlrr.write(tmp_path / "m.img", itlrr.ClassMap(np.array([[1, 2, 3]]), names))
    assert itlrr.read_labels(tmp_path / "m.img").names == names


@pytest.mark.parametrize(
    ("stored", "options"),
    [
        (DATA, {}),
        (DATA.transpose(2, 0, 1), {}),
        (DATA.transpose(2, 0, 1), {"metadata": None}),
        (DATA.transpose(2, 0, 1), {"imagej": True}),
    ],
)
def test_a_tiff_of_pages(tmp_path, stored, options):
    tifffile.imwrite(tmp_path / "a.tif", stored, **options)
    with pytest.warns(itlrr.Notice, match="--axes"):
        cube = itlrr.read(tmp_path / "a.tif", lazy=True)
    assert np.array_equal(cube.data[1:4, 2:], DATA[1:4, 2:])
    assert np.array_equal(itlrr.read(tmp_path / "a.tif", axes="row,column,band").data, stored)


def test_pages_that_are_not_read_are_announced(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", np.stack([DATA[:, :, :3]] * 2).astype("u1"), photometric="rgb"
    )
    with pytest.warns(itlrr.Notice, match="1 of the 2 pages"):
        assert itlrr.read(tmp_path / "a.tif").shape == (6, 7, 3)


def test_a_folder_of_bands(tmp_path):
    for k, nm in enumerate([800, 900, 1000, 1100, 1200]):
        save_tiff(
            tmp_path / f"leaf_{nm}nm.tif",
            DATA[:, :, k : k + 1],
            crs=CRS,
            transform=rasterio.Affine(*GRID),
        )
    save_tiff(tmp_path / "preview.tif")
    with pytest.warns(itlrr.Notice, match="Left out: preview.tif"):
        cube = itlrr.read(tmp_path)
    assert np.array_equal(cube.data, DATA)
    assert (cube.wavelengths[2], cube.transform) == (1000, GRID)
    save_tiff(tmp_path / "leaf_1300nm.tif", DATA[1:, :, :1])
    with pytest.raises(itlrr.InputError, match="not on the grid"):
        itlrr.read(tmp_path)


def test_an_alpha_band_and_one_bad_band(tmp_path):
    data = np.dstack([DATA, DATA[:, :, 0] > 35]).astype("u2")
    tags = [{"wavelength": nm} | ({"bbl": 0} if nm == 500 else {}) for nm in NM]
    with rasterio.open(save_tiff(tmp_path / "a.tif", data, tags), "r+") as file:
        file.colorinterp = [*file.colorinterp[:5], rasterio.enums.ColorInterp.alpha]
    cube = itlrr.read(tmp_path / "a.tif")
    assert (cube.valid.sum(), cube.wavelengths.tolist(), np.flatnonzero(cube.bad_bands)) == (
        35,
        NM,
        [1],
    )


def test_each_band_has_its_own_no_data(tmp_path):
    save_tiff(tmp_path / "a.tif", np.array([[[1, 1], [2, 2]]], "u1"))
    bands = "".join(
        f'<VRTRasterBand dataType="Byte" band="{k}"><NoDataValue>{k}</NoDataValue><SimpleSource>'
        f'<SourceFilename relativeToVRT="1">a.tif</SourceFilename><SourceBand>{k}</SourceBand>'
        "</SimpleSource></VRTRasterBand>"
        for k in (1, 2)
    )
    (tmp_path / "a.vrt").write_text(
        f'<VRTDataset rasterXSize="2" rasterYSize="1">{bands}</VRTDataset>'
    )
    assert np.array_equal(
        itlrr.read(tmp_path / "a.vrt").data, [[[np.nan, 1], [2, np.nan]]], equal_nan=True
    )
    (tmp_path / "a.tif").unlink()
    with pytest.raises(itlrr.InputError, match="file that is missing"):
        itlrr.read(tmp_path / "a.vrt")


@pytest.mark.parametrize("more", ["", "reflectance scale factor = 10000"])
@pytest.mark.parametrize("fill", [0, -9999, -32768, 32767])
def test_undeclared_fill(envi, fill, more):
    data = DATA.copy()
    data[:, :2], data[3, 4, 1] = fill, 0
    with pytest.warns(itlrr.Notice, match=f"{fill} in every band.*--nodata none"):
        cube = envi(more, data)
    assert cube.missing(cube.data).sum() == 12 * 5
    assert np.array_equal(cube.valid, data[:, :, 0] != fill)
    assert envi(more, data, nodata="none").valid.all()
    named = envi(more, data, nodata=DATA[5, 6, 0])
    assert np.argwhere(named.missing(named.data)).tolist() == [[5, 6, 0]]


@pytest.mark.parametrize("tile", [[], ["--tile", "24"]])
def test_a_border_of_zeros_is_not_mapped(cli, tile):
    cube, truth = make_scene()
    np.save("a.npy", np.pad(cube, ((0, 0), (5, 0), (0, 0))))
    np.save("l.npy", np.pad(few_labels(truth), ((0, 0), (5, 0))))
    words = (
        "classify",
        "a.npy",
        "--labels",
        "l.npy",
        "--method",
        "raw",
        "--overwrite",
        "-o",
        "m.npy",
        *tile,
    )
    assert "--nodata none" in cli(*words)[2]
    assert np.count_nonzero(np.load("m.npy")) == truth.size
    assert cli(*words, "--nodata", "none")[0] == 0
    assert np.load("m.npy").all()


def test_a_mat_file_with_an_object(tmp_path, monkeypatch):
    """SciPy cannot write an object, on which its listing fails like this."""
    scipy.io.savemat(tmp_path / "a.mat", {"scene": {"cube": DATA, "wavelengths": NM}, "note": "x"})
    monkeypatch.setattr(scipy.io, "whosmat", lambda _: list(None))
    cube = itlrr.read(tmp_path / "a.mat")
    assert (cube.data.tolist(), cube.wavelengths.tolist()) == (DATA.tolist(), NM)


def test_a_guessed_axis_order_is_announced(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["x"], file["x_uncertainty"] = DATA, DATA
    with pytest.warns(itlrr.Notice) as said:
        itlrr.read(tmp_path / "a.h5")
    assert "not x_uncertainty" in str(said[0].message)
    assert "rows x columns x bands" in str(said[1].message)


@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.jp2", "a.h5"])
def test_a_sound_file_of_another_kind_is_not_called_damaged(tmp_path, name):
    (tmp_path / name).write_text("Dear colleague, the image follows by post.")
    with pytest.raises(itlrr.InputError, match="not an image in a known format"):
        itlrr.read(tmp_path / name)
