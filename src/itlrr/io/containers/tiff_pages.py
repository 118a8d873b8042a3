"""A TIFF of several pages, as microscopes, ImageJ and tifffile write a cube."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.data.lazy import Source
from itlrr.errors import InputError, notice
from itlrr.io.common.base import Request, parse_axes
from itlrr.io.common.gdal import quiet_gdal
from itlrr.io.common.source import Oriented


class Pages:
    """The pages of a TIFF, as pages x rows x columns."""

    def __init__(self, names: list[str], dataset: Any) -> None:
        self.names, self.shape, self.dtype = names, (len(names), *dataset.shape), dataset.dtypes[0]

    def __getitem__(self, key: tuple[slice, slice, slice]) -> Array:
        import rasterio

        window = tuple(part.indices(n)[:2] for part, n in zip(key[1:], self.shape[1:], strict=True))
        pages = []
        with quiet_gdal():
            for name in self.names[key[0]]:
                with rasterio.open(name) as dataset:
                    pages.append(dataset.read(1, window=window))
        return np.stack(pages)


def _ome_images(dataset: Any) -> list[ElementTree.Element]:
    """The element Pixels of each image that an OME-TIFF describes."""
    text = dataset.tags().get("TIFFTAG_IMAGEDESCRIPTION", "")
    is_ome = re.search(r"<(\w+:)?OME[\s>]", text) and text.lstrip().startswith("<")
    return ElementTree.fromstring(text.strip()).findall("{*}Image/{*}Pixels") if is_ome else []


def channel_names(dataset: Any, count: int) -> tuple[str, ...] | None:
    """OME's, if it names each of `count` bands."""
    images = _ome_images(dataset)
    names = [one.get("Name", "") for one in images[0].iterfind("{*}Channel")] if images else []
    return tuple(names) if len(names) == count and all(names) else None


def _check_ome(path: Path, dataset: Any, pages: int, request: Request) -> None:
    """`pages` have the size of the first. Only its channels are bands."""
    if not (images := _ome_images(dataset)):
        return
    channels, depths, times = (int(images[0].get(f"Size{axis}", 1)) for axis in "CZT")
    is_one_axis = sum(count > 1 for count in (channels, depths, times)) < 2
    if depths * times > 1 and not (is_one_axis and request.axes):
        raise InputError(
            f"{path} has {channels} channel(s) at {depths} depth(s) and {times} time(s). Its "
            "planes are not the bands of one image: save one depth at one time."
            + " If they are bands, give --axes band,row,column."
            * is_one_axis
        )
    if pages > channels * depths * times:
        raise InputError(f"{path} holds {len(images)} OME images. Save one of them by itself.")


def open_pages(path: Path, dataset: Any, request: Request) -> Source | None:
    """GDAL shows only the first page of a TIFF."""
    listed = dataset.tags(ns="SUBDATASETS")
    sizes = [
        listed[f"SUBDATASET_{k}_DESC"].partition("(")[2] for k in range(1, len(listed) // 2 + 1)
    ]
    names = [f"GTIFF_DIR:{k}:{path}" for k, size in enumerate(sizes, 1) if size == sizes[0]]
    names = names if dataset.count == 1 else names[:1]
    text = dataset.tags().get("TIFFTAG_IMAGEDESCRIPTION", "")
    counts = (
        {key: int(n) for key, n in re.findall(r"^(\w+)=(\d+)$", text, re.M)}
        if text.startswith("ImageJ")
        else {}
    )
    if (
        counts.get("images", 1) > max(len(sizes), dataset.count)
        or sum(counts.get(k, 1) > 1 for k in ("channels", "slices", "frames")) > 1
    ):
        raise InputError(
            f"{path} is an ImageJ stack with more than three axes, or of over 4 GB. Save the bands "
            "of one image as an image sequence, and give that folder."
        )
    if counts.get("frames", 1) > 1 and request.axes is None:
        raise InputError(
            f"The pages of {path} are ImageJ's frames of time, and not bands. If they are bands, "
            "give --axes band,row,column."
        )
    _check_ome(path, dataset, len(names), request)
    if len(sizes) > len(names):
        notice(
            f"Read {len(names)} of the {len(sizes)} pages of {path.name}. The rest are not bands."
        )
    if len(names) < 2:
        return None
    Request(request.variable).refuse_options("A TIFF file")
    pages, shape = Pages(names, dataset), (len(names), *dataset.shape)
    if request.axes is not None:
        return Oriented(pages, parse_axes(request.axes), path)
    # tifffile writes an array's first axis as pages, whatever it means, and then notes the shape.
    array = re.search(r'"shape": \[\d+, \d+, \d+\]', text)
    stated = re.search(r'"axes": "(\w+)"', text)
    if _ome_images(dataset):
        return Oriented(pages, (1, 2, 0), path)
    last = (
        stated[1].startswith("YX")
        if stated
        else array and shape[1] != shape[2] and (shape[0] == shape[1] or shape[2] < shape[0])
    )
    taken, other = ("rows", "band,row,column") if last else ("bands", "row,column,band")
    notice(
        f"The {len(names)} pages of {path.name} are read as its {taken}. If they are not, give "
        f"axes (--axes {other})."
    )
    return Oriented(pages, (0, 1, 2) if last else (1, 2, 0), path)
