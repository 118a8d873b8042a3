"""One comparison, from the caller's arguments to its result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from itlrr.comparison.rows import Entry, Row, as_entries, make_row
from itlrr.comparison.scoring import Scored, Scorer
from itlrr.core.data.cube import Array, Cube, check_grid, present_classes
from itlrr.core.pixels.scene import checked_survey
from itlrr.errors import InputError, notice
from itlrr.learn.predictors.named_classifiers import NETWORKS, make_classifier
from itlrr.learn.protocol import Evaluation
from itlrr.methods.recipe import make_recipe
from itlrr.tiles.budget import Resources


def entries_of(asked: Mapping[str, Any]) -> dict[str, Entry]:
    """The rows that the arguments of `evaluate` name: that of its own method, and its `methods`."""
    entries, tune = as_entries(asked["methods"]), asked["tune"]
    own = {k: asked[k] for k in ("method", "preset", "params") if asked[k]} | asked[
        "_method_options"
    ]
    grid = {} if isinstance(tune, bool) else {"tune": tune}
    if entries and asked["cube"] is not None:
        raise InputError(
            "With methods, give the cube first and leave out --cube. A file of features can be one "
            "of the methods."
        )
    if own:
        recipe = make_recipe(*map(asked.get, ("method", "preset", "params", "_method_options")))
        name = recipe.method.name
        own = {"method": asked["method"] or name} | own | grid | entries.get(name, {})
        return entries | {name: own} if name in entries else {name: own} | entries
    if entries and grid:
        raise InputError("With methods, tune is True or False. Give each method its own values.")
    is_alone = not entries and asked["from_record"] is None
    return {Evaluation.title: {"classifier": asked["classifier"]} | grid} if is_alone else entries


def make_rows(entries: Mapping[str, Entry], image: Cube, asked: Mapping[str, Any]) -> list[Row]:
    shared = {**asked, "tune": asked["tune"] is True}
    rows = [make_row(name, entry, image, shared) for name, entry in entries.items()]
    if not any(row.learning["classifier"] in NETWORKS for row in rows):
        make_classifier({**asked, "classifier": "svm"})  # refuses options that only a network has
    if asked["tune"] is True and all(len(row.candidates) == 1 for row in rows):
        raise InputError(
            "There is nothing to tune: no method is named, or all its parameters are given. Leave "
            "out --tune, or name a method without them."
        )
    return rows


def valid_in_all(images: Sequence[Cube], resources: Resources) -> Array:
    """The pixels that have data in every image, so that all rows can share their draws."""
    valid = np.ones(images[0].shape[:2], bool)
    for image in dict.fromkeys(images):
        check_grid(valid, image.shape, "features")
        if not isinstance(image.data, np.ndarray):
            # It will be loaded whole.
            resources.layout(image, make_recipe("raw").demand("evaluate"))
        valid &= checked_survey(image).valid
    return valid


def compare(rows: Sequence[Row], control: Row | None, scorer: Scorer) -> tuple[Evaluation, Scored]:
    """The result, and the first row's own. The `control` is an SVM on the spectra."""
    first = scorer.score(rows[0])
    scored = {rows[0].name: first}
    scored |= {row.name: scorer.score(row)._replace(representation=None) for row in rows[1:]}
    controls = {"raw": scorer.score(control).scores} if control else {}
    labels, splits, protocol = scorer.draws.labels, scorer.draws.splits, scorer.draws.protocol
    everything = present_classes(labels)

    def lacking(classes: Any, side: int) -> tuple[int, ...]:
        found = [np.setdiff1d(classes, labels.data.flat[split[side]]) for split in splits]
        return tuple(np.unique(np.concatenate(found)).tolist())

    if untested := lacking(scorer.classes, 1):
        notice(
            "Some repeats leave these classes without test pixels, and do not score them: "
            f"{', '.join(map(labels.name, untested))}."
        )
    n_train = len(splits[0][0])
    result = Evaluation(
        **vars(first.scores),
        controls=controls | {"position": scorer.position()},
        names={label: labels.name(label) for label in everything},
        untrained=lacking(everything, 0),
        untested=untested,
        n_train=n_train,
        title=rows[0].title,
        description=f"{_classifiers(rows)}, {n_train:,} training pixels, {len(splits)} "
        f"{protocol['split']} split(s)",
        methods={name: one.scores for name, one in scored.items()},
        titles={row.name: row.title for row in rows},
        chosen={name: one.chosen for name, one in scored.items() if one.chosen},
        splits=tuple(splits),
        protocol=protocol,
    )
    return result, first


def _classifiers(rows: Sequence[Row]) -> str:
    """In words, with their rows if they differ."""
    names: dict[str, list[str]] = {}
    for row in rows:
        names.setdefault(row.classifier_for({}).name, []).append(row.name)
    is_shared = len(names) == 1
    return "; ".join(k if is_shared else f"{k} for {' and '.join(own)}" for k, own in names.items())
