"""What gives cubes, maps and results their `plot`, and their picture in a notebook."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOTS = "itlrr.report.plots"
"""Loaded by name, since it stands above the types that it draws."""


class Plottable:
    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw this with Matplotlib, as a notebook shows it.

        A map has its legend, and where it is georeferenced a scale bar and a north arrow. The
        axes count columns and rows in any case.

        Args:
            ax: The axes to draw on. The default is those of a new pyplot figure.

        Returns:
            The axes.

        Examples:
            >>> import itlrr
            >>> from matplotlib.figure import Figure
            >>> image = itlrr.ClassMap([[1, 2], [2, 0]], {1: "soil", 2: "water"})
            >>> ax = image.plot(Figure().subplots())
            >>> [text.get_text() for text in ax.get_legend().texts]
            ['soil', 'water']
        """
        return import_module(_PLOTS).plot(self, ax)

    def _repr_png_(self) -> bytes:
        return import_module(_PLOTS).to_png(self)
