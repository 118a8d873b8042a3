"""Reading GeoTIFF and the other rasters that GDAL knows."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from itlrr.cube import Array, Cube
from itlrr.errors import InputError, notice
from itlrr.io.common import metadata
from itlrr.io.common.base import Color, Opened, Request, nanometres, reading
from itlrr.io.common.source import calibrated
from itlrr.io.containers.envi_header import Header, envi_legend
from itlrr.lazy import Source

MAX_PIXELS = 2**31


@contextmanager
def quiet_gdal() -> Iterator[None]:
    """GDAL's failures arrive as exceptions. Its block cache would take 5% of all memory."""
    import rasterio

    with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=64_000_000):
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield


def crs_text(crs: Any) -> str | None:
    """The EPSG code where one means the same, and WKT otherwise."""
    if not crs or crs.to_wkt().startswith(("LOCAL_CS", "ENGCRS")):
        return None
    code = crs.to_epsg()
    return f"EPSG:{code}" if code and crs == type(crs).from_epsg(code) else crs.to_wkt()


class Raster(Source):
    def __init__(self, path: Path, dataset: Any) -> None:
        self.path, self.shape = path, (dataset.height, dataset.width, dataset.count)
        self.dtype = np.result_type(*(name.replace("_int16", "64") for name in dataset.dtypes))

    def read(self, rows: slice, columns: slice) -> Array:
        import rasterio

        window = (rows.start, rows.stop), (columns.start, columns.stop)
        with reading(self.path), quiet_gdal(), rasterio.open(self.path) as dataset:
            if len(set(dataset.dtypes)) > 1:
                return np.dstack([dataset.read(band, window=window) for band in dataset.indexes])
            return dataset.read(window=window).transpose(1, 2, 0)


def open_raster(path: Path, request: Request) -> Opened:
    import rasterio

    with quiet_gdal():
        try:
            dataset = rasterio.open(path)
        except rasterio.errors.RasterioIOError as error:
            if path.suffix.lower() in (".tif", ".tiff", ".png", ".jp2") or "too small" in str(
                error
            ):
                raise
            raise InputError(
                f"{path} is not an image in a known format. Give ENVI (with its .hdr beside it), "
                "GeoTIFF, MATLAB, HDF5, NetCDF, Zarr, .npy or .npz."
            ) from error
        with dataset:
            request.refuse_options(f"A {dataset.driver} file")
            return _describe(path, dataset)


def _describe(path: Path, dataset: Any) -> Opened:
    from rasterio.enums import ColorInterp, MaskFlags

    if not dataset.count:
        raise InputError(f"{path} holds no raster bands. Give an image cube.")
    if dataset.height * dataset.width > MAX_PIXELS:
        raise InputError(
            f"{path} claims {dataset.height:,} x {dataset.width:,} pixels, and the limit is "
            f"{MAX_PIXELS:,}. Check the file, or cut it into parts."
        )
    stored = Raster(path, dataset)
    stored[-1, -1]  # A truncated file fails here, and not after an hour's work.
    located = not dataset.transform.is_identity
    if not located and (dataset.gcps[0] or dataset.rpcs):
        notice("Control points and RPCs are not carried to outputs. Orthorectify first.")
    bands = _band_fields(dataset)
    bands["bad_bands"] |= np.array([kind == ColorInterp.alpha for kind in dataset.colorinterp])
    masked = MaskFlags.per_dataset in dataset.mask_flag_enums[0]
    cube = Cube(
        **calibrated(stored, dataset.scales, dataset.offsets, *dataset.nodatavals),
        **bands,
        mask=dataset.read_masks(1) if masked else None,
        crs=crs_text(dataset.crs) if located else None,
        transform=dataset.transform if located else None,
        sources=(path, *(Path(name) for name in dataset.files)),
    )
    kind = "GeoTIFF" if dataset.driver == "GTiff" else dataset.driver
    opened = Opened(cube, kind, *(_legend(path, dataset) if dataset.count == 1 else ({}, {})))
    return metadata.apply(opened, dataset.tags().get(metadata.KEY))


def _envi_tags(dataset: Any) -> Header:
    tags = dataset.tags(ns="ENVI").items()
    return Header({key.lower().replace("_", " "): value.strip("{} ") for key, value in tags})


def _band_fields(dataset: Any) -> dict[str, Any]:
    """Each writer has its own place for wavelengths. The most precise are tried first."""
    envi, count, names = _envi_tags(dataset), dataset.count, dataset.descriptions
    whole = {key.lower(): value for key, value in dataset.tags().items()}
    tags = [
        {
            key.lower(): value
            for key, value in (dataset.tags(k) | dataset.tags(k, "IMAGERY")).items()
        }
        for k in dataset.indexes
    ]

    def each(key: str, listed: str = "") -> Array | None:
        items = [tag[key] for tag in tags if key in tag]
        items = items or (whole.get(listed or key) or envi.get(key, "")).strip("{}[] ").split(",")
        try:
            return np.array([float(item) for item in items]) if len(items) == count else None
        except ValueError:
            return None

    units = (whole | tags[0]).get("wavelength_units") or envi.get("wavelength units", "")
    found = nanometres(each("wavelength"), each("fwhm"), units)
    found = found or nanometres(each("central_wavelength_um"), each("fwhm_um"), "um")
    said = [re.search(r"(\d+\.?\d*) *(nm|nano|um|micro)", name or "", re.I) for name in names]
    if not found and len(matches := [match for match in said if match]) == count:
        found = nanometres([match[1] for match in matches], None, matches[0][2])
    flags = each("bbl", "bad_bands")
    return {
        **found,
        "bad_bands": np.zeros(count, bool) if flags is None else flags == 0,
        "band_names": tuple(names) if all(names) else None,
    }


def _legend(path: Path, dataset: Any) -> tuple[dict[int, str], dict[int, Color]]:
    names, colors = envi_legend(_envi_tags(dataset))
    if dataset.colorinterp[0].name == "palette":
        colors = {label: rgba[:3] for label, rgba in dataset.colormap(1).items() if label}
    if (sidecar := Path(f"{path}.aux.xml")).is_file():
        categories = enumerate(ElementTree.parse(sidecar).iterfind(".//CategoryNames/Category"))
        names = {label: node.text for label, node in categories if label and node.text} or names
    return names, colors
