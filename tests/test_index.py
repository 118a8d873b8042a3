"""`index`, against values that were worked by hand."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import CRS, GRID, SENTINEL, manual, notices
from hypothesis import given
from hypothesis import strategies as st

import itlrr

LEAF = [0.04, 0.08, 0.05, 0.12, 0.30, 0.40, 0.45, 0.47, 0.20, 0.10]
S2 = itlrr.Cube([[LEAF]], [*SENTINEL.values()], band_names=tuple(SENTINEL))
LANDSAT = itlrr.Cube([[[0.04, 0.08, 0.05, 0.45, 0.2, 0.1]]], [482, 561, 655, 865, 1609, 2201])
NM = np.arange(400, 2500, 10.0)
RAMP = itlrr.Cube((NM / 5000)[None, None], NM)


def value(cube, text):
    return itlrr.index(cube, text).data.item()


@pytest.mark.parametrize("cube", [S2, LANDSAT], ids=["Sentinel-2", "Landsat"])
@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("NDVI", 0.4 / 0.5),
        ("ndwi", -0.37 / 0.53),
        ("NDMI", 0.25 / 0.65),
        ("NBR", 0.35 / 0.55),
        ("SAVI", 1.5 * 0.4 / 1.0),
        ("EVI", 2.5 * 0.4 / (0.45 + 0.3 - 0.3 + 1)),
    ],
)
def test_named_indices_in_any_units(cube, name, wanted):
    assert value(cube, name) == pytest.approx(wanted)
    stored = replace(cube, data=np.round(1e4 * cube.data).astype(np.uint16))
    with notices() as said:
        assert value(stored, name) == pytest.approx(wanted)
    assert bool(said) == (name in ("SAVI", "EVI"))


@pytest.mark.parametrize(
    ("cube", "text", "wanted"),
    [
        (S2, "REP", 700 + 40 * (0.225 - 0.12) / 0.18),
        (S2, "S2REP", 705 + 35 * (0.225 - 0.12) / 0.18),
        (S2, "b8a / B4 - NDVI", 9.4 - 0.8),
        (RAMP, "NDVI", (833 - 665) / (833 + 665)),
        (RAMP, "PRI", (531 - 570) / (531 + 570)),
        (RAMP, "R803.5", 803.5 / 5000),
        (RAMP, "800nm \u2212 r_600", 0.04),
        (RAMP, "-R1000^2 + 2 * sqrt(R1250)", -0.04 + 1),
        (RAMP, "max(log(R500), mean(500, 600))", 0.11),
        (RAMP, "depth(2100, 2300)", 0),
        (replace(RAMP, data=RAMP.data[:, :, ::-1], wavelengths=NM[::-1]), "R805", 0.161),
    ],
)
def test_formulas(cube, text, wanted):
    assert value(cube, text) == pytest.approx(wanted, abs=1e-6, rel=1e-6)


def test_an_absorption_on_a_slope():
    cube = replace(RAMP, data=RAMP.data * (1 - 0.3 * np.exp(-(((NM - 2203) / 30) ** 2))))
    found = itlrr.index(cube, "depth(2100,2300), where=position(2300nm, 2100nm)")
    assert found.band_names == ("depth(2100,2300)", "where")
    assert found.data[0, 0, 0] == pytest.approx(0.3 * np.exp(-0.01), abs=1e-4)
    assert found.data[0, 0, 1] == pytest.approx(2203, abs=0.2)
    assert np.isnan(value(RAMP, "position(2100, 2300)"))


@pytest.mark.parametrize(
    ("cube", "text", "message"),
    [
        (LANDSAT, "REP", "REP needs a band at 780 nm.*nearest is at 865"),
        (LANDSAT, "NDREI", "from 695 to 715 nm"),
        (S2, "R700 / R710", "only one band for both"),
        (S2, "depth(2120, 2250)", "three or more"),
        (replace(RAMP, bad_bands=np.abs(NM - 1400) < 50), "R1400", "nearest is at 1350"),
        (replace(RAMP, bad_bands=np.abs(NM - 1400) < 50), "depth(1300, 1500)", "evenly spaced"),
        (itlrr.Cube(np.ones((1, 1, 4))), "NDVI", "--wavelengths"),
        (itlrr.Cube(np.ones((1, 1, 4)), [665, 833] * 2), "NDVI", "has several"),
        (S2, "NDVJ", "Did you mean ND"),
        (S2, "1 + 2", "uses no band"),
        (S2, "a=NDVI, a=NBR", "different names"),
        (S2, "(N - R) / (N + R + 0,5)", "not a formula"),
        (S2, "N >= R", "not a formula"),
        (S2, "-" * 399 + "N" + " ", "400 characters"),
    ],
)
def test_refusals(cube, text, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.index(cube, text)


@pytest.mark.parametrize(
    "text", ["__import__('os').mkdir('ran')", "N.tofile(N)", "exit()", "print(N)", "N if N else R"]
)
def test_a_formula_is_never_run(cli, text):
    with pytest.raises(itlrr.InputError, match="not a formula"):
        itlrr.index(S2, text)
    assert not list(Path().iterdir())


@given(
    st.lists(
        st.sampled_from([*"+-*/^(),. ", "N", "R665", "9", "1e999", "min", "depth"]), max_size=9
    )
)
def test_any_text_gives_values_or_a_message(parts):
    try:
        found = itlrr.index(S2, "".join(parts)).data
    except itlrr.InputError:
        return
    assert not np.isinf(found).any()


def test_every_named_index_has_a_value(rng):
    names = [entry.name for entry in itlrr.list_indices(RAMP)]
    cube = itlrr.Cube(rng.uniform(0.05, 0.6, (1, 50, 210)), NM)
    assert len(names) > 230
    assert np.isfinite(itlrr.index(cube, names).data).any(axis=(0, 1)).all()
    assert "REP" not in [entry.name for entry in itlrr.list_indices(LANDSAT)]


def test_no_data_masks_dates_and_large_images(tmp_path, monkeypatch):
    data = np.array([[[1, 3, 1, 9], [0, 0, 2, 2], [-1, 5, 1, 4], [1, 3, 1, 3]]], np.int16)
    names = tuple(
        f"{date} {band}" for date in ("2020-05-01", "2020-07-01") for band in ("B4", "B8")
    )
    cube = itlrr.Cube(data, [665, 833] * 2, band_names=names, nodata=-1, mask=[[1, 1, 1, 0]])
    monkeypatch.setattr("itlrr.delivery.MAX_HELD", 1)
    found = itlrr.index(cube, "NDVI", output=tmp_path / "ndvi.tif")
    assert found.band_names == ("NDVI 2020-05-01", "NDVI 2020-07-01")
    wanted = [[[0.5, 0.8], [np.nan, 0], [np.nan, 0.6], [np.nan, np.nan]]]
    assert np.allclose(np.asarray(found), wanted, equal_nan=True)


def test_the_guide_runs_and_measure_has_the_mean(cli, rng):
    cube = itlrr.Cube(rng.uniform(0.1, 0.5, (4, 6, 210)), NM, crs=CRS, transform=GRID)
    itlrr.write("scene.tif", cube)
    itlrr.write(
        "map.tif", itlrr.ClassMap([[2, 2, 1, 1, 2, 2]] * 4, {1: "soil", 2: "crop"}), like=cube
    )
    for words in (one for one in manual("fractions")[0] if one[0] in ("index", "measure")):
        status, out, err = cli(*words, "--json")
        assert status == 0, err
    assert "mean_NDVI" in json.loads(out)["columns"]
    written = itlrr.read("indices.tif")
    assert (written.band_names[0], written.transform) == ("NDVI", GRID)
    table = itlrr.measure("map.tif", background="soil", cube=cube, index="NDVI")
    assert np.allclose(table["mean_NDVI"], [written.data[:, k : k + 2, 0].mean() for k in (0, 4)])
