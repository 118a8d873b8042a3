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
from itlrr.core.data import indian_pines
from itlrr.learn.estimators import kernel_ridge as blend
from itlrr.learn.estimators.views import View
from itlrr.learn.predictors.named_classifiers import BlendClassifier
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
    monkeypatch.setattr("itlrr.learn.estimators.fewer_centres.FEW", 215)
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
    assert BlendClassifier().weigh(right, np.ones(100)) == pytest.approx(wanted / wanted.sum())
    cube, truth = make_scene(noise=1200)
    result = itlrr.classify(cube, few_labels(truth, 0.08))
    assert result.weights == {"spectra": 0, "shape": 0, "multiscale": 1}
    assert list(result.model.predictor.members) == ["features"]


def test_only_the_blend_chooses_light_features(scene):
    cube, labels = scene[0], few_labels(scene[1])

    def options(**given):
        parameters = itlrr.train(cube, labels, **given).parameters
        return [parameters[name] for name in ("region_sizes", "slices", "components")]

    assert options() == [[2400, 800, 270, 90], 16, 64]
    assert options(region_sizes=(300, 50), components=9) == [[300, 50], 16, 9]
    assert options(classifier="svm") == [[2800, 1400, 700, 350, 175, 88], 32, 160]


def test_naming_the_default_method_gives_the_default_map(scene):
    cube, labels = scene[0], few_labels(scene[1])
    default, named = itlrr.classify(cube, labels), itlrr.classify(cube, labels, "multiscale")
    assert np.array_equal(named.confidence, default.confidence)
    assert itlrr.train(cube, labels, "multiscale").to_dict() == default.model.to_dict()


def test_what_is_named_decides_the_rest(scene):
    cube, labels = scene[0], few_labels(scene[1])

    def sure(*method, **options):
        return itlrr.classify(cube, labels, *method, **options).confidence

    assert np.array_equal(sure("multiscale", classifier="svm"), sure(classifier="svm"))
    assert np.array_equal(sure("multiscale", classifier="blend"), sure())
    assert not np.array_equal(sure(raw_weight=2), sure())
    assert len(itlrr.classify(cube, labels, raw_weight=2).weights) == 3
    assert not itlrr.classify(cube, labels, "raw", classifier="svm").weights
    assert "blur" in itlrr.classify(cube, labels, "blur").weights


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
