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
from itlrr.learn.classifiers import blend


def test_the_regression_is_kernel_ridge_with_a_matern_kernel(rng):
    x, labels = rng.normal(5, 3, (700, 6)).astype("f4"), rng.choice([2, 5, 9], 500)
    view = blend.View.fit("features", x)
    scaled = (x - x.mean(axis=0)) / np.sqrt(x.var(axis=0).sum())
    targets = (labels[:, None] == [2, 5, 9]) * 1.0
    reference = KernelRidge(blend.RIDGE, kernel=Matern(np.sqrt(3), nu=1.5))
    reference.fit(scaled[:500], targets - targets.mean(axis=0))
    found = blend.KernelRidge(view).fit(x[:500], labels).decision_function(x[650:])
    assert np.allclose(found, reference.predict(scaled[650:]) + targets.mean(axis=0), atol=2e-3)


def test_many_labels_are_regressed_on_fewer_centres(rng, monkeypatch):
    """A rare class, and pixels that repeat, which make the kernel matrix singular."""
    x = np.repeat(rng.normal(size=(400, 3)).astype("f4"), 2, axis=0)
    labels = np.where(x[:, 0] > 2.2, 3, 1 + (x[:, 1] * x[:, 2] > 0))
    view = blend.View.fit("features", x)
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
    view = blend.View.fit("shape", spectra)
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
