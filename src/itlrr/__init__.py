"""Irregular Tensor Low-Rank Representation for hyperspectral images."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from itlrr.cube import ClassMap, Cube
    from itlrr.errors import ConvergenceWarning, InputError, Notice
    from itlrr.learn.evaluation import Evaluation, evaluate

# Imported on first use, so that `import itlrr` and `itlrr --help` do not wait for NumPy.
_MODULES = {
    "cube": ("ClassMap", "Cube"),
    "errors": ("ConvergenceWarning", "InputError", "Notice"),
    "learn.evaluation": ("Evaluation", "evaluate"),
    "segment.entropy_rate": ("ers",),
    "segment.superpixels": ("superpixels",),
    "solver.decomposition": ("Decomposition", "decompose"),
    "methods.representation": ("represent",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"itlrr.{module}"), name)
    raise AttributeError(f"module 'itlrr' has no attribute {name!r}")
