"""EnMAP and DESIS: ordinary rasters, with their wavelengths and gains in DLR's XML beside them."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.errors import InputError, notice
from itlrr.io.common.base import Opened, Request
from itlrr.io.common.source import Scaled, calibrated
from itlrr.io.containers.by_content import Candidate, open_container
from itlrr.io.containers.envi import beside
from itlrr.io.containers.zarr_files import is_zarr
from itlrr.io.sensors.base import Sensor

METADATA = "METADATA.XML"
IMAGE = re.compile(
    r"(.*)SPECTRAL_IMAGE(?:_(VNIR|SWIR))?(?:_COG)?\.(?:(?:GEO)?TIFF?|BSQ|BIL|BIP|JP2|JPEG2000)",
    re.I,
)
SENSORS = {"level_X": "EnMAP", "hsi_doc": "DESIS"}
"""By the XML's root."""
FILL = -32768.0


class Enmap(Sensor, kind="enmap"):
    def open(self, found: Candidate, request: Request) -> Opened | None:
        """From its folder, its metadata or its image."""
        path = found.path
        if path.is_dir() and not is_zarr(path):
            products = [file for file in path.iterdir() if sensor(file)]
            path = products[0] if len(products) == 1 else path
        if sensor(path):
            found = Candidate(find_image(path))
        elif path.is_dir() or "SPECTRAL_IMAGE" not in path.name.upper():
            return None
        opened = open_container(found, request)
        return opened if request.plane else with_metadata(opened.cube.sources[0], opened)


def sensor(path: Path) -> str | None:
    if path.suffix.lower() != ".xml" or not path.is_file():
        return None
    with open(path, "rb") as file:
        root = re.search(rb"<(?:\w+:)?([A-Za-z]\w*)[\s>]", file.read(4096))
    return SENSORS.get(root[1].decode()) if root else None


def find_image(xml: Path) -> Path:
    prefix = xml.name.upper().removesuffix(METADATA)
    matches = (IMAGE.fullmatch(file.name) for file in sorted(xml.parent.iterdir()))
    found = [match for match in matches if match and match[1].upper() == prefix]
    if not found:
        raise InputError(
            f"{xml} has no SPECTRAL_IMAGE file beside it. Unpack the whole product, and keep "
            "its names."
        )
    if len({(match[2] or "").upper() for match in found}) > 1:
        raise InputError(
            f"{xml} is of an L1B product, whose two detectors are not aligned. Give one of its "
            f"images ({', '.join(match[0] for match in found)}), or order L1C or L2A."
        )
    return xml.with_name(found[0][0])


def with_metadata(path: Path, opened: Opened) -> Opened:
    """The image as it is, unless it is a product's own: named as that, and still in counts."""
    cube, name = opened.cube, IMAGE.fullmatch(path.name)
    stored = cube.data.stored if isinstance(cube.data, Scaled) else cube.data
    found = [xml for xml in beside(path, [name[1] + METADATA]) if sensor(xml)] if name else []
    if not (name and found) or stored.dtype.kind not in "iu":
        return opened
    root, count = ElementTree.parse(found[0]).getroot(), cube.shape[2]
    bands = root.findall("{*}specific/{*}bandCharacterisation/*")
    own = {"VNIR": slice(count), "SWIR": slice(-count, None)}.get(
        (name[2] or "").upper(), slice(None)
    )
    if len(bands[own]) != count:
        notice(
            f"{found[0].name} describes {len(bands)} bands, but {path.name} has {count}. It is "
            "read without the product's wavelengths and gains."
        )
        return opened

    def column(*names: str) -> Array:
        texts = [
            {item.tag.rpartition("}")[2].lower(): item.text for item in band} for band in bands[own]
        ]
        return np.array(
            [float(next((text[k] for k in names if k in text), None) or "nan") for text in texts]
        )

    statistics = root.findall("{*}product/{*}bandStatistics/{*}bandID")
    empty = [float(band.findtext("{*}mean", "0")) == -1e6 for band in statistics]
    background = root.findtext("{*}specific/{*}backgroundValue")
    gain, offset = np.nan_to_num(column("gainofband"), nan=1), np.nan_to_num(column("offsetofband"))
    cube = replace(
        cube,
        **calibrated(stored, gain, offset, FILL, blank=float(background) if background else None),
        wavelengths=column("wavelengthcenterofband"),
        fwhm=column("fwhmofband", "wavelengthwidthofband"),
        bad_bands=cube.bad_bands | np.array(empty[own] if len(empty) == len(bands) else False),
        sources=(*cube.sources, found[0]),
    )
    level = re.search("L[12][ABC]", root.findtext("{*}base/{*}level") or path.name)
    return Opened(cube, f"{sensor(found[0])} {level[0] if level else ''}".strip())
