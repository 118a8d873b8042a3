"""Labels mean what the tool that made them meant."""

import base64
import io
import json
from itertools import groupby

import numpy as np
import pytest
import tifffile
from helpers import CRS, GRID, patchwork
from hypothesis import given
from hypothesis.extra.numpy import arrays
from PIL import Image
from rasterio.warp import transform

import itlrr

DATA, TRUTH, LABELS = patchwork(5)
SMALL = np.ones((10, 12, 2))


def saved(path, content):
    path.write_text(json.dumps(content))
    return path


def coco(path, *annotations, images=("a.png",)):
    return saved(
        path,
        {
            "images": [{"id": k, "file_name": name} for k, name in enumerate(images)],
            "categories": [{"id": k, "name": name} for k, name in enumerate("abcd", 1)],
            "annotations": [{"image_id": 0, "category_id": 1} | one for one in annotations],
        },
    )


def runs(mask):
    counts = [0] * int(mask[0, 0]) + [len([*run]) for _, run in groupby(mask.ravel("F"))]
    return {"counts": counts, "size": mask.shape}


@given(arrays(bool, (10, 12)).filter(np.any))
def test_cocos_run_lengths(tmp_path, mask):
    path = coco(tmp_path / "a.json", {"segmentation": runs(mask)})
    assert np.array_equal(itlrr.read_labels(path, SMALL).data, mask)


def test_cocos_packed_run_lengths(tmp_path):
    """By hand: 33 is 1 + 32 x 1, and the later runs are 4, 6, 4 - 2 and 6 + 69."""
    path = coco(tmp_path / "a.json", {"segmentation": {"counts": "Q146NU2", "size": [10, 12]}})
    marked = np.flatnonzero(itlrr.read_labels(path, SMALL).data.T)
    assert marked.tolist() == [33, 34, 35, 36, 43, 44]


def test_cvats_boxes_turn_clockwise(tmp_path):
    box = {"bbox": [1, 4.6, 10, 0.8], "attributes": {"rotation": 45}}
    rows, columns = np.nonzero(itlrr.read_labels(coco(tmp_path / "a.json", box), SMALL).data)
    assert (len(rows), set(columns - rows)) == (8, {1})


def test_a_shape_inside_another_keeps_its_pixels_and_one_that_crosses_it_does_not(tmp_path):
    boxes = {3: [2, 2, 2, 1], 1: [0, 0, 8, 8], 2: [1, 1, 4, 4], 4: [7, 2, 3, 1]}
    path = coco(tmp_path / "a.json", *({"category_id": k, "bbox": v} for k, v in boxes.items()))
    assert itlrr.read_labels(path, SMALL).data[2].tolist() == [1, 2, 3, 3, 2, 1, 1, 0, 4, 4, 0, 0]


def test_one_coco_file_labels_several_images_by_their_names(tmp_path):
    scans = [tmp_path / "day1.npy", tmp_path / "day10.npy"]
    np.save(scans[0], DATA), np.save(scans[1], DATA[::-1])
    marks = [(1, k, k == LABELS) for k in (1, 2)] + [(0, k, LABELS[::-1] == k) for k in (3, 4)]
    found = [{"image_id": n, "category_id": k, "segmentation": runs(m)} for n, k, m in marks]
    names = "images\\day10_png.rf.1f.jpg", "images/day1.png", "day2.png"
    model = itlrr.train(scans, path := coco(tmp_path / "a.json", *found, images=names))
    assert model.names == dict(enumerate("abcd", 1))
    assert np.array_equal(model.predict(DATA).map.data, TRUTH)
    assert np.array_equal(itlrr.read_labels(path, scans[0]).data, LABELS * (LABELS < 3))


def test_labelmes_later_shapes_lie_on_top_and_ignore_rubs_out(tmp_path):
    Image.fromarray(np.eye(2, dtype=np.uint8)).save(png := io.BytesIO(), "PNG")
    shapes = [
        {"label": "leaf", "shape_type": "rectangle", "points": [[0, 0], [8, 8]]},
        {"label": "__ignore__", "shape_type": "rectangle", "points": [[0, 0], [8, 2]]},
        {"label": "spot", "shape_type": "mask", "points": [[3, 4], [4, 5]]},
    ]
    shapes[2]["mask"] = base64.b64encode(png.getvalue()).decode()
    labels = itlrr.read_labels(saved(tmp_path / "a.json", {"shapes": shapes}), SMALL)
    wanted = np.zeros((10, 12))
    wanted[2:8, :8], wanted[[4, 5], [3, 4]] = 1, 2
    assert (labels.names, labels.data.tolist()) == ({1: "leaf", 2: "spot"}, wanted.tolist())


@pytest.mark.parametrize("bare", [False, True])
def test_qupaths_classes_and_colours_are_in_pixels_also_on_a_map(tmp_path, bare):
    def feature(left, classification):
        ring = [[left, 0], [left + 2, 0], [left + 2, 2], [left, 2], [left, 0]]
        properties = {"objectType": "annotation", "name": "Region 1"}
        properties |= {"classification": classification} if classification else {}
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    features = [
        feature(0, {"names": ["Tumor", "Positive"], "color": [200, 0, 0]}),
        feature(3, {"name": "Stroma", "colorRGB": -6895466}),
        feature(0, {"name": "Region*"}),
        feature(6, None),
    ]
    content = features if bare else {"type": "FeatureCollection", "features": features}
    path = saved(tmp_path / "a.geojson", content)
    labels = itlrr.read_labels(path, itlrr.Cube(SMALL, crs=CRS, transform=GRID))
    assert labels.data[0].tolist() == [2, 2, 0, 1, 1] + [0] * 7
    assert labels.names == {1: "Stroma", 2: "Tumor: Positive"}
    assert labels.colors == {1: (150, 200, 150), 2: (200, 0, 0)}


def test_label_studios_masks_are_classes_and_its_tasks_images(tmp_path):
    for task, labels in ((9, LABELS), (10, LABELS[::-1])):
        for k, name in enumerate(["bare-soil", "crop", "road", "water"], 1):
            brushed = np.where(labels == k, 255, 20 * (labels > 0)).astype(np.uint8)
            file = f"task-{task}-annotation-3-by-me@lab.org-tag-{name}-0.png"
            Image.fromarray(brushed).save(tmp_path / file)
    model = itlrr.train([DATA, DATA[::-1] + 1e-3], tmp_path)
    assert (model.names[1], model.n_train) == ("bare-soil", 2 * np.count_nonzero(LABELS))
    assert np.array_equal(model.predict(DATA).map.data, TRUTH)


def test_black_and_white_masks_are_named_after_their_files(tmp_path):
    files = [tmp_path / f"{name}.png" for name in "abcd"]
    for k, file in enumerate(files, 1):
        Image.fromarray(255 * (k == LABELS).astype(np.uint8)).save(file)
    result = itlrr.classify(DATA, files).map
    assert (result.names, result.data.tolist()) == (dict(enumerate("abcd", 1)), TRUTH.tolist())


def test_naparis_pages_are_one_map_unless_they_disagree(tmp_path):
    def read(pages):
        tifffile.imwrite(tmp_path / "a.tif", pages, photometric="minisblack")
        return itlrr.read_labels(tmp_path / "a.tif").data

    pages = np.zeros((5, *LABELS.shape), np.int32)
    pages[1], pages[4] = LABELS * (LABELS < 4), LABELS * (LABELS > 2)
    assert np.array_equal(read(pages), LABELS)
    one_hot = np.array([k == LABELS for k in range(1, 6)], np.uint8)
    for wrong in (pages + np.arange(5, dtype=np.int32)[:, None, None], one_hot):
        with pytest.raises(itlrr.InputError, match="one class for each pixel"):
            read(wrong)


def test_earth_engines_table_of_points(tmp_path):
    x, y = transform(CRS, "EPSG:4326", [GRID[2] + 105], [GRID[5] - 45])
    point = json.dumps({"geodesic": False, "type": "Point", "coordinates": [*x, *y]})
    cell = point.replace('"', '""')
    (tmp_path / "a.csv").write_text(f'system:index,B2,B3,B4,landcover,.geo\n0_0,1,2,3,7,"{cell}"\n')
    labels = itlrr.read_labels(tmp_path / "a.csv", itlrr.Cube(SMALL, crs=CRS, transform=GRID))
    assert (np.argwhere(labels.data).tolist(), labels.data.max()) == ([[1, 3]], 7)


def test_numbered_objects_that_touch_each_get_a_row_under_their_number(tmp_path):
    cells = np.pad(np.array([[9, 2, 30], [4, 5, 6]], np.uint16).repeat(3, 0).repeat(3, 1), 1)
    table = itlrr.measure(cells, cube=np.dstack([cells, cells]))
    assert table["id"].tolist() == table["mean_band_1"].tolist() == [2, 4, 5, 6, 9, 30]
    assert itlrr.measure(cells, background=0)["pixels"].tolist() == [54]
    tifffile.imwrite(tmp_path / "a_cp_masks.tif", cells[:4])
    assert itlrr.measure(tmp_path / "a_cp_masks.tif", report=tmp_path / "a.html")["id"].size == 3
    assert "Class 9" not in (tmp_path / "a.html").read_text("utf-8")
