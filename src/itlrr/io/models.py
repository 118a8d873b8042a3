"""The model file: a ZIP archive of one JSON document and some .npy arrays. Nothing is pickled."""

import dataclasses
import io
import json
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.band_matching import Bands
from itlrr.errors import InputError
from itlrr.io.common.base import reading
from itlrr.io.common.metadata import SOFTWARE
from itlrr.io.reading import existing
from itlrr.learn.base import Pixels
from itlrr.learn.blend import Ridge, View
from itlrr.learn.mapping import Mapper
from itlrr.learn.metrics import Scores, Stat
from itlrr.learn.model import Trained
from itlrr.learn.novelty import Novelty
from itlrr.learn.svm import Svm
from itlrr.learn.validation import Validation
from itlrr.methods.controls import Spectra
from itlrr.methods.multiscale import Multiscale

VERSION = 1
FORMAT = "itlrr model"
SUFFIX = ".itlrr"
DOCUMENT = "itlrr-model.json"
MAX_BYTES = 2**31
KINDS: dict[str, Any] = {
    "bands": Bands,
    "mapper": Mapper,
    "model": Trained,
    "multiscale": Multiscale,
    "novelty": Novelty,
    "ridge": Ridge,
    "scores": Scores,
    "spectra": Spectra,
    "stat": Stat,
    "svm": Svm,
    "validation": Validation,
    "view": View,
}
"""All that a file can make.

Their fields are the format, and so are the constants that their methods use. To change either,
raise `VERSION`, and migrate the files of earlier versions.
"""


def _fields(kind: Any) -> dict[str, str]:
    """Each field's name in the file, and in the class."""
    names = getattr(kind, "_fields", None) or [f.name for f in dataclasses.fields(kind)]
    return {name.lstrip("_"): name for name in names}


def _encode(value: Any, arrays: list[Any]) -> Any:
    for name, kind in KINDS.items():
        if isinstance(value, kind):
            fields = _fields(kind).items()
            return {"kind": name, **{k: _encode(getattr(value, f), arrays) for k, f in fields}}
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"kind": "array", "file": f"{len(arrays)}.npy"}
    if isinstance(value, dict):
        return {"kind": "table", "items": _encode(list(value.items()), arrays)}
    if isinstance(value, list | tuple):
        return [_encode(item, arrays) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return {"kind": "nan"} if isinstance(value, float) and math.isnan(value) else value


def _decode(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return tuple(_decode(item, archive) for item in value)
    if not isinstance(value, dict):
        return value
    if value["kind"] == "array":
        return np.lib.format.read_array(io.BytesIO(archive.read(value["file"])), allow_pickle=False)
    if value["kind"] == "table":
        return dict(_decode(value["items"], archive))
    if value["kind"] == "nan":
        return math.nan
    kind = KINDS[value["kind"]]
    return kind(**{name: _decode(value[key], archive) for key, name in _fields(kind).items()})


def can_hold(model: Trained) -> bool:
    parts = model._plan, *model._mapper.members.values()
    return all(type(part) in KINDS.values() for part in parts)


def write_model(path: Path, model: Trained) -> None:
    arrays: list[Any] = []
    document = {"format": VERSION, "software": SOFTWARE, "model": _encode(model, arrays)}
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(zipfile.ZipInfo(DOCUMENT), json.dumps(document, indent=1, allow_nan=False))
        for number, values in enumerate(arrays, 1):
            with archive.open(zipfile.ZipInfo(f"{number}.npy"), "w") as file:
                np.lib.format.write_array(file, values, allow_pickle=False)


def is_model(path: Path) -> bool:
    """The document comes first, so that even a truncated or renamed file is known by its start."""
    if not path.is_file():
        return False
    with reading(path, ours=True), open(path, "rb") as file:
        start = file.read(30 + len(DOCUMENT))
    named = path.suffix.lower() == SUFFIX or start.endswith(DOCUMENT.encode())
    return named and start.startswith(b"PK")


def read_model(name: str | Path) -> tuple[Trained, Path]:
    path = existing(name)
    if not is_model(path):
        raise InputError(
            f"{name} is not an itlrr model. Give a file from itlrr train, or from classify "
            "--save-model."
        )
    with reading(path, ours=True), zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise ValueError("it unpacks to over 2 GB")
        document = json.loads(archive.read(DOCUMENT))
        if document["format"] != VERSION:
            raise InputError(
                f"{name} has format version {document['format']}, and this release reads version "
                f"{VERSION}. Upgrade itlrr."
            )
        model = _decode(document["model"], archive)
        _check(model)
    return model, path


def _check(model: Trained) -> None:
    """Classify one made-up pixel, so that parts that do not fit together fail here."""
    json.dumps(model.to_dict())
    spectra, plan = model._bands.mean[None].astype(np.float32), model._plan
    features = spectra
    if isinstance(plan, Multiscale):
        np.hstack([spectra.T, plan.mean[:, None], plan.brightness, plan.smooth, plan.raw])
        features = plan.project(np.zeros((1, plan.width), np.float32))
    sure = model._mapper.predict(Pixels(features, spectra), False).confidence
    if not np.isfinite(sure + model._novelty(spectra)).all():
        raise ValueError("it holds values that are not numbers")
