"""From a noisy cube to a clean one."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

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
from itlrr.core.runtime import Progress
from itlrr.io.common.fill import with_zeros
from itlrr.pipeline.delivery import delivering, file_of
from itlrr.pipeline.inputs import Reading, name_of
from itlrr.restoration.image import DEMAND, Restoration, restore_image
from itlrr.tiles.budget import Resources
from itlrr.tiles.run import open_run

RECORD = {"method": "restore"}


@public
def restore(
    cube: CubeLike,
    *,
    output: FileName | None = None,
    outliers: FileName | bool | None = None,
    report: FileName | None = None,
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
    memory: str | float | None = None,
    tile: int | None = None,
    scheduler: str | None = None,
    work: FileName | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
) -> Restoration:
    """Remove noise, impulses, stripes and dead lines. All levels are estimated from the cube.

    Args:
        output: A file to write the clean cube to, tile by tile.
        outliers: The same for the outliers. With False they are not kept, and come back as None.

    Returns:
        The clean cube, the outliers that were taken out of it, and each band's noise.

    Examples:
        >>> import numpy as np, itlrr
        >>> cube = np.random.default_rng(0).normal(10, 1, (30, 40, 12))
        >>> cube[:, 20:] += 3  # the right half is brighter
        >>> cube[5, 5, 3] = 99  # a hot pixel
        >>> bool(abs(itlrr.restore(cube).cube.data[5, 5, 3] - 10) < 1)
        True
    """
    reading = gathered(Reading, locals())
    resources = Resources(memory, tile, scheduler, work, n_jobs, progress)
    with delivering((), overwrite, resources) as delivery:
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
