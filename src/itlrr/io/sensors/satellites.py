"""The products of Sentinel-2, Landsat and HLS: a file for each band, with metadata and clouds."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.bands.names import code_number, words
from itlrr.core.bands.satellites import ImageName, parse_name
from itlrr.core.data.cube import Array, Cube
from itlrr.errors import InputError, notice
from itlrr.io.common.base import Opened, Request
from itlrr.io.common.source import calibrated
from itlrr.io.common.unused import left_out, some_names
from itlrr.io.containers.by_content import Candidate
from itlrr.io.containers.joining import join_bands, join_dates
from itlrr.io.products.clouds import LEVEL_1C_LAYERS, find_clouds
from itlrr.io.products.downloads import Member, is_archive, list_members
from itlrr.io.products.metadata import READERS, SENTINEL_FILE, Metadata
from itlrr.io.sensors.base import Sensor

IMAGES = (".tif", ".tiff", ".jp2")
_METADATA_FILE = re.compile(
    rf"{SENTINEL_FILE.pattern}|MTD_TL\.xml|manifest\.safe|"
    r"(?P<scene>L\w+(?=_MTL\.(txt|xml|json)$)|HLS\..+?(?=\.cmr\.xml$|_stac\.json$)).*"
)
Scene = dict[Member, ImageName]


def is_metadata_file(path: Path) -> bool:
    return bool(_METADATA_FILE.fullmatch(path.name))


class Satellites(Sensor, kind="satellites"):
    def open(self, found: Candidate, request: Request) -> Opened | None:
        """From a folder, a metadata file or an archive. Several dates are a time series."""
        path, metadata = found.path, _METADATA_FILE.fullmatch(found.path.name)
        if request.plane or not (path.is_dir() or metadata or is_archive(path)):
            return None
        members = list_members(path.parent if metadata else path)
        scenes = _scenes(members, metadata and metadata["scene"])
        if not scenes:
            if path.is_dir() or any(one.path.suffix == ".npy" for one in members if one.inner):
                return None
            raise InputError(
                f"{path} has no band files of its product beside it. Unpack the whole product, and "
                "keep its names."
                if metadata
                else f"{path} is no product of Sentinel-2, Landsat or HLS. Unpack it, and give the "
                "image or the folder of bands that it holds."
            )
        request.refuse_options("A satellite's product")
        known = {member for scene in scenes for member in scene}
        strangers = [] if metadata else [one for one in members if _is_stranger(one, known)]
        unused = {one.path.name: "not named as the product's files are" for one in strangers}
        products = [_open_scene(scene, members, request, unused) for scene in scenes]
        return products[0] if len(products) == 1 else _time_series(path, products, request)


def _is_stranger(member: Member, known: set[Member]) -> bool:
    is_image = member.path.suffix.lower() in (*IMAGES, ".hdr", ".nc")
    return is_image and member not in known and not member.path.name.startswith("MSK_")


def _scenes(members: list[Member], wanted: str | None) -> list[Scene]:
    """Those with a reflective band. Two levels of one Sentinel-2 scene name their files alike."""
    scenes: dict[Any, Scene] = {}
    for member in members:
        name = parse_name(member.path.stem) if member.path.suffix.lower() in IMAGES else None
        if name and wanted in (None, name.scene):
            safe = [part for part in member.path.parts if part.upper().endswith(".SAFE")]
            scenes.setdefault((name.scene, *safe), {})[member] = name
    return [one for one in scenes.values() if _band_files(one, thermal=False)]


def _band_files(scene: Scene, thermal: bool) -> dict[str, Member]:
    """By code, in the sensor's order. Of several, the finest, and the one with its plain name."""
    satellite, files = next(iter(scene.values())).satellite, dict[str, Member]()
    for member in sorted(scene, key=lambda one: (len(one.path.stem), scene[one].layer)):
        if not re.search("(?i)^ST_|VCID", scene[member].layer):
            files.setdefault(str(scene[member].code), member)
    codes = [*satellite.bands, *(satellite.thermal if thermal else ())]
    return {code: files[code] for code in sorted(codes, key=code_number) if code in files}


def _open_scene(
    scene: Scene, members: list[Member], request: Request, unused: dict[str, str]
) -> Opened:
    files = _band_files(scene, thermal=request.products == "band files")
    name = scene[first := next(iter(files.values()))]
    finest_first = sorted(scene, key=lambda one: scene[one].layer, reverse=True)
    layers = {scene[one].plain_layer: one.open for one in finest_first}
    if request.products == "band files":
        cube = join_bands({one.path.name: one.open(scaled=True) for one in files.values()})
        names = tuple(one.path.stem for one in files.values())
        notice(f"Read {name.scene} in its stored numbers and with its clouds, as the model was.")
        return Opened(replace(cube, band_names=names), "A file for each band", layers=layers)
    metadata = READERS[name.satellite.metadata](name, first, members)
    cube, scaling = _reflectance(files, name, metadata, request)
    cube, mask = _without_clouds(cube, name, first, scene, members, request)
    unused = unused | {
        other.plain_layer: _reason(other, files)
        for member, other in scene.items()
        if member not in files.values() and other.plain_layer != name.satellite.cloud_layer
    }
    notice(
        f"Read {len(files)} bands of {metadata.sensor}, {metadata.date or 'undated'}: {scaling}. "
        f"Clouds: {mask}.{left_out(unused)}"
    )
    facts: dict[str, Any] = {"sensor": metadata.sensor, "scaling": scaling, "mask": mask}
    facts["dates"] = [metadata.date] if metadata.date else None
    return Opened(cube, f"{name.satellite.metadata} product", layers=layers, product=facts)


def _reason(name: ImageName, files: dict[str, Member]) -> str:
    if name.layer.upper().startswith("ST_") or name.code in name.satellite.thermal:
        return "thermal"
    if name.code in files:
        return "coarser or other copies"
    return "no reflectance" if name.code != "b8" else "panchromatic"


def _reflectance(
    files: dict[str, Member], name: ImageName, metadata: Metadata, request: Request
) -> tuple[Cube, str]:
    """The bands on one grid, and in words how they were scaled."""
    bands = {one.path.name: replace(one.open(), nodata=None) for one in files.values()}
    floats = [key for key, band in bands.items() if band.data.dtype.kind == "f"]
    if 0 < len(floats) < len(bands):
        raise InputError(
            f"{floats[0]} has been scaled, and other bands of its product have not. Keep only the "
            "files as they were downloaded."
        )
    cube, scaling = join_bands(bands), metadata.scaling or {}
    centres, widths = np.array([{**name.satellite.bands, **metadata.bands}[k] for k in files]).T
    gains, offsets, text = np.ones(1), np.zeros(1), "stored numbers, "
    is_scaled = False
    if request.products == "stored numbers":
        text += "as the model was trained on such"
    elif floats:
        text += "since they are not the product's own integers"
    elif not set(files) <= set(scaling):
        text += "since the metadata file that scales them is missing"
    else:
        is_scaled = True
        gains, offsets = np.array([scaling[code] for code in files]).T
        text = f"reflectance = {_span(gains)} x stored + {_span(offsets)}".replace("+ -", "- ")
    cube = replace(
        cube,
        **calibrated(cube.data, gains, offsets, *metadata.fills),
        wavelengths=centres,
        fwhm=widths,
        band_names=tuple(code.upper() for code in files),
        sources=tuple(dict.fromkeys((*cube.sources, *(one.file for one in metadata.files)))),
        _is_product=is_scaled,
    )
    return cube, text


def _span(values: Array) -> str:
    low, high = values.min(), values.max()
    return f"{low:.6g}" if low == high else f"({low:.4g} to {high:.4g})"


def _without_clouds(
    cube: Cube, name: ImageName, band: Member, scene: Scene, members: list[Member], request: Request
) -> tuple[Cube, str]:
    """The masked cube, and in words what was masked."""
    if request.keep_clouds:
        return cube, "kept"
    kind = name.satellite.cloud_layer
    own = [one for one in scene if set(words(kind)) <= set(words(scene[one].layer))]
    found = [(kind, one) for one in sorted(own, key=lambda one: (len(one.path.stem), one))]
    granule = [one for one in members if one.path.parent.parent in band.path.parents[:3]]
    found += [(k, one) for k in LEVEL_1C_LAYERS for one in granule if one.path.name.startswith(k)]
    if not found:
        return cube, f"not masked, since the product's {kind} file is missing"
    kind, file = found[0]
    clear, share = find_clouds(kind, file, cube)
    sources = tuple(dict.fromkeys((*cube.sources, file.file)))
    text = f"{share:.1%} masked as cloud or shadow, by {kind} (--keep-clouds keeps them)"
    return replace(cube, mask=clear, sources=sources), text


def _time_series(path: Path, products: list[Opened], request: Request) -> Opened:
    if request.products == "band files":
        cube = join_bands({one.cube.sources[0].name: one.cube for one in products})
        return replace(products[0], cube=cube)
    dates = [(one.product["dates"] or [None])[0] for one in products]
    if None in dates or len(set(dates)) < len(dates):
        names = [one.cube.sources[0].name for one in products]
        raise InputError(
            f"{path} holds several products that are not dates of one place: those of "
            f"{some_names(names, 4)}. Give the folder or the metadata file of one."
        )
    cubes = {
        date: replace(one.cube, band_names=tuple(f"{date} {k}" for k in one.cube.band_names or ()))
        for date, one in zip(dates, products, strict=True)
    }
    facts: dict[str, Any] = {
        key: "; ".join(dict.fromkeys(one.product[key] for one in products))
        for key in ("sensor", "scaling", "mask")
    }
    cube = join_dates(cubes)
    notice(f"Read the {len(dates)} products as a time series, from {min(dates)} to {max(dates)}.")
    return Opened(cube, "A time series", product=facts | {"dates": sorted(dates)})
