"""Training on some images, and mapping others."""

import json
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely
from helpers import CRS, GRID, few_labels, make_scene, python
from sklearn.linear_model import RidgeClassifier

import itlrr
from itlrr.core.bands.band_set import Bands
from itlrr.core.steps.band_conversion import conversion
from itlrr.learn.estimators.kernel_ridge import KernelRidge

CENTRES = np.linspace(400, 1000, 61)
NAMES = {1: "a", 2: "b", 3: "c", 4: "d"}


def image(seed, centres=CENTRES, noise=250.0, **more):
    """The test scene, upside down for odd seeds, as a sensor with these bands would see it."""
    truth = make_scene()[1][:: -1 if seed % 2 else 1]
    axis = (np.asarray(centres) - 400) / 600
    spectra = np.array([3000 + 500 * np.sin(2 * k * axis + k) for k in range(5)])[truth]
    data = spectra + np.random.default_rng(seed).normal(0, noise, spectra.shape)
    return itlrr.Cube(data.astype("f4"), centres, **more), truth


@pytest.fixture(scope="module")
def model():
    cube, truth = image(0)
    return itlrr.train(cube, itlrr.ClassMap(few_labels(truth, 0.1), NAMES, {1: (9, 8, 7)}))


def accuracy(result, truth):
    return np.mean(result.map.data == truth)


@pytest.mark.parametrize("options", [{}, {"tile": np.int64(24)}])
def test_another_image_is_mapped_without_a_word(model, recwarn, options):
    cube, truth = image(1, crs=CRS, transform=GRID)
    result = model.predict(cube, **options)
    assert accuracy(result, truth) > 0.98
    assert (result.map.names, result.map.colors[1]) == (NAMES, (9, 8, 7))
    assert (result.map.transform, result.scores) == (GRID, None)
    assert result.novel_share < 2
    notes = [str(w.message)[:11] for w in recwarn if issubclass(w.category, itlrr.Notice)]
    assert notes == ["Tiles of 24"] * len(options)


@pytest.mark.parametrize("options", [{}, {"method": "raw"}, {"classifier": "svm"}])
def test_a_model_loaded_elsewhere_gives_the_very_same_map(tmp_path, options):
    cube, truth = make_scene(noise=1200)
    first = itlrr.classify(cube, few_labels(truth), save_model=tmp_path / "m.itlrr", **options)
    np.save(tmp_path / "cube.npy", cube)
    line = "-m itlrr predict m.itlrr cube.npy -o map.npy --confidence sure.npy --jobs 1"
    assert python(*line.split(), cwd=tmp_path).returncode == 0
    assert np.array_equal(np.load(tmp_path / "map.npy"), first.map.data)
    assert np.array_equal(np.load(tmp_path / "sure.npy")[:, :, 0], first.confidence)
    assert itlrr.load_model(tmp_path / "m.itlrr").to_dict() == first.model.to_dict()
    trained = itlrr.train([cube], [few_labels(truth)], **options)
    assert np.array_equal(trained.predict(cube).confidence, first.confidence)


@pytest.mark.parametrize(
    ("centres", "note"),
    [
        (CENTRES + 4, "resampled"),
        (np.linspace(380, 1100, 300), "resampled"),
        (np.linspace(400, 1000, 41), "resampled"),
        (CENTRES[4:], "lacks the model's band.* 1-4"),
        (np.delete(CENTRES, range(30, 36)), "lacks the model's band.* 31-36"),
    ],
)
def test_other_bands_are_matched_by_wavelength(model, centres, note):
    cube, truth = image(1, centres)
    with pytest.warns(itlrr.Notice, match=note):
        assert accuracy(model.predict(cube), truth) > 0.97


def test_the_order_of_the_bands_and_extra_ones_change_nothing(model, rng):
    cube, _ = image(1, np.append(CENTRES, [1500, 2000]))
    order = rng.permutation(63)
    mixed = itlrr.Cube(cube.data[:, :, order], cube.wavelengths[order])
    plain = itlrr.Cube(cube.data[:, :, :61], CENTRES)
    assert np.array_equal(model.predict(mixed).confidence, model.predict(plain).confidence)


def test_narrow_bands_are_averaged_as_a_wide_one_would():
    """A Gaussian line of width s under a Gaussian band of width w peaks at s / hypot(s, w)."""
    fine = np.arange(400.0, 601)
    wanted = Bands(np.ones(3, bool), np.array([480.0, 500, 520]), np.full(3, 20.0))
    (convert,) = conversion(wanted, Bands(np.ones(201, bool), fine, np.ones(201)), "it")
    line = np.exp(-4 * np.log(2) * (fine - 500) ** 2 / 15**2)[None].astype("f4")
    found = convert(line)
    assert found[0, 1] == pytest.approx(15 / 25, abs=0.01)


@pytest.mark.parametrize(
    ("cube", "message"),
    [
        (image(1, CENTRES[:35])[0], "lacks 26 of the model's 61"),
        (image(1, CENTRES[::10])[0], "lacks"),
        (image(1, CENTRES / 1000)[0], "lacks 61"),
        (np.ones((9, 9, 60)), "60 bands and the model 61"),
    ],
)
def test_bands_that_cannot_be_matched(model, cube, message):
    with pytest.raises(itlrr.InputError, match=message):
        model.predict(cube)


def test_without_wavelengths_bands_match_in_order(model):
    cube, truth = image(1)
    data = cube.data.copy()
    data[:, :, 7] = np.nan
    with pytest.warns(itlrr.Notice, match="matched in order"):
        assert accuracy(model.predict(data), truth) > 0.98


@pytest.mark.parametrize("gain", [1e-4, 10, 1e20, np.exp(-(((CENTRES - 500) / 500) ** 2))])
def test_other_units_and_radiance_are_matched_or_else_draw_a_warning(model, gain):
    cube, truth = image(1)
    cube = itlrr.Cube(cube.data * gain, CENTRES)
    assert accuracy(model.predict(cube), truth) > 0.95
    with pytest.warns(itlrr.Notice, match="cannot be trusted.*--no-adapt"):
        model.predict(cube, adapt=False)


def test_novelty_marks_a_new_material(model, tmp_path):
    data, new = image(1)[0].data, np.zeros((36, 44), bool)
    new[5:12, 5:12] = True
    data[new], data[0, 0] = np.linspace(1000, 5000, 61), np.nan
    result = model.predict(itlrr.Cube(data, CENTRES), novelty=tmp_path / "n.tif", tile=24)
    assert np.array_equal(result.novelty > 1, new)
    assert np.array_equal(itlrr.read(tmp_path / "n.tif").data[..., 0], result.novelty, True)


@pytest.mark.parametrize("options", [{}, {"tile": 24}])
def test_several_images_join_their_classes_by_name(options, tmp_path):
    (first, one), (second, two), (third, wanted) = image(0), image(1, CENTRES[2:] + 1), image(2)
    labels = [
        itlrr.ClassMap(few_labels(one, 0.1) * (one < 4), {1: "a", 2: "b", 3: "c"}),
        itlrr.ClassMap((5 - two) * (few_labels(two, 0.1) > 1), {1: "d", 2: "C", 3: "b"}),
    ]
    model = itlrr.train([first, second], labels, work=tmp_path / "work", **options)
    assert model.names == NAMES
    assert model.bands.tolist() == list(range(2, 61))
    assert accuracy(model.predict(third), wanted) > 0.97
    assert list(model.left_out) == ["image 1", "image 2"]
    assert min(model.left_out.values()) > 90
    assert not list(tmp_path.iterdir())


def test_leaving_an_image_out_shows_what_polygons_cannot():
    """In the third image two classes have changed places."""
    cubes, truths = zip(*map(image, range(3)), strict=True)
    labels = [few_labels(truth, 0.1) for truth in truths]
    labels[2] = np.array([0, 2, 1, 3, 4])[labels[2]] * (np.arange(44) % 3 == 0)
    swapped = 100 * np.isin(labels[2], (3, 4)).sum() / np.count_nonzero(labels[2])
    assert itlrr.train(cubes, labels).left_out["image 3"] == pytest.approx(swapped, abs=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "itlrr"}, "the method itlrr cannot be carried"),
        ({"preset": "salinas"}, "the method itlrr cannot be carried"),
        ({"method": np.abs}, "cannot be carried"),
        ({"classifier": "forest"}, "forest cannot be saved"),
        ({"classifier": RidgeClassifier()}, "RidgeClassifier cannot be saved"),
    ],
)
def test_what_cannot_be_carried_or_saved_says_so_at_once(scene, tmp_path, options, message):
    options = options | {"progress": lambda *_: pytest.fail("the work began")}
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.train(*scene, output=tmp_path / "m.itlrr", **options)
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.classify(*scene, save_model=tmp_path / "m.itlrr", **options)


def test_a_forest_maps_other_images_but_is_not_saved(tmp_path):
    (cube, truth), (other, wanted) = image(0), image(1)
    model = itlrr.train(cube, few_labels(truth, 0.1), classifier="forest")
    assert accuracy(model.predict(other), wanted) > 0.97
    with pytest.raises(itlrr.InputError, match="cannot be saved"):
        model.save(tmp_path / "m.itlrr")
    assert itlrr.classify(cube, few_labels(truth), "blur").model is None


def test_labels_must_pair_with_images(scene):
    cube, truth = scene
    here, there = (itlrr.Cube(cube, transform=(30, 0, x, 0, -30, 0)) for x in (0, 9000))
    for cubes, labels, message in (
        ([cube, cube], [truth], "2 images, but 1 set"),
        ([], [], "empty"),
        ([cube, cube[:, :, :9]], [truth, truth], "cannot be matched"),
        ([here, there], [itlrr.ClassMap(truth, transform=here.transform)] * 2, "same order"),
    ):
        with pytest.raises(itlrr.InputError, match=message):
            itlrr.train(cubes, labels)


def test_reports_from_python(model, scene, tmp_path):
    cube, truth = scene
    cube = np.dstack([cube, np.full(truth.shape, np.nan)])
    for name, call in {
        "Class map": lambda **k: itlrr.classify(cube, few_labels(truth), **k),
        "Features": lambda **k: itlrr.represent(cube, **k),
        "Restoration": lambda **k: itlrr.restore(cube, **k),
        "Evaluation": lambda **k: itlrr.evaluate(cube, truth, repeats=1, method="blur", **k),
    }.items():
        call(report=tmp_path / "r.html", overwrite=True)
        page = (tmp_path / "r.html").read_text("utf-8")
        assert f"<h1>{name} of" in page
        assert "Left out 1 of 22 bands" in page
    model.predict(image(1)[0], report=tmp_path / "p.html")
    assert "accuracy on a new image is not known" in (tmp_path / "p.html").read_text("utf-8")


@pytest.fixture
def flights(cli):
    """Three images side by side, and one file of points that falls on the first two."""
    points, names = [shapely.Point(0, 0)], ["a"]
    for k, name in enumerate("abc"):
        grid = (30, 0, GRID[2] + 2000 * k, 0, -30, GRID[5])
        cube, truth = image(k, crs=CRS, transform=grid)
        itlrr.write(f"{name}.tif", cube)
        np.save(f"{name}-few.npy", few_labels(truth))
        row, column = np.nonzero(few_labels(truth) * (k < 2))
        points += list(shapely.points(grid[2] + 30 * column + 15, grid[5] - 30 * row - 15))
        names += [NAMES[label] for label in truth[row, column]]
    fields = [np.array(names, object)], ["class"]
    pyogrio.raw.write("p.gpkg", shapely.to_wkb(points), *fields, crs=CRS, geometry_type="Point")

    def run(line, status=0):
        found = cli(*line.split(), "--json", "--quiet")
        assert found[0] == status, found[2]
        return json.loads(found[1])

    return run


def test_the_commands(flights, cli):
    trained = flights("train a.tif b.tif c.tif --labels p.gpkg -o m.itlrr")
    count = np.count_nonzero(np.load("a-few.npy"))
    assert (trained["n_train"], list(trained["left_out"])) == (2 * count, ["a.tif", "b.tif"])
    assert [note for note in trained["notes"] if "outside" in note or "c.tif" in note] == [
        f"Left out 1 of {2 * count + 1} labels that lie outside every image.",
        "Left out the image(s) on which no label falls: c.tif.",
    ]
    assert flights("info m.itlrr")["wavelengths"] == CENTRES.tolist()
    assert "1: a, 2: b" in cli("info", "m.itlrr")[1]
    flights("predict m.itlrr c.tif -o map.tif --probabilities p.tif --report r.html --tile 24")
    written = itlrr.read_labels("map.tif")
    assert (written.names, written.transform) == (NAMES, itlrr.read("c.tif").transform)
    assert np.mean(written.data == image(2)[1]) > 0.97
    assert (
        "an input"
        in cli(*["train", "a.tif", "--labels", "p.gpkg", "-o", "p.gpkg", "--overwrite"])[2]
    )
    assert "not an itlrr model" in cli(*["predict", "c.tif", "m.itlrr", "-o", "x.tif"])[2]


def test_labels_may_be_repeated(flights):
    count = np.count_nonzero(np.load("a-few.npy"))
    line = "train a.tif b.tif c.tif --labels p.gpkg --labels c-few.npy -o m.itlrr"
    assert flights(line)["n_train"] == 3 * count
    line = "train b.tif a.tif --labels b-few.npy --labels a-few.npy -o n.itlrr"
    assert min(flights(line)["left_out"].values()) > 90
    Path("more.csv").write_text("row,column,class\n0,43,Zed\n1,0,A\n")
    result = flights("classify a.tif --labels p.gpkg --labels more.csv -o map.tif")
    assert result["n_train"] == count + 2
    assert list(result["classes"].values()) == ["a", "b", "c", "d", "Zed"]


def test_many_images_go_on_past_a_bad_one(flights, cli):
    flights("classify a.tif --labels p.gpkg -o map.tif --save-model m.itlrr")
    Path("bad.tif").write_text("no image")
    Path("day2").mkdir()
    itlrr.write("day2/c.img", itlrr.Cube(image(2)[0].data / 1e4, CENTRES))
    line = "predict m.itlrr b.tif bad.tif c.tif day2/c.img -o maps --novelty new.npy --no-adapt"
    result = flights(line, status=1)
    assert [failure["input"] for failure in result["failures"]] == ["bad.tif"]
    assert [made["novel_share"] > 50 for made in result["maps"]] == [False, False, True]
    assert len({made["output"] for made in result["maps"]}) == 3
    assert np.mean(itlrr.read_labels("maps/b.tif").data == image(1)[1]) > 0.97
    assert np.load("maps/day2-c-new.npy").min() > 1
    status, _, err = cli(*line.split(), "--overwrite")
    assert (status, f"Warning: {Path('day2/c.img')}: 100% of" in err) == (1, True)
    before = Path("b.tif").read_bytes()
    result = flights("predict m.itlrr b.tif c.tif -o . --overwrite", status=1)
    assert (len(result["failures"]), Path("b.tif").read_bytes()) == (2, before)
    assert "need a folder" in cli(*["predict", "m.itlrr", "b.tif", "c.tif", "-o", "two.tif"])[2]


def test_many_images_are_left_out_in_a_few_groups(monkeypatch):
    """The last image's labels are swapped, so a model that has not seen it gets them wrong."""
    fits, fit = [], KernelRidge.fit
    monkeypatch.setattr(KernelRidge, "fit", lambda *given: fits.append(1) or fit(*given))
    cubes, truths = zip(*(make_scene(20, 24, 6, noise=100, seed=k) for k in range(12)), strict=True)
    labels = [few_labels(truth, seed=k) for k, truth in enumerate((*truths[:-1], 5 - truths[-1]))]
    *others, swapped = itlrr.train(list(cubes), labels).left_out.values()
    assert len(others) == 11
    assert swapped < 10 < 90 < min(others)
    assert len(fits) == 2 * (1 + 5 + 5), "two views: the model, and folds of polygons and of images"
