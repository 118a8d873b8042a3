"""A class comes back as the same class, whichever way its file states it."""

import zipfile

import numpy as np
import pyogrio.raw
import pytest
import rasterio.shutil
from helpers import CRS, GRID, patchwork, write_layer

import itlrr
from itlrr.core.text.escaping import inert

DATA, TRUTH, LABELS = patchwork(5)
CUBE = itlrr.Cube(DATA, crs=CRS, transform=GRID)
PIXELS = np.argwhere(LABELS)
NAMES = {1: "water", 2: "h\u00eatre", 3: "\u0440\u043e\u0436\u044c", 4: "Acker"}


def foreign_map(path, data, driver="GTiff"):
    size = {"height": 48, "width": 48, "count": 1, "dtype": "uint8"}
    with rasterio.open(
        path, "w", driver, crs=CRS, transform=rasterio.Affine(*GRID), **size
    ) as file:
        file.write(data.astype(np.uint8), 1)
    return path


def points(path, classes, pixels=PIXELS):
    rows = (f"{r},{c},{classes[r, c]}" for r, c in pixels)
    path.write_text("\n".join(["row,column,class", *rows]), "utf-8")
    return path


def named(names):
    return np.array(["", *names.values()])[TRUTH]


@pytest.mark.parametrize("mapped", [[0, 1, 2, 2], [0, 1, 1, 0], [0, 1, 2, 7], [3, 1, 2, 3]])
@pytest.mark.parametrize("as_file", [True, False])
def test_a_class_0_is_matched_to_0_and_to_no_other(tmp_path, mapped, as_file):
    image = np.array(mapped)[TRUTH - 1]
    reference = points(tmp_path / "a.csv", TRUTH - 1)
    given = foreign_map(tmp_path / "map.tif", image) if as_file else image
    result = itlrr.assess(given, reference, label_nodata="none")
    assert result.n_test == len(PIXELS)
    assert result.oa == pytest.approx(100 * np.mean((image == TRUTH - 1)[LABELS > 0]))


def test_files_with_a_class_0_join_without_merging_it_with_another(tmp_path):
    low = TRUTH[tuple(PIXELS.T)] < 3
    files = [points(tmp_path / f"{k}.csv", TRUTH - 1, PIXELS[low == k]) for k in (1, 0)]
    image = itlrr.classify(CUBE, files, "raw", label_nodata="none", output=tmp_path / "m.tif").map
    assert sorted(image.names.values()) == [f"Class {k}" for k in range(4)]
    assert itlrr.assess(tmp_path / "m.tif", files[::-1], label_nodata="none").oa == 100


def attribute_table(names):
    columns = [
        ("Count", 0, 1),
        ("Code", 0, 5),
        ("Cover", 2, 0),
        ("R", 0, 6),
        ("G", 0, 7),
        ("B", 0, 8),
    ]
    text = "".join(
        f"<FieldDefn index='{k}'><Name>{n}</Name><Type>{t}</Type><Usage>{u}</Usage></FieldDefn>"
        for k, (n, t, u) in enumerate(columns)
    )
    for k, (code, name) in enumerate(names.items()):
        cells = "".join(f"<F>{cell}</F>" for cell in (9, code, name, code, 20, 200))
        text += f"<Row index='{k}'>{cells}</Row>"
    table = f"<GDALRasterAttributeTable>{text}</GDALRasterAttributeTable>"
    return f"<PAMDataset><PAMRasterBand band='1'>{table}</PAMRasterBand></PAMDataset>"


@pytest.mark.parametrize("kind", ["aux.xml", "vat.dbf", "erdas"])
@pytest.mark.parametrize("first", [0, 1])
def test_an_attribute_table_names_the_classes(tmp_path, kind, first):
    names = {k - 1 + first: name for k, name in NAMES.items()}
    path = foreign_map(tmp_path / "map.tif", TRUTH - 1 + first)
    if kind == "vat.dbf":
        columns = [np.array([*names]), np.array([*names.values()], object)]
        pyogrio.raw.write(f"{path}.vat.dbf", None, columns, ["VALUE", "CLASS_NAME"])
    elif kind == "aux.xml":
        (tmp_path / "map.tif.aux.xml").write_text(attribute_table(names), "utf-8")
        assert itlrr.read_labels(path).colors[2] == (2, 20, 200)
    else:
        rows = attribute_table({0: ""} | names)
        (tmp_path / "map.tif.aux.xml").write_text(rows, "utf-8")
        rasterio.shutil.copy(path, path := tmp_path / "erdas.img", driver="HFA")
        (tmp_path / "erdas.img.aux.xml").unlink(missing_ok=True)
    assert itlrr.assess(path, points(tmp_path / "a.csv", named(NAMES))).oa == 100


@pytest.mark.parametrize("zipped", [False, True])
def test_a_shapefile_in_utf_8_needs_no_cpg(tmp_path, zipped):
    write_layer(
        path := tmp_path / "a.shp", PIXELS, **{"esp\u00e8ce": named(NAMES)[LABELS > 0].tolist()}
    )
    path.with_suffix(".cpg").unlink()
    if zipped:
        with zipfile.ZipFile(path := tmp_path / "b.zip", "w") as archive:
            for file in tmp_path.glob("a.*"):
                archive.write(file, file.name)
    found = itlrr.read_labels(path, CUBE, field="esp\u00e8ce")
    assert sorted(found.names.values()) == sorted(NAMES.values())


def test_names_that_were_guarded_come_back(tmp_path):
    names = {1: "-5 to 0 m", 2: "+ shrubs", 3: "'s Gravenland", 4: "@home"}
    guarded = points(tmp_path / "a.csv", named({k: inert(name) for k, name in names.items()}))
    assert sorted(itlrr.read_labels(guarded, CUBE).names.values()) == sorted(names.values())
