"""A class map from a spectral library, which has no pixel of the image."""

from __future__ import annotations

from typing import Any

import numpy as np

from itlrr.core.cube import Array, ClassMap
from itlrr.core.library import SpectralLibrary
from itlrr.errors import InputError, notice
from itlrr.io.common.legend import with_legend
from itlrr.io.labels.colors import with_colors
from itlrr.learn.classifiers.angle import SpectralAngle
from itlrr.learn.classifiers.base import Estimator, fit_copy
from itlrr.learn.classifiers.blend import KernelRidge
from itlrr.learn.classifiers.ensemble import Ensemble
from itlrr.learn.classifiers.table import Classifier
from itlrr.learn.classifiers.views import View, views_for
from itlrr.learn.results import Classification
from itlrr.learn.samples import Samples
from itlrr.methods.controls import Spectra
from itlrr.pipeline.delivery import Delivery
from itlrr.pipeline.features import ImageFeatures
from itlrr.pipeline.maps import MapOptions, deliver_map, make_map
from itlrr.pipeline.references import fitted_to, library_classes
from itlrr.tiles.run import Run
from itlrr.tiles.selection import Selection

SHARPNESS = 6.0
"""No label of the image can calibrate the confidence. This spreads it over its range."""


def check_for_library(options: MapOptions, classifier: Classifier, refused: dict[str, Any]) -> None:
    """`refused` has the other arguments that need labels on the image."""
    refused = refused | {"unknown": options.unknown, "novelty": options.novelty}
    if given := [name for name, value in refused.items() if value]:
        raise InputError(
            f"{given[0]} needs labels on the image, and a spectral library has none. Leave it out."
        )
    if classifier.choice not in ("blend", "sam"):
        raise InputError(
            f"With a spectral library, choose the classifier blend or sam, not {classifier.name}."
        )


def map_by_library(
    delivery: Delivery,
    run: Run,
    library: SpectralLibrary,
    field: str | None,
    classifier: Classifier,
    options: MapOptions,
    selection: Selection,
) -> Classification:
    library, run = fitted_to(library, run)
    library, ids, names = library_classes(library, field)
    if len(classes := np.unique(ids)) < 2:
        raise InputError(
            "A map needs two classes, and the library has one. To find it, use detect."
        )
    spectra = library.spectra.astype(np.float32)
    training = Samples(spectra, spectra, ids.astype(np.min_scalar_type(ids.max())))
    unfitted: dict[str, Estimator] = {"angle": SpectralAngle(each=True)}
    if classifier.is_blend:
        # The angle makes up for a library that is brighter or darker than the image.
        unfitted = {view.name: KernelRidge(view) for view in _views(spectra)} | unfitted
    members = {name: fit_copy(one, training) for name, one in unfitted.items()}
    weights = dict.fromkeys(members, 1 / len(members))
    ensemble = Ensemble(np.unique(training.labels), members, weights, SHARPNESS, None)  # type: ignore[arg-type]
    legend = with_legend(with_colors(ClassMap(classes[None], names), options.colors))
    place = selection.location(run.cube, run.cube.shape) | {"sources": tuple(delivery.inputs)}
    fields = {"names": dict(legend.names), "colors": dict(legend.colors), **place}
    what = "a blend of the spectral views" if classifier.is_blend else "the spectral angle"
    notice(
        "A library says nothing of this image's accuracy, and the confidence only ranks the "
        "pixels. Each gets the likeliest class of the library, though it may be of none."
    )
    mapping = make_map(ImageFeatures(run, Spectra(None)), ensemble, fields, options, selection)
    with mapping as (images, _), delivery:
        _warn_if_one_class(images["map"])
        result = Classification(
            scores=None,
            position=None,
            n_train=len(library),
            weights=weights if classifier.is_blend else {},
            description=f"{what}, from a library",
            _from_library=True,
            **images,
        )
        return deliver_map(delivery, options, result, run.cube, None, None)


def _warn_if_one_class(image: ClassMap) -> None:
    ids, counts = np.unique(image.data[image.data > 0], return_counts=True)
    if counts.sum() > 100 and counts.max() > 0.98 * counts.sum():
        notice(
            f"Nearly every pixel is mapped as {image.name(ids[counts.argmax()])}. Check that the "
            "cube is reflectance, as a library is, and not radiance or raw counts."
        )


def _views(spectra: Array) -> list[View]:
    """Fitted to the library, they stress what tells its entries apart, and fit any image."""
    names = [name for name in views_for(spectra.shape[1]) if name != "features"]
    return [View.fit(name, spectra).leading(len(spectra) - 1, spectra) for name in names]
