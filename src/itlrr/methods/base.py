"""What a method is given, and what it returns.

A method is a function `(scene, job, *, option=default, ...) -> Features`. It may overwrite
`scene.spectra`, which is its own copy.
"""

from typing import NamedTuple

from itlrr.cube import Array


class Features(NamedTuple):
    values: Array
    """One row for each valid pixel."""
    segments: Array | None = None
    residuals: Array | None = None
