"""The training and test pixels that all rows of a comparison share."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itlrr.core.api.options import label_options
from itlrr.core.api.types import is_path
from itlrr.core.data.cube import Array, ClassMap, Cube, present_classes
from itlrr.errors import Alert, InputError, check_integer, check_name, notice
from itlrr.inputs import Files
from itlrr.io.labels.joining import labels_for, with_one_legend
from itlrr.learn.samples import MAX_TRAINING
from itlrr.learn.validation.splits import SPLITS, Split, cap_training, draw_splits, usable_labels

SHARE, REPEATS = "10%", 10
"""As in the paper, where the training pixels are drawn."""


@dataclass(frozen=True, eq=False)
class Draws:
    labels: ClassMap
    """All of them, also on invalid pixels."""
    splits: list[Split]
    protocol: dict[str, Any]
    """The `train`, `split`, `repeats` and `seed`. The split "fixed" has a given training set."""
    files: Files = ()


def make_draws(image: Cube, valid: Array, asked: Mapping[str, Any]) -> Draws:
    """`asked` has the arguments of `evaluate`. Only `valid` pixels are drawn."""
    train, test, split, seed = (asked[key] for key in ("train", "test", "split", "seed"))
    check_name("split", split, SPLITS)
    is_drawn = _is_amount(train) or (train is None and test is None)
    if split != "random" and (test is not None or not is_drawn):
        raise InputError(f"The {split} split draws both sets itself. Give it no mask for either.")
    repeats = (REPEATS if is_drawn else 1) if asked["repeats"] is None else asked["repeats"]
    check_integer("repeats", repeats)
    sets = {"labels": asked["labels"], "train": None if is_drawn else train, "test": test}
    labels, masks, files = _read(image, {k: v for k, v in sets.items() if v is not None}, asked)
    truth = usable_labels(labels.data, valid)
    nowhere = np.zeros(truth.shape, bool)
    is_test = (truth > 0) & masks.get("test", ~masks.get("train", nowhere))
    if "train" in masks and (shared := np.count_nonzero(is_test & masks["train"])):
        raise InputError(
            f"{shared:,} pixel(s) are in both the training and the test set, so the test would "
            "not be fair. Remove them from one of the two."
        )
    if not is_test.any():
        raise InputError("No labelled pixel is left to test on. Give a test set, with --test.")
    pool = truth * masks.get("train", ~masks.get("test", nowhere))
    if len(np.unique(pool[pool > 0])) < 2:
        raise InputError(
            "Fewer than two classes are left to train on. Give a training set, with --train."
        )
    if is_drawn:
        train = SHARE if train is None else train
        fixed_test = np.flatnonzero(is_test) if "test" in masks else None
        splits = draw_splits(pool, train, split, repeats, seed, fixed_test)
    else:
        splits = [(np.flatnonzero(pool), np.flatnonzero(is_test))] * repeats
        train, split = os.fspath(train) if is_path(train) else "given", "fixed"
    if len(splits[0][0]) > MAX_TRAINING:
        notice(
            f"Only {MAX_TRAINING:,} of the {len(splits[0][0]):,} training pixels are used, by all "
            "methods alike. Say so beside these figures, or train on fewer.",
            Alert,
        )
    splits = [
        (cap_training(own, truth.flat[own], MAX_TRAINING, seed), rest) for own, rest in splits
    ]
    protocol = {"train": train, "split": split, "repeats": repeats, "seed": seed}
    return Draws(labels, splits, protocol, files)


def _is_amount(train: Any) -> bool:
    """Anything that is no set of pixels, so that `parse_train` explains a misspelt one."""
    if isinstance(train, str):
        return bool(re.fullmatch(r"[\d\s.%]+", train) or not re.search(r"\.[A-Za-z]|[/\\]", train))
    return not (train is None or is_path(train) or isinstance(train, ClassMap) or np.ndim(train))


def _read(
    image: Cube, sets: Mapping[str, Any], asked: Mapping[str, Any]
) -> tuple[ClassMap, dict[str, Array], Files]:
    """All labels, and where each set lies. A set with several classes is labels too."""
    field, variable, nodata = label_options(asked)
    parts = {
        name: labels_for([image], one, field, asked.get(f"{name}_variable", variable), nodata)[0]
        for name, one in sets.items()
    }
    labelled = [one for k, one in parts.items() if k == "labels" or len(present_classes(one)) > 1]
    if not labelled:
        raise InputError(
            "There are no labels. Give them with --labels, or give a training and a test set that "
            "hold the classes."
        )
    labelled = with_one_legend(labelled)
    joined = np.max([one.data for one in labelled], axis=0)
    differs = np.any([(one.data > 0) & (one.data != joined) for one in labelled], axis=0)
    if differs.any():
        raise InputError(
            f"The labels, the training set and the test set give {differs.sum():,} pixel(s) two "
            "classes. Number the classes alike in all, or give the sets as masks of 0 and 1."
        )
    files = tuple(file for one in parts.values() for file in one.sources)
    masks = {name: one.data > 0 for name, one in parts.items() if name != "labels"}
    return replace(labelled[0], data=joined), masks, files
