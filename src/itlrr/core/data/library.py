"""Named spectra that belong to no image."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from itlrr.core.data.cube import Array
from itlrr.core.data.plottable import Plottable
from itlrr.core.text.names import folded
from itlrr.errors import InputError


@dataclass(frozen=True, eq=False)
class SpectralLibrary(Plottable):
    """Reference spectra, for `classify` and `detect`.

    Attributes:
        spectra: Entries x channels, with NaN where a channel was deleted.
        names: One for each entry. They may repeat.
        wavelengths: The channels' centres in nanometres, or None.
        fwhm: Their widths, or None.
        fields: Further columns, such as classes, each with a value for every entry.
        sources: The files that it was read from.
        band_names: The channels' names, such as "B8A", or None.

    Examples:
        >>> import itlrr
        >>> itlrr.SpectralLibrary([[0.1, 0.5], [0.3, 0.3]], ["leaf", "soil"], [660, 850])
        SpectralLibrary(2 spectra, 2 channels, 660 to 850 nm)
    """

    spectra: Array
    names: Sequence[str]
    wavelengths: Array | None = None
    fwhm: Array | None = None
    fields: Mapping[str, Sequence[str]] = field(default_factory=dict)
    sources: tuple[Path, ...] = ()
    band_names: Sequence[str] | None = None

    def __post_init__(self) -> None:
        try:
            spectra = np.array(self.spectra, float, ndmin=2)
        except (TypeError, ValueError) as error:
            raise InputError("Spectra must be numbers, as entries x channels.") from error
        if spectra.ndim != 2 or not spectra.size:
            raise InputError(f"Spectra must be entries x channels, not of shape {spectra.shape}.")
        # The USGS writes -1.23e34 for a deleted channel, and resampling smears that.
        spectra[~(np.abs(spectra) < 1e18)] = np.nan
        object.__setattr__(self, "spectra", spectra)
        object.__setattr__(self, "names", tuple(map(str, self.names)))
        for name in ("wavelengths", "fwhm"):
            if (values := getattr(self, name)) is not None:
                object.__setattr__(self, name, np.asarray(values, float).ravel())
        lists = [("names", self.names, 0), *((k, v, 0) for k, v in self.fields.items())]
        for name, given, axis in [
            *lists,
            ("wavelengths", self.wavelengths, 1),
            ("fwhm", self.fwhm, 1),
            ("band_names", self.band_names, 1),
        ]:
            if given is not None and len(given) != spectra.shape[axis]:
                kind = ("spectra", "channels")[axis]
                raise InputError(
                    f"There are {len(given)} {name} for {spectra.shape[axis]} {kind}. Give one "
                    "for each."
                )

    def __len__(self) -> int:
        return len(self.spectra)

    def __repr__(self) -> str:
        centres = self.wavelengths
        span = (
            "" if centres is None else f", {np.nanmin(centres):.0f} to {np.nanmax(centres):.0f} nm"
        )
        return f"SpectralLibrary({len(self)} spectra, {self.spectra.shape[1]} channels{span})"


def take_entries(library: SpectralLibrary, flags: Array) -> SpectralLibrary:
    rows = np.flatnonzero(flags).tolist()
    fields = {name: tuple(values[k] for k in rows) for name, values in library.fields.items()}
    names = [library.names[k] for k in rows]
    return replace(library, spectra=library.spectra[rows], names=names, fields=fields)


def choose_entries(library: SpectralLibrary, wanted: str | Sequence[str]) -> SpectralLibrary:
    chosen = np.zeros(len(library), bool)
    for text in [wanted] if isinstance(wanted, str) else wanted:
        parts = [text] if _matches(library, text).any() else text.split(",")
        for part in parts:
            if not (found := _matches(library, part)).any():
                raise InputError(
                    f"No entry of the library is named like {part.strip()!r}. See its names with "
                    "itlrr info --json."
                )
            chosen |= found
    return take_entries(library, chosen) if len(wanted) else library


def _matches(library: SpectralLibrary, text: str) -> Array:
    """The entries with just this name or class, or else with it in their name."""
    key, names = folded(str(text)), [folded(name) for name in library.names]
    columns = [names, *([folded(str(v)) for v in values] for values in library.fields.values())]
    found = np.array([key in row for row in zip(*columns, strict=True)])
    if not found.any():
        pattern = key if "*" in key else f"*{key}*"
        found = np.array([fnmatchcase(name, pattern.replace("[", "[[]")) for name in names])
    return found & bool(key)
