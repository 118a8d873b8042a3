"""What a fitted predictor knows of its own accuracy, and its entry in a model file."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from itlrr.core.saving.archive import Field
from itlrr.core.saving.parts import pick
from itlrr.learn.validation.estimate import Validation
from itlrr.learn.validation.metrics import Scores, Stat


@dataclass(frozen=True)
class Accuracy:
    """The fields are described in `Model` and `Classification`."""

    scores: Scores | None = None
    position: Scores | None = None
    validation: Validation = field(default_factory=Validation)
    left_out: dict[str, float | None] = field(default_factory=dict)
    weights: dict[str, float] = field(default_factory=dict)

    def entry(self) -> dict[str, Any]:
        scores = {
            name: one and one.to_dict() | {"confusion": one.confusion}
            for name, one in pick(self, "scores position").items()
        }
        return vars(self) | scores | {"validation": vars(self.validation)}

    @staticmethod
    def read(entry: Field, ids: Collection[int]) -> "Accuracy":
        validation = _validation(entry["validation"], ids)
        if validation.interval and not entry["scores"]:
            entry["scores"].refuse("present where there is an interval")
        return Accuracy(
            _scores(entry["scores"], ids),
            _scores(entry["position"], ids),
            validation,
            {image: _percent(one, None) for image, one in entry["left_out"].items().items()},
            {view: one.number(0, 1) for view, one in entry["weights"].items().items()},
        )


def _percent(value: Field, missing: float | None = math.nan) -> Any:
    """A share that was summed from weights may round to just over 100."""
    return value.number(0, 100.001) if value else missing


def _scores(scores: Field, ids: Collection[int]) -> Scores | None:
    def stat(figure: Field) -> Stat:
        parts = figure["mean"], figure["std"]
        return Stat(*(part.number(high=100.001) if part else math.nan for part in parts))

    if not scores:
        return None
    per_class = {label: stat(one) for label, one in scores["per_class"].by_id(ids).items()}
    confusion = scores["confusion"].array(int, len(per_class), len(per_class))
    return Scores(
        stat(scores["oa"]), stat(scores["aa"]), stat(scores["kappa"]), per_class, confusion
    )


def _validation(fields: Field, ids: Collection[int]) -> Validation:
    unvalidated = tuple(label.integer(1) for label in fields["unvalidated"].entries())
    if set(unvalidated) - set(ids):
        fields["unvalidated"].refuse("a list of classes that have names")
    return Validation(
        fields["interval"].rising_pair(0, 100.001) if fields["interval"] else None,
        {label: one.integer() for label, one in fields["polygons"].by_id(ids).items()},
        fields["held_out"].integer(),
        fields["groups"].integer(),
        unvalidated,
        {label: _percent(one) for label, one in fields["users"].by_id(ids).items()},
        _percent(fields["confident"], None),
        _percent(fields.get("held_out_accuracy"), None),
        _percent(fields.get("unknown_share"), None),
        _percent(fields.get("tested_share"), None),
        clustered.integer() if (clustered := fields.get("from_clusters")) else 0,
        _new_images(fields.get("new_images")),
    )


def _new_images(field: Field) -> tuple[float, float, float] | None:
    if not field:
        return None
    if len(figures := [_percent(one) for one in field.entries()]) != 3:
        field.refuse("an accuracy and the two ends of its interval")
    return figures[0], figures[1], figures[2]
