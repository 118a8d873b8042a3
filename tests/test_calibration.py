"""Raw counts are made from a planted reflectance, which must come back."""

import json
import pickle

import numpy as np
import pytest
import rasterio
import shapely
import spectral.io.envi as envi
from helpers import notices, write_layer

import itlrr
from itlrr.io.containers.camera_settings import with_signal
from itlrr.io.labels.painted_record import Record

ROWS, COLUMNS, BANDS, NOISE = 48, 60, 12, 4
CENTRES = np.linspace(450, 900, BANDS)


class Scanner:
    """A lamp that is dim at the edges and in the blue, and a gain and a dark for each element."""

    def __init__(self, even=False):
        self.rng = np.random.default_rng(0)
        across = 1 - 0.6 * np.linspace(-1, 1, COLUMNS)[:, None] ** 2
        across = across * self.rng.uniform(0.9, 1.1, (COLUMNS, BANDS))
        self.light = np.linspace(1500, 3000, BANDS) * (np.ones_like(across) if even else across)
        self.dark = self.rng.uniform(200, 400, (COLUMNS, BANDS))
        self.classes = 1 + (np.indices((ROWS, COLUMNS))[0] // 12 % 2)
        self.truth = np.array([np.linspace(0.2, 0.5, BANDS), np.linspace(0.3, 0.45, BANDS)])[
            self.classes - 1
        ]

    def scan(self, reflectance, lines=25):
        shape = np.shape(reflectance) if np.ndim(reflectance) == 3 else (lines, COLUMNS, BANDS)
        counts = self.dark + self.light * reflectance + self.rng.normal(0, NOISE, shape)
        return counts.round().clip(0, 4095).astype(np.uint16)

    def three(self):
        return self.scan(self.truth), self.scan(1), self.scan(0)

    def error(self, cube, truth=None):
        """In deviations of one pixel's noise."""
        wrong = np.asarray(cube) - (self.truth if truth is None else truth)
        return np.sqrt(np.mean((wrong * self.light / NOISE) ** 2))


def save(path, counts, **fields):
    path.parent.mkdir(parents=True, exist_ok=True)
    fields = {"wavelength": list(CENTRES), "wavelength units": "nm"} | fields
    envi.save_image(str(path), counts, metadata=fields, interleave="bil", ext=".raw")
    return path


def capture(folder, scanner, name="tray"):
    for prefix, counts in zip(("", "WHITEREF_", "DARKREF_"), scanner.three(), strict=True):
        save(folder / "capture" / f"{prefix}{name}.hdr", counts, tint=10)
    return folder


@pytest.fixture
def scanner():
    return Scanner()


def test_a_line_scan_comes_back_within_its_noise(scanner, cli, tmp_path):
    raw, white, dark = (
        save(tmp_path / f"{name}.hdr", counts)
        for name, counts in zip(("raw", "white", "dark"), scanner.three(), strict=True)
    )
    code, _, err = cli("calibrate", raw, "--white", white, "--dark", dark, "-o", "r.img", "-v")
    assert code == 0
    assert "white.hdr (25 lines, averaged)" in err
    written = envi.open(str(tmp_path / "r.hdr"))
    assert scanner.error(written.open_memmap()) < 1.05
    assert np.allclose(written.bands.centers, CENTRES)
    lazy = itlrr.calibrate(raw, white, dark)
    assert not isinstance(lazy.data, np.ndarray)
    part = np.s_[5:40:3, 17:51]
    assert np.array_equal(pickle.loads(pickle.dumps(lazy.data))[part], written.open_memmap()[part])
    assert "itself" in cli("info", raw, "--white", raw)[2]
    assert cli("calibrate", raw, "--white", white, "-o", white, "--overwrite")[0] == 1


def test_a_frame_corrects_light_that_varies_along_the_rows_too(scanner):
    shade = np.linspace(0.6, 1, ROWS)[:, None, None] * np.ones((ROWS, COLUMNS, BANDS))
    raw, white, dark = (scanner.scan(shade * value) for value in (scanner.truth, 1, 0))
    assert scanner.error(itlrr.calibrate(raw, white, dark)) < 2
    steep = scanner.scan(shade**6)
    assert np.isfinite(itlrr.calibrate(scanner.scan(shade**6 * 0.3), steep, dark)).all()
    with pytest.raises(itlrr.InputError, match="uneven"):
        itlrr.calibrate(raw[10:], steep, dark)


@pytest.mark.parametrize("form", ["array", "csv", "npy", "envi"])
def test_a_single_spectrum(form, tmp_path):
    scanner = Scanner(even=True)
    raw, white, dark = scanner.three()
    spectrum = white.mean(axis=(0, 1))
    np.savetxt(
        tmp_path / "w.csv", np.c_[CENTRES, spectrum], delimiter=",", header="nm,w", comments=""
    )
    np.save(tmp_path / "w.npy", spectrum)
    forms = {"csv": tmp_path / "w.csv", "npy": tmp_path / "w.npy", "array": list(spectrum)}
    forms["envi"] = save(tmp_path / "one.hdr", spectrum[None, None])
    assert scanner.error(itlrr.calibrate(itlrr.Cube(raw, CENTRES), forms[form], dark)) < 1.05


@pytest.mark.parametrize("form", ["box", "array", "raster", "polygons", "classes"])
def test_a_grey_panel_in_the_image(form, tmp_path):
    scanner, marked = Scanner(even=True), np.zeros((ROWS, COLUMNS), bool)
    marked[4:20, 2:9] = True
    scanner.truth[marked] = 0.5
    itlrr.write(tmp_path / "panel.png", marked)
    boxes = [shapely.box(2, -20, 9, -4), shapely.box(30, -40, 50, -30)]
    write_layer(tmp_path / "one.gpkg", None, geometries=boxes[:1], size=[1.5])
    write_layer(tmp_path / "two.gpkg", None, geometries=boxes, **{"class": ["Panel", "seed"]})
    white = {"box": "4:20,2:9", "array": marked, "raster": tmp_path / "panel.png"}
    white |= {"polygons": tmp_path / "one.gpkg", "classes": tmp_path / "two.gpkg"}
    raw, _, dark = scanner.three()
    assert scanner.error(itlrr.calibrate(raw, white[form], dark, panel_reflectance="50%")) < 1.05


def test_no_other_class_stands_in_for_the_panel(scanner):
    raw = scanner.scan(scanner.truth)
    for names in ({1: "white rice", 2: "tray"}, {1: "rice", 2: "tray", 3: "panel"}):
        with pytest.raises(itlrr.InputError, match="Mark"):
            itlrr.calibrate(raw, itlrr.ClassMap(scanner.classes, names))


def test_a_strip_across_the_scan_gives_each_column_its_light(scanner):
    scanner.truth[:10] = 1
    raw, _, dark = scanner.three()
    assert scanner.error(itlrr.calibrate(raw, ":10,:", dark)) < 1.05


def test_no_dark_and_a_panel_with_its_own_spectrum(scanner, tmp_path):
    scanner.dark[:] = 0
    (tmp_path / "panel.csv").write_text(
        "nm,R\n" + "".join(f"{w},{w / 10}\n" for w in range(400, 951, 50))
    )
    raw, white = itlrr.Cube(scanner.scan(scanner.truth), CENTRES), scanner.scan(CENTRES / 1000)
    with notices() as said:
        cube = itlrr.calibrate(raw, white, panel_reflectance=tmp_path / "panel.csv")
    assert scanner.error(cube) < 1.05
    assert any("per cent" in note for note in said)
    assert any("no dark" in note for note in said)


def test_unsigned_counts_do_not_wrap(scanner):
    scanner.truth[:8] = 0
    black = np.asarray(itlrr.calibrate(*scanner.three()))[:8]
    assert black.min() < 0
    assert np.abs(black).max() < 0.05


@pytest.mark.parametrize("with_dark", [True, False])
def test_dead_and_saturated_elements_have_no_data(scanner, with_dark):
    scanner.light[30, 4] = 0
    raw, white, dark = scanner.three()
    white[:, 20:23, 7], white[:, 40, 2] = 4095, 0
    expected = np.zeros(raw.shape, bool)
    expected[:, 30, 4] = expected[:, 40, 2] = expected[:, 20:23, 7] = True
    with notices() as said:
        cube = itlrr.calibrate(raw, white, dark if with_dark else None)
    assert np.array_equal(np.isnan(cube.data[:]), expected)
    assert any("2 of the 720" in note and "dead" in note for note in said)
    assert any("3 of the 720" in note and "saturated" in note for note in said)


def test_no_data_in_the_counts_stays_no_data(scanner):
    raw, white, dark = scanner.three()
    raw[3, 4] = 65535
    values = itlrr.calibrate(itlrr.Cube(raw, nodata=65535), white, dark).data[:]
    assert np.argwhere(np.isnan(values).any(axis=2)).tolist() == [[3, 4]]


def test_exposures_are_corrected_with_the_whites_own_dark(scanner, tmp_path):
    raw, _, dark = scanner.three()
    save(tmp_path / "a.hdr", raw, tint=20), save(tmp_path / "DARKREF_a.hdr", dark, tint=20)
    scanner.dark -= 100
    save(tmp_path / "WHITEREF_a.hdr", scanner.scan(0.5), tint=10)
    save(tmp_path / "WHITEDARKREF_a.hdr", scanner.scan(0), tint=10)
    with notices() as said:
        assert scanner.error(itlrr.calibrate(tmp_path / "a.hdr")) < 1.1
    assert any("20 in the image, and 10 in" in note for note in said)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("tint = 12.500000", [12.5] * 4),
        ("shutter = 5.7", [5.7] * 4),
        (";Exposure (ms) = 6.994", [6.994] * 4),
        ("description = {\n Frameperiod = 4\n Integration time = 8500\n}", [8500] * 4),
        ("exposure time = 0.02 s", [20] * 4),
        ("integration_time [us] = 2500", [2.5] * 4),
        ("tint1 = 28\nvimg1 = {1, 1}\ntint2 = 8\nvimg2 = {2, 4}", [28, 8, 8, 8]),
        ("tint = 3\nsamples = 9", [3] * 4),
        ("INTEGRATIONTIME 100000", [100000] * 4),
        ("description = {\nExposure 2 of 3}", None),
        ("shutter = open\nfps = 30", None),
    ],
)
def test_each_makers_exposure(text, expected, tmp_path):
    (tmp_path / "a.hdr").write_text(f"ENVI\n{text}\n")
    found = with_signal(itlrr.Cube(np.ones((1, 1, 4))), tmp_path / "a.hdr")._signal.exposure
    assert found is None if expected is None else np.allclose(found, expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r, w, d: (r, d, w), "swapped"),
        (lambda r, w, d: (r, d), "dark was given as the white"),
        (lambda r, w, d: (w, r[:25], d), "given as the white"),
        (lambda r, w, d: (d, w, r[:25]), "swapped with the dark"),
        (lambda r, w, d: (r / 4000, w), "holds raw counts"),
        (lambda r, w, d: (r, w[:, :, 1:]), "12 bands"),
        (lambda r, w, d: (itlrr.Cube(r, CENTRES), itlrr.Cube(w, CENTRES + 3)), "453 nm"),
        (lambda r, w, d: (r, w[:, ::2]), "never stretched"),
        (lambda r, w, d: (r[:, 5:], w), "never stretched"),
        (lambda r, w, d: (r, w * 0 + 4095), "saturated"),
        (lambda r, w, d: (itlrr.calibrate(r, w), w), "calibrated already"),
        (lambda r, w, d: (r, "0:99,0:5"), "outside the image"),
        (lambda r, w, d: (r,), "--white"),
    ],
)
def test_wrong_references_are_refused(scanner, change, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.calibrate(*change(*scanner.three()))


def test_a_crop_is_placed_by_its_transform(scanner):
    raw, white, dark = scanner.three()
    references = [itlrr.Cube(one, transform=(1, 0, 0, 0, -1, 25)) for one in (white, dark)]
    whole = itlrr.calibrate(raw, white, dark).data[:]
    for given in (references, (white, dark)):
        crop = itlrr.Cube(raw[:, 13:50], transform=(1, 0, 13, 0, -1, 900))
        assert np.array_equal(itlrr.calibrate(crop, *given).data[:], whole[:, 13:50])
    for transform in ((2, 0, 0, 0, -1, 9), (1, 0, 40, 0, -1, 9), (1, 0, 12.5, 0, -1, 9)):
        with pytest.raises(itlrr.InputError, match="never stretched"):
            itlrr.calibrate(itlrr.Cube(raw[:, :30], transform=transform), *references)


def test_the_real_core_scan(shared):
    folder = shared / "samples" / "references"
    raw, white, dark = (
        rasterio.open(folder / f"{prefix}CORE_XYZ.tif").read().transpose(1, 2, 0).astype(float)
        for prefix in ("", "WHITEREF_", "DARKREF_")
    )
    white, dark = white[:, 88:1287], dark[:, 88:1287].mean(axis=0)
    expected = np.where((white == 4095).any(axis=0), np.nan, (raw - dark) / (white.mean(0) - dark))
    assert np.allclose(itlrr.calibrate(folder).data[:], expected, atol=1e-6, equal_nan=True)


def test_a_capture_folder_is_calibrated_and_its_bare_image_is_not(scanner, cli, tmp_path):
    folder = capture(tmp_path / "tray", scanner)
    image = folder / "capture" / "tray.hdr"
    for arguments, calibrated in (
        ([folder], True),
        ([folder / "capture"], True),
        ([image, "--white", "auto"], True),
        ([folder, "--white", "none"], False),
        ([image], False),
    ):
        facts = json.loads(cli("info", *arguments, "--json")[1])
        assert facts["calibrated"] is calibrated
        assert any("DARKREF_tray.hdr" in note for note in facts["notes"]) is calibrated
    assert "--white auto" in facts["notes"][0]
    assert Record.of(itlrr.calibrate(folder)) == Record.of(itlrr.read(image))
    capture(folder, scanner, "other")
    assert "several captures" in cli("info", folder)[2]


@pytest.mark.parametrize("suffix", [".img", ".tif", ".npy", ".nc", ".mat"])
def test_a_file_remembers_that_it_is_calibrated(scanner, suffix, tmp_path):
    itlrr.calibrate(*scanner.three(), output=tmp_path / f"r{suffix}")
    assert itlrr.info(tmp_path / f"r{suffix}")["calibrated"]


def test_commands_calibrate_as_they_read_and_a_model_remembers(scanner, cli, tmp_path):
    folder = capture(tmp_path / "tray", scanner) / "capture"
    raw, model = folder / "tray.hdr", tmp_path / "m.itlrr"
    given = "--white", folder / "WHITEREF_tray.hdr", "--dark", folder / "DARKREF_tray.hdr"
    labels = np.zeros_like(scanner.classes)
    labels[5::12, 26:34] = scanner.classes[5::12, 26:34]  # where the light is brightest
    np.save(tmp_path / "labels.npy", labels)
    assert cli("train", raw, "--labels", tmp_path / "labels.npy", *given, "-o", model)[0] == 0
    assert itlrr.load_model(model).calibrated
    _, _, err = cli("predict", model, raw, *given, "-o", tmp_path / "a.tif", "--tile", "32")
    assert "trusted" not in err
    assert np.mean(itlrr.read_labels(tmp_path / "a.tif").data == scanner.classes) > 0.99
    assert "seems to hold raw counts" in cli("predict", model, raw, "-o", tmp_path / "b.tif")[2]
    with notices() as said:
        itlrr.load_model(model).predict(itlrr.Cube(itlrr.calibrate(raw).data[:], CENTRES))
    assert not said[1:]
    with notices() as said:
        itlrr.train(raw, labels).predict(folder)
    assert any("trained on raw counts" in note for note in said)
    with pytest.raises(itlrr.InputError, match="Give each its references"):
        itlrr.train([folder, raw], [labels, labels])
    with pytest.raises(itlrr.InputError, match="2 white references for 1"):
        itlrr.load_model(model).predict_many([raw], tmp_path / "maps", white=["auto", "auto"])
