"""The same few labels, as each program saves them."""

import json
import re
import shutil

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from helpers import CRS, GRID
from PIL import Image
from rasterio.warp import transform
from test_labels import CUBE, place, save

import itlrr

LAB = itlrr.Cube(CUBE.data)
BOXES = {"Na": (0, 0, 3, 2), "soil": (4, 2, 8, 5)}
SHAPES = [shapely.box(*box) for box in BOXES.values()]
RINGS = dict(zip(BOXES, map(shapely.get_coordinates, SHAPES), strict=True))
WANTED = np.zeros((6, 8), "u1")
WANTED[:2, :3], WANTED[2:5, 4:] = 1, 2


def check(path, cube=CUBE, **options):
    labels = itlrr.read_labels(path, cube, **options)
    assert (labels.data.tolist(), labels.names) == (WANTED.tolist(), {1: "Na", 2: "soil"})
    return labels


def written(path, text):
    path.write_text(text, "utf-8")
    return path


def placemark(name, ring):
    points = " ".join(
        f"{x},{y},0" for x, y in zip(*transform(CRS, "EPSG:4326", *place(*ring.T)), strict=True)
    )
    return (
        f"<Placemark><name>{name}</name><Polygon><outerBoundaryIs><LinearRing><coordinates>{points}"
        "</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>"
    )


@pytest.mark.parametrize("folders", [True, False])
def test_kml_and_kmz(tmp_path, folders):
    body = "".join(
        f"<Folder><name>{name}</name>{placemark('Untitled Polygon', ring)}</Folder>"
        if folders
        else placemark(name, ring)
        for name, ring in RINGS.items()
    )
    (tmp_path / "in").mkdir()
    kml = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'
    with pytest.warns(itlrr.Notice, match="from its folder" if folders else "from its name"):
        check(written(tmp_path / "in/doc.kml", kml))
    check(
        shutil.move(shutil.make_archive(tmp_path / "a", "zip", tmp_path / "in"), tmp_path / "a.kmz")
    )


@pytest.mark.parametrize("name", ["a.shp", "a!.gpkg", "a.gdb"])
def test_in_an_odd_folder_and_zipped(tmp_path, name):
    (folder := tmp_path / "new").mkdir()
    shapes = shapely.transform(SHAPES, lambda points: np.column_stack(place(*points.T)))
    path = folder / name.replace("!", "")
    options = {
        "crs": CRS,
        "geometry_type": "Polygon",
        "driver": "OpenFileGDB" if "gdb" in name else None,
    }
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), [np.array([*BOXES], object)], ["class"], **options
    )
    path.rename(folder / name)
    check(shutil.make_archive(tmp_path / "a", "zip", tmp_path, "new"))
    check(folder.rename(tmp_path / "new!") / name)


def test_a_shapefile_without_its_table(tmp_path):
    path = save(tmp_path / "a.shp", SHAPES, name=["p1", "p2"], species=[*BOXES])
    with pytest.warns(itlrr.Notice, match="'name'.*--label-field: species"):
        itlrr.read_labels(path, CUBE)
    path.with_suffix(".dbf").unlink()
    with pytest.raises(itlrr.InputError, match=r"no \.dbf"):
        itlrr.read_labels(path, CUBE)


@pytest.mark.parametrize("sign", [1, -1])
def test_shapes_and_points_over_a_lab_cube(tmp_path, sign):
    """GeoJSON always claims to be in degrees."""
    features = [
        {
            "type": "Feature",
            "properties": {"class": name},
            "geometry": {"type": "Polygon", "coordinates": [(ring * [1, sign]).tolist()]},
        }
        for name, ring in RINGS.items()
    ]
    path = written(
        tmp_path / "a.json", json.dumps({"type": "FeatureCollection", "features": features})
    )
    with pytest.warns(itlrr.Notice, match="taken to be pixels"):
        check(path, LAB)
    points = itlrr.read_labels(written(tmp_path / "a.csv", f"x,y,class\n7,{sign * 2.5},1"), LAB)
    assert np.argwhere(points.data).tolist() == [[2, 7]]
    with pytest.raises(itlrr.InputError, match="no georeferencing"):
        itlrr.read_labels(written(tmp_path / "a.csv", "lon,lat,class\n3.01,4.5,a\n3.02,4.5,b"), LAB)


def test_each_lab_cube_has_its_own_shapes(tmp_path, rng):
    cubes = [rng.random((6, 8, 3)) + 1 for _ in range(2)]
    files = [written(tmp_path / f"{k}.csv", f"x,y,class\n1,1,a{k}\n5,4,b") for k in range(2)]
    assert itlrr.train(cubes, files, "raw").n_train == 4


def test_labelme_and_coco(tmp_path):
    drawn = [
        {"label": "Na", "shape_type": "rectangle", "points": [[3, 2], [0, 0]]},
        {"label": "soil", "shape_type": "polygon", "points": RINGS["soil"].tolist()},
    ]
    path = written(
        tmp_path / "a.json", json.dumps({"shapes": drawn, "imageHeight": 6, "imageWidth": 8})
    )
    check(path)
    with pytest.raises(itlrr.InputError, match="drawn on an image of 6 x 8"):
        itlrr.read_labels(path, np.ones((12, 16, 2)))
    coco = {
        "images": [{"id": k, "file_name": f"{k}.png"} for k in (1, 2)],
        "categories": [{"id": 7, "name": "soil"}, {"id": 9, "name": "Na"}],
        "annotations": [
            {"image_id": 1, "category_id": 9, "bbox": [0, 0, 3, 2]},
            {"image_id": 1, "category_id": 7, "segmentation": [RINGS["soil"].ravel().tolist()]},
            {"image_id": 2, "category_id": 7, "segmentation": {"counts": [3], "size": [6, 8]}},
        ],
    }
    check(written(path, json.dumps(coco)), LAB, variable="1.png")
    for image, message in ((None, r"1\.png, 2\.png"), ("2.png", "run lengths do not fill")):
        with pytest.raises(itlrr.InputError, match=message):
            itlrr.read_labels(path, LAB, variable=image)
    with pytest.raises(itlrr.InputError, match="'label' is missing"):
        itlrr.read_labels(written(path, '{"shapes": [{"points": [[1, 2]]}]}'), LAB)
    with pytest.raises(itlrr.InputError, match="no shapes in a known format"):
        itlrr.read_labels(written(path, '{"notes": []}'), LAB)


@pytest.mark.parametrize("located", [True, False])
def test_envi_rois_as_xml(tmp_path, located):
    system = rasterio.CRS.from_string(CRS).to_wkt() if located else "none"
    regions = "".join(
        f'<Region name="{name}" color="{k},0,9"><GeometryDef><CoordSysStr>{system}</CoordSysStr>'
        "<Polygon><Exterior><LinearRing><Coordinates>"
        + " ".join(map(str, (np.column_stack(place(*ring.T)) if located else ring).ravel()))
        + "</Coordinates></LinearRing></Exterior></Polygon></GeometryDef></Region>"
        for k, (name, ring) in enumerate(RINGS.items())
    )
    labels = check(written(tmp_path / "a.xml", f"<RegionsOfInterest>{regions}</RegionsOfInterest>"))
    assert labels.colors[2] == (1, 0, 9)


def test_envi_rois_as_text(tmp_path):
    text = "; ENVI Output of ROIs (4.8)\n; File Dimension: 8 x 6\n"
    text += "".join(
        f";\n; ROI name: {name}\n; ROI npts: {n}\n" for name, n in (("Na", 6), ("soil", 12))
    )
    text += ";  ID  X  Y  Map X  Map Y  B1\n"
    for label in (1, 2):
        text += (
            "".join(f" 1 {x + 1} {y + 1} 0.5 0.5 77\n" for y, x in np.argwhere(label == WANTED))
            + "\n"
        )
    check(written(tmp_path / "a.txt", text))
    with pytest.raises(itlrr.InputError, match="as many points"):
        itlrr.read_labels(written(tmp_path / "a.txt", text[:-40]), CUBE)


@pytest.mark.parametrize(
    ("crs", "prefix"), [(CRS, ""), ("EPSG:4326", ""), ("EPSG:3857", "SRID=3857;")]
)
def test_a_table_with_wkt(tmp_path, crs, prefix):
    shapes = shapely.transform(SHAPES, lambda p: np.column_stack(transform(CRS, crs, *place(*p.T))))
    lines = [f'"{prefix}{shape.wkt}",{name}' for shape, name in zip(shapes, BOXES, strict=True)]
    check(written(tmp_path / "a.csv", "\n".join(["WKT,class", *lines])))


def test_a_plots_row_and_column_beside_coordinates(tmp_path):
    path = written(tmp_path / "a.csv", "Row,Column,x,y,class\n1,1,{},{},a".format(*place(6.5, 4.5)))
    with pytest.warns(itlrr.Notice, match="placed by x and y, and not by Column and Row"):
        assert np.argwhere(itlrr.read_labels(path, CUBE).data).tolist() == [[4, 6]]
    assert np.argwhere(itlrr.read_labels(path, LAB).data).tolist() == [[1, 1]]
    with pytest.raises(itlrr.InputError, match="not a number"):
        itlrr.read_labels(written(path, "row,col,class\n0,0\u00b2,a"), CUBE)


def test_class_zero_in_a_table(tmp_path):
    path = written(tmp_path / "a.csv", "row,col,class\n0,0,0\n0,1,1\n0,2,-1")
    with pytest.warns(itlrr.Notice, match="0 or -1.*--label-nodata none"):
        assert itlrr.read_labels(path, CUBE).data[0, :3].tolist() == [0, 1, 0]
    labels = itlrr.read_labels(path, CUBE, nodata="none")
    assert (labels.data[0, :3].tolist(), labels.names) == ([2, 1, 0], {2: "Class 0"})


@pytest.mark.parametrize(
    ("values", "declared", "given", "wanted", "message"),
    [
        ([255, 0, 1], 255, None, [0, 2, 1], "kept as a class.*--label-nodata 0"),
        ([255, 0, 1], None, None, [0, 2, 1], "255 .* as unlabelled.*--label-nodata 0"),
        ([255, 0, 1], None, 0, [255, 0, 1], None),
        ([255, 0, 1], None, "0,255", [0, 0, 1], None),
        ([0, 255, 1], 255, None, [0, 0, 1], "0 .* as unlabelled.*--label-nodata none"),
        ([0, 1, 2], None, "none", [3, 1, 2], "with the id 3"),
        ([0, 128, 255], None, None, [0, 128, 255], "255 .* as a class"),
        ([-1, 1, 2], None, None, [0, 1, 2], "-1 .* as unlabelled"),
    ],
)
def test_which_value_is_unlabelled(tmp_path, recwarn, values, declared, given, wanted, message):
    data = np.int16(values)[WANTED]
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 8, 6, 1, CRS, rasterio.Affine(*GRID), "int16", declared
    ) as file:
        file.write(data, 1)
    assert np.array_equal(
        itlrr.read_labels(tmp_path / "a.tif", CUBE, nodata=given).data, np.array(wanted)[WANTED]
    )
    notes = [str(w.message) for w in recwarn if w.category is itlrr.Notice]
    assert any(re.search(message, note) for note in notes) if message else not notes


@pytest.mark.parametrize(("name", "wanted"), [("Water", 3), ("Unclassified", 0), ("background", 0)])
def test_a_class_zero_that_the_legend_names(tmp_path, name, wanted):
    WANTED.tofile(tmp_path / "a.img")
    written(
        tmp_path / "a.hdr",
        f"ENVI\nsamples=8\nlines=6\nbands=1\ndata type=1\nclass names={{{name}, a, b}}",
    )
    labels = itlrr.read_labels(tmp_path / "a.hdr")
    assert (labels.data[5, 0], labels.names.get(3)) == (wanted, name if wanted else None)


@pytest.mark.parametrize("paper", [(0, 0, 0), (255, 255, 255), (9, 9, 9, 0)])
def test_a_painted_picture(cli, paper):
    palette = np.uint8([paper, (0, 0, 200, 255)[: len(paper)], (200, 0, 0, 255)[: len(paper)]])
    Image.fromarray(palette[WANTED]).save("a.png")
    labels = itlrr.read_labels("a.png", LAB)
    assert (labels.data.tolist(), labels.names, labels.colors[1]) == (
        WANTED.tolist(),
        {1: "#0000c8", 2: "#c80000"},
        (0, 0, 200),
    )
    assert np.array_equal(
        itlrr.read_labels("a.png", nodata="#0000c8").data > 0,
        (WANTED != 1) & ((WANTED > 0) | (len(paper) == 3)),
    )
    np.save("cube.npy", LAB.data)
    assert cli("represent", "cube.npy", "--method", "raw", "--mask", "a.png", "-o", "f.npy")[0] == 0
    assert np.array_equal(np.isfinite(np.load("f.npy")[:, :, 0]), (WANTED > 0) | (paper[0] == 255))
