"""The planet or moon that a CRS lies on."""

import functools
import re
from typing import NamedTuple

import numpy as np

from itlrr.core.data.cube import Array


class Body(NamedTuple):
    degrees: str
    """The body's CRS of longitude and latitude."""
    equator: float
    pole: float
    """`pole` and `equator` are radii, in metres."""

    def in_space(self, longitude: Array, latitude: Array) -> Array:
        """... x 3: metres from its centre."""
        across, up = np.radians(longitude), np.radians(latitude)
        out, north = self.equator**2 * np.cos(up), self.pole**2 * np.sin(up)
        size = np.hypot(out / self.equator, north / self.pole)
        return np.stack([out * np.cos(across), out * np.sin(across), north], -1) / size[..., None]


EARTH = Body("EPSG:4326", 6378137.0, 6356752.314245)


@functools.cache
def body_of(crs: str) -> Body:
    stated = re.search(r'(?:SPHEROID|ELLIPSOID)\["[^"]*",\s*([\d.]+)', crs)
    if crs.startswith("EPSG:") or (stated and abs(float(stated[1]) / EARTH.equator - 1) < 0.01):
        return EARTH
    import pyproj

    try:
        own = pyproj.CRS(crs).geodetic_crs
    except pyproj.exceptions.CRSError:
        return EARTH
    if (
        not (own and own.ellipsoid)
        or abs(own.ellipsoid.semi_major_metre / EARTH.equator - 1) < 0.01
    ):
        return EARTH
    return Body(own.to_wkt(), own.ellipsoid.semi_major_metre, own.ellipsoid.semi_minor_metre)
