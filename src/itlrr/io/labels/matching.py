"""Which class of a map each class of some other labels stands for."""

import re
from collections.abc import Callable

from itlrr.core.data.cube import ClassMap, present_classes, real_names, zero_class
from itlrr.core.text.names import folded, letters
from itlrr.errors import InputError, notice


def _find(name: str, names: dict[int, str], key: Callable[[str], str]) -> list[int]:
    return [label for label, other in names.items() if key(other) == key(name)]


def match_classes(image: ClassMap, labels: ClassMap) -> tuple[dict[int, int], dict[int, str]]:
    """The map's id for each id of the labels, and the name of every class of either.

    A class that the map lacks gets an id of its own.
    """
    ours, theirs = real_names(image), real_names(labels)
    mapped = sorted({*present_classes(image), *image.names} - {0})
    names, ids = {label: image.name(label) for label in mapped}, {}
    # By id, classes are matched as their files number them.
    our_zero, their_zero = zero_class(image), zero_class(labels)
    numbered = {0 if label == our_zero else label: label for label in mapped}
    if bool(ours) != bool(theirs):
        _check_ids({0 if k == their_zero else k: v for k, v in theirs.items()}, sorted(numbered))
    for label in present_classes(labels):
        if not (ours and label in theirs):
            if (number := 0 if label == their_zero else label) in numbered:
                ids[label] = numbered[number]
            elif number and number not in mapped:
                ids[label] = number
            continue
        found = _find(theirs[label], ours, folded)
        # On a map of change, ground that kept its class has that class's name.
        if not found and (kept := re.fullmatch(r"(.+) to \1", folded(theirs[label]))):
            found = _find(kept[1], ours, folded)
        if len(found) > 1:
            raise InputError(
                f"The map has several classes named {theirs[label]!r}. Merge or rename them."
            )
        # Names that the labels themselves tell apart only by punctuation are different classes.
        if not found and len(_find(theirs[label], theirs, letters)) == 1:
            found = _find(theirs[label], ours, letters)
            if len(found) == 1:
                notice(f"Took the labels' {theirs[label]!r} for the map's {ours[found[0]]!r}.")
        if len(found) == 1:
            ids[label] = found[0]
    if not set(ids.values()) & set(mapped):
        raise InputError(
            f"The labels ({', '.join(map(labels.name, present_classes(labels)))}) share no class "
            f"with the map ({', '.join(names.values())}). Use the same class names in both, or "
            "choose another field with --label-field."
        )
    for label in present_classes(labels):
        new = ids.setdefault(label, max([*mapped, *ids.values()]) + 1)
        if new not in names or (label in theirs and new not in ours):
            names[new] = labels.name(label)
    if lacking := [names[label] for label in sorted(set(ids.values()) - set(mapped))]:
        notice(f"The map has no such class, so these count as errors: {', '.join(lacking)}.")
    return ids, dict(sorted(names.items()))


def _check_ids(named: dict[int, str], mapped: list[int]) -> None:
    """Names in a vector file are numbered alphabetically, which only the same list reproduces."""
    if not named:
        notice("The labels have ids but no names, so classes are matched by id.")
        return
    pairs = ", ".join(f"{label} = {name}" for label, name in named.items())
    alphabetical = sorted(named, key=lambda k: folded(named[k])) == list(range(1, len(named) + 1))
    if alphabetical and mapped != sorted(named):
        raise InputError(
            f"The map has no class names, and its ids ({', '.join(map(str, mapped))}) are not "
            f"those of the labels ({pairs}). Give the labels a field with the map's ids, and "
            "choose it with --label-field."
        )
    notice(f"The map has no class names, so classes are matched by id. Check them: {pairs}.")
