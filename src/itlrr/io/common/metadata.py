"""Our own record of an output, as versioned JSON, for formats with no place for it."""

import base64
import json
import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from itlrr.core.data.cube import ClassMap, Cube
from itlrr.core.version import __version__
from itlrr.errors import InputError, notice
from itlrr.io.common.base import Opened

VERSION = 1
KEY = "itlrr"
SOFTWARE = f"itlrr {__version__}"
_BAND_FIELDS = ("wavelengths", "fwhm", "band_names", "bad_bands")


def describe(image: Cube | ClassMap, parameters: Mapping[str, Any], whole: bool = True) -> str:
    """With `whole`, also the location and the bands, which most formats keep in their own way."""
    record: dict[str, Any] = {"format": VERSION, "software": SOFTWARE, "parameters": {**parameters}}
    if isinstance(image, ClassMap):
        record["names"] = {str(label): name for label, name in image.names.items()}
        record["colors"] = {str(label): color for label, color in image.colors.items()}
        if image._training is not None:
            record["training"] = image._training
        if np.all(image._from_clusters):
            record["clusters"] = True
    elif whole:
        record |= {name: getattr(image, name) for name in (*_BAND_FIELDS, "nodata")}
    elif image.band_names is not None:
        record["band_names"] = image.band_names
    if isinstance(image, Cube) and image._calibrated:
        record["calibrated"] = True
    if whole:
        record |= {"crs": image.crs, "transform": image.transform, "shape": image.data.shape[:2]}
    if whole and image.lookup is not None:
        packed = base64.b64encode(zlib.compress(image.lookup.astype("<i4").tobytes())).decode()
        record["lookup"] = {"shape": image.lookup.shape, "zlib_int32": packed}
    return json.dumps(record, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))


def apply(opened: Opened, text: str | None, located: bool = False) -> Opened:
    """Add what a record knows. Other programs leave it stale, so what the file itself says wins.

    A format that is `located` keeps its place in its own way, or has none.
    """
    if not text:
        return opened
    record = json.loads(text)
    if record["format"] != VERSION:
        raise InputError(
            f"The file's itlrr record has format version {record['format']}, and this release "
            f"reads version {VERSION}. Upgrade itlrr."
        )
    cube = opened.cube
    fields: dict[str, Any] = {
        "nodata": record.get("nodata") if cube.nodata is None else cube.nodata,
        "_calibrated": record.get("calibrated") is True,
    }
    fields |= _bands(record, cube) | ({} if located or cube.transform else _place(record, cube))
    return Opened(
        replace(cube, **fields),
        opened.format,
        {int(label): name for label, name in record.get("names", {}).items()} or opened.names,
        {int(label): tuple(rgb) for label, rgb in record.get("colors", {}).items()}
        or opened.colors,
        ours=True,
        training=np.array(places, float).reshape(-1, 3)
        if (places := record.get("training"))
        else None,
        is_clusters=record.get("clusters") is True,
    )


def _bands(record: Mapping[str, Any], cube: Cube) -> dict[str, Any]:
    known = {name: tuple(record[name]) for name in _BAND_FIELDS if record.get(name) is not None}
    if any(len(values) != cube.shape[2] for values in known.values()):
        return {}
    if cube.wavelengths is not None and "wavelengths" in known:
        return known if np.allclose(cube.wavelengths, known["wavelengths"], equal_nan=True) else {}
    return known


def _place(record: Mapping[str, Any], cube: Cube) -> dict[str, Any]:
    fields = {name: record[name] for name in ("crs", "transform") if record.get(name) is not None}
    if fields and tuple(record.get("shape", cube.shape[:2])) != cube.shape[:2]:
        notice("The image has changed size since itlrr wrote it, so its location is not known.")
        return {}
    if lookup := record.get("lookup"):
        packed = zlib.decompress(base64.b64decode(lookup["zlib_int32"]))
        fields["lookup"] = np.frombuffer(packed, "<i4").reshape(lookup["shape"])
    return fields
