"""Spectra as instruments, published libraries and other programs write them."""

import json
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
from helpers import notices, patchwork

import itlrr

X = np.arange(400.0, 2401, 100)
LEAF, SOIL = (0.3 + 0.2 * np.sin(X / 300)).round(4), (0.1 + X / 8000).round(4)


def text(path, *lines, rows=(), gap="\t", decimal="."):
    body = [gap.join(f"{value:g}".replace(".", decimal) for value in row) for row in rows]
    path.write_bytes("\r\n".join([*lines, *body, ""]).encode())
    return path


def check(library, names, *spectra):
    assert list(library.names) == names
    for found, wanted in zip(library.spectra, spectra, strict=True):
        known = np.isfinite(found)
        order = np.argsort(library.wavelengths[known])
        assert np.allclose(library.wavelengths[known][order], X)
        assert np.allclose(found[known][order], wanted, atol=1e-4)


def asd(path, version=b"as7", has_white=True):
    header, is_old = bytearray(484), version == b"ASD"
    header[:3] = version
    struct.pack_into(
        "<B4xffB4xH", header, 186, int(has_white), 400, 100, 0 if is_old else 2, len(X)
    )
    if is_old:
        path.write_bytes(header + LEAF.astype("<f4").tobytes())
    else:
        between = struct.pack("<h16xH", -has_white, 5) + b"panel"
        path.write_bytes(header + (LEAF * X).tobytes() + between + X.tobytes())
    return path


def sig(path, decimal="."):
    rows = np.column_stack([X, X, X * LEAF, 100 * LEAF])
    return text(path, "name= x.sig", "data= ", rows=rows, gap="  ", decimal=decimal)


def ecostress(path, name="leaf", spectrum=LEAF):
    keys = f"Name: {name}", "Class: Silicate", "X Units: Wavelength (micrometers)"
    rows = np.column_stack([X / 1000, 100 * spectrum])[::-1]
    return text(path, *keys, "Y Units:Reflectance (percent)", "Number of X Values: 21", rows=rows)


def sed(path, headings, *columns):
    return text(path, "Version: 2.3", "Data:", headings, rows=np.column_stack([X, *columns]))


def relab(path):
    text(path, " 21", rows=np.column_stack([X, LEAF, LEAF / 90]), gap="  ")
    path.write_bytes(path.read_bytes() + b"\r\n C1XX01  .ASC\r\n 30.0 0.0\r\n")
    return path


@pytest.mark.parametrize(
    "write",
    [
        lambda f: asd(f / "leaf.asd"),
        lambda f: asd(f / "leaf.001", b"ASD"),
        lambda f: sig(f / "leaf.sig"),
        lambda f: sig(f / "leaf.SIG", ","),
        lambda f: sed(f / "leaf.sed", "Wvl\tReflect. %", 100 * LEAF),
        lambda f: sed(f / "leaf.sed", "Wvl\tRad. (Ref.)\tReflect. [1.0]", X, LEAF),
        lambda f: sed(f / "leaf.sed", "Wvl\tRad. (Ref.)\tRad. (Target)", X, X * LEAF),
        lambda f: text(f / "leaf.dpt", rows=np.column_stack([1e7 / X, LEAF]), gap=","),
        lambda f: ecostress(f / "a.spectrum.txt"),
        lambda f: relab(f / "leaf.tab"),
        lambda f: text(
            f / "a.asc",
            "USGS Digital Spectral Library splib06a",
            *["words"] * 13,
            "leaf",
            "copy of splib05a r 7",
            rows=np.column_stack([X / 1000, LEAF, 0 * X]),
        ),
    ],
)
def test_each_makers_file(tmp_path, write):
    check(itlrr.read_spectra(path := write(tmp_path)), ["leaf"], LEAF)
    assert itlrr.info(path)["spectra"] == 1


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda f: asd(f / "a.asd", has_white=False), "without a white reference"),
        (lambda f: sed(f / "a.sed", "Wvl\tRad. (Target)", X), "without a white reference"),
        (lambda f: text(f / "a.dpt", rows=np.column_stack([X, LEAF])), "unit"),
        (lambda f: text(f / "a.asd", "not a spectrum" * 50), "damaged"),
        (lambda f: text(f / "a.sig", "data=", "400 1 1 50", "500 1"), "damaged"),
        (lambda f: text(f / "a.txt", " splib07a Record=9: Talc", rows=LEAF[:, None]), "21 wavel"),
        (lambda f: text(f / "a.csv", "nm,R", rows=[(400, 1), (500, 2)] * 2, gap=","), "names each"),
        (lambda f: text(f / "a.csv", "id,nm,R", *["a,400,0.1", "a,500,0.2"] * 2), "replicates"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(tmp_path, write, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.info(write(tmp_path))


def test_a_folder_of_several_instruments_names_what_it_leaves_out(tmp_path):
    asd(tmp_path / "a.asd"), ecostress(tmp_path / "b.txt", "soil", SOIL)
    text(tmp_path / "c.csv", "nm,reflectance", rows=np.column_stack([X + 7, 100 * SOIL]), gap=",")
    text(tmp_path / "photo.png", "x"), text(tmp_path / "notes.txt", "Sunny, and no wind")
    with notices() as said:
        library = itlrr.read_spectra(tmp_path)
    assert "notes.txt, photo.png (no spectra)" in said[0]
    check(itlrr.read_spectra(tmp_path, entries=["a", "soil"]), ["a", "soil"], LEAF, SOIL)
    assert library.names[2] == "c"
    assert np.allclose(library.spectra[2, 1::2], SOIL)


def test_files_that_are_given_together_map_an_image_by_their_names(tmp_path):
    files = [ecostress(tmp_path / "1.txt"), ecostress(tmp_path / "2.txt", "soil", SOIL)]
    cube = itlrr.Cube(np.array([[LEAF, SOIL]]).repeat(9, 0).repeat(9, 1), X)
    result = itlrr.classify(cube, files).map
    assert (result.names, result.data[0, [0, -1]].tolist()) == ({1: "leaf", 2: "soil"}, [1, 2])


def test_the_usgss_columns_find_their_wavelengths(tmp_path):
    (chapter := tmp_path / "ChapterM").mkdir()
    records = {
        tmp_path / "splib07a_Wavelengths_ASD.txt": ("Wavelengths ASD", X / 1000),
        tmp_path / "splib07a_Wavelengths_BECK.txt": ("Wavelengths BECK", X[1:] / 999),
        chapter / "errorbars_for_splib07a_Talc.txt": ("errorbars for Talc", LEAF / 99),
        chapter / "splib07a_Talc.txt": ("Talc WS659   ASDFRa AREF", LEAF),
    }
    for path, (title, values) in records.items():
        text(
            path,
            f" splib07a Record=7: {title}",
            *(f" {v:.7e}".replace("e-0", "e-00") for v in values),
        )
    check(itlrr.read_spectra(chapter), ["Talc WS659 ASDFRa AREF"], LEAF)


@pytest.mark.parametrize(
    ("headings", "kept"),
    [
        ("Reflectance,Standard Deviation", "Reflectance"),
        ("leaf,SD", "leaf"),
        ("leaf_mean,leaf_sd", "leaf_mean"),
        ("leaf,error bars to preceding", "leaf"),
        ("leaf,Soil SD", "leaf,Soil SD"),
        ("leaf,white std", "leaf,white std"),
    ],
)
def test_errors_are_no_materials(tmp_path, headings, kept):
    path = text(
        tmp_path / "a.csv", f"nm,{headings}", rows=np.column_stack([X, LEAF, SOIL]), gap=","
    )
    assert ",".join(itlrr.read_spectra(path).names) == kept


@pytest.mark.parametrize("by_wavelength", [False, True])
@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ("sample,wavelength,reflectance", "{name},{x},{y}", ["leaf", "soil"]),
        (",wl (um),value,sd,name", "{n},{um},{y},0.00{n},{name}", ["leaf", "soil"]),
        ("id;nm;R;site", "{k};{x};{y};north", ["1", "2"]),
    ],
)
def test_long_tables(tmp_path, header, row, names, by_wavelength):
    readings = [
        {"name": name, "k": k, "x": x, "um": x / 1000, "y": y}
        for k, (name, spectrum) in enumerate((("leaf", LEAF), ("soil", SOIL)), 1)
        for x, y in zip(X, spectrum, strict=True)
    ]
    readings.sort(key=lambda one: one["x"] * by_wavelength)
    lines = (row.format(n=n, **one) for n, one in enumerate(readings))
    check(itlrr.read_spectra(text(tmp_path / "a.csv", header, *lines)), names, LEAF, SOIL)


@pytest.mark.parametrize("form", ["three rows", "prefixes"])
def test_oranges_class_column_is_the_class(tmp_path, form):
    rows = [[*X, "sample", "cover"], ["continuous"] * 21 + ["string", "discrete"]]
    rows += [[""] * 21 + ["meta", "class"]]
    if form == "prefixes":
        rows = [[*(f"C#{x}" for x in X), "mS#sample", "cD#cover"]]
    rows += [[*LEAF, "s1", "leaf"], [*SOIL, "s2", "soil"]]
    library = itlrr.read_spectra(text(tmp_path / "a.tab", *("\t".join(map(str, r)) for r in rows)))
    check(library, ["s1", "s2"], LEAF, SOIL)
    assert library.fields["class"] == ("leaf", "soil")


def test_enmap_boxs_profiles_with_their_own_units_and_bad_bands(tmp_path):
    profiles = {
        "leaf": {"x": [300, *X], "y": [9, *LEAF], "xUnit": "nanometers", "bbl": [0] + [1] * 21},
        "soil": {"x": [0.2, *X / 1000], "y": [None, *SOIL], "xUnit": "μm"},
    }
    features = [
        {"type": "Feature", "geometry": None, "properties": {"name": name, "profiles": profile}}
        for name, profile in profiles.items()
    ]
    path = text(
        tmp_path / "a.geojson", json.dumps({"type": "FeatureCollection", "features": features})
    )
    check(itlrr.read_spectra(path), ["leaf", "soil"], LEAF, SOIL)


@pytest.mark.parametrize("names", [("B2", "B3", "B8", "B8A", "B11"), None])
def test_earth_engines_samples_without_places_pair_by_their_band_names(tmp_path, names):
    data, truth, labels = patchwork(5)
    empty = '"{""type"":""MultiPoint"",""coordinates"":[]}"'
    lines = [
        ",".join([f"{k}_0", *map(str, spectrum[[4, 0, 1, 2, 3]]), str(label), empty])
        for k, (spectrum, label) in enumerate(
            zip(data[labels > 0], labels[labels > 0], strict=True)
        )
    ]
    path = text(tmp_path / "a.csv", "system:index,B11,B2,B3,B8,B8A,landcover,.geo", *lines)
    order = [3, 2, 4, 0, 1] if names else range(5)
    cube = itlrr.Cube(data[:, :, order], band_names=names and [names[k] for k in order])
    assert np.mean(itlrr.classify(cube, path).map.data == truth) > 0.99


@pytest.mark.parametrize(
    ("lines", "columns", "decimal"),
    [
        ([], lambda x, r: [x, r], "."),
        ([], lambda x, r: [x, r, 0.005 + 0 * x], "."),
        (
            ["Serial:\t99AA-7", "Date:\t2024", "nm\tR (%)\t+/-"],
            lambda x, r: [x, 100 * r, x / 3e3],
            ",",
        ),
        (["Calibration certificate", "Model: SRT-50"], lambda x, r: [x[::-1] / 1000, r[::-1]], "."),
    ],
)
def test_a_panels_certificate(tmp_path, lines, columns, decimal):
    x = np.arange(250.0, 2501, 50)
    rows = np.column_stack(columns(x, 0.4 + x / 1e4))
    panel = text(tmp_path / "panel.txt", *lines, rows=rows, decimal=decimal)
    white = itlrr.Cube(np.full((1, 1, 21), 3000), X)
    found = itlrr.calibrate(
        itlrr.Cube(np.full((4, 5, 21), 1500), X), white, panel_reflectance=panel
    )
    assert np.allclose(found, (0.4 + X / 1e4) / 2)


def test_a_real_asd_file_agrees_with_its_makers_export(shared):
    folder = shared / "products/spectra"
    exported = np.loadtxt(folder / "ribb00001.asd.txt", delimiter=";", skiprows=1)
    for name in ("ribb00001.asd", "ribb00001.asd.txt"):
        library = itlrr.read_spectra(folder / name)
        assert np.allclose([library.wavelengths, library.spectra[0]], exported.T, 1e-9)


@pytest.mark.parametrize(
    ("pattern", "twin", "skipped", "column", "units"),
    [
        ("*-en.sig", "*-en.sig", 28, 3, (1, 100)),
        ("*-de.sig", "*-en.sig", 28, 3, (1, 100)),
        ("*.sed", "*.sed", 27, 3, (1, 100)),
        ("soil*", "soil*", 21, 1, (1000, 100)),
        ("SRS*", "SRS*", 0, 1, (1, 1)),
    ],
)
def test_real_text_files_agree_with_numpy(shared, pattern, twin, skipped, column, units):
    folder = shared / "products/spectra"
    rows = np.loadtxt(next(folder.glob(twin)), skiprows=skipped)
    library = itlrr.read_spectra(next(folder.glob(pattern)))
    assert np.allclose(library.wavelengths, rows[:, 0] * units[0])
    assert np.allclose(library.spectra, rows[:, column] / units[1])


def test_a_real_library_of_enmap_box_agrees_with_sqlite(shared):
    path = shared / "products/spectra/library.gpkg"
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as base:
        rows = base.execute('SELECT profiles, level_1 FROM "SpectralLibrary #1"').fetchall()
    library = itlrr.read_spectra(path)
    assert np.array_equal(library.spectra, [json.loads(row[0])["y"] for row in rows])
    assert (library.fields["level_1"], library.wavelengths[0]) == (tuple(r[1] for r in rows), 460)


def test_wild_channels_and_dark_spectra_do_not_set_a_files_scale(tmp_path):
    wild = np.where(X == 1400, 40, LEAF)
    rows = np.column_stack([X, X, X, 100 * wild])
    files = [text(tmp_path / "a.sig", "data=", rows=rows)]
    for name, percent in (("soil", 100 * SOIL), ("water", SOIL)):
        files.append(text(tmp_path / f"{name}.csv", "nm,y", rows=np.column_stack([X, percent])))
    check(itlrr.read_spectra(files), ["a", "soil", "water"], wild, SOIL, SOIL / 100)


def test_each_column_is_a_spectrum_or_is_named_wherever_the_wavelengths_stand(tmp_path):
    lines = (f"{k + 1},{LEAF[k]},ok,{X[k]},{SOIL[k]}" for k in range(len(X)))
    with notices() as said:
        library = itlrr.read_spectra(text(tmp_path / "a.csv", "no,leaf,state,nm,soil", *lines))
    check(library, ["leaf", "soil"], LEAF, SOIL)
    assert "no (it counts the rows); state (text)" in said[0]


def test_the_spectra_of_a_stack_of_dates_read_back(tmp_path):
    stack = itlrr.Cube(np.array([[[*LEAF, *SOIL], [*SOIL, *LEAF]]]), [*X, *X])
    itlrr.spectra(stack, [[1, 2]], output=tmp_path / "a.csv")
    assert np.allclose(itlrr.read_spectra(tmp_path / "a.csv").spectra, stack.data[0])
