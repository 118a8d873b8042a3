"""From a cube to its superpixels."""

from __future__ import annotations

from typing import Unpack

from itlrr.core.api.options import FigureOptions, OutputOptions, ReadOptions, take
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike
from itlrr.core.data.cube import Array, ClassMap, location
from itlrr.core.runtime.threads import threads
from itlrr.delivery import open_delivery
from itlrr.errors import check_integer, check_name
from itlrr.inputs import Reading
from itlrr.methods.inputs import scaled_scene
from itlrr.segment.superpixels import SEGMENTERS, segment_scene
from itlrr.tiles.budget import Demand, Resources, copies


class SuperpixelsArguments(OutputOptions, FigureOptions, ReadOptions): ...


@public
def superpixels(
    cube: CubeLike,
    n_segments: int | None = None,
    *,
    method: str = "ers",
    components: int = 1,
    **options: Unpack[SuperpixelsArguments],
) -> Array:
    """Cut a cube into regions.

    Args:
        n_segments: The number of regions; SLIC and the grid come close to it. The default is
            one for every 700 pixels.
        method: "ers"; "mnf", which is ERS on the minimum noise fraction components, as in the
            labelling page with 7 of them; "slic"; or "grid".
        components: How many components to segment. The paper says 3; its code uses 1.
        output: A file to write the regions to, as a raster or as polygons.

    Returns:
        Rows x columns of labels from 1, with 0 at invalid pixels.

    Examples:
        >>> import numpy as np, itlrr
        >>> cube, labels = itlrr.example()
        >>> np.unique(itlrr.superpixels(cube, 4)).tolist()
        [1, 2, 3, 4]
    """
    output, figure = options["output"], options["figure"]
    check_name("segmentation method", method, SEGMENTERS)
    check_integer("components", components)
    reading = take(Reading, options)
    image, files = reading.open(cube)
    with open_delivery(files, options["overwrite"]) as delivery, delivery:
        delivery.reserve(output, "map", image)
        delivery.reserve(figure, "figure")
        Resources().layout(image, Demand(copies(2), "segment"))
        with threads(None) as thread_map:
            regions = segment_scene(
                scaled_scene(image), n_segments, thread_map, method=method, components=components
            )
        record = {"method": method, "segments": int(regions.max()), "components": components}
        delivery.record(record | reading.record())
        delivery.image(output, result := ClassMap(regions, **location(image)))
        delivery.figure(figure, result)
    return regions
