"""Masks from polygons, from a raster, or from a band of the cube itself."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.types import is_path
from itlrr.core.bands.names import find_band, is_quality, words
from itlrr.core.data.cube import Array, ClassMap, Cube, Located, as_plane, location
from itlrr.core.data.value_counts import strips
from itlrr.core.text.names import letters
from itlrr.errors import Alert, InputError, notice
from itlrr.io.common.base import Request, explain_read_errors
from itlrr.io.common.source import Scaled
from itlrr.io.labels import frames
from itlrr.io.labels.grids import as_raster, lies_apart, resample
from itlrr.io.labels.mask_values import MaskValues
from itlrr.io.labels.reading import place_raster
from itlrr.io.labels.shapes import place_shapes
from itlrr.io.labels.vectors import is_vector, read_outlines
from itlrr.io.products.clouds import clear_by_codes
from itlrr.io.reading import existing, load, open_image

Layers = Mapping[str, Callable[[], Cube]]
_REMEDY = "Choose the values to keep with --mask-values, such as 4-6 or 'not 3,8-10'."


def with_mask(
    cube: Cube, source: Any, variable: str | None, values: Any, layers: Layers
) -> tuple[Cube, tuple[Path, ...]]:
    """The masked cube, and the mask's files. `layers` are those of the cube's folder."""
    name, files = os.fspath(source) if is_path(source) else "", tuple[Path, ...]()
    is_layer = name and not os.path.exists(os.path.expanduser(name))
    if is_layer and (bands := find_band(cube, name)):
        # A stack of dates has one for each.
        keep = np.all([_kept(_stored(cube, k), values, name) for k in bands], axis=0)
        cube = replace(cube, bad_bands=cube.bad_bands | np.isin(range(cube.shape[2]), bands))
    else:
        if is_layer and (found := _find_layer(layers, name)):
            plane = _mask_from(raster := layers[found](), [], found, values)
            mask = ClassMap(resample(plane, cube, "mask"), sources=raster.sources)
        elif is_layer and not Path(name).suffix:
            raise InputError(
                f"The mask {name} is neither a file nor a band of the cube. Check the name, or "
                "give the band's number, such as 'band 8'."
            )
        else:
            mask = open_mask(source, cube, variable, values)
        keep, files = mask.data > 0, mask.sources
    if keep.all():
        hint = _REMEDY if values is None else "Check --mask-values."
        notice(f"The mask{' ' * bool(name)}{Path(name).name} leaves out no pixel. {hint}", Alert)
    return replace(cube, mask=keep if cube.mask is None else keep & cube.mask), files


def _find_layer(layers: Layers, name: str) -> str | None:
    found = [key for key in layers if set(words(name)) <= set(words(key))]
    if len(found) > 1:
        raise InputError(f"Several files fit {name!r}: {', '.join(found[:6])}. Give one's path.")
    return found[0] if found else None


def with_alpha_mask(cube: Cube, needed: Array | None = None) -> Cube:
    """A band that is named alpha, and is 0 or full, is the mask, unless a model `needed` it."""
    names = [letters(str(name)) for name in cube.band_names or ()]
    if "alpha" not in names or len(names) < 2 or cube.bad_bands[band := names.index("alpha")]:
        return cube
    if needed is not None and needed[band]:
        return cube
    plane = _stored(cube, band)
    shown = plane[inside := plane > 0]
    # Resampling blurs its edge.
    if not shown.size or np.mean(shown == shown.max()) <= 0.5:
        return cube
    notice(f"Band {band + 1} is named alpha, and is read as the mask.")
    mask = inside if cube.mask is None else inside & cube.mask
    return replace(cube, mask=mask, bad_bands=cube.bad_bands | (np.arange(len(names)) == band))


def open_mask(source: Any, cube: Cube, variable: str | None = None, values: Any = None) -> ClassMap:
    """1 where the mask holds, on the cube's grid."""
    is_frame = frames.is_geographic(source)
    if not (is_frame or is_path(source)):
        if variable is not None:
            raise InputError("mask_variable can only be given with a file. Leave it out.")
        files = source.sources if isinstance(source, Located) else ()
        given, place = as_raster(source, cube) if hasattr(source, "dims") else (source, {})
        plane = as_plane(given, "mask")
        if isinstance(source, ClassMap) and lies_apart(source, cube):
            place = location(source)
        hidden = np.ma.getmaskarray(given).reshape(plane.shape) if np.ma.isMA(given) else False
        keep = _kept(plane, values, "") & np.logical_not(hidden)
        return ClassMap(
            resample(ClassMap(keep.view(np.uint8), **place), cube, "mask"), sources=files
        )
    path = frames.NAME if is_frame else existing(source)
    with explain_read_errors(path):
        if is_frame or is_vector(path):
            if values is not None:
                raise InputError("A mask of polygons has no values. Leave out --mask-values.")
            outlines = (
                [frames.frame_outlines(source)] if is_frame else read_outlines(path, variable)
            )
            parts = [place_shapes(path, part, None, cube) for part in outlines]
            data = np.max([part.labels.data for part in parts], axis=0)
            mask, inside = replace(parts[0].labels, data=data), data
        else:
            mask, inside = place_raster(_read_raster(path, variable, values), "mask", cube)
    if not inside.any():
        raise InputError(
            f"All that {path} marks lies outside the scene. Check that the two belong together, "
            "and the CRS of each."
        )
    return mask


def _read_raster(path: Path, variable: str | None, values: Any) -> ClassMap:
    try:
        raster, band = open_image(path, Request(variable, want="mask")).cube, []
    except InputError as error:
        if variable is None or "Leave out variable" not in str(error):
            raise
        raster = open_image(path, Request(want="mask")).cube
        if len(band := find_band(raster, variable)) != 1:
            held = ", ".join(raster.band_names or ()) or f"1 to {raster.shape[2]}"
            raise InputError(
                f"{variable!r} is not one band of {path}. Choose from: {held}."
            ) from error
    return _mask_from(raster, band, variable or path.name, values)


def _mask_from(raster: Cube, band: list[int], name: str, values: Any) -> ClassMap:
    """From the raster's only band, its colours, or the one `band` that was chosen."""
    bands = raster.shape[2]
    if bands == 3 and raster.data.dtype == np.uint8 and not band and values is None:
        plane = load(raster).data.max(axis=2)
    elif bands == 1 or band:
        plane = _stored(raster, band[0] if band else 0)
    else:
        raise InputError(
            f"{name} has {bands} bands. Choose the mask's with --mask-variable, by name or number."
        )
    fills: Any = raster.data.fills if isinstance(raster.data, Scaled) else [raster.nodata]
    missing = np.isin(plane, [fill for fill in fills if isinstance(fill, int | float)])
    keep = _kept(plane, values, name, missing)
    keep &= True if raster.mask is None else raster.mask
    return ClassMap(keep.view(np.uint8), **location(raster))


def _stored(cube: Cube, band: int) -> Array:
    """Codes mean what they do before a scale factor for all the bands."""
    data = cube.data.stored if isinstance(cube.data, Scaled) else cube.data
    return np.concatenate([np.array(data[rows][:, :, band]) for rows in strips(cube.shape)])


def _kept(plane: Array, values: Any, name: str, missing: Array | bool = False) -> Array:
    keep = MaskValues.of(values)(plane, missing)
    if values is not None and not keep.any():
        held = ", ".join(f"{value:g}" for value in np.unique(plane)[:12])
        raise InputError(
            f"The mask's values {values!r} keep no pixel: it holds {held}. Check --mask-values."
        )
    if values is not None or not is_quality(name) or len(np.unique(plane[keep])) < 2:
        return keep
    if (clear := clear_by_codes(name, plane)) is not None:
        return clear & np.isfinite(plane) & ~np.asarray(missing)
    if not keep.all():
        notice(f"{name} holds several codes, and all but 0 are taken for good pixels. {_REMEDY}")
    return keep
