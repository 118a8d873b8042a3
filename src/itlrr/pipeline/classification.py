"""From a cube and a few labels to a map."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.cube import Array, ClassMap, Cube, as_labels, location
from itlrr.errors import check_integer, check_number, notice
from itlrr.io.common.legend import with_legend
from itlrr.learn.classifiers import Classifier
from itlrr.learn.metrics import Scores
from itlrr.learn.splits import usable_labels
from itlrr.learn.validation import Validation, caveats
from itlrr.methods.recipe import CubeFunction, Recipe, make_recipe
from itlrr.pipeline.delivery import Delivery
from itlrr.pipeline.representation import Representation, representation
from itlrr.pipeline.training import fit, scene_pixels
from itlrr.runtime import Progress, silent
from itlrr.scene import as_cube
from itlrr.tiles.budget import Resources


@dataclass(frozen=True, eq=False)
class Classification:
    """A map, and how far to trust it.

    Attributes:
        map: The class of every valid pixel, in the ids of the labels, and 0 elsewhere.
        confidence: Rows x columns: the estimated chance that the class is right, or NaN.
        scores: The estimated accuracy, from polygons that were held out whole. `oa` and `kappa`
            count each class by its area in the map. If no class has two polygons, parts of them
            are held out, which gives an upper bound only. None if no class has two pixels.
        position: The same for a control that gives each pixel its nearest neighbour's label.
        n_train: The number of pixels trained on.
        validation: The estimate's interval, and what it rests on.
        weights: For the blend, the weights of "spectra", "shape" and the method's features.
        probabilities: If asked for, one band for each class, in the order of the ids.
    """

    map: ClassMap
    confidence: Array = field(repr=False)
    scores: Scores | None
    position: Scores | None
    n_train: int
    validation: Validation = field(default_factory=Validation)
    weights: dict[str, float] = field(default_factory=dict)
    probabilities: Cube | None = field(default=None, repr=False)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return self.map.__array__(dtype, copy)


@dataclass(frozen=True)
class MapPlan:
    """How a map is to be made."""

    recipe: Recipe
    model: Classifier
    seed: int = 0
    min_confidence: float = 0
    probabilities: bool = False

    def __post_init__(self) -> None:
        check_integer("seed", self.seed, 0)
        check_number("min_confidence", self.min_confidence, 0, 1)

    @property
    def title(self) -> str:
        method = self.recipe.method
        if self.model.is_blend:
            return f"a blend of the spectra, their shape and {method.title}"
        return f"{self.model.name}, on {'the spectra' if method.name == 'raw' else method.title}"

    def record(self) -> dict[str, Any]:
        learning = {"classifier": self.model.name, "epochs": self.model.epochs, "seed": self.seed}
        doubt = {"min_confidence": self.min_confidence} if self.min_confidence else {}
        return self.recipe.record() | learning | doubt


def pair(recipe: Recipe, classifier: Any) -> tuple[Recipe, Any]:
    """Fill in whichever of the method and the classifier the caller left open.

    A named method is judged alone, by the paper's SVM. The forest is there to be compared with,
    so it takes the spectra, as it does in other programs.
    """
    if classifier is None:
        return recipe, "svm" if recipe.named else "blend"
    if isinstance(classifier, str) and classifier == "forest":
        return (recipe if recipe.named or recipe.options else make_recipe("raw")), classifier
    return recipe, classifier


def classify(
    cube: Any,
    labels: Any,
    method: str | CubeFunction | None = None,
    *,
    classifier: Any = None,
    min_confidence: float = 0,
    probabilities: bool | str | Path = False,
    overwrite: bool = False,
    epochs: int | None = None,
    device: str | None = None,
    seed: int = 0,
    preset: str | None = None,
    params: str | Path | Mapping[str, Any] | None = None,
    mask: Any = None,
    bands: Any = None,
    memory: str | float | None = None,
    tile: int | None = None,
    scheduler: str | None = None,
    work: str | Path | None = None,
    n_jobs: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Classification:
    """Give every valid pixel a class, and estimate how many are right.

    Args:
        cube: Rows x columns x bands.
        labels: Rows x columns of class ids, with 0 for unlabelled. Of more than 6,000 labelled
            pixels, a sample is used in which every polygon keeps a share.
        method: The features. The default is "multiscale", or the spectra for the forest.
        classifier: "blend", which weighs the spectra, their shape and the features by what the
            labels show; "svm"; "forest"; "spectralformer", "dsnet" or "hyperdid"; or a
            scikit-learn classifier, of which copies are trained. The default is the blend, or
            the SVM if a method is named.
        min_confidence: Pixels whose confidence is lower are left unclassified, as 0.
        probabilities: True to keep each class's probability, or a file to write them to.
        overwrite: Replace that file if it exists.
        epochs: For a network. The default is its authors' schedule.
        device: For a network, such as "cuda".
        seed: Seeds the folds, the samples, the forest and the networks.

    The other arguments are those of `represent`.
    """
    cube = as_cube(cube, mask, bands)
    labels = as_labels(labels, cube.shape)
    recipe, classifier = pair(make_recipe(method, preset, params, options), classifier)
    model = Classifier(classifier, epochs, device, n_jobs)
    plan = MapPlan(recipe, model, seed, min_confidence, bool(probabilities))
    path = probabilities if isinstance(probabilities, str | Path) else None
    delivery = Delivery(replace(cube, **location(cube, labels)), {"kept": path}, overwrite)
    resources = Resources(
        memory, tile, scheduler, work or delivery.work, n_jobs, progress or silent
    )
    with classification(cube, labels, plan, resources) as (result, found):
        if result.probabilities is not None:
            record = plan.record() | found.tiling
            kept = delivery.deliver({"kept": result.probabilities}, record, resources)["kept"]
            result = replace(result, probabilities=kept)
    for line in caveats(result.validation, result.map.names):
        notice(line)
    return result


@contextmanager
def classification(
    cube: Cube, labels: ClassMap, plan: MapPlan, resources: Resources
) -> Iterator[tuple[Classification, Representation]]:
    """The probabilities of a tiled run lie in its work folder, and last until the block ends."""
    usable_labels(labels.data, labels.data > 0)
    obstacle = f"the classifier {plan.model.name}" if plan.model.is_network else ""
    with representation(cube, plan.recipe, resources, obstacle) as found:
        yield map_features(cube, found, labels, plan, resources), found


def map_features(
    cube: Cube, found: Representation, labels: ClassMap, plan: MapPlan, resources: Resources
) -> Classification:
    source = scene_pixels(cube, found, plan.model, resources)
    fitted = fit(source, found.valid, labels, plan.model, plan.seed, resources)
    said, confidence, kept = source.predict(fitted.mapper, plan.probabilities)
    doubtful = confidence < plan.min_confidence
    if count := np.count_nonzero(doubtful):
        said[doubtful] = 0
        notice(
            f"Left {count:,} pixels ({count / np.count_nonzero(found.valid):.1%}) unclassified, "
            f"since their confidence is under {plan.min_confidence:g}."
        )
    place, classes = location(cube, labels), fitted.mapper.classes
    image = with_legend(ClassMap(said, labels.names, labels.colors, **place), classes)
    titles = {"features": plan.recipe.method.name}
    weights = fitted.mapper.weights if plan.model.is_blend else {}
    return Classification(
        image,
        confidence,
        fitted.held.scores(fitted.said),
        fitted.held.scores(fitted.nearest_labels()),
        len(fitted.training.pixels),
        fitted.validation(plan.min_confidence),
        {titles.get(view, view): weight for view, weight in weights.items()},
        None if kept is None else Cube(kept, band_names=tuple(map(image.name, classes)), **place),
    )
