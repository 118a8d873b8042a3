"""Each kind of option: its widget in the dialog, and its part of the command line."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from qgis.core import (
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorDestination,
    QgsProcessingUtils,
    QgsVectorFileWriter,
)


class Given(NamedTuple):
    """One run of an algorithm."""

    algorithm: Any
    parameters: dict[str, Any]
    context: Any
    feedback: Any

    def read(self, kind: str, name: str, *more: Any) -> Any:
        getter = getattr(self.algorithm, f"parameterAs{kind}")
        return getter(self.parameters, name, self.context, *more)


@dataclass(frozen=True)
class Option:
    name: str
    title: str
    flag: str = ""
    """Without one, the values are the command's plain arguments."""
    optional: bool = False
    advanced: bool = False

    def widget(self) -> Any:
        raise NotImplementedError

    def values(self, given: Given) -> list[str]:
        raise NotImplementedError

    def layers(self, given: Given) -> list[Any]:
        return []

    def definition(self) -> Any:
        widget = self.widget()
        if self.optional:
            widget.setFlags(widget.flags() | QgsProcessingParameterDefinition.Flag.FlagOptional)
        if self.advanced:
            widget.setFlags(widget.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced)
        return widget

    def arguments(self, given: Given) -> list[str]:
        """Joined by "=", and as whole paths, so that no value is taken for a flag."""
        values = filter(None, self.values(given))
        return [f"{self.flag}={value}" if self.flag else os.path.abspath(value) for value in values]


class Text(Option):
    def widget(self) -> Any:
        return QgsProcessingParameterString(self.name, self.title, optional=self.optional)

    def values(self, given: Given) -> list[str]:
        return [given.read("String", self.name).strip()]


class Formulas(Text):
    """Plain arguments, between semicolons. Names alone may also have commas or spaces between."""

    def arguments(self, given: Given) -> list[str]:
        (text,) = self.values(given)
        parts = re.split(r"[;,\s]" if re.fullmatch(r"[\w;,\s]*", text) else ";", text)
        # The space keeps a formula that begins with a minus from being taken for a flag.
        return [" " * one.startswith("-") + one for one in map(str.strip, parts) if one]


class Field(Text):
    def widget(self) -> Any:
        return QgsProcessingParameterField(self.name, self.title, None, "LABELS")

    def values(self, given: Given) -> list[str]:
        return [given.read("String", self.name)]


class File(Text):
    def widget(self) -> Any:
        return QgsProcessingParameterFile(
            self.name, self.title, extension="itlrr", optional=self.optional
        )


class Library(Text):
    def widget(self) -> Any:
        kinds = "Spectral libraries (*.sli *.csv *.txt)"
        return QgsProcessingParameterFile(self.name, self.title, optional=True, fileFilter=kinds)


class Switch(Option):
    def widget(self) -> Any:
        return QgsProcessingParameterBoolean(self.name, self.title, False)

    def arguments(self, given: Given) -> list[str]:
        return [self.flag] if given.read("Boolean", self.name) else []


class SwitchOff(Option):
    """Ticked at first. Its flag turns it off."""

    def widget(self) -> Any:
        return QgsProcessingParameterBoolean(self.name, self.title, True)

    def arguments(self, given: Given) -> list[str]:
        return [] if given.read("Boolean", self.name) else [self.flag]


class Count(Option):
    def widget(self) -> Any:
        default = None if self.optional else 30
        return QgsProcessingParameterNumber(self.name, self.title, defaultValue=default, minValue=1)

    def values(self, given: Given) -> list[str]:
        return [str(given.read("Int", self.name) or "")]


class Share(Option):
    def widget(self) -> Any:
        kind = QgsProcessingParameterNumber.Type.Double
        return QgsProcessingParameterNumber(self.name, self.title, kind, 0, False, 0, 1)

    def values(self, given: Given) -> list[str]:
        return [str(given.read("Double", self.name))]


class Image(Option):
    def widget(self) -> Any:
        return QgsProcessingParameterRasterLayer(self.name, self.title)

    def layers(self, given: Given) -> list[Any]:
        return [given.read("RasterLayer", self.name)]

    def arguments(self, given: Given) -> list[str]:
        found = [_raster_file(layer) for layer in self.layers(given)]
        if len(variables := {variable for _, variable in found}) > 1:
            raise QgsProcessingException(
                "The images' arrays have different names. Save them all under one name."
            )
        return [path for path, _ in found] + [f"--variable={name}" for name in variables if name]


class OtherImage(Image):
    """A whole file that follows a flag, such as a white reference."""

    def arguments(self, given: Given) -> list[str]:
        layers = filter(None, self.layers(given))
        return [f"{self.flag}={_raster_file(layer)[0]}" for layer in layers]


class Images(Image):
    def widget(self) -> Any:
        return QgsProcessingParameterMultipleLayers(
            self.name, self.title, QgsProcessing.SourceType.TypeRaster
        )

    def layers(self, given: Given) -> list[Any]:
        return given.read("LayerList", self.name)


def _raster_file(layer: Any) -> tuple[str, str]:
    """The file, and the array within it if the layer is one of several."""
    source = layer.source() if layer else ""
    part = re.fullmatch(r'(?:NETCDF|HDF5):"?(.+?)"?:/*([^:]+)', source)
    path, variable = part.groups() if part else (source, "")
    if not os.path.exists(path):
        name = layer.name() if layer else "The image"
        raise QgsProcessingException(f"{name} is not a file on this computer. Export it as one.")
    # A layer is one of PRISMA's two detectors, and the command joins them when given neither.
    is_detector = re.search(r"PRS_L\w+_HCO/Data.Fields/(VNIR|SWIR)_Cube$", variable)
    return os.path.abspath(path), "" if is_detector else variable


class Shapes(Option):
    """A layer of any kind, or a selection, which the command gets as a GeoPackage of its own."""

    def widget(self) -> Any:
        kinds = [QgsProcessing.SourceType.TypeVectorAnyGeometry]
        return QgsProcessingParameterFeatureSource(self.name, self.title, kinds)

    def values(self, given: Given) -> list[str]:
        if not given.parameters.get(self.name):
            return []
        path, _ = given.read(
            "CompatibleSourceLayerPathAndLayerName", self.name, ["gpkg"], "gpkg", given.feedback
        )
        (whole,) = self.layers(given)
        # The file may hold other layers too, and lack the edits that QGIS shows.
        is_own = whole and path == whole.source().split("|")[0]
        return [_saved(whole, given) if is_own else path]

    def layers(self, given: Given) -> list[Any]:
        """The whole of it, also where a selection is given."""
        value = given.parameters.get(self.name)
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            value = value.source
        return [
            value and given._replace(parameters={self.name: value}).read("VectorLayer", self.name)
        ]


class MoreShapes(Option):
    def widget(self) -> Any:
        kind = QgsProcessing.SourceType.TypeVectorAnyGeometry
        return QgsProcessingParameterMultipleLayers(self.name, self.title, kind)

    def layers(self, given: Given) -> list[Any]:
        return given.read("LayerList", self.name)

    def values(self, given: Given) -> list[str]:
        return [_saved(layer, given) for layer in self.layers(given)]


def _saved(layer: Any, given: Given) -> str:
    """A copy with the edits that have not been saved yet."""
    path = QgsProcessingUtils.generateTempFilename(re.sub(r"\W", "_", layer.name())[:40] + ".gpkg")
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.layerOptions = ["FID=itlrr_fid"]  # a new feature has no fid, or a copied one
    error, message, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(
        layer, path, given.context.transformContext(), options
    )
    if error != QgsVectorFileWriter.WriterError.NoError:
        raise QgsProcessingException(f"Cannot save a copy of {layer.name()}: {message}")
    return path


class Output(Option):
    def path(self, given: Given) -> str:
        return given.read("OutputLayer", self.name)


class Raster(Output):
    def widget(self) -> Any:
        return QgsProcessingParameterRasterDestination(
            self.name, self.title, createByDefault=not self.optional
        )


class Points(Output):
    def widget(self) -> Any:
        kind = QgsProcessing.SourceType.TypeVectorPoint
        return QgsProcessingParameterVectorDestination(self.name, self.title, kind)


class Polygons(Output):
    def widget(self) -> Any:
        kind = QgsProcessing.SourceType.TypeVectorPolygon
        return QgsProcessingParameterVectorDestination(self.name, self.title, kind)


class Page(Output):
    def widget(self) -> Any:
        return QgsProcessingParameterFileDestination(self.name, self.title, "HTML files (*.html)")

    def path(self, given: Given) -> str:
        return given.read("FileOutput", self.name)


class ModelFile(Page):
    def widget(self) -> Any:
        return QgsProcessingParameterFileDestination(
            self.name, self.title, "Models (*.itlrr)", createByDefault=not self.optional
        )
