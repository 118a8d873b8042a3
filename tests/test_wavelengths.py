"""Wavelengths in other units, in names, and from the user."""

import json

import numpy as np
import pytest
from helpers import notices

import itlrr

DATA = np.arange(60, dtype=np.float32).reshape(4, 5, 3)


def with_header(folder, units, centres="2000, 1250, 1000"):
    itlrr.write(folder / "a.img", DATA)
    with open(folder / "a.hdr", "a", encoding="utf-8") as header:
        header.write(f"wavelength units = {units}\nwavelength = {{{centres}}}\n")
    return itlrr.read(folder / "a.hdr").wavelengths


@pytest.mark.parametrize(
    "units", ["1/cm", "cm^-1", "cm\u207b\u00b9", "Wavenumbers", "cm**-1", "wavenumber (cm-1)"]
)
def test_wavenumbers(tmp_path, units):
    assert with_header(tmp_path, units).tolist() == [5000, 8000, 10000]


@pytest.mark.parametrize("units", ["keV", "days", "THz"])
def test_other_quantities_are_no_wavelengths(tmp_path, units):
    with notices() as said:
        assert with_header(tmp_path, units) is None
    assert repr(units) in said[0]


@pytest.mark.parametrize(
    ("names", "wanted"),
    [
        ("450.5 550.5 650.5", [450.5, 550.5, 650.5]),
        ("X450 X550 X1650", [450, 550, 1650]),
        ("0.45 0.55 2.2", [450, 550, 2200]),
        ("2000cm-1 1250cm-1 1000cm-1", [5000, 8000, 10000]),
        ("1 2 3", None),
        ("2019 2020 2021", None),
        ("305 321 337", None),
        ("20240501 20240601 20240701", None),
        ("4000 3000 2000", None),
    ],
)
def test_bands_named_by_numbers(tmp_path, names, wanted):
    itlrr.write(tmp_path / "a.tif", itlrr.Cube(DATA, band_names=tuple(names.split())))
    found = itlrr.read(tmp_path / "a.tif").wavelengths
    assert found is None if wanted is None else np.allclose(found, wanted)


@pytest.mark.parametrize(
    "given", ["400,550,700", "400 550 700 nm", "400-700nm", "0.4-0.7 \u00b5m", [400, 550, 700]]
)
def test_given_as_text_or_numbers(given):
    assert np.allclose(itlrr.info(DATA, wavelengths=given)["wavelengths"], [400, 550, 700])


@pytest.mark.parametrize(
    "text",
    [
        "400.5\n550\n700\n",
        "400.5, 550, 700",
        "wavelength (\u00b5m)\r\n0,4005\r\n0,55\r\n0,7\r\n",
        "band,centre,fwhm\n1,400.5,9\n2,550,9\n3,700,9\n",
        "Band;nm\nB1;400,5\nB2;550\nB3;700\n",
    ],
)
def test_given_in_a_file(cli, text, tmp_path):
    np.save("a.npy", DATA)
    (tmp_path / "list.csv").write_text(text, "utf-8-sig", newline="")
    out = cli("info", "a.npy", "--wavelengths", "list.csv", "--json")[1]
    assert np.allclose(json.loads(out)["wavelengths"], [400.5, 550, 700])


@pytest.mark.parametrize(
    "given", ["400,500", "red", "1,2,3", "400nm,0.5um,600nm", [0, 5, 9], "x.txt"]
)
def test_wrong_ones_are_refused(given):
    with pytest.raises(itlrr.InputError, match="Give"):
        itlrr.info(DATA, wavelengths=given)


def test_they_choose_bands_reach_outputs_and_may_come_from_another_image(cli, scene):
    np.save("a.npy", scene[0])
    options = ["--wavelengths", "400-1000", "--bands", "400-700nm"]
    assert cli("restore", "a.npy", "-o", "clean.img", *options)[0] == 0
    cube = itlrr.read("a.npy", wavelengths="clean.hdr")
    assert np.allclose(cube.wavelengths, np.linspace(400, 1000, 21))
    assert itlrr.read("clean.hdr", wavelengths="none").wavelengths is None
