"""The options that several commands share. A group's fields are arguments of a public function."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from itlrr.errors import InputError

if TYPE_CHECKING:
    from itlrr.core.runtime import Progress

CubeFile = Annotated[Path, Argument(metavar="CUBE", help="An image file.", readable=False)]
Output = Annotated[
    Path,
    Option(
        "--output", "-o", help="The file to write, such as a .tif or an ENVI .img.", readable=False
    ),
]
Report = Annotated[Path | None, Option(help="Also write a self-contained HTML page.")]
Figure = Annotated[
    Path | None, Option(help="Also draw the map for print, in a .pdf, .png or .svg file.")
]
Colors = Annotated[
    str | None, Option(help="Colours for some classes, such as water=blue,soil=#c9a66b.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace existing outputs, never inputs.")]
Seed = Annotated[int, Option(help="Seeds samples, folds and classifiers.")]
IdleSeed = Annotated[int, Option(hidden=True)]
"""Still accepted by the commands in which nothing is random."""
Jobs = Annotated[int | None, Option("--jobs", "-j", help="Threads. Default: every core.")]
Variable = Annotated[str | None, Option(help="The array to take, where a file holds several.")]
Axes = Annotated[str | None, Option(help="That array's axis order, such as band,row,column.")]
Nodata = Annotated[
    str | None, Option(help="A value that marks no data, or none. Default: guessed.")
]
Bands = Annotated[str | None, Option(help="The bands to use, such as 1-100,120 or 400-1300nm.")]
Wavelengths = Annotated[
    str | None,
    Option(help="For a cube without them: 490,560,665 or 400-1000nm, or a file that lists them."),
]
_MASK = "Polygons, a raster that is 0 where pixels are left out, or a band's name, such as SCL."
MapClassifier = Annotated[
    str | None,
    Option(
        help="blend, svm, forest or sam (on the spectra, unless a method is named), "
        "spectralformer, dsnet or hyperdid. Default: blend, or svm if a method is named."
    ),
]
Epochs = Annotated[int | None, Option(help="For a network. Default: its authors' schedule.")]
Device = Annotated[str | None, Option(help="For a network, such as cuda.")]
LabelField = Annotated[str | None, Option(help="The attribute or column with the class.")]
LabelVariable = Annotated[str | None, Option(help="The labels' array or layer, among several.")]
LabelNodata = Annotated[
    str | None, Option(help="What means unlabelled, such as 255 or 0,255 or none. Usually 0.")
]
Entries = Annotated[
    list[str] | None,
    Option(
        metavar="<name>",
        help="Of a spectral library, only those with this name or class. May be repeated.",
    ),
]


_WHITE = (
    "A white reference, for raw counts: a scan, a spectrum, a panel marked in the image (polygons, "
    "or rows and columns as 10:40,0:60), auto for the WHITEREF beside it, or none."
)
_DARK = "The dark reference: a scan, a spectrum or a number."
White = Annotated[str | None, Option(metavar="<path>", help=_WHITE)]
Dark = Annotated[str | None, Option(metavar="<path>", help=_DARK)]
_EACH = "Once, or for each image."
Whites = Annotated[list[str] | None, Option(metavar="<path>", help=f"{_WHITE} {_EACH}")]
Darks = Annotated[list[str] | None, Option(metavar="<path>", help=f"{_DARK} {_EACH}")]
PanelReflectance = Annotated[
    str | None, Option(help="The white panel's own: such as 0.99 or 50%, or a spectrum's file.")
]


@dataclass
class References:
    white: White = None
    dark: Dark = None
    panel_reflectance: PanelReflectance = None


@dataclass
class Reading:
    variable: Variable = None
    axes: Axes = None
    nodata: Nodata = None
    bands: Bands = None
    wavelengths: Wavelengths = None
    mask: Annotated[Path | None, Option(help=_MASK)] = None
    mask_variable: Annotated[
        str | None, Option(help="The mask's array or band, among several.")
    ] = None
    mask_values: Annotated[
        str | None,
        Option(help="The mask's values to keep, such as 4-6 or 'not 3,8-10' or 'not bits 3,4'."),
    ] = None
    white: White = None
    dark: Dark = None
    panel_reflectance: PanelReflectance = None


@dataclass
class ReadingMany(Reading):
    mask: Annotated[list[Path] | None, Option(metavar="<path>", help=f"{_MASK} {_EACH}")] = None  # type: ignore[assignment]
    white: Whites = None  # type: ignore[assignment]
    dark: Darks = None  # type: ignore[assignment]


@dataclass
class ManyLabels:
    labels: Annotated[
        list[Path],
        Option(
            metavar="<path>",
            help="A raster, polygons, points or a CSV file. May be repeated.",
            readable=False,
        ),
    ]
    label_field: LabelField = None
    label_variable: LabelVariable = None
    label_nodata: LabelNodata = None


@dataclass
class SomeLabels(ManyLabels):
    labels: Annotated[
        list[Path] | None,
        Option(metavar="<path>", help="The labels so far. May be repeated.", readable=False),
    ] = None  # type: ignore[assignment]


@dataclass
class MapFiles:
    confidence: Annotated[
        Path | None, Option(help="Also write each pixel's chance of being right.")
    ] = None
    probabilities: Annotated[
        Path | None, Option(help="Also write one band for each class, with its probability.")
    ] = None
    novelty: Annotated[
        Path | None,
        Option(help="Also write how unlike the labels each pixel is: over 1 is unknown ground."),
    ] = None
    unknown: Annotated[
        bool, Option("--unknown", help="Leave ground that is unlike every label unclassified.")
    ] = False
    min_confidence: Annotated[
        float, Option(help="Leave pixels unclassified under this confidence, such as 0.6.")
    ] = 0
    min_area: Annotated[
        str | None, Option(help="Remove smaller specks: pixels, such as 5, or 500m2 or 0.5ha.")
    ] = None
    report: Report = None
    figure: Figure = None
    colors: Colors = None

    @property
    def files(self) -> dict[str, Path | None]:
        names = "confidence", "probabilities", "novelty", "report", "figure"
        return {name: getattr(self, name) for name in names}


@dataclass
class Method:
    method: Annotated[str | None, Option(help="See 'itlrr methods'. Default: multiscale.")] = None
    preset: Annotated[
        str | None, Option(help="For itlrr: indian-pines, salinas, pavia-university or longkou.")
    ] = None
    params: Annotated[Path | None, Option(help="A file from 'itlrr tune'.")] = None
    segments: Annotated[str | None, Option(help="For itlrr: a count, or a map of regions.")] = None
    p: Annotated[float | None, Option("--p", help="For itlrr: the Schatten exponent.")] = None
    alpha: Annotated[float | None, Option(help="For itlrr: the sparse part's weight.")] = None
    beta: Annotated[float | None, Option(help="For itlrr: the global term's weight.")] = None
    variant: Annotated[str | None, Option(help="For itlrr: box, release or paper.")] = None
    exact: Annotated[bool | None, Option("--exact", help="For itlrr: the slow reference.")] = None
    rescale: Annotated[bool | None, Option(help="For itlrr: ignore the cube's units.")] = None
    option: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Any other option of the method.")
    ] = None

    @property
    def given(self) -> bool:
        return any(value not in (None, [], ()) for value in vars(self).values())

    def keywords(self) -> dict[str, Any]:
        """The method, as arguments of a public function."""
        from itlrr.methods.recipe import make_recipe

        names = ("p", "alpha", "beta", "variant", "exact", "rescale")
        options = {name: value for name in names if (value := getattr(self, name)) is not None}
        if self.segments is not None:
            options["segments"] = _value(self.segments)
        for item in self.option or ():
            name, equals, value = item.partition("=")
            if not equals:
                raise InputError(f"--option takes NAME=VALUE, such as max_iter=100, not {item!r}.")
            name = name.strip().replace("-", "_")
            if options.setdefault(name, _value(value)) != _value(value):
                raise InputError(
                    f"The option {name} is given more than once ({options[name]}, {value}). Give "
                    "it once."
                )
        # This refuses an --option that names one of the function's own arguments.
        make_recipe(self.method, self.preset, self.params, options)
        return {"method": self.method, "preset": self.preset, "params": self.params, **options}


def _value(text: str) -> Any:
    if text.strip().lower() in ("true", "false"):
        return json.loads(text.lower())
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


@dataclass
class ClassifierOptions:
    classifier: Annotated[
        str, Option(help="svm, forest, sam, spectralformer, dsnet or hyperdid.")
    ] = "svm"
    epochs: Epochs = None
    device: Device = None


@dataclass
class Scale:
    memory: Annotated[
        str | None, Option(help="The memory to use, such as 4GB. Default: what is free.")
    ] = None
    tile: Annotated[int | None, Option(help="Work in tiles of this many pixels a side.")] = None
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None
    work: Annotated[
        Path | None, Option(help="A folder for finished tiles. Default: OUTPUT.work.")
    ] = None
    jobs: Jobs = None

    def keywords(self, progress: "Progress | None") -> dict[str, Any]:
        given = dict(vars(self))
        return {"n_jobs": given.pop("jobs"), "progress": progress, **given}
