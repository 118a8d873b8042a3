"""Charts. Matplotlib's global state is left as it was found."""

import io
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from itlrr.core.data.cube import Array
from itlrr.core.runtime.warning_filters import ignore_warnings
from itlrr.io.common.palette import default_color

RESIDUALS = ("change in L", "change in S", "X - L - S")
_FONTS: Any = {"pdf.fonttype": 42, "svg.fonttype": "none"}
"""Text stays text, in fonts of the kind that journals accept."""
_drawing = threading.RLock()
"""Matplotlib's fonts and its parser of formulas are shared by all figures."""


@contextmanager
def figure(
    png: io.BytesIO, width: float = 6.4, height: float = 4.0, dpi: int = 120
) -> Iterator[Figure]:
    """A figure that is saved into `png` when the block ends."""
    with _drawing, ignore_warnings(message="Glyph .* missing"):
        canvas = Figure((width, height), layout="constrained")
        yield canvas
        for axes in canvas.axes:
            axes.spines[["top", "right"]].set_visible(bool(axes.images))
        canvas.savefig(png, format="png", dpi=dpi)


@contextmanager
def figure_for_print(path: Path) -> Iterator[Figure]:
    """A figure that is saved when the block ends, as large as what was drawn in it."""
    with _drawing, ignore_warnings(message="Glyph .* missing"):
        yield (canvas := Figure((6.5, 6.5)))
        # These can be set in no other way. `rc_context` would undo other threads' settings too.
        before: Any = {name: rcParams[name] for name in _FONTS}
        rcParams.update(_FONTS)
        try:
            canvas.savefig(path, format=path.suffix[1:].lower(), dpi=300, bbox_inches="tight")
        finally:
            rcParams.update(before)


def rgb(color: Sequence[int]) -> Any:
    return tuple(channel / 255 for channel in color)


def lines(
    x: Any,
    series: Mapping[Any, Any],
    labels: tuple[str, str],
    colors: Mapping[Any, Sequence[int]] | None = None,
    **axis: Any,
) -> bytes:
    """With `colors`, the legend is left to the page."""
    with figure(png := io.BytesIO()) as canvas:
        axes = canvas.subplots()
        for k, (name, y) in enumerate(series.items()):
            color = rgb(colors[name] if colors else default_color(k))
            axes.plot(x, y, marker="o" if len(x) < 20 else "", ms=4, lw=1.4, color=color)
        axes.set(xlabel=labels[0], ylabel=labels[1], **axis)
        if axis.get("xscale") == "log":
            axes.set_xticks(x, [f"{value:g}" for value in x])
            axes.minorticks_off()
        axes.grid(alpha=0.25)
        if not colors and len(series) > 1:
            place: Any = "outside right center" if len(series) > 3 else "outside upper center"
            columns = 1 if len(series) > 3 else 3
            legend = canvas.legend(
                axes.lines, list(series), loc=place, ncols=columns, frameon=False
            )
            for text in legend.texts:
                text.set_parse_math(False)
    return png.getvalue()


def draw_convergence(axes: Any, residuals: Array) -> None:
    steps, *curves = residuals.T
    names = RESIDUALS if len(curves) == 3 else ("primal residual", "dual residual")
    for name, values, style in zip(names, curves, ("-", "--", "-"), strict=False):
        if (values > 0).any():
            axes.semilogy(
                steps, np.where(values > 0, values, np.nan), style, marker=".", label=name
            )
    axes.set(xlabel="Step", ylabel="Largest entry" if len(names) == 3 else "Relative norm")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.grid(alpha=0.25)
    if axes.lines:
        axes.legend(frameon=False)


def convergence(residuals: Array) -> bytes:
    with figure(png := io.BytesIO()) as canvas:
        draw_convergence(canvas.subplots(), residuals)
    return png.getvalue()


def heatmap(
    values: Array, rows: Sequence[str], columns: Sequence[str], labels: tuple[str, str]
) -> bytes:
    with figure(png := io.BytesIO()) as canvas:
        axes = canvas.subplots()
        axes.imshow(values, aspect="auto")
        for (row, column), value in np.ndenumerate(values):
            color = (
                "white"
                if np.isfinite(value)
                and value < np.nanmax(values) - 0.4 * (np.nanmax(values) - np.nanmin(values))
                else "black"
            )
            text = f"{value:.1f}" if np.isfinite(value) else "-"
            axes.text(column, row, text, ha="center", va="center", color=color)
        axes.set_xticks(range(len(columns)), columns)
        axes.set_yticks(range(len(rows)), rows)
        axes.set(xlabel=labels[0], ylabel=labels[1])
    return png.getvalue()


def draw_numbers(axes: Any, places: Sequence[tuple[int, int]]) -> None:
    """A ring and its number from 1, at each row and column."""
    outline = [withStroke(linewidth=3.2, foreground="black")]
    for number, (row, column) in enumerate(places, 1):
        axes.plot(
            column,
            row,
            "o",
            ms=11,
            mew=1.6,
            mfc="none",
            mec="white",
            path_effects=outline,
            scalex=False,
            scaley=False,
        )
        style = {"color": "white", "fontweight": "bold", "path_effects": outline}
        # Towards the middle, so that none leaves the picture.
        across, up = np.where(axes.transLimits.transform((column, row)) < 0.5, 1, -1)
        style |= {"ha": "center", "va": "center", "textcoords": "offset points"}
        axes.annotate(str(number), (column, row), (13 * across, 9 * up), **style)


def numbered(picture: Array, shape: tuple[int, ...], places: Sequence[tuple[int, int]]) -> bytes:
    """A thinned picture of an image of this `shape`, with numbers at some of its pixels."""
    width, height = np.maximum(4.5 * np.array(shape[1::-1]) / max(shape[:2]), 1)
    with figure(png := io.BytesIO(), width, height) as canvas:
        canvas.get_layout_engine().set(w_pad=0, h_pad=0)  # type: ignore[union-attr, call-arg]
        axes = canvas.subplots()
        extent = (-0.5, shape[1] - 0.5, shape[0] - 0.5, -0.5)
        axes.imshow(picture, extent=extent, interpolation="nearest")
        axes.set_axis_off()
        draw_numbers(axes, places)
        for number in axes.texts:
            number.set_in_layout(False)
    return png.getvalue()
