"""What the public functions have in common: the types of their arguments, and their help."""

import dataclasses
import functools
import inspect
import os
import re
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ParamSpec, Protocol, TypeGuard, TypeVar

from numpy.typing import ArrayLike

from itlrr.core.cube import Array, ClassMap, Cube
from itlrr.core.library import SpectralLibrary
from itlrr.core.warning_filters import keeping_filters


class DataFrame(Protocol):
    """A DataFrame of pandas, or a GeoDataFrame. Neither library is needed otherwise."""

    @property
    def columns(self) -> Any: ...

    @property
    def iloc(self) -> Any: ...


class ScikitLearnClassifier(Protocol):
    def fit(self, x: Array, y: Array, /) -> Any: ...

    def predict(self, x: Array, /) -> Any: ...


FileName = str | os.PathLike[str]
CubeLike = Cube | ArrayLike | FileName
MapLike = ClassMap | ArrayLike | FileName
MaskLike = MapLike | DataFrame
LabelsLike = MapLike | DataFrame | Sequence[MapLike | DataFrame]
BandsLike = str | slice | Sequence[int] | Array
MasksLike = MaskLike | Sequence[MaskLike | None]
ReferenceLike = CubeLike | MaskLike | SpectralLibrary
ReferencesLike = ReferenceLike | Sequence[ReferenceLike | None]
ReflectanceLike = ArrayLike | FileName | SpectralLibrary
ValuesLike = str | int | Sequence[int]
ColorsLike = str | Mapping[Any, str | Sequence[int]]
EntriesLike = str | Sequence[str]
WavelengthsLike = FileName | Sequence[float] | Array
NodataLike = float | str | Sequence[float]
MethodLike = str | Callable[[Array], ArrayLike]
ParamsLike = FileName | Mapping[str, Any]
ClassifierLike = str | ScikitLearnClassifier
P = ParamSpec("P")
T = TypeVar("T")

DESCRIPTIONS = {
    "cube": "Rows x columns x bands: a file, a `Cube`, or a NumPy, Dask, Zarr or xarray array.",
    "variable": "The array to take, where the file holds several.",
    "axes": 'The stored order of that array\'s axes, such as "band,row,column".',
    "nodata": "A stored value that marks no data, beside any that the file declares. By default, "
    'a border of 0 and fill such as -9999 are found in a file, with a notice; "none" keeps them.',
    "bands": 'The bands to use: text such as "1-100" (from 1) or "400-1300nm", or indices from 0.',
    "mask": "Where to work: rows x columns that are False or 0 where a pixel is left out, a file "
    'of such a raster, polygons in a file or a GeoDataFrame, or a band of the cube, such as "SCL" '
    'or "band 8".',
    "mask_variable": "The mask's array, layer or band, where its file holds several.",
    "mask_values": 'The values of the mask at which to work, such as [4, 5, 6] or "4-6"; or those '
    'to leave out, such as "not 3,8-10" or "not bits 1,3,4". The default is all but 0.',
    "wavelengths": "For a cube that states none, or wrong ones: each band's centre in nm; text "
    'such as "490,560,665" or, evenly spaced, "400-1000nm"; a file that lists them; or "none".',
    "white": "A white reference, which turns raw counts into reflectance: a line scanner's rows, a "
    "frame, a spectrum, or a panel in the image, given as a mask is or as its rows and columns, "
    '"10:40,0:60". "auto" takes the WHITEREF and DARKREF files beside the image, as is the default '
    'for a capture\'s folder; "none" keeps the counts. For many images, give one or a list.',
    "dark": "The dark reference: rows, a frame, a spectrum or a number.",
    "panel_reflectance": "The white panel's own reflectance: a number such as 0.5, one for each "
    "band, or a file with its spectrum. The default is 1.",
    "labels": "Rows x columns of class ids, with 0 for unlabelled; a `ClassMap`; a file, a "
    "DataFrame or a GeoDataFrame, as for `read_labels`; or a list of those, whose classes are "
    "joined by name.",
    "entries": "Of a spectral library, use only these. Each is a name or a class, or else a part "
    'of a name, or a pattern such as "kaol*". Case does not count.',
    "label_field": "The attribute or column of the labels that holds the class.",
    "label_variable": "The labels' array or layer, where their file holds several.",
    "label_nodata": 'What means unlabelled in a file or table of labels, such as 255 or "none". '
    "By default that is 0, unless the file shows otherwise.",
    "method": "The features: a name from `list_methods`, or a function from a cube to a cube. The "
    'default is "multiscale", or "itlrr" with a preset.',
    "preset": 'The paper\'s parameters for "indian-pines", "salinas", "pavia-university" or '
    '"longkou". They expect unscaled sensor counts.',
    "params": "A file from `tune`, or a mapping of the method's options.",
    "**options": 'The method\'s own options, such as `components` for "multiscale", or `p` and '
    '`segments` (a count, a map of regions or its file) for "itlrr". `list_methods` names them.',
    "classifier": '"blend", which weighs the spectra, their shape and the features by how well '
    'each does; "svm"; "forest" or "sam" (the spectral angle), on the spectra unless a method is '
    "named; the networks "
    '"spectralformer", "dsnet" or "hyperdid"; or a scikit-learn classifier, of which copies are '
    "trained. The default is the blend, or the SVM if a method is named.",
    "epochs": "For a network. The default is its authors' schedule.",
    "device": 'For a network, such as "cuda". The default is "cpu".',
    "seed": "Seeds all that is random: samples, folds, the forest and the networks.",
    "min_confidence": "Pixels whose confidence is lower are left unclassified, as 0.",
    "unknown": "Leave ground that is unlike every label unclassified, as 0, and do not map it as "
    "the nearest class. The result's `unknown` marks it.",
    "novelty": "True to keep how unlike the training pixels each pixel is, or a file to write that "
    "to. Above 1 is unknown ground.",
    "adapt": "For an image of another date or light: give each band the mean and the deviation "
    "that it had in the training images, if that raises the map's confidence.",
    "min_area": "Smaller patches are merged into their neighbours. It is a number of pixels, or "
    'text such as "500m2" or "0.5ha".',
    "output": "A file to write the map to, as a raster or as polygons.",
    "confidence": "A file to write the confidence to. The result has it in any case.",
    "probabilities": "True to keep each class's probability, or a file to write them to.",
    "report": "An HTML file to write.",
    "figure": "A .pdf, .png or .svg file to draw the map in, for print, as `plot` does.",
    "colors": "Colours for some classes, by name or id: a mapping, or text such as "
    '"water=blue,soil=#c9a66b". They replace those of the labels or the model.',
    "summary": "A .csv or .xlsx file to write each image's class areas to.",
    "save_model": "A file to save the model to, for `load_model`.",
    "overwrite": "Replace output files that exist. An input is never replaced.",
    "within": "Where you can check a class, given as a mask is. Unlike a mask, it hides nothing "
    "from the features.",
    "memory": 'The budget, in bytes or such as "4GB". The default is most of what is free. A job '
    "that needs more is done in tiles, and so is any large map.",
    "tile": "Work in tiles of this many pixels on a side, whatever the budget.",
    "scheduler": "The address of a Dask scheduler that is to run the tiles.",
    "work": "The folder for finished tiles, from which an interrupted run resumes. The default "
    "lies beside the first output file, or is temporary.",
    "n_jobs": "The number of threads. The default is every core.",
    "progress": "A function that is called as `progress(stage, done, total)`.",
}
"""For the arguments that mean the same in every function."""


def is_path(value: object) -> TypeGuard[FileName]:
    return isinstance(value, str | os.PathLike)


def gathered(kind: type[T], arguments: Mapping[str, Any]) -> T:
    """A dataclass of options, from the `locals()` of a function that has them all as arguments."""
    return kind(**{field.name: arguments[field.name] for field in dataclasses.fields(kind)})  # type: ignore[arg-type]


def documented(target: T) -> T:
    """Add to the "Args:" of a function or a class those `DESCRIPTIONS` that it leaves out."""
    text = inspect.cleandoc(target.__doc__ or "")  # there is none under python -OO
    if section := re.search(r"(?m)^Args:\n((?: .*\n?)+)", text):
        own = dict(re.findall(r"(?m)^    ([\w*]+): (.*(?:\n {8}.*)*)", section[1]))
        lines = []
        for name, parameter in inspect.signature(target).parameters.items():  # type: ignore[arg-type]
            name = f"**{name}" if parameter.kind is parameter.VAR_KEYWORD else name
            if name != "self":
                words = " ".join((own.get(name) or DESCRIPTIONS[name]).split())
                lines += textwrap.wrap(
                    f"    {name}: {words}", 92, subsequent_indent=" " * 8, break_on_hyphens=False
                )
        target.__doc__ = "\n".join([text[: section.start(1) - 1], *lines, text[section.end() :]])
    return target


def public(function: Callable[P, T]) -> Callable[P, T]:
    """A function that users call is `documented`, and leaves their warning filters alone."""

    @functools.wraps(documented(function))
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        with keeping_filters():
            return function(*arguments, **keywords)

    return call
