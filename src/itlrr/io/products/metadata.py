"""What the metadata of Sentinel-2, Landsat and HLS says about a product's stored numbers."""

import json
import math
import re
from collections.abc import Callable, Mapping
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from itlrr.core.bands.dates import find_date
from itlrr.core.bands.satellites import ImageName
from itlrr.core.text.decoding import decode
from itlrr.errors import InputError
from itlrr.io.common.base import explain_read_errors
from itlrr.io.products.downloads import MAX_DEPTH, Member

SENTINEL_FILE = re.compile(r"(?i)MTD_MSIL(1C|2A)\.xml|S2._\w{4}_MTD_SAFL(1C|2A)\w*\.xml")
SENTINEL_FILLS = 0, 65535
"""No data, and saturated."""
LANDSAT_LEVEL_2 = 2.75e-5, -0.2
"""The same for every product of Collection 2, so that its bands can do without their MTL."""
HLS = 1e-4, 0.0


class Metadata(NamedTuple):
    sensor: str
    date: str | None
    scaling: Mapping[str, tuple[float, float]] | None
    """For each band's code, the gain and the offset that give reflectance. None if unknown."""
    fills: tuple[float, ...]
    files: tuple[Member, ...] = ()
    bands: Mapping[str, tuple[float, float]] = {}
    """Centres and widths, where it states its own."""


def _sentinel(name: ImageName, image: Member, members: list[Member]) -> Metadata:
    if (file := _sentinel_file(name, image, members)) is None:
        return Metadata("Sentinel-2", find_date(name.scene), None, SENTINEL_FILLS)
    with explain_read_errors(file.path, ours=True):
        root = ElementTree.fromstring(file.read())
        items = [(one.tag.rpartition("}")[2], one) for one in root.iter()]
        texts = {tag: (one.text or "").strip() for tag, one in items}
        one_is = [texts[tag] for tag in texts if re.fullmatch(r"((L2A_)?BOA_)?QUANTIF.*VALUE", tag)]
        if not (one_is and float(one_is[0]) > 0):
            raise _incomplete(file, "QUANTIFICATION_VALUE")
        codes, scale = list(name.satellite.bands), 1 / float(one_is[0])
        offsets = {
            codes[int(one.attrib["band_id"])]: float(one.text or "")
            for tag, one in items
            if tag in ("BOA_ADD_OFFSET", "RADIO_ADD_OFFSET")
        }
        return Metadata(
            f"{texts.get('SPACECRAFT_NAME', 'Sentinel-2')} {texts.get('PROCESSING_LEVEL', '')}, "
            f"baseline {texts.get('PROCESSING_BASELINE', 'unknown')}",
            find_date(texts.get("PRODUCT_START_TIME", name.scene)),
            {code: (scale, scale * offsets.get(code, 0)) for code in codes},
            tuple(float(one.text or "") for tag, one in items if tag == "SPECIAL_VALUE_INDEX")
            or SENTINEL_FILLS,
            (file,),
            {
                codes[int(one.attrib["bandId"])]: _response(one)
                for tag, one in items
                if tag == "Spectral_Information" and one.findtext(".//{*}VALUES")
            },
        )


def _sentinel_file(name: ImageName, image: Member, members: list[Member]) -> Member | None:
    """In the product, or above the part of it that was given, if it lists this scene."""
    for folder in list(image.path.parents)[:MAX_DEPTH]:
        for one in members:
            if one.path.parent == folder and SENTINEL_FILE.fullmatch(one.path.name):
                return one
        for file in () if image.inner else folder.glob("*MTD_*.xml"):
            if SENTINEL_FILE.fullmatch(file.name) and name.scene.encode() in Member(file).read():
                return Member(file)
    return None


def _response(band: ElementTree.Element) -> tuple[float, float]:
    """The centre, and the full width at half maximum. MIN and MAX take in the response's tails."""
    values = np.array(band.findtext(".//{*}VALUES", "").split(), float)
    steps = np.count_nonzero(values > values.max() / 2)
    return float(band.findtext(".//{*}CENTRAL", "")), steps * float(
        band.findtext(".//{*}STEP", "1")
    )


def _landsat(name: ImageName, image: Member, members: list[Member]) -> Metadata:
    is_surface, bands = name.layer.upper().startswith("SR_"), name.satellite.bands
    number = re.sub(r"^\D+0?", "", name.scene)[0]
    is_collection_2 = bool(re.search(r"_02_\w\w$", name.scene))
    level = "Level-2" if is_surface else "Level-1"
    sensor = f"{name.satellite.name.replace(' ', f' {number} ')} {level}"
    pattern = rf"(?i){re.escape(name.scene)}_MTL\.(txt|xml|json)"
    if not (files := [one for one in members if re.fullmatch(pattern, one.path.name)]):
        scaling = dict.fromkeys(bands, LANDSAT_LEVEL_2) if is_surface and is_collection_2 else None
        return Metadata(sensor, find_date(name.scene), scaling, (0,))
    with explain_read_errors(files[0].path, ours=True):
        groups = _groups(files[0])
        # A Level-2 product repeats the keys of its Level-1 source, with that one's values.
        wanted = "SURFACE_REFLECTANCE_PARAMETERS" if is_surface else "RADIOMETRIC_RESCALING"
        own = next((group for title, group in groups.items() if title.endswith(wanted)), {})
        every = {key: value for group in groups.values() for key, value in group.items()}
        # Level-1 gives reflectance as if the sun stood overhead.
        sun = 1 if is_surface else math.sin(math.radians(float(every.get("SUN_ELEVATION", 0))))
        keys = {
            code: [f"REFLECTANCE_{kind}_BAND_{code[1:]}" for kind in ("MULT", "ADD")]
            for code in bands
        }
        scaling = {
            code: (float(own[gain]) / sun, float(own[offset]) / sun)
            for code, (gain, offset) in keys.items()
            if gain in own and offset in own and sun > 0
        }
    if not scaling and is_collection_2 and sun > 0:
        raise _incomplete(files[0], "REFLECTANCE_MULT")
    date = find_date(str(every.get("DATE_ACQUIRED", name.scene)))
    return Metadata(sensor, date, scaling or None, (0,), tuple(files))


def _groups(file: Member) -> dict[str, dict[str, str]]:
    """The keys and values of each group, from any of an MTL's three forms."""
    if (suffix := file.path.suffix.lower()) == ".xml":
        root = ElementTree.fromstring(file.read())
        return {group.tag: {one.tag: one.text or "" for one in group} for group in root}
    if suffix == ".json":
        return next(iter(json.loads(file.read()).values()))
    groups: dict[str, dict[str, str]] = {}
    current: dict[str, str] = {}
    for key, value in re.findall(r'(?m)^\s*(\w+) *= *"?(.*?)"? *$', decode(file.read())):
        if key == "GROUP":
            current = groups.setdefault(value, {})
        current[key] = value
    return groups


def _hls(name: ImageName, image: Member, members: list[Member]) -> Metadata:
    scaling = dict.fromkeys(name.satellite.bands, HLS)
    return Metadata(name.satellite.name, find_date(name.scene), scaling, (-9999,))


def _incomplete(file: Member, key: str) -> InputError:
    return InputError(f"{file.path} lacks {key}, so it is damaged. Download the product again.")


READERS: dict[str, Callable[[ImageName, Member, list[Member]], Metadata]] = {
    "Sentinel-2": _sentinel,
    "Landsat": _landsat,
    "HLS": _hls,
}
"""Each takes the name of one of the product's bands, that band's file, and all the files."""
