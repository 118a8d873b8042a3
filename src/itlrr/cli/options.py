"""Declaring options, and those that several commands share."""

import copy
import json
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any, get_args

from typer import Argument, Option

from itlrr.errors import InputError

REQUIRED = Parameter.empty
Options = dict[str, Any]
"""A command's values, under the names of its public function's arguments."""


def option(
    name: str, kind: Any, text: str, default: Any = None, flags: str = "", **settings: Any
) -> Parameter:
    """The `flags` are separated by spaces. By default they follow from the name."""
    flags = flags or ("--" + name.replace("_", "-")) * (default is False)
    kind = kind | None if default is None else kind
    annotation = Annotated[kind, Option(*flags.split(), help=text, **settings)]  # type: ignore[valid-type]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def argument(name: str, kind: Any, shown: str, text: str, default: Any = REQUIRED) -> Parameter:
    """The readers, and not Typer, say why a file cannot be read."""
    annotation = Annotated[kind, Argument(metavar=shown, help=text, readable=False)]  # type: ignore[valid-type]
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def output(text: str, default: Any = REQUIRED) -> Parameter:
    return option("output", Path, text, default, "--output -o", readable=False)


def paths(name: str, text: str, default: Any = None, kind: Any = list[Path]) -> Parameter:
    """An option that may be repeated."""
    return option(name, kind, text, default, metavar="<path>", readable=False)


def count(name: str, text: str, default: int | None = None) -> Parameter:
    return option(name, int, text, default, "--count -n")


_MASK = "Polygons, a raster that is 0 where pixels are left out, or a band's name, such as SCL."
_WHITE = (
    "A white reference, for raw counts: a scan, a spectrum, a panel marked in the image (polygons, "
    "or rows and columns as 10:40,0:60), auto for the WHITEREF beside it, or none."
)
_DARK, _EACH = "The dark reference: a scan, a spectrum or a number.", " Once, or for each image."
_TEXTS = {
    "colors": "Colours for some classes, such as water=blue,soil=#c9a66b.",
    "memory": "The memory to use, such as 4GB. Default: what is free.",
    "scheduler": "The address of a Dask scheduler.",
    "variable": "The array to take, where a file holds several.",
    "axes": "That array's axis order, such as band,row,column.",
    "nodata": "A value that marks no data, or none. Default: guessed.",
    "wavelengths": "For a cube without them: 490,560,665 or 400-1000nm, or a file that lists them.",
    "bands": "The bands to use, such as 1-100,120 or 400-1300nm.",
    "mask_variable": "The mask's array or band, among several.",
    "mask_values": "The mask's values to keep, such as 4-6 or 'not 3,8-10' or 'not bits 3,4'.",
    "panel_reflectance": "The white panel's own: such as 0.99 or 50%, or a spectrum's file.",
    "label_field": "The attribute or column with the class.",
    "label_variable": "The labels' array or layer, among several.",
    "label_nodata": "What means unlabelled, such as 255 or 0,255 or none. Usually 0.",
    "min_area": "Remove smaller specks: pixels, such as 5, or 500m2 or 0.5ha.",
    "classifier": "blend, the default; svm; forest or sam (on the spectra, unless a method is "
    "named); spectralformer, dsnet or hyperdid.",
    "steps": "Pretreatments, in order, such as snv,derivative. Also log and second-derivative.",
    "device": "For a network, such as cuda.",
    "method": "See 'itlrr methods'. Default: multiscale.",
    "preset": "For itlrr: indian-pines, salinas, pavia-university or longkou.",
    "segments": "For itlrr: a count, or a map of regions.",
    "variant": "For itlrr: box, release or paper.",
}
_FILES = {
    "report": "Also write a self-contained HTML page.",
    "figure": "Also draw the map for print, in a .pdf, .png or .svg file.",
    "confidence": "Also write each pixel's chance of being right.",
    "probabilities": "Also write one band for each class, with its probability.",
    "novelty": "Also write how unlike the labels each pixel is: over 1 is unknown ground.",
    "work": "A folder for finished tiles. Default: OUTPUT.work.",
    "params": "A file from 'itlrr tune'.",
    "mask": _MASK,
}
_OTHERS = (
    argument("cube", Path, "CUBE", "An image file."),
    output("The file to write, such as a .tif or an ENVI .img."),
    paths("labels", "A raster, polygons, points or a CSV file. May be repeated.", REQUIRED),
    paths("white", _WHITE, kind=str),
    paths("dark", _DARK, kind=str),
    option(
        "entries",
        list[str],
        "Of a library, only this name or class. May be repeated.",
        metavar="<name>",
    ),
    option("unknown", bool, "Leave ground that is unlike every label unclassified.", False),
    option("keep_clouds", bool, "Do not mask the clouds of Sentinel-2, Landsat or HLS.", False),
    option("min_confidence", float, "Leave less confident pixels unclassified, such as 0.6.", 0),
    option("epochs", int, "For a network. Default: its authors' schedule."),
    option("p", float, "For itlrr: the Schatten exponent.", flags="--p"),
    option("alpha", float, "For itlrr: the sparse part's weight."),
    option("beta", float, "For itlrr: the global term's weight."),
    option("exact", bool, "For itlrr: the slow reference.", flags="--exact"),
    option("rescale", bool, "For itlrr: ignore the cube's units."),
    option("option", list[str], "Any other option of the method.", metavar="NAME=VALUE"),
    option("tile", int, "Work in tiles of this many pixels a side."),
    option("n_jobs", int, "Threads. Default: every core.", flags="--jobs -j"),
    option("overwrite", bool, "Replace existing outputs, never inputs.", False),
    option("seed", int, "Seeds samples, folds and classifiers.", 0),
    option("quiet", bool, "Print nothing but errors.", False, "--quiet -q"),
    option(
        "verbose", bool, "Also print the method, and how files were read.", False, "--verbose -v"
    ),
    option("as_json", bool, "Print the result as JSON.", False, "--json"),
    option("events", bool, "Give progress, notes and errors as lines of JSON, on stderr.", False),
)
_SHARED = {
    **{name: option(name, str, text) for name, text in _TEXTS.items()},
    **{name: option(name, Path, text) for name, text in _FILES.items()},
    **{one.name: one for one in _OTHERS},
    "labels_so_far": paths("labels", "The labels so far. May be repeated."),
    "masks": paths("mask", _MASK + _EACH),
    "whites": paths("white", _WHITE + _EACH, kind=list[str]),
    "darks": paths("dark", _DARK + _EACH, kind=list[str]),
}
_GROUPS = {
    "FILE": "variable axes nodata wavelengths keep_clouds",
    "REFERENCES": "white dark panel_reflectance",
    "READING": "FILE bands mask mask_variable mask_values REFERENCES",
    "READING_MANY": "FILE bands masks mask_variable mask_values whites darks panel_reflectance",
    "LABEL_FILE": "label_field label_variable label_nodata",
    "MAP": "confidence probabilities novelty unknown min_confidence min_area report figure colors",
    "CLASSIFIER": "classifier steps epochs device",
    "SOLVER": "segments p alpha beta variant exact rescale",
    "METHOD": "method preset params SOLVER option",
    "SCALE": "memory tile scheduler work n_jobs",
}
MAP_FILES = "confidence", "probabilities", "novelty", "report", "figure"


SECTIONS = {
    "More outputs": "confidence probabilities novelty colors",
    "Cleaning the map": "unknown min_confidence min_area",
    "Reading labels": "label_variable label_nodata entries",
    "Reading images": "bands FILE",
    "Masks": "mask masks mask_variable mask_values",
    "Raw counts": "white whites dark darks panel_reflectance",
    "Classifier": "CLASSIFIER",
    "Features": "METHOD",
    "Time and memory": "SCALE",
    "Running": "seed quiet verbose as_json events",
}
"""The headings of a command's help. Its own options, and the shared ones not here, come first."""


def _expanded(names: str) -> list[str]:
    return [one for k in names.split() for one in (_expanded(_GROUPS[k]) if k.isupper() else [k])]


_HEADINGS = {name: heading for heading, names in SECTIONS.items() for name in _expanded(names)}


def shared(names: str) -> list[Parameter]:
    """Options by their names, and groups of them by theirs in capitals.

    A star after a name lists the option first in the help, in place of under its heading.
    """
    return [
        _SHARED[name] if "*" in word else under(_HEADINGS.get(name), _SHARED[name])
        for word in names.split()
        for name in _expanded(word.rstrip("*"))
    ]


def under(heading: str | None, parameter: Parameter) -> Parameter:
    """The option, to be listed under one of the `SECTIONS`."""
    kind, settings = get_args(parameter.annotation)
    settings = copy.copy(settings)
    settings.rich_help_panel = heading
    return parameter.replace(annotation=Annotated[kind, settings])


def with_method(options: Options) -> Options:
    """The options of the group METHOD, turned into arguments of a public function."""
    from itlrr.methods.recipe import make_recipe

    rest = dict(options)
    own = {one.name: value for one in shared("SOLVER") if (value := rest.pop(one.name)) is not None}
    if "segments" in own:
        own["segments"] = as_value(own["segments"])
    for item in rest.pop("option") or ():
        name, equals, value = item.partition("=")
        if not equals:
            raise InputError(f"--option takes NAME=VALUE, such as max_iter=100, not {item!r}.")
        name = name.strip().replace("-", "_")
        if own.setdefault(name, as_value(value)) != as_value(value):
            raise InputError(
                f"The option {name} is given more than once ({own[name]}, {value}). Give it once."
            )
    # This refuses an --option that names one of the function's own arguments.
    make_recipe(rest["method"], rest["preset"], rest["params"], own)
    return rest | own


def as_value(text: str) -> Any:
    if text.strip().lower() in ("true", "false"):
        return json.loads(text.lower())
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def labels_or_none(given: list[Any] | None) -> list[Any]:
    """The word "none" stands for an image that has no labels."""
    return [None if str(one) == "none" else one for one in given or ()]
