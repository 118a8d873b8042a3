"""Areas on any globe, and the least area of a patch."""

import numpy as np
import pyproj
import pytest
from helpers import patchwork
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage

import itlrr
from itlrr.maps.sieve import merge_small_patches

MARS = "+a=3396190 +b=3376200"


@pytest.mark.parametrize(
    ("crs", "size", "left", "top"),
    [
        (f"+proj=eqc {MARS}", 18, 4.5e6, 1.1e6),
        (f"+proj=longlat {MARS}", 0.01, 77, 19),
        ("+proj=stere +lat_0=-90 +R=1737400", 100, -1000, 1000),
        ("EPSG:3413", 30, -300, 300),
        ("EPSG:3031", 125e3, -1e6, 2e6),
        ("EPSG:4326", 0.25, 177, 90),
    ],
    ids=["Mars", "Mars in degrees", "the Moon's pole", "north pole", "Antarctica", "degrees"],
)
def test_hectares_are_those_within_the_geodesic_outline(crs, size, left, top):
    system, edge = pyproj.CRS(crs), np.linspace(0, 20 * size, 400)
    x = left + np.concatenate([edge, 0 * edge + edge[-1], edge[::-1], 0 * edge]) / 2
    y = top - np.concatenate([0 * edge, edge, 0 * edge + edge[-1], edge[::-1]])
    outline = pyproj.Transformer.from_crs(system, system.geodetic_crs, always_xy=True).transform(
        x, y
    )
    wanted = abs(system.get_geod().polygon_area_perimeter(*outline)[0]) / 1e4
    halves = np.ones((20, 1), int) * np.repeat([1, 2], 10)
    place = {
        "crs": crs if "EPSG" in crs else system.to_wkt(),
        "transform": (size, 0, left, 0, -size, top),
    }
    found = itlrr.assess(itlrr.ClassMap(halves, **place), halves).hectares
    assert found[1] == pytest.approx(wanted, rel=0.002)


def sizes(classes):
    """Of each pixel's patch."""
    found = np.zeros(classes.shape, int)
    for label in np.unique(classes[classes > 0]):
        patches = ndimage.label(classes == label, np.ones((3, 3)))[0]
        found += np.bincount(patches.ravel())[patches] * (patches > 0)
    return found


@given(
    arrays(np.uint8, (12, 14), elements=st.integers(0, 4), fill=st.nothing()), st.integers(2, 60)
)
def test_no_smaller_patch_is_left_and_no_larger_one_changes(classes, least):
    merged = merge_small_patches(classes, least)
    assert (sizes(merged)[merged > 0] >= least).all()
    assert (merged == classes)[sizes(classes) >= least].all()
    assert np.array_equal(merged > 0, sizes(np.sign(classes)) >= least)


def test_a_diagonal_line_is_one_patch():
    classes = 1 + np.eye(20, dtype=np.uint8)
    assert np.array_equal(merge_small_patches(classes, 20), classes)
    assert (merge_small_patches(classes, 21) == 1).all()


def test_an_island_under_the_least_area_is_left_unclassified():
    data, truth, labels = patchwork(5)
    mask = np.ones(truth.shape, bool)
    mask[:2, :2], mask[0, 0] = False, True
    with pytest.warns(itlrr.Notice, match="Left 1 pixels unclassified"):
        result = itlrr.classify(data, labels, "raw", mask=mask, min_area=2)
    assert result.unclassified == {"unknown": 0, "doubtful": 1, "no_data": 3}
