"""The colours that a file of labels, or the user, gives to classes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, ClassMap, present_classes
from itlrr.core.text.names import folded
from itlrr.errors import InputError, notice
from itlrr.io.common.base import Color
from itlrr.io.labels.classes import field_key, find_class

COLOR_FIELDS = ("color", "colour", "classcolor", "classcolour", "rgb", "hex", "fill")


def parse_color(text: str) -> Color | None:
    """#rrggbb, a name or another form of CSS, or the "r,g,b,a" and #aarrggbb of QGIS."""
    from PIL import ImageColor

    text = text.strip()
    if numbers := re.match(r"(\d{1,3})[,;\s]+(\d{1,3})[,;\s]+(\d{1,3})($|[,;\s])", text):
        text = "rgb({},{},{})".format(*numbers.groups())
    elif digits := re.fullmatch(r"(?i)(?:#|#ff)?([0-9a-f]{6})", text):
        # An opaque colour of CSS ends in ff, where one of QGIS begins with it.
        text = text if len(text) == 9 and text.lower().endswith("ff") else f"#{digits[1]}"
    try:
        red, green, blue = ImageColor.getrgb(text)[:3]
    except ValueError:
        return None
    return (red, green, blue) if max(red, green, blue) < 256 else None


def field_colors(path: Path, fields: Mapping[str, Sequence[Any]], chosen: str) -> dict[str, Color]:
    """By the class's text, from a field such as "color". The first that is filled in counts."""
    field = next((k for k in fields if field_key(k) in COLOR_FIELDS and k != chosen), None)
    colors: dict[str, Color] = {}
    unread = []
    for value, text in dict.fromkeys(
        zip(map(str, fields[chosen]), map(str, fields[field] if field else ()), strict=False)
    ):
        if color := parse_color(text):
            colors.setdefault(value, color)
        elif text.strip() not in ("", "None", "nan"):
            unread.append(text)
    if unread:
        notice(
            f"The field {field!r} of {path.name} holds {unread[0][:30]!r}, which is not a colour "
            "such as #2ca02c or 44,160,44. Such values are left out."
        )
    return colors


def class_colors(
    given: Mapping[str, Color], values: Sequence[Any], labels: Array
) -> dict[int, Color]:
    """By id, from those by name."""
    known = {folded(name): color for name, color in reversed(list(given.items()))}
    ids = dict(zip(map(str, values), labels.tolist(), strict=True))
    colors = {k: known[folded(name)] for name, k in ids.items() if k and folded(name) in known}
    # Classes that were mostly left in one colour are better off with ours.
    return colors if 2 * len(set(colors.values())) > len(colors) else {}


def parse_colors(given: Any) -> dict[str, Color]:
    """By each class's name or id, from a mapping or text such as "water=blue,2=#c9a66b"."""
    if isinstance(given, str):
        # A name may hold commas, and so may a colour.
        pair = r"([^=]+)=\s*(\w*\([^)]*\)|\d+,\s*\d+,\s*\d+|[^,;=]*)\s*(?:[,;]\s*|$)"
        is_whole = given.strip() and not re.sub(pair, "", given)
        given = dict(re.findall(pair, given)) if is_whole else given
    if not isinstance(given, Mapping | None):
        raise InputError(
            f"Colours are given by class, such as water=blue,soil=#c9a66b, and not as {given!r}."
        )
    colors = {}
    for name, value in (given or {}).items():
        text = value if isinstance(value, str) else ",".join(map(str, np.ravel(value)))
        if (color := parse_color(text)) is None:
            raise InputError(
                f"{value!r} is not a colour. Give a name such as darkgreen, #rrggbb, or red, green "
                "and blue from 0 to 255."
            )
        colors[str(name).strip()] = color
    return colors


def with_colors(image: ClassMap, given: Any) -> ClassMap:
    """The user's colours replace those that these classes have."""
    if not (colors := parse_colors(given)):
        return image
    names = {k: image.name(k) for k in sorted({*present_classes(image), *image.names} - {0})}
    chosen = {find_class(names, name): color for name, color in colors.items()}
    if None in chosen:
        lacking = next(name for name in colors if find_class(names, name) is None)
        raise InputError(
            f"--colors names {lacking!r}, which is no class. Choose from: "
            f"{', '.join(list(names.values())[:30])}."
        )
    return replace(image, colors={**image.colors, **{k: c for k, c in chosen.items() if k}})


def legend_colors(
    names: Mapping[int, str], colors: Mapping[int, Any], given: Any
) -> dict[int, Any]:
    """`with_colors`, for classes that have no map yet."""
    return dict(with_colors(ClassMap(np.array([[0]]), names, colors), given).colors)
