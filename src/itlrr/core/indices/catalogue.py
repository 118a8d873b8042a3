"""The named indices: Awesome Spectral Indices (Montero et al., 2023), and some narrow-band ones."""

import re
from collections import Counter
from functools import cache
from typing import NamedTuple

NARROW = {
    "NDRE": ("(R790 - R720) / (R790 + R720)", "Normalized Difference Red Edge"),
    "REP": ("700 + 40 * ((R670 + R780) / 2 - R700) / (R740 - R700)", "Red Edge Position, in nm"),
    "PRI": ("(R531 - R570) / (R531 + R570)", "Photochemical Reflectance Index"),
    "WBI": ("R900 / R970", "Water Band Index"),
    "CAI": ("(R2000 + R2200) / 2 - R2100", "Cellulose Absorption Index"),
    "NDNI": ("log(R1680 / R1510) / -log(R1510 * R1680)", "Normalized Difference Nitrogen Index"),
    "NDLI": ("log(R1680 / R1754) / -log(R1754 * R1680)", "Normalized Difference Lignin Index"),
}
SOIL_FACTOR = 0.5
"""The catalogue has one L, of 1, which is EVI's. SAVI and its kin are defined with this."""
COMMON = "NDVI", "EVI", "SAVI", "NDRE", "REP", "NDWI", "MNDWI", "NDMI", "NBR", "NDBI", "NDSI"


class Entry(NamedTuple):
    name: str
    title: str
    formula: str


class BroadBand(NamedTuple):
    """A letter of the catalogue's formulas, such as N for the near infrared. All are in nm."""

    title: str
    centre: float
    low: float
    high: float


@cache
def broad_bands() -> dict[str, BroadBand]:
    """The centre is Sentinel-2's, or else the middle of the range."""
    import spyndex

    bands = {}
    for letter, band in spyndex.bands.items():
        low, high = band.min_wavelength, band.max_wavelength
        centre = band.sentinel2a.wavelength if hasattr(band, "sentinel2a") else (low + high) / 2
        bands[letter] = BroadBand(band.long_name, round(centre), low, high)
    return bands


@cache
def catalogue() -> dict[str, Entry]:
    """Without those of radar, and those that need more than a spectrum. Constants are filled in."""
    import spyndex

    constants = {k: one.default for k, one in spyndex.constants.items() if one.default is not None}
    known = {*broad_bands(), *constants, *(f"lambda{letter}" for letter in broad_bands())}
    entries = {name: Entry(name, title, formula) for name, (formula, title) in NARROW.items()}
    for name, index in spyndex.indices.items():
        if known.issuperset(index.bands):
            own = constants | ({} if name.startswith("EVI") else {"L": SOIL_FACTOR})
            words = re.split(r"([A-Za-z]\w*)", index.formula)
            formula = "".join(f"{own[word]:g}" if word in own else word for word in words)
            entries[name] = Entry(name, index.long_name, formula)
    return dict(sorted(entries.items(), key=lambda item: item[0].casefold()))


def find_entry(name: str) -> Entry | None:
    """Case counts only where it tells two apart."""
    return catalogue().get(name) or _without_case().get(name.casefold())


@cache
def _without_case() -> dict[str, Entry]:
    counts = Counter(map(str.casefold, entries := catalogue()))
    return {k.casefold(): entry for k, entry in entries.items() if counts[k.casefold()] == 1}
