"""Writing GeoTIFF, and PNG for maps."""

import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from itlrr.core.data.cube import ClassMap, Cube
from itlrr.core.text.escaping import printable
from itlrr.io.common import metadata
from itlrr.io.common.band_titles import full_titles
from itlrr.io.common.gdal import quiet_gdal
from itlrr.io.common.legend import MAX_INDEXED, dense_legend
from itlrr.io.common.streaming import Stream


def write_geotiff(path: Path, stream: Stream, parameters: Mapping[str, Any]) -> None:
    import rasterio

    image, (rows, columns, bands) = stream.image, stream.shape
    transform = image.transform and rasterio.Affine(*image.transform)
    profile = ("GTiff", columns, rows, bands, image.crs, transform, stream.dtype, stream.nodata)
    options = {"compress": "deflate"} if stream.is_map else {"photometric": "minisblack"}
    with quiet_gdal():
        with rasterio.open(path, "w", *profile, bigtiff="if_safer", **options) as dataset:
            record = metadata.describe(image, parameters, whole=False)
            dataset.update_tags(TIFFTAG_SOFTWARE=metadata.SOFTWARE, **{metadata.KEY: record})
            if isinstance(image, Cube):
                _tag_bands(dataset, image)
            elif max(image.names, default=0) <= MAX_INDEXED:
                colors = {label: (*color, 255) for label, color in image.colors.items()}
                dataset.write_colormap(1, {0: (0, 0, 0, 0), **colors})
            for part, values in stream:
                window = (part.start, part.stop), (0, columns)
                dataset.write(values.transpose(2, 0, 1), window=window)
        # GDAL does not report a write that fails while it closes the file.
        with rasterio.open(path) as dataset:
            found = dataset.read(window=window).transpose(1, 2, 0)
            if zlib.crc32(found.tobytes()) != zlib.crc32(values.tobytes()):
                raise OSError("it does not read back as it was written")
    if isinstance(image, ClassMap):
        _write_sidecar(path, image, located=False)


def _tag_bands(dataset: Any, cube: Cube) -> None:
    for band, title in enumerate(full_titles(cube) or (), 1):
        dataset.set_band_description(band, title)
    for band in range(dataset.count):
        tags: dict[str, Any] = (
            {"bbl": int(not cube.bad_bands[band])} if cube.bad_bands.any() else {}
        )
        if cube.wavelengths is not None:
            tags |= {"wavelength": float(cube.wavelengths[band]), "wavelength_units": "Nanometers"}
        if cube.fwhm is not None:
            tags["fwhm"] = float(cube.fwhm[band])
        dataset.update_tags(band + 1, **tags)


def write_png(path: Path, stream: Stream, parameters: Mapping[str, Any]) -> None:
    """Paletted, so that the pixels still hold the class ids."""
    from PIL import Image, PngImagePlugin

    image = stream.image
    assert isinstance(image, ClassMap)
    picture = Image.fromarray(stream.plane())
    picture.putpalette([channel for color in dense_legend(image)[1] for channel in color])
    text = PngImagePlugin.PngInfo()
    text.add_text(metadata.KEY, metadata.describe(image, parameters, whole=False))
    picture.save(path, "PNG", transparency=0, pnginfo=text, bits=8)
    _write_sidecar(path, image, located=True)


def _write_sidecar(path: Path, image: ClassMap, located: bool) -> None:
    """GDAL's .aux.xml, which is where QGIS looks for class names, and for a PNG's location."""
    add = ElementTree.SubElement
    root = ElementTree.Element("PAMDataset")
    if located and image.crs:
        add(root, "SRS").text = image.crs
    if located and image.transform:
        a, b, c, d, e, f = image.transform
        add(root, "GeoTransform").text = ", ".join(map(repr, (c, a, b, f, d, e)))
    categories = add(add(root, "PAMRasterBand", band="1"), "CategoryNames")
    for name in dense_legend(image)[0]:
        add(categories, "Category").text = printable(name)
    ElementTree.ElementTree(root).write(f"{path}.aux.xml", "utf-8", xml_declaration=False)
