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
    Given,
    Image,
    Images,
    Library,
    ModelFile,
    MoreShapes,
    Option,
    Output,
    Page,
    Points,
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
READING = (BANDS, MASK, KEPT, MEMORY)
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
    """Makes a class map from a few labelled polygons or points.

    The log and the report give its estimated accuracy, and that of each class. The novelty is
    above 1 on ground that is unlike every label.
    """

    options = (IMAGE, LABELS, FIELD, MORE, *MAP, ModelFile("MODEL", "Model", "--save-model", True))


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
    """Maps an image with a model from Train or Classify.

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
        MIN_AREA,
        *READING,
        Raster("OUTPUT", "Change", "--output"),
        Raster("SCORE", "Strength of the change", "--score", True),
        REPORT,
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


ALGORITHMS = (Classify, Train, Predict, Change, Suggest, Assess, Cluster, Detect, Restore)
