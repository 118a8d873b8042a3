"""The report on a restoration: what was changed, where, and where most."""

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.report import pictures
from itlrr.report.page import Picture, Section
from itlrr.report.pictures import to_png
from itlrr.report.sections import Page, Sections, describe
from itlrr.restoration.image import Changes, Restoration, figures

MOST_CHANGED = 4
VALUE = "Value, in the cube's units"


def restoration_page(cube: Cube, result: Restoration, changes: Changes) -> Page:
    of, clean = Sections(cube), pictures.preview(result.cube)
    pair = [
        Picture("Before", to_png(pictures.false_colour(of.scene, cube.wavelengths, clean))),
        Picture("After", to_png(pictures.false_colour(clean, cube.wavelengths))),
    ]
    where = [
        _plane(100 * changes.share, "Faults, in % of a pixel's bands"),
        _plane(changes.size, "All that was removed (root mean square, in the cube's units)"),
    ]
    valid = np.flatnonzero(~np.isnan(changes.size))
    ranked = valid[np.argsort(-changes.size.ravel()[valid])]
    most = [_pixel(of, result, pixel) for pixel in ranked[:MOST_CHANGED]]
    noise = of.spectra({"noise": result.noise[of.scene.bands]}, "Deviation, in the cube's units")
    typical = [
        _pixel(of, result, ranked[len(ranked) // 2]),
        Picture("The standard deviation of the noise in each band", noise, True),
    ]
    advice = (
        "Look for a real feature that is gone. One that is a band or two wide, in one pixel, "
        "cannot be told from a fault. Rows and columns count from 0."
    )
    return describe(cube) | figures(result), [
        Section("Before and after", pictures=pair),
        Section("Where the cube changed", pictures=where),
        Section("The spectra that changed most", advice, most),
        Section("A typical pixel, and the noise", pictures=typical),
    ]


def _plane(values: Array, what: str) -> Picture:
    """Each dot shows the largest value under it, so that thinning hides no pixel."""
    step = pictures.thinning(values.shape)
    for axis in (0, 1):
        values = np.fmax.reduceat(values, np.arange(0, values.shape[axis], step), axis)
    top = float(np.nanmax(values))
    shown = pictures.shaded(np.sqrt(values), 0, np.sqrt(top))
    scale = f"from 0 (dark) through {top / 4:.3g} (teal) to {top:.3g} (yellow)"
    return Picture(f"{what}: {scale}", to_png(shown))


def _pixel(of: Sections, result: Restoration, pixel: int) -> Picture:
    row, column = divmod(int(pixel), of.cube.shape[1])
    series = {}
    for name, cube in (("before", of.cube), ("after", result.cube)):
        values = np.asarray(cube.data[row : row + 1, column : column + 1])
        series[name] = np.where(cube.missing(values), np.nan, values)[0, 0, of.scene.bands]
    return Picture(f"Row {row}, column {column}", of.spectra(series, VALUE), True)
