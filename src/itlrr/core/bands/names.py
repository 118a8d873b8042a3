"""What the name of a band says: which band it is, and whether it is part of a spectrum."""

import re
from collections.abc import Sequence

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.text.names import folded, letters

_QUALITY = re.compile(
    r"[bp]?qa\d*|qc|quality|scl|c?fmask|\w*mask|msk|cld|cldprb|snwprb|clm|clp|clouds?|flags?|"
    r"udm\d?|radsat|aot|wvp|tci|pvi|[sv][az]a"
)
"""As Sentinel-2, Landsat, HLS, MODIS and Planet call the layers that describe a measurement."""
_DERIVED = re.compile(
    r"[a-z]?nd[a-z]{1,3}i\d?|[a-z]?(evi|savi|nbr)\d?|lai|index|d[est]m|chm|srtm|elev\w*|altitude|"
    r"height|slope|aspect|hillshade|t[pw]i|temp\w*|lst|precip\w*|vv|vh|hh|hv"
)
"""Indices, terrain, climate and radar."""
_SPECTRAL = re.compile(r"b\d+a?|coastal|blue|green|red|rededge\d?|nir\d*|swir\d*|cirrus")


def words(name: str) -> list[str]:
    """In lower case, with "B02", "Band 2" and "b2" alike."""
    name = re.sub(r"(?<![a-z])b(?:and)?[ _]?0*(?=\d)", "b", folded(str(name)))
    return [re.sub(r"^0+(?=\d)", "", word) for word in re.findall(r"[^\W_]+(?:\.\d+)?", name)]


def own_words(names: Sequence[str]) -> list[tuple[str, ...]]:
    """Each name without the words that all have, such as those of its scene and its date."""
    split = [words(name) for name in names]
    common = set.intersection(*map(set, split)) if len(set(map(tuple, split))) > 1 else set()
    return [tuple(word for word in name if word not in common) or tuple(name) for name in split]


def band_code(name: Sequence[str]) -> str | None:
    """Such as "b8a", among the words of a name."""
    found = [word for word in name if re.fullmatch(r"b\d+a?", word)]
    return found[0] if len(found) == 1 else None


def code_number(code: str | None) -> float:
    """By this B8A lies between B8 and B9."""
    return float(code[1:].replace("a", ".5")) if code else 0


def is_numbering(names: Sequence[str]) -> bool:
    """Whether they only count the bands, as programs do where there are no names."""
    found = [re.fullmatch(r"(?:band|layer|lyr|channel)?(\d+)", letters(str(n))) for n in names]
    numbers = [int(match[1]) for match in found if match]
    return numbers in (list(range(len(names))), list(range(1, len(names) + 1)))


def _named(cube: Cube, kind: re.Pattern[str]) -> Array:
    if cube.band_names is None or is_numbering(cube.band_names):
        return np.zeros(cube.shape[2], bool)
    return np.array([any(map(kind.fullmatch, name)) for name in own_words(cube.band_names)], bool)


def _layers(cube: Cube, kind: re.Pattern[str]) -> Array:
    """Several such as "cloud_free_B2" have the word from their file, and are no such layers."""
    flags = _named(cube, kind)
    doubtful = flags & _named(cube, _SPECTRAL)
    return flags & ~doubtful if doubtful.sum() > 2 else flags


def is_quality(name: str) -> bool:
    return any(map(_QUALITY.fullmatch, words(name)))


def is_band_name(name: str) -> bool:
    """Such as "B8A", "SR_B4" or "red edge"."""
    return bool(_SPECTRAL.fullmatch("".join(words(name)).removeprefix("sr")))


def quality_bands(cube: Cube) -> Array:
    """Flags. A cube of nothing else has none: it is then what the user wants to look at."""
    flags = _layers(cube, _QUALITY)
    return flags & ~flags.all()


def derived_bands(cube: Cube) -> Array:
    return _layers(cube, _DERIVED)


def spectral_bands(cube: Cube) -> Array:
    return _named(cube, _SPECTRAL) & ~derived_bands(cube)


def find_band(cube: Cube, text: str) -> list[int]:
    """The bands with this name, or else this number, or else these words in their name."""
    names = cube.band_names or ()
    if found := [k for k, name in enumerate(names) if letters(name) == letters(text)]:
        return found
    if number := re.fullmatch(r"(?:band)?[ _:=]*(\d+)", folded(text)):
        return [k for k in [int(number[1]) - 1] if 0 <= k < cube.shape[2]]
    wanted = set(words(text))
    return [k for k, name in enumerate(names) if wanted and wanted <= set(words(name))]
