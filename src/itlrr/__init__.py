"""Irregular Tensor Low-Rank Representation for hyperspectral images."""

import importlib
from typing import TYPE_CHECKING, Any

from itlrr.core.version import __version__ as __version__

if TYPE_CHECKING:
    from itlrr.core.cube import ClassMap, Cube
    from itlrr.errors import ConvergenceWarning, InputError, Notice
    from itlrr.experiments.reproduction import reproduce
    from itlrr.io.labels.reading import read_labels
    from itlrr.io.outputs import write
    from itlrr.io.reading import read
    from itlrr.learn.evaluation import Evaluation
    from itlrr.learn.results import Assessment, Classification
    from itlrr.methods.table import list_methods
    from itlrr.pipeline.assessment import assess
    from itlrr.pipeline.classification import classify
    from itlrr.pipeline.cleaning import restore
    from itlrr.pipeline.description import info
    from itlrr.pipeline.evaluation import evaluate
    from itlrr.pipeline.models import Model, load_model
    from itlrr.pipeline.representation import represent
    from itlrr.pipeline.suggestion import suggest
    from itlrr.pipeline.training import train
    from itlrr.pipeline.tuning import Tuning, tune
    from itlrr.restoration.image import Restoration
    from itlrr.segment.entropy_rate import ers
    from itlrr.segment.superpixels import superpixels
    from itlrr.solver.decomposition import Decomposition, decompose

__all__ = [
    "Assessment",
    "ClassMap",
    "Classification",
    "ConvergenceWarning",
    "Cube",
    "Decomposition",
    "Evaluation",
    "InputError",
    "Model",
    "Notice",
    "Restoration",
    "Tuning",
    "assess",
    "classify",
    "decompose",
    "ers",
    "evaluate",
    "info",
    "list_methods",
    "load_model",
    "read",
    "read_labels",
    "represent",
    "reproduce",
    "restore",
    "suggest",
    "superpixels",
    "train",
    "tune",
    "write",
]

# Imported on first use, so that `import itlrr` and `itlrr --help` do not wait for NumPy.
_MODULES = {
    "core.cube": ("ClassMap", "Cube"),
    "errors": ("ConvergenceWarning", "InputError", "Notice"),
    "experiments.reproduction": ("reproduce",),
    "io.labels.reading": ("read_labels",),
    "io.outputs": ("write",),
    "io.reading": ("read",),
    "learn.evaluation": ("Evaluation",),
    "learn.results": ("Assessment", "Classification"),
    "methods.table": ("list_methods",),
    "pipeline.assessment": ("assess",),
    "pipeline.classification": ("classify",),
    "pipeline.cleaning": ("restore",),
    "pipeline.description": ("info",),
    "pipeline.evaluation": ("evaluate",),
    "pipeline.models": ("Model", "load_model"),
    "pipeline.representation": ("represent",),
    "pipeline.suggestion": ("suggest",),
    "pipeline.training": ("train",),
    "pipeline.tuning": ("Tuning", "tune"),
    "restoration.image": ("Restoration",),
    "segment.entropy_rate": ("ers",),
    "segment.superpixels": ("superpixels",),
    "solver.decomposition": ("Decomposition", "decompose"),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"itlrr.{module}"), name)
    raise AttributeError(f"module 'itlrr' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
