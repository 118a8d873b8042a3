"""Class names and colours."""

import colorsys
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from itlrr.core.cube import ClassMap
from itlrr.core.names import letters
from itlrr.io.common.base import Color

MAX_INDEXED = 2**16 - 1
"""Colour tables are indexed by class id, and stop here."""
_PALETTE = (
    "1f77b4 ff7f0e 2ca02c d62728 9467bd 8c564b e377c2 7f7f7f bcbd22 17becf "
    "aec7e8 ffbb78 98df8a ff9896 393b79 f7e96b 006d4f c49c94 7b1fa2 9edae5"
)


def is_background(name: str) -> bool:
    """Whether a legend's name for the value 0 says that it is no class."""
    words = (
        "un(classified|labell?ed|defined|known|assigned|used)|not?(classified|data|class|label|ne)|"
    )
    words += "background|bg|masked(pixels)?|void|ignored?|fill(value)?|null|missing|(class)?0|"
    return bool(re.fullmatch(words, letters(name)))


def default_color(rank: int) -> Color:
    palette = _PALETTE.split()
    if rank < len(palette):
        red, green, blue = bytes.fromhex(palette[rank])
    else:
        rgb = colorsys.hsv_to_rgb(rank * 0.618034 % 1, 0.5 + rank % 3 / 5, 0.95 - rank % 4 / 8)
        red, green, blue = (round(255 * channel) for channel in rgb)
    return red, green, blue


def hex_color(color: Color) -> str:
    return "#{:02x}{:02x}{:02x}".format(*color)


def with_legend(image: ClassMap, classes: Iterable[int] | None = None) -> ClassMap:
    """The same map, with a name and a colour for every class."""
    present = np.unique(image.data).tolist() if classes is None else classes
    labels = sorted({*map(int, present), *image.names} - {0})
    names = {label: image.name(label) for label in labels}
    colors = {label: image.colors.get(label, default_color(k)) for k, label in enumerate(labels)}
    return replace(image, names=names, colors=colors)


def dense_legend(image: ClassMap) -> tuple[list[str], list[Color]]:
    """Names and colours indexed by id, or nothing where the ids are too large for that."""
    top = max(image.names, default=0)
    if top > MAX_INDEXED:
        return [], []
    names = ["Unclassified"] + [image.names.get(label, "") for label in range(1, top + 1)]
    return names, [image.colors.get(label, (0, 0, 0)) for label in range(top + 1)]
