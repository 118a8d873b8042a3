"""The record of a comparison, from which it can be run again. See docs/formats.md."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.comparison.draws import Draws
from itlrr.comparison.rows import Entry, Row
from itlrr.comparison.stored_values import NotStored, restore_options, store_options
from itlrr.core.api.types import FileName
from itlrr.core.data.cube import Array, ClassMap, present_classes
from itlrr.core.data.patches import from_runs
from itlrr.core.saving.archive import Field
from itlrr.core.text.decoding import MAX_LABEL_BYTES, read_text
from itlrr.core.version import __version__
from itlrr.errors import Alert, InputError, notice
from itlrr.inputs import Reading
from itlrr.learn.protocol import Evaluation
from itlrr.learn.validation.splits import SPLITS

KIND, FORMAT = "itlrr evaluation", 1
LIBRARIES = "numpy", "scipy", "scikit-learn", "numba"
INPUTS = "features", "cube", *Reading.__dataclass_fields__
TOLERANCE = 0.005
"""A repeated overall accuracy that is nearer than this is printed alike."""


def format_record(
    path: FileName,
    asked: Mapping[str, Any],
    digest: str,
    rows: Sequence[Row],
    draws: Draws,
    result: Evaluation,
) -> str:
    """`asked` has the arguments of `evaluate`, and `digest` stands for the image's values."""
    folder, labels = Path(path).expanduser().parent, draws.labels
    inputs = {k: asked[k] for k in INPUTS if asked[k] is not None and asked[k] is not False}
    figures = result.to_dict()
    document = {
        "kind": KIND,
        "format": FORMAT,
        "software": __version__,
        "libraries": {name: version(name) for name in LIBRARIES},
        "inputs": store_options(inputs, folder),
        "shape": labels.data.shape,
        "digest": digest,
        "protocol": {name: figures[name] for name in draws.protocol},
        "methods": {row.name: store_options(row.entry, folder) for row in rows},
        "results": {name: figures[name] for name in ("methods", "controls", "chosen")},
        "classes": {
            k: {"name": labels.name(k), "pixels": _format_pixels(np.flatnonzero(labels.data == k))}
            for k in present_classes(labels)
        },
        "splits": [
            {"train": _format_pixels(one), "test": _format_pixels(other)}
            for one, other in draws.splits
        ],
    }
    return json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def _format_pixels(pixels: Array) -> str:
    """Such as "7,3-5". The order is kept, since a classifier may depend on it."""
    starts = np.flatnonzero(np.diff(pixels, prepend=-2) != 1)
    ends = np.append(starts[1:], len(pixels)) - 1
    pairs = zip(pixels[starts].tolist(), pixels[ends].tolist(), strict=True)
    return ",".join(f"{first}" + f"-{last}" * (last > first) for first, last in pairs)


def _read_pixels(field: Field, size: int) -> Array:
    runs = [
        re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", one) for one in field.text().split(",")
    ]
    ends = [(int(run[1]), int(run[2] or run[1]) + 1) for run in runs if run]
    is_inside = all(first < stop <= size for first, stop in ends)
    if len(ends) < len(runs) or not is_inside or sum(b - a for a, b in ends) > size:
        field.refuse("pixels of the image, such as 7,3-5")
    starts, stops = np.transpose(ends)
    return from_runs(starts, stops - starts)


@dataclass(frozen=True)
class EvaluationRecord:
    path: Path
    document: Field

    @staticmethod
    def read(name: FileName) -> "EvaluationRecord":
        path, remedy = Path(name).expanduser(), "Give a file that evaluate wrote with --record."
        try:
            content = json.loads(read_text(path, MAX_LABEL_BYTES, "a record"))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. {remedy}") from error
        except (json.JSONDecodeError, RecursionError):
            content = None
        if not isinstance(content, dict) or content.get("kind") != KIND:
            raise InputError(f"{path} is no record of an evaluation, or is cut short. {remedy}")
        if content.get("format") != FORMAT:
            raise InputError(
                f"{path} has format version {content.get('format')}, and this release reads "
                f"{FORMAT}. Upgrade itlrr."
            )
        return EvaluationRecord(path, Field(content, "", None))

    @contextmanager
    def _explaining_damage(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, TypeError, RecursionError) as error:
            raise InputError(f"{self.path} is damaged: {error}. Get another copy.") from error

    def inputs(self, asked: Mapping[str, Any]) -> dict[str, Any]:
        """The images and how to read them. What the caller gives takes the recorded one's place."""
        with self._explaining_damage():
            stored = restore_options(self.document["inputs"], self.path.parent)
        found = {
            k: stored[k] for k in INPUTS if k in stored and (asked[k] is None or asked[k] is False)
        }
        for name, value in found.items():
            if isinstance(value, NotStored):
                raise InputError(
                    f"{self.path.name} does not hold the {name}, which was no file. Give it again."
                )
        return found

    def entries(self, given: Mapping[str, Entry]) -> dict[str, Entry]:
        """The recorded rows, and then the `given` ones.

        A given row completes the recorded one of its name if that lacks something, and otherwise
        replaces it.
        """
        with self._explaining_damage():
            rows = self.document["methods"].items()
            stored = {name: restore_options(one, self.path.parent) for name, one in rows.items()}
        entries = dict(stored)
        for name, entry in given.items():
            recorded = stored.get(name, {})
            is_lacking = any(isinstance(value, NotStored) for value in recorded.values())
            entries[name] = recorded | entry if is_lacking or not entry else entry
        lacking = {
            name: f'{name} needs its {key}, {value.what}. In Python, add methods={{"{name}": '
            f'{{"{key}": ...}}}}.'
            for name, entry in entries.items()
            for key, value in entry.items()
            if isinstance(value, NotStored)
        }
        cause = "A record holds no array, and no code but scikit-learn's"
        if len(lacking) == len(entries):
            raise InputError(f"{cause}. {' '.join(lacking.values())}")
        if lacking:
            notice(f"{cause}, so rows are left out. {' '.join(lacking.values())}", Alert)
        return {name: entry for name, entry in entries.items() if name not in lacking}

    @property
    def seed(self) -> int:
        with self._explaining_damage():
            return self.document["protocol"]["seed"].integer()

    def draws(self, digest: str, valid: Array) -> Draws:
        """For the image with this digest, of which all rows can use the `valid` pixels."""
        if digest != self.document.value.get("digest"):
            raise InputError(
                f"The image is not the one of {self.path.name}, or is read with other options. "
                "Give that image, or start a new comparison without the record."
            )
        with self._explaining_damage():
            draws = self._draws(valid.shape)
        if not all(valid.flat[pixels].all() for split in draws.splits for pixels in split):
            raise InputError(
                f"Some features have no data at pixels of {self.path.name}, so they cannot be "
                "scored on its draws. Start a new comparison without the record."
            )
        return draws

    def _draws(self, shape: tuple[int, ...]) -> Draws:
        classes, protocol = self.document["classes"].by_id(), self.document["protocol"]
        data = np.zeros(shape, np.min_scalar_type(max(classes, default=1)))
        for label, one in classes.items():
            data.flat[_read_pixels(one["pixels"], data.size)] = label
        splits = []
        for split in self.document["splits"].entries(protocol["repeats"].integer(1)):
            train, test = (_read_pixels(split[name], data.size) for name in ("train", "test"))
            if not data.flat[np.append(train, test)].all() or np.isin(train, test).any():
                split.refuse("two separate sets of labelled pixels")
            if len(np.unique(data.flat[train])) < 2:
                split["train"].refuse("of two classes or more")
            splits.append((train, test))
        stated = {
            "train": protocol["train"].value,
            "split": protocol["split"].text((*SPLITS, "fixed")),
            "repeats": len(splits),
            "seed": self.seed,
        }
        names = {label: one["name"].text() for label, one in classes.items()}
        return Draws(ClassMap(data, names), splits, stated, (self.path,))

    def compare(self, result: Evaluation) -> None:
        """Warn of the rows that did not give their recorded accuracy."""
        with self._explaining_damage():
            rows = self.document["results"]["methods"].items()
            recorded = {name: one["oa"]["mean"].number() for name, one in rows.items()}
        if changed := [
            f"{name} {scores.oa.mean:.2f} for {recorded[name]:.2f}"
            for name, scores in result.methods.items()
            if abs(scores.oa.mean - recorded.get(name, scores.oa.mean)) > TOLERANCE
        ]:
            notice(
                f"Some overall accuracies differ from the recorded ones: {', '.join(changed)}. "
                f"Check your own code, and the versions that {self.path.name} lists.",
                Alert,
            )
