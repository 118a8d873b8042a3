"""EnMAP L2A: an ordinary raster, with its wavelengths and gains in an XML file beside it."""

from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from itlrr.cube import Array
from itlrr.errors import InputError
from itlrr.io.common.base import Opened
from itlrr.io.common.source import Scaled, calibrated
from itlrr.io.containers.envi import beside

IMAGE, METADATA = "-SPECTRAL_IMAGE", "-METADATA.XML"
FILL = -32768.0


def find_image(xml: Path) -> Path:
    stem = xml.name[: -len(METADATA)] + IMAGE
    suffixes = (".tif", "_COG.tif", ".tiff", "_COG.tiff", ".bsq", ".bil", ".bip", ".jp2")
    if not (found := beside(xml, [stem + suffix for suffix in suffixes])):
        raise InputError(f"{xml} has no {stem} file beside it. Unpack the whole product.")
    return found[0]


def with_metadata(path: Path, opened: Opened) -> Opened:
    """The image as it is, unless it belongs to an EnMAP product."""
    position = path.name.upper().find(IMAGE)
    if position < 0 or not (found := beside(path, [path.name[:position] + METADATA])):
        return opened
    cube, root = opened.cube, ElementTree.parse(found[0]).getroot()
    bands = root.findall("{*}specific/{*}bandCharacterisation/{*}bandID")
    if len(bands) != cube.shape[2]:
        raise InputError(
            f"{found[0]} describes {len(bands)} bands, but {path.name} has {cube.shape[2]}. Use "
            "the product's own image, or rename this one."
        )

    def column(name: str) -> Array:
        return np.array([float(band.findtext(f"{{*}}{name}", "")) for band in bands])

    stored = cube.data.stored if isinstance(cube.data, Scaled) else cube.data
    statistics = root.findall("{*}product/{*}bandStatistics/{*}bandID")
    empty = [float(band.findtext("{*}mean", "0")) == -1e6 for band in statistics]
    cube = replace(
        cube,
        **{"nodata": None} | calibrated(stored, column("GainOfBand"), column("OffsetOfBand"), FILL),
        wavelengths=column("wavelengthCenterOfBand"),
        fwhm=column("FWHMOfBand"),
        bad_bands=cube.bad_bands | np.array(empty if len(empty) == len(bands) else False),
        sources=(*cube.sources, found[0]),
    )
    return Opened(cube, "EnMAP L2A")
