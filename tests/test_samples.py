"""Real files, against what other readers make of them."""

import json

import numpy as np
import pytest
import rasterio
import scipy.io
from helpers import python

import itlrr

pytestmark = pytest.mark.slow

REFUSED = {
    "library_berlin": "spectral library",
    "headers_only": "no data file",
    "92AV3C.spc": "not an image",
    "envistat.sta": "not an image",
}


def test_every_sample_reads_or_is_refused_for_its_reason(shared):
    expected = {e["file"]: e for e in json.loads((shared / "formats/expected.json").read_text())}
    for path in sorted((shared / "formats").glob("*/*")):
        name = f"{path.parent.name}/{path.name}"
        if reason := next((text for key, text in REFUSED.items() if key in name), None):
            with pytest.raises(itlrr.InputError, match=reason):
                itlrr.read(path)
            continue
        cube = itlrr.read(path)
        assert cube.valid.any(), name
        if wanted := expected.get(name, {}).get("rasterio"):
            with rasterio.open(path) as other:
                stored = np.nan_to_num(cube.data / other.scales[0], nan=other.nodata or 0)
                assert list(cube.shape) == wanted["shape"], name
                assert stored.sum(dtype=float) == pytest.approx(wanted["sum"], rel=1e-6), name
                if not other.transform.is_identity:
                    assert cube.transform == pytest.approx(other.transform[:6]), name
                    assert other.crs == cube.crs or not other.crs, name


def test_matlab_layouts(shared):
    assert itlrr.read_labels(shared / "formats/matlab_v73/PaviaU_gt.mat").data.shape == (610, 340)
    both = shared / "formats/matlab_v5/UPavia_Subset.mat"
    labels = itlrr.read_labels(both, itlrr.read(both))
    assert np.array_equal(labels.data, scipy.io.loadmat(both)["paviaU_gt"])
    jasper = shared / "formats/matlab_v5/jasperRidge2_R198.mat"
    assert np.array_equal(itlrr.read(jasper).data[3, 2], scipy.io.loadmat(jasper)["Y"][:, 203])


def test_an_emit_swath_is_written_on_its_map_grid(shared, tmp_path):
    cube = itlrr.read(shared / "formats/gdal_emit_mock/fake_EMIT_L2A.nc")
    itlrr.write(tmp_path / "map.tif", np.array([[1, 2], [3, 4]]), like=cube)
    with rasterio.open(tmp_path / "map.tif") as written:
        assert written.read(1).tolist() == [[0, 0, 0], [0, 3, 4], [0, 1, 2]]
        assert (written.crs, written.transform[:6]) == ("EPSG:4326", (1, 0, 1, 0, -1, 4))


@pytest.mark.parametrize("pattern", ["neon/ex.h5", "wiser/EMIT*", "gdal_emit_mock/*good*"])
def test_represent_runs_on_the_sensor_samples(shared, cli, pattern):
    path = next((shared / "formats").glob(pattern))
    assert cli("represent", path, "-o", "features.tif")[0] == 0
    assert itlrr.read("features.tif").transform == itlrr.read(path).transform


def test_classify_on_the_enmap_tile(shared, cli, tmp_path):
    stem = shared / "formats/enmapbox/enmap_potsdam_tile_128_0"
    status, _, notes = cli(
        "classify",
        f"{stem}.tif",
        "--labels",
        f"{stem}_labels.tif",
        "-o",
        "m.tif",
        "--report",
        "m.html",
        "-v",
    )
    assert status == 0
    assert "Left out 6 of 224 bands" in notes
    with rasterio.open("m.tif") as written, rasterio.open(f"{stem}.tif") as source:
        assert (written.crs, written.transform) == (source.crs, source.transform)
        assert written.read(1).all()
    assert "Confusion matrix" in (tmp_path / "m.html").read_text("utf-8")


def test_the_inputs_that_were_misread(shared):
    done = python("-B", shared / "check_inputs.py")
    assert done.returncode == 0, done.stdout
