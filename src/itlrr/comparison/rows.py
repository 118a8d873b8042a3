"""The rows of a comparison: each is some features, a classifier, and parameters to choose among."""

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itlrr.core.data.cube import Cube
from itlrr.errors import InputError, check_name
from itlrr.inputs import Files, Reading, open_method
from itlrr.learn.predictors.classifier import Classifier
from itlrr.learn.predictors.named_classifiers import CLASSIFIERS, NETWORKS, make_classifier
from itlrr.learn.protocol import refuse_class_map
from itlrr.methods.candidates import combinations, usual_candidates
from itlrr.methods.recipe import Recipe, make_recipe
from itlrr.methods.table import METHODS

Entry = dict[str, Any]
"""A row as the caller writes it: any of the `KEYS`, and the method's own options."""
KEYS = "method", "features", "preset", "params", "classifier", "epochs", "device", "tune"
OF_CLASSIFIER = "classifier__"
"""Begins the name of a classifier's parameter, as in a scikit-learn pipeline."""
MAX_CANDIDATES = 1000


@dataclass(frozen=True, eq=False)
class Row:
    name: str
    image: Cube
    recipe: Recipe | None
    """None if the image is scored as it is."""
    learning: Mapping[str, Any]
    """The options of `make_classifier`."""
    candidates: tuple[dict[str, Any], ...]
    """The sets of parameters to choose among. A row that is not tuned has one, empty."""
    entry: Entry
    """What makes this row again, also under other defaults."""
    files: Files

    @property
    def title(self) -> str:
        is_rebuilt = self.recipe is not None and self.recipe.method.reconstruction
        return self.name + " (reconstruction)" * is_rebuilt

    def recipe_for(self, candidate: Mapping[str, Any]) -> Recipe | None:
        own = method_part(candidate)
        return self.recipe and replace(self.recipe, options=self.recipe.options | own)

    def classifier_for(self, candidate: Mapping[str, Any]) -> Classifier:
        choice, is_own = self.learning["classifier"], method_part(candidate)
        if own := {
            k.removeprefix(OF_CLASSIFIER): v for k, v in candidate.items() if k not in is_own
        }:
            from sklearn.base import clone

            if isinstance(choice, str):
                raise InputError(
                    f"The classifier {choice} has no parameters to tune. Give a scikit-learn "
                    "classifier, such as SVC()."
                )
            try:
                choice = clone(choice).set_params(**own)
            except ValueError as error:
                raise InputError(f"Cannot tune the classifier of {self.name}. {error}") from error
        return make_classifier({**self.learning, "classifier": choice})


def method_part(candidate: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in candidate.items() if not name.startswith(OF_CLASSIFIER)}


def as_entries(methods: Any) -> dict[str, Entry]:
    """From names, or from a mapping of names to methods or to entries."""
    if not isinstance(methods, Mapping):
        is_list = isinstance(methods, Iterable) and not isinstance(methods, str)
        listed = list(methods) if is_list else [] if methods is None else [methods]
        return {
            one if isinstance(one, str) else getattr(one, "__name__", "function"): (
                {} if isinstance(one, str) else {"method": one}
            )
            for one in listed
        }
    return {
        str(name): dict(one) if isinstance(one, Mapping) else {} if one is None else {"method": one}
        for name, one in methods.items()
    }


def make_row(name: str, entry: Entry, image: Cube, shared: Mapping[str, Any]) -> Row:
    """`shared` has the `classifier` and `tune` of rows without their own, and the seed."""
    entry = _implied_by(name, entry) | entry
    options = {key: value for key, value in entry.items() if key not in KEYS}
    method, features = entry.get("method"), entry.get("features")
    recipe, files = None, Files()
    if not (method is None or isinstance(method, str) or callable(method)):
        raise InputError(
            f"The method of {name} must be a name or a function, not {type(method).__name__}. "
            'Give a classifier as {"classifier": ...}, and an array as {"features": ...}.'
        )
    if method or options or entry.get("preset") or entry.get("params"):
        recipe, files = open_method(image, method, entry | {"_method_options": options})
    if features is not None:
        if recipe is not None:
            raise InputError(f"{name} has features, and a method or its options. Give only one.")
        refuse_class_map(features)
        image, files = Reading().open(features)
    learning = _learning(entry, shared)
    candidates = _candidates(name, entry.get("tune", shared["tune"]), recipe, image)
    whole: Entry = {key: learning[key] for key in ("classifier", "epochs", "device")}
    whole |= {"features": features, "tune": candidates if candidates != [{}] else None}
    whole = {key: value for key, value in whole.items() if value is not None}
    if recipe is not None:
        stated = recipe.options if callable(method) else recipe.parameters
        whole = {"method": method} | stated | options | whole
    row = Row(name, image, recipe, learning, tuple(candidates), whole, files)
    for candidate in candidates:
        row.classifier_for(candidate)
        _check_options(row, method_part(candidate))
    return row


def _implied_by(name: str, entry: Entry) -> Entry:
    """A row that is named after a method or a classifier needs to say no more."""
    if any(entry.get(key) is not None for key in ("method", "features", "preset", "params")):
        return {}
    if name in METHODS:
        return {"method": name}
    if "classifier" in entry:
        return {}
    check_name("method", name, [*METHODS, *(one for one in CLASSIFIERS if one != "blend")])
    return {"classifier": name}


def _learning(entry: Entry, shared: Mapping[str, Any]) -> dict[str, Any]:
    choice = entry.get("classifier", shared["classifier"])
    if choice in (None, "blend"):
        raise InputError(
            "evaluate scores features, and the blend is more than features. Make its map with "
            "classify, and score that with assess."
        )
    network = {
        k: entry.get(k, shared[k] if choice in NETWORKS else None) for k in ("epochs", "device")
    }
    return {"classifier": choice, "seed": shared["seed"], "n_jobs": shared["n_jobs"], **network}


def _candidates(name: str, tune: Any, recipe: Recipe | None, image: Cube) -> list[dict[str, Any]]:
    """With True, the usual ones, in which the options that were given stay fixed."""
    if tune is True:
        if recipe is None or recipe.method is not METHODS.get(recipe.method.name):
            return [{}]
        usual = usual_candidates(recipe.method.name, int(image.valid.sum()))
        free = [{k: v for k, v in one.items() if k not in recipe.options} for one in usual]
        free = [one for k, one in enumerate(free) if one not in free[:k]]
        # The first of equal candidates wins, which should be the default.
        return sorted(free, key=lambda one: not one.items() <= recipe.method.options.items())
    if tune is None or tune is False:
        return [{}]
    if isinstance(tune, Mapping) and all(_is_list(values) for values in tune.values()):
        count, found = np.prod([len(values) for values in tune.values()], dtype=float), None
    elif _is_list(tune) and all(isinstance(one, Mapping) for one in tune):
        count, found = len(tune), [dict(one) for one in tune]
    else:
        raise InputError(
            f"The tune of {name} must be True, a list of values for each parameter, such as "
            '{"weight": [0.5, 1]}, or a list of sets of parameters.'
        )
    if count > MAX_CANDIDATES:
        raise InputError(
            f"{name} has {count:,.0f} candidates, and the limit is {MAX_CANDIDATES:,}. Give fewer."
        )
    return found or combinations(tune)


def _is_list(values: Any) -> bool:
    return isinstance(values, list | tuple | range | np.ndarray) and len(values) > 0


def _check_options(row: Row, tuned: Mapping[str, Any]) -> None:
    """A misspelt name should not wait for the other rows."""
    method = row.entry.get("method")
    if row.recipe is None:
        if tuned:
            raise InputError(
                f"{row.name} has no method, so it has no option {next(iter(tuned))!r}. Begin the "
                f"name of a classifier's parameter with {OF_CLASSIFIER}."
            )
    elif not callable(method):
        make_recipe(method, options=tuned)
    elif inspect.isfunction(method):
        try:
            inspect.signature(method).bind(None, **row.recipe.options | dict(tuned))
        except TypeError as error:
            raise InputError(
                f"The function of {row.name} cannot take a cube and these options: {error}. "
                "Check their names."
            ) from error
