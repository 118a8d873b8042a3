"""Many images, each mapped to files of its own in one folder."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.options import take
from itlrr.core.api.types import FileName, is_path
from itlrr.core.runtime.journal import Journal, current, keep_journal
from itlrr.core.text.names import folded
from itlrr.errors import InputError, notice, prefix_notices
from itlrr.inputs import Reading, image_paths, list_sources, listed_cubes
from itlrr.io.common.legend import distinct_class_names
from itlrr.io.common.table_files import Columns, rounded
from itlrr.io.formats import files_of
from itlrr.io.naming import distinct_names
from itlrr.io.outputs import Outputs, make_folder
from itlrr.model.map_makers import MapMaker
from itlrr.tiles.budget import Resources

EXTRAS = ("confidence", "probabilities", "novelty", "report", "figure", "suggestions")


@dataclass(frozen=True)
class MappedImage:
    """What `Model.predict_many` did with one image.

    Attributes:
        input: Its file, or such as "image 2" if it was given as an array.
        error: Why it has no map, or None.
        output: The file of its map, or None.
        confidence: The file of its confidence, or None.
        probabilities: The same for its probabilities.
        novelty: The same for its novelty.
        report: The same for its report.
        figure: The same for its figure.
        suggestions: The same for its pixels to label.
        novel_share: The per cent of its valid pixels that are unlike the training pixels.
        parameters: What its outputs record.
        unclassified: How many of its pixels are "unknown", "doubtful" and "no_data".
        shift: How far its bands lie from the training images', as in `Classification`.
        adapted: Whether its bands were matched to the training images'.
        pixels: The pixels of its map in each class, by the class's id, or the sum of its fractions.
        hectares: Their area, or None if its CRS does not give one.
        shares: Each class's share of the classified area, in per cent.
        means: For a model of values: the mean of each target, over the pixels that are like the
            training ones.
    """

    input: Path
    error: str | None = None
    output: Path | None = None
    confidence: Path | None = field(default=None, repr=False)
    probabilities: Path | None = field(default=None, repr=False)
    novelty: Path | None = field(default=None, repr=False)
    report: Path | None = field(default=None, repr=False)
    novel_share: float | None = field(default=None, repr=False)
    parameters: dict[str, Any] = field(default_factory=dict, repr=False)
    unclassified: dict[str, int] = field(default_factory=dict, repr=False)
    shift: float | None = field(default=None, repr=False)
    adapted: bool = field(default=False, repr=False)
    figure: Path | None = field(default=None, repr=False)
    pixels: dict[int, int] = field(default_factory=dict, repr=False)
    hectares: dict[int, float] | None = field(default=None, repr=False)
    shares: dict[int, float] = field(default_factory=dict, repr=False)
    suggestions: Path | None = field(default=None, repr=False)
    means: dict[str, float | None] = field(default_factory=dict, repr=False)


def area_columns(names: Mapping[int, str], images: Sequence[MappedImage]) -> dict[str, list[Any]]:
    """Each class's pixels, share and any hectares."""
    names, columns = distinct_class_names(dict(names), "unclassified"), dict[str, list[Any]]()
    for prefix, kind in (("pixels", "pixels"), ("percent", "shares"), ("hectares", "hectares")):
        areas = [getattr(one, kind) or {} for one in images]
        if kind != "hectares" or any(areas):
            columns |= {
                f"{prefix}_{name}": [one.get(k) for one in areas] for k, name in names.items()
            }
    return columns


def batch_table(images: Sequence[MappedImage], own: Mapping[str, list[Any]]) -> Columns:
    """A row for each image, with these columns between its name and any error."""
    last = {name: [getattr(one, name) for one in images] for name in ("novel_share", "error")}
    columns = {"image": distinct_names([one.input for one in images], True), **own, **last}
    return rounded({name: np.array(values, object) for name, values in columns.items()})


def map_many(
    predict: Callable[[Any, Reading, MapMaker, Resources], Any],
    cubes: Any,
    output: FileName,
    extension: str,
    maker: MapMaker,
    options: Mapping[str, Any],
    outputs: Outputs,
) -> list[MappedImage]:
    """`options` are those of `predict_many`. The summary is reserved, and left to the caller."""
    reading, resources = take(Reading, options), take(Resources, options)
    maker = replace(maker, summary=None) if options["summary"] else maker  # type: ignore[call-arg]
    cubes = listed_cubes(list(cubes) if isinstance(cubes, Iterator) else cubes)
    if len(cubes) == 1 and is_path(cubes[0]) and Path(cubes[0]).expanduser().is_dir():
        cubes, readings = list_sources(cubes, reading, None)
    else:
        readings = reading.for_images(len(cubes))
    endings = {name: ending for name in EXTRAS if (ending := options[name])}
    for name, value in {"output": output, **endings}.items():
        if not is_path(value):
            raise InputError(f"Many maps go to files, so {name} needs a name, not {value!r}.")
    folder, extension, paths = (
        Path(output).expanduser(),
        "." + extension.lstrip("."),
        image_paths(cubes),
    )
    names = distinct_names(paths)
    planned: list[dict[str, Any]] = [
        {"output": folder / (name + extension)}
        | {key: folder / f"{name}-{Path(ending).name}" for key, ending in endings.items()}
        for name in names
    ]
    _check_apart(paths, planned)
    make_folder(folder, extension)
    # One image's map must not replace another image, or a file that is read with it.
    others = [
        file
        for one in readings
        for file in (one.mask, one.white, one.dark, one.panel_reflectance, one.wavelengths)
    ]
    inputs = [*paths, *map(Path, filter(is_path, others))]
    outputs.protect(inputs)
    outputs.reserve(options["summary"], "table")
    outer, images = current.get(), []
    for cube, own, path, name, files in zip(cubes, readings, paths, names, planned, strict=True):
        share = replace(resources, work=resources.work and Path(resources.work, name))
        # Each report has the notes on its own image.
        journal = Journal(outer.command if outer else "")
        try:
            with prefix_notices(path), keep_journal(journal):
                for file in files.values():
                    outputs.check_distinct(file)
                facts = maker.facts(predict(cube, own, replace(maker, **files), share))
            images.append(MappedImage(path, None, parameters=journal.record, **facts, **files))
        except (InputError, MemoryError) as error:
            images.append(MappedImage(path, str(error) or "Out of memory."))
            notice(f"{path} has no map. {images[-1].error}")
    return images


def _check_apart(images: list[Path], planned: list[dict[str, Path]]) -> None:
    """Files that differ only in case are one on Windows and macOS."""
    writers: dict[str, tuple[Path, str]] = {}
    for image, files in zip(images, planned, strict=True):
        for kind, path in files.items():
            kind = "map" if kind == "output" else kind
            for file in files_of(path):
                first, its = writers.setdefault(folded(file.name), (image, kind))
                if (first, its) != (image, kind):
                    raise InputError(
                        f"The {its} of {first} and the {kind} of {image} would both be written to "
                        f"{file}. Give another ending for the outputs, or rename an image."
                    )
