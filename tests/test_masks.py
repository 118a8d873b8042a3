"""Masks from quality layers, and one for each image."""

import json

import numpy as np
import pytest
from helpers import CRS, GRID, notices, patchwork

import itlrr
from itlrr.errors import Alert

DATA, TRUTH, LABELS = patchwork(5)
CODES = np.arange(TRUTH.size, dtype=np.uint16).reshape(TRUTH.shape) % 12


def kept(cube, **options):
    return ~np.isnan(itlrr.represent(cube, "raw", **options)[:, :, 0])


def saved(path, data, **fields):
    itlrr.write(path, itlrr.Cube(np.atleast_3d(data), crs=CRS, transform=GRID, **fields))
    return path


@pytest.mark.parametrize(
    ("values", "wanted"),
    [
        ("4-6", [4, 5, 6]),
        (" 4, 5 ;11", [4, 5, 11]),
        ([0, 1], [0, 1]),
        (0, [0]),
        ("NOT 0,3, 8\u201310", [1, 2, 4, 5, 6, 7, 11]),
        ("not bits 0,3", [0, 2, 4, 6]),
        ("bit 3", [8, 9, 10, 11]),
    ],
)
def test_values(values, wanted):
    assert np.array_equal(kept(DATA, mask=CODES, mask_values=values), np.isin(CODES, wanted))


@pytest.mark.parametrize("values", ["cloud", "6-4", "1.5", "", "not", "bits 70", "4,,5", "99"])
def test_wrong_values_are_refused(values):
    with pytest.raises(itlrr.InputError, match="mask's values"):
        kept(DATA, mask=CODES, mask_values=values)


def test_the_codes_may_be_a_file_a_band_of_one_or_a_band_of_the_cube(tmp_path):
    names = ("b", "g", "r", "n", "s", "Fmask")
    stack = saved(tmp_path / "stack.tif", np.dstack([DATA, CODES]), band_names=names)
    plain = saved(tmp_path / "plain.tif", DATA)
    for cube, options in (
        (plain, {"mask": saved(tmp_path / "codes.tif", CODES, nodata=0)}),
        (plain, {"mask": stack, "mask_variable": "fmask"}),
        (stack, {"mask": "Fmask"}),
        (stack, {"mask": "band 6"}),
    ):
        found = itlrr.represent(cube, "raw", mask_values="0-1", **options)
        assert np.array_equal(found, np.where(CODES[:, :, None] < 2, DATA, np.nan), equal_nan=True)
    with pytest.raises(itlrr.InputError, match="neither a file nor a band"):
        kept(stack, mask="SCL")
    with pytest.raises(itlrr.InputError, match="needs a mask"):
        kept(stack, mask_values=4)


def test_a_band_of_codes_escapes_the_cubes_scale_factor(tmp_path):
    saved(tmp_path / "a.img", np.dstack([1e4 * DATA, CODES]).astype(np.int16))
    with open(tmp_path / "a.hdr", "a") as header:
        header.write("reflectance scale factor = 10000\n")
    assert np.array_equal(kept(tmp_path / "a.img", mask="6", mask_values=4), CODES == 4)


def test_a_mask_that_hides_nothing_or_only_its_zeros_is_pointed_out(tmp_path):
    with pytest.warns(Alert, match="leaves out no pixel"):
        kept(DATA, mask=CODES + 1)
    with notices() as said:
        kept(DATA, mask=saved(tmp_path / "quality.tif", CODES))
    assert "--mask-values" in said[0]


@pytest.mark.parametrize(
    ("name", "clear"), [("T33_SCL_20m", [2, 4, 5, 6, 7, 11]), ("QA_PIXEL", [0]), ("Fmask", [0, 1])]
)
def test_a_products_quality_layer_masks_its_clouds_by_itself(tmp_path, name, clear):
    stack = itlrr.Cube(np.dstack([DATA, CODES]), band_names=(*"abcde", name))
    assert np.array_equal(kept(stack, mask=name), np.isin(CODES, clear))
    for plane, wanted in ((CODES, np.isin(CODES, clear)), (np.uint8(CODES > 3), CODES > 3)):
        (folder := tmp_path / plane.dtype.name).mkdir()
        assert np.array_equal(kept(DATA, mask=saved(folder / f"{name}.tif", plane)), wanted)


def test_each_image_has_its_own_mask(cli, tmp_path):
    masks = CODES < 6, CODES >= 3
    for name, mask in zip("ab", masks, strict=True):
        np.save(f"{name}.npy", DATA)
        np.save(f"{name}-mask.npy", mask)
    np.save("labels.npy", LABELS)
    both = ["a.npy", "b.npy", "--mask", "a-mask.npy", "--mask", "b-mask.npy", "--json"]
    out = cli("train", *both, *["--labels", "labels.npy"] * 2, "-o", "m.itlrr")[1]
    assert json.loads(out)["n_train"] == sum(np.count_nonzero(LABELS[mask]) for mask in masks)
    assert cli("predict", "m.itlrr", *both, "-o", "maps")[0] == 0
    for name, mask in zip("ab", masks, strict=True):
        assert np.array_equal(itlrr.read_labels(f"maps/{name}.tif").data > 0, mask)
    code, _, err = cli("predict", "m.itlrr", "a.npy", *both, "-o", "more")
    assert (code, "2 masks for 3 image" in err, (tmp_path / "more").exists()) == (1, True, False)
    model = itlrr.train([DATA, DATA], [LABELS, LABELS], "raw", mask=[None, masks[0]])
    assert model.n_train == np.count_nonzero(LABELS) + np.count_nonzero(LABELS[masks[0]])
