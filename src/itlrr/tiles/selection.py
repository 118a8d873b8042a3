"""The pixels that a caller wants mapped: those of a window, at a step."""

import numbers
from typing import Any, NamedTuple

from itlrr.core.data.cube import Located, location
from itlrr.errors import InputError, check_integer
from itlrr.tiles.grid import Window


class Selection(NamedTuple):
    rows: range
    columns: range

    @staticmethod
    def of(shape: tuple[int, ...], window: Any = None, step: int = 1) -> "Selection":
        """The pixels of `image[window][::step, ::step]`."""
        step = check_integer("step", step)
        window = (slice(None), slice(None)) if window is None else window
        if not (isinstance(window, tuple | list) and len(window) == 2):
            raise _not_a_window(window)
        spans = []
        for part, length in zip(window, shape, strict=False):
            if not (isinstance(part, slice) and part.step in (None, 1)) or not all(
                end is None or isinstance(end, numbers.Integral) for end in (part.start, part.stop)
            ):
                raise _not_a_window(window)
            spans.append(range(length)[part][::step])
        if not all(spans):
            raise InputError(
                f"The window holds no pixel of the image, which has {shape[0]} rows and "
                f"{shape[1]} columns. Give one that overlaps it."
            )
        return Selection(*spans)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    def part(self, window: Window) -> Window:
        """Where the selected pixels of a window of the image lie among all selected ones."""

        def before(span: range, edge: int) -> int:
            return len(range(span.start, min(edge, span.stop), span.step))

        rows, columns = (
            slice(before(span, part.start), before(span, part.stop))
            for span, part in zip(self, window, strict=True)
        )
        return rows, columns

    def within(self, window: Window) -> Window:
        """The selected pixels of a window of the image, counted from its corner."""

        def counted(span: range, corner: int) -> slice:
            return slice(span[0] - corner, span[-1] + 1 - corner, span.step) if span else slice(0)

        rows, columns = (
            counted(span[part], edges.start)
            for span, part, edges in zip(self, self.part(window), window, strict=True)
        )
        return rows, columns

    def location(self, image: Located, shape: tuple[int, ...]) -> dict[str, Any]:
        """As `cube.location`. Each pixel is centred where the one that was selected is."""
        if self.shape == shape[:2]:
            return location(image)
        if image.transform is None or image.lookup is not None:
            return {"sources": image.sources}
        (a, b, c, d, e, f), step = image.transform, self.rows.step
        down, across = (span.start + (1 - step) / 2 for span in self)
        x, y = a * across + b * down + c, d * across + e * down + f
        transform = a * step, b * step, x, d * step, e * step, y
        return location(image) | {"transform": transform, "_axes": ()}


def _not_a_window(window: Any) -> InputError:
    return InputError(
        "window must be a slice of rows and one of columns, such as numpy.s_[0:200, 100:400], "
        f"not {window!r}. To skip pixels, give step."
    )
