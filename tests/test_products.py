"""Sentinel-2, Landsat and HLS, as they are downloaded."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import products
import pytest
import rasterio
from helpers import notices
from products import CLOUD, ETM, LABELS, MSI, OLI, TRUTH, hls, landsat, raster, sentinel

import itlrr
from itlrr.labelling.images import _scene_record

OTHER = np.where(TRUTH > 2, 1, TRUTH + 2)[::-1]
RELEASED = Path(__file__).parent / "fixtures/0.3.0/products"
L2A = [centre for code, centre in MSI.items() if code != "B10"]


def check(cube, centres, tolerance=0.015):
    true = np.dstack([products.reflectance(centre) for centre in centres])
    assert np.abs(np.asarray(cube) - true).max() < tolerance
    assert np.allclose(cube.wavelengths, list(centres), atol=1)
    assert np.array_equal(cube.valid, ~CLOUD)


@pytest.mark.parametrize("offset", [0, -1000])
@pytest.mark.parametrize("level", ["1C", "2A"])
def test_sentinel_2_of_each_level_and_baseline(tmp_path, level, offset):
    cube = itlrr.read(sentinel(tmp_path, level, offset))
    check(cube, MSI.values() if level == "1C" else L2A)
    assert np.abs(cube.data[:, :, 1] - products.reflectance(493)).max() < 6e-5, "B02 is at 10 m"
    assert (cube.transform[0], cube.band_names[8], cube.fwhm[7]) == (10, "B8A", 106)


@pytest.mark.parametrize("form", ["txt", "xml", "json"])
@pytest.mark.parametrize(("craft", "level"), [("LC09", 2), ("LC08", 1), ("LE07", 2)])
def test_landsat(tmp_path, craft, level, form):
    with notices() as said:
        cube = itlrr.read(landsat(tmp_path, craft, level, form))
    check(cube, (ETM if craft == "LE07" else OLI).values(), 3e-5)
    assert "11.1% masked" in said[0]
    assert "(thermal)" in said[0]
    assert ("B8 (panchromatic)" in said[0]) == (level == 1)


def test_without_its_mtl_only_level_2_is_known(tmp_path):
    check(itlrr.read(landsat(tmp_path, form=None)), OLI.values(), 3e-5)
    with notices() as said:
        assert itlrr.read(landsat(tmp_path, level=1, form=None)).data.dtype == np.uint16
    assert "metadata file that scales them is missing" in said[0]


@pytest.mark.parametrize(("kind", "bands"), [("L30", OLI), ("S30", MSI)])
def test_hls(tmp_path, kind, bands):
    check(itlrr.read(hls(tmp_path, kind)), bands.values(), 6e-5)


@pytest.mark.parametrize("form", ["zip", "tar", "gztar"])
@pytest.mark.parametrize("build", [sentinel, landsat])
def test_an_archive_reads_as_its_folder_and_stays_alone(tmp_path, build, form):
    product = build(tmp_path / "unpacked")
    places = (product.parent, product.name) if build is sentinel else (product, ".")
    archive = Path(shutil.make_archive(tmp_path / "my downloads" / product.stem, form, *places))
    cube, wanted = itlrr.read(archive), itlrr.read(product)
    assert np.array_equal(cube, wanted)
    assert np.array_equal(cube.mask, wanted.mask)
    assert (cube.sources, [*archive.parent.iterdir()]) == ((archive,), [archive])
    archive.write_bytes(archive.read_bytes()[:5000])
    with pytest.raises(itlrr.InputError, match="truncated or damaged"):
        itlrr.read(archive)


def test_its_metadata_file_or_a_part_of_it(tmp_path):
    product = sentinel(tmp_path)
    for part in (product / "MTD_MSIL2A.xml", *product.glob("GRANULE/*"), tmp_path):
        check(itlrr.read(part), L2A)
    finest = itlrr.read(next(product.glob("GRANULE/*/IMG_DATA/R10m")))
    assert np.array_equal(finest, itlrr.read(product).data[:, :, [1, 2, 3, 7]])
    folder = landsat(tmp_path / "l")
    shutil.copytree(landsat(tmp_path / "m", day="20220101"), folder, dirs_exist_ok=True)
    assert itlrr.info(next(folder.glob("*20210720*MTL.txt")))["dates"] == ["2021-07-20"]


def test_what_is_no_whole_product_is_refused(tmp_path):
    product = landsat(tmp_path)
    alone = shutil.copy(next(product.glob("*MTL.txt")), (tmp_path / "a").mkdir() or tmp_path / "a")
    with pytest.raises(itlrr.InputError, match="no band files"):
        itlrr.info(alone)
    with pytest.raises(itlrr.InputError, match="Unpack it"):
        itlrr.read(shutil.make_archive(tmp_path / "b", "zip", tmp_path / "a"))
    next(product.glob("*MTL.txt")).write_text("GROUP = IMAGE_ATTRIBUTES\n")
    with pytest.raises(itlrr.InputError, match="lacks REFLECTANCE_MULT"):
        itlrr.read(product)


def test_fill_and_saturation_are_no_data_and_no_cloud(tmp_path):
    product = sentinel(tmp_path)
    file = next(product.rglob("*B04_10m.jp2"))
    stored = np.array(itlrr.read(file))
    stored[20, :2, 0] = 0, 65535
    raster(file, stored, 10)
    assert np.argwhere(np.isnan(itlrr.read(product))).tolist() == [[20, 0, 3], [20, 1, 3]]
    quality = next((product := landsat(tmp_path / "l")).glob("*QA_PIXEL.TIF"))
    raster(quality, np.where(np.indices(CLOUD.shape)[0] < 18, 8 * CLOUD, 1).astype(np.uint16))
    assert itlrr.info(product)["mask"].startswith("22.2% masked")


def test_clouds_are_kept_by_an_option_or_by_the_users_own_values(cli, tmp_path):
    product = sentinel(tmp_path)
    np.save("labels.npy", LABELS)
    archive = shutil.make_archive("product", "zip", tmp_path, product.name)
    shadow = CLOUD & (np.indices(CLOUD.shape)[0] >= 6)
    own = ["--mask", "SCL", "--mask-values", "not 3"]
    for options, hidden in ([[], CLOUD], [["--keep-clouds"], CLOUD & False], [own, shadow]):
        arguments = "--labels", "labels.npy", "-o", "map.npy", "--overwrite", *options
        assert cli("classify", archive, *arguments)[0] == 0
        assert np.array_equal(np.load("map.npy") == 0, hidden)


def test_info_names_the_sensor_date_scaling_mask_and_bands(cli, tmp_path):
    text = cli("info", product := landsat(tmp_path))[1]
    for part in ("Landsat 8 OLI", "2021-07-20", "2.75e-05 x stored - 0.2", "QA_PIXEL", "B5 865 nm"):
        assert part in text
    assert json.loads(cli("info", product, "--json")[1])["band_names"][-1] == "B7"


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (lambda f: sentinel(f, offset=0), lambda f: sentinel(f, truth=OTHER)),
        (lambda f: landsat(f, "LE07"), lambda f: landsat(f, truth=OTHER)),
        (lambda f: landsat(f), lambda f: landsat(f, "LT05", truth=OTHER)),
        (lambda f: landsat(f), lambda f: sentinel(f, truth=OTHER)),
        (hls, lambda f: hls(f, "S30", truth=OTHER)),
    ],
    ids=["baselines", "7 on 8", "8 on 5", "8 on Sentinel-2", "L30 on S30"],
)
def test_a_model_maps_another_sensors_product(tmp_path, first, second):
    model = itlrr.train(first(tmp_path / "a"), LABELS)
    found = model.predict(second(tmp_path / "b")).map.data
    assert np.mean((found == OTHER)[~CLOUD]) > 0.98
    assert not found[CLOUD].any()


def test_the_codes_of_different_sensors_are_never_paired(tmp_path):
    def stack(bands):
        data = np.dstack([products.reflectance(centre) for centre in bands.values()])
        return itlrr.Cube(data, band_names=[f"SR_B{k}" for k in bands])

    for trained in (stack(ETM), landsat(tmp_path, "LE07")):
        with pytest.raises(itlrr.InputError, match="another colour"):
            itlrr.train(trained, LABELS, "raw").predict(stack(OLI))
    with_heat = replace(stack(ETM | {6: 11450}), band_names=[*stack(ETM).band_names, "ST_B6"])
    with pytest.raises(itlrr.InputError, match="another colour"):
        itlrr.train(with_heat, LABELS, "raw").predict(stack(OLI))
    every_band = stack(OLI | {8: 590, 9: 1373, 10: 10900, 11: 12000})
    assert itlrr.train(stack(OLI), LABELS, "raw").predict(every_band).map.data.all()
    found = itlrr.train(landsat(tmp_path), LABELS, "raw").predict(stack(OLI)).map.data
    assert np.array_equal(found[~CLOUD], TRUTH[~CLOUD])


def test_a_model_of_stored_numbers_gets_those_and_they_are_not_mixed_with_reflectance(tmp_path):
    product = landsat(tmp_path)
    stored = np.dstack([itlrr.read(file) for file in sorted(product.glob("*SR_B?.TIF"))])
    itlrr.train(stored, LABELS).save(tmp_path / "m.itlrr")
    found = itlrr.load_model(tmp_path / "m.itlrr").predict(product).map.data
    assert np.array_equal(found, TRUTH * ~CLOUD)
    with pytest.raises(itlrr.InputError, match="products in reflectance"):
        itlrr.train([product, stored], [LABELS, LABELS])


def test_granules_of_several_dates_are_a_time_series(tmp_path):
    hls(hls(tmp_path), day="2022100", truth=OTHER)
    cube = itlrr.read(tmp_path)
    assert (cube.band_names[0], cube.band_names[-1]) == ("2022-04-10 B1", "2022-07-19 B7")
    assert np.array_equal(np.isnan(cube.data).all(axis=2), CLOUD)
    assert np.nanmax(np.abs(cube.data[:, :, 4] - products.reflectance(865, OTHER))) < 6e-5
    with pytest.raises(itlrr.InputError, match="other bands"):
        itlrr.read(hls(tmp_path, "S30", "2022300"))
    with pytest.raises(itlrr.InputError, match="several products"):
        itlrr.read(hls(tmp_path, "S30"))


@pytest.mark.parametrize("name", products.RELEASED)
def test_what_0_3_0_saved_of_a_product_keeps_its_meaning(tmp_path, name):
    product, old = products.RELEASED[name](tmp_path), np.load(RELEASED / f"{name}.npz")
    itlrr.load_model(RELEASED / f"{name}.itlrr").save(tmp_path / "again.itlrr")
    for file in (RELEASED / f"{name}.itlrr", tmp_path / "again.itlrr"):
        result = itlrr.load_model(file).predict(product)
        assert np.array_equal(result.map.data, old["map"])
        assert np.allclose(result.confidence, old["confidence"], atol=1e-3)
    # By these values the page knows its labels again.
    assert np.allclose(_scene_record(product, itlrr.read(product)).sample, old["sample"])


def test_a_model_of_0_3_0_pairs_another_landsats_bands_by_their_colours(tmp_path):
    model = itlrr.load_model(RELEASED / "landsat.itlrr")
    with pytest.raises(itlrr.InputError, match=r"lacks 2 of .*_B1, .*_B10\)"):
        model.predict(landsat(tmp_path, "LE07", 1))


def test_a_real_landsat_product_against_its_metadata_worked_by_hand(shared):
    folder = shared / "products/landsat_level2"
    cube = itlrr.read(folder)
    for k in range(7):
        with rasterio.open(next(folder.glob(f"*SR_B{k + 1}.TIF"))) as file:
            stored = file.read(1)
        wanted = np.where(stored == 0, np.nan, 2.75e-5 * stored - 0.2)
        assert np.allclose(cube.data[:, :, k], wanted, atol=1e-6, equal_nan=True)
    with rasterio.open(next(folder.glob("*QA_PIXEL.TIF"))) as file:
        assert np.array_equal(cube.mask, file.read(1) % 32 == 0)
    # The MTL states 81% of cloud, without its shadows and margins.
    assert 81 < float(re.match(r"[\d.]+", itlrr.info(folder)["mask"])[0]) < 92


@pytest.mark.parametrize(
    ("level", "offset", "date"), [("1C", 0, "2021-09-08"), ("2A", -1000, "2023-08-21")]
)
def test_real_metadata_of_sentinel_2(shared, tmp_path, level, offset, date):
    file = shutil.copy(shared / f"products/product_metadata/MTD_MSIL{level}.xml", tmp_path)
    for listed in ElementTree.parse(file).iter("IMAGE_FILE"):
        size = int(match[1]) if (match := re.search(r"_(\d\d)m$", listed.text)) else 10
        value = 4 if "SCL" in listed.text else 3500
        raster(tmp_path / f"{listed.text}.jp2", np.full((120 // size,) * 2, value, "u2"), size)
    cube = itlrr.read(file)
    assert np.allclose(cube, (3500 + offset) / 1e4)
    assert cube.wavelengths[[3, 8]].tolist() == [664.6, 864.7]
    # ESA publishes these widths for Sentinel-2A.
    assert np.allclose(cube.fwhm[[1, 3, 7, 8, -1]], [66, 31, 106, 21, 175], atol=3)
    assert itlrr.info(file)["dates"] == [date]


def test_real_metadata_of_landsat_7(shared, tmp_path):
    file = Path(shutil.copy(next(shared.glob("products/product_metadata/LE07*")), tmp_path))
    for k in ETM:
        raster(
            tmp_path / file.name.replace("MTL.xml", f"SR_B{k}.TIF"), np.full((4, 4), 20000, "u2")
        )
    assert np.allclose(itlrr.read(file), 0.35)
    assert itlrr.info(file)["dates"] == ["2010-01-09"]


def test_bands_that_were_scaled_already_are_not_scaled_again(tmp_path):
    files = sorted((product := landsat(tmp_path)).glob("*SR_B?.TIF"))
    raster(files[0], products.reflectance(443))
    with pytest.raises(itlrr.InputError, match="has been scaled"):
        itlrr.read(product)
    for file, centre in zip(files, OLI.values(), strict=True):
        raster(file, products.reflectance(centre))
    check(itlrr.read(product), OLI.values(), 1e-6)
