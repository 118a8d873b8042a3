"""How some labels were chosen, which an assessment must know."""

from typing import Any, Literal, NamedTuple


class Strata(NamedTuple):
    """A stratified random sample. Each field is an array with a value for every point."""

    stratum: Any
    """The stratum's number from 1, or 0 if the point has none."""
    size: Any
    """The pixels of the stratum that the point was drawn from."""
    hectares: Any
    """The stratum's area, or NaN."""
    answered: Any = None
    """Whether the point has a class."""
    pixels: Any = None
    """The point's flat index in the image, or -1 if it lies outside."""


Design = Strata | Literal["hard", "points"]
"""How the labels of a file were chosen, where it shows that.

"hard" ones were suggested to improve a map. "points" are those of `suggest` that do not say more:
typical pixels, or a validation sample of release 0.2.0.
"""
