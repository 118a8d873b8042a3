"""Which field of a table or a layer holds the class, and an id for each of its values."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import ZERO, Array
from itlrr.core.text.escaping import unguarded
from itlrr.core.text.names import folded, letters, tidy
from itlrr.errors import InputError, notice

CLASS_FIELDS = ("class", "label", "classname", "classid", "category", "landcover", "name")
"""Where no field is named, the first of these that exists holds the class."""
BLANKS = ("nan", "na", "n/a", "#n/a", "null")
"""But not as a proper word: "Na" is sodium."""


def field_key(name: str) -> str:
    """A field's name without its case, spaces, punctuation and unit."""
    return letters(re.sub(r"[(\[].*", "", name))


def is_suggested(fields: Sequence[str]) -> bool:
    """Whether `suggest` wrote the file. The options that describe other labels do not bind it."""
    return {"rank", "class", "row", "column"} <= set(map(field_key, fields))


def choose_field(path: Path, fields: Sequence[str], wanted: str | None) -> int:
    if is_suggested(fields) and wanted not in fields:
        wanted = "class"
    if not fields:
        raise InputError(
            f"{path} has no field for the class. Add one, such as 'class', and fill it in."
        )
    keys = [field_key(name) for name in fields]
    if wanted is not None and wanted in fields:
        return list(fields).index(wanted)
    usual = CLASS_FIELDS if wanted is None else [field_key(wanted)]
    found = [keys.index(key) for key in usual if keys.count(key) == 1]
    if not (found or (wanted is None and len(fields) == 1)):
        cause = (
            f"has no field {wanted!r}" if wanted else "does not make plain which field is the class"
        )
        raise InputError(
            f"{path} {cause}. Name one of these with --label-field: {', '.join(fields)}."
        )
    chosen = found[0] if found else 0
    others = [name for k, name in enumerate(fields) if k != chosen]
    rivals = [k for k in found[1:] if keys[k] != "name"]
    if not found or rivals or (wanted is None and others and keys[chosen] in ("name", "category")):
        remedy = f" Choose another with --label-field: {', '.join(others)}." if others else ""
        notice(f"The field {fields[chosen]!r} of {path.name} is taken for the class.{remedy}")
    return chosen


def _text(value: Any) -> str:
    text = tidy(unguarded(str(value).strip()))
    word = text.isalpha() and text.istitle()
    return "" if value is None or (text.lower() in BLANKS and not word) else text


def number_classes(
    values: Sequence[Any], unlabelled: list[float] | None = None, optional: bool = False
) -> tuple[Array, dict[int, str]]:
    """An id for each value. Whole numbers stay, names are numbered, and blanks are 0."""
    texts = [_text(value) for value in values]
    if not (distinct := sorted(set(texts) - {""})) and not optional:
        raise InputError("The class is blank in every label. Fill it in, or name another field.")
    numeric = [text for text in distinct if re.fullmatch(r"[+-]?\d+([.,]\d*)?", text)]
    if numeric and numeric != distinct:
        notice("The classes mix numbers and names. All are taken as names, and numbered anew.")
    ids, names = _numbers(distinct, unlabelled) if numeric == distinct else _names(texts)
    labels = np.array([ids.get(text, 0) for text in texts], np.int64)
    if skipped := Counter(text or "blank" for text in texts if not ids.get(text)):
        remedy = " If 0 is a class, give --label-nodata none." * (
            unlabelled is None and any(text.strip("0.,") == "" for text in skipped)
        )
        notice(
            f"Left out {skipped.total()} label(s) as unlabelled, whose class is "
            f"{' or '.join(skipped)}.{remedy}"
        )
    return labels, names


def _numbers(
    distinct: list[str], unlabelled: list[float] | None
) -> tuple[dict[str, int], dict[int, str]]:
    ids = {}
    for text in distinct:
        if not (whole := re.fullmatch(r"([+-]?\d{1,15})([.,]0*)?", text)):
            raise InputError(f"The class {text} is neither a name nor a whole number from 1.")
        if int(whole[1]) >= 0 and int(whole[1]) not in ([0] if unlabelled is None else unlabelled):
            ids[text] = int(whole[1])
    if 0 not in ids.values():
        return ids, {}
    new, name = renumber_zero(ids.values(), {})
    return {text: label or new for text, label in ids.items()}, {new: name}


def renumber_zero(
    ids: Iterable[int], names: Mapping[int, str], remedy: str = ""
) -> tuple[int, str]:
    """The id and the name that a real class 0 gets, since 0 means no data in a map."""
    new, name = max([*ids, *names]) + 1, names.get(0, ZERO)
    notice(f"0 is kept as a class, {name!r}, with the id {new}: in maps, 0 is no data.{remedy}")
    return new, name


def _names(texts: list[str]) -> tuple[dict[str, int], dict[int, str]]:
    keys = {text: folded(text) for text in set(texts) - {""}}
    rank = {key: label for label, key in enumerate(sorted(set(keys.values())), 1)}
    ids = {text: rank[key] for text, key in keys.items()}
    names = dict(sorted({ids[text]: text for text in reversed(texts) if text}.items()))
    counts = Counter(map(letters, rank))
    if alike := [repr(name) for name in names.values() if counts[letters(name)] > 1]:
        notice(f"These differ only in punctuation, and are kept apart: {', '.join(alike)}.")
    return ids, names


def find_class(names: Mapping[int, str], wanted: Any) -> int | None:
    """The id of the class that has this name, or else this id."""
    ids = {str(k): k for k in names} | {folded(name): k for k, name in reversed([*names.items()])}
    return ids.get(folded(str(wanted)))
