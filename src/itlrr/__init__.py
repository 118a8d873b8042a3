"""Class maps, features and restoration for hyperspectral images, from a few labels or none.

itlrr implements Irregular Tensor Low-Rank Representation: a cube is cut into superpixels, each is
made low-rank as a tensor, and a global term keeps the classes apart. Cubes are rows x columns x
bands. Functions take them as arrays or as files, such as ENVI or GeoTIFF.

To make a map and know its accuracy:
    label (paint labels in the browser), classify, suggest (where to label next), assess, and
    Session (to try many sets of labels)
To map other images:
    train, load_model, Model.predict, Model.predict_many
From a raw scan to a table:
    calibrate, measure
Without labels, or with reference spectra:
    cluster, detect, read_spectra, spectra (a library from labels)
To inspect and prepare a cube, or get features for your own classifier:
    read, read_labels, write, info, restore, represent, FeatureExtractor, superpixels, ers,
    decompose
To compare methods:
    evaluate, tune, list_methods, reproduce

Bad input raises `InputError`. What was guessed or left out is reported as a `Notice` warning.

Examples:
    >>> import numpy as np, itlrr
    >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
    >>> cube[:, 20:] += 3  # the right half is brighter
    >>> labels = np.zeros((30, 40), int)
    >>> labels[::6, 4], labels[::6, 34] = 1, 2
    >>> itlrr.classify(cube, labels).map
    ClassMap(30 x 40 pixels, 2 classes)
"""

import importlib
from typing import TYPE_CHECKING, Any

from itlrr.core.version import __version__ as __version__

if TYPE_CHECKING:
    from itlrr.app.labelling import label
    from itlrr.core.cube import ClassMap, Cube
    from itlrr.core.library import SpectralLibrary
    from itlrr.errors import ConvergenceWarning, InputError, Notice
    from itlrr.experiments.reproduction import reproduce
    from itlrr.io.labels.reading import read_labels
    from itlrr.io.libraries.reading import read_spectra
    from itlrr.io.outputs import write
    from itlrr.io.reading import read
    from itlrr.learn.results import Assessment, Classification, Clustering, Detection
    from itlrr.learn.validation.protocol import Evaluation
    from itlrr.methods.table import list_methods
    from itlrr.pipeline.assessment import assess
    from itlrr.pipeline.batch import MappedImage
    from itlrr.pipeline.calibration import calibrate
    from itlrr.pipeline.class_spectra import spectra
    from itlrr.pipeline.classification import classify
    from itlrr.pipeline.cleaning import restore
    from itlrr.pipeline.clustering import cluster
    from itlrr.pipeline.decomposition import Decomposition, decompose
    from itlrr.pipeline.description import info
    from itlrr.pipeline.detection import detect
    from itlrr.pipeline.evaluation import evaluate
    from itlrr.pipeline.extractor import FeatureExtractor
    from itlrr.pipeline.measuring.measure import measure
    from itlrr.pipeline.model import Model, load_model
    from itlrr.pipeline.representation import represent
    from itlrr.pipeline.segmentation import superpixels
    from itlrr.pipeline.session import Session
    from itlrr.pipeline.suggestion import suggest
    from itlrr.pipeline.training import train
    from itlrr.pipeline.tuning import Tuning, tune
    from itlrr.restoration.image import Restoration
    from itlrr.segment.entropy_rate import ers

__all__ = [
    "Assessment",
    "ClassMap",
    "Classification",
    "Clustering",
    "ConvergenceWarning",
    "Cube",
    "Decomposition",
    "Detection",
    "Evaluation",
    "FeatureExtractor",
    "InputError",
    "MappedImage",
    "Model",
    "Notice",
    "Restoration",
    "Session",
    "SpectralLibrary",
    "Tuning",
    "assess",
    "calibrate",
    "classify",
    "cluster",
    "decompose",
    "detect",
    "ers",
    "evaluate",
    "info",
    "label",
    "list_methods",
    "load_model",
    "measure",
    "read",
    "read_labels",
    "read_spectra",
    "represent",
    "reproduce",
    "restore",
    "spectra",
    "suggest",
    "superpixels",
    "train",
    "tune",
    "write",
]

# Imported on first use, so that `import itlrr` and `itlrr --help` do not wait for NumPy.
_MODULES = {
    "app.labelling": ("label",),
    "core.cube": ("ClassMap", "Cube"),
    "core.library": ("SpectralLibrary",),
    "errors": ("ConvergenceWarning", "InputError", "Notice"),
    "experiments.reproduction": ("reproduce",),
    "io.labels.reading": ("read_labels",),
    "io.libraries.reading": ("read_spectra",),
    "io.outputs": ("write",),
    "io.reading": ("read",),
    "learn.validation.protocol": ("Evaluation",),
    "learn.results": ("Assessment", "Classification", "Clustering", "Detection"),
    "methods.table": ("list_methods",),
    "pipeline.assessment": ("assess",),
    "pipeline.batch": ("MappedImage",),
    "pipeline.calibration": ("calibrate",),
    "pipeline.class_spectra": ("spectra",),
    "pipeline.classification": ("classify",),
    "pipeline.cleaning": ("restore",),
    "pipeline.clustering": ("cluster",),
    "pipeline.decomposition": ("Decomposition", "decompose"),
    "pipeline.description": ("info",),
    "pipeline.detection": ("detect",),
    "pipeline.evaluation": ("evaluate",),
    "pipeline.extractor": ("FeatureExtractor",),
    "pipeline.measuring.measure": ("measure",),
    "pipeline.model": ("Model", "load_model"),
    "pipeline.representation": ("represent",),
    "pipeline.segmentation": ("superpixels",),
    "pipeline.session": ("Session",),
    "pipeline.suggestion": ("suggest",),
    "pipeline.training": ("train",),
    "pipeline.tuning": ("Tuning", "tune"),
    "restoration.image": ("Restoration",),
    "segment.entropy_rate": ("ers",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"itlrr.{module}"), name)
    raise AttributeError(f"module 'itlrr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
