"""From a noisy cube to a clean one."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Unpack

from itlrr.core.api.options import OutputOptions, ReadOptions, ReportOptions, ScaleOptions, take
from itlrr.core.api.public import public
from itlrr.core.api.types import CubeLike, FileName
from itlrr.delivery import delivery_for, file_of
from itlrr.inputs import Reading, name_of
from itlrr.io.common.fill import with_zeros
from itlrr.restoration.image import DEMAND, Restoration, restore_image
from itlrr.tiles.run import open_run

RECORD = {"method": "restore"}


class RestoreArguments(OutputOptions, ReportOptions, ReadOptions, ScaleOptions): ...


@public
def restore(
    cube: CubeLike, *, outliers: FileName | bool | None = None, **options: Unpack[RestoreArguments]
) -> Restoration:
    """Remove noise, impulses, stripes and dead lines. All levels are estimated from the cube.

    Args:
        output: A file to write the clean cube to, tile by tile.
        outliers: The same for the outliers. With False they are not kept, and come back as None.

    Returns:
        The clean cube, the outliers that were taken out of it, and each band's noise.

    Examples:
        >>> import itlrr
        >>> cube, labels = itlrr.example()
        >>> cube[5, 5, 3] = 99  # a hot pixel
        >>> bool(abs(itlrr.restore(cube).cube.data[5, 5, 3] - 10) < 1)
        True
    """
    output, report = options["output"], options["report"]
    reading = take(Reading, options)
    with delivery_for(options) as delivery:
        image, files = reading.open_as_measured(cube)
        image = with_zeros(image)  # they are left out, and come back as zeros
        delivery.protect(files)
        delivery.reserve(output, "cube", image)
        delivery.reserve(file_of(outliers), "cube", image)
        delivery.reserve(report, "page")
        with open_run(image, DEMAND, delivery.resources, RECORD) as run, delivery:
            result, changes = restore_image(run)
            delivery.record(RECORD | run.record() | reading.record())
            clean = delivery.cube(output, result.cube)
            faults: Any = outliers is not False and delivery.cube(
                file_of(outliers), result.outliers
            )
            if report is not None:
                from itlrr.report.restoration import restoration_page

                facts, sections = restoration_page(image, result, changes)
                delivery.page(report, f"Restoration of {name_of(image)}", facts, sections)
    kept: dict[str, Any] = {"cube": clean(), "outliers": faults() if faults else None}
    return replace(result, **kept)
