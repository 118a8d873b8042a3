"""Options and scikit-learn classifiers as JSON, and back. Reading them runs no stored code."""

import functools
import inspect
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.api.types import is_path
from itlrr.core.saving.archive import Field

FILE_OPTIONS = (
    "features",
    "cube",
    "segments",
    "mask",
    "wavelengths",
    "white",
    "dark",
    "panel_reflectance",
)
"""Any of these may name a file."""


class NotStored(NamedTuple):
    """Stands for an array or for the caller's own code."""

    what: str


@functools.cache
def _estimators() -> dict[str, type]:
    """Only scikit-learn's own classes are ever built from a record."""
    from sklearn.utils import all_estimators

    return dict(all_estimators())


def _loads_pickles(name: Any, value: Any) -> bool:
    """A pipeline's `memory` is a folder of pickles."""
    return str(name).rpartition("__")[2] == "memory" and value is not None


def store_options(options: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Files are named from the `folder`, so that they can be moved together with the record."""
    return {
        name: {"file": _relative(value, folder)}
        if name in FILE_OPTIONS and is_path(value) and Path(value).expanduser().exists()
        else _stored(value)
        for name, value in options.items()
    }


def _relative(name: Any, folder: Path) -> str:
    path, folder = Path(name).expanduser().resolve(), folder.resolve()
    return Path(os.path.relpath(path, folder) if path.drive == folder.drive else path).as_posix()


def _stored(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": str(value)}
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, list | range) or (isinstance(value, np.ndarray) and value.ndim == 1):
        return [_stored(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _stored(list(value))}
    if isinstance(value, Mapping):
        kept = {key: None if _loads_pickles(key, item) else item for key, item in value.items()}
        if all(isinstance(key, str) for key in kept):
            return {"dict": {key: _stored(item) for key, item in kept.items()}}
        return {"pairs": _stored([[*pair] for pair in kept.items()])}
    name = type(value).__name__
    get_params = None if isinstance(value, type) else getattr(value, "get_params", None)
    if get_params and _estimators().get(name) is type(value):
        # Without the defaults, another release of scikit-learn can build it too.
        usual = inspect.signature(type(value)).parameters
        own = {k: v for k, v in get_params(deep=False).items() if repr(v) != repr(usual[k].default)}
        return {"scikit-learn": name, "parameters": _stored(own)["dict"]}
    shown = repr(value) if get_params else getattr(value, "__name__", name)
    return {"not stored": shown}


def restore_options(stored: Field, folder: Path) -> dict[str, Any]:
    """An option that holds anything that was not stored is `NotStored` as a whole."""
    options: dict[str, Any] = {}
    for name, field in stored.items().items():
        missing: list[str] = []
        is_file = isinstance(field.value, dict) and "file" in field.value
        value = folder / field["file"].text() if is_file else _restored(field, missing)
        options[name] = NotStored(missing[0]) if missing else value
    return options


def _restored(field: Field, missing: list[str]) -> Any:
    def mapping(pairs: Any) -> dict[Any, Any]:
        if any(_loads_pickles(*pair) for pair in dict(pairs).items()):
            field.refuse("without a pipeline's memory")
        return dict(pairs)

    def each(parts: Field) -> dict[str, Any]:
        return mapping({key: _restored(one, missing) for key, one in parts.items().items()})

    if isinstance(field.value, list):
        return [_restored(item, missing) for item in field.entries()]
    if not isinstance(field.value, dict):
        return field.value
    match next(iter(field.value), None):
        case "number":
            return float(field["number"].text(("nan", "inf", "-inf")))
        case "tuple":
            return tuple(_restored(item, missing) for item in field["tuple"].entries())
        case "dict":
            return each(field["dict"])
        case "pairs":
            return mapping(_restored(field["pairs"], missing))
        case "not stored":
            return missing.append(field["not stored"].text())
    name, parameters = field["scikit-learn"].text(), each(field["parameters"])
    try:
        return _estimators()[name](**parameters)
    except (KeyError, TypeError):
        return missing.append(f"{name}, as another release of scikit-learn has it")
