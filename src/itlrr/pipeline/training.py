"""From labelled images to a model."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.band_matching import Bands, shared_bands
from itlrr.core.cube import ClassMap, Cube
from itlrr.core.scene import as_cube
from itlrr.errors import Caveat, InputError, check_integer, notice
from itlrr.io.common.legend import with_legend
from itlrr.io.labels.joining import labels_for
from itlrr.io.naming import distinct_names
from itlrr.learn.classifiers import Classifier
from itlrr.learn.mapping import Fitted
from itlrr.learn.model import Trained, learn
from itlrr.learn.splits import usable_labels
from itlrr.learn.svm import MAX_TRAINING
from itlrr.learn.validation import caveats
from itlrr.methods.base import Representation, Stored
from itlrr.methods.recipe import CubeFunction, Recipe, make_recipe
from itlrr.methods.table import METHODS
from itlrr.pipeline.arguments import with_resources
from itlrr.pipeline.delivery import File, delivering, parameter_file
from itlrr.pipeline.models import Model, unsavable
from itlrr.tiles.budget import Resources
from itlrr.tiles.run import Run


@dataclass(frozen=True)
class Learner:
    """How a model is to be made."""

    recipe: Recipe
    classifier: Classifier
    seed: int = 0

    def __post_init__(self) -> None:
        check_integer("seed", self.seed, 0)

    @staticmethod
    def choose(recipe: Recipe, classifier: Any, seed: int, *training: Any) -> "Learner":
        """Fill in whichever of the method and the classifier the caller left open.

        A named method is judged alone, by the paper's SVM. The forest is there to be compared
        with, so it takes the spectra, as it does in other programs.
        """
        if classifier is None:
            classifier = "svm" if recipe.named else "blend"
        model = Classifier(classifier, *training)
        if model.choice == "forest" and not (recipe.named or recipe.options):
            recipe = make_recipe("raw")
        return Learner(recipe, model, seed)

    @property
    def title(self) -> str:
        method, name = self.recipe.method, self.classifier.name
        if self.classifier.is_blend:
            return f"a blend of the spectra, their shape and {method.title}"
        return f"{name}, on {'the spectra' if method.name == 'raw' else method.title}"

    @property
    def obstacle(self) -> str:
        """What, beside the method, needs the whole image at once."""
        return f"the classifier {self.classifier.name}" if self.classifier.is_network else ""

    @property
    def carried(self) -> bool:
        return self.recipe.method.carried and not self.obstacle

    def check_carried(self, saved: bool) -> None:
        if not self.carried:
            others = " or ".join(name for name, method in METHODS.items() if method.carried)
            raise InputError(
                f"A model with {self.obstacle or 'the method ' + self.recipe.method.name} cannot "
                "be carried to another image, since it is solved for one image as a whole. Use "
                f"the defaults or the method {others}, or classify each image with its own labels."
            )
        if saved and self.classifier.choice not in ("blend", "svm"):
            raise unsavable(self.classifier.name)

    def record(self) -> dict[str, Any]:
        model = self.classifier
        learning = {"classifier": model.name, "epochs": model.epochs, "seed": int(self.seed)}
        return self.recipe.record() | learning


class Outcome(NamedTuple):
    trained: Trained
    fitted: Fitted
    found: Representation | None
    """The features, if they had to be computed for the whole image."""


def fit_model(
    runs: Sequence[Run],
    labels: Sequence[ClassMap],
    learner: Learner,
    found: Representation | None = None,
    limit: int = MAX_TRAINING,
    names: Sequence[str] = (),
) -> Outcome:
    """`found` are the features of a single image, where the caller has them already."""
    names = names or image_names([run.cube for run in runs])
    own = [Bands.of(run.cube, run.found.usable) for run in runs]
    bands = shared_bands(own, names)
    runs = [
        replace(run, convert=bands.conversion(given, name))
        for run, given, name in zip(runs, own, names, strict=True)
    ]
    if found is None and not learner.carried:
        found = learner.recipe.represent(runs[0])
    plan = learner.recipe.fit(runs) if found is None else Stored(found.features.data)
    scene = found.scene() if found is not None and learner.classifier.is_network else None
    progress, seed = runs[0].job.progress, learner.seed
    learnt = learn(runs, labels, plan, learner.classifier, seed, progress, limit, scene)
    fitted = learnt.fitted
    legend = with_legend(labels[0], fitted.mapper.classes)
    views = {"features": learner.recipe.method.name}
    weights = fitted.mapper.weights if learner.classifier.is_blend else {}
    trained = Trained(
        description=learner.title,
        names=dict(legend.names),
        colors=dict(legend.colors),
        scores=fitted.held.scores(fitted.said),
        position=fitted.held.scores(fitted.nearest_labels()),
        validation=fitted.validation(),
        left_out={name: fitted.left_out.get(k) for k, name in enumerate(names) if len(names) > 1},
        weights={views.get(view, view): weight for view, weight in weights.items()},
        n_train=len(fitted.training.pixels),
        images=tuple(names),
        parameters=learner.record() | runs[0].tiling,
        _bands=bands.with_statistics(learnt.pixels.spectra),
        _plan=learnt.plan,
        _mapper=fitted.mapper,
        _novelty=learnt.novelty(seed),
    )
    return Outcome(trained, fitted, found)


def image_names(cubes: Sequence[Cube]) -> list[str]:
    paths = [
        cube.sources[0] if cube.sources else Path(f"image {k}") for k, cube in enumerate(cubes, 1)
    ]
    return distinct_names(paths, suffix=True)


@with_resources
def train(
    cubes: Any,
    labels: Any,
    method: str | CubeFunction | None = None,
    *,
    classifier: Any = None,
    label_field: str | None = None,
    label_variable: str | None = None,
    label_nodata: Any = None,
    output: File = None,
    overwrite: bool = False,
    seed: int = 0,
    preset: str | None = None,
    params: str | Path | Mapping[str, Any] | None = None,
    mask: Any = None,
    bands: Any = None,
    resources: Resources,
    **options: Any,
) -> Model:
    """Train a model on some labelled images, to map others with.

    Args:
        cubes: A list of cubes, or one. They must be in the same units. Their bands are matched
            to the first one's by wavelength.
        labels: A list of label arrays, `ClassMap`s or files, or one. Files with map coordinates
            go to whichever images they fall on, and the others pair with the images in order.
            Classes are joined by name.
        method: "multiscale" or "raw". The others cannot be carried to another image.
        classifier: As in `classify`, but no network. Only the blend and the SVM can be saved.
        label_field: For files, the `field` of `read_labels`.
        label_variable: Its `variable`.
        label_nodata: Its `nodata`.
        output: A file to save the model to.

    The other arguments are those of `classify`.
    """
    recipe = make_recipe(method, preset, params, options)
    learner = Learner.choose(recipe, classifier, seed, None, None, resources.n_jobs)
    learner.check_carried(saved=output is not None)
    cubes = [as_cube(cube, mask, bands) for cube in _listed(cubes)]
    given = labels_for(cubes, labels, label_field, label_variable, label_nodata)
    marked = np.concatenate([part.data[part.data > 0] for part in given])
    usable_labels(marked, marked > 0)
    inputs = tuple(path for part in (*cubes, *given) for path in part.sources)
    names = image_names(cubes)
    used = [k for k, part in enumerate(given) if part.data.any()]
    if bare := [name for k, name in enumerate(names) if k not in used]:
        notice(f"Left out the image(s) on which no label falls: {', '.join(bare)}.")
    with delivering(inputs + parameter_file(params), overwrite, resources) as delivery:
        delivery.reserve(output, "model")
        with _open_all([cubes[k] for k in used], learner.recipe, delivery.resources) as runs:
            own = [given[k] for k in used]
            trained = fit_model(runs, own, learner, names=[names[k] for k in used]).trained
        model = Model._of(trained, inputs)
        if output is not None:
            with delivery:
                model._write(delivery, output)
        for line in caveats(model.validation, model.names):
            notice(line, Caveat)
    return model


def _listed(cubes: Any) -> list[Any]:
    """One cube or many. Nested lists of numbers are one."""
    if not isinstance(cubes, list | tuple):
        return [cubes]
    if not cubes:
        raise InputError("The list of cubes is empty. Give at least one.")
    return [cubes] if isinstance(cubes[0], list | tuple) and np.ndim(cubes[0]) == 2 else list(cubes)


@contextmanager
def _open_all(cubes: list[Cube], recipe: Recipe, resources: Resources) -> Iterator[list[Run]]:
    """Of several images, each has a work folder of its own, and only one is in memory at a time."""
    if len(cubes) == 1:
        with recipe.open(cubes[0], resources, mapping=True) as run:
            yield [run]
        return
    work = resources.work
    with ExitStack() as stack:
        shares = (replace(resources, work=work and Path(work, f"image-{k}")) for k in count(1))
        runs = [
            stack.enter_context(recipe.open(*pair, mapping=True))
            for pair in zip(cubes, shares, strict=False)
        ]
        yield [replace(run, memo=None) for run in runs]
    if work is not None:
        with suppress(OSError):
            Path(work).rmdir()
