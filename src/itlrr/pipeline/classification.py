"""From a cube and a few labels to a map."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from itlrr.core.cube import ClassMap, location
from itlrr.core.scene import as_cube
from itlrr.errors import Caveat, notice
from itlrr.io.labels.joining import labels_for
from itlrr.learn.results import Classification
from itlrr.learn.splits import usable_labels
from itlrr.learn.validation import caveats
from itlrr.methods.base import Representation
from itlrr.methods.recipe import CubeFunction, make_recipe
from itlrr.pipeline.arguments import with_resources
from itlrr.pipeline.delivery import File, delivering, parameter_file
from itlrr.pipeline.maps import Products, deliver_map, make_map
from itlrr.pipeline.models import Model
from itlrr.pipeline.training import Learner, fit_model
from itlrr.tiles.budget import Resources
from itlrr.tiles.run import Run


@with_resources
def classify(
    cube: Any,
    labels: Any,
    method: str | CubeFunction | None = None,
    *,
    classifier: Any = None,
    min_confidence: float = 0,
    min_area: float | str | None = None,
    output: File = None,
    confidence: File = None,
    probabilities: bool | File = False,
    report: File = None,
    save_model: File = None,
    overwrite: bool = False,
    epochs: int | None = None,
    device: str | None = None,
    seed: int = 0,
    preset: str | None = None,
    params: str | Path | Mapping[str, Any] | None = None,
    mask: Any = None,
    bands: Any = None,
    resources: Resources,
    **options: Any,
) -> Classification:
    """Give every valid pixel a class, and estimate how many are right.

    Args:
        cube: Rows x columns x bands.
        labels: Rows x columns of class ids, with 0 for unlabelled; or a file; or a list of
            those, whose classes are joined by name. Of more than 6,000 labelled pixels, a sample
            is used in which every polygon keeps a share.
        method: The features. The default is "multiscale", or the spectra for the forest.
        classifier: "blend", which weighs the spectra, their shape and the features by what the
            labels show; "svm"; "forest"; "spectralformer", "dsnet" or "hyperdid"; or a
            scikit-learn classifier, of which copies are trained. The default is the blend, or
            the SVM if a method is named.
        min_confidence: Pixels whose confidence is lower are left unclassified, as 0.
        min_area: Smaller patches take the class beside them. It is a number of pixels, or text
            such as "500m2" or "0.5ha".
        output: A file to write the map to, as a raster or as polygons.
        confidence: The same for the confidence.
        probabilities: True to keep each class's probability, or a file to write them to.
        report: An HTML file to write.
        save_model: A file to save the model to, for `predict`.
        overwrite: Replace those files if they exist.
        epochs: For a network. The default is its authors' schedule.
        device: For a network, such as "cuda".
        seed: Seeds the folds, the samples, the forest and the networks.

    The other arguments are those of `represent`.
    """
    recipe = make_recipe(method, preset, params, options)
    learner = Learner.choose(recipe, classifier, seed, epochs, device, resources.n_jobs)
    if save_model is not None:
        learner.check_carried(saved=True)
    products = Products(output, confidence, probabilities, None, report, min_confidence, min_area)
    cube = as_cube(cube, mask, bands)
    with delivering(parameter_file(params), overwrite, resources) as delivery:
        given = labels_for([cube], labels)[0]
        usable_labels(given.data, given.data > 0)
        cube = replace(cube, **location(cube, given))
        delivery.protect(cube.sources)
        products.reserve(delivery, cube, int(given.data.max()))
        delivery.reserve(save_model, "model")
        with learner.recipe.open(cube, delivery.resources, learner.obstacle, mapping=True) as run:
            result, found = classify_run(run, given, learner, products)
            delivery.record(learner.record() | products.record() | run.tiling)
            with delivery:
                if save_model is not None:
                    result.model._write(delivery, save_model)
                result = deliver_map(delivery, products, result, cube, given, found)
        for line in caveats(result.validation, result.map.names):
            notice(line, Caveat)
    return result


def classify_run(
    run: Run,
    labels: ClassMap,
    learner: Learner,
    products: Products,
    found: Representation | None = None,
) -> tuple[Classification, Representation | None]:
    """Train where the labels are, and then map each window. `found` are features to reuse."""
    trained, fitted, found = fit_model([run], [labels], learner, found)
    result, glimpse = make_map(trained, run, products, serial=learner.classifier.is_network)
    result = replace(
        result,
        scores=trained.scores,
        position=trained.position,
        validation=fitted.validation(products.min_confidence),
        model=Model._of(trained, run.cube.sources) if found is None else None,
    )
    return result, found or glimpse
