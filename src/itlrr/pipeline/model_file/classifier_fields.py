"""A model's classifier and its novelty, from the fields of its file."""

import math

from itlrr.core.cube import Array
from itlrr.io.archive import Field
from itlrr.learn.classifiers.base import Estimator
from itlrr.learn.classifiers.blend import KernelRidge
from itlrr.learn.classifiers.ensemble import Ensemble, NoveltyMeasure
from itlrr.learn.classifiers.svm import Svm
from itlrr.learn.classifiers.views import VIEWS, View
from itlrr.learn.novelty import Novelty, References
from itlrr.learn.spectral_novelty import SpectralNovelty

POSITIVE = 1e-37, 1e37
"""The range of a number that float32 must be able to divide by."""


def read_classifier(
    fields: Field, names: dict[int, str], bands: int, width: int, novelty: NoveltyMeasure
) -> Ensemble:
    classes = fields["classes"].array(int, None)
    if len(classes) < 2 or classes.tolist() != sorted(set(classes.tolist()) & set(names)):
        fields["classes"].refuse("two or more of the classes that have names, in rising order")
    listed = fields["members"].entries()
    members = {one["name"].text(): one for one in listed}
    weights = {name: one["weight"].number(0, 1) for name, one in members.items()}
    if len(members) < len(listed) or not math.isclose(sum(weights.values()), 1, abs_tol=1e-6):
        fields["members"].refuse("of different names, with weights that sum to 1")
    estimators = {name: _member(one, classes, bands, width) for name, one in members.items()}
    return Ensemble(classes, estimators, weights, fields["sharpness"].number(*POSITIVE), novelty)


def _member(fields: Field, classes: Array, bands: int, width: int) -> Estimator:
    count = len(classes)
    if fields["kind"].text(("ridge", "svm")) == "svm":
        support, pairs = fields["support"].array("f8", None, width), count * (count - 1) // 2
        return Svm(
            gamma=fields["gamma"].number(*POSITIVE),
            classes=classes,
            centre=fields["centre"].array("f8", width),
            spread=fields["spread"].number(*POSITIVE),
            support=support,
            weights=fields["weights"].array("f8", len(support), pairs),
            intercepts=fields["intercepts"].array("f8", pairs),
        )
    view = _view(fields["view"], bands, width)
    centres = fields["centres"].array("f4", None, view.axes.shape[1])
    return KernelRidge(
        view,
        classes,
        centres,
        fields["coefficients"].array("f4", len(centres), count),
        fields["offset"].array("f4", count),
    )


def _view(fields: Field, bands: int, width: int) -> View:
    columns = width if (name := fields["name"].text(VIEWS)) == "features" else bands
    mean, axes = fields["mean"].array("f4", columns), fields["axes"].array("f4", columns, None)
    return View(name, mean, axes, read_knee(fields))


def read_novelty(fields: Field, bands: int, width: int) -> NoveltyMeasure:
    limit = fields["limit"].number(*POSITIVE)
    if not fields.get("views"):
        centre = fields["centre"].array("f8", bands + 1)
        references = fields["references"].array("f4", None, bands + 1)
        return SpectralNovelty(centre, references, limit, fields["brightness"].number(0))
    if not (views := tuple(_references(one, bands, width) for one in fields["views"].entries())):
        fields["views"].refuse("a list of one view or more")
    crowding, score_weight = (fields[name].number(0, 1) for name in ("crowding", "score_weight"))
    return Novelty(views, crowding, score_weight, limit)


def _references(fields: Field, bands: int, width: int) -> References:
    view = _view(fields["view"], bands, width)
    return References(
        view,
        fields["weight"].number(0, 1),
        fields["labelled"].array("f4", None, view.axes.shape[1] + 1),
        fields["random"].array("f4", None, None, view.axes.shape[1] + 1),
    )


def read_knee(fields: Field) -> float | None:
    return fields["knee"].number(*POSITIVE) if fields["knee"] else None
