"""A TIFF of several pages, as microscopes, ImageJ and tifffile write a cube."""

import re
from pathlib import Path
from typing import Any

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
