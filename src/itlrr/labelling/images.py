"""The images of a project, each with its label file. They are opened when they are needed."""

import os
import re
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.types import FileName, is_path
from itlrr.core.data.cube import Cube
from itlrr.core.runtime.locks import InUse
from itlrr.errors import InputError, listening, notice
from itlrr.inputs import Files, Reading, image_paths
from itlrr.io.common import listing
from itlrr.io.common.base import Request
from itlrr.io.labels.painted_record import Record
from itlrr.io.naming import distinct_names
from itlrr.io.outputs import explain_write_errors
from itlrr.io.reading import open_image
from itlrr.labelling.label_file import LabelFile, choose_file, named_after
from itlrr.labelling.store import LabelStore

FEATURE_IMAGES = 4
"""So many images, spread over the project, stand for it. Each delays the first map."""


@dataclass(eq=False)
class ProjectImage:
    number: int
    source: Any
    """As the caller gave it."""
    name: str
    reading: Reading
    stem: Path
    """What its files are named after."""
    cube: Cube = field(init=False)
    files: Files = ()
    labels: LabelFile = field(init=False)
    key: str = ""
    """Identifies it in any project, also in a moved folder. Empty until it has been opened."""
    problem: str = ""
    """Why it cannot be used."""
    notes: list[str] = field(default_factory=list)


class ProjectImages(Sequence[ProjectImage]):
    """`output` is the label file of a single image, or else the folder for those of all."""

    def __init__(
        self, sources: list[Any], readings: list[Reading], output: FileName | None, is_single: bool
    ) -> None:
        self.store, self.is_single, self._lock = LabelStore(), is_single, threading.RLock()
        self.inputs: Files = ()
        """Files that no label file may be, beside an image's own."""
        self.has_labels, self.is_open = threading.Event(), threading.Event()
        """Set once the images with a label file have been opened, and once all have."""
        self._is_released = False
        self.in_use: InUse | None = None
        """Set if another run has the labels of an image that has been opened."""
        self._file = _named_file(output) if is_single and output is not None else None
        folder = None if is_single or output is None else _named_folder(output)
        names, self._images = distinct_names(image_paths(sources), suffix=True), []
        for k, (source, reading) in enumerate(zip(sources, readings, strict=True)):
            stem = _stem(source, reading.variable, "image" if is_single else f"image-{k + 1}")
            stem = stem if folder is None else folder / stem.name
            self._images.append(ProjectImage(k, source, names[k], reading, stem))

    def __len__(self) -> int:
        return len(self._images)

    def __getitem__(self, number: Any) -> Any:
        return self._images[number]

    def opened(self, number: int) -> ProjectImage:
        if not self.can_use(image := self._images[number]):
            raise InputError(image.problem)
        return image

    def can_use(self, image: ProjectImage) -> bool:
        """Opens it. Only the mistakes of a single image are raised."""
        if not (image.key or image.problem):
            with self._lock, self.blaming(image):
                if self._is_released:
                    raise InputError("The project has been closed.")
                if not (image.key or image.problem):
                    self._open(image)
        return not image.problem

    @contextmanager
    def blaming(self, image: ProjectImage) -> Iterator[None]:
        """In a project, the block's notices are the image's, and a refusal becomes its problem."""

        def keep(note: Warning) -> bool:
            image.notes += [str(note)] * (str(note) not in image.notes)
            return True

        if self.is_single:
            yield
            return
        try:
            with listening(keep):
                yield
        except InputError as error:
            # The strip has little room, and the folder is no news.
            folder = re.escape(f"{image.stem.parent}{os.sep}")
            image.problem = re.sub(rf"(?<!\S){folder}(?=\S)", "", str(error))
            self.in_use = error if isinstance(error, InUse) else self.in_use

    def stretches(self) -> list[list[ProjectImage]]:
        """The images in order, in one stretch for each of the `FEATURE_IMAGES`."""
        parts = np.array_split(np.arange(len(self)), min(FEATURE_IMAGES, len(self)))
        return [[self._images[k] for k in part] for part in parts]

    def usual(self) -> Iterator[ProjectImage]:
        """Those that can be used and have the commonest number of bands, in order."""
        some = [next(filter(self.can_use, stretch), None) for stretch in self.stretches()]
        if not (counts := Counter(image.cube.shape[2] for image in some if image)):
            first = self._images[0]
            raise InputError(f"None of the images can be used. {first.name}: {first.problem}")
        bands = counts.most_common(1)[0][0]
        return (one for one in self._images if self.can_use(one) and one.cube.shape[2] == bands)

    def open_all(self, closing: threading.Event) -> None:
        """Those with a label file first, since the legend needs them all."""
        try:
            with listing.batch():
                for image in self._images:
                    with self.blaming(image):
                        if (
                            not closing.is_set()
                            and image.stem.parent.is_dir()
                            and named_after(image.stem)
                        ):
                            self.can_use(image)
                self.has_labels.set()
                for image in self._images:
                    if not closing.is_set():
                        self.can_use(image)
        finally:
            self.has_labels.set()
            self.is_open.set()

    def with_key(self, key: str) -> ProjectImage | None:
        if not any(image.key == key for image in self._images):
            self.is_open.wait()
        return next((image for image in self._images if image.key == key), None)

    def release(self) -> None:
        with self._lock:
            self._is_released = True
            for image in self._images:
                if image.key:
                    image.labels.release()

    def _open(self, image: ProjectImage) -> None:
        image.cube, image.files = image.reading.open(image.source)
        scene, inputs = _scene_record(image.source, image.cube), image.files + self.inputs
        opened = [one for one in self._images if one.key]
        path = self._file or choose_file(
            image.stem, scene, inputs, {one.labels.path for one in opened}
        )
        file = LabelFile(path, image.cube, scene, inputs)
        try:
            if self.is_single or path.exists():
                file.claim()
            file.check_scene()
            file.keep_up()
        except InputError:
            file.release()
            raise
        if count := len(file.painting.marks.pixels):
            notice(f"Resuming from the {count:,} labelled pixel(s) in {path.name}.")
        self.store.add(image.number, file)
        is_copy = any(one.key == file.scene_identity for one in opened)
        image.labels, image.key = file, file.identity if is_copy else file.scene_identity


def _scene_record(source: Any, image: Cube) -> Record:
    """A product is known by the numbers in its files, however they are scaled and masked."""
    if image._is_product and is_path(source):
        with listening(lambda _: True):
            image = open_image(source, Request(nodata="none", products="band files")).cube
    return Record.of(image)


def _stem(cube: Any, variable: str | None, otherwise: str) -> Path:
    """What the files are named after: the scene's path without its extension."""
    if not is_path(cube):
        return Path.cwd() / (getattr(cube, "sources", None) or [Path(otherwise)])[0].stem
    path = Path(cube).expanduser().resolve() if Path(cube).name in ("", "..") else Path(cube)
    part = "-" + re.sub(r"\W+", "_", variable).strip("_") if variable else ""
    return path.expanduser().absolute().with_name(path.stem + part)


def _named_file(name: FileName) -> Path:
    if not is_path(name) or Path(name).suffix.lower() != ".gpkg":
        raise InputError(
            f"The labels are saved as a GeoPackage. End the name with .gpkg, not {name}. The map "
            "is exported from the page."
        )
    return Path(name).expanduser().absolute()


def _named_folder(name: FileName) -> Path:
    if not is_path(name) or Path(name).suffix.lower() == ".gpkg" or Path(name).is_file():
        raise InputError(
            "Each image of a project has a label file of its own. Name a folder for them, not "
            f"{name}."
        )
    with explain_write_errors(folder := Path(name).expanduser().absolute()):
        folder.mkdir(exist_ok=True)
    return folder
