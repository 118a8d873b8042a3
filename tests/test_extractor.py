"""Features that mean the same in every image."""

import pickle

import numpy as np
import pytest
from helpers import make_scene
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC

import itlrr
from itlrr.core.data import indian_pines

CUBE, TRUTH = make_scene()
CENTRES = np.linspace(400, 1000, 21)


def test_a_classifier_of_one_image_suits_a_crop_of_it(rng):
    cube, truth = map(np.asarray, indian_pines.load())
    extractor, known = (
        itlrr.FeatureExtractor().fit(cube),
        (rng.random(truth.shape) < 0.1) * truth > 0,
    )
    features, test = extractor.transform(cube), truth[5:, 5:] > 0
    classifier = SVC(C=100).fit(features[known], truth[known])
    wanted = classifier.predict(features[5:, 5:][test])
    carried, anew = (
        np.mean(classifier.predict(crop[test]) == wanted)
        for crop in (extractor.transform(cube[5:, 5:]), itlrr.represent(cube[5:, 5:]))
    )
    assert carried > 0.97 > 0.9 > anew
    assert "FeatureExtractor" in itlrr.represent.__doc__


@pytest.mark.parametrize("options", [{}, {"tile": 20}, {"components": 7, "raw_weight": 2}])
def test_on_its_own_image_it_gives_what_represent_gives(tmp_path, options):
    itlrr.write(path := tmp_path / "cube.img", CUBE)
    extractor, mask = itlrr.FeatureExtractor(**options), TRUTH != 2
    wanted = itlrr.represent(CUBE, mask=mask, **options)
    assert extractor.fit(path, mask=mask) is extractor
    found = extractor.transform(path, mask=mask, output=tmp_path / "features.tif")
    assert np.array_equal(found[:], wanted, equal_nan=True)


def test_it_follows_scikit_learns_conventions():
    extractor = itlrr.FeatureExtractor(components=6, bands=[0, 3, 9]).fit(CUBE)
    copy = clone(extractor)
    assert copy.get_params() == extractor.get_params()
    assert repr(copy) == "FeatureExtractor(bands=[0, 3, 9], components=6)"
    for kind in (NotFittedError, itlrr.InputError):
        with pytest.raises(kind, match="Call fit first"):
            copy.transform(CUBE)
    assert copy.set_params(components=4).fit_transform(CUBE).shape == (36, 44, 4)
    restored = pickle.loads(pickle.dumps(extractor))
    assert np.array_equal(restored.transform(CUBE), extractor.transform(CUBE))
    flatten = FunctionTransformer(lambda image: image.reshape(TRUTH.size, -1))
    pipeline = make_pipeline(itlrr.FeatureExtractor(), flatten, RidgeClassifier())
    pipeline.set_params(featureextractor__components=8).fit(CUBE, TRUTH.ravel())
    assert pipeline.score(make_scene(seed=1)[0], TRUTH.ravel()) > 0.95


def test_another_images_bands_are_matched():
    clean = make_scene(noise=1)[0]
    extractor = itlrr.FeatureExtractor("raw", bands="1-20").fit(itlrr.Cube(clean, CENTRES))
    backwards = itlrr.Cube(clean[:, :, ::-1], CENTRES[::-1])
    assert np.array_equal(extractor.transform(backwards), clean[:, :, :20])
    with pytest.warns(itlrr.Notice, match="estimated"):
        found = extractor.transform(itlrr.Cube(clean[:, :, 2:], CENTRES[2:]))
    assert np.allclose(found, clean[:, :, :20], atol=10)
    with pytest.raises(itlrr.InputError, match="cannot be matched"):
        extractor.transform(clean[:, :, :9])


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"method": "itlrr"}, "solved for one image as a whole"),
        ({"method": "raw", "components": 3}, "no option 'components'"),
        ({"components": 0}, "components must be"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(itlrr.InputError, match=message):
        itlrr.FeatureExtractor().set_params(**params).fit(CUBE)
