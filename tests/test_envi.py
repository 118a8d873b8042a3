import numpy as np
import pytest
import rasterio
from hypothesis import given, settings
from hypothesis import strategies as st

import itlrr

DATA = np.arange(60).reshape(3, 4, 5)
HEADER = """ENVI
; a comment = {
description = {Größe = 3,
  {nested}}
samples = 4
lines = 3
bands = 5
data type = 2
interleave = bip
byte order = 0
wavelength units = Micrometers
wavelength = {, 0.4, 0.5,
; a note
  0.6 , 0.7, 0.8}
bbl = {1.0, 1, 0, 1, 1}
map info = {UTM, 2, 3, 500000, 4000000, 10, 10, 33, North, WGS-84, units=Meters, rotation=30}
"""


@pytest.fixture
def make(tmp_path):
    def write(header=HEADER, data=None):
        (tmp_path / "a.img").write_bytes(DATA.astype("<i2").tobytes() if data is None else data)
        (tmp_path / "a.hdr").write_bytes(header.encode() if isinstance(header, str) else header)
        return tmp_path / "a.hdr"

    return write


@pytest.mark.parametrize(("order", "dtype"), [(0, "<i2"), (1, ">i2")])
@pytest.mark.parametrize(
    ("name", "axes"), [("bsq", (2, 0, 1)), ("bil", (0, 2, 1)), ("bip", (0, 1, 2))]
)
def test_layouts(make, order, dtype, name, axes):
    header = HEADER.replace("bip", name).replace("order = 0", f"order = {order}\nheader offset = 3")
    path = make(header, b"abc" + DATA.transpose(axes).astype(dtype).tobytes())
    assert np.array_equal(itlrr.read(path).data, DATA)
    lazy = itlrr.read(path.with_suffix(".img"), lazy=True).data
    for key in (np.s_[1:, 1:3], np.s_[-1, ::2, 3], np.s_[::-2], np.s_[..., 1], np.s_[2:2]):
        assert np.array_equal(lazy[key], DATA[key])


@pytest.mark.parametrize(
    "header",
    [
        HEADER.encode("utf-8-sig"),
        HEADER.encode("latin-1"),
        HEADER.encode("utf-16"),
        HEADER.replace("\n", "\r\n"),
        HEADER.replace("\n", "\r"),
        HEADER.upper(),
        HEADER.lower(),
        HEADER.replace(" = ", "\t=\t").replace("rotation=", "Rotation = "),
    ],
)
def test_headers_as_programs_write_them(make, header):
    with rasterio.open(make(HEADER.replace("; a comment = {\n", "")).with_suffix(".img")) as other:
        transform = other.transform[:6]
    cube = itlrr.read(make(header))
    assert np.array_equal(cube.data, DATA)
    assert cube.wavelengths == pytest.approx([400, 500, 600, 700, 800])
    assert cube.bad_bands.tolist() == [False, False, True, False, False]
    assert (cube.crs, cube.transform) == ("EPSG:32633", pytest.approx(transform))


def test_the_ignore_value_is_masked_before_scaling(make):
    cube = itlrr.read(make(HEADER + "data ignore value = 7\nreflectance scale factor = 100\n"))
    assert np.allclose(cube.data, np.where(DATA == 7, np.nan, DATA / 100), equal_nan=True)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("lines = 3", "lines = 4", "truncated"),
        ("lines = 3", "lines = 99999999999999", "header asks for"),
        ("lines = 3", "lines = -3", "whole number"),
        ("lines = 3", "", "does not give 'lines'"),
        ("lines = 3", "lines = 3\nlines = 2", "twice"),
        ("type = 2", "type = 6", "complex"),
        ("bip", "bpi", "interleave"),
        ("0.7, ", "", "4 values where 5"),
        ("30}", "30", "never closes"),
        ("500000", "east", "map info"),
        ("ENVI", "ENVI\nfile type = ENVI Spectral Library", "spectral library"),
    ],
)
def test_bad_headers(make, old, new, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.read(make(HEADER.replace(old, new)))


def test_missing_and_ambiguous_data(make):
    path = make()
    path.with_suffix(".DAT").write_bytes(bytes(120))
    with pytest.raises(itlrr.InputError, match=r"a\.img, a\.DAT"):
        itlrr.read(path)
    for suffix in (".img", ".DAT"):
        path.with_suffix(suffix).unlink()
    with pytest.raises(itlrr.InputError, match="no data file"):
        itlrr.read(path)


@settings(max_examples=200)
@given(st.integers(5, len(HEADER)), st.integers(0, 12), st.text("{}=,;\n -.019eé\0", max_size=6))
def test_a_damaged_header_is_read_or_refused_by_name(make, start, length, insert):
    path = make(HEADER[:start] + insert + HEADER[start + length :])
    refusal = ""
    try:
        assert itlrr.read(path).data.nbytes <= 120
    except itlrr.InputError as error:
        refusal = str(error)
    assert "truncated or damaged" not in refusal, "an exception escaped the parser"
