"""The labelling page's project of images, without the page."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, Unpack

import numpy as np

from itlrr.core.api.options import (
    LabelOptions,
    ModelOptions,
    NetworkOptions,
    ReadOptions,
    ScaleOptions,
)
from itlrr.core.api.public import documented, public
from itlrr.core.api.types import CubeLike, FileName, LabelsLike, MethodLike
from itlrr.core.data.cube import Array, ClassMap
from itlrr.core.data.painting import Edit, Origin, Paint, PaintedClass
from itlrr.core.runtime.journal import Journal, keep_journal
from itlrr.core.runtime.threads import silent
from itlrr.core.text.names import folded, tidy
from itlrr.errors import InputError, check_integer, check_name, notice
from itlrr.io.common.drafts import draft_folder
from itlrr.io.common.palette import next_color, usual_color
from itlrr.io.outputs import explain_write_errors
from itlrr.labelling.exports import FORMATS, ExportRequest
from itlrr.labelling.images import ProjectImage
from itlrr.labelling.overview import Seen
from itlrr.labelling.project_exports import ProjectExports
from itlrr.labelling.workspace import open_workspace
from itlrr.model.model import Model


class ProjectOptions(ModelOptions, NetworkOptions, LabelOptions, ReadOptions, ScaleOptions): ...


@documented
class Project:
    """Images with one legend and one model, and a file of labels each, as `label` has them.

    Each edit is saved at once. `close`, or the end of a `with` block, frees the files for others.

    Args:
        images: A folder of images, or a list of cubes or their files.
        labels: Those to start from, as for `train`. Their files are never changed.
        method: "multiscale" or "raw".
        output: A folder for the label files. By default each lies beside its image.
        memory: The budget, in bytes or such as "4GB". The default is 2 GB.
        work: A folder for the features. The default lies beside the labels.

    Examples:
        >>> import tempfile, numpy as np, itlrr
        >>> cube, labels = itlrr.example()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     with itlrr.Project([cube, np.fliplr(cube)], output=folder) as project:
        ...         project.paint(0, labels == 1, "dark")
        ...         project.paint(0, labels == 2, "bright")
        ...         project.summary()["labelled"].tolist()
        [10, 0]
    """

    @public
    def __init__(
        self,
        images: FileName | Sequence[CubeLike],
        labels: LabelsLike | Sequence[LabelsLike | None] | None = None,
        method: MethodLike | None = None,
        *,
        output: FileName | None = None,
        **options: Unpack[ProjectOptions],
    ) -> None:
        with ExitStack() as stack:
            opening = open_workspace(images, labels, method, None, output, options, as_project=True)
            self._space = stack.enter_context(opening)
            self._space.images.is_open.wait()
            self._space.store.refresh()
            for image in self._space.images:
                if image.problem:
                    notice(f"{image.name} cannot be used. {image.problem}")
            self._closing, self._progress = stack.pop_all(), options["progress"] or silent

    def __repr__(self) -> str:
        return f"Project({len(self._space.images)} images)"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the features and the label files."""
        self._closing.close()

    def labels(self, image: int) -> ClassMap:
        """The labels of an image, which is counted from 0, with the project's legend."""
        self._space.store.refresh()
        return self._space.labels(self._image(image))

    def paint(self, image: int, where: Any, name: str | None) -> None:
        """Label the pixels `where` a mask is True. A new name adds a class, and None erases."""
        own, label = self._image(image), None
        if np.shape(where) != own.cube.shape[:2]:
            raise InputError(
                f"where must be a mask of {own.cube.shape[0]} x {own.cube.shape[1]} pixels."
            )
        if name is not None and (label := self._find(name)) is None:
            classes = self._space.store.now.classes.values()
            color = next_color([one.color for one in classes], usual_color(name))
            number = max((one.id for one in classes), default=0) + 1
            label = PaintedClass(os.urandom(8).hex(), number, _checked_name(name), color)
        self._space.store.edit(Edit(paints=[Paint(np.flatnonzero(where), label, image=own.number)]))

    def rename(self, name: str, new_name: str) -> None:
        """Rename a class in every image."""
        label = self._class(name)
        if self._find(new_name) not in (None, label):
            raise InputError(
                f"There is a class named {new_name} already. To join the two, merge them."
            )
        self._space.store.edit(Edit([label._replace(name=_checked_name(new_name))]))

    def merge(self, name: str, into: str | None) -> None:
        """Give a class's labels to another in every image, and remove it. None deletes them."""
        label, other = self._class(name), None if into is None else self._class(into)
        paints = [
            Paint(own.pixels[(own.ids == label.id) & (own.origins == origin)], other, origin, image)
            for image, own in self._space.store.now.marks.items()
            for origin in Origin
        ]
        if other != label:
            self._space.store.edit(Edit(paints=paints, removed=[label.key]))

    def train(self) -> Model:
        """The model of all the labels. Its `predict` gives the page's map of an image."""
        exports = self._ready()
        with self._space.live.working():
            return exports.model()

    def summary(self) -> dict[str, Array]:
        """An array for each column of a table, with a row for each image.

        They are `image`; `labelled`, in pixels; `sureness`, which is the model's mean confidence in
        per cent with unknown ground as 0, or NaN; `unlike`, if most of its spectra are unlike those
        of the labelled images; and `problem`, for an image that cannot be used.
        """
        images, seen = self._space.images, self._look_at_all()
        marks = self._space.store.now.marks
        counts = [len(marks[k].pixels) if k in marks else 0 for k in range(len(images))]
        return {
            "image": np.array([image.name for image in images], object),
            "labelled": np.array(counts),
            "sureness": np.array([one and one.sureness for one in seen], float),
            "unlike": np.array([bool(one and one.is_unlike) for one in seen]),
            "problem": np.array([image.problem or None for image in images], object),
        }

    def suggest(self) -> Array:
        """n x 3: the image, row and column of each pixel of a round of the page's Next."""
        self._look_at_all()
        space = self._space
        widths = {k: space.images[k].cube.shape[1] for k in space.neediest()}
        images, pixels = space.live.next_pixels(space.store.now.marks, widths, {}).T
        return np.c_[images, *np.divmod(pixels, np.array([widths[k] for k in images], int))]

    def export(
        self,
        folder: FileName,
        *,
        format: str = "tif",
        objects: bool = False,
        background: str | None = None,
    ) -> None:
        """Make a new folder with every map, the areas, the model, a report and the commands.

        With `objects` it also gets the table of `measure`, which takes the `background`.
        """
        check_name("format", suffix := "." + format.lstrip("."), FORMATS)
        if (path := Path(folder).expanduser().absolute()).exists():
            raise InputError(f"{path} exists. Name a new folder.")
        exports, first = self._ready(), self._space.first.number
        request = ExportRequest("all", suffix, background=background, image=first, objects=objects)
        with (
            explain_write_errors(path),
            draft_folder(path.parent) as draft,
            keep_journal(Journal()),
        ):
            (draft / path.name).mkdir()
            exports.write(request, draft / path.name, self._progress)
            os.rename(draft / path.name, path)

    def _ready(self) -> ProjectExports:
        space = self._space
        if space.activity.closing.is_set():
            raise InputError("The project has been closed. Open it again.")
        if not space.activity.ready.is_set():
            space.live.prepare()
            space.activity.ready.set()
        assert isinstance(space.exports, ProjectExports)
        return space.exports

    def _look_at_all(self) -> list[Seen | None]:
        self._ready()
        space, overview = self._space, self._space.overview
        assert overview is not None
        with space.live.working():
            fit = space.live.fit(space.store.refresh().marks)
            for image in space.images:
                self._progress("Looking (images)", image.number, len(space.images))
                if (
                    image.number not in overview.seen
                    or overview.seen[image.number].fit != fit.serial
                ):
                    overview.look_at(image, fit, with_map=False)
        return [overview.seen.get(image.number) for image in space.images]

    def _image(self, number: int) -> ProjectImage:
        if check_integer("image", number, 0) >= len(self._space.images):
            raise InputError(
                f"The project has {len(self._space.images)} image(s). Count them from 0."
            )
        return self._space.images.opened(int(number))

    def _find(self, name: str) -> PaintedClass | None:
        classes = self._space.store.refresh().classes.values()
        return next((one for one in classes if folded(one.name) == folded(str(name))), None)

    def _class(self, name: str) -> PaintedClass:
        if (label := self._find(name)) is None:
            names = ", ".join(one.name for one in self._space.store.now.classes.values())
            raise InputError(f"There is no class {name}. Choose from: {names}.")
        return label


def _checked_name(name: str) -> str:
    if not (text := tidy(str(name))):
        raise InputError("A class needs a name.")
    return text
