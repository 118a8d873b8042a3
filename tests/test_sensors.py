"""Sensors' products, built to their layouts."""

import zipfile

import h5netcdf
import h5py
import numpy as np
import pytest
from helpers import CRS, GRID

import itlrr

DATA = np.arange(60.0).reshape(3, 4, 5)
NM = [400, 500, 600, 700, 800]


def test_a_prisma_product_built_to_the_layout(tmp_path):
    counts = (1000 * DATA).astype(np.uint16)
    counts[0, 0] = 0
    with h5py.File(path := tmp_path / "PRS_L2D.he5", "w") as file:
        fields = file.create_group("HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields")
        fields["VNIR_Cube"] = counts[:, :, [0, 2, 1, 0]].transpose(0, 2, 1)
        fields["SWIR_Cube"] = counts[:, :, [4, 3]].transpose(0, 2, 1)
        file.attrs.update(List_Cw_Vnir=[0, 600, 500, 400], List_Cw_Swir=[2000, 1000])
        file.attrs.update(List_Fwhm_Vnir=[0, 9, 8, 7], List_Fwhm_Swir=[11, 10], Epsg_Code=32633)
        file.attrs.update(L2ScaleVnirMin=0, L2ScaleVnirMax=1, L2ScaleSwirMin=1, L2ScaleSwirMax=3)
        file.attrs.update(Product_ULcorner_easting=366015, Product_ULcorner_northing=5808985)
        file.attrs.update(Product_LRcorner_easting=366105)
    cube = itlrr.read(path)
    assert cube.wavelengths.tolist() == [400, 500, 600, 1000, 2000]
    assert cube.fwhm.tolist() == [7, 8, 9, 10, 11]
    assert np.allclose(cube.data[1:], counts[1:] / 65535 * [1, 1, 1, 2, 2] + [0, 0, 0, 1, 1])
    assert (cube.crs, cube.transform, cube.valid[0, 0]) == (CRS, GRID, False)
    assert np.allclose(itlrr.read(path, variable="VNIR_Cube").data[1:], cube.data[1:, :, :3])
    with h5py.File(path, "r+") as file:
        file.move("HDFEOS/SWATHS/PRS_L2D_HCO", "HDFEOS/SWATHS/PRS_L2C_HCO")
    assert [itlrr.info(path)[key] for key in ("format", "bands", "crs")] == ["PRISMA L2C", 5, None]


def test_an_enmap_product_built_to_the_layout(tmp_path):
    counts = np.where(DATA < 5, -32768, DATA).astype(np.int16)
    itlrr.write(tmp_path / "E-SPECTRAL_IMAGE.TIF", itlrr.Cube(counts, crs=CRS, transform=GRID))
    bands = "".join(
        f"<bandID><wavelengthCenterOfBand>{400 + k}</wavelengthCenterOfBand>"
        "<FWHMOfBand>6</FWHMOfBand><GainOfBand>0.0001</GainOfBand>"
        "<OffsetOfBand>0</OffsetOfBand></bandID>"
        for k in range(5)
    )
    means = "".join(f"<bandID><mean>{mean}</mean></bandID>" for mean in (1, 1, -1000000, 1, 1))
    (tmp_path / "E-METADATA.XML").write_text(
        f"<level_X><specific><bandCharacterisation>{bands}</bandCharacterisation></specific>"
        f"<product><bandStatistics>{means}</bandStatistics></product></level_X>"
    )
    for name in ("E-SPECTRAL_IMAGE.TIF", "E-METADATA.XML", "."):
        cube = itlrr.read(tmp_path / name)
        assert np.allclose(cube.data, np.where(DATA < 5, np.nan, DATA / 1e4), equal_nan=True)
        assert (cube.wavelengths[4], cube.bad_bands[2], cube.crs) == (404, True, CRS)
    for name, bands in (
        ("E-SPECTRAL_IMAGE_restored.tif", 5),
        ("E-SPECTRAL_IMAGE.bsq", 5),
        ("E-SPECTRAL_IMAGE_x.tif", 2),
    ):
        itlrr.write(tmp_path / name, cube.data[:, :, :bands])
        assert np.array_equal(
            itlrr.read(tmp_path / name).data, cube.data[:, :, :bands], equal_nan=True
        )


def test_a_neon_file_with_its_second_cube(tmp_path):
    with h5py.File(path := tmp_path / "neon.h5", "w") as file:
        group = file.create_group("SITE/Reflectance")
        group.attrs["Band_Window_1_Nanometers"] = [1340, 1445]
        data = group.create_dataset("Reflectance_Data", data=DATA.astype(np.int16))
        data.attrs.update(Scale_Factor=10000.0, Data_Ignore_Value=-9999.0)
        group["Metadata/Ancillary_Imagery/Weather_Quality_Indicator"] = DATA[:, :, :3]
        group["Metadata/Spectral_Data/Wavelength"] = [400, 900, 1400, 1900, 2400]
        group["Metadata/Coordinate_System/EPSG Code"] = b"32633"
        group["Metadata/Coordinate_System/Map_Info"] = (
            b"UTM, 1, 1, 366000, 5809000, 30, 30, 33, North, WGS-84, units=Meters, 0"
        )
    cube = itlrr.read(path)
    assert np.allclose(cube.data, DATA / 1e4)
    assert (cube.crs, cube.transform, np.flatnonzero(cube.bad_bands)) == (CRS, GRID, [2])


@pytest.mark.parametrize(
    ("level", "gain", "offset"), [("L1C", 2.45729411573e-06, 0.0464514843193), ("L2A", 1e-4, 0)]
)
def test_enmap_with_real_metadata(shared, tmp_path, level, gain, offset):
    with zipfile.ZipFile(
        shared / f"enmap_metadata/enmap_{level}_gtif_qualification.zip"
    ) as archive:
        xml = next(name for name in archive.namelist() if name.endswith("METADATA.XML"))
        (tmp_path / "METADATA.XML").write_bytes(archive.read(xml))
    counts = np.full((3, 4, 218), 1000, "i2")
    counts[0], counts[1, 1, 5] = 0, 0
    itlrr.write(tmp_path / "SPECTRAL_IMAGE.TIF", counts)
    cube = itlrr.read(tmp_path, nodata="none")
    assert itlrr.info(tmp_path)["format"] == f"EnMAP {level}"
    assert (cube.wavelengths[0], cube.fwhm[0], np.isnan(cube.data).sum()) == (423.03, 6.93, 4 * 218)
    assert cube.data[1, 0, 0] == pytest.approx(1000 * gain + offset)


def test_desis_and_the_detectors_of_enmap_l1b(tmp_path):
    def product(root, item, gain):
        bands = "".join(
            f"<{item}><wavelengthCenterOfBand>{nm}</wavelengthCenterOfBand><{gain}>2</{gain}></{item}>"
            for nm in NM
        )
        (tmp_path / "P-METADATA.xml").write_text(
            f"<?xml version='1.0'?><{root}><specific><bandCharacterisation>{bands}"
            f"</bandCharacterisation></specific></{root}>"
        )

    product("level_X", "bandID", "GainOfBand")
    for name, part in (("VNIR", slice(3)), ("SWIR", slice(3, 5))):
        itlrr.write(
            path := tmp_path / f"P-SPECTRAL_IMAGE_{name}.TIF", DATA[:, :, part].astype("i2")
        )
        assert itlrr.read(path).wavelengths.tolist() == NM[part]
    with pytest.raises(itlrr.InputError, match="L1B"):
        itlrr.read(tmp_path)
    product("hsi_doc", "band", "gainOfBand")
    itlrr.write(path := tmp_path / "P-SPECTRAL_IMAGE.tif", DATA.astype("i2"))
    assert (itlrr.read(path).data.tolist(), itlrr.info(path)["format"]) == (
        (2 * DATA).tolist(),
        "DESIS",
    )


def test_tanager(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        for name in ("surface_reflectance", "surface_reflectance_uncertainty"):
            data = file.create_dataset(
                f"HDFEOS/GRIDS/HYP/Data Fields/{name}", data=DATA.transpose(2, 0, 1)
            )
            data.attrs["wavelengths"] = NM
        file["HDFEOS INFORMATION/StructMetadata.0"] = np.bytes_(
            "UpperLeftPointMtrs=(366000.0,5809000.0)\nLowerRightMtrs=(366120.0,5808910.0)\n"
            'Projection=HE5_GCTP_UTM\nZoneCode=33\nDataFieldName="surface_reflectance"\n'
            'DataType=H5T_NATIVE_FLOAT\nDimList=("Band","YDim","XDim")\n'
        )
    cube = itlrr.read(path)
    assert (cube.data.tolist(), cube.wavelengths.tolist()) == (DATA.tolist(), NM)
    assert (cube.crs, cube.transform) == (CRS, GRID)


@pytest.mark.parametrize(
    ("name", "dims", "kind"),
    [
        ("Rrs", ("number_of_lines", "pixels_per_line", "wavelength_3d"), "NetCDF"),
        ("radiance", ("downtrack", "crosstrack", "wavelengths"), "EMIT L1B"),
    ],
)
def test_pace_and_emit_radiance(tmp_path, name, dims, kind):
    with h5netcdf.File(path := tmp_path / "a.nc", "w") as file:
        file.dimensions = dict(zip(dims, DATA.shape, strict=True)) | {"all": 7}
        file.create_variable(name, dims, data=DATA)
        file.create_variable("sensor_band_parameters/wavelength", ("all",), data=np.arange(7) + 300)
        file.create_variable(f"sensor_band_parameters/{dims[2]}", dims[2:], data=NM)
    facts = itlrr.info(path)
    assert (facts["format"], facts["wavelengths"], facts["rows"]) == (kind, NM, 3)
