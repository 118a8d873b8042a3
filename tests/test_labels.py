import csv
import io

import numpy as np
import pyogrio
import pytest
import shapely
from helpers import CRS, GRID
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio.warp import transform

import itlrr

CUBE = itlrr.Cube(np.ones((6, 8, 2)), crs=CRS, transform=GRID)
CLEAN = "x,y,class\n366045.5,5808985,Forêt\n366225,5808835.25,water\n"


def place(column, row):
    return GRID[2] + 30 * column, GRID[5] - 30 * row


def save(path, shapes, crs=CRS, layer=None, **fields):
    def project(points):
        return np.column_stack(transform(CRS, crs, *place(*points.T)))

    packed = shapely.to_wkb(shapely.transform(shapes, project))
    columns = [np.array(v, object if isinstance(v[0], str) else None) for v in fields.values()]
    pyogrio.raw.write(
        path, packed, columns, list(fields), layer=layer, crs=crs, geometry_type="Unknown"
    )
    return path


@pytest.fixture
def from_csv(tmp_path):
    def read(content, **options):
        (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return itlrr.read_labels(tmp_path / "a.csv", CUBE, **options)

    return read


@pytest.mark.parametrize(
    ("suffix", "crs"), [("gpkg", CRS), ("shp", "EPSG:3857"), ("geojson", "EPSG:4326")]
)
def test_polygons(tmp_path, suffix, crs):
    boxes = [(0, 0, 3, 2), (2, 1, 5, 3), (7.1, 5.1, 7.2, 5.2), (50, 50, 60, 60)]
    shapes = [shapely.box(*box) for box in boxes]
    path = save(
        tmp_path / f"a.{suffix}",
        shapes,
        crs,
        kind=["wood", "Crop", "crop ", "wood"],
        n=[5, 6, 6, 5],
    )
    wanted = np.zeros((6, 8))
    wanted[:2, :3], wanted[1:3, 2:5], wanted[1, 2], wanted[5, 7] = 2, 1, 0, 1
    labels = itlrr.read_labels(path, CUBE, field="KIND")
    assert np.array_equal(labels.data, wanted)
    assert labels.names == {1: "Crop", 2: "wood"}
    assert set(itlrr.read_labels(path, CUBE, field="n").data.flat) == {0, 5, 6}
    with pytest.raises(itlrr.InputError, match="--label-field: kind, n"):
        itlrr.read_labels(path, CUBE)


def test_points_and_layers(tmp_path):
    path = save(tmp_path / "a.gpkg", [shapely.Point(3.9, 1.1)], layer="near", id_=[4])
    save(path, [shapely.Point(-9, 1)], layer="far", id_=[4])
    assert np.argwhere(itlrr.read_labels(path, CUBE, variable="near").data).tolist() == [[1, 3]]
    for like, layer, message in (
        (CUBE, None, "layers: near, far"),
        (CUBE, "far", "outside the scene"),
        (CUBE.data, "near", "no georeferencing"),
    ):
        with pytest.raises(itlrr.InputError, match=message):
            itlrr.read_labels(path, like, variable=layer)


def test_a_raster_on_another_grid(tmp_path):
    def read(column):
        x, y = place(column, 1)
        coarse = itlrr.ClassMap(np.array([[7, 9]]), crs=CRS, transform=(60, 0, x, 0, -60, y))
        itlrr.write(tmp_path / "a.tif", coarse, overwrite=True)
        return itlrr.read_labels(tmp_path / "a.tif", CUBE).data

    assert np.array_equal(read(2), np.pad([[7, 7, 9, 9]] * 2, ((1, 3), (2, 2))))
    with pytest.raises(itlrr.InputError, match="outside the scene"):
        read(99)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("cp1252"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\nField work, June;;\n;;\n X ; Y ;CLASS\n\n"
        "366.045,5;5.808.985;Forêt\n366 225;5808835,25;water\n;;",
        'Label,Easting (m),Northing (m)\nForêt,"366,045.5","5,808,985"\nwater,366225,5808835\n',
        "id,Row,Col,class\n1,0,1,Forêt\n2,5.0,7,water\n",
        "lon,lat,class\n"
        + "".join(
            "{[0]},{[0]},{}\n".format(
                *transform(CRS, "EPSG:4326", *zip(place(*at), strict=True)), name
            )
            for at, name in (((1.5, 0.5), "Forêt"), ((7.5, 5.5), "water"))
        ),
    ],
)
def test_tables_as_spreadsheets_save_them(from_csv, content):
    labels = from_csv(content)
    assert labels.names == {1: "Forêt", 2: "water"}
    assert (labels.data[0, 1], labels.data[5, 7], labels.data.sum()) == (1, 2, 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2,3\n", "no header"),
        ("row,col,class\n", "no labels"),
        ("row,col,class\n1,2,a\nn/a,2,b\n", "Line 3.*not a number"),
        ("row,col,class\n6,8,a\n", "counted from 0"),
        ("row,col,class\n1,2,a,b\n", "more values"),
        ("row,col,class\n1,2,\n1,3,N/A\n", "blank in every"),
        ("row,col,class\n1,2,1.5\n", "whole number"),
        ('row,col,class\n1,2,"a\n1,3,b\n1,4,c\n', "quote"),
        ("x,y,class\n13.1,52.4,a\n", "outside the scene"),
    ],
)
def test_bad_tables(from_csv, content, message):
    with pytest.raises(itlrr.InputError, match=message):
        from_csv(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.encode("cp1252"), "Western European"),
        (CLEAN.replace("Forêt", "water."), "punctuation"),
        (CLEAN.replace("Forêt", "7"), "mix numbers and names"),
    ],
)
def test_guesses_are_announced(from_csv, content, message):
    with pytest.warns(itlrr.Notice, match=message):
        from_csv(content)


@given(
    st.text("ab,;\"'=é水|<", min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
)
def test_any_name_survives_any_dialect(from_csv, name, separator, encoding):
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(
        [["row", "col", "class"], [2, 3, name]]
    )
    labels = from_csv(text.getvalue().encode(encoding))
    assert labels.names[labels.data[2, 3]] == name


@settings(max_examples=200)
@given(st.integers(0, len(CLEAN)), st.integers(0, 8), st.text(',;"\n\t .-e19x\0#', max_size=6))
def test_a_damaged_table_is_read_or_refused_by_name(from_csv, start, length, insert):
    refusal = ""
    try:
        assert (
            np.count_nonzero(from_csv(CLEAN[:start] + insert + CLEAN[start + length :]).data) <= 2
        )
    except itlrr.InputError as error:
        refusal = str(error)
    assert "truncated or damaged" not in refusal, "an exception escaped the parser"


def test_a_polygon_that_the_grid_cuts_up_stays_one(tmp_path):
    """Another class crosses the first polygon. The parts of a multipolygon are apart."""
    parts = shapely.MultiPolygon([shapely.box(0, 4, 2, 6), shapely.box(6.1, 5.1, 6.2, 5.2)])
    shapes = [shapely.box(0, 0, 8, 1), shapely.box(3, 0, 5, 3), parts]
    labels = itlrr.read_labels(save(tmp_path / "a.gpkg", shapes, label=[1, 2, 1]), CUBE)
    assert labels.data[0].tolist() == [1, 1, 1, 0, 0, 1, 1, 1]
    assert itlrr.classify(CUBE, labels, "raw").validation.polygons == {1: 3, 2: 1}
    assert itlrr.classify(CUBE, labels.data, "raw").validation.polygons == {1: 4, 2: 1}


@pytest.mark.parametrize(("largest", "size"), [(254, 1), (256, 2), (70_000, 8)])
def test_a_raster_of_floats_gives_small_integers(tmp_path, monkeypatch, largest, size):
    monkeypatch.setattr("itlrr.core.data.value_counts.STRIP_VALUES", 3)
    np.save(tmp_path / "l.npy", np.array([[0, 1, np.nan], [0, 0, 0], [2, 0, largest]], "f4"))
    found = itlrr.read_labels(tmp_path / "l.npy").data
    assert (found.tolist(), found.itemsize) == ([[0, 1, 0], [0, 0, 0], [2, 0, largest]], size)
