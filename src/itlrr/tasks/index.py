"""From a cube to spectral indices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Unpack

import numpy as np

from itlrr.core.api.options import FigureOptions, OutputOptions, ProgressOptions, ReadOptions, take
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike
from itlrr.core.data.cube import Cube
from itlrr.core.indices.catalogue import Entry, catalogue, find_entry
from itlrr.core.indices.formulas import parse_formulas
from itlrr.core.indices.image import Indices, allowed_indices
from itlrr.delivery import delivery_for, in_memory_if_small
from itlrr.errors import InputError
from itlrr.inputs import Reading
from itlrr.maps.band_maps import some_bands

SAMPLED_ROWS = 32
"""They give the range over which QGIS shades the first band."""


class IndexArguments(OutputOptions, FigureOptions, ReadOptions, ProgressOptions): ...


@public
def index(cube: CubeLike, indices: str | Sequence[str], **options: Unpack[IndexArguments]) -> Cube:
    """Compute spectral indices by wavelength, on any sensor that has their bands.

    Args:
        indices: One or a list. Each is a name from `list_indices`, such as "NDVI"; a formula such
            as "(R800 - R670) / (R800 + R670)"; or an absorption's "depth(2120, 2250)" or
            "position(2120, 2250)". "NAME=" before a formula names its band.
        output: A raster to write them to.
        figure: A .pdf, .png or .svg file to draw the first in.

    Returns:
        A `Cube` with a named band for each, and NaN where one has no value. A time series has a
        band for each date. If it is large and was written, it is read from its file when sliced.

    Examples:
        >>> import itlrr
        >>> cube = itlrr.Cube([[[0.05, 0.45], [0.2, 0.3]]], wavelengths=[665, 842])
        >>> itlrr.index(cube, "NDVI").data[0, :, 0].astype(float).round(2).tolist()
        [0.8, 0.2]
    """
    formulas, reading = parse_formulas(indices), take(Reading, options)
    with delivery_for(options) as delivery:
        image, files = reading.open_as_measured(cube)
        delivery.protect(files)
        delivery.reserve(options["output"], "cube", image)
        delivery.reserve(options["figure"], "figure")
        found = Indices.of(image, formulas)
        texts = {k: entry.formula if (entry := find_entry(text)) else text for k, text in formulas}
        taken = {name: one.wavelengths for name, one in found.by_name.items()}
        delivery.record(
            {"formulas": texts, "taken_nm": taken, "divided_by": found.one} | reading.record()
        )
        with delivery:
            result = in_memory_if_small(found.image(image))
            first = result.data[:: result.shape[0] // SAMPLED_ROWS + 1][:, :, 0]
            shaded = np.nanquantile(first, [0.02, 0.98]) if np.isfinite(first).any() else (0, 1)
            result, finished = delivery.held_cube(
                options["output"], result, tuple(map(float, shaded))
            )
            delivery.figure(options["figure"], some_bands(result, 0, [*found.by_name][:1]))
    return finished()


@public
def list_indices(cube: CubeLike | None = None, **options: Unpack[ReadOptions]) -> tuple[Entry, ...]:
    """The indices that `index` knows by name.

    Args:
        cube: List only those for which this image has the bands.

    Returns:
        For each: its `name`, `title` and `formula`.

    Examples:
        >>> import itlrr
        >>> [one.formula for one in itlrr.list_indices() if one.name == "NDVI"]
        ['(N-R)/(N+R)']
    """
    if cube is None:
        return tuple(catalogue().values())
    image = take(Reading, options).open_as_measured(cube)[0]
    if not (names := allowed_indices(image)) and image.wavelengths is None:
        raise InputError("Indices need the image's wavelengths. Give them with --wavelengths.")
    return tuple(catalogue()[name] for name in names)
