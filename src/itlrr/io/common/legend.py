"""Class names and colours."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

from itlrr.core.data.cube import ClassMap, present_classes
from itlrr.core.text.names import folded, letters
from itlrr.io.common.base import Color
from itlrr.io.common.palette import choose_colors

MAX_INDEXED = 2**16 - 1
"""Colour tables are indexed by class id, and stop here."""


def is_background(name: str) -> bool:
    """Whether a legend's name for the value 0 says that it is no class."""
    words = (
        "un(classified|labell?ed|defined|known|assigned|used)|not?(classified|data|class|label|ne)|"
    )
    words += "background|bg|masked(pixels)?|void|ignored?|fill(value)?|null|missing|(class)?0|"
    return bool(re.fullmatch(words, letters(name)))


def hex_color(color: Color) -> str:
    return "#{:02x}{:02x}{:02x}".format(*color)


def with_legend(image: ClassMap, classes: Iterable[int] | None = None) -> ClassMap:
    """The same map, with a name and a colour for every class."""
    present = present_classes(image) if classes is None else classes
    labels = sorted({*map(int, present), *image.names} - {0})
    names = {label: image.name(label) for label in labels}
    return replace(image, names=names, colors=choose_colors(names, image.colors))


def dense_legend(image: ClassMap) -> tuple[list[str], list[Color]]:
    """Names and colours indexed by id, or nothing where the ids are too large for that."""
    top = max(image.names, default=0)
    if top > MAX_INDEXED:
        return [], []
    names = ["Unclassified"] + [image.names.get(label, "") for label in range(1, top + 1)]
    return names, [image.colors.get(label, (0, 0, 0)) for label in range(top + 1)]


def distinct_class_names(names: Mapping[int, str], *taken: str) -> dict[int, str]:
    """For the columns of a table. Classes that share a name get their ids too."""
    counts = Counter(folded(name) for name in (*names.values(), *taken))
    return {k: name if counts[folded(name)] == 1 else f"{name} ({k})" for k, name in names.items()}
