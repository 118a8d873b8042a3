import errno
import gc
import json
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask.array as da
import numpy as np
import psutil
import pytest
from distributed import LocalCluster
from helpers import CRS, GRID, error, few_labels, make_scene, needs_cluster, python, running
from sklearn.dummy import DummyClassifier
from sklearn.neighbors import KNeighborsClassifier

import itlrr
from itlrr.core.data import indian_pines
from itlrr.core.runtime.memory import parse_memory
from itlrr.methods.recipe import make_recipe
from itlrr.solver import single_step
from itlrr.tiles.budget import Resources
from itlrr.tiles.grid import make_tiles, representatives
from itlrr.tiles.store import Folder

CUBE, TRUTH = make_scene(60, 70, 12)


@pytest.fixture(scope="module")
def tiled():
    return itlrr.represent(CUBE, tile=24)


@pytest.fixture
def path(tmp_path):
    itlrr.write(tmp_path / "cube.img", itlrr.Cube(CUBE, crs=CRS, transform=GRID))
    return tmp_path / "cube.img"


class Stop(Exception):
    pass


def stop_at(title):
    def progress(stage, done, total):
        if stage.startswith(title) and done == 3:
            raise Stop

    return progress


def test_cores_cover_the_image_once_and_weights_sum_to_one():
    cores, weights = np.zeros((2, 61, 100))
    for tile in make_tiles(cores.shape, 24, 8):
        cores[tile.core] += 1
        weights[tile.window] += tile.weights()
    assert (cores == 1).all()
    assert np.allclose(weights, 1)


def test_one_tile_is_the_whole_image():
    assert error(itlrr.represent(CUBE, tile=99)[:, :, :20], itlrr.represent(CUBE)[:, :, :20]) < 1e-3
    assert error(itlrr.represent(CUBE, "itlrr", tile=99), itlrr.represent(CUBE, "itlrr")) < 5e-3


def test_the_global_term_is_global():
    """With regions that no tile cuts, only the Gram matrix joins the tiles."""
    row, column = np.indices(TRUTH.shape)
    options = {"method": "itlrr", "segments": row // 10 * 100 + column // 5}
    cube, options["segments"] = CUBE[:, :60], options["segments"][:, :60]
    assert error(itlrr.represent(cube, tile=30, **options), itlrr.represent(cube, **options)) < 0.02


@pytest.mark.slow
def test_the_global_term_stays_bounded_in_the_overlaps():
    cube = indian_pines.load()[0]
    whole, tiled = (
        np.linalg.svdvals(itlrr.represent(cube, "itlrr", tile=tile).reshape(145**2, -1))[:10]
        for tile in (None, 80)
    )
    assert tiled == pytest.approx(whole, rel=0.1)


def test_features_mean_the_same_everywhere_and_show_no_seam(tiled):
    assert itlrr.evaluate(tiled, TRUTH, split="disjoint", repeats=2).oa.mean > 97
    ours, whole = (
        np.linalg.norm(np.diff(f, axis=0), axis=2) for f in (tiled, itlrr.represent(CUBE))
    )
    assert (ours.mean(axis=1) < 1.15 * whole.mean(axis=1)).all()


def test_dask_arrays_in_and_zarr_out(tiled, tmp_path):
    lazy = itlrr.represent(da.from_array(CUBE, 25), tile=24, output=tmp_path / "f.zarr")
    assert np.allclose(lazy[:], tiled, atol=1e-5)
    assert [file.name for file in tmp_path.iterdir()] == ["f.zarr"]


def test_empty_tiles_are_skipped_and_the_map_is_right():
    cube, totals = CUBE.copy(), {}
    cube[:20] = np.nan
    watch = lambda stage, done, total: totals.update({stage: total})  # noqa: E731
    result = itlrr.classify(cube, few_labels(TRUTH), tile=24, progress=watch)
    assert (totals["Reading (tiles)"], totals["Classifying (tiles)"]) == (9, 6)
    assert not result.map.data[:20].any()
    assert np.mean(result.map.data[20:] == TRUTH[20:]) > 0.98


def test_a_resumed_map_is_the_very_same(tmp_path):
    cube, truth = make_scene(60, 70, 12, noise=1200)
    options = {"labels": few_labels(truth), "tile": 24, "work": tmp_path, "probabilities": True}
    with pytest.raises(Stop):
        itlrr.classify(cube, **options, progress=stop_at("Classifying"))
    first = {}
    resumed = itlrr.classify(cube, **options, progress=lambda s, done, _: first.setdefault(s, done))
    fresh = itlrr.classify(cube, **options, n_jobs=1)
    assert first["Classifying (tiles)"] >= 3
    assert np.array_equal(resumed.probabilities, fresh.probabilities)
    assert np.array_equal(resumed.map, fresh.map)


def test_tiles_train_on_the_same_pixels():
    """The forest sees only spectra, so tiles may change nothing but rounding."""
    cube, truth = make_scene(60, 70, 12, noise=900)
    mask = np.indices(truth.shape).sum(axis=0) > 45
    whole, parts = (
        itlrr.classify(cube, few_labels(truth), classifier="forest", mask=mask, tile=tile)
        for tile in (None, 24)
    )
    assert np.mean(whole.map.data == parts.map.data) > 0.999
    assert parts.scores.oa.mean == pytest.approx(whole.scores.oa.mean, abs=0.1)


def test_a_method_without_a_plan_classifies_in_tiles():
    result = itlrr.classify(CUBE, few_labels(TRUTH), "itlrr", classifier="blend", tile=36)
    assert np.mean(result.map.data == TRUTH) > 0.98


def test_restore_in_tiles():
    clean = make_scene(60, 70, 12, noise=0)[0]
    whole, parts = (error(itlrr.restore(CUBE, tile=tile).cube.data, clean) for tile in (None, 36))
    assert parts < 1.1 * whole < error(CUBE, clean) / 2


def test_tiles_need_no_extra_and_open_no_port():
    code = """
import sys
sys.modules.update(dask=None, distributed=None, zarr=None)
import itlrr, psutil
from sklearn.dummy import DummyClassifier
from sklearn.neighbors import KNeighborsClassifier
from helpers import few_labels, make_scene
cube, truth = make_scene()
ports = []
watch = lambda *_: ports.extend(psutil.Process().net_connections())
result = itlrr.classify(cube, few_labels(truth), tile=24, progress=watch)
print((result.map.data == truth).mean() > 0.98, ports)
"""
    assert python("-c", code, cwd=Path(__file__).parent).stdout.strip() == "True []"


@pytest.mark.parametrize(("room", "stored"), [(2**32, 7), (3 * (64 + 4) * 20**2, 3)])
def test_classify_keeps_the_map_and_only_some_features(tmp_path, monkeypatch, room, stored):
    """Of 36 tiles, six stand for all, and one more holds labels. Four pixels share 64 features."""
    monkeypatch.setattr("itlrr.model.features.MAX_STORED", room)
    cube, truth = make_scene(120, 120, 12)
    labels, totals, sizes = np.zeros_like(truth), {}, {}
    labels[40:50, 40:52] = few_labels(truth, 0.3)[40:50, 40:52]
    labels[110, 5] = truth[110, 5]

    def watch(stage, done, total):
        totals[stage] = total
        if stage.startswith("Classifying") and done == total:
            for name in ("map", "features"):
                sizes[name] = [f.stat().st_size for f in tmp_path.glob(f"stage-{name}-*/*/*")]

    itlrr.classify(cube, labels, tile=20, work=tmp_path, progress=watch)
    assert totals["Solving at the labels (tiles)"] == 7
    assert totals["Classifying (tiles)"] == 36
    assert 0 < sum(sizes["map"]) < 16 * truth.size
    assert len(sizes["features"]) == 2 * stored, "the features, and each pixel's bin"


def test_features_do_not_depend_on_where_the_labels_lie():
    """The classifier is handed the features of the labels, and then of all pixels."""
    cube, truth = make_scene(120, 120, 12)
    seen = []

    class Spy(DummyClassifier):
        def predict(self, x):
            seen[-1].update(map(bytes, x))
            return super().predict(x)

    for corner in (np.s_[:60, 30:60], np.s_[80:, 50:]):
        labels = np.zeros_like(truth)
        labels[corner] = few_labels(truth)[corner]
        seen.append(set())
        itlrr.classify(cube, labels, classifier=Spy(), tile=20)
    assert len(seen[0]) == truth.size
    assert seen[0] == seen[1]


@pytest.mark.parametrize("full", range(0, 36, 5))
def test_specks_do_not_stand_for_the_image(full):
    valid, tiles = np.zeros((120, 120), bool), make_tiles((120, 120), 20, 6)
    valid[::20, ::20] = valid[tiles[full].core] = True
    chosen = representatives(tiles, valid)
    assert tiles[full] in [tile for tile, _ in chosen]
    assert [tile for _, stretch in chosen for tile in stretch] == tiles


def test_one_run_gives_each_method_its_own_features():
    with make_recipe().open(itlrr.Cube(CUBE), Resources(tile=36)) as run:
        raw, multiscale, fewer = (
            np.asarray(recipe.represent(run).features.data)
            for recipe in (
                make_recipe("raw"),
                make_recipe(),
                make_recipe(options={"components": 5}),
            )
        )
    assert np.allclose(raw, CUBE)
    assert np.array_equal(multiscale, itlrr.represent(CUBE, tile=36))
    assert fewer.shape[2] == 5


@pytest.mark.parametrize("late", [False, True])
def test_a_failed_run_makes_way_for_its_correction(tmp_path, late):
    """The mask hides all labels, or leaves too few for the classifier, which fails much later."""
    labels, bad = few_labels(TRUTH), np.ones(TRUTH.shape, bool)
    bad.flat[np.flatnonzero(labels)[:: 2 if late else 1]] = False
    options = {"classifier": KNeighborsClassifier(100), "tile": 24, "output": tmp_path / "map.tif"}
    with pytest.raises(itlrr.InputError, match="cannot work" if late else "no class"):
        itlrr.classify(CUBE, labels, mask=bad, **options)
    assert (tmp_path / "map.tif.work").exists() == late
    assert itlrr.classify(CUBE, labels, mask=TRUTH > 0, **options).map.data.all()
    assert not (tmp_path / "map.tif.work").exists()


@pytest.mark.parametrize("title", ["Reading", "Measuring", "Training", "Classifying", "Writing"])
def test_an_error_of_the_progress_callback_is_the_callers_own(tmp_path, monkeypatch, title):
    monkeypatch.setattr("itlrr.io.common.streaming.STRIP_VALUES", 1000)
    failure = OSError("the log is gone")

    def progress(stage, *_):
        if stage.startswith(title):
            raise failure

    with pytest.raises(OSError, match="the log is gone") as caught:
        itlrr.classify(
            CUBE, few_labels(TRUTH), tile=36, output=tmp_path / "m.tif", progress=progress
        )
    assert caught.value is failure
    assert not (tmp_path / "m.tif").exists()


def test_a_full_work_folder_is_named(tmp_path, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "save", full)
    with pytest.raises(itlrr.InputError, match=r"Cannot work in .*No space left"):
        itlrr.represent(CUBE, tile=36, work=tmp_path)


@pytest.mark.parametrize(("method", "stage"), [("multiscale", "Solving"), ("itlrr", "Step 3")])
def test_an_interrupted_run_resumes_and_refuses_to_mix(tmp_path, method, stage):
    options = {"method": method, "tile": 36, "work": tmp_path / "work"}
    with pytest.raises(Stop):
        itlrr.represent(CUBE, **options, progress=stop_at(stage))
    with pytest.raises(itlrr.InputError, match="differs in its input"):
        itlrr.represent(CUBE + 1, **options)
    with pytest.raises(itlrr.InputError, match="differs in its parameters"):
        itlrr.represent(CUBE, **options | {"method": "raw"})
    first = {}
    resumed = itlrr.represent(
        CUBE, **options, progress=lambda s, done, _: first.setdefault(s, done)
    )
    assert first[f"{stage} (tiles)"] >= 3
    assert np.array_equal(resumed, itlrr.represent(CUBE, **options))
    assert not options["work"].exists()


def test_a_work_folder_must_be_ours(tmp_path):
    (tmp_path / "thesis.tex").write_text("keep me")
    with pytest.raises(itlrr.InputError, match="not empty"):
        itlrr.represent(CUBE, tile=24, work=tmp_path)
    (tmp_path / "itlrr-work.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(itlrr.InputError, match="format version 99"):
        itlrr.represent(CUBE, tile=24, work=tmp_path)
    assert (tmp_path / "thesis.tex").exists()


def test_an_output_inside_the_work_folder_survives(tmp_path):
    itlrr.represent(CUBE, "raw", tile=99, work=tmp_path, output=tmp_path / "f.tif")
    assert [file.name for file in tmp_path.iterdir()] == ["f.tif"]


@needs_cluster
@pytest.mark.slow
def test_two_worker_processes_survive_a_killed_worker_and_a_killed_run(tiled, path, tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, local_directory=tmp_path / "dask", **options) as cluster:
        cube, address = itlrr.read(path, lazy=True), cluster.scheduler_address
        assert np.array_equal(itlrr.represent(cube, tile=24, scheduler=address), tiled)

        model = itlrr.train(cube, few_labels(TRUTH), tile=24, scheduler=address)
        here = itlrr.classify(CUBE, few_labels(TRUTH), tile=24)
        there = model.predict(cube, tile=24, scheduler=address)
        assert np.array_equal(there.confidence, here.confidence)

        for job, layer in ((itlrr.cluster, "map"), (itlrr.detect, "scores")):
            both = (job(cube, tile=24, scheduler=where) for where in (None, address))
            assert np.array_equal(*(getattr(result, layer) for result in both))

        known = np.where(few_labels(TRUTH), CUBE[:, :, 3], np.nan)
        both = (itlrr.regress(cube, known, tile=24, scheduler=where) for where in (None, address))
        assert np.array_equal(*(result.high for result in both))

        both = (itlrr.unmix(cube, few_labels(TRUTH), tile=24, scheduler=k) for k in (None, address))
        assert np.array_equal(*(result.map for result in both))

        victims = [cluster.workers[0].pid]

        def kill(stage, done, total):
            if stage.startswith("Solving") and done == 2:
                psutil.Process(victims.pop()).kill()

        assert np.array_equal(
            itlrr.represent(cube, tile=24, scheduler=address, progress=kill), tiled
        )
        assert not victims

        output = tmp_path / "f.npy"
        command = [sys.executable, "-m", "itlrr", "represent", path, "-o", output, "--tile", "24"]
        command += ["--scheduler", address]
        with running(command, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None and not list(
                tmp_path.glob("f.npy.work/stage-features-*/*.tile")
            ):
                time.sleep(0.005)
            process.kill()
        assert not output.exists()
        assert "Resuming" in subprocess.run(command, capture_output=True, text=True).stderr
        assert np.array_equal(np.load(output), tiled)
        assert not (tmp_path / "f.npy.work").exists()


def test_the_budget_decides(monkeypatch):
    large = itlrr.Cube(da.zeros((1200, 1200, 200), dtype="f4"))
    assert parse_memory("1.5 GiB") == pytest.approx(1.5 * 2**30)
    demand = make_recipe().demand()
    assert Resources("40GB").layout(large, demand).tile is None
    with pytest.warns(itlrr.Notice, match="Working in tiles"):
        roomy, tight = (Resources(m, n_jobs=2).layout(large, demand) for m in ("4GB", "1.5GB"))
    assert roomy.tile > tight.tile
    for options, message in (
        ({"memory": "4GB", "method": "trpca"}, "cannot be used with the method trpca"),
        ({"tile": 80, "method": "itlrr", "exact": True}, "exact=True"),
        ({"memory": "500MB"}, "too small"),
        ({"memory": "4"}, "with a unit"),
    ):
        with pytest.raises(itlrr.InputError, match=message):
            itlrr.represent(large, **options)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(itlrr.InputError, match=r"A scheduler needs .* itlrr\[dask\]"):
        itlrr.represent(large, scheduler="tcp://127.0.0.1:1")


def test_a_large_map_is_tiled_alike_on_any_machine():
    demand = make_recipe().demand()._replace(streamed=True)
    large, small = (itlrr.Cube(da.zeros((side, side, 200), dtype="f4")) for side in (1000, 500))
    layouts = [
        Resources(m, n_jobs=n).layout(large, demand) for m in ("4GB", "1TB") for n in (1, 16)
    ]
    assert {layout.tile for layout in layouts} == {384}
    assert Resources("1TB").layout(small, demand).tile is None


@pytest.mark.parametrize("side", [60, 530])
@pytest.mark.slow
def test_the_map_does_not_depend_on_the_free_memory(side, monkeypatch):
    cube, truth = make_scene(side, side, 4, noise=600)
    labels = few_labels(truth, 60 / side**2)
    roomy = itlrr.classify(cube, labels)
    monkeypatch.setattr("itlrr.core.runtime.memory.available_memory", lambda: 3e8)
    with pytest.warns(itlrr.Notice, match="only 240 MB are spare"):
        tight, carried = itlrr.classify(cube, labels), roomy.model.predict(cube)
    assert np.array_equal(tight.confidence, roomy.confidence)
    assert np.array_equal(carried.confidence, roomy.confidence)


@pytest.mark.parametrize("side", [60, 145, 500, 3000])
@pytest.mark.parametrize("tile", [None, 200])
def test_a_budget_that_is_too_small_names_the_least_that_works(side, tile):
    cube = itlrr.Cube(da.zeros((side, side, 200), dtype="u2"))
    demand = make_recipe().demand(mapping=True)
    with pytest.raises(itlrr.InputError, match="budget of 400 MB is too small") as refusal:
        Resources("400MB", tile).layout(cube, demand)
    enough = parse_memory(re.search(r"needs about (.*?B)", str(refusal.value))[1])
    assert Resources(enough, tile).layout(cube, demand).threads
    with pytest.raises(itlrr.InputError, match="too small"):
        Resources(0.9 * enough, tile).layout(cube, demand)


def test_small_tiles_draw_a_warning_only_where_they_cut_regions(cli, tmp_path):
    np.save(tmp_path / "cube.npy", CUBE)
    np.save(tmp_path / "few.npy", few_labels(TRUTH))
    line = ["classify", tmp_path / "cube.npy", "--labels", tmp_path / "few.npy"]
    line += ["-o", tmp_path / "map.npy", "--overwrite", "--tile"]
    assert "Warning: Tiles of 40 pixels" in cli(*line, "40")[2]
    assert cli(*line, "70")[2] == cli(*line, "40", "--method", "raw")[2] == ""


@pytest.mark.parametrize(("side", "tile", "most"), [(60, None, 1), (800, 200, 1.8)])
def test_no_tile_is_solved_twice(side, tile, most, monkeypatch):
    """At 800 pixels the halos add 54%, and the windows of the fit a fifth."""
    solved, shrink = [], single_step.shrink_regions

    def count(spectrum, segments, *arguments, **options):
        solved.append(np.multiply(segments.shape, 2))  # in pixels, from bins
        return shrink(spectrum, segments, *arguments, **options)

    monkeypatch.setattr(single_step, "shrink_regions", count)
    cube, truth = make_scene(side, side, 4)
    result = itlrr.classify(cube, few_labels(truth, 200 / side**2), tile=tile)
    assert np.mean(result.map.data == truth) > 0.97
    tiles = [shape for shape in solved if min(shape) >= (tile or side)]
    assert len(tiles) == 8 * (side // (tile or side)) ** 2, "four sizes of two images each"
    assert np.prod(solved, axis=1).sum() <= 8 * most * side**2


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4", "f4", "f8"])
@pytest.mark.parametrize("tile", [None, 40])
def test_the_type_that_a_cube_is_stored_in_changes_nothing(dtype, tile):
    counts, labels = np.round(CUBE / 25).clip(0, 255), few_labels(TRUTH)
    wanted = itlrr.classify(np.asfortranarray(counts), labels, tile=tile).confidence
    assert np.array_equal(
        itlrr.classify(counts.astype(dtype), labels, tile=tile).confidence, wanted
    )


def test_threads_change_nothing_in_tiles():
    one, three = (itlrr.classify(CUBE, few_labels(TRUTH), tile=24, n_jobs=n) for n in (1, 3))
    assert np.array_equal(one.confidence, three.confidence)


def test_statistics_from_a_sample_give_the_same_map(monkeypatch):
    whole = itlrr.classify(CUBE, few_labels(TRUTH)).map.data
    monkeypatch.setattr("itlrr.methods.statistics.SAMPLE", 1500)
    for tile in (None, 40):
        assert np.mean(itlrr.classify(CUBE, few_labels(TRUTH), tile=tile).map.data == whole) > 0.98


def test_a_format_without_windows_says_so(tmp_path):
    np.savez(tmp_path / "a.npz", CUBE)
    with pytest.warns(itlrr.Notice, match="cannot be read in windows"):
        features = itlrr.represent(itlrr.read(tmp_path / "a.npz", lazy=True), "raw", tile=36)
    assert np.allclose(features, CUBE)


@pytest.mark.parametrize("mode", ["r", None])
def test_threads_read_tiles_while_garbage_is_collected(tmp_path, mode):
    """Python 3.11.7 fails if a collection lets a second thread in, amid parsing a file's header."""
    folder, values = Folder(tmp_path), np.arange(6).reshape(2, 3)
    folder._path("stage", 0).mkdir(parents=True)
    np.save(folder._path("stage", 0) / "values.npy", values.T)

    def read(depth):
        return read(depth - 1) if depth else folder.array("stage", 0, "values", mode)

    thresholds = gc.get_threshold()
    gc.callbacks.append(lambda *_: time.sleep(0))
    gc.set_threshold(5)
    try:
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(read, [0, 3, 6, 9] * 25))
    finally:
        gc.set_threshold(*thresholds)
        gc.callbacks.pop()
    assert all(np.array_equal(one, values.T) for one in found)
