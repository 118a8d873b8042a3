"""The top of a model's document. Each part of the chain writes and reads its own entry."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.types import FileName
from itlrr.core.bands.band_set import Bands
from itlrr.core.saving.archive import Field, open_archive, write_archive
from itlrr.core.saving.parts import Sizes
from itlrr.core.steps.base import Step, apply_steps
from itlrr.errors import InputError
from itlrr.io.common.base import explain_read_errors
from itlrr.io.common.metadata import SOFTWARE
from itlrr.io.reading import existing
from itlrr.learn.predictors.base import Predictor
from itlrr.methods.base import Extractor
from itlrr.methods.table import TRANSFERABLE
from itlrr.model.file import format_1, format_2
from itlrr.model.training_places import TrainingImage
from itlrr.tiles.grid import MIN_TILE, Tiling

VERSION = 3
DOCUMENT = "itlrr-model.json"
FORMAT = "itlrr model"
SUFFIX = ".itlrr"


def write_model(path: Path, model: Mapping[str, Any]) -> None:
    """`model` has the fields of a `Model`."""
    document = {
        "format": VERSION,
        "software": SOFTWARE,
        **{name: model[name] for name in ("description", "parameters", "images", "n_train")},
        "names": {label: str(name) for label, name in model["names"].items()},
        "colors": {label: _color(color) for label, color in model["colors"].items()},
        "training_images": [image._asdict() for image in model["training_images"]],
        "tiling": model["tiling"]._asdict(),
        "bands": model["input_bands"],
        "steps": model["steps"],
        "features": model["extractor"],
        "predictor": model["predictor"],
    }
    write_archive(path, DOCUMENT, document)


def _color(color: Any) -> list[int]:
    if np.shape(color) != (3,) or not all(channel in range(256) for channel in color):
        raise InputError(
            f"A class has the colour {color!r}. Give its red, green and blue as whole numbers from "
            "0 to 255."
        )
    return [int(channel) for channel in color]


def is_model(path: Path) -> bool:
    """The document comes first, so that even a truncated or renamed file is known by its start."""
    if not path.is_file():
        return False
    with explain_read_errors(path, ours=True), open(path, "rb") as file:
        start = file.read(30 + len(DOCUMENT))
    named = path.suffix.lower() == SUFFIX or start.endswith(DOCUMENT.encode())
    return named and start.startswith(b"PK")


@contextmanager
def read_model(name: FileName) -> Iterator[tuple[dict[str, Any], Field]]:
    """The fields of a `Model`, and its document. A failure in the block is called damage."""
    path = existing(name)
    if not is_model(path):
        raise InputError(
            f"{name} is not an itlrr model. Give a file from itlrr train, or from classify "
            "--save-model."
        )
    with explain_read_errors(path, ours=True), open_archive(path, DOCUMENT) as document:
        if (version := document["format"].integer(1)) > VERSION:
            raise InputError(
                f"{name} has format version {version}, and this release reads versions up to "
                f"{VERSION}. Upgrade itlrr."
            )
        for migrate in (format_1.migrate, format_2.migrate)[version - 1 :]:
            document = migrate(document)
        description = _description(document)
        yield description | _chain(document, description["names"]) | {"sources": (path,)}, document


def _description(document: Field) -> dict[str, Any]:
    names = {label: name.text() for label, name in document["names"].by_id().items()}
    if len(colors := document["colors"].by_id(names)) < len(names):
        document["colors"].refuse("given for the classes that have names")
    images = document.get("training_images")
    return {
        "description": document["description"].text(),
        "parameters": {key: _parameter(one) for key, one in document["parameters"].items().items()},
        "images": tuple(name.text() for name in document["images"].entries()),
        "n_train": document["n_train"].integer(),
        "names": names,
        "colors": {k: tuple(c.integer(0, 255) for c in v.entries(3)) for k, v in colors.items()},
        "training_images": tuple(map(TrainingImage.read, images.entries() if images else ())),
    }


def _parameter(value: Field) -> Any:
    if isinstance(value.value, list):
        return [size.integer() for size in value.entries()]
    if not (value.value is None or isinstance(value.value, str | int)):
        value.number()
    return value.value


def _chain(document: Field, names: Mapping[int, str]) -> dict[str, Any]:
    """Each part is checked against the size of what the one before it gives."""
    bands, steps = Bands.read(document["bands"]), list[Step]()
    spectrum = bands.mean[None]
    for entry in document["steps"].entries():
        steps.append(step := Step.load(entry, Sizes(spectrum.shape[1])))
        with np.errstate(all="ignore"):
            spectrum = apply_steps((step,), spectrum) if step.is_pretreatment else spectrum
    document["features"]["kind"].text([document["parameters"]["method"].text(TRANSFERABLE)])
    extractor = Extractor.load(document["features"], Sizes(count := spectrum.shape[1]))
    sizes, tiling = Sizes(count, extractor.width(count), tuple(names)), document["tiling"]
    return {
        "input_bands": bands,
        "steps": tuple(steps),
        "extractor": extractor,
        "predictor": Predictor.load(document["predictor"], sizes),
        "tiling": Tiling(
            tiling["max_whole"].integer(),
            tiling["size"].integer(MIN_TILE),
            tiling["halo"].integer(),
        ),
    }
