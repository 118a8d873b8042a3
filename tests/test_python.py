"""Whatever a command can do, Python can do."""

import inspect
import json
import operator
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import geopandas
import matplotlib
import numpy as np
import pandas as pd
import pytest
import shapely
import typer
from helpers import CRS, GRID, few_labels, make_scene, write_layer

import itlrr
from itlrr.cli import app

CUBE, TRUTH = make_scene()
LABELS = few_labels(TRUTH, 0.05)
PIXELS, IDS = np.argwhere(LABELS), LABELS[LABELS > 0]
NAMES = np.array(["", "barley", "oak", "soil", "water"])
LOCATED = itlrr.Cube(CUBE, crs=CRS, transform=GRID)
X, Y = GRID[2] + 30 * PIXELS[:, 1] + 15, GRID[5] - 30 * PIXELS[:, 0] - 15
READING = {"variable": "b", "axes": "band,row,column", "nodata": -1, "bands": "1-15"}
READING |= {"mask": "mask.npz", "mask_variable": "clear"}
LABELLING = {"label_variable": "b", "label_nodata": "0,4"}
MASK = np.indices(TRUTH.shape)[0] < 30


@pytest.fixture
def folder(cli):
    """Files that cannot be read right without every option, and what those make of them."""
    stored = np.where(np.arange(44)[:, None] < 3, -1, CUBE).transpose(2, 0, 1)
    np.savez("cube.npz", a=0 * stored, b=stored)
    np.savez("mask.npz", cloud=~MASK, clear=MASK)
    np.savez("labels.npz", a=TRUTH, b=LABELS)
    cube = itlrr.Cube(CUBE, bad_bands=np.arange(21) >= 15, mask=MASK & (np.arange(44) >= 3))
    return cube, LABELS * (LABELS < 4)


@pytest.mark.parametrize(
    ("command", "function"),
    [(name, name) for name in ("classify", "suggest", "train", "assess", "info", "represent")]
    + [(name, name) for name in ("label", "cluster", "detect", "spectra", "calibrate", "measure")]
    + [(name, name) for name in ("evaluate", "restore", "tune", "reproduce")]
    + [("segment", "superpixels"), ("predict", "Model.predict_many")],
)
def test_each_option_of_a_command_is_an_argument_of_its_function(command, function):
    arguments = set(inspect.signature(operator.attrgetter(function)(itlrr)).parameters)
    renamed = {"jobs": "n_jobs", "count": "n", "extension": "format"}
    renamed |= {"segments": "n_segments"} if command == "segment" else {}
    renamed |= {"count": "n_hits"} if command == "detect" else {}
    method = {"segments", "p", "alpha", "beta", "variant", "exact", "rescale", "option"}
    options = {
        "options" if name in method else name
        for p in typer.main.get_command(app).commands[command].params
        if p.opts[0].startswith("-") and not p.hidden
        for name in [renamed.get(p.name, p.name)]
    }
    assert options - {"quiet", "verbose", "as_json", "events", "demo", "set"} <= arguments


@pytest.mark.parametrize(
    "call",
    [
        lambda *given, **options: itlrr.classify(*given, **options).confidence,
        lambda *given, **options: itlrr.suggest(*given, 5, **options),
        lambda *given, **options: itlrr.train(*given, **options).scores.confusion,
        lambda *given, **options: itlrr.evaluate(*given, train=3, repeats=1, **options).confusion,
        lambda *given, **options: itlrr.tune(*given, budget=1e-9, **options).accuracy,
    ],
)
def test_cubes_and_labels_from_files(folder, call):
    found = call("cube.npz", Path("labels.npz"), **READING, **LABELLING)
    assert np.array_equal(found, call(*folder), equal_nan=True)


@pytest.mark.parametrize(
    "call",
    [
        itlrr.represent,
        itlrr.superpixels,
        lambda cube, **options: itlrr.decompose(cube, **options).low_rank,
        lambda cube, **options: itlrr.restore(cube, **options).noise,
        lambda cube, **options: (
            itlrr.train(CUBE, LABELS, bands="1-15").predict(cube, **options).confidence
        ),
    ],
)
def test_cubes_from_files(folder, call):
    assert np.array_equal(call("cube.npz", **READING), call(folder[0]), equal_nan=True)


def test_maps_and_vector_files(cli):
    itlrr.write("scene.tif", LOCATED)
    write_layer("test.shp", PIXELS, id=IDS, **{"class": np.ones(len(IDS), int)})
    result = itlrr.classify("scene.tif", "test.shp", label_field="id", output="map.tif")
    assert np.array_equal(result.map, itlrr.classify(CUBE, LABELS).map)
    command = "assess", "map.tif", "--labels", "test.shp", "--label-field", "id", "--json"
    wanted = itlrr.assess("map.tif", "test.shp", label_field="id").to_dict()
    assert wanted.items() <= json.loads(cli(*command)[1]).items()
    assert wanted["n_test"] == len(IDS)
    points = itlrr.suggest("map.tif", n=20, validation=True)
    assert np.array_equal(points, itlrr.suggest(result, n=20, validation=True))
    itlrr.write("copy.tif", TRUTH, like="scene.tif")
    assert itlrr.read_labels("test.shp", "copy.tif", field="id").transform == GRID


def test_regions_from_a_file_and_every_input_is_safe(cli):
    for name, values in {"regions": TRUTH, "mask": MASK, "labels": LABELS}.items():
        np.save(f"{name}.npy", values)
    options = {"method": "itlrr", "segments": "regions.npy", "mask": "mask.npy"}
    wanted = itlrr.represent(CUBE, "itlrr", segments=TRUTH, mask=MASK)
    assert np.array_equal(itlrr.represent(CUBE, **options), wanted, equal_nan=True)
    for name in ("regions", "mask", "labels"):
        with pytest.raises(itlrr.InputError, match="an input"):
            itlrr.classify(CUBE, "labels.npy", **options, output=f"{name}.npy", overwrite=True)
    assert itlrr.classify(CUBE, "labels.npy", mask="mask.npy").model.images == ("image 1",)


def test_true_asks_for_a_layer_and_names_no_file(cli):
    result = itlrr.classify(CUBE, LABELS, confidence=True, probabilities=True)
    assert np.array_equal(result.confidence, result.probabilities.data.max(axis=2))
    assert result.model.predict(CUBE, confidence=False, novelty=True).novelty.shape == TRUTH.shape
    assert itlrr.restore(CUBE, outliers=True).outliers.shape == CUBE.shape
    for name in ("output", "report", "save_model"):
        with pytest.raises(itlrr.InputError, match="needs the name of a file, not True"):
            itlrr.classify(CUBE, LABELS, **{name: True})
    assert not list(Path().iterdir())


def test_options_for_files_are_not_ignored_on_arrays():
    with pytest.raises(itlrr.InputError, match="axes can only be given with a file"):
        itlrr.represent(CUBE, axes="band,row,column")
    marked = np.where(MASK[:, :, None], CUBE, -1)
    assert np.array_equal(itlrr.classify(marked, LABELS, nodata=-1).map.data > 0, MASK)


def points(**columns):
    return geopandas.GeoDataFrame(columns, geometry=shapely.points(X, Y), crs=CRS)


@pytest.mark.parametrize(
    ("frame", "field"),
    [
        (pd.DataFrame({"row": PIXELS[:, 0], "col": PIXELS[:, 1] * 1.0, "class": IDS * 1.0}), None),
        (pd.DataFrame({"x": X, "y": Y, "crop": NAMES[IDS], "label": 1}), "crop"),
        (
            pd.DataFrame({"Y": Y, "X": X, "crop": pd.Categorical(NAMES[IDS])}).set_index("crop"),
            None,
        ),
        (pd.DataFrame(points(label=NAMES[IDS])), None),
        (points(crop=NAMES[IDS]).to_crs(4326), None),
        (points(id=pd.array(IDS, "Int64"), name="plot").rename_geometry("place"), "id"),
    ],
)
def test_labels_from_a_table(frame, field):
    labels = itlrr.read_labels(frame, LOCATED, field=field)
    assert np.array_equal(labels.data, LABELS)
    assert labels.sources == ()
    result = itlrr.classify(LOCATED, frame, label_field=field, classifier="forest")
    assert result.n_train == itlrr.assess(result, frame, label_field=field).n_test == len(IDS)


@pytest.mark.parametrize("gap", [None, np.nan, pd.NA, pd.NaT])
def test_a_missing_class_is_no_class(gap):
    classes = pd.Series([gap, *NAMES[IDS][1:]], dtype=object)
    for frame in (points(label=classes), pd.DataFrame({"x": X, "y": Y, "label": classes})):
        with pytest.warns(itlrr.Notice, match="Left out 1 label"):
            assert list(itlrr.read_labels(frame, LOCATED).names.values()) == list(NAMES[1:])


def test_polygons_as_a_mask_and_tables_among_other_labels():
    field = geopandas.GeoSeries([shapely.box(366000, 5808100, 367320, 5809000)], crs=CRS)
    labels = [points(label=IDS)[::2], points(label=IDS)[1::2], LABELS * (LABELS == 1)]
    result = itlrr.classify(LOCATED, labels, mask=field.to_crs(4326))
    assert np.array_equal(result.map, itlrr.classify(CUBE, LABELS, mask=MASK).map)
    assert itlrr.suggest(LOCATED, within=field.to_frame())[:, 0].max() < 30


def test_a_frame_that_is_a_grid_is_still_an_array():
    assert itlrr.classify(CUBE, pd.DataFrame(LABELS)).n_train == len(IDS)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"a": [1], "class": [2]}), r"columns \(a, class\) do not name the places"),
        (pd.DataFrame({"row": [99], "column": [0], "class": [1]}), "DataFrame.* lies outside"),
        (pd.DataFrame({"row": [], "column": [], "class": []}), "no labels"),
        (points(), "no field for the class"),
        (points(a=IDS, b=IDS), "Name one of these.*a, b"),
        (geopandas.GeoDataFrame({"class": [1]}), "no geometry column"),
    ],
)
def test_bad_tables(frame, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.classify(LOCATED, frame)


def test_many_images_go_on_past_a_bad_one(cli):
    model = itlrr.train(CUBE, LABELS)
    np.save("a.npy", np.dstack([CUBE[:, :, :-1], np.full(TRUTH.shape, np.nan)]))
    with pytest.warns(itlrr.Notice) as notices:
        images = model.predict_many(
            ["a.npy", "gone.npy", CUBE], "maps", format="npy", report="r.html"
        )
    assert [image.output and image.output.name for image in images] == [
        "a.npy",
        None,
        "image 3.npy",
    ]
    assert "does not exist" in images[1].error
    said = [str(one.message) for one in notices if issubclass(one.category, itlrr.Notice)]
    assert {line.split(":")[0].split(" has")[0] for line in said} == {
        "a.npy",
        "gone.npy",
        "image 3",
    }
    assert np.array_equal(np.load(images[2].output), model.predict(CUBE).map)
    assert ["Left out 1" in images[k].report.read_text("utf-8") for k in (0, 2)] == [True, False]
    with pytest.raises(itlrr.InputError, match="predict_many"):
        model.predict(["a.npy", "a.npy"])


@pytest.mark.slow
def test_calls_from_several_threads_leave_the_hosts_settings_alone(tmp_path):
    itlrr.write(tmp_path / "plain.tif", CUBE)

    def work(k):
        files = {"output": tmp_path / f"{k}.gpkg", "report": tmp_path / f"{k}.html"}
        result = itlrr.classify(tmp_path / "plain.tif", LABELS, "raw", tile=20, **files)
        itlrr.suggest(CUBE, LABELS, 3, output=tmp_path / f"{k}.shp")
        itlrr.tune(CUBE, LABELS, budget=1e-9)
        return result._repr_png_()

    work("imports")
    before = list(warnings.filters), dict.copy(matplotlib.rcParams)
    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(work, range(8)))) == 1
    assert (warnings.filters, dict.copy(matplotlib.rcParams)) == before


def test_a_notice_names_the_callers_own_line():
    with pytest.warns(itlrr.Notice) as notices:
        itlrr.classify(CUBE, TRUTH, "raw", bands="1-5")
    assert [notice.filename for notice in notices] == [__file__] * 2


def test_a_filter_that_the_host_adds_meanwhile_stays():
    itlrr.classify(CUBE, LABELS, progress=lambda *_: warnings.simplefilter("error", BytesWarning))
    assert warnings.filters[0][::2] == ("error", BytesWarning, 0)
