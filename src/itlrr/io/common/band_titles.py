"""Names of bands under which QGIS shows each wavelength once."""

import math
import re

from itlrr.core.data.cube import Cube

_LENGTH = re.compile(
    r"(?i)[(\[]?(?<![\w.])(\d+\.?\d*)\s*(nanomet\w*|nm|micro\w*|[uµμ]m)?(?![\w.])[)\]]?"
)


def without_wavelength(name: str, nanometres: float) -> str:
    """A bare number goes only if it has decimals, or is the whole name: "Band 430" is a count."""

    def drop(found: re.Match) -> str:
        number = float(found[1])
        same = any(math.isclose(number * unit, nanometres, abs_tol=0.51) for unit in (1, 1000))
        return "" if same and (found[2] or "." in found[1] or found[0] == name) else found[0]

    rest = _LENGTH.sub(drop, name)
    return name if rest == name else " ".join(rest.split())


def plain_titles(cube: Cube) -> list[str] | None:
    """For ENVI, to whose names GDAL adds the wavelengths."""
    if cube.band_names is None or cube.wavelengths is None:
        return list(cube.band_names or ()) or None
    names = list(map(without_wavelength, cube.band_names, cube.wavelengths))
    return [name or f"Band {k}" for k, name in enumerate(names, 1)] if any(names) else None


def full_titles(cube: Cube) -> list[str] | None:
    """For GeoTIFF, of whose bands QGIS shows only the description."""
    if cube.wavelengths is None:
        return list(cube.band_names or ()) or None
    titles = [f"{centre:g} Nanometers" for centre in cube.wavelengths]
    for k, name in enumerate(cube.band_names or ()):
        is_plain = without_wavelength(name, cube.wavelengths[k]) == name
        titles[k] = f"{name} ({titles[k]})" if is_plain else name
    return titles
