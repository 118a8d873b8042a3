"""From a noisy cube to a clean one."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from itlrr.pipeline.arguments import with_resources
from itlrr.pipeline.delivery import File, delivering, name_of
from itlrr.restoration.image import DEMAND, Restoration, restore_image
from itlrr.scene import as_cube
from itlrr.tiles.budget import Resources
from itlrr.tiles.run import open_run

RECORD = {"method": "restore"}


@with_resources
def restore(
    cube: Any,
    *,
    mask: Any = None,
    bands: Any = None,
    output: File = None,
    outliers: File | Literal[False] = None,
    report: File = None,
    overwrite: bool = False,
    resources: Resources,
) -> Restoration:
    """Remove noise, impulses, stripes and dead lines. All levels are estimated from the cube.

    Args:
        cube: Rows x columns x bands.
        output: A file to write the clean cube to, window by window.
        outliers: The same for the outliers. With False they are not kept, and come back as None.

    The other arguments are those of `represent`.
    """
    cube = as_cube(cube, mask, bands)
    with delivering(cube.sources, overwrite, resources) as delivery:
        delivery.reserve(output, "cube", cube)
        delivery.reserve(outliers or None, "cube", cube)
        delivery.reserve(report, "page")
        with open_run(cube, DEMAND, delivery.resources, RECORD) as run, delivery:
            result = restore_image(run)
            delivery.record(RECORD | run.tiling)
            clean = delivery.cube(output, result.cube)
            faults: Any = outliers is not False and delivery.cube(outliers, result.outliers)
            if report is not None:
                from itlrr.report.sections import Sections, describe

                noise = f"{np.nanmedian(result.noise):.3g}"
                facts = describe(cube) | {"Median noise": noise, "Components": result.rank}
                sections = Sections(cube).restoration(result)
                delivery.page(report, f"Restoration of {name_of(cube)}", facts, sections)
    kept: dict[str, Any] = {"cube": clean(), "outliers": faults() if faults else None}
    return replace(result, **kept)
