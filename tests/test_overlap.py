"""Training images that share ground."""

import numpy as np
import pyproj
import pytest
from helpers import CRS, GRID, few_labels, make_scene, notices

import itlrr
from itlrr.core.data.ground import Ground
from itlrr.learn.polygons import Labelled, choose_training
from itlrr.learn.validation.folds import draw_folds, leave_images_out

CUBE, TRUTH = make_scene(40, 60, 8, noise=900)
LABELS = np.zeros_like(TRUTH)
LABELS[2::7, 2::7] = TRUTH[2::7, 2::7]
POINTS = dict(enumerate(np.bincount(LABELS.ravel())[1:].tolist(), 1))


def placed(data, left=0, size=30):
    kind = itlrr.Cube if data.ndim == 3 else itlrr.ClassMap
    return kind(data, crs=CRS, transform=(size, 0, GRID[2] + 30 * left, 0, -size, GRID[5]))


def finer(data):
    return placed(data.repeat(3, 0).repeat(3, 1), size=10)


def turned(data):
    """Rows run east, and columns south."""
    kind = itlrr.Cube if data.ndim == 3 else itlrr.ClassMap
    return kind(data.swapaxes(0, 1), crs=CRS, transform=(0, 30, GRID[2], -30, 0, GRID[5]))


def in_the_next_zone(data):
    kind = itlrr.Cube if data.ndim == 3 else itlrr.ClassMap
    move = pyproj.Transformer.from_crs(CRS, "EPSG:32632", always_xy=True).transform
    corner, right, down = np.transpose(move(GRID[2] + np.r_[0, 30, 0], GRID[5] - np.r_[0, 0, 30]))
    matrix = np.column_stack([right - corner, down - corner, corner])
    return kind(data, crs="EPSG:32632", transform=matrix.ravel())


def swath(data):
    """Stored upside down."""
    kind = itlrr.Cube if data.ndim == 3 else itlrr.ClassMap
    lookup = np.indices(TRUTH.shape).transpose(1, 2, 0)[::-1]
    return kind(data[::-1], crs=CRS, transform=GRID, lookup=lookup)


def flight_line(data):
    return placed(data[:, 20:], left=20)


@pytest.mark.parametrize("second", [placed, flight_line, finer, turned, in_the_next_zone, swath])
def test_a_label_on_two_images_is_one_polygon_and_never_on_both_sides_of_a_split(second):
    names = np.arange(LABELS.size).reshape(LABELS.shape) + 1
    cubes, labels, grounds = ([placed(data), second(data)] for data in (CUBE, LABELS, names))
    valid = [np.ones(np.count_nonzero(one.data), bool) for one in labels]
    with pytest.warns(itlrr.Notice, match="on more than one image"):
        training = choose_training([*map(Labelled.of, labels)], valid, Ground(cubes), 6000, 0)
    places = zip(training.images, training.pixels, strict=True)
    ground = np.array([grounds[image].data.flat[pixel] for image, pixel in places])
    assert len(set(training.groups)) == len({*zip(training.groups, ground, strict=True)})
    assert len(set(training.groups)) == np.count_nonzero(LABELS)
    folds = draw_folds(training, np.argwhere(TRUTH), TRUTH.ravel(), 0)
    left_out = leave_images_out(training, folds)
    assert len(left_out) == 2
    for train, test in folds.splits() + left_out:
        assert not set(ground[train]) & set(ground[test])


@pytest.mark.parametrize("wrap", [placed, np.array], ids=["located", "copies without a location"])
def test_the_same_image_twice_claims_no_more_than_once(wrap):
    once = itlrr.train(CUBE, LABELS, "raw", classifier="blend")
    twice = itlrr.train([wrap(CUBE)] * 2, [wrap(LABELS)] * 2, "raw", classifier="blend")
    assert twice.validation.polygons == POINTS
    assert twice.scores.oa.mean == pytest.approx(once.scores.oa.mean, abs=6)
    assert max(once.scores.oa.mean, *twice.left_out.values()) < 90


def test_a_polygon_across_the_seam_of_two_images_is_one():
    labels = np.zeros_like(TRUTH)
    labels[2:5, 27:33], labels[30:33, 2:5], labels[30:33, 50:53] = 1, 2, 2
    parts = [[placed(data[:, k : k + 30], k) for k in (0, 30)] for data in (CUBE, labels)]
    assert itlrr.train(*parts).validation.polygons == {1: 1, 2: 2}


@pytest.mark.parametrize(
    "place",
    [
        {"crs": CRS, "transform": (30, 0, GRID[2] + 9000, 0, -30, GRID[5])},
        {"crs": "EPSG:32634", "transform": GRID},
        {"crs": "+proj=eqc +R=3396190", "transform": GRID},
        {"transform": GRID},
        {},
    ],
)
def test_images_of_other_ground_stay_apart(place):
    # Without a location, the middle row alone must not make it a copy.
    other = itlrr.Cube(CUBE + 0.01 * (np.arange(40) != 20)[:, None, None], **place)
    first = placed(CUBE) if place else CUBE
    model = itlrr.train([first, other], [LABELS, LABELS], "raw")
    assert model.validation.polygons == {label: 2 * count for label, count in POINTS.items()}


def test_one_file_of_points_on_two_flight_lines():
    import geopandas

    labels = few_labels(TRUTH, 0.03)
    row, column = np.nonzero(labels)
    points = geopandas.points_from_xy(GRID[2] + 30 * column + 15, GRID[5] - 30 * row - 15)
    frame = geopandas.GeoDataFrame({"class": labels[row, column]}, geometry=points, crs=CRS)
    lines = itlrr.train([placed(CUBE[:, :40]), flight_line(CUBE)], frame)
    assert lines.validation.polygons == itlrr.train(placed(CUBE), frame).validation.polygons


def test_a_copy_that_nothing_places_does_not_validate_its_original():
    with notices() as said:
        model = itlrr.train([placed(CUBE), CUBE], [LABELS, LABELS])
    assert any("copies" in note for note in said)
    assert model.validation.polygons == POINTS
    assert model.predict(CUBE).novel_share < 25
