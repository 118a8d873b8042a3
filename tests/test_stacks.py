"""Stacks that are no spectrum: other units, gaps in one layer, fill, and quality layers."""

import numpy as np
import pytest
import rasterio
from helpers import CRS, GRID, SENTINEL, notices, patchwork

import itlrr

DATA, TRUTH, LABELS = patchwork(10)
HILLS = np.random.default_rng(5).normal(size=(12, 12, 3)).repeat(4, 0).repeat(4, 1)
TERRAIN = (HILLS * [150, 90, 8] + [900, 180, 20]).astype(np.float32)
NAMES = (*SENTINEL, "dem", "aspect", "slope")


def accuracy(result, where=...):
    return np.mean((np.asarray(result) == TRUTH)[where])


def geotiff(path, data, names=(), step=1, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    data = np.atleast_3d(data)[::step, ::step]
    shape = dict(zip(("height", "width", "count"), data.shape, strict=True))
    grid = rasterio.Affine(*np.multiply(GRID, [step, 1, 1, 1, step, 1]))
    with rasterio.open(
        path, "w", "GTiff", dtype=data.dtype, crs=CRS, transform=grid, **shape, **options
    ) as file:
        file.write(data.transpose(2, 0, 1))
        file.descriptions = names or file.descriptions
    return path


@pytest.mark.parametrize("names", [NAMES, None])
@pytest.mark.parametrize("options", [{}, {"tile": 32}, {"method": "itlrr"}], ids=str)
def test_terrain_does_not_swamp_reflectance(names, options):
    stack = itlrr.Cube(np.dstack([DATA, TERRAIN]), band_names=names)
    with notices() as said:
        assert accuracy(itlrr.classify(stack, LABELS, **options)) > 0.95
    assert any("11-13" in line and "other units" in line for line in said)


@pytest.mark.parametrize("name", ["NDVI", None])
def test_an_index_is_not_drowned_by_counts(name, rng):
    counts = 1e4 * patchwork(6, classes=np.minimum(TRUTH, 3))[0]
    index = np.where(TRUTH == 4, 0.7, 0.3) + rng.normal(0, 0.02, TRUTH.shape)
    stack = itlrr.Cube(np.dstack([counts, index]), band_names=name and (*NAMES[:6], name))
    assert accuracy(itlrr.classify(stack, LABELS)) > 0.97


def test_dates_in_two_units_both_count():
    first, second = (patchwork(4, classes=part)[0] for part in (TRUTH % 2 + 1, (TRUTH + 1) // 2))
    stack = itlrr.Cube(np.dstack([first, 1e4 * second]), [490, 560, 665, 842] * 2)
    assert accuracy(itlrr.classify(stack, LABELS)) > 0.97


def test_a_faint_or_a_noisy_band_keeps_its_scale(rng):
    faint = np.dstack([DATA, DATA[:, :, 0] / 30, 1e-4 + rng.normal(0, 1e-5, TRUTH.shape)])
    with notices() as said:
        itlrr.represent(faint)
    assert not said


def test_a_model_keeps_the_training_scale(tmp_path):
    stack = itlrr.Cube(np.dstack([DATA, TERRAIN]), band_names=NAMES)
    result = itlrr.classify(stack, LABELS, save_model=tmp_path / "m.itlrr")
    model = itlrr.load_model(tmp_path / "m.itlrr")
    turned = itlrr.Cube(stack.data[:, :, ::-1], band_names=NAMES[::-1])
    assert np.allclose(model.predict(turned).confidence, result.confidence, atol=1e-3)
    with pytest.raises(itlrr.InputError, match=r"13 \(slope\), which the others say little"):
        model.predict(stack, bands="1-12")


def test_superpixels_follow_the_spectra_of_a_stack():
    regions = itlrr.superpixels(np.dstack([DATA, TERRAIN[::-1].swapaxes(0, 1)[:, :, :1]]), 100)
    pure = sum(np.bincount(TRUTH[regions == k]).max() for k in np.unique(regions))
    assert pure / TRUTH.size > 0.95


HOLE = (LABELS == 0) & (np.indices(TRUTH.shape)[0] < 12)


@pytest.mark.parametrize("tile", [None, 32])
@pytest.mark.parametrize("bands", [slice(10, 11), slice(4, 8)], ids=["terrain", "a date"])
def test_a_gap_is_not_bridged_from_unrelated_layers(bands, tile):
    stack = np.dstack([DATA, TERRAIN])
    stack[HOLE, bands] = np.nan
    with notices() as said:
        result = itlrr.classify(stack, LABELS, "raw", tile=tile)
    assert np.array_equal(result.no_data, HOLE)
    assert any(f"Left out {HOLE.sum()} pixels" in line and "--bands" in line for line in said)


def test_a_gap_in_a_smooth_spectrum_is_still_bridged(rng):
    curves = np.sin(np.linspace(0, 2, 40) * TRUTH[:, :, None]) + rng.normal(0, 0.01, (48, 48, 40))
    gappy = curves.copy()
    gappy[HOLE, 17:19] = np.nan
    assert np.abs(itlrr.represent(gappy, "raw") - curves).max() < 0.1


@pytest.mark.parametrize(
    ("kind", "fill"), [("f4", -9999), ("i2", -32768), ("u2", 65535), ("f4", -3.4028235e38)]
)
@pytest.mark.parametrize("as_file", [True, False])
def test_undeclared_fill_in_one_layer(tmp_path, kind, fill, as_file):
    stack = np.dstack([1e4 * DATA, TERRAIN[:, :, 0]]).astype(kind)
    stack[HOLE, 10] = fill
    with notices() as said:
        result = itlrr.classify(
            geotiff(tmp_path / "a.tif", stack) if as_file else stack, LABELS, "raw"
        )
    assert np.array_equal(result.no_data, HOLE)
    assert any(f"{fill:g}" in line for line in said)


def test_zeros_on_one_date_an_empty_band_and_unscaled_features_are_pointed_out():
    stack = np.dstack([DATA, 0 * TRUTH])
    stack[HOLE, 5:10] = 0
    with notices() as said:
        itlrr.represent(stack, "raw")
        itlrr.evaluate(np.dstack([DATA, TERRAIN]), LABELS, train=5, repeats=1)
    assert "Bands 6-10 are 0 together" in said[0]
    assert "11-13 are on another scale" in said[1]
    assert itlrr.info(stack)["bad_bands"] == [11]


def test_a_depth_of_999_metres_is_no_fill(tmp_path):
    depths = -np.arange(TRUTH.size).reshape(TRUTH.shape)
    assert itlrr.read(geotiff(tmp_path / "a.tif", np.dstack([DATA, depths]))).valid.all()
    assert itlrr.read(tmp_path / "a.tif").nodata is None


@pytest.mark.parametrize("names", [("Red", "Green", "Blue", "NIR"), ()])
def test_infrared_is_no_alpha_and_alpha_is_no_band(tmp_path, names):
    data = (DATA[:, :, :4] * 300).astype(np.uint8)
    assert np.array_equal(itlrr.read(geotiff(tmp_path / "a.tif", data, names)), data)
    data[:, :, 3] = np.where(HOLE, 0, 255)
    cube = itlrr.read(geotiff(tmp_path / "b.tif", data))
    assert (cube.shape[2], np.array_equal(cube.valid, ~HOLE)) == (3, True)


def test_a_quality_band_is_no_feature_unless_chosen():
    stack = itlrr.Cube(np.dstack([DATA, HOLE * 5 + 4]), band_names=(*SENTINEL, "SCL"))
    with notices() as said:
        assert itlrr.represent(stack, "raw").shape[2] == 10
    assert "11 (SCL) are taken for quality" in said[0]
    assert itlrr.info(stack)["bad_bands"] == [11]
    model = itlrr.train(stack, LABELS, "raw", bands="1-11")
    with notices() as said:
        model.predict(stack)
    assert (len(model.bands), said) == (11, [])


def test_a_word_from_a_files_name_makes_no_quality_layer():
    names = [f"{file}_{name}" for file in ("may", "cloud_free") for name in NAMES[:5]]
    assert itlrr.info(itlrr.Cube(DATA, band_names=names))["bad_bands"] == []


COUNTS = (1e4 * DATA).astype(np.uint16)


@pytest.mark.parametrize("layout", ["flat", "granule"])
def test_a_sentinel_2_folder(tmp_path, layout):
    def put(name, data, size):
        folder = "" if layout == "flat" else f"GRANULE/L2A_T33UUP/IMG_DATA/R{size}m"
        geotiff(
            tmp_path / folder / f"T33UUP_20250704T101031_{name}_{size}m.tif", data, step=size // 10
        )

    wanted = COUNTS.copy()
    for k, name in enumerate(SENTINEL):
        put(f"B{name[1:]:0>2}", COUNTS[:, :, k], 20)
        if name in ("B2", "B3", "B4", "B8"):
            put(f"B{name[1:]:0>2}", COUNTS[:, :, k], 10)
        else:
            wanted[:, :, k] = COUNTS[::2, ::2, k].repeat(2, 0).repeat(2, 1)
    clouds = np.where(np.indices(TRUTH.shape)[1] < 8, 9, 4).astype(np.uint8)
    for name, data in {"SCL": clouds, "AOT": clouds, "TCI": np.dstack([clouds] * 3)}.items():
        put(name, data, 20)
    cube = itlrr.read(tmp_path, lazy=True)
    assert (cube.transform, np.array_equal(cube, wanted)) == (GRID, True)
    assert np.array_equal(cube.data[5:30:3, 7:20], wanted[5:30:3, 7:20])
    masked = itlrr.represent(tmp_path, "raw", mask="SCL", mask_values="not 8-10")
    assert np.array_equal(np.isnan(masked[:, :, 0]), clouds == 9)
