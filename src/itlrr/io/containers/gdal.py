"""Reading GeoTIFF and the other rasters that GDAL knows."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.cube import Array, Cube
from itlrr.core.data.lazy import Source
from itlrr.errors import InputError, notice
from itlrr.io.common import metadata
from itlrr.io.common.base import Color, Opened, Request, damaged, explain_read_errors
from itlrr.io.common.gdal import crs_text, quiet_gdal
from itlrr.io.common.source import calibrated
from itlrr.io.common.unpacked import Unpacked
from itlrr.io.common.wavelengths import named_wavelengths, nanometres
from itlrr.io.containers.attribute_tables import read_attributes
from itlrr.io.containers.envi_header import Header, canonical, envi_legend
from itlrr.io.containers.tiff_pages import channel_names, open_pages

MAX_PIXELS = 2**31
LARGE = 512**2
MAX_BLOCK = 2**27
"""Bytes. Copies of a larger block, which `Unpacked` makes, would break a memory budget."""
SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"\x89PNG", b"\0\0\0\x0cjP")


class Raster(Source):
    def __init__(self, path: Path, dataset: Any, bands: list[int]) -> None:
        self.path, self.name, self.bands = path, dataset.name, bands
        self.shape = (dataset.height, dataset.width, len(bands))
        self.dtype = np.result_type(*(name.replace("_int16", "64") for name in dataset.dtypes))

    def read(self, rows: slice, columns: slice) -> Array:
        with self._open() as dataset:
            return self._window(
                dataset, range(rows.start, rows.stop), range(columns.start, columns.stop)
            )

    def read_spaced(self, rows: range, columns: range) -> Array:
        """Block by block, so that none is unpacked twice."""
        with self._open() as dataset:
            down, across = map(_by_block, (rows, columns), dataset.block_shapes[0])
            parts = [[self._window(dataset, a, b).copy() for b in across] for a in down]
        return np.vstack([np.hstack(row) for row in parts])

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import rasterio

        with explain_read_errors(self.path), quiet_gdal(), rasterio.open(self.name) as dataset:
            yield dataset

    def _window(self, dataset: Any, rows: range, columns: range) -> Array:
        window = (rows[0], rows[-1] + 1), (columns[0], columns[-1] + 1)
        if len(set(dataset.dtypes)) > 1:
            values = np.dstack([dataset.read(band, window=window) for band in self.bands])
        else:
            values = dataset.read(self.bands, window=window).transpose(1, 2, 0)
        return values[:: rows.step, :: columns.step]


def raster_values(path: Path, dataset: Any, bands: list[int]) -> Source:
    """A small image is read whole or in a few windows, and gains nothing by being `Unpacked`."""
    stored, block = Raster(path, dataset, bands), dataset.block_shapes[0]
    structure = dataset.tags(ns="IMAGE_STRUCTURE")
    is_packed = dataset.driver.startswith("JP2") or "COMPRESSION" in structure
    fits = block[0] * block[1] * len(bands) * stored.dtype.itemsize <= MAX_BLOCK
    is_large = dataset.height * dataset.width > LARGE
    return Unpacked(stored, block) if is_packed and is_large and fits else stored


def _by_block(indices: range, size: int) -> list[range]:
    """Cut rising indices at the edges of blocks of this size."""
    groups = (list(group) for _, group in groupby(indices, lambda index: index // size))
    return [range(group[0], group[-1] + 1, indices.step) for group in groups]


def open_raster(path: Path, request: Request) -> Opened:
    import rasterio

    with quiet_gdal():
        try:
            dataset = rasterio.open(path)
        except rasterio.errors.RasterioIOError as error:
            if not re.search(
                "not recogni[sz]ed|not a supported|data file should be selected", str(error)
            ):
                raise
            with open(path, "rb") as file:
                if file.read(8).startswith(SIGNATURES):
                    raise damaged(path, "it begins as an image, and breaks off") from error
            if request.want == "labels":
                raise InputError(
                    f"{path} is not labels in a known format. Give a raster, a CSV file, ENVI's "
                    "ROIs, or shapes as .gpkg, .shp, .geojson, .kml or .gdb."
                ) from error
            raise InputError(
                f"{path} is not an image in a known format. Give ENVI (with its .hdr beside it), "
                "GeoTIFF, MATLAB, HDF5, NetCDF, Zarr, .npy or .npz."
            ) from error
        with dataset:
            if dataset.driver == "GTiff" and (stack := open_pages(path, dataset, request)):
                return _describe(path, dataset, stack)
            request.refuse_options(f"A {dataset.driver} file")
            return _describe(path, dataset)


def check_pixel_count(path: Path, dataset: Any) -> None:
    if dataset.height * dataset.width > MAX_PIXELS:
        raise InputError(
            f"{path} claims {dataset.height:,} x {dataset.width:,} pixels, and the limit is "
            f"{MAX_PIXELS:,}. Check the file, or cut it into parts."
        )


def _describe(path: Path, dataset: Any, stack: Source | None = None) -> Opened:
    from rasterio.enums import ColorInterp, MaskFlags

    if not dataset.count:
        raise InputError(f"{path} holds no raster bands. Give an image cube.")
    check_pixel_count(path, dataset)
    alpha = [
        k for k, kind in enumerate(dataset.colorinterp, 1) if kind == ColorInterp.alpha and k > 1
    ]
    alpha = [k for k in alpha if _is_alpha(path, dataset, k)]
    kept = [k for k in dataset.indexes if k not in alpha]
    stored = raster_values(path, dataset, kept) if stack is None else stack
    stored[-1, -1]  # A truncated file fails here, and not after an hour's work.
    place = location(dataset)
    if not place and (dataset.gcps[0] or dataset.rpcs):
        notice("Control points and RPCs are not carried to outputs. Orthorectify first.")
    flags, mask = dataset.mask_flag_enums[0], None
    if alpha:
        mask = dataset.read(alpha[0]) > 0
        if len(kept) > 1 and dataset.driver != "PNG":
            notice(f"Band {alpha[0]} of {path.name} is marked as alpha, and is read as its mask.")
    elif MaskFlags.per_dataset in flags and MaskFlags.alpha not in flags and stack is None:
        mask = dataset.read_masks(1)
    gain, offset, fills = (
        [values[k - 1] for k in kept]
        for values in (dataset.scales, dataset.offsets, dataset.nodatavals)
    )
    bands = _band_fields(dataset, kept) if stack is None else {}
    if channels := channel_names(dataset, stored.shape[2]):
        bands |= {"band_names": channels, **named_wavelengths(channels)}
    cube = Cube(
        **calibrated(stored, gain, offset, fills[0] if len(set(map(str, fills))) == 1 else fills),
        **bands,
        mask=mask,
        **place,
        sources=(path, *(Path(name) for name in dataset.files)),
    )
    kind = "GeoTIFF" if dataset.driver == "GTiff" else dataset.driver
    opened = Opened(cube, kind, *(_legend(path, dataset) if stored.shape[2] == 1 else ({}, {})))
    return metadata.apply(opened, dataset.tags().get(metadata.KEY))


def location(dataset: Any) -> dict[str, Any]:
    """A cube's `crs` and `transform`. GDAL gives the identity for an image with no location."""
    if dataset.transform.is_identity:
        return {}
    return {"crs": crs_text(dataset.crs), "transform": dataset.transform}


def _is_alpha(path: Path, dataset: Any, band: int) -> bool:
    """GDAL calls the fourth band of bytes alpha unless told otherwise, whatever it holds."""
    name = (dataset.descriptions[band - 1] or "").lower()
    if dataset.driver == "PNG" or re.search("alpha|mask|transp|opac", name):
        return True
    if "wavelength" in _tags(dataset, band) or not re.fullmatch(r"(band|layer)?[ _]?\d*", name):
        return False
    # Opacity is nearly always none or full.
    values = dataset.read(band, out_shape=(min(dataset.height, 256), min(dataset.width, 256)))
    shown = values[values != 0]
    if dataset.count == 2 or not shown.size or np.mean(shown == shown.max()) > 0.5:
        return True
    notice(f"Band {band} of {path.name} is marked as alpha, but varies, and is read as a band.")
    return False


def _envi_tags(dataset: Any) -> Header:
    tags = dataset.tags(ns="ENVI").items()
    return Header({key.lower().replace("_", " "): value.strip("{} ") for key, value in tags})


def _tags(dataset: Any, band: int = 0) -> Header:
    """Under the names that an ENVI header would give them."""
    tags = dataset.tags(band, "IMAGERY") | dataset.tags(band)
    return Header({canonical(key)[0]: value for key, value in tags.items()})


def _band_fields(dataset: Any, kept: list[int]) -> dict[str, Any]:
    """Each writer has its own place for wavelengths. The most precise are tried first."""
    whole, tags = _envi_tags(dataset) | _tags(dataset), [_tags(dataset, k) for k in kept]
    names = [dataset.descriptions[k - 1] for k in kept]

    def per_band(key: str, default: str = "") -> Array | None:
        items = [tag.get(key, default) for tag in tags]
        if not any(key in tag for tag in tags):
            items = re.findall(r"[^\s,{}\[\]()]+", whole.get(key, ""))
        try:
            return np.array([float(item) for item in items]) if len(items) == len(kept) else None
        except ValueError:
            return None

    found = nanometres(
        per_band("wavelength"), per_band("fwhm"), (whole | tags[0]).get("wavelength units", "")
    )
    found = found or nanometres(per_band("central wavelength um"), per_band("fwhm um"), "um")
    found = found or (_camera_band(dataset) if len(kept) == 1 else {})
    flags = [per_band(key, "1") for key in ("bbl", "bad bands", "good band")]
    return {
        **(found or named_wavelengths(names)),
        "bad_bands": next(
            (flag == 0 for flag in flags if flag is not None), np.zeros(len(kept), bool)
        ),
        "band_names": tuple(name or f"Band {k}" for k, name in zip(kept, names, strict=True))
        if any(names)
        else None,
    }


def _camera_band(dataset: Any) -> dict[str, Any]:
    """The cameras of drones state each file's band in its XMP."""
    text = "".join(dataset.tags(ns="xml:XMP").values())
    centre, width = (
        re.findall(rf'Camera:{key}(?:>|=")\s*(\d+\.?\d*)', text)[:1] or None
        for key in ("CentralWavelength", "WavelengthFWHM")
    )
    return nanometres(centre, width, "nm")


def _legend(path: Path, dataset: Any) -> tuple[dict[int, str], dict[int, Color]]:
    names, colors = envi_legend(_envi_tags(dataset))
    if dataset.colorinterp[0].name == "palette":
        colors = {label: rgba[:3] for label, rgba in dataset.colormap(1).items()}
    listed, painted = read_attributes(path, dataset)
    return listed or names, colors or painted
