"""What a Python user reads and sees: help, examples, reprs and pictures."""

import doctest
import inspect
import io
import re
import typing

import numpy as np
import pytest
from helpers import CRS, GRID, few_labels, make_scene, python
from matplotlib.figure import Figure
from PIL import Image

import itlrr

CUBE, TRUTH = make_scene()
LABELS = itlrr.ClassMap(few_labels(TRUTH), {1: "$\\bad{$", 2: "_x"}, {1: (9, 200, 7)})
PUBLIC = {name: getattr(itlrr, name) for name in itlrr.__all__}
CALLABLES = {name: one for name, one in PUBLIC.items() if inspect.isfunction(one)} | {
    f"{name}.{method}".removesuffix("."): getattr(PUBLIC[name], method, PUBLIC[name])
    for name, methods in {
        "Session": ("", "classify", "suggest"),
        "FeatureExtractor": ("", "fit", "transform", "fit_transform"),
        "Model": ("predict", "predict_many", "predict_samples", "save"),
    }.items()
    for method in methods
}
EXAMPLES = CALLABLES | {"itlrr": itlrr, "plot": itlrr.Cube.plot}
EXAMPLES |= {
    name: PUBLIC[name] for name in ("Cube", "ClassMap", "Model", "SpectralLibrary", "Regressor")
}


@pytest.mark.parametrize("name", CALLABLES)
def test_each_argument_has_a_type_and_a_description(name):
    function = CALLABLES[name]
    hints = typing.get_type_hints(function.__init__ if inspect.isclass(function) else function)
    for parameter in inspect.signature(function).parameters.values():
        if parameter.name != "self":
            assert re.search(rf"(?m)^    \**{parameter.name}: \S", inspect.getdoc(function))
            assert hints[parameter.name] is not typing.Any or parameter.name == "options"
    assert hints["return"] is not typing.Any


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(EXAMPLES[name].__doc__, {}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert (failed, tried > 1) == (0, True)
    assert not list(tmp_path.iterdir())


def test_the_packages_help_names_every_function():
    assert not [name for name in CALLABLES if "." not in name and name not in itlrr.__doc__]


def test_it_runs_without_docstrings():
    assert python("-OO", "-c", "import itlrr; itlrr.Session, itlrr.classify").returncode == 0


@pytest.mark.parametrize(
    "make",
    [
        lambda: itlrr.Cube(CUBE, np.linspace(400, 900, 21), crs=CRS, transform=GRID),
        lambda: itlrr.Cube(CUBE[:, :, :1], band_names=("$\\bad{$",)),
        lambda: itlrr.Cube(np.full((3, 4, 5), np.nan)),
        lambda: LABELS,
        lambda: itlrr.ClassMap(0 * TRUTH),
        lambda: itlrr.ClassMap(np.arange(TRUTH.size).reshape(TRUTH.shape)),
        lambda: itlrr.classify(CUBE, LABELS),
        lambda: itlrr.classify(CUBE, TRUTH, "raw"),
        lambda: itlrr.train(CUBE, LABELS),
        lambda: itlrr.train(CUBE[:1, :2], [[1, 2]]),
        lambda: itlrr.train(CUBE, LABELS).predict(CUBE),
        lambda: itlrr.assess(TRUTH, LABELS.data),
        lambda: itlrr.evaluate(CUBE, LABELS, repeats=2),
        lambda: itlrr.restore(CUBE),
        lambda: itlrr.cluster(CUBE, 3, method="kmeans"),
        lambda: itlrr.detect(CUBE),
        lambda: itlrr.regress(CUBE, np.where(LABELS.data, CUBE[:, :, 3], np.nan)),
        lambda: itlrr.regress(CUBE[0], CUBE[0, :, 3], target="$\\bad{$"),
        lambda: itlrr.regress(CUBE[0], CUBE[0, :, 3]).model,
        lambda: itlrr.unmix(CUBE, LABELS),
        lambda: itlrr.spectra(CUBE, LABELS),
        lambda: itlrr.decompose(CUBE),
        lambda: itlrr.tune(CUBE, LABELS, budget=1e-9),
    ],
)
def test_each_has_a_short_repr_a_plot_and_a_picture(make):
    subject = make()
    assert re.fullmatch(rf"{type(subject).__name__}\([^\n<]{{10,100}}\)", repr(subject))
    axes = Figure().subplots()
    assert subject.plot(ax=axes) is axes
    assert axes.has_data()
    assert Image.open(io.BytesIO(subject._repr_png_())).size == (768, 528)


def test_a_map_is_drawn_in_its_colours_and_no_point_is_lost():
    labels = np.zeros((900, 1200), np.uint8)
    labels[451, 601] = 1
    axes = itlrr.ClassMap(labels, LABELS.names, LABELS.colors).plot(Figure().subplots())
    assert axes.images[0].get_array()[150, 200].tolist() == [9, 200, 7, 255]
    assert (axes.get_xlim(), axes.get_ylim()) == ((-0.5, 1199.5), (899.5, -0.5))
    assert [text.get_text() for text in axes.get_legend().texts] == list(LABELS.names.values())


def test_without_axes_it_opens_a_figure(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    code = "import itlrr, matplotlib.pyplot as p; print(itlrr.ClassMap([[1]]).plot() is p.gca())"
    assert python("-c", code).stdout.strip() == "True"
