"""What `unmix` learns from: a library, labelled pixels, or the image's own purest spectra."""

import re
from typing import NamedTuple

import numpy as np

from itlrr.core.bands.libraries import scale_factor
from itlrr.core.data.cube import Array, ClassMap
from itlrr.core.data.library import SpectralLibrary
from itlrr.errors import notice
from itlrr.io.common.unused import some_names
from itlrr.learn.mixtures.endmembers import find_endmembers
from itlrr.learn.predictors.fractions import MAX_CLASSES
from itlrr.learn.thinning import fair_share
from itlrr.methods.inputs import probe_spectra
from itlrr.methods.statistics import sample_spectra
from itlrr.model.libraries import has_class_field, labelled_pixels, library_classes, on_common_bands
from itlrr.model.means import mean_spectra
from itlrr.model.sources import ImageSet

MAX_LABELLED = 3000


class PureSpectra(NamedTuple):
    """In the bands and the units of the `images`."""

    images: ImageSet
    spectra: Array
    ids: Array
    legend: ClassMap


def image_sample(images: ImageSet) -> Array:
    return _without_fill(probe_spectra(images.runs[0]))


def _without_fill(pixels: Array) -> Array:
    """Zeros and negative fill that nothing declares must not shape the fit for the other pixels."""
    is_lit = (pixels.mean(axis=1) > 0) & (pixels.min(axis=1) >= -pixels.max(axis=1))
    return pixels[is_lit] if is_lit.mean() > 0.1 else pixels


def from_library(images: ImageSet, library: SpectralLibrary, field: str | None) -> PureSpectra:
    library, images = on_common_bands(library, images)
    library, ids, names = library_classes(library, field or _finest_level(library))
    spectra = library.spectra * scale_factor(library.spectra, image_sample(images))
    return PureSpectra(images, spectra, ids, ClassMap(np.unique(ids)[None], names))


def _finest_level(library: SpectralLibrary) -> str | None:
    """Of a library with columns such as level_1 and level_2, and none that is called class.

    A fraction of each single spectrum would mean little.
    """
    counts = {
        name: len(set(cells))
        for name, cells in library.fields.items()
        if re.search("(?i)level|cover|categor|group|type", name)
    }
    levels = [name for name in counts if 1 < counts[name] <= min(MAX_CLASSES, len(library) / 2)]
    if has_class_field(library) or not levels:
        return None
    finest = max(levels, key=counts.__getitem__)
    if others := [name for name in library.fields if name != finest]:
        notice(
            f"The classes are taken from the library's column {finest}. Choose another with "
            f"--label-field: {some_names(others, 8)}."
        )
    return finest


def from_labels(images: ImageSet, labels: ClassMap, seed: int) -> PureSpectra:
    run = images.runs[0]
    ids = labels.data.flat[pixels := labelled_pixels(run, labels)]
    pixels = pixels[fair_share(ids, ids, MAX_LABELLED, seed)]
    present = np.unique(ids := labels.data.flat[pixels]).tolist()
    colors = {k: color for k, color in labels.colors.items() if k in present}
    legend = ClassMap(np.array([present]), {k: labels.name(k) for k in present}, colors)
    return PureSpectra(images, mean_spectra(run, pixels, np.arange(len(pixels))), ids, legend)


def from_image(images: ImageSet, count: int) -> tuple[PureSpectra, SpectralLibrary]:
    """Also as a library in all the cube's bands, and in its own units."""
    run = images.runs[0]
    images = images.on_bands(images.bands.usable[run.survey.usable])
    spectra, ids = (
        find_endmembers(_without_fill(sample_spectra(images.runs)), count),
        np.arange(1, count + 1),
    )
    names = {k: f"Material {k}" for k in ids.tolist()}
    values = np.full((count, run.cube.shape[2]), np.nan)
    values[:, images.bands.usable] = spectra
    library = SpectralLibrary(values, [*names.values()], run.cube.wavelengths, run.cube.fwhm)
    return PureSpectra(images, spectra, ids, ClassMap(ids[None], names)), library
