"""The legend beside a plotted map."""

import math
import textwrap
from collections.abc import Sequence

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.ft2font import FT2Font
from matplotlib.patches import Patch

from itlrr.core.text.escaping import printable
from itlrr.errors import notice
from itlrr.io.common.base import Color
from itlrr.report.charts import rgb

MAX_KEYS = 60
"""A longer legend would leave the map no room. Such maps are of regions, not classes."""
MAX_NAME = 32
KEYS_IN_COLUMN = 20


def draw_legend(axes: Axes, keys: Sequence[tuple[str, Color]]) -> None:
    names = [
        textwrap.fill(printable(name), MAX_NAME, max_lines=3, placeholder="...") for name, _ in keys
    ]
    legend = axes.legend(
        [Patch(facecolor=rgb(color), edgecolor="0.3", linewidth=0.5) for _, color in keys],
        [""] * len(keys),  # Matplotlib would hide a name that starts with "_"
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        ncols=math.ceil(len(keys) / KEYS_IN_COLUMN),
        frameon=False,
        handlelength=1.4,
        handleheight=1,
        fontsize="medium" if len(keys) <= 12 else "small",
    )
    fonts = _fonts_for("".join(names))
    for text, name in zip(legend.texts, names, strict=True):
        text.set(text=name, parse_math=False, fontfamily=fonts)


def _fonts_for(text: str) -> list[str]:
    """The usual font, and installed ones for the letters that it lacks, such as Chinese."""

    def without(letters: set[str], file: str) -> set[str]:
        font = FT2Font(file)
        return {letter for letter in letters if not font.get_char_index(ord(letter))}

    fonts = list(rcParams["font.family"])
    lacking = without(set(text) - {"\n"}, str(font_manager.findfont(font_manager.FontProperties())))
    for entry in font_manager.fontManager.ttflist if lacking else ():
        if (entry.style, entry.weight) == ("normal", 400) and "Last Resort" not in entry.name:
            try:
                rest = without(lacking, entry.fname)
            except (OSError, RuntimeError):  # removed since Matplotlib listed it
                continue
            fonts, lacking = fonts + [entry.name] * (rest != lacking), rest
    if lacking:
        notice(
            f"No installed font has the letters {''.join(sorted(lacking))[:20]}, so the legend "
            "shows boxes for them. A figure in .svg keeps them as text."
        )
    return fonts
