"""One library from several files, without the records that are no materials."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from itlrr.core.bands.libraries import bright_level, stored_one
from itlrr.core.data.library import SpectralLibrary, take_entries
from itlrr.core.text.names import folded
from itlrr.errors import Detail, InputError, notice
from itlrr.io.common.unused import some_names

MAX_SPECTRA, MAX_VALUES = 1_000_000, 50_000_000
"""So many values take 400 MB in memory."""
_RECORD = re.compile(
    r"(.* )?(error ?bars?|errors?|deviations?|uncertaint\w+|variance|st?d? ?dev|stderr)( .*)?|"
    r"sd|sem|err|sigma|(wavelengths?|wavenumbers?|bandpass|resolution|channel numbers?)( .*)?"
)
_SHORT_ERROR = r"\b(sd|std|se|sem|err|sigma)\b"
"""These may also be a state, a standard or selenium."""
_UNNAMED = r"spectrum \d+|(refl\w*|value|absorbance|intensity|y)\W*(percent|%)?\W*"


def are_records(names: Sequence[str]) -> list[bool]:
    """Which names are those of errors, deviations, wavelengths or widths."""
    plain = [" ".join(re.findall(r"[^\W_]+", folded(name))) for name in names]

    def material(name: str) -> str:
        return " ".join(re.sub(rf"{_SHORT_ERROR}|\b(mean|avg|average)\b", " ", name).split())

    materials = {material(name) for name in plain if not re.search(_SHORT_ERROR, name)}
    if len(materials) == 1:
        materials.add("")
    return [
        bool(_RECORD.fullmatch(name))
        or bool(re.search(_SHORT_ERROR, name) and material(name) in materials)
        for name in plain
    ]


def without_records(library: SpectralLibrary, name: str) -> SpectralLibrary:
    if not any(flags := are_records(library.names)):
        return library
    records = list(dict.fromkeys(np.array(library.names)[flags].tolist()))
    if all(flags):
        raise InputError(
            f"{name} holds only errors or wavelengths ({some_names(records, 3)}). Give the file "
            "of the spectra themselves."
        )
    notice(
        f"Left out {sum(flags):,} record(s) of {name} that are errors or wavelengths, and no "
        f"materials: {some_names(records, 5)}."
    )
    return take_entries(library, ~np.array(flags))


def join_files(parts: Sequence[SpectralLibrary]) -> SpectralLibrary:
    """A file's only spectrum is named after the file, unless it has a name of its own."""
    named = [
        replace(part, names=[part.sources[0].stem])
        if len(part) == 1 and part.sources and re.fullmatch(_UNNAMED, folded(part.names[0]))
        else part
        for part in parts
    ]
    # Files of one kind share a scale. By itself, dark water in per cent would pass for 0 to 1.
    kinds = [(part.sources[:1] and part.sources[0].suffix.lower(), *part.fields) for part in named]
    levels = dict.fromkeys(kinds, 0.0)
    for kind, part in zip(kinds, named, strict=True):
        if np.isfinite(part.spectra).any():
            levels[kind] = max(levels[kind], bright_level(part.spectra))
    ones = [stored_one(levels[kind]) for kind in kinds]
    if len(set(ones)) > 1:
        notice(
            "The files store reflectance on different scales. All were brought to 0 to 1.", Detail
        )
        named = [replace(p, spectra=p.spectra / one) for p, one in zip(named, ones, strict=True)]
    return join_libraries(named)


def join_libraries(parts: Sequence[SpectralLibrary]) -> SpectralLibrary:
    """On all their wavelengths, with NaN where an entry has no channel."""
    first, count = parts[0], sum(map(len, parts))
    bands: dict[str, Any] = {k: getattr(first, k) for k in ("wavelengths", "fwhm", "band_names")}
    if all(_has_channels_of(part, first) for part in parts):
        _check_size(count, first.spectra.shape[1])
        spectra = np.concatenate([part.spectra for part in parts])
    else:
        if lacking := [part for part in parts if part.wavelengths is None]:
            name = lacking[0].sources[0].name if lacking[0].sources else "One library"
            raise InputError(
                f"{name} has no wavelengths, and other channels than the rest. Add them to it."
            )
        grids = [np.round(part.wavelengths, 6) for part in parts]  # type: ignore[arg-type]
        centres = np.unique(np.concatenate(grids))
        _check_size(count, len(centres))
        spectra, bands = np.full((count, len(centres)), np.nan), {"wavelengths": centres}
        for part, grid, end in zip(parts, grids, np.cumsum(list(map(len, parts))), strict=True):
            spectra[end - len(part) : end, np.searchsorted(centres, grid)] = part.spectra
    fields = {
        key: tuple(value for part in parts for value in part.fields.get(key, [""] * len(part)))
        for key in dict.fromkeys(key for part in parts for key in part.fields)
    }
    names = [name for part in parts for name in part.names]
    sources = tuple(dict.fromkeys(path for part in parts for path in part.sources))
    return SpectralLibrary(spectra, names, **bands, fields=fields, sources=sources)


def _has_channels_of(part: SpectralLibrary, other: SpectralLibrary) -> bool:
    own, others = ((one.spectra.shape[1], one.band_names) for one in (part, other))
    return own == others and np.array_equal(part.wavelengths, other.wavelengths)  # type: ignore[arg-type]


def _check_size(count: int, channels: int) -> None:
    if count * channels > MAX_VALUES:
        raise InputError(
            f"The {count:,} spectra have {channels:,} different channels in all, and a library may "
            f"have {MAX_VALUES:,} values. Give fewer files, or those of one instrument."
        )
