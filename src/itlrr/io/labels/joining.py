"""Several sets of labels and several images: which belongs to which, and one list of classes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.types import is_path
from itlrr.core.data.cube import (
    ZERO,
    ClassMap,
    Cube,
    as_labels,
    from_clusters,
    location,
    present_classes,
    real_names,
    zero_class,
)
from itlrr.core.data.ground import lie_on
from itlrr.core.text.names import folded
from itlrr.errors import InputError, notice
from itlrr.io.common.base import explain_read_errors
from itlrr.io.labels.frames import is_frame
from itlrr.io.labels.grids import on_grid
from itlrr.io.labels.pictures import STUDIO_MASK, studio_masks
from itlrr.io.labels.placing import elsewhere, paint
from itlrr.io.labels.reading import LabelFile, PictureFile, open_labels, place_raster
from itlrr.io.naming import distinct_names


def listed(labels: Any) -> list[Any]:
    """One set of labels or many. Nested lists of numbers are one."""
    many = isinstance(labels, list | tuple) and all(
        part is None or is_path(part) or isinstance(part, ClassMap) or np.ndim(part) > 1
        for part in labels
    )
    if many and not labels:
        raise InputError("The list of labels is empty. Give at least one set.")
    parts: list[Any] = []
    for part in labels if many else [labels]:
        is_folder = is_path(part) and Path(part).expanduser().is_dir()
        parts += (is_folder and studio_masks(Path(part).expanduser())) or [part]
    return parts


def labels_for(
    cubes: Sequence[Cube],
    labels: Any,
    field: str | None = None,
    variable: str | None = None,
    nodata: Any = None,
) -> list[ClassMap]:
    """The labels of each cube, with one legend.

    As many sets as images pair with them in order. Otherwise those with map coordinates go where
    they fall, but only a single set may label the same ground in two images. None stands for an
    image without labels.
    """
    if any(part is None for part in listed(labels)):
        return _with_unlabelled(cubes, listed(labels), field, variable, nodata)
    given = [
        open_labels(part, field, variable, nodata) if is_path(part) or is_frame(part) else part
        for part in listed(labels)
    ]
    given = _named_by_file(given) if len(cubes) == 1 else given
    on_map = [k for k, cube in enumerate(cubes) if cube.transform is not None]
    found: list[tuple[int, ClassMap]] = []
    others, order, is_paired = [], [], _pair_in_order(given, cubes)
    for rank, part in enumerate(given):
        if isinstance(part, PictureFile):
            found += enumerate(part.on(cubes))
            order += [rank] * len(cubes)
        elif _is_located(part) and on_map and not is_paired:
            placed = part.on(located := [cubes[k] for k in on_map])
            if len(given) > 1 and _share_ground(placed, located):
                raise InputError(
                    f"{part.path.name} labels ground that several of the {len(cubes)} images show, "
                    "and its classes may hold for only one date. Give one file of labels for each "
                    "image, in the same order, or a single file for all."
                )
            found += zip(on_map, placed, strict=True)
            order += [rank] * len(on_map)
        else:
            others.append(rank)
    sets = {rank: _task(given[rank]) or rank for rank in others}
    distinct = list(dict.fromkeys(sets.values()))
    partners = dict(zip(distinct, _partners(len(distinct), len(cubes), found), strict=True))
    for rank in others:
        part, k = given[rank], partners[sets[rank]]
        own = part.on([cubes[k]])[0] if isinstance(part, LabelFile) else part
        if len(cubes) > 1 and isinstance(own, ClassMap) and elsewhere(own, cubes[k]):
            raise InputError(
                f"The labels for image {k + 1} lie in another place. Give the images and their "
                "labels in the same order."
            )
        found.append((k, as_labels(on_grid(own, cubes[k]), cubes[k].shape)))
    # In the order given, so that one more file does not renumber the classes.
    found = [found[k] for k in np.argsort(order + others, kind="stable")]
    joined = with_one_legend([part for _, part in found])
    own_parts = (
        [p for (at, _), p in zip(found, joined, strict=True) if at == k] for k in range(len(cubes))
    )
    return [_overlay(cube, parts, joined[0]) for cube, parts in zip(cubes, own_parts, strict=True)]


def _with_unlabelled(cubes: Sequence[Cube], parts: list[Any], *options: Any) -> list[ClassMap]:
    used = [k for k, part in enumerate(parts) if part is not None]
    if len(parts) != len(cubes) or not used:
        raise InputError(
            f"There are {len(cubes)} image(s) and {len(used)} set(s) of labels, beside none. Give "
            "labels or none for each image, in the same order, and labels for at least one."
        )
    given = labels_for([cubes[k] for k in used], [parts[k] for k in used], *options)
    own = dict(zip(used, given, strict=True))
    return [own[k] if k in own else _overlay(cube, [], given[0]) for k, cube in enumerate(cubes)]


def _is_located(part: Any) -> bool:
    return isinstance(part, LabelFile) and part.located


def _pair_in_order(given: list[Any], cubes: Sequence[Cube]) -> bool:
    """Not where a file misses its partner, nor for a file of each class over separate images."""
    if not 1 < len(given) == len(cubes) or any(isinstance(part, PictureFile) for part in given):
        return False
    own = {}
    for k, (part, cube) in enumerate(zip(given, cubes, strict=True)):
        if _is_located(part) and cube.transform is not None:
            with explain_read_errors(part.path):
                placed = part.place(cube)
            if not placed.inside.any():
                return False
            own[k] = placed.labels
    classes = [name for one in own.values() for name in {folded(one.name(k)) for k in _ids(one)}]
    if len(own) < len(given) or len(set(classes)) < len(classes):
        return True
    return _share_ground([*own.values()], cubes)


def _ids(labels: ClassMap) -> set[int]:
    return {*labels.names, *present_classes(labels)}


def _share_ground(labels: Sequence[ClassMap], cubes: Sequence[Cube]) -> bool:
    """Whether any image's labels lie on another of the images."""
    marked = [np.flatnonzero(one.data) for one in labels]
    return any(
        lie_on(other, cube, pixels[:: len(pixels) // 4096 + 1]).any()
        for k, (cube, pixels) in enumerate(zip(cubes, marked, strict=True))
        for other in (*cubes[:k], *cubes[k + 1 :])
        if len(pixels)
    )


def _task(part: Any) -> str | None:
    """The masks of one of Label Studio's tasks are one set of labels."""
    match = STUDIO_MASK.fullmatch(part.path.stem) if isinstance(part, LabelFile) else None
    return match["task"] if match else None


def _named_by_file(given: list[Any]) -> list[Any]:
    """Black and white masks of one image, which all mark with the same value, are a class each."""
    rasters = [part.raster if isinstance(part, LabelFile) else None for part in given]
    if len(given) < 2 or any(one is None or real_names(one) for one in rasters):
        return given
    masks = [one for one in rasters if one is not None]
    values = {tuple(present_classes(one)) for one in masks}
    if len(values) > 1 or len(marks := values.pop()) != 1:
        return given
    names = distinct_names([part.path for part in given])
    notice(f"Each mask marks only the value {marks[0]}, and is a class: {', '.join(names)}.")
    named = [
        replace(one, data=(one.data > 0).view(np.uint8), names={1: name}, colors={})
        for one, name in zip(masks, names, strict=True)
    ]
    return [
        replace(part, place=partial(place_raster, one, "labels"), raster=one)
        for part, one in zip(given, named, strict=True)
    ]


def _partners(count: int, images: int, found: list[tuple[int, ClassMap]]) -> list[int]:
    """The images for `count` sets of labels without a place: all, or those still without labels."""
    bare = sorted(set(range(images)) - {k for k, part in found if part.data.any()})
    if images == 1 or not count:
        return [0] * count
    if count in (images, len(bare)):
        return list(range(images)) if count == images else bare
    raise InputError(
        f"There are {images} images, but {count} set(s) of labels without map coordinates. Give "
        "one for each image, in the same order."
    )


def with_one_legend(parts: list[ClassMap]) -> list[ClassMap]:
    """A name keeps its first id, unless another class has that. Unnamed classes join by id."""
    if len(parts) == 1:
        return parts
    given = [real_names(part) for part in parts]
    zeros = {k: zero for k, part in enumerate(parts) if (zero := zero_class(part))}
    # A class 0 with no name is that which another file names.
    zero_name = next((given[k][zero] for k, zero in zeros.items() if zero in given[k]), ZERO)
    for k, zero in zeros.items():
        given[k].setdefault(zero, zero_name)
    pairs = list(zip(parts, given, strict=True))
    unnamed = {k for part, own in pairs for k in present_classes(part) if k not in own}
    ids: dict[str, int] = {}
    names: dict[int, str] = {}
    for k, own in enumerate(given):
        for label, name in sorted(own.items()):
            if folded(name) not in ids:
                is_taken = label in names or (label == zeros.get(k) and label in unnamed)
                label = max([*names, *unnamed]) + 1 if is_taken else label
                ids[folded(name)], names[label] = label, name
    if guessed := sorted(unnamed & set(names)):
        shown = ", ".join(f"{label} = {names[label]}" for label in guessed)
        notice(f"Some labels have ids but no names, and were joined by id. Check them: {shown}.")
    datas: list[Any] = []
    colors: dict[int, Any] = {}
    for part, own in reversed(pairs):
        new = {label: ids[folded(name)] for label, name in own.items()}
        colors |= {new.get(label, label): color for label, color in part.colors.items()}
        data = np.zeros(part.data.shape, np.min_scalar_type(max([*names, *unnamed, 1])))
        for label in present_classes(part):
            data[part.data == label] = new.get(label, label)
        datas.append(data)
    legend: Any = {"names": dict(sorted(names.items())), "colors": colors}
    legend["_zero"] = ids[folded(zero_name)] if zeros else None
    return [replace(p, data=d, **legend) for p, d in zip(parts, datas[::-1], strict=True)]


def _overlay(cube: Cube, parts: list[ClassMap], legend: ClassMap) -> ClassMap:
    if len(parts) == 1:
        return parts[0]
    marked = [np.flatnonzero(part.data) for part in parts]
    values = [part.data.flat[pixels] for part, pixels in zip(parts, marked, strict=True)]
    nothing = [np.empty(0, legend.data.dtype)]
    data = paint(cube.shape, np.concatenate(marked or nothing), np.concatenate(values or nothing))
    drawn = np.zeros(data.shape, np.uint32)
    for part in parts:
        if part._drawn is not None:
            drawn = np.where(part._drawn > 0, part._drawn + drawn.max(), drawn)
    designs, place = sum((part._designs for part in parts), ()), location(cube, *parts)
    more: dict[str, Any] = {"_drawn": drawn, "_designs": designs, "_zero": legend._zero}
    if any(part._from_clusters is not None for part in parts):
        checked = np.any([(part.data > 0) & ~from_clusters(part) for part in parts], axis=0)
        more["_from_clusters"] = (data > 0) & ~checked
    return ClassMap(data, legend.names, legend.colors, **more, **place)
