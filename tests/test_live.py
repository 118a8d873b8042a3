"""What the page shows, without a page: the live map, pictures, and the command."""

import os
import shlex
from contextlib import contextmanager

import numpy as np
import pytest
import rasterio
from helpers import few_labels, make_scene

import itlrr
from itlrr.core.data.painting import Marks
from itlrr.core.runtime.threads import silent
from itlrr.inputs import Reading
from itlrr.labelling import cells, one_image, sessions, viewer
from itlrr.labelling.activity import Activity
from itlrr.labelling.command import Input, command_line, join_for_windows
from itlrr.labelling.live import LiveMap
from itlrr.labelling.preview import Preview
from itlrr.labelling.spectra import Spectra
from itlrr.methods.multiscale import Multiscale

CUBE, TRUTH = make_scene(70, 90, noise=600)
LABELS = few_labels(TRUTH, 0.01) * 3
MASK = np.add(*np.indices(TRUTH.shape)) > 40


def marks_of(labels):
    pixels = np.flatnonzero(labels)
    return {0: Marks(pixels, labels.flat[pixels], np.zeros(len(pixels), np.int8))}


@contextmanager
def live_session(cube, method, options):
    opened = Reading(mask=options.get("mask")).open(cube)
    with one_image.OneImage(*opened, method, options) as session:
        yield LiveMap(session, Activity(silent))


def live_map(session, marks, step, unknown=False):
    """Cell by cell, as the page asks for it."""
    classes, confidence = np.zeros((2, *TRUTH[::step, ::step].shape))
    counts = [-(-side // cells.SIDE) for side in classes.shape]
    wanted = [cells.Cell(step, *at) for at in np.ndindex(*counts)]
    for _ in range(200):
        mapped = session.map_cells(marks, 0, wanted, unknown)
        for cell, (codes, sure, novel) in mapped.cells.items():
            place = tuple(slice(k * cells.SIDE, (k + 1) * cells.SIDE) for k in cell[1:])
            classes[place], confidence[place] = np.array([0, *mapped.fit.model.names])[codes], sure
            classes[place][novel] = 0
            wanted.remove(cell)
        if not wanted:
            return classes, confidence
    pytest.fail("The map was never finished.")


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({}, 1e8),
        ({"tile": 32}, 1e8),
        ({"tile": 32}, 2e5),
        ({"method": "itlrr"}, 1e8),
        ({"classifier": "forest"}, 1e8),
    ],
)
def test_the_live_map_is_that_of_classify(monkeypatch, options, kept):
    monkeypatch.setattr(cells, "SIDE", 16)
    monkeypatch.setattr(sessions, "ON_SCREEN", 0)
    monkeypatch.setattr(one_image, "MIN_KEPT", kept)
    wanted, marks = itlrr.classify(CUBE, LABELS, mask=MASK, **options), marks_of(LABELS)
    own = {"_method_options": {k: options[k] for k in options if k in ("segments", "components")}}
    with live_session(CUBE, options.get("method"), options | own | {"mask": MASK}) as session:
        session.prepare()
        for step in (4, 1):
            classes, confidence = live_map(session, marks, step)
            assert np.array_equal(classes, wanted.map.data[::step, ::step])
            assert np.allclose(
                confidence, np.nan_to_num(wanted.confidence[::step, ::step]), atol=1e-4
            )
        assert session.fit(marks).model.validation.interval == wanted.validation.interval
        blanked = itlrr.classify(CUBE, LABELS * (LABELS < 12), mask=MASK, unknown=True, **options)
        classes = live_map(session, marks_of(LABELS * (LABELS < 12)), 1, unknown=True)[0]
        assert blanked.unknown.any()
        assert np.array_equal(classes, blanked.map.data)


def test_a_view_solves_only_its_tiles_a_few_at_a_time_and_once(monkeypatch):
    cube, truth = make_scene(200, 200, 6)
    solved, transform = [], Multiscale.transform

    def counting(self, tile, *more):
        solved.append(tile.bounds.number)
        return transform(self, tile, *more)

    monkeypatch.setattr(Multiscale, "transform", counting)
    labels = np.zeros_like(truth)
    labels[3, 3], labels[9, 9] = 1, 2
    with live_session(cube, None, {"tile": 20, "n_jobs": 2}) as session:
        session.fit(marks := marks_of(labels))
        before, view, calls = set(solved), [cells.Cell(1, 2, 2)], 1
        while not session.map_cells(marks, 0, view).cells:
            calls += 1
        assert (
            set(solved) - before
            == {10 * a + b for a in range(6, 10) for b in range(6, 10)} - before
        )
        assert calls == 8
        labels[5, 5], count = 1, len(solved)
        assert session.map_cells(marks_of(labels), 0, view).cells
        assert len(solved) == count


def test_a_preview_is_of_the_spectra_alone_and_leaves_out_what_holds_no_data():
    clean = make_scene(70, 90)[0].copy()
    clean[:, :, 6], clean[::5, ::3, 9] = 0, np.nan
    cube = itlrr.Cube(clean, bad_bands=np.arange(21) == 6, mask=MASK)
    spectra = Spectra(lambda _: cube, lambda _: None, 21)
    preview = Preview(lambda _: cube, spectra, lambda: clean[::9, 4], lambda: 0, 2)
    ids, maps = preview.map_cells(marks_of(LABELS), 0, [cell := cells.Cell(2, 0, 0)])
    assert np.array_equal(maps[cell] > 0, MASK[::2, ::2])
    assert np.mean(np.array([0, *ids])[maps[cell]] == (3 * TRUTH * MASK)[::2, ::2]) > 0.97
    for marks in ({}, marks_of(0 * LABELS), marks_of(LABELS * (LABELS == 12))):
        assert preview.map_cells(marks, 0, [cell]) == ([], {})


def test_next_is_what_suggest_gives_but_for_what_was_skipped():
    with live_session(CUBE, None, {}) as session:
        for labels, marks in ((None, {}), (LABELS, marks_of(LABELS))):
            found = session.next_pixels(marks, {0: 90}, {})[:, 1]
            assert np.array_equal(found, itlrr.suggest(CUBE, labels, 8) @ [90, 1])
        others = np.array(np.divmod(session.next_pixels(marks, {0: 90}, {0: found})[:, 1], 90))
        assert (
            np.abs(others[:, :, None] - np.array(np.divmod(found, 90))[:, None]).max(axis=0).min()
            > 3
        )
        wanted = itlrr.classify(CUBE, LABELS, probabilities=True).probabilities.data
        chances = session.chances(marks, 0, found[0])[0]
        assert list(chances) == [3, 6, 9, 12]
        assert np.allclose(list(chances.values()), wanted.reshape(-1, 4)[found[0]], atol=1e-4)


@pytest.mark.parametrize("name", ["c.npy", "c.bil", "c.bsq", "c.tif", "blocks.tif", "c.nc"])
def test_a_file_read_at_a_step(tmp_path, monkeypatch, name):
    monkeypatch.setattr("itlrr.io.common.source.MAX_MAPPED", 50_000)
    itlrr.write(path := tmp_path / name, CUBE)
    if name == "blocks.tif":
        layout = {"tiled": True, "blockxsize": 16, "blockysize": 32, "compress": "deflate"}
        with rasterio.open(path, "w", "GTiff", 90, 70, 21, dtype="float32", **layout) as file:
            file.write(CUBE.transpose(2, 0, 1))
            file.scales = [2] * 21
    data = itlrr.read(path, lazy=True).data
    for key in (
        np.s_[2:60, 5:9],
        np.s_[::3, ::3],
        np.s_[5::16, 7:80:9],
        np.s_[::-2, 4],
        np.s_[3, ::40],
        np.s_[9:9:2],
    ):
        assert np.array_equal(data[key], CUBE[key] * (1 + (name == "blocks.tif")))


def test_pictures_and_spectra_leave_out_what_holds_no_data():
    data = np.where(np.eye(70, 90, dtype=bool)[:, :, None], -1, CUBE)
    centres, bad = np.linspace(400, 900, 21), np.arange(21) == 6
    shown = viewer.Viewer(itlrr.Cube(data, centres, bad_bands=bad, nodata=-1, mask=MASK))
    valid = MASK & ~np.eye(70, 90, dtype=bool)
    assert shown.views == {
        "True colour": (10, 5, 3),
        "False colour": (18, 10, 5),
        "Principal components": (),
    }
    for channels in shown.views.values():
        levels = shown.picture(channels, np.s_[:, :])
        assert np.array_equal(levels.all(axis=2), valid)
        assert np.allclose(
            np.percentile(levels[valid], (2, 98), axis=0).T, [viewer.DARK, viewer.BRIGHT], atol=2
        )
    assert np.corrcoef(shown.picture((10, 5, 3), None)[valid, 2], CUBE[valid, 3])[0, 1] > 0.9999
    spread = Spectra(lambda _: shown.cube, lambda _: None, 21).of_classes(marks_of(LABELS))[12]
    own = CUBE[valid & (LABELS == 12)]
    assert np.allclose(
        [spread.mean[~bad], spread.deviation[~bad]], [own.mean(0)[~bad], own.std(0)[~bad]], 1e-4
    )
    assert np.isnan(spread.mean[6])
    assert "True colour" not in viewer.Viewer(itlrr.Cube(CUBE, centres + 500)).views


def test_a_slow_file_shows_from_the_rows_that_there_was_time_for(monkeypatch):
    monkeypatch.setattr(viewer, "PATIENCE", -1)
    data = np.where(np.arange(70)[:, None, None] < 60, CUBE, np.nan)
    shown = viewer.Viewer(itlrr.Cube(data))
    overview = shown.picture((0, 1, 2), None)
    assert np.array_equal(overview[24], shown.picture((0, 1, 2), np.s_[32:33, :])[0])
    assert np.flatnonzero(overview.any(axis=(1, 2))).tolist() == list(range(24, 41))


def test_the_command_keeps_names_as_text(tmp_path):
    cube, labels = tmp_path / "a b; $(x)'.tif", tmp_path / "l.gpkg"
    start = "classify", Input(cube), "--labels", labels, "-o", "m.tif"
    command = command_line(start, {"nodata": [-1, 0]}, {"log": False})
    if os.name != "nt":
        wanted = ["itlrr", "classify", str(cube), "--labels", str(labels), "-o", "m.tif"]
        assert shlex.split(command) == [*wanted, "--nodata", "-1,0", "--option", "log=False"]
    for flags in ({"mask": MASK}, {"bands": [0, 1]}, {"method": print}):
        assert command_line(start, flags) is None
    words = [r"C:\a\b.tif", r"C:\a b&c.tif", "1-5,9", "it's $5.tif"]
    assert join_for_windows(words) == r"""C:\a\b.tif "C:\a b&c.tif" "1-5,9" 'it''s $5.tif'"""
