"""Folders and stacks: what is a band, what is a date, and what is neither."""

import numpy as np
import pytest
import tifffile
from helpers import notices, patchwork
from products import raster

import itlrr

DATA, TRUTH, LABELS = patchwork(12)
COUNTS = (1e4 * DATA).astype(np.uint16)


def folder_of(folder, names, located=False):
    folder.mkdir(exist_ok=True)
    for k, name in enumerate(names):
        if located:
            raster(folder / f"{name}.tif", COUNTS[:, :, k])
        else:
            tifffile.imwrite(folder / f"{name}.tif", COUNTS[:, :, k])
    return folder


@pytest.mark.parametrize(
    "names",
    [
        ["CD3", "CD8", "CD20", "DAPI", "PanCK"],
        ["CD3", "CD4", "CD4b", "CK4", "DAPI"],
        ["CD4", "CD8", "CK4", "CK8", "DAPI"],
        ["f_blue", "f_green", "f_red", "f_red edge", "f_nir"],
        ["B02", "B08", "B8A", "B09", "B11"],
        ["band1_450nm", "band2_550nm", "band10_650nm"],
        ["IMG_0007_1", "IMG_0007_2", "IMG_0007_3"],
        ["cloud_free_B2", "cloud_free_B3"],
    ],
)
def test_every_file_is_a_band_in_its_order(tmp_path, names):
    cube = itlrr.read(folder_of(tmp_path, names))
    assert cube.band_names == tuple(names)
    assert np.array_equal(cube, COUNTS[:, :, : len(names)])


@pytest.mark.parametrize(
    ("bands", "reason"),
    [(["b1", "b2", "b3"], "not numbered"), (["CD3", "CD8", "DAPI"], "stored in another type")],
)
def test_every_other_file_is_named_with_its_reason(tmp_path, bands, reason):
    folder_of(tmp_path, [*bands, "ground truth", "cloud_mask", "white"])
    tifffile.imwrite(tmp_path / "drawn.tif", LABELS.astype(np.uint8))
    (tmp_path / "notes.txt").write_text("Tuesday")
    with notices() as said:
        assert itlrr.read(tmp_path).band_names == tuple(bands)
    for part in ("truth.tif (by its name, labels", "mask.tif (by its name, a quality", "notes.txt"):
        assert part in said[0]
    assert f"drawn.tif ({reason}" in said[0]


@pytest.mark.parametrize(
    "names",
    [
        [f"IMG_000{shot}_{k}" for shot in range(2) for k in range(1, 6)],
        [f"IMG_000{shot}_{k}" for shot in range(2) for k in range(1, 6)][:6],
        [f"IMG_{shot}_{k}" for shot in (2001, 2002) for k in range(1, 6)],
        [f"IMG_170101_12000{shot}_{k}" for shot in range(3) for k in ("GRE", "RED", "NIR")],
        [f"{marker}_well{well}" for marker in ("DAPI", "CD3") for well in (1, 2)],
        [f"cell_z{z}c{c}" for z in (1, 2, 3) for c in (1, 2)],
        ["cell_z01", "cell_z02", "cell_z03"],
    ],
)
def test_captures_and_depths_are_no_bands(tmp_path, names):
    with pytest.raises(itlrr.InputError, match=r"captures|depths"):
        itlrr.read(folder_of(tmp_path, names))


def test_a_drones_bands_are_known_by_their_xmp(tmp_path):
    def shoot(number, centre):
        xmp = f'<x Camera:CentralWavelength="{centre}" Camera:WavelengthFWHM="16"/>'.encode()
        tag = 700, "B", len(xmp), xmp, True
        tifffile.imwrite(tmp_path / f"DJI_00{number}.TIF", COUNTS[:, :, 0], extratags=[tag])

    shoot(11, 560), shoot(12, 840)
    assert itlrr.read(tmp_path).wavelengths.tolist() == [560, 840]
    shoot(21, 560), shoot(22, 840)
    with pytest.raises(itlrr.InputError, match="several captures"):
        itlrr.read(tmp_path)


@pytest.mark.parametrize(
    ("written", "dates"),
    [
        (["2020-03-01", "2020-06-15"], ["2020-03-01", "2020-06-15"]),
        (["20200301T101500", "20200615T102000"], ["2020-03-01", "2020-06-15"]),
        (["doy2020061", "doy2020167"], ["2020-03-01", "2020-06-15"]),
        (["2020_03", "2020_06"], ["2020-03", "2020-06"]),
        (["2019", "2020"], ["2019", "2020"]),
    ],
)
def test_a_file_for_each_variable_and_date(tmp_path, written, dates):
    names = [f"{variable}_{date}" for date in written for variable in ("EVI", "NDVI")]
    folder_of(tmp_path, names, located=True)
    assert np.array_equal(itlrr.read(tmp_path), COUNTS[:, :, :4])
    assert itlrr.info(tmp_path)["dates"] == dates
    (tmp_path / f"{names[-1]}.tif").unlink()
    with pytest.raises(itlrr.InputError, match="no time series"):
        itlrr.read(tmp_path)


def series(folder, dates, names=("B2", "B3", "B4", "B8")):
    folder.mkdir()
    for k, date in enumerate(dates):
        image = itlrr.Cube(DATA[:, :, 4 * k : 4 * k + 4], band_names=names)
        itlrr.write(folder / f"scene_{date}.tif", image)
    return folder


@pytest.mark.parametrize("names", [("B2", "B3", "B4", "B8"), ("nir", "NDVI", "VH", "VV"), None])
def test_a_model_keeps_its_dates_and_maps_another_years(tmp_path, names):
    dates = ["2019-11-02", "2020-01-20", "2020-04-11"]
    itlrr.train(series(tmp_path / "a", dates, names), LABELS, output=tmp_path / "m.itlrr")
    model = itlrr.load_model(tmp_path / "m.itlrr")
    assert model.dates == itlrr.info(tmp_path / "m.itlrr")["dates"] == dates
    later = series(tmp_path / "b", ["2021-10-28", "2022-01-22", "2022-04-02"], names)
    with notices() as said:
        assert np.array_equal(model.predict(later).map.data, TRUTH)
    assert len(said) == 1
    with pytest.warns(itlrr.Notice, match="another season"):
        model.predict(series(tmp_path / "c", ["2021-05-01", "2021-07-01", "2021-09-01"], names))
    with pytest.raises(itlrr.InputError, match="--bands"):
        model.predict(series(tmp_path / "d", ["2021-10-28", "2022-01-22"], names))


def test_several_images_without_dates_are_no_series(tmp_path):
    with pytest.raises(itlrr.InputError, match="several images"):
        itlrr.read(series(tmp_path / "a", ["north", "south"]))


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_dates_names_and_depths_on_an_arrays_third_axis(tmp_path, engine):
    xarray = pytest.importorskip("xarray")
    dates, pages = ["2020-03-01", "2020-05-02", "2020-08-09"], DATA.transpose(2, 0, 1)

    def saved(dim, values, *names):
        parts = {name: ((dim, "y", "x"), pages[3 * k : 3 * k + 3]) for k, name in enumerate(names)}
        dataset, path = xarray.Dataset(parts, {dim: values}), tmp_path / f"{dim}.nc"
        dataset.to_netcdf(path, engine=engine)
        return path, dataset[names[0]]

    times = np.array(dates, "M8[ns]") + np.array([10, 11, 23], "m8[h]")
    for source in saved("time", times, "ndvi"):
        assert itlrr.info(source)["dates"] == dates
    cube = itlrr.read(saved("t", times, "B04", "B08")[0])
    assert (cube.band_names[4], np.array_equal(cube, DATA[:, :, :6])) == ("2020-05-02 B08", True)
    assert itlrr.read(saved("band", ["B4", "B3", "B2"], "a")[0]).band_names == ("B4", "B3", "B2")
    with pytest.raises(itlrr.InputError, match="is its depth"):
        itlrr.read(saved("depth", [0, 5, 10], "a")[0])


def ome(path, data, axes, names=None):
    channels = {"Channel": {"Name": names}} if names else {}
    tifffile.imwrite(path, data, photometric="minisblack", metadata={"axes": axes, **channels})
    return path


def test_omes_channels_pair_by_their_names(tmp_path):
    names, pages = ["DAPI", "CD3", "CD8", "Ki-67"], COUNTS.transpose(2, 0, 1)[:4]
    model = itlrr.train(ome(tmp_path / "a.ome.tif", pages, "CYX", names), LABELS)
    turned = ome(tmp_path / "b.ome.tif", pages[::-1], "CYX", names[::-1])
    assert np.array_equal(model.predict(turned).map.data, TRUTH)


@pytest.mark.parametrize("axes", ["ZCYX", "TCYX", "ZYX"])
def test_omes_depths_and_times_are_no_bands(tmp_path, axes):
    pages = COUNTS.transpose(2, 0, 1).reshape((3, 4, 48, 48) if "C" in axes else (12, 48, 48))
    with pytest.raises(itlrr.InputError, match="not the bands of one image"):
        itlrr.read(ome(tmp_path / "a.ome.tif", pages, axes))
    if "C" not in axes:
        assert np.array_equal(itlrr.read(tmp_path / "a.ome.tif", axes="band,row,column"), COUNTS)


def test_imagejs_frames_are_no_bands(tmp_path):
    pages = COUNTS.transpose(2, 0, 1)
    tifffile.imwrite(tmp_path / "a.tif", pages, imagej=True, metadata={"axes": "TYX"})
    with pytest.raises(itlrr.InputError, match="frames of time"):
        itlrr.read(tmp_path / "a.tif")


def test_a_band_named_alpha_is_the_mask_unless_it_varies():
    inside, names = np.add(*np.indices(TRUTH.shape)) > 20, ("R", "G", "B", "NIR", "Alpha")
    mosaic = itlrr.Cube(np.dstack([COUNTS[:, :, :4], 65535 * inside]), band_names=names)
    assert np.array_equal(np.isfinite(itlrr.represent(mosaic, "raw")).sum(axis=2), 4 * inside)
    assert itlrr.info(itlrr.Cube(DATA[:, :, :5], band_names=names))["bad_bands"] == []


def test_a_negative_border_is_no_data_and_the_same_value_in_one_band_is_not(tmp_path):
    data = COUNTS.astype(np.int16)
    data[:, :5] = data[20, 20, 3] = -50
    cube = itlrr.read(raster(tmp_path / "a.tif", data))
    assert np.array_equal(cube.missing(cube.data).any(axis=2), np.indices(TRUTH.shape)[1] < 5)
