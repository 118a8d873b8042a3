"""From a noisy cube to a clean one."""

from dataclasses import replace
from typing import Any, Literal

from itlrr.core.scene import as_cube
from itlrr.io.common.fill import with_zeros
from itlrr.pipeline.arguments import with_resources
from itlrr.pipeline.delivery import File, delivering, name_of
from itlrr.restoration.image import DEMAND, Restoration, restore_image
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
    cube = with_zeros(as_cube(cube, mask, bands))  # they are left out, and come back as zeros
    with delivering(cube.sources, overwrite, resources) as delivery:
        delivery.reserve(output, "cube", cube)
        delivery.reserve(outliers or None, "cube", cube)
        delivery.reserve(report, "page")
        with open_run(cube, DEMAND, delivery.resources, RECORD) as run, delivery:
            result, changes = restore_image(run)
            delivery.record(RECORD | run.tiling)
            clean = delivery.cube(output, result.cube)
            faults: Any = outliers is not False and delivery.cube(outliers, result.outliers)
            if report is not None:
                from itlrr.report.restoration import restoration_page

                facts, sections = restoration_page(cube, result, changes)
                delivery.page(report, f"Restoration of {name_of(cube)}", facts, sections)
    kept: dict[str, Any] = {"cube": clean(), "outliers": faults() if faults else None}
    return replace(result, **kept)
