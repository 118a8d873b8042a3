"""Colours for classes: those that people expect, and others that all readers can tell apart."""

import colorsys
import itertools
import re
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.text.names import folded
from itlrr.io.common.base import Color

_USUAL = {
    "1f6fd0": "water lake river sea ocean pond reservoir",
    "0b4d1e": "forest tree wood woodland",
    "f0342b": "urban built builtup building city settlement impervious artificial developed",
    "b9936c": "soil bare bareland barren dirt sand",
    "f5d020": "crop cropland agriculture agricultural cultivated farmland arable",
    "93d98c": "grass grassland meadow pasture herbaceous vegetation",
    "c9c9d2": "cloud",
    "f2ffff": "snow ice glacier",
    "6e6e6e": "road asphalt street",
    "1c1c24": "shadow",
}
_FIRST = (
    "e69f00 56b4e9 009e73 cc79a7 f0e442 332288 d55e00 0072b2 882255 999933 ffaabb 44bb99 "
    "aa4499 eedd88 117733 bbccee 663333 555555"
)
"""From the schemes of Okabe and Ito and of Paul Tol, which were made for colour-blind readers."""
_VISIONS = np.array(
    [
        np.eye(3),
        [
            [0.152286, 1.052583, -0.204868],
            [0.114503, 0.786281, 0.099216],
            [-0.003882, -0.048116, 1.051998],
        ],
        [
            [0.367322, 0.860646, -0.227968],
            [0.280085, 0.672501, 0.047413],
            [-0.011820, 0.042940, 0.968881],
        ],
        [
            [1.255528, -0.076749, -0.178779],
            [-0.078411, 0.930809, 0.147602],
            [0.004733, 0.691367, 0.303900],
        ],
    ]
)
"""Full vision, and without the red, the green or the blue cones (Machado et al., 2009)."""
_XYZ = np.array([[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0177, 0.1095, 0.8728]])
"""From linear sRGB, as shares of white's."""
DISTINCT = 14
"""In CIELAB. About 2 can just be seen, and small patches need much more."""
MAX_CHOSEN = 64
"""No reader tells more colours apart, so further ones merely follow each other round the hues."""


def _from_hex(code: str) -> Color:
    red, green, blue = bytes.fromhex(code)
    return red, green, blue


USUAL = {word: _from_hex(code) for code, words in _USUAL.items() for word in words.split()}


def usual_color(name: str) -> Color | None:
    """By the last word that has one, so that a "forest road" is a road. The page does the same.

    "Non-forest" has none, and nor has a mixture of three kinds.
    """
    words = re.findall(r"[^\W\d_]+", folded(name))
    known = [c for word in words if (c := USUAL.get(word) or USUAL.get(word.removesuffix("s")))]
    is_denied = {"no", "non", "not", "free"} & set(words)
    return known[-1] if 0 < len(set(known)) < 3 and not is_denied else None


def _as_seen(colors: Sequence[Color] | Array) -> Array:
    """Colours x visions x 3, in CIELAB."""
    rgb = np.reshape(colors, (-1, 3)) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = np.einsum("vij,nj->nvi", _VISIONS, linear).clip(0, 1) @ _XYZ.T
    x, y, z = np.moveaxis(np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 4 / 29), 2, 0)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=2)


def distances(colors: Sequence[Color] | Array, others: Sequence[Color]) -> Array:
    """From each colour to the nearest of the others, for the reader to whom it is nearest."""
    gaps = np.linalg.norm(_as_seen(colors)[:, None] - _as_seen(others), axis=3)
    # Rounded, so that every machine breaks a tie alike.
    return gaps.min(axis=(1, 2), initial=1000).round(3)


@cache
def _candidates() -> Array:
    grid = np.array(list(itertools.product(range(20, 246, 45), repeat=3)))
    lightness = _as_seen(grid)[:, 0, 0]
    # Neither the paper's white nor black.
    return np.vstack([[*map(_from_hex, _FIRST.split())], grid[(lightness > 15) & (lightness < 92)]])


def _shades(color: Color) -> Array:
    shares = np.array([0.25, 0.45, 0.65])[:, None]
    lighter, darker = color + shares * (255 - np.array(color)), (1 - shares) * color
    return np.vstack([[color], *zip(lighter, darker, strict=True)]).round().astype(int)


def _hue(rank: int) -> Color:
    rgb = colorsys.hsv_to_rgb(rank * 0.618034 % 1, 0.5 + rank % 3 / 5, 0.95 - rank % 4 / 8)
    red, green, blue = (round(255 * channel) for channel in rgb)
    return red, green, blue


def next_color(taken: Sequence[Color], usual: Color | None = None) -> Color:
    """The usual colour or a shade of it, or else another, that is distinct from those taken."""
    if len(taken) >= MAX_CHOSEN:
        return _hue(len(taken))
    own = np.empty((0, 3), int) if usual is None else _shades(usual)
    choices = np.vstack([own, _candidates()])
    gaps = distances(choices, taken)
    # Shades of one hue are harder to match with a legend than two hues are.
    gaps[1 : len(own)] /= 1.5
    preferred = np.flatnonzero(gaps[: len(own) + len(_FIRST.split())] >= DISTINCT)
    red, green, blue = choices[preferred[0] if preferred.size else gaps.argmax()].tolist()
    return red, green, blue


@cache
def _palette(count: int) -> tuple[Color, ...]:
    return () if count == 0 else (*_palette(count - 1), next_color(_palette(count - 1)))


def default_color(rank: int) -> Color:
    """For things that have no name."""
    return _palette(rank + 1)[rank] if rank < MAX_CHOSEN else _hue(rank)


def choose_colors(names: Mapping[int, str], given: Mapping[int, Color]) -> dict[int, Color]:
    """For each class. Those that are given stay. Of two forests, the plainer name has the green."""
    colors = {label: given[label] for label in names if label in given}
    usual = {k: usual_color(str(name)) for k, name in names.items() if k not in colors}
    named = sorted((k for k in usual if usual[k]), key=lambda k: len(str(names[k])))
    firsts = {usual[k]: k for k in reversed(named)}
    taken = list(colors.values())
    for label in dict.fromkeys([*firsts.values(), *named, *usual]):
        colors[label] = next_color(taken, usual[label])
        taken.append(colors[label])
    return {label: colors[label] for label in names}
