"""Spectral libraries: reading them, fitting them to a cube, mapping by them, and writing them."""

import json

import numpy as np
import pytest
import spectral.io.envi
from helpers import make_scene, notices

import itlrr

DATA, TRUTH = make_scene(noise=150)
CENTRES = np.linspace(400, 900, 21)
CUBE = itlrr.Cube(DATA, CENTRES)
FINE = np.linspace(380, 950, 115)
SPECTRA = np.array([0.3 + 0.05 * np.sin(2 * k * (FINE - 400) / 500 + k) for k in range(1, 5)])
NAMES = ["a soil", "b oak", "c water", "d barley"]
LIBRARY = itlrr.SpectralLibrary(SPECTRA, NAMES, FINE)


@pytest.mark.parametrize(
    "text",
    [
        "wavelength,oak,soil\n450,0.1,0.2\n550,,0.3\n650,0.5,0.4\n",
        "My spectra;;\r\n\r\nWellenl\u00e4nge (\u00b5m);oak;soil\r\n"
        "0,45;0,1;0,2\r\n0,55;-1,23E+34;0,3\r\n0,65;0,5;0,4\r\n;;\r\n",
        "band\tnm\toak\tsoil\n1\t450\t0.1\t0.2\n2\t550\tNaN\t0.3\n3\t650\t0.5\t0.4",
        ",oak,soil\n450,0.1,0.2\n550,-9999,0.3\n650,0.5,0.4\n",
        "name,level_1,450,550,650\noak,tree,0.1,NA,0.5\nsoil,bare,0.2,0.3,0.4\n",
        "id;name;450 nm;550 nm;650 nm\n7;oak;0,1;;0,5\n8;soil;0,2;0,3;0,4\n",
        "wavelength,0.45,0.55,0.65\noak,0.1,,0.5\nsoil,0.2,0.3,0.4\n",
        '"","X450","X550","X650"\n"oak",0.1,NA,0.5\n"soil",0.2,0.3,0.4\n',
        'nm,oak,soil\n450,"0,1","0,2"\n550,,"0,3"\n650,"0,5","0,4"\n',
        "ENVI ASCII Plot File [x]\nColumn 1: Wavelength\nColumn 2: oak~~1\nColumn 3: soil~~2\n"
        "  450  0.1  0.2\n  550  NaN  0.3\n  650  0.5  0.4\n",
    ],
)
def test_tables_in_rows_and_in_columns(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, "utf-8-sig", newline="")
    found = itlrr.read_spectra(tmp_path / "a.csv")
    assert (found.names, np.allclose(found.wavelengths, [450, 550, 650])) == (("oak", "soil"), True)
    assert np.allclose(found.spectra, [[0.1, np.nan, 0.5], [0.2, 0.3, 0.4]], equal_nan=True)
    assert itlrr.info(tmp_path / "a.csv")["spectra"] == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("nm,oak\n450,0.1\n550,0.2\n650,high", "Line 4 .* 'high' is not a number"),
        ("row,column,class\n1,2,oak\n3,4,soil", "not a table of spectra"),
        ("nm,oak", "not a table of spectra"),
    ],
)
def test_bad_tables(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.read_spectra(tmp_path / "a.csv")


def test_a_table_without_headings_is_a_spectrum_or_labels_that_lack_theirs(tmp_path):
    (path := tmp_path / "a.txt").write_text("450 0.1\n550 0.2\n650 0.5\n")
    assert itlrr.read_spectra(path).spectra.tolist() == [[0.1, 0.2, 0.5]]
    for text in ("3,4,1\n20,7,2\n30,9,1", "400,4,1\n420,7,2\n430,9,1", "1,2,3\n20,7,2"):
        path.write_text(text)
        with pytest.raises(itlrr.InputError, match="no header that names the places"):
            itlrr.classify(DATA[:, :, :3], path)


def test_another_writers_library_with_its_classes(tmp_path):
    header = {"wavelength": FINE / 1000, "spectra names": NAMES, "wavelength units": "Micrometers"}
    spectral.io.envi.SpectralLibrary(SPECTRA, header).save(str(tmp_path / "lib"))
    rows = [f"{name};{kind}" for name, kind in zip(NAMES, "xyxy", strict=True)]
    (tmp_path / "lib.csv").write_text("\n".join(["spectra names;kind", *rows[::-1]]))
    for name in ("lib.sli", "lib.hdr"):
        found = itlrr.read_spectra(tmp_path / name)
        assert (np.allclose(found.spectra, SPECTRA), np.allclose(found.wavelengths, FINE)) == (
            True,
            True,
        )
        assert (found.names, found.fields) == (tuple(NAMES), {"kind": tuple("xyxy")})
    for entries, wanted in {"OAK": [1], "x": [0, 2], "soil, d*": [0, 3]}.items():
        assert itlrr.read_spectra(tmp_path / name, entries=entries).names == tuple(
            NAMES[k] for k in wanted
        )
    with pytest.raises(itlrr.InputError, match="named like 'pine'"):
        itlrr.read_spectra(tmp_path / name, entries="pine")
    result = itlrr.classify(CUBE, tmp_path / name, label_field="kind")
    assert (result.map.names, np.mean(result.map.data == 2 - TRUTH % 2) > 0.97) == (
        {1: "x", 2: "y"},
        True,
    )
    assert itlrr.detect(CUBE, tmp_path / name, label_field="kind").names == ("x", "y")


@pytest.mark.parametrize("classifier", [None, "sam"])
@pytest.mark.parametrize(("stored", "tile"), [(1, None), (100, 24), (10_000, None)])
def test_a_library_maps_in_any_scale_and_claims_no_accuracy(classifier, stored, tile):
    library = itlrr.SpectralLibrary(SPECTRA * stored, NAMES, FINE)
    with notices() as said:
        result = itlrr.classify(CUBE, library, classifier=classifier, tile=tile)
    assert np.mean(result.map.data == TRUTH) > 0.97
    assert (result.scores, result.validation.interval) == (None, None)
    assert any("one scale" in line for line in said) == (stored != 10_000)


def test_entries_choose_from_a_library_and_from_nothing_else():
    names = itlrr.classify(CUBE, LIBRARY, entries=["oak", "water"]).map.names
    assert sorted(names.values()) == NAMES[1:3]
    assert itlrr.detect(CUBE, LIBRARY, entries="barley").names == ("d barley",)
    for function in (itlrr.classify, itlrr.detect, itlrr.label):
        with pytest.raises(itlrr.InputError, match="none was given"):
            function(CUBE, TRUTH, entries="oak")


def test_deleted_channels_stay_out():
    gappy = SPECTRA.copy()
    gappy[:, 40:55], gappy[0, 90] = -1.23e34, np.nan
    spoilt = DATA.copy()
    spoilt[:, :, 8:10] = np.random.default_rng(0).normal(0, 1e5, (*TRUTH.shape, 2))
    with notices() as said:
        result = itlrr.classify(
            itlrr.Cube(spoilt, CENTRES), itlrr.SpectralLibrary(gappy, NAMES, FINE)
        )
    assert np.mean(result.map.data == TRUTH) > 0.97
    assert "which the library does not cover" in said[0]


@pytest.mark.parametrize(
    ("cube", "labels", "options", "message"),
    [
        (itlrr.Cube(DATA, CENTRES + 500), LIBRARY, {}, "overlaps too little"),
        (DATA, LIBRARY, {}, "115 channels and the cube 21 bands.*--wavelengths"),
        (CUBE, itlrr.SpectralLibrary(SPECTRA[:1], ["a"], FINE), {}, "use detect"),
        (CUBE, [LIBRARY, TRUTH], {}, "alone"),
        (CUBE, LIBRARY, {"unknown": True}, "needs labels on the image"),
        (CUBE, LIBRARY, {"method": "itlrr"}, "needs labels on the image"),
        (CUBE, LIBRARY, {"classifier": "forest"}, "blend or sam"),
    ],
)
def test_bad_input(cube, labels, options, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.classify(cube, labels, **options)


def test_sam_on_labels_takes_the_least_angle_to_a_classs_mean():
    labels = np.where(np.indices(TRUTH.shape).sum(axis=0) % 7, 0, TRUTH)
    means = np.array([DATA[labels == k].mean(axis=0, dtype=float) for k in range(1, 5)])
    wanted = 1 + (DATA @ (means.T / np.linalg.norm(means, axis=1))).argmax(axis=2)
    assert np.array_equal(itlrr.classify(DATA, labels, classifier="sam").map, wanted)


@pytest.mark.parametrize("name", ["classes.sli", "classes.csv"])
def test_the_means_of_classes_go_out_and_come_back(cli, tmp_path, name):
    names = ["-5 m", "h\u00eatre", "water", "z"]
    itlrr.write("a.tif", CUBE)
    itlrr.write("l.tif", itlrr.ClassMap(TRUTH, dict(enumerate(names, 1))))
    assert (
        cli("spectra", "a.tif", "--labels", "l.tif", "-o", name, "--bands", "2-21", "--tile", "24")[
            0
        ]
        == 0
    )
    found = itlrr.read_spectra(name)
    means = np.array([DATA[k == TRUTH].mean(axis=0, dtype=float) for k in range(1, 5)])
    assert (found.names, np.isnan(found.spectra[:, 0]).all()) == (tuple(names), True)
    assert np.allclose(found.spectra[:, 1:], means[:, 1:], 1e-6)
    if name.endswith(".sli"):
        other = spectral.io.envi.open("classes.hdr", name)
        assert np.array_equal(other.spectra, found.spectra, equal_nan=True)
    line = ["classify", "a.tif", "--labels", name, "-o", "m.tif", "--report", "r.html", "--json"]
    assert json.loads(cli(*line)[1])["cross_validation"] is None
    assert itlrr.assess("m.tif", "l.tif").oa > 97
    assert "not measured" in (tmp_path / "r.html").read_text("utf-8")
    assert cli("spectra", "a.tif", "--labels", "l.tif", "-o", "x.tif")[0] == 1


def test_the_real_libraries(shared):
    folder, tile = (
        shared / "samples/libraries",
        shared / "formats/enmapbox/enmap_potsdam_tile_128_0",
    )
    minerals = itlrr.read_spectra(folder / "USGS_Mineral_Spectral_Library.sli", entries="kaolinite")
    assert (len(minerals) > 5, round(minerals.wavelengths.max())) == (True, 2560)
    names = dict(enumerate(["roof", "pavement", "low vegetation", "tree", "soil"], 1))
    truth = itlrr.ClassMap(itlrr.read_labels(f"{tile}_labels.tif").data, names)
    ours, angle = (
        itlrr.classify(
            f"{tile}.tif", folder / "library_berlin.sli", label_field="level_3", classifier=one
        )
        for one in (None, "sam")
    )
    assert itlrr.assess(ours, truth).oa > itlrr.assess(angle, truth).oa + 2


def test_wavelengths_with_a_space_after_the_thousands(tmp_path):
    (tmp_path / "a.csv").write_text("nm;a\n800;0,1\n900;0,2\n1\u00a0000;0,3\n", "utf-8")
    assert itlrr.read_spectra(tmp_path / "a.csv").wavelengths.tolist() == [800, 900, 1000]


@pytest.mark.parametrize("heading", ["Wellenlänge (nm)", "Wellenlänge", "longueur d'onde [nm]", ""])
@pytest.mark.parametrize("prefix", ["Probe ", "plot_"])
def test_numbers_in_the_names_of_samples_are_no_wavelengths(tmp_path, heading, prefix):
    names = tuple(f"{prefix}{k}" for k in (401, 402, 403))
    rows = [",".join([heading, *names]), *(f"{centre},.1,.2,.3" for centre in range(400, 700, 50))]
    (tmp_path / "t.csv").write_text("\n".join(rows), "utf-8")
    library = itlrr.read_spectra(tmp_path / "t.csv")
    assert (library.names, library.wavelengths.tolist()) == (names, [*range(400, 700, 50)])


@pytest.mark.parametrize("form", ["{}", "X{}", "{} nm", "refl_{}"])
def test_samples_that_are_numbered_like_wavelengths_stay_rows(tmp_path, form):
    rows = [",".join(["sample", *map(form.format, (500, 600, 700))])]
    (tmp_path / "t.csv").write_text("\n".join(rows + [f"{k},.1,.2,.3" for k in range(401, 406)]))
    library = itlrr.read_spectra(tmp_path / "t.csv")
    assert (len(library), library.wavelengths.tolist()) == (5, [500, 600, 700])


@pytest.mark.parametrize("form", ["Plot 40{}", "40{}", "{}", "B{}", "{}00 nm"])
@pytest.mark.parametrize("centres", [None, np.arange(400, 700, 10)])
def test_our_own_table_is_read_back_whatever_the_classes_are_named(tmp_path, rng, form, centres):
    labels = itlrr.ClassMap([[4, 5, 6]], {k: form.format(k) for k in (4, 5, 6)})
    cube = itlrr.Cube(rng.random((1, 3, 30)), centres)
    written = itlrr.spectra(cube, labels, output=tmp_path / "t.csv")
    read = itlrr.read_spectra(tmp_path / "t.csv")
    assert read.names == written.names
    assert np.allclose(read.spectra, written.spectra)
