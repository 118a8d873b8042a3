"""The second step: from the features of some labelled images to a model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from itlrr.core.band_set import Bands
from itlrr.core.cube import ClassMap
from itlrr.core.ground import Ground
from itlrr.errors import InputError, notice
from itlrr.io.common.legend import with_legend
from itlrr.learn.classifiers.table import Classifier
from itlrr.learn.classifiers.views import VIEWS, views_for
from itlrr.learn.samples import Samples
from itlrr.learn.training import fit_classifier
from itlrr.learn.validation.cross_validation import CrossValidation
from itlrr.methods.multiscale import LIGHT
from itlrr.methods.recipe import Recipe, make_recipe
from itlrr.methods.table import CARRIED, DEFAULT, METHODS
from itlrr.pipeline.features import ImageFeatures
from itlrr.pipeline.model import Model
from itlrr.pipeline.sampling import gather_samples
from itlrr.tiles.grid import Tiling


def with_defaults(recipe: Recipe, classifier: Any, **options: Any) -> tuple[Recipe, Classifier]:
    """Fill in whichever of the method and the classifier the caller left open.

    A named method is judged alone, by the paper's SVM. The forest and the spectral angle are there
    to be compared with, so they take the spectra, as in other programs.

    `options` are those of `Classifier`.
    """
    chosen = Classifier(
        ("svm" if recipe.named else "blend") if classifier is None else classifier, **options
    )
    if recipe.method is METHODS[DEFAULT] and chosen.is_blend:
        recipe = replace(recipe, options=LIGHT | recipe.options)
    elif recipe.method is METHODS[DEFAULT] and classifier is None:
        notice(
            f"Naming the method {DEFAULT} makes the SVM the classifier, on its features alone. For "
            "the default map, leave the method out, or choose the classifier blend."
        )
    if chosen.choice in ("forest", "sam") and not (recipe.named or recipe.options):
        recipe = make_recipe("raw")
    return recipe, chosen


def obstacle(classifier: Classifier) -> str:
    """What, beside the method, needs the whole image at once."""
    return f"the classifier {classifier.name}" if classifier.is_network else ""


def is_carried(recipe: Recipe, classifier: Classifier) -> bool:
    """Whether their model can map other images."""
    return recipe.method.carried and not classifier.is_network


def check_carried(recipe: Recipe, classifier: Classifier) -> None:
    if not is_carried(recipe, classifier):
        others = " or ".join(CARRIED)
        raise InputError(
            f"A model with {obstacle(classifier) or 'the method ' + recipe.method.name} cannot "
            "be carried to another image, since it is solved for one image as a whole. Use "
            f"the defaults or the method {others}, or classify each image with its own labels."
        )


def _description(recipe: Recipe, classifier: Classifier, bands: int) -> str:
    method = recipe.method
    if classifier.is_blend:
        shape = ", their shape" * ("shape" in views_for(bands))
        return f"a blend of the spectra{shape} and {method.title}"
    return f"{classifier.name}, on {'the spectra' if method.name == 'raw' else method.title}"


def fit_model(
    images: Sequence[ImageFeatures],
    ground: Ground,
    training: Samples,
    recipe: Recipe,
    classifier: Classifier,
    *,
    bands: Bands,
    legend: ClassMap,
    names: Sequence[str],
    keep: bool = False,
) -> tuple[Model, CrossValidation]:
    """`training` is from `choose_training`. `bands` are those that the images were converted to.

    `legend` has the classes' names and colours, and `names` are the images'. With `keep`, the
    features that are computed here wait for a map, or for another fit.
    """
    first, seed = images[0], classifier.seed
    training, background = gather_samples(images, ground, training, seed, keep)
    is_unplaced = any(image.run.cube.transform is None for image in images)
    if len(images) > 1 and is_unplaced and (copies := training.repeated()).any():
        training = training.take(~copies)
        notice(f"Left out {copies.sum():,} labelled pixels that are copies of another image's.")
    scene = first.scene() if classifier.is_network else None
    progress = first.run.job.progress
    ensemble, tested = fit_classifier(classifier, training, background, scene, progress)
    legend = with_legend(legend, ensemble.classes)
    views = {"features": recipe.method.name}
    weights = dict.fromkeys(VIEWS, 0.0) | ensemble.weights if classifier.is_blend else {}
    if statistics := first.extractor.statistics:
        bands = bands.with_moments(statistics.mean, statistics.covariance)
    learning = {"classifier": classifier.name, "epochs": classifier.epochs, "seed": int(seed)}
    if any(image.run.cube._calibrated for image in images):
        learning["calibrated"] = True
    model = Model(
        description=_description(recipe, classifier, training.spectra.shape[1]),
        names=dict(legend.names),
        colors=dict(legend.colors),
        scores=tested.scores(),
        position=tested.position_scores(),
        validation=tested.validation(),
        left_out={name: tested.left_out.get(k) for k, name in enumerate(names) if len(names) > 1},
        weights={views.get(view, view): weight for view, weight in weights.items()},
        n_train=len(training.labels),
        images=tuple(names),
        parameters=recipe.record() | learning | first.run.record(),
        _bands=bands,
        _tiling=Tiling(),
        _extractor=first.extractor,
        _classifier=ensemble,
    )
    return model, tested
