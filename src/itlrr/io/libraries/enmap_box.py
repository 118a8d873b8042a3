"""EnMAP-Box's libraries: a vector layer with a field that holds each profile as JSON."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.data.library import SpectralLibrary
from itlrr.errors import InputError, notice
from itlrr.io.common.fields import read_layer
from itlrr.io.common.wavelengths import nanometres
from itlrr.io.labels.vectors import plain_path
from itlrr.io.libraries.joining import join_libraries

SUFFIXES = (".gpkg", ".geojson")
SEARCHED = 5
"""A layer is a library if one of its first so many features has a profile."""


def read_enmap_box(path: Path) -> SpectralLibrary | None:
    """None for a layer of other shapes, and for a file whose fault the labels' reader names."""
    import pyogrio

    with plain_path(path) as copy:
        found = []
        with suppress(pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError):
            for layer, _ in pyogrio.list_layers(copy):
                meta, *_, columns = pyogrio.raw.read(
                    copy, layer=layer, max_features=SEARCHED, read_geometry=False
                )
                pairs = zip(meta["fields"], columns, strict=True)
                found += [(layer, name) for name, values in pairs if any(map(_profile, values))]
        if not found:
            return None
        layer, field = next((one for one in found if one[1] == "profiles"), found[0])
        if others := [f"{one[1]} of {one[0]}" for one in found if one != (layer, field)]:
            notice(f"Read the field {field} of {path.name}, and not {', '.join(others)}.")
        fields = read_layer(str(copy), layer)[2]
    profiles = {k: one for k, value in enumerate(fields[field]) if (one := _profile(value))}
    if empty := len(fields[field]) - len(profiles):
        notice(f"Left out {empty} feature(s) of {path.name} that have no profile.")
    texts = {
        name: tuple("" if values[k] is None else str(values[k]) for k in profiles)
        for name, values in fields.items()
        if (layer, name) not in found
    }
    names = texts.pop("name", [""] * len(profiles))
    parts = [
        _spectrum(path, profile, name or f"Spectrum {k + 1}")
        for name, (k, profile) in zip(names, profiles.items(), strict=True)
    ]
    return replace(join_libraries(parts), fields=texts)


def _profile(value: Any) -> dict[str, Any] | None:
    if isinstance(value, bytes | str) and value.lstrip()[:1] in ("{", b"{"):
        with suppress(ValueError):
            value = json.loads(value)
    return value if isinstance(value, dict) and isinstance(value.get("y"), list) else None


def _spectrum(path: Path, profile: dict[str, Any], name: str) -> SpectralLibrary:
    try:
        values = np.array(profile["y"], float)
        values[np.array(profile.get("bbl") or np.ones(len(values)), float) == 0] = np.nan
        bands = nanometres(profile.get("x"), None, profile.get("xUnit") or "")
    except (IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"The profile {name!r} of {path} is not lists of as many numbers. Correct or remove it."
        ) from error
    return SpectralLibrary(values, [name], **bands, sources=(path,))
