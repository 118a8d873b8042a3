"""The multispectral satellites whose products are read: one row for each sensor."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from itlrr.core.bands.names import band_code, words

_LAYER = r"(?:S[RT]_|QA_|B(?:AND)?[\dQ]|SCL|AOT|WVP|TCI|PVI|FMASK|[SV][AZ]A).*"
_LANDSAT = r"(?:_L|\d{13})\w*?"
_SENTINEL = r"T\d\d[A-Z]{3}_\d{8}T\d{6}|S2._\w{4}_MSI_L.._TL_\w+_T\d\d[A-Z]{3}(?:_N[\d.]+)?"
_HLS = r"\.T\w{5}\.\d{7}(?:T\d{6})?\.v[\d.]+?"

_MSS = {"b1": (550, 100), "b2": (650, 100), "b3": (750, 100), "b4": (950, 300)}
_TM = {"b1": (485, 70), "b2": (560, 80), "b3": (660, 60), "b4": (830, 140), "b5": (1650, 200)}
_TM |= {"b7": (2215, 270)}
_ETM = _TM | {"b4": (835, 130), "b7": (2220, 260)}
_OLI = {"b1": (443, 16), "b2": (482, 60), "b3": (561, 57), "b4": (655, 37), "b5": (865, 28)}
_OLI |= {"b6": (1609, 85), "b7": (2201, 187), "b9": (1373, 20)}
_MSI = {"b1": (442.7, 21), "b2": (492.7, 66), "b3": (559.8, 36), "b4": (664.6, 31)}
_MSI |= {"b5": (704.1, 15), "b6": (740.5, 15), "b7": (782.8, 20), "b8": (832.8, 106)}
_MSI |= {"b8a": (864.7, 21), "b9": (945.1, 20), "b10": (1373.5, 31), "b11": (1613.7, 91)}
_MSI |= {"b12": (2202.4, 175)}
_TIRS = {"b10": (10_895, 590), "b11": (12_005, 1010)}


class Satellite(NamedTuple):
    name: str
    scene: str
    """A pattern for the part of its files' names that all the files of a product share."""
    metadata: str
    """The kind of metadata that its products have."""
    cloud_layer: str
    bands: Mapping[str, tuple[float, float]]
    """The centre and the width in nm of each reflective band but a panchromatic one."""
    thermal: Mapping[str, tuple[float, float]] = {}


SATELLITES = (
    Satellite("Landsat MSS", f"LM0?[45]{_LANDSAT}", "Landsat", "QA_PIXEL", _MSS),
    Satellite(
        "Landsat TM", f"LT0?[45]{_LANDSAT}", "Landsat", "QA_PIXEL", _TM, {"b6": (11_450, 2100)}
    ),
    Satellite("Landsat ETM+", f"LE0?7{_LANDSAT}", "Landsat", "QA_PIXEL", _ETM),
    Satellite("Landsat OLI", f"L[CO]0?[89]{_LANDSAT}", "Landsat", "QA_PIXEL", _OLI, _TIRS),
    Satellite("Sentinel-2 MSI", _SENTINEL, "Sentinel-2", "SCL", _MSI),
    Satellite("HLS L30", rf"HLS\.L30{_HLS}", "HLS", "Fmask", _OLI, _TIRS),
    Satellite("HLS S30", rf"HLS\.S30{_HLS}", "HLS", "Fmask", _MSI),
)
"""Landsat's bands are the USGS's designations, and MSI's are those of Sentinel-2A."""


class ImageName(NamedTuple):
    """What the name of a product's image says."""

    satellite: Satellite
    scene: str
    layer: str
    """Such as "SR_B4", "B8A_20m" or "QA_PIXEL"."""

    @property
    def code(self) -> str | None:
        return band_code(words(self.layer))

    @property
    def plain_layer(self) -> str:
        """Without the pixel size: "B8A" for "B8A_20m"."""
        return re.sub(r"_\d\dm$", "", self.layer)


def parse_name(stem: str) -> ImageName | None:
    for satellite in SATELLITES:
        if match := re.search(rf"(?i)(?<![a-z\d])({satellite.scene})[_.]({_LAYER})", stem):
            return ImageName(satellite, match[1], match[2])
    return None


def is_cloud_layer(name: str) -> bool:
    return any(words(name) == words(one.cloud_layer) for one in SATELLITES)


def known_bands(names: Sequence[str] | None) -> tuple[str, list[tuple[float, float]]] | None:
    """For bands that are named after one sensor's files: that sensor, and centres and widths."""
    if not (names and (first := parse_name(names[0]))):
        return None
    table, parsed = {**first.satellite.bands, **first.satellite.thermal}, map(parse_name, names)
    codes = [one.code if one and one.satellite is first.satellite else None for one in parsed]
    if not all(code in table for code in codes):
        return None
    return first.satellite.name, [table[str(code)] for code in codes]


def sensors_with(codes: Collection[str]) -> set[str]:
    """The sensors that have all these bands: those with no others, if there are any such."""
    own = {one.name: set(one.bands) for one in SATELLITES if one.bands is not _MSS}
    # Landsat's panchromatic, cirrus and thermal bands are in some of its products only.
    optional = {"b8", "b9", "b10", "b11"}
    exact = {name for name, bands in own.items() if bands - optional == set(codes) - optional}
    return exact or {name for name, bands in own.items() if bands >= set(codes)}
