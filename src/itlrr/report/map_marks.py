"""The scale bar and the north arrow of a georeferenced map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.offsetbox import AnchoredOffsetbox, DrawingArea
from matplotlib.patches import Polygon
from matplotlib.text import Text
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from itlrr.core.data.cube import Array, Located
from itlrr.io.common.areas import ground_steps

_ARROW = np.array([[0, 10], [5, -10], [0, -5], [-5, -10]])
"""In points."""


def mark_map(axes: Axes, image: Located, shape: tuple[int, ...]) -> None:
    """Draw the pixels in their true shape, and mark the scale and north as at the map's centre."""
    if image.lookup is not None or (steps := ground_steps(image, shape)) is None:
        return
    across, down = np.linalg.norm(steps, axis=0)
    axes.set(xticks=[], yticks=[], xlabel="", ylabel="", aspect=down / across)
    # East and north to right and up on the page.
    turn = np.diag([across, -down]) @ np.linalg.inv(steps)
    if np.linalg.det(turn) < 0:  # the rows run northwards, or the columns westwards
        flip = int(turn[1, 1] < 0)
        (axes.invert_xaxis, axes.invert_yaxis)[flip]()
        turn[flip] *= -1
    _scale_bar(axes, across, shape[1])
    _north_arrow(axes, turn[:, 1] / np.linalg.norm(turn[:, 1]))


def _scale_bar(axes: Axes, metres: float, columns: int) -> None:
    """`metres` is the width of a pixel."""
    most = 0.35 * metres * columns
    power = 10.0 ** np.floor(np.log10(most))
    length = max(step * power for step in (1, 2, 5) if step == 1 or step * power <= most)
    size, unit = (1000, "km") if length >= 1000 else (1, "m") if length >= 1 else (0.01, "cm")
    bar = AnchoredSizeBar(
        axes.transData,
        length / metres,
        f"{length / size:g} {unit}",
        "upper left",
        pad=0,
        borderpad=0.8,
        sep=5,
        frameon=False,
        bbox_to_anchor=(0, 0),
        bbox_transform=axes.transAxes,
    )
    bar.size_bar.get_children()[0].set(linewidth=3, joinstyle="miter", capstyle="butt")
    axes.add_artist(bar).set(clip_on=False, gid="scale-bar")


def _north_arrow(axes: Axes, north: Array) -> None:
    area, centre = DrawingArea(40, 40), 20 - 6 * north
    corners = centre + _ARROW @ np.array([[north[1], -north[0]], north])
    area.add_artist(Polygon(corners, color="black", linewidth=0))
    x, y = centre + 17 * north
    area.add_artist(Text(x, y, "N", ha="center", va="center", fontweight="bold"))
    place = {"bbox_to_anchor": (1, 0), "bbox_transform": axes.transAxes}
    box = AnchoredOffsetbox("upper right", pad=0, borderpad=0.1, child=area, frameon=False, **place)  # type: ignore[arg-type]
    axes.add_artist(box).set(clip_on=False, gid="north-arrow")
