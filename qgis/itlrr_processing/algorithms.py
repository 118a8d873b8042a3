"""The algorithms. Each is a command and a list of its options."""

import os
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingLayerPostProcessorInterface,
)

from . import command
from .options import (
    Count,
    Field,
    File,
    Formulas,
    Given,
    Image,
    Images,
    Library,
    ModelFile,
    MoreShapes,
    Option,
    OtherImage,
    Output,
    Page,
    Points,
    Polygons,
    Raster,
    Shapes,
    Share,
    Switch,
    SwitchOff,
    Text,
)

IMAGE = Image("INPUT", "Hyperspectral image")
LABELS = Shapes("LABELS", "Labels: polygons or points", "--labels")
FIELD = Field("FIELD", "Class field", "--label-field")
MORE = MoreShapes("MORE_LABELS", "More labels, such as filled-in suggestions", "--labels", True)
BANDS = Text("BANDS", "Bands to use, such as 1-100,120 or 400-1300nm", "--bands", True, True)
MASK = Text("MASK", "Mask by this band, such as SCL or band 8", "--mask", True, True)
KEPT = Text(
    "MASK_VALUES", "Its values to keep, such as 4-6 or not 3,8-10", "--mask-values", True, True
)
MEMORY = Text("MEMORY", "Memory to use, such as 4GB", "--memory", True, True)
CLOUDS = Switch("KEEP_CLOUDS", "Do not mask a product's clouds", "--keep-clouds", advanced=True)
CHOOSING = (BANDS, MASK, KEPT, CLOUDS)
READING = (*CHOOSING, MEMORY)
LABELS_OR_LIBRARY = (
    Shapes("LABELS", "Labels: polygons or points", "--labels", True),
    Field("FIELD", "Class field", "--label-field", True),
    Library("LIBRARY", "Or a spectral library", "--labels", True),
    Text("LIBRARY_FIELD", "The library's column of classes", "--label-field", True, True),
)
SAVE_MODEL = ModelFile("MODEL", "Model", "--save-model", True)
REPORT = Page("REPORT", "Report", "--report", True)
MIN_AREA = Text(
    "MIN_AREA", "Remove specks under: pixels (5) or an area (500m2)", "--min-area", True
)
MAP = (
    Switch("UNKNOWN", "Leave ground that is unlike every label unclassified", "--unknown"),
    MIN_AREA,
    Share(
        "MIN_CONFIDENCE",
        "Leave unclassified under this confidence",
        "--min-confidence",
        advanced=True,
    ),
    *READING,
    Raster("OUTPUT", "Class map", "--output"),
    Raster("CONFIDENCE", "Confidence", "--confidence", True),
    Raster("NOVELTY", "Novelty", "--novelty", True),
    REPORT,
)


class Styler(QgsProcessingLayerPostProcessorInterface):
    """Processing loads a result without the style that lies beside it."""

    alive: ClassVar[list["Styler"]] = []
    """QGIS holds only the C++ half of each."""

    def postProcessLayer(self, layer: Any, _context: Any, _feedback: Any) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()


class Algorithm(QgsProcessingAlgorithm):
    """A subclass is named after its command, and its docstring is the help."""

    options: tuple[Option, ...] = ()

    def name(self) -> str:
        return type(self).__name__.lower()

    def displayName(self) -> str:
        return type(self).__name__

    def shortHelpString(self) -> str:
        return "\n".join(" ".join(part.split()) for part in (self.__doc__ or "").split("\n\n"))

    def createInstance(self) -> "Algorithm":
        return type(self)()

    def initAlgorithm(self, _configuration: Any = None) -> None:
        for option in self.options:
            self.addParameter(option.definition())

    def prepareAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> bool:
        """In the main thread, which alone may read the project's layers."""
        given = Given(self, parameters, context, feedback)
        self.arguments, self.sources = [self.name()], []
        for option in self.options:
            if not isinstance(option, Output):
                self.arguments += option.arguments(given)
                self.sources += [one.source().split("|")[0] for one in option.layers(given) if one]
        return True

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, str]:
        """Outputs are named here, since only those that this context knows of are loaded."""
        given, flags, self.results = Given(self, parameters, context, feedback), [], {}
        for option in self.options:
            if isinstance(option, Output) and (path := option.path(given)):
                # The command refuses to replace its inputs, but it gets only copies of some.
                files = filter(os.path.exists, self.sources if os.path.exists(path) else ())
                if any(os.path.samefile(file, path) for file in files):
                    raise QgsProcessingException(f"{path} is an input. Choose another name.")
                self.results[option.name] = path
                flags.append(f"{option.flag}={path}")
        command.run(self.arguments + flags, self.results.values(), feedback)
        return self.results

    def postProcessAlgorithm(self, context: Any, _feedback: Any) -> dict[str, str]:
        for path in filter(context.willLoadLayerOnCompletion, self.results.values()):
            Styler.alive.append(Styler())
            context.layerToLoadOnCompletionDetails(path).setPostProcessor(Styler.alive[-1])
        return self.results


class Classify(Algorithm):
    """Makes a class map from a few labelled polygons or points, or from a spectral library. A
    library of minerals is matched by its absorption features.

    The log and the report give its estimated accuracy, and that of each class. The novelty is
    above 1 on ground that is unlike every label.
    """

    options = (IMAGE, *LABELS_OR_LIBRARY, MORE, *MAP, SAVE_MODEL)


class Train(Algorithm):
    """Trains a model on one or more labelled images, for Predict to map others with.

    One layer of labels holds for all the images. As many layers as images pair with them in order.
    """

    options = (
        Images("INPUT", "Hyperspectral images"),
        *(LABELS, FIELD, MORE, *READING),
        ModelFile("OUTPUT", "Model", "--output"),
    )


class Predict(Algorithm):
    """Maps an image with a model from Train, Classify, Regress or Unmix.

    An image of another date or light is matched to the training images, where that helps, and the
    log says so. The novelty is above 1 where the image is unlike the training pixels.
    """

    options = (
        *(File("MODEL", "Model"), IMAGE),
        SwitchOff("ADAPT", "Match another date or light", "--no-adapt", advanced=True),
        *MAP,
    )


class Change(Algorithm):
    """Maps what changed between two dates. The log and the report give the areas.

    Without labels the map shows where. With the labels of either date or both, it shows from what
    to what. The images may differ in light, grid, extent and sensor.
    """

    options = (
        *(Image("BEFORE", "Earlier image"), Image("AFTER", "Later image")),
        Shapes("LABELS", "Labels of either date", "--labels", True),
        Field("FIELD", "Class field", "--label-field", True),
        Shapes(
            "LATER_LABELS", "If those are of the earlier, labels of the later", "--labels", True
        ),
        File("MODEL", "Or a model, which maps both dates", "--model", True),
        MIN_AREA,
        *READING,
        Raster("OUTPUT", "Change", "--output"),
        Raster("SCORE", "Strength of the change", "--score", True),
        REPORT,
    )


class Regress(Algorithm):
    """Maps a measured value, such as biomass, from plots.

    The bands are the value, the two ends of its 90% interval, and the novelty, which is above 1
    where a pixel is unlike the plots. The log and the report give the errors on held-out plots.
    """

    options = (
        IMAGE,
        Shapes("LABELS", "Plots: polygons or points", "--labels"),
        Field("TARGET", "Field with the measured value", "--target"),
        Field("GROUP", "Field with the site, whose plots are held out together", "--group", True),
        Switch("UNKNOWN", "Leave pixels empty that are unlike the plots", "--unknown"),
        *READING,
        Raster("OUTPUT", "Values", "--output"),
        *(REPORT, SAVE_MODEL),
    )


class Unmix(Algorithm):
    """Maps the fraction of each class in each pixel, from labels on pure pixels or a library.

    There is a band for each class. The last is the misfit, which is above 1 where no mixture
    explains the pixel.
    """

    options = (
        *(IMAGE, *LABELS_OR_LIBRARY),
        Count("CLASSES", "Or the number of pure spectra to find in the image", "--classes", True),
        Shapes("REFERENCE", "Plots with true fractions, for the errors", "--reference", True, True),
        Switch("UNKNOWN", "Leave pixels empty that no mixture explains", "--unknown"),
        *READING,
        Raster("OUTPUT", "Fractions", "--output"),
        *(REPORT, SAVE_MODEL),
    )


class Index(Algorithm):
    """Computes indices such as NDVI, or formulas such as R850/R660 or depth(2120,2250).

    Put semicolons between them. Each gives a band, and the log says which wavelengths it took.
    """

    options = (
        *(IMAGE, Formulas("INDICES", "Indices or formulas, such as NDVI; NBR"), *CHOOSING),
        Raster("OUTPUT", "Indices", "--output"),
    )


class Suggest(Algorithm):
    """Chooses the pixels whose labels would improve the map most. Without labels, it chooses pixels
    that represent the scene's materials.

    Fill in the field 'class' of those that you can, and give the layer to Classify under More
    labels. Save it to a file, since QGIS deletes temporary layers.

    For validation, give the class map instead, fill in every point, and give them to Assess.
    """

    options = (
        Image("INPUT", "Hyperspectral image, or for validation the class map"),
        Shapes("LABELS", "Labels so far", "--labels", True),
        Field("FIELD", "Class field", "--label-field", True),
        MORE,
        Count("COUNT", "Number of points", "--count"),
        Shapes("WITHIN", "Only within these polygons", "--within", True),
        Switch("VALIDATION", "For validation: a random sample of each class", "--validation"),
        *READING,
        Points("OUTPUT", "Points to label", "--output"),
    )


class Assess(Algorithm):
    """Scores a class map against labels that it was not trained on.

    A validation sample from Suggest is weighted by area, and gives each class's true area.
    """

    options = (
        *(Image("INPUT", "Class map"), LABELS, FIELD),
        Switch(
            "STRATIFIED", "The labels are random points in each class of this map", "--stratified"
        ),
        REPORT,
    )


class Cluster(Algorithm):
    """Groups the pixels by their spectra and their surroundings, with no labels.

    The report gives each cluster's area and mean spectrum.
    """

    options = (
        IMAGE,
        Count("COUNT", "Number of clusters (if not set, one is chosen)", "--count", True),
        *READING,
        Raster("OUTPUT", "Clusters", "--output"),
        REPORT,
    )


class Detect(Algorithm):
    """Scores each pixel as an anomaly. Given examples or a spectral library, it scores how much
    each is like those, in a band for each target.

    Higher is likelier. Scores are no probabilities. The hits are the strongest objects, ranked.
    """

    options = (
        IMAGE,
        Shapes("LABELS", "Examples of the targets", "--targets", True),
        Field("FIELD", "Class field", "--label-field", True),
        Library("LIBRARY", "Or a spectral library", "--targets", True),
        Text("ENTRIES", "Only its entries with these names", "--entries", True),
        Count("COUNT", "Number of hits", "--count"),
        *READING,
        Raster("OUTPUT", "Scores", "--output"),
        Points("HITS", "Hits", "--hits"),
        REPORT,
    )


class Restore(Algorithm):
    """Removes noise, impulses, stripes and dead lines. The report shows what changed most."""

    options = (
        *(IMAGE, BANDS, MEMORY),
        Raster("OUTPUT", "Restored image", "--output"),
        Raster("OUTLIERS", "Faults that were removed", "--outliers", True),
        REPORT,
    )


class Segment(Algorithm):
    """Cuts an image into superpixels, and numbers them."""

    options = (
        IMAGE,
        Count(
            "COUNT", "Number of superpixels (if not set, one per 700 pixels)", "--segments", True
        ),
        *CHOOSING,
        Raster("OUTPUT", "Superpixels", "--output"),
    )


class Represent(Algorithm):
    """Computes the low-rank features of an image, for another classifier of the same image."""

    options = (IMAGE, *READING, Raster("OUTPUT", "Features", "--output"))


class Calibrate(Algorithm):
    """Turns raw counts into reflectance. By default the references are the WHITEREF and DARKREF
    files beside the image.
    """

    options = (
        Image("INPUT", "Raw counts"),
        OtherImage("WHITE", "White reference", "--white", True),
        OtherImage("DARK", "Dark reference", "--dark", True),
        Text("PANEL", "The white panel's reflectance, such as 0.99", "--panel-reflectance", True),
        Raster("OUTPUT", "Reflectance", "--output"),
    )


class Measure(Algorithm):
    """Outlines the objects of a class map, or takes your polygons, and gives each its size and
    the share of each class.
    """

    options = (
        Image("INPUT", "Class map"),
        Text("BACKGROUND", "The class between the objects", "--background", True),
        Shapes("ZONES", "Or polygons to measure, such as fields", "--zones", True),
        OtherImage("CUBE", "The image, for mean spectra", "--cube", True),
        Polygons("OUTPUT", "Measurements", "--output"),
    )


ALGORITHMS = Algorithm.__subclasses__()
