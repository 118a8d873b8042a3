"""From a cube to its superpixels."""

from __future__ import annotations

from itlrr.core.arguments import (
    BandsLike,
    CubeLike,
    FileName,
    MaskLike,
    NodataLike,
    ReferenceLike,
    ReflectanceLike,
    ValuesLike,
    WavelengthsLike,
    gathered,
    public,
)
from itlrr.core.cube import Array, ClassMap, location
from itlrr.core.runtime import threads
from itlrr.errors import check_integer, check_name
from itlrr.methods.inputs import scaled_scene
from itlrr.pipeline.delivery import delivering
from itlrr.pipeline.inputs import Reading
from itlrr.segment.superpixels import SEGMENTERS, segment_scene
from itlrr.tiles.budget import Demand, Resources, copies


@public
def superpixels(
    cube: CubeLike,
    n_segments: int | None = None,
    *,
    method: str = "ers",
    components: int = 1,
    output: FileName | None = None,
    figure: FileName | None = None,
    overwrite: bool = False,
    variable: str | None = None,
    axes: str | None = None,
    nodata: NodataLike | None = None,
    bands: BandsLike | None = None,
    mask: MaskLike | None = None,
    mask_variable: str | None = None,
    mask_values: ValuesLike | None = None,
    wavelengths: WavelengthsLike | None = None,
    white: ReferenceLike | None = None,
    dark: ReferenceLike | None = None,
    panel_reflectance: ReflectanceLike | None = None,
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
        >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
        >>> cube[:, 20:] += 3  # the right half is brighter
        >>> np.unique(itlrr.superpixels(cube, 4)).tolist()
        [1, 2, 3, 4]
    """
    check_name("segmentation method", method, SEGMENTERS)
    check_integer("components", components)
    reading = gathered(Reading, locals())
    image, files = reading.open(cube)
    with delivering(files, overwrite) as delivery, delivery:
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
