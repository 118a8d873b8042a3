"""What every use of GDAL shares."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from itlrr.core.runtime.warning_filters import ignore_warnings


@contextmanager
def quiet_gdal() -> Iterator[None]:
    """GDAL's failures arrive as exceptions. Its block cache would take 5% of all memory."""
    import rasterio

    with (
        ignore_warnings(rasterio.errors.NotGeoreferencedWarning),
        # It would leave a file of its own beside a .tar.gz that it reads.
        rasterio.Env(GDAL_CACHEMAX=64_000_000, CPL_VSIL_GZIP_WRITE_PROPERTIES=False),
    ):
        yield


def crs_text(crs: Any) -> str | None:
    """The EPSG code where one means the same, and WKT otherwise."""
    if not crs or crs.to_wkt().startswith(("LOCAL_CS", "ENGCRS")):
        return None
    code = crs.to_epsg()
    return f"EPSG:{code}" if code and crs == type(crs).from_epsg(code) else crs.to_wkt()
