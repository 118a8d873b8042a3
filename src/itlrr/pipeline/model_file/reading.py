"""The fields of a `Model` from a file. Each is checked, alone and against the others."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.arguments import FileName
from itlrr.core.band_set import Bands
from itlrr.errors import InputError
from itlrr.io.archive import Field, open_archive
from itlrr.io.common.base import reading
from itlrr.io.reading import existing
from itlrr.learn.samples import Samples
from itlrr.learn.validation.estimate import Validation
from itlrr.learn.validation.metrics import Scores, Stat
from itlrr.methods.base import BandStatistics, Extractor
from itlrr.methods.controls import Spectra
from itlrr.methods.multiscale import Multiscale
from itlrr.methods.scales import Scales
from itlrr.pipeline.model_file import format_1
from itlrr.pipeline.model_file.classifier_fields import (
    POSITIVE,
    read_classifier,
    read_knee,
    read_novelty,
)
from itlrr.pipeline.model_file.writing import CLASSIFIERS, DOCUMENT, VERSION
from itlrr.pipeline.training_places import TrainingImage
from itlrr.tiles.grid import MIN_TILE, Tiling

FORMAT = "itlrr model"
SUFFIX = ".itlrr"
KINDS = {"multiscale": "multiscale", "raw": "spectra"}
"""The kind of features of each method."""
MAX_BANDS = 2**20


def is_model(path: Path) -> bool:
    """The document comes first, so that even a truncated or renamed file is known by its start."""
    if not path.is_file():
        return False
    with reading(path, ours=True), open(path, "rb") as file:
        start = file.read(30 + len(DOCUMENT))
    named = path.suffix.lower() == SUFFIX or start.endswith(DOCUMENT.encode())
    return named and start.startswith(b"PK")


def read_model(name: FileName) -> dict[str, Any]:
    path = existing(name)
    if not is_model(path):
        raise InputError(
            f"{name} is not an itlrr model. Give a file from itlrr train, or from classify "
            "--save-model."
        )
    with open_archive(path, DOCUMENT) as document:
        if (version := document["format"].integer(1)) > VERSION:
            raise InputError(
                f"{name} has format version {version}, and this release reads versions up to "
                f"{VERSION}. Upgrade itlrr."
            )
        document = format_1.migrate(document) if version == 1 else document
        description = _description(document)
        return description | _mapping(document, description) | {"_inputs": (path,)}


def _description(document: Field) -> dict[str, Any]:
    """The public fields, which say what the model is."""
    names = {label: name.text() for label, name in _by_class(document["names"]).items()}
    colors = _by_class(document["colors"], names, complete=True)
    parameters = document["parameters"]
    parameters["method"].text(KINDS)
    parameters["classifier"].text(CLASSIFIERS)
    validation = _validation(document["validation"], names)
    if validation.interval and not document["scores"]:
        document["scores"].refuse("present where there is an interval")
    return {
        "description": document["description"].text(),
        "parameters": {key: _parameter(one) for key, one in parameters.items().items()},
        "images": tuple(name.text() for name in document["images"].entries()),
        "n_train": document["n_train"].integer(1),
        "names": names,
        "colors": {
            k: tuple(c.integer(0, 255) for c in rgb.entries(3)) for k, rgb in colors.items()
        },
        "scores": _scores(document["scores"], names),
        "position": _scores(document["position"], names),
        "validation": validation,
        "left_out": {k: _percent(one, None) for k, one in document["left_out"].items().items()},
        "weights": {view: one.number(0, 1) for view, one in document["weights"].items().items()},
    }


def _mapping(document: Field, description: dict[str, Any]) -> dict[str, Any]:
    """The fields that shape a map."""
    bands, statistics = _bands(document["bands"])
    count = len(bands.mean)
    document["features"]["kind"].text([KINDS[description["parameters"]["method"]]])
    extractor, width = _extractor(document["features"], statistics, count)
    novelty, tiling = read_novelty(document["novelty"], count, width), document["tiling"]
    classifier = read_classifier(
        document["classifier"], description["names"], count, width, novelty
    )
    # Numbers that are finite can still overflow together, so a made-up pixel is classified.
    pixel = Samples(np.zeros((1, width), np.float32), bands.mean[None].astype(np.float32))
    with np.errstate(all="ignore"):
        layers = classifier.classify(pixel, novelty=True)
    for name, layer in (("classifier", "confidence"), ("novelty", "novelty")):
        if not np.isfinite(layers[layer]).all():
            document[name].refuse("made of numbers that can be computed with")
    images = document.get("training_images")
    return {
        "_bands": bands,
        "_tiling": Tiling(
            tiling["max_whole"].integer(),
            tiling["size"].integer(MIN_TILE),
            tiling["halo"].integer(),
        ),
        "_extractor": extractor,
        "_classifier": classifier,
        "_training_images": tuple(map(_training_image, images.entries() if images else ())),
    }


def _by_class(
    table: Field, names: dict[int, str] | None = None, complete: bool = False
) -> dict[int, Field]:
    """With `names`, the keys must be among those classes, or if `complete` all of them."""
    items = table.items()
    if not all(
        key.isascii() and key.isdigit() and key[0] != "0" and len(key) < 20 for key in items
    ):
        table.refuse("an object whose keys are class ids from 1")
    by_id = {int(key): item for key, item in items.items()}
    if names is not None and (set(by_id) - set(names) or (complete and len(by_id) < len(names))):
        table.refuse("given for the classes that have names")
    return by_id


def _parameter(value: Field) -> Any:
    if isinstance(value.value, list):
        return [size.integer() for size in value.entries()]
    if not (value.value is None or isinstance(value.value, str | int)):
        value.number()
    return value.value


def _percent(value: Field, missing: float | None = math.nan) -> Any:
    """A share that was summed from weights may round to just over 100."""
    return value.number(0, 100.001) if value else missing


def _rising_pair(
    pair: Field, low: float = -math.inf, high: float = math.inf
) -> tuple[float, float]:
    first, second = (end.number(low, high) for end in pair.entries(2))
    if first > second:
        pair.refuse("a low and a high number, in that order")
    return first, second


def _scores(scores: Field, names: dict[int, str]) -> Scores | None:
    def stat(figure: Field) -> Stat:
        parts = figure["mean"], figure["std"]
        return Stat(*(part.number(high=100.001) if part else math.nan for part in parts))

    if not scores:
        return None
    per_class = {label: stat(one) for label, one in _by_class(scores["per_class"], names).items()}
    confusion = scores["confusion"].array(int, len(per_class), len(per_class))
    return Scores(
        stat(scores["oa"]), stat(scores["aa"]), stat(scores["kappa"]), per_class, confusion
    )


def _validation(fields: Field, names: dict[int, str]) -> Validation:
    unvalidated = tuple(label.integer(1) for label in fields["unvalidated"].entries())
    if set(unvalidated) - set(names):
        fields["unvalidated"].refuse("a list of classes that have names")
    return Validation(
        _rising_pair(fields["interval"], 0, 100.001) if fields["interval"] else None,
        {label: one.integer() for label, one in _by_class(fields["polygons"], names).items()},
        fields["held_out"].integer(),
        fields["groups"].integer(),
        unvalidated,
        {label: _percent(one) for label, one in _by_class(fields["users"], names).items()},
        _percent(fields["confident"], None),
        _percent(fields.get("held_out_accuracy"), None),
        _percent(fields.get("unknown_share"), None),
        _percent(fields.get("tested_share"), None),
        clustered.integer() if (clustered := fields.get("from_clusters")) else 0,
    )


def _bands(fields: Field) -> tuple[Bands, BandStatistics | None]:
    total = fields["count"].integer(1, MAX_BANDS)
    indices = [index.integer(0, total - 1) for index in fields["usable"].entries()]
    if not indices or indices != sorted(set(indices)):
        fields["usable"].refuse("a rising list of bands")
    count, usable = len(indices), np.isin(np.arange(total), indices)
    centres, widths = (
        one.array("f8", total, gaps=True) if one else None
        for one in (fields["wavelengths"], fields["fwhm"])
    )
    if centres is not None and not np.isfinite(centres[usable]).all():
        fields["wavelengths"].refuse("finite for every usable band")
    names, is_scaled = fields.get("names"), bool(fields.get("gains") or fields.get("offsets"))
    bands = Bands(
        usable,
        centres,
        widths,
        fields["regression"]["mean"].array("f8", count),
        fields["regression"]["covariance"].array("f8", count, count),
        fields["tolerance"].number(0, 1),
        fields["reach"].number(*POSITIVE),
        tuple(name.text() for name in names.entries(total)) if names else None,
        fields["gains"].array("f8", count) if is_scaled else None,
        fields["offsets"].array("f8", count) if is_scaled else None,
        max_gaps.number(0, 1) if (max_gaps := fields.get("max_gaps")) else None,
    )
    if not (stored := fields["statistics"]):
        return bands, None
    mean, deviation = (stored[name].array("f8", count) for name in ("mean", "deviation"))
    if (deviation < 0).any():
        stored["deviation"].refuse("0 or more for every band")
    return bands, BandStatistics(mean, deviation)


def _extractor(
    fields: Field, statistics: BandStatistics | None, bands: int
) -> tuple[Extractor, int]:
    """With the number of features."""
    if fields["kind"].value == "spectra":
        return Spectra(statistics), bands
    if not (sizes := tuple(size.integer(1) for size in fields["region_sizes"].entries())):
        fields["region_sizes"].refuse("a list of one size or more")
    scales = Scales(
        region_sizes=sizes,
        shared_size=fields["shared_size"].integer(1),
        slices=fields["slices"].integer(1),
        together=fields["together"].integer(1),
        p=fields["p"].number(POSITIVE[0], 1),
        cut=fields["cut"].number(*POSITIVE),
        tolerance=fields["tolerance"].number(*POSITIVE),
        sigma=fields["sigma"].number(*POSITIVE),
        balance=fields["balance"].number(*POSITIVE),
        knee=read_knee(fields),
        mean=fields["mean"].array("f8", bands),
        level=fields["level"].number(*POSITIVE),
        brightness=fields["brightness"].array("f8", bands, 1),
        grey=_rising_pair(fields["grey"]),
        smooth=fields["smooth"].array("f8", bands, None),
        raw=fields["raw"].array("f8", bands, None),
    )
    if scales.width != len(centre := fields["centre"].array("f8", None)):
        fields["centre"].refuse(f"{scales.width} long, for these region_sizes, slices and raw")
    axes = fields["axes"].array("f4", scales.width, None)
    return Multiscale(statistics, scales, centre, axes), axes.shape[1]


def _training_image(fields: Field) -> TrainingImage:
    crs, signature = (one.text() if one else None for one in (fields["crs"], fields["signature"]))
    return TrainingImage(crs, signature, fields["places"].array("f8", None, 3))
