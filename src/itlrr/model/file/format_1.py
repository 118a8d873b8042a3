"""Model files of format 1, which release 0.2.0 wrote, as documents of format 2.

That format left out the constants below, and its columns followed the width of the processor's
vectors. They are facts about old files, and must never change.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.saving.archive import Field

FEATURES: dict[str, Any] = {
    "region_sizes": [2800, 1400, 700, 350, 175, 88],
    "shared_size": 1,
    "slices": 32,
    "together": 8,
    "p": 0.1,
    "cut": 0.3,
    "tolerance": 0.25,
    "sigma": 5.0,
    "balance": 0.5,
    "knee": None,
}
BANDS = {"tolerance": 0.02, "reach": 10.0, "statistics": None}
TILING = {"max_whole": 512**2, "size": 384, "halo": 32}
MEMBERS = {"gamma": 0.3}
VIEW = {"knee": None}
NOVELTY = {"brightness": 0.25}
OLD_NAMES = {"features": "plan", "classifier": "mapper", "bands.regression": "bands"}


def migrate(document: Field) -> Field:
    """What is not needed for the migration is left for the reader of format 2 to check."""
    top = replace(document["model"], name="")
    model = replace(top, value=_unwrapped(top))
    bands, mapper = model["bands"], model["mapper"]
    usable = bands["usable"].array(bool, None)
    members = [
        {**_member(member), "name": name, "weight": mapper["weights"][name].number(0, 1)}
        for name, member in mapper["members"].items().items()
    ]
    listed = {"count": len(usable), "usable": np.flatnonzero(usable).tolist()}
    migrated = model.value | {
        "bands": {**bands.value, **BANDS, **listed, "regression": bands.value},
        "tiling": TILING,
        "features": _features(model["plan"], int(usable.sum())),
        "classifier": mapper.value | {"members": members},
        "novelty": model["novelty"].object() | NOVELTY,
    }
    return replace(model, value=migrated, old_names=OLD_NAMES)


def _member(member: Field) -> dict[str, Any]:
    fields = member.object() | MEMBERS
    return fields | {"view": member["view"].object() | VIEW} if "view" in fields else fields


def _unwrapped(field: Field) -> Any:
    """Arrays, tables and NaN were each an object with a "kind"."""
    if isinstance(field.value, list):
        return [_unwrapped(item) for item in field.entries()]
    if not isinstance(field.value, dict):
        return field.value
    kind = field["kind"].text()
    if kind == "array":
        return field["file"].text()
    if kind == "table":
        pairs = (pair.entries(2) for pair in field["items"].entries())
        return {_key(k): _unwrapped(field.child(k.value, item.value)) for k, item in pairs}
    return None if kind == "nan" else {k: _unwrapped(one) for k, one in field.items().items()}


def _key(key: Field) -> str:
    return str(key.value) if type(key.value) is int else key.text()


def _features(plan: Field, bands: int) -> dict[str, Any]:
    if plan["kind"].value != "multiscale":
        return plan.value
    order = _column_order(bands, plan["raw"].array("f8", bands, None).shape[1])
    centre, axes = (
        plan["centre"].array("f8", len(order)),
        plan["axes"].array("f4", len(order), None),
    )
    return plan.value | FEATURES | {"centre": centre[order], "axes": axes[order]}


def _column_order(bands: int, raw: int) -> Array:
    """For each column of format 2, where format 1 had it.

    There a block had the cosines and then the sines of the slices that are solved together, and
    then those of the next ones.
    """
    together = FEATURES["together"]
    frequencies = range(min(bands // 2 + 1, FEATURES["slices"]))
    cosines = [(k // together, "cos", k) for k in frequencies]
    sines = [(k // together, "sin", k) for k in frequencies if 0 < 2 * k < bands]
    old = sorted(cosines + sines)
    block = np.array([old.index(column) for column in cosines + sines])
    starts = np.arange(2 * len(FEATURES["region_sizes"]) + 1) * len(block)
    return np.concatenate([*(start + block for start in starts[:-1]), starts[-1] + np.arange(raw)])
