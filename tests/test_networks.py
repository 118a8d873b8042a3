import sys

import numpy as np
import pytest
from helpers import few_labels, make_scene

import itlrr

pytestmark = pytest.mark.slow


@pytest.fixture
def networks():
    pytest.importorskip("torch", reason="the extra itlrr[deep] is not installed")
    from itlrr.learn.estimators.networks.training import ARCHITECTURES

    return ARCHITECTURES


@pytest.mark.parametrize(
    ("name", "count"), [("spectralformer", 355_577), ("dsnet", 422_674), ("hyperdid", 1_245_882)]
)
def test_parameter_counts(networks, name, count):
    assert sum(weight.numel() for weight in networks[name](200, 16).trainable()) == count


@pytest.mark.parametrize("name", ["spectralformer", "dsnet", "hyperdid"])
def test_each_network_learns(networks, name):
    cube, truth = make_scene(24, 26, 8)
    result = itlrr.evaluate(cube, truth, classifier=name, train=64, repeats=1, epochs=30)
    assert result.oa.mean > 80


def test_a_network_maps_repeatably_around_invalid_pixels(networks):
    cube, truth = make_scene(24, 26, 8)
    options = {"mask": np.arange(26) * np.ones((24, 1)), "classifier": "dsnet", "epochs": 3}
    first, second = (itlrr.classify(cube, few_labels(truth, 0.2), **options) for _ in range(2))
    assert np.array_equal(first.confidence, second.confidence, equal_nan=True)
    assert np.array_equal(first.map.data > 0, options["mask"] > 0)
    with pytest.raises(itlrr.InputError, match="device"):
        itlrr.classify(cube, truth, classifier="dsnet", device="abacus")


def test_without_the_extra(scene, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    with pytest.raises(itlrr.InputError, match=r"itlrr\[deep\]"):
        itlrr.evaluate(*scene, classifier="dsnet")


@pytest.mark.parametrize("count", [1, 64, 65, 1031])
def test_batches_are_even_and_hold_every_sample_once(networks, count):
    from itlrr.learn.estimators.networks.training import batches

    parts = [part.tolist() for part in batches(count)]
    assert sorted(np.concatenate(parts)) == list(range(count))
    assert max(map(len, parts)) <= min(64, min(map(len, parts)) + 1)
