"""The classifiers of `classify`."""

import numpy as np
import pytest
from helpers import few_labels, make_scene
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier
from sklearn.gaussian_process.kernels import Matern
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LinearRegression, RidgeClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

import itlrr
from itlrr.core import indian_pines
from itlrr.learn.classifiers import blend
from itlrr.learn.classifiers.ensemble import weigh
from itlrr.learn.classifiers.views import View
from itlrr.learn.thinning import label_weights


def test_the_regression_is_kernel_ridge_with_a_matern_kernel(rng):
    x, labels = rng.normal(5, 3, (700, 6)).astype("f4"), rng.choice([2, 5, 9], 500)
    view = View.fit("features", x)
    scaled = (x - x.mean(axis=0)) / np.sqrt(x.var(axis=0).sum())
    targets = (labels[:, None] == [2, 5, 9]) * 1.0
    reference = KernelRidge(blend.RIDGE, kernel=Matern(np.sqrt(3), nu=1.5))
    reference.fit(scaled[:500], targets - targets.mean(axis=0))
    found = blend.KernelRidge(view).fit(x[:500], labels).decision_function(x[650:])
    assert np.allclose(found, reference.predict(scaled[650:]) + targets.mean(axis=0), atol=2e-3)


@pytest.mark.parametrize("centres", [(512, 1024), (170, 170)])
def test_a_class_with_plenty_of_labels_counts_for_less(rng, centres, monkeypatch):
    monkeypatch.setattr(blend, "CENTRES", centres)
    labels = np.repeat([1, 2, 3], [5, 10, 200])
    x = rng.normal(labels[:, None], 1, (215, 2)).astype("f4")
    view, weights = View.fit("features", x), np.where(labels == 3, (200 / (2 * 10)) ** -1.3, 1)
    targets = (labels[:, None] == [1, 2, 3]) * 1.0
    offset = weights @ targets / weights.sum()
    reference = KernelRidge(blend.RIDGE, kernel=Matern(np.sqrt(3), nu=1.5))
    reference.fit(view.transform(x), targets - offset, weights)
    found = blend.KernelRidge(view).fit(x, labels).decision_function(x)
    assert np.allclose(found, reference.predict(view.transform(x)) + offset, atol=0.02)


def test_one_sweep_of_a_brush_does_not_ruin_the_map():
    cube, truth = (image.data for image in indian_pines.load())
    rng, points = np.random.default_rng(0), np.zeros_like(truth)
    for label in range(1, 17):
        points.flat[rng.choice(np.flatnonzero(truth == label), 5, replace=False)] = label
    swept, session = points.copy(), itlrr.Session(cube)
    swept.flat[np.flatnonzero(truth == 11)[:1200]] = 11
    test = (truth > 0) & (swept == 0)
    before, after = (session.classify(one).map.data[test] == truth[test] for one in (points, swept))
    assert after.mean() > before.mean() - 0.02 > 0.7


def test_of_two_classes_the_larger_is_weighed_down():
    weights = label_weights(np.repeat([4, 9], [5, 2000]))
    assert (weights[0], weights[-1]) == (1, pytest.approx(10**-1.3))


def test_dark_materials_differ_as_much_as_bright_ones(rng):
    spectra = rng.uniform(1, 3, 6) * np.float32([[300], [360], [3000], [3600], [-300], [-360]])
    points = View.fit("spectra", spectra).transform(spectra)
    dark, bright, negative = np.linalg.norm(points[::2] - points[1::2], axis=1)
    assert dark > 0.4 * bright
    assert negative == pytest.approx(dark, rel=0.01)


def test_few_bands_have_no_view_of_their_shape():
    cube, truth = make_scene(bands=10)
    result = itlrr.classify(cube, few_labels(truth))
    assert result.weights["shape"] == 0 < result.weights["spectra"]
    assert result.description == "a blend of the spectra and multiscale"


def test_a_view_of_negligible_weight_is_left_out():
    right = np.arange(100) < np.array([[90], [88], [75]])
    wanted = np.exp(np.array([0, -0.02, -np.inf]) / 0.07)
    assert weigh(right, True, np.ones(100)) == pytest.approx(wanted / wanted.sum())
    cube, truth = make_scene(noise=1200)
    result = itlrr.classify(cube, few_labels(truth, 0.08))
    assert result.weights == {"spectra": 0, "shape": 0, "multiscale": 1}
    assert list(result.model._classifier.members) == ["features"]


def test_only_the_blend_chooses_light_features(scene):
    cube, labels = scene[0], few_labels(scene[1])

    def options(**given):
        parameters = itlrr.train(cube, labels, **given).parameters
        return [parameters[name] for name in ("region_sizes", "slices", "components")]

    assert options() == [[2400, 800, 270, 90], 16, 64]
    assert options(region_sizes=(300, 50), components=9) == [[300, 50], 16, 9]
    assert options(classifier="svm") == [[2800, 1400, 700, 350, 175, 88], 32, 160]


def test_naming_the_default_method_says_what_that_changes(scene, recwarn):
    cube, labels = scene[0], few_labels(scene[1])
    itlrr.classify(cube, labels, "multiscale", classifier="svm")
    itlrr.classify(cube, labels, "raw")
    assert not [warning for warning in recwarn if "Naming" in str(warning.message)]
    for function in (itlrr.classify, itlrr.train):
        with pytest.warns(itlrr.Notice, match="makes the SVM the classifier"):
            assert function(cube, labels, "multiscale").description.startswith("svm")


def test_many_labels_are_regressed_on_fewer_centres(rng, monkeypatch):
    """A rare class, and pixels that repeat, which make the kernel matrix singular."""
    x = np.repeat(rng.normal(size=(400, 3)).astype("f4"), 2, axis=0)
    labels = np.where(x[:, 0] > 2.2, 3, 1 + (x[:, 1] * x[:, 2] > 0))
    view = View.fit("features", x)
    full = blend.KernelRidge(view).fit(x, labels)
    monkeypatch.setattr(blend, "CENTRES", (120, 120))
    few = blend.KernelRidge(view).fit(x, labels)
    assert len(few.centres) == 120
    kernel, targets = Matern(np.sqrt(3), nu=1.5), (labels[:, None] == [1, 2, 3]) - few.offset
    across = kernel(view.transform(x), few.centres)
    normal = across.T @ across + blend.RIDGE * kernel(few.centres)
    wanted = across @ np.linalg.lstsq(normal, across.T @ targets)[0] + few.offset
    assert np.allclose(few.decision_function(x), wanted, atol=0.01)
    said, exact = few.predict(x), full.predict(x)
    assert np.mean(said == exact) > 0.97
    assert np.mean(said[exact == 3] == 3) > 0.9


def test_the_shape_view_ignores_brightness_and_survives_zeros(rng):
    spectra = rng.uniform(1, 2, (50, 8)).astype("f4")
    spectra[0] = 0
    view = View.fit("shape", spectra)
    shaded = spectra * rng.uniform(0.1, 9, (50, 1)).astype("f4")
    assert np.allclose(view.transform(shaded), view.transform(spectra), atol=1e-4)


def test_the_weights_follow_the_scene(rng):
    fields, truth = make_scene(noise=1200)
    weights = itlrr.classify(fields, few_labels(truth, 0.08)).weights
    assert weights["multiscale"] > 0.8
    assert sum(weights.values()) == pytest.approx(1)

    cube, truth = make_scene(noise=150)
    order = rng.permutation(truth.size).reshape(truth.shape)
    speckled, truth = cube.reshape(truth.size, -1)[order], truth.ravel()[order]
    shaded = speckled * rng.uniform(0.2, 2, (*truth.shape, 1))
    result = itlrr.classify(shaded, few_labels(truth))
    assert max(result.weights, key=result.weights.get) == "shape"
    assert np.mean(result.map.data == truth) > 0.97


def test_units_and_threads_change_nothing():
    cube, truth = make_scene(70, 80, noise=1200)
    one, two = (itlrr.classify(cube, few_labels(truth), n_jobs=n) for n in (1, 2))
    assert np.array_equal(one.confidence, two.confidence)
    scaled = itlrr.classify(cube * np.float32(2**-14), few_labels(truth))
    assert np.mean(scaled.map.data == one.map.data) > 0.995


@pytest.mark.parametrize("cube", [np.ones((36, 44, 5)), make_scene(bands=1)[0]])
def test_a_scene_with_nothing_to_learn_still_gives_finite_results(scene, cube):
    result = itlrr.classify(cube, few_labels(scene[1]), probabilities=True)
    assert np.allclose(result.probabilities.data.sum(axis=2), 1, atol=1e-5)
    assert result.scores.oa.mean == pytest.approx(
        100 * np.mean(result.map.data == scene[1]), abs=30
    )


def test_what_is_named_decides_the_rest(scene):
    cube, labels = scene[0], few_labels(scene[1])

    def sure(*method, **options):
        return itlrr.classify(cube, labels, *method, **options).confidence

    assert np.array_equal(sure("multiscale"), sure(classifier="svm"))
    assert np.array_equal(sure("multiscale", classifier="blend"), sure())
    assert not np.array_equal(sure(raw_weight=2), sure())
    assert len(itlrr.classify(cube, labels, raw_weight=2).weights) == 3
    assert not itlrr.classify(cube, labels, "raw").weights
    assert "blur" in itlrr.classify(cube, labels, "blur", classifier="blend").weights


@pytest.mark.parametrize(
    ("classifier", "reference"),
    [
        ("forest", RandomForestClassifier(100, random_state=4)),
        (ExtraTreesClassifier(10), ExtraTreesClassifier(10, random_state=4)),
        (make_pipeline(StandardScaler(), RidgeClassifier()), None),
        (SVC(decision_function_shape="ovo", class_weight={7: 3}), None),
        (KNeighborsClassifier(4), None),
    ],
)
@pytest.mark.parametrize("ids", [[0, 7, 3, 900, 12], [0, 7, 7, 3, 3]])
def test_scikit_learns_classifiers_map_as_they_would_alone(classifier, reference, ids):
    cube, truth = make_scene(noise=900)
    labels = few_labels(np.array(ids)[truth])
    method = None if classifier == "forest" else "raw"
    result = itlrr.classify(cube, labels, method, classifier=classifier, seed=4)
    assert not hasattr(classifier, "classes_")
    reference = clone(classifier if reference is None else reference).fit(
        cube[labels > 0], labels[labels > 0]
    )
    assert np.array_equal(result.map.data.ravel(), reference.predict(cube.reshape(truth.size, -1)))


@pytest.mark.parametrize(
    ("classifier", "message"),
    [
        (LinearRegression(), "instance of a scikit-learn classifier"),
        (SVC, "instance of a scikit-learn classifier"),
        (3, "instance of a scikit-learn classifier"),
        ("forrest", "Did you mean 'forest'"),
        (KNeighborsClassifier(999), "KNeighborsClassifier cannot work"),
    ],
)
def test_bad_classifiers(scene, classifier, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.classify(scene[0], few_labels(scene[1]), "raw", classifier=classifier)


def test_probabilities_go_to_a_file(scene, tmp_path):
    options = {"labels": few_labels(scene[1]), "probabilities": tmp_path / "p.tif"}
    result = itlrr.classify(scene[0], **options)
    assert np.array_equal(itlrr.read(tmp_path / "p.tif").data.max(axis=2), result.confidence)
    with pytest.raises(itlrr.InputError, match="exists"):
        itlrr.classify(scene[0], **options)
