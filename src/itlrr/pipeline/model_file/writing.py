"""A model as a document of the current format."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.band_set import Bands
from itlrr.errors import InputError
from itlrr.io.archive import write_archive
from itlrr.io.common.metadata import SOFTWARE
from itlrr.learn.classifiers.base import Estimator
from itlrr.learn.classifiers.blend import KernelRidge
from itlrr.learn.classifiers.ensemble import NoveltyMeasure
from itlrr.learn.classifiers.svm import Svm
from itlrr.learn.classifiers.views import View
from itlrr.learn.novelty import Novelty
from itlrr.learn.validation.metrics import Scores
from itlrr.methods.base import BandStatistics, Extractor
from itlrr.methods.multiscale import Multiscale

VERSION = 2
DOCUMENT = "itlrr-model.json"
CLASSIFIERS = ("blend", "svm")


def check_savable(classifier: str) -> None:
    if classifier not in CLASSIFIERS:
        raise InputError(
            f"The classifier {classifier} cannot be saved, since a model file holds only arrays "
            "and is never unpickled. Choose the classifier blend or svm."
        )


def write_model(path: Path, model: Mapping[str, Any]) -> None:
    """`model` has the fields of a `Model`."""
    check_savable(model["parameters"]["classifier"])
    classifier, extractor = model["_classifier"], model["_extractor"]
    members = [
        {"name": name, "weight": classifier.weights[name], **_member(member)}
        for name, member in classifier.members.items()
    ]
    document = {
        "format": VERSION,
        "software": SOFTWARE,
        "description": model["description"],
        "parameters": model["parameters"],
        "images": model["images"],
        "n_train": model["n_train"],
        "names": {label: str(name) for label, name in model["names"].items()},
        "colors": {label: _color(color) for label, color in model["colors"].items()},
        "scores": _scores(model["scores"]),
        "position": _scores(model["position"]),
        "validation": _take(
            model["validation"],
            "interval polygons held_out groups unvalidated users confident held_out_accuracy "
            "unknown_share tested_share from_clusters",
        ),
        "left_out": model["left_out"],
        "weights": model["weights"],
        "bands": _bands(model["_bands"], extractor.statistics),
        "tiling": _take(model["_tiling"], "max_whole size halo"),
        "features": _features(extractor),
        "classifier": {**_take(classifier, "classes sharpness"), "members": members},
        "novelty": _novelty(classifier.novelty),
        "training_images": [image._asdict() for image in model["_training_images"]],
    }
    write_archive(path, DOCUMENT, document)


def _take(source: object, names: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names.split()}


def _color(color: Any) -> list[int]:
    if np.shape(color) != (3,) or not all(channel in range(256) for channel in color):
        raise InputError(
            f"A class has the colour {color!r}. Give its red, green and blue as whole numbers from "
            "0 to 255."
        )
    return [int(channel) for channel in color]


def _scores(scores: Scores | None) -> dict[str, Any] | None:
    return None if scores is None else {**scores.to_dict(), "confusion": scores.confusion}


def _bands(bands: Bands, statistics: BandStatistics | None) -> dict[str, Any]:
    return {
        "count": len(bands.usable),
        "usable": np.flatnonzero(bands.usable).tolist(),
        **_take(bands, "wavelengths fwhm tolerance reach gains offsets max_gaps"),
        "names": bands.names and list(bands.names),
        "statistics": statistics and _take(statistics, "mean deviation"),
        "regression": _take(bands, "mean covariance"),
    }


def _features(extractor: Extractor) -> dict[str, Any]:
    if not isinstance(extractor, Multiscale):
        return {"kind": "spectra"}
    return {
        "kind": "multiscale",
        **_take(extractor.scales, "region_sizes shared_size sigma balance"),
        **_take(extractor.scales, "slices together p cut tolerance"),
        **_take(extractor.scales, "knee mean level brightness grey smooth raw"),
        **_take(extractor, "centre axes"),
    }


def _member(member: Estimator) -> dict[str, Any]:
    if isinstance(member, Svm):
        fields = _take(member, "gamma centre spread support weights intercepts")
        return {"kind": "svm", **fields}
    assert isinstance(member, KernelRidge)
    fields = _take(member, "centres coefficients offset")
    return {"kind": "ridge", "view": _view(member.view), **fields}


def _view(view: View) -> dict[str, Any]:
    return _take(view, "name knee mean axes")


def _novelty(novelty: NoveltyMeasure) -> dict[str, Any]:
    if not isinstance(novelty, Novelty):
        return _take(novelty, "centre references limit brightness")
    views = [
        {"view": _view(one.view), **_take(one, "weight labelled random")} for one in novelty.views
    ]
    return {"views": views, **_take(novelty, "crowding score_weight limit")}
