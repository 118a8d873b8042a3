"""A session gives what the functions give, and computes only what is new."""

import gc
import tempfile
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import rasterio
from helpers import CRS, GRID, few_labels, make_scene
from hypothesis import given
from hypothesis import strategies as st
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info

import itlrr
from itlrr.methods.multiscale import Multiscale
from itlrr.tiles.cache import TileCache
from itlrr.tiles.selection import Selection

CUBE, TRUTH = make_scene(60, 70, 12, noise=1200)
FIRST, SECOND = few_labels(TRUTH), few_labels(TRUTH, seed=1)


@pytest.fixture
def solved(monkeypatch):
    """The number of each tile whose features are computed, as that happens."""
    numbers, transform = [], Multiscale.transform

    def counting(self, tile, *arguments):
        numbers.append(tile.bounds.number)
        return transform(self, tile, *arguments)

    monkeypatch.setattr(Multiscale, "transform", counting)
    return numbers


def stages(call, *arguments, **options):
    seen = set()
    call(*arguments, **options, progress=lambda stage, *_: seen.add(stage.removesuffix(" (tiles)")))
    return seen


def assert_same(found, wanted):
    assert np.array_equal(found.map.data, wanted.map.data)
    assert np.array_equal(found.confidence, wanted.confidence, equal_nan=True)
    assert found.scores.to_dict() == wanted.scores.to_dict()
    assert (found.description, found.map.names) == (wanted.description, wanted.map.names)


@pytest.mark.parametrize("tile", [None, 24])
@pytest.mark.slow
def test_every_call_gives_what_classify_gives_whatever_came_before(tile):
    session, corner = itlrr.Session(CUBE, tile=tile), FIRST * (np.arange(70) < 24)
    for labels, options in (
        (corner, {"method": "raw"}),
        (corner, {}),
        (FIRST, {}),
        (FIRST, {"seed": 1}),
        (itlrr.ClassMap(FIRST, {1: "renamed"}), {"seed": 1}),
        (SECOND, {"classifier": "forest"}),
        (SECOND, {"components": 5}),
        (SECOND, {"classifier": "svm"}),
        (SECOND, {"min_confidence": 0.8, "min_area": 4}),
        (SECOND, {}),
        (corner, {}),
    ):
        wanted = itlrr.classify(CUBE, labels, tile=tile, **options)
        assert_same(session.classify(labels, **options), wanted)


@pytest.mark.parametrize("tile", [None, 36])
def test_a_method_that_is_solved_whole_is_solved_once(tile):
    session = itlrr.Session(CUBE, "itlrr", segments=6, tile=tile)
    assert "Segmenting" in stages(session.classify, FIRST)
    assert "Segmenting" not in stages(session.classify, SECOND)
    wanted = itlrr.classify(CUBE, SECOND, "itlrr", segments=6, beta=0, tile=tile)
    assert_same(session.classify(SECOND, beta=0), wanted)


def test_what_the_caller_changes_in_place_is_seen():
    session, labels, near = itlrr.Session(CUBE), FIRST.copy(), KNeighborsClassifier(1)
    result = session.classify(labels)
    result.map.data[:], result.model.names[1] = 0, "changed"
    assert_same(session.classify(labels), itlrr.classify(CUBE, FIRST))
    session.classify(FIRST, classifier=make_pipeline(StandardScaler(copy=False), near))
    assert_same(session.classify(labels), itlrr.classify(CUBE, FIRST))
    labels[labels == 4] = 3
    assert session.classify(labels).map.data.max() == 3
    session.classify(FIRST, classifier=near)
    wanted = itlrr.classify(CUBE, FIRST, classifier=near.set_params(n_neighbors=9))
    assert_same(session.classify(FIRST, classifier=near), wanted)


def test_functions_of_one_name_are_not_confused():
    session = itlrr.Session(CUBE)
    for band in (0, 5):
        method = lambda cube, band=band: cube[:, :, band : band + 2]  # noqa: E731
        assert_same(session.classify(FIRST, method), itlrr.classify(CUBE, FIRST, method))


@pytest.mark.parametrize(("tile", "count"), [(None, 1), (24, 9)])
def test_features_are_computed_once_and_suggest_reuses_the_fit(solved, tile, count):
    session = itlrr.Session(CUBE, tile=tile)
    assert "Training" in stages(session.classify, FIRST)
    assert "Training" in stages(session.classify, SECOND)
    assert "Training" not in stages(session.suggest, SECOND, 8)
    assert "Training" in stages(session.suggest, FIRST, 8)
    assert "Training" not in stages(session.classify, FIRST, min_confidence=0.5)
    assert sorted(solved) == list(range(count))
    for labels in (FIRST, None):
        assert np.array_equal(session.suggest(labels, 8), itlrr.suggest(CUBE, labels, 8, tile=tile))


@pytest.mark.parametrize("tile", [None, 24])
def test_a_window_at_a_step_is_that_part_of_the_whole(tile):
    data = CUBE.copy()
    data[:22, :30] = np.nan
    session = itlrr.Session(data, tile=tile)
    whole = session.classify(FIRST, probabilities=True)
    for window, step in (
        (np.s_[10:45, 23:], 1),
        (np.s_[3:-2, -50:999], 7),
        (np.s_[59:, 69:], 3),
        (np.s_[:20, :20], 2),
        (None, 50),
    ):
        part = session.classify(FIRST, window=window, step=step, probabilities=True)

        def cut(image, window=window, step=step):
            return image[window or ...][::step, ::step]

        assert np.array_equal(part.map.data, cut(whole.map.data))
        assert np.allclose(part.confidence, cut(whole.confidence), atol=1e-4, equal_nan=True)
        wanted = cut(whole.probabilities.data)
        assert np.allclose(part.probabilities.data, wanted, atol=1e-4, equal_nan=True)


@given(*[st.integers(0, 12)] * 4, st.integers(1, 5))
def test_a_selection_places_each_tiles_pixels(start, length, edge, size, step):
    image, core = np.arange(900).reshape(30, 30), np.s_[edge : edge + size, 5:20]
    window = np.s_[start : start + length + 1, 2:]
    selection, selected = Selection.of(image.shape, window, step), image[window][::step, ::step]
    own = image[core][selection.within(core)]
    assert np.array_equal(own.ravel(), np.intersect1d(selected, image[core]))
    assert np.array_equal(own, selected[selection.part(core)])


def test_a_window_is_written_where_it_lies(tmp_path):
    grid = rasterio.Affine(24, 18, 366000, 18, -24, 5809000)
    session = itlrr.Session(itlrr.Cube(CUBE, crs=CRS, transform=grid))
    files = {"output": tmp_path / "map.tif", "confidence": tmp_path / "sure.tif"}
    session.classify(FIRST, window=np.s_[10:40, 20:], step=4, **files)
    for path in files.values():
        with rasterio.open(path) as file:
            assert file.shape == (8, 13)
            assert file.xy(2, 3) == pytest.approx(rasterio.transform.xy(grid, 10 + 8, 20 + 12))


def test_a_window_or_a_new_label_solves_only_its_own_tiles(solved):
    cube, truth = make_scene(120, 120, 12)
    labels = np.zeros_like(truth)
    labels[40:50, 40:52], labels[110, 5] = 1, truth[110, 5]
    session = itlrr.Session(cube, tile=20)
    session.classify(labels, window=np.s_[40:50, 40:50])
    assert len(solved) <= 6 + 2, "those that stand for all, and those with labels"
    one, other = sorted(set(range(36)) - set(solved))[:2]
    del solved[:]
    row, column = (20 * k for k in divmod(one, 6))
    session.classify(labels, window=np.s_[row : row + 20, column : column + 20])
    assert solved == [one]
    labels[tuple(20 * k for k in divmod(other, 6))] = 1
    session.classify(labels, window=np.s_[40:50, 40:50])
    assert solved == [one, other]


@pytest.mark.slow
def test_tiles_are_kept_within_the_budget_and_the_map_is_the_same(monkeypatch, solved):
    monkeypatch.setattr("itlrr.tiles.budget.TILED_OVERHEAD", 0)
    monkeypatch.setattr("itlrr.model.features.MAX_STORED", 0)
    cube, truth = make_scene(200, 200, 12)
    labels = few_labels(truth, 0.002)
    wanted = itlrr.classify(cube, labels, tile=20, binning=1)
    tracemalloc.start()
    try:
        session = itlrr.Session(cube, tile=20, memory="10MB", binning=1)
        session.classify(labels)
        gc.collect()
        # Arrays only: Python's own table of names grows by megabytes at unforeseeable times.
        traces = tracemalloc.take_snapshot().traces
        held = sum(trace.size for trace in traces if trace.domain == np.lib.tracemalloc_domain)
    finally:
        tracemalloc.stop()
    assert 4e6 < held < 10e6 < truth.size * 4 * 64
    del solved[:]
    assert_same(session.classify(labels), wanted)
    assert 50 < len(solved) < 85, "the tiles that were kept should be used before they make room"


def test_the_cache_drops_what_has_gone_unused_longest():
    cache = TileCache(10)
    for number in (1, 2):
        cache.put(number, f"tile {number}", 4)
    assert cache.get(1) == "tile 1"
    cache.put(3, "tile 3", 4)
    cache.put(4, "too large", 11)
    assert [number in cache for number in (1, 2, 3, 4)] == [True, False, True, False]


def test_only_a_few_methods_are_kept(solved):
    session = itlrr.Session(CUBE)
    for components in (1, 2, 3, 4, 1, 5, 1, 2):
        session.classify(FIRST, components=components)
    assert len(solved) == 6


@pytest.mark.parametrize("end", ["close", "with", "del"])
def test_a_session_leaves_nothing_behind(tmp_path, monkeypatch, end):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    limits, threads = threadpool_info(), set(threading.enumerate())
    session = itlrr.Session(CUBE, tile=24, work=tmp_path / "work" if end == "close" else None)
    session.classify(FIRST, probabilities=True)
    session.classify(FIRST, "raw")
    assert all(library in threadpool_info() for library in limits)
    assert list(tmp_path.rglob("stage-features*"))
    assert not list(tmp_path.rglob("stage-map*"))
    if end == "close":
        session.close()
    elif end == "with":
        with session:
            pass
    else:
        del session
    assert not list(tmp_path.iterdir())
    for thread in set(threading.enumerate()) - threads:
        thread.join(30)
        assert not thread.is_alive()


@pytest.mark.parametrize("tile", [None, 24])
@pytest.mark.parametrize("stage", ["Fitting", "Cross-validating", "Classifying"])
def test_a_call_that_is_stopped_leaves_the_session_sound(tile, stage):
    def stop(title, done, _):
        if title.startswith(stage) and done:
            raise KeyboardInterrupt

    session = itlrr.Session(CUBE, tile=tile)
    with pytest.raises(KeyboardInterrupt):
        session.classify(FIRST, progress=stop)
    assert_same(session.classify(FIRST), itlrr.classify(CUBE, FIRST, tile=tile))


def test_threads_take_turns():
    session = itlrr.Session(CUBE, tile=36)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(session.classify, [FIRST, SECOND] * 2))
    for result, labels in zip(results, [FIRST, SECOND] * 2, strict=True):
        assert_same(result, itlrr.classify(CUBE, labels, tile=36))


def test_a_later_report_has_the_notes_on_the_cube_and_its_file_is_safe(tmp_path):
    data = CUBE.copy()
    data[0] = 0
    itlrr.write(path := tmp_path / "scene.tif", itlrr.Cube(data, crs=CRS, transform=GRID))
    session = itlrr.Session(path, bands="2-12")
    session.classify(FIRST)
    session.classify(SECOND, report=tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "taken for no data" in page
    assert "Left out 1 of 12 bands" in page
    with pytest.raises(itlrr.InputError, match="an input"):
        session.classify(SECOND, output=path, overwrite=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": np.s_[:5]}, "a slice of rows and one of columns"),
        ({"window": (0, 0, 5, 5)}, "a slice of rows and one of columns"),
        ({"window": np.s_[::2, :]}, "give step"),
        ({"window": np.s_[:1.5, :]}, "a slice of rows"),
        ({"window": np.s_[60:, :]}, "holds no pixel"),
        ({"step": 0}, "step must be"),
        ({"step": 2, "min_area": 5}, "min_area needs the map of the whole image"),
        ({"tile": 24}, "Give it to Session"),
        ({"mask": TRUTH}, "Give it to Session"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.Session(CUBE).classify(FIRST, **options)


@pytest.mark.parametrize("tile", [None, 96])
@pytest.mark.slow
def test_the_landsat_sample(shared, cli, tile):
    folder = shared / "samples/landsat_polygons"
    cube, labels = next(folder.glob("*.gtif")), folder / "training_data.shp"
    tiling = ("--tile", str(tile)) if tile else ()
    assert cli("classify", cube, "--labels", labels, "-o", "map.tif", *tiling)[0] == 0
    assert itlrr.assess("map.tif", labels).oa > 99
    result = itlrr.Session(cube, tile=tile).classify(labels)
    assert np.array_equal(result.map.data, itlrr.read_labels("map.tif").data)
