"""The model file: what it holds, and that loading checks all of it."""

import io
import json
import re
import zipfile
from pathlib import Path

import numpy as np
import pytest
from helpers import edited_model, few_labels, make_scene

import itlrr

CUBE, TRUTH = make_scene(bands=6)
LABELS = few_labels(TRUTH)
OLD = Path(__file__).parent / "fixtures/0.2.0/two-images.itlrr"
SCHEMA = Path(__file__).parents[1] / "docs/formats.md"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    cube = itlrr.Cube(CUBE, np.linspace(400, 900, 6), bad_bands=np.arange(6) == 2)
    for name in ("blend", "svm"):
        itlrr.train(cube, LABELS, classifier=name, output=folder / f"{name}.itlrr")
    wide = itlrr.Cube(make_scene(bands=8)[0], np.linspace(400, 900, 8))
    library, steps = itlrr.spectra(wide, TRUTH), "log,snv,derivative"
    itlrr.train(wide, library, steps=steps, output=folder / "library.itlrr")
    made = {name: folder / f"{name}.itlrr" for name in ("blend", "svm", "library")}
    return made | {"old": OLD, "second": OLD.parents[1] / "0.3.0/two-images.itlrr"}


def document(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read(archive.namelist()[0]), parse_constant=pytest.fail)


def fields(value, prefix=""):
    """Every field, as `edited_model` names it, with its value. Of a list, the first four."""
    items = enumerate(value[:4]) if isinstance(value, list) else ()
    for key, item in value.items() if isinstance(value, dict) else items:
        yield f"{prefix}{key}", item
        yield from fields(item, f"{prefix}{key}.")


def declaring(*shape):
    header = {"descr": "<f4", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    return buffer.getvalue()


def test_it_holds_json_and_plain_arrays_and_the_docs_name_every_field(files):
    documented = set(re.findall(r"`(\w+)`", SCHEMA.read_text("utf-8")))
    for path in (files["blend"], files["svm"], files["library"]):
        assert document(path)["format"] == 3
        with np.load(path, allow_pickle=False) as arrays:
            assert all(arrays[name].dtype.kind in "iuf" for name in arrays.files[1:])
        names = {name.rpartition(".")[2] for name, _ in fields(document(path))}
        assert {name for name in names if not name.isdigit()} <= documented


@pytest.mark.parametrize("options", [{}, {"method": "raw"}, {"tile": 20}])
def test_each_bands_mean_and_deviation_are_the_images_and_not_the_labels(tmp_path, options):
    cubes = [CUBE, 2 * CUBE[:20]]
    labels = [LABELS * (LABELS < 3), LABELS[:20] * (LABELS[:20] == 1)]
    itlrr.train(cubes, labels, output=tmp_path / "m.itlrr", **options)
    spectra = np.concatenate([cube.reshape(-1, 6) for cube in cubes]).astype(float)
    with np.load(tmp_path / "m.itlrr") as arrays:
        assert np.allclose(arrays["steps/1/mean"], spectra.mean(axis=0))
        assert np.allclose(arrays["steps/1/deviation"], spectra.std(axis=0))


@pytest.mark.parametrize(
    ("kind", "field", "value", "named"),
    [
        ("blend", "colors.1.0", 256, "colors.1.0"),
        ("blend", "colors.1", "red", "colors.1"),
        ("blend", "colors.2", ..., "colors"),
        ("blend", "names.3", ..., "colors"),
        ("blend", "parameters.method", "os.system", "parameters.method"),
        ("blend", "parameters.method", "raw", "features.kind"),
        ("blend", "features.grey", [0], "features.grey"),
        ("blend", "features.region_sizes", [700], "features.centre"),
        ("blend", "features.slices", 2, "features.centre"),
        (
            "blend",
            "predictor.accuracy.validation.interval",
            [90, 10],
            "predictor.accuracy.validation.interval",
        ),
        (
            "blend",
            "predictor.accuracy.validation.unvalidated",
            [9],
            "predictor.accuracy.validation.unvalidated",
        ),
        ("blend", "predictor.accuracy.scores", None, "predictor.accuracy.scores"),
        ("blend", "bands.usable.4", 6, "bands.usable.4"),
        ("blend", "bands.usable.0", -1, "bands.usable.0"),
        ("blend", "bands.usable.1", 0, "bands.usable"),
        ("blend", "bands.count", 10**12, "bands.count"),
        ("blend", "bands.wavelengths", np.full(6, np.nan), "bands.wavelengths"),
        ("blend", "features.level", 0, "features.level"),
        ("blend", "features.level", float("nan"), "features.level"),
        ("blend", "features.axes", declaring(10**6, 10**6), "features.axes"),
        ("blend", "features.mean", np.array([print] * 5), "features.mean"),
        ("blend", "features.mean", np.array([1, 2, 3, 4, np.inf]), "features.mean"),
        ("blend", "predictor.classes", np.array([1, 2, 4, 3]), "predictor.classes"),
        ("blend", "predictor.classes", np.array([1, 2, 3, 9]), "predictor.classes"),
        ("blend", "predictor.members.1", ..., "predictor.members"),
        ("blend", "predictor.sharpness", -1, "predictor.sharpness"),
        ("blend", "predictor.novelty.views", [], "predictor.novelty.views"),
        (
            "blend",
            "predictor.novelty.views.0.random",
            np.ones((2, 3, 99)),
            "predictor.novelty.views.0.random",
        ),
        ("blend", "training_images.0.places", np.ones((4, 2)), "training_images.0.places"),
        ("old", "model.novelty.centre.file", np.full(9, 1e300), "novelty"),
        ("svm", "predictor.members.0.intercepts", np.ones(1), "predictor.members.0.intercepts"),
        ("old", "model.colors.items.0.1", [1, 2, 999], "colors.2.2"),
        ("old", "model.parameters.items.0.1", "magic", "parameters.method"),
        ("old", "model.plan.grey", [0], "plan.grey"),
        ("old", "model.plan.level", 0, "plan.level"),
        ("old", "model.plan.axes.file", declaring(10**12), "plan.axes"),
        ("old", "model.bands.usable.file", np.arange(8) * 99, "bands.usable"),
        ("old", "model.bands.mean.file", np.ones(3), "bands.mean"),
        ("second", "classifier.sharpness", 0, "classifier.sharpness"),
        ("second", "novelty.limit", 0, "novelty.limit"),
        ("second", "validation.interval", [90, 10], "validation.interval"),
        ("second", "bands.statistics.mean", np.ones(3), "bands.statistics.mean"),
        ("blend", "steps.0.kind", "os.system", "steps.0.kind"),
        ("blend", "predictor.kind", "os.system", "predictor.kind"),
        (
            "library",
            "predictor.members.1.starts",
            np.array([0, 1, 1, 2]),
            "predictor.members.1.starts",
        ),
        ("old", "model.mapper.sharpness", 0, "mapper.sharpness"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_edit_is_named(files, tmp_path, kind, field, value, named):
    with pytest.raises(itlrr.InputError, match=rf"damaged \(the field {re.escape(named)} must"):
        itlrr.load_model(edited_model(files[kind], tmp_path / "bad.itlrr", field, value))


@pytest.mark.parametrize("kind", ["blend", "svm", "library", "old", "second"])
def test_no_field_goes_unchecked(files, tmp_path, kind):
    """Each gets a value of a type that none has, and each array a wrong shape."""
    for field, value in fields(document(files[kind])):
        if field == "software":  # which is only for people
            continue
        is_array = isinstance(value, str) and value.endswith(".npy")
        for wrong in ([[{}]], np.ones((2, 1, 1)))[: 1 + is_array]:
            with pytest.raises(itlrr.InputError, match=r"damaged \(the field"):
                itlrr.load_model(edited_model(files[kind], tmp_path / "bad.itlrr", field, wrong))


def test_a_field_that_is_not_known_is_passed_over(files, tmp_path):
    model = itlrr.load_model(edited_model(files["blend"], tmp_path / "m.itlrr", "remark", "hello"))
    assert model.to_dict() == itlrr.load_model(files["blend"]).to_dict()


def test_files_that_are_cut_short_newer_or_no_model(files, tmp_path):
    bad, content = tmp_path / "bad.itlrr", files["blend"].read_bytes()
    flipped = content[:-9000] + bytes([content[-9000] ^ 1]) + content[-8999:]
    for damaged in (
        content[:-30],
        content[: len(content) // 2],
        content[:60],
        content[:9],
        flipped,
    ):
        bad.write_bytes(damaged)
        with pytest.raises(itlrr.InputError, match="truncated or damaged"):
            itlrr.load_model(bad)
    with pytest.raises(itlrr.InputError, match=r"version 4.*Upgrade"):
        itlrr.load_model(edited_model(files["blend"], bad, "format", 4))
    np.save(tmp_path / "short.npy", np.ones(3))
    with pytest.raises(itlrr.InputError, match="not an itlrr model"):
        itlrr.load_model(tmp_path / "short.npy")
    with pytest.raises(itlrr.InputError, match="an input"):
        itlrr.load_model(files["blend"]).save(files["blend"], overwrite=True)


@pytest.mark.parametrize(
    ("cube", "labels"),
    [
        (CUBE, TRUTH),
        (CUBE[:, :, :1], LABELS * 1000),
        (np.ones((36, 44, 3)), LABELS),
        (CUBE * 1e-25, LABELS),
        (CUBE * 1e25, LABELS),
        (CUBE[:1, :2], [[1, 2]]),
        (
            CUBE,
            itlrr.ClassMap(LABELS, {9: "never labelled", 1: "\udcff"}, {1: np.uint8([1, 2, 3])}),
        ),
    ],
)
@pytest.mark.parametrize("classifier", ["blend", "svm", "sam"])
def test_whatever_is_saved_loads(tmp_path, cube, labels, classifier):
    result = itlrr.classify(cube, labels, classifier=classifier, save_model=tmp_path / "m.itlrr")
    model = itlrr.load_model(tmp_path / "m.itlrr")
    assert model.to_dict() == result.model.to_dict()
    assert np.array_equal(model.predict(cube).confidence, result.confidence)


def test_a_colour_that_could_not_be_read_back_is_not_saved(tmp_path):
    model = itlrr.train(CUBE, itlrr.ClassMap(LABELS, colors={1: (0.5, 0.2, 0.1)}))
    with pytest.raises(itlrr.InputError, match="whole numbers from 0 to 255"):
        model.save(tmp_path / "m.itlrr")
    assert not list(tmp_path.iterdir())
