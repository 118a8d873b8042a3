"""The options that several public functions share: each is declared and described once, here.

A function takes them as `**options: Unpack[...]`. `public` lists them in its signature and its
help, and fills in their defaults.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, TypeVar

from itlrr.core.api.types import (
    BandsLike,
    ClassifierLike,
    ColorsLike,
    EntriesLike,
    FileName,
    MapLike,
    MaskLike,
    MasksLike,
    NodataLike,
    ParamsLike,
    ReferencesLike,
    ReflectanceLike,
    ValuesLike,
    WavelengthsLike,
)
from itlrr.core.runtime.threads import Progress

T = TypeVar("T")

DEFAULTS: dict[str, Any] = {"seed": 0, "min_confidence": 0, "adapt": True} | dict.fromkeys(
    ("overwrite", "unknown", "probabilities", "keep_clouds"), False
)
"""The default of any other option is None."""


class CommonArguments:
    """These stand in the signatures themselves, since they are given by position.

    Args:
        cube: Rows x columns x bands: a file, a `Cube`, or a NumPy, Dask, Zarr or xarray array.
        labels: Rows x columns of class ids, with 0 for unlabelled; a `ClassMap`; a file, a
            DataFrame or a GeoDataFrame, as for `read_labels`; or a list of those, whose classes are
            joined by name.
        method: The features: a name from `list_methods`, or a function from a cube to a cube. The
            default is "multiscale", or "itlrr" with a preset.
    """


class FileOptions(TypedDict, total=False):
    """How a cube's file is read.

    Args:
        variable: The array to take, where the file holds several.
        axes: The stored order of that array's axes, such as "band,row,column".
        nodata: A stored value that marks no data, beside any that the file declares. By default, a
            border of 0 and fill such as -9999 are found in a file, with a notice; "none" keeps
            them.
        wavelengths: For a cube that states none, or wrong ones: each band's centre in nm; text such
            as "490,560,665" or, evenly spaced, "400-1000nm"; a file that lists them; or "none".
        keep_clouds: Do not mask the clouds and shadows that a satellite's product marks.
    """

    variable: str | None
    axes: str | None
    nodata: NodataLike | None
    wavelengths: WavelengthsLike | None
    keep_clouds: bool


class ReferenceOptions(TypedDict, total=False):
    """How raw counts become reflectance.

    Args:
        white: A white reference, which turns raw counts into reflectance: a line scanner's rows, a
            frame, a spectrum, or a panel in the image, given as a mask is or as its rows and
            columns, "10:40,0:60". "auto" takes the WHITEREF and DARKREF files beside the image, as
            is the default for a capture's folder; "none" keeps the counts. For many images, give
            one or a list.
        dark: The dark reference: rows, a frame, a spectrum or a number.
        panel_reflectance: The white panel's own reflectance: a number such as 0.5, one for each
            band, or a file with its spectrum. The default is 1.
    """

    white: ReferencesLike | None
    dark: ReferencesLike | None
    panel_reflectance: ReflectanceLike | None


class MaskOptions(TypedDict, total=False):
    """Which pixels are used.

    Args:
        mask: Where to work: rows x columns that are False or 0 where a pixel is left out, a file of
            such a raster, polygons in a file or a GeoDataFrame, or a band of the cube, such as
            "SCL" or "band 8". For many images, give one, or a list with one or None for each.
        mask_variable: The mask's array, layer or band, where its file holds several.
        mask_values: The values of the mask at which to work, such as [4, 5, 6] or "4-6"; or those
            to leave out, such as "not 3,8-10" or "not bits 1,3,4". The default is all but 0.
    """

    mask: MasksLike | None
    mask_variable: str | None
    mask_values: ValuesLike | None


class BandOptions(TypedDict, total=False):
    """Which bands are used.

    Args:
        bands: The bands to use: text such as "1-100" (from 1) or "400-1300nm", or indices from 0.
    """

    bands: BandsLike | None


class ReadOptions(FileOptions, BandOptions, MaskOptions, ReferenceOptions):
    """All that says how a cube is opened."""


class LabelOptions(TypedDict, total=False):
    """How labels are read.

    Args:
        label_field: The attribute or column of the labels that holds the class.
        label_variable: The labels' array or layer, where their file holds several.
        label_nodata: What means unlabelled in a file or table of labels, such as 255 or "none". By
            default that is 0, unless the file shows otherwise.
    """

    label_field: str | None
    label_variable: str | None
    label_nodata: NodataLike | None


class LibraryOptions(TypedDict, total=False):
    """Which spectra of a library are used.

    Args:
        entries: Of a spectral library, use only these. Each is a name or a class, or else a part of
            a name, or a pattern such as "kaol*". Case does not count.
    """

    entries: EntriesLike | None


class ProgressOptions(TypedDict, total=False):
    """Who is told of the progress.

    Args:
        progress: A function that is called as `progress(stage, done, total)`.
    """

    progress: Progress | None


class ThreadOptions(ProgressOptions, total=False):
    """For work on a whole image.

    Args:
        n_jobs: The number of threads. The default is every core.
    """

    n_jobs: int | None


class ScaleOptions(ThreadOptions, total=False):
    """For work that can be done in tiles.

    Args:
        memory: The budget, in bytes or such as "4GB". The default is most of what is free. A job
            that needs more is done in tiles, and so is any large map.
        tile: Work in tiles of this many pixels on a side, whatever the budget.
        scheduler: The address of a Dask scheduler that is to run the tiles.
        work: The folder for finished tiles, from which an interrupted run resumes. The default lies
            beside the first output file, or is temporary.
    """

    memory: str | float | None
    tile: int | None
    scheduler: str | None
    work: FileName | None


class MethodParameters(TypedDict, total=False):
    """The named methods' own options, for editors. A caller's function may take any others.

    Args:
        **options: The method's own options, such as `components` for "multiscale", or `p` and
            `segments` (a count, a map of regions or its file) for "itlrr". `list_methods` names
            them.
    """

    components: int
    raw_weight: float
    region_sizes: Sequence[int] | str
    shared_size: int
    slices: int | str
    log: bool
    seed_size: int
    binning: int | str
    max_rank: int
    segments: int | MapLike | None
    p: float
    alpha: float
    beta: float
    mu0: float
    rho: float
    tol: float
    max_iter: int
    variant: str
    exact: bool
    rescale: bool
    sigma: float
    power: float
    weight: float
    radius: int
    neighbours: int
    spectral: float
    patch: int
    smoothing: float
    _method_options: dict[str, Any]
    """`public` gathers here those of the above that were given, and any that are unknown."""


class MethodOptions(MethodParameters, total=False):
    """Ways to set a method's options all at once.

    Args:
        preset: The paper's parameters for "indian-pines", "salinas", "pavia-university" or
            "longkou". They expect unscaled sensor counts.
        params: A file from `tune`, or a mapping of the method's options.
    """

    preset: str | None
    params: ParamsLike | None


class SeedOptions(TypedDict, total=False):
    """What makes a run repeatable.

    Args:
        seed: Seeds all that is random: samples, folds, the forest and the networks.
    """

    seed: int


class NetworkOptions(TypedDict, total=False):
    """How a network is trained.

    Args:
        epochs: For a network. The default is its authors' schedule.
        device: For a network, such as "cuda". The default is "cpu".
    """

    epochs: int | None
    device: str | None


class ModelOptions(MethodOptions, SeedOptions, total=False):
    """What a model is made of.

    Args:
        classifier: "blend", the default, which weighs the spectra, their shape and the features by
            how well each does; "svm"; "forest" or "sam" (the spectral angle), on the spectra unless
            a method is named; the networks "spectralformer", "dsnet" or "hyperdid"; or a
            scikit-learn classifier, of which copies are trained.
        steps: Pretreatments of each spectrum, in order, which a model keeps: any of "log", "snv",
            "derivative" and "second-derivative", as a list or with commas between them.
    """

    classifier: ClassifierLike | None
    steps: str | Sequence[str] | None


class OverwriteOptions(TypedDict, total=False):
    """For every function that writes a file.

    Args:
        overwrite: Replace output files that exist. An input is never replaced.
    """

    overwrite: bool


class OutputOptions(OverwriteOptions, total=False):
    """The main output. Most functions describe their own.

    Args:
        output: A file to write the map to, as a raster or as polygons.
    """

    output: FileName | None


class ReportOptions(OverwriteOptions, total=False):
    """A page about the result.

    Args:
        report: An HTML file to write.
    """

    report: FileName | None


class FigureOptions(OverwriteOptions, total=False):
    """A picture of the result.

    Args:
        figure: A .pdf, .png or .svg file to draw the map in, for print, as `plot` does.
    """

    figure: FileName | None


class ColorOptions(TypedDict, total=False):
    """How classes are shown.

    Args:
        colors: Colours for some classes, by name or id: a mapping, or text such as
            "water=blue,soil=#c9a66b". They replace those of the labels or the model.
    """

    colors: ColorsLike | None


class MapOptions(ReportOptions, FigureOptions, ColorOptions, total=False):
    """What is wanted of a class map.

    Args:
        min_confidence: Pixels whose confidence is lower are left unclassified, as 0.
        min_area: Smaller patches are merged into their neighbours. It is a number of pixels, or
            text such as "500m2" or "0.5ha".
        unknown: Leave ground that is unlike every label unclassified, as 0, and do not map it as
            the nearest class. The result's `unknown` marks it.
        confidence: A file to write the confidence to. The result has it in any case.
        probabilities: True to keep each class's probability, or a file to write them to.
        novelty: True to keep how unlike the training pixels each pixel is, or a file to write that
            to. Above 1 is unknown ground.
    """

    min_confidence: float
    min_area: float | str | None
    unknown: bool
    confidence: FileName | bool | None
    probabilities: FileName | bool
    novelty: FileName | bool | None


class ClassifyOptions(
    LibraryOptions,
    ModelOptions,
    NetworkOptions,
    MapOptions,
    OutputOptions,
    LabelOptions,
    total=False,
):
    """The options of `classify` and `Session.classify`.

    Args:
        save_model: A file to save the model to, for `load_model`.
    """

    save_model: FileName | None


class TrainOptions(LibraryOptions, ModelOptions, OutputOptions, ColorOptions, LabelOptions):
    """The options of `train` and `Session.train`."""


class SuggestOptions(OutputOptions, SeedOptions, LabelOptions, total=False):
    """The options of `suggest` and `Session.suggest`.

    Args:
        within: Where you can check a class, given as a mask is. Unlike a mask, it hides nothing
            from the features.
    """

    within: MaskLike | None


class PredictOptions(MapOptions, ReadOptions, ScaleOptions, total=False):
    """The options of `Model.predict` and `Model.predict_many`.

    Args:
        adapt: Match an image of another date, light or unit to the training images, where that
            helps. False maps its values as they are.
        suggestions: A .gpkg, .geojson, .shp or .csv file to write the pixels to whose labels would
            help most on this image, as `suggest` does.
        summary: A .csv or .xlsx file to write each image's class areas to.
    """

    adapt: bool
    suggestions: FileName | None
    summary: FileName | None


def take(kind: type[T], options: Mapping[str, Any]) -> T:
    """A dataclass, from those of the options that are its fields."""
    names = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
    return kind(**{name: options[name] for name in names if name in options})


def label_options(options: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    """The `field`, the `variable` and the `nodata` of the readers of labels."""
    return options["label_field"], options["label_variable"], options["label_nodata"]
