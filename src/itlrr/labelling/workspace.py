"""All that the page works with, opened together and closed together."""

import os
import shutil
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.options import label_options, take
from itlrr.core.api.types import FileName, is_path
from itlrr.core.bands.dates import distinct_dates
from itlrr.core.data.cube import Array, ClassMap, Cube, location
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.runtime.threads import silent
from itlrr.errors import Alert, InputError, listening, notice
from itlrr.inputs import Files, Reading, list_sources
from itlrr.io.common import listing
from itlrr.io.labels.joining import labels_for, listed
from itlrr.io.labels.painted_file import NotSaved
from itlrr.labelling.activity import Activity, Cancelled
from itlrr.labelling.dates import ChangeLayer
from itlrr.labelling.exports import Exports
from itlrr.labelling.images import ProjectImage, ProjectImages
from itlrr.labelling.live import Fit, LiveMap
from itlrr.labelling.many_images import ManyImages
from itlrr.labelling.one_image import OneImage
from itlrr.labelling.overview import Overview
from itlrr.labelling.preview import Preview
from itlrr.labelling.project_exports import ProjectExports
from itlrr.labelling.sessions import budget
from itlrr.labelling.spectra import Spectra
from itlrr.labelling.store import LabelStore, ProjectMarks
from itlrr.labelling.viewer import Viewer
from itlrr.tiles.budget import Resources
from itlrr.tiles.store import clear_abandoned, remove_if_empty

VIEWERS = 3
"""For two dates, and the next image. Each holds up to 100 MB."""
NAP = 0.05
"""Seconds between two looks for work in the background."""


@dataclass
class Workspace:
    title: str
    images: ProjectImages
    home: ProjectImage
    """The first that could be opened. The scratch lies beside its labels."""
    live: LiveMap
    exports: Exports
    activity: Activity
    n_jobs: int | None
    overview: Overview | None = None
    changes: ChangeLayer | None = None
    """A single image has neither."""
    library: SpectralLibrary | None = None
    """In the first image's bands."""
    spectra: Spectra = field(init=False)
    preview: Preview = field(init=False)
    _some_spectra: Array | None = None

    def __post_init__(self) -> None:
        self.viewer = lru_cache(VIEWERS)(lambda image: Viewer(self.images.opened(image).cube))
        bands = self.first.cube.shape[2]
        session = self.live.session

        def cube(image: int) -> Cube:
            return self.images[image].cube

        self.spectra = Spectra(cube, session.units, bands)
        self.preview = Preview(
            cube, self.spectra, self.usual_spectra, lambda: session.units_serial, self.n_jobs
        )

    @property
    def first(self) -> ProjectImage:
        """It is shown at the start, and spectra are in its bands."""
        bands, usable = self.home.cube.shape[2], filter(self.images.can_use, self.images)
        alike = (image for image in usable if image.cube.shape[2] == bands)
        return next(alike, self.home) if self.home.problem else self.home

    @property
    def store(self) -> LabelStore:
        """Once it has all the label files."""
        self.images.has_labels.wait()
        return self.images.store

    def usable(self, marks: ProjectMarks) -> ProjectMarks:
        return {k: own for k, own in marks.items() if not self.images[k].problem}

    def usual_spectra(self) -> Array:
        """Some from all over the first image, as the model sees them."""
        if self._some_spectra is None:
            self._some_spectra = self.viewer(self.first.number).some_spectra
        return self.spectra.as_seen(self.first.number, self._some_spectra)

    def usual_range(self) -> tuple[float, float]:
        """The range that holds the values of nearly all of the first image's spectra."""
        values = self.usual_spectra()
        values = values[:, ~np.isnan(values).all(axis=0)]
        ends = np.nanpercentile(values, (1, 99), axis=0) if values.size else np.array([0, 1])
        return float(ends.min()), float(ends.max())

    @property
    def label_files(self) -> Path:
        """The file of a single image, or else a pattern for those of the first image's folder."""
        path = self.home.labels.path
        return path if self.images.is_single else path.with_name("*-labels.gpkg")

    @property
    def current_fit(self) -> Fit | None:
        """None while the labels are newer than the last."""
        last = self.live.last_fit
        return last if last and last.marks is self.images.store.now.marks else None

    def neediest(self) -> list[int]:
        """The images that Next draws from."""
        return self.overview.neediest() if self.overview else [0]

    def labels(self, image: ProjectImage) -> ClassMap:
        painting = self.store.now.painting(image.number)
        return painting.class_map(image.cube.shape, **location(image.cube))

    def prepare(self) -> None:
        """Compute the features. The images can be looked at and painted meanwhile."""
        try:
            with listening(self.activity.note):
                self.live.prepare()
        except Exception as error:
            self.activity.failure = error
        finally:
            self.activity.ready.set()

    def keep_up(self) -> None:
        """Until the end: whenever the page asks for nothing, renew the change and the overview."""
        self.prepare()
        overview, changes, activity = self.overview, self.changes, self.activity
        while overview and changes and not (activity.failure or activity.closing.is_set()):
            store, fit = self.store, self.current_fit
            if not (activity.is_idle and (changes.is_due(fit) or overview.waiting(fit))):
                activity.closing.wait(NAP)
                continue
            try:
                with suppress(Cancelled), activity.turn_in_background(), self.live.working():
                    if changes.is_due(fit := self.live.fit(store.now.marks)):
                        changes.update(fit)
                    elif image := overview.waiting(fit):
                        overview.look_at(image, fit)
            except InputError:
                # The page's own request for the map meets the same, and shows it.
                activity.closing.wait(1)
            except Exception as error:
                activity.failure = error


@contextmanager
def open_workspace(
    cubes: Any,
    labels: Any,
    method: Any,
    library: SpectralLibrary | None,
    output: FileName | None,
    options: Any,
    as_project: bool = False,
) -> Iterator[Workspace]:
    """The arguments are those of `itlrr.label`. A single image may be opened `as_project`."""
    activity = Activity(options["progress"] or silent, budget(take(Resources, options)))
    options = {**options, "progress": activity.report}
    with ExitStack() as stack:
        with listening(activity.note), listing.batch():
            sources, readings = list_sources(cubes, take(Reading, options), labels)
            images = ProjectImages(sources, readings, output, len(sources) == 1 and not as_project)
            stack.callback(images.release)
            images.inputs = _files_of(labels) + (library.sources if library else ())
            first = next(images.usual())
            # A second start must not go on with the unlabelled images, and a legend of its own.
            if images.in_use:
                raise images.in_use
            first.labels.claim()
            if images.is_single and _is_folder_of_dates(first):
                notice("The dates are one image. To label each by itself, name each date's file.")
            scratch = Path(f"{first.labels.path}.work")
            stack.callback(remove_if_empty, scratch)
            stack.callback(shutil.rmtree, scratch / "export", ignore_errors=True)
            if options["work"] is None:
                clear_abandoned(scratch)
            space = _assemble(images, first, method, options, activity, scratch)
            stack.callback(_close, space)
            if library is not None:
                space.library = space.viewer(first.number).references(library)
            if images.is_single or labels is not None:
                images.open_all(activity.closing)
                images.store.refresh()
            else:
                opening = partial(images.open_all, activity.closing)
                threading.Thread(target=opening, daemon=True).start()
            if labels is not None:
                _take_over(images, labels, options)
        stack.callback(_check_saved, images)
        yield space


def _assemble(
    images: ProjectImages,
    first: ProjectImage,
    method: Any,
    options: Any,
    activity: Activity,
    scratch: Path,
) -> Workspace:
    if images.is_single:
        session = OneImage(first.cube, first.files, method, options)
        if options["work"] is None:
            session.work_in(scratch)
        live = LiveMap(session, activity)
        title = first.name if is_path(first.source) else first.stem.name
        exports = Exports(images, live, scratch / "export", method, options)
        return Workspace(title, images, first, live, exports, activity, options["n_jobs"])
    many = ManyImages(images, method, options, Path(options["work"] or scratch))
    live, title = LiveMap(many, activity), _common_folder(images)
    everything = ProjectExports(images, live, scratch / "export", method, options, many, title)
    overview = Overview(images, many, first.cube.shape[2])
    changes = ChangeLayer(images, everything.change)
    return Workspace(
        title, images, first, live, everything, activity, options["n_jobs"], overview, changes
    )


def _common_folder(images: ProjectImages) -> str:
    paths = [os.path.abspath(image.source) for image in images if is_path(image.source)]
    try:
        return Path(os.path.commonpath([os.path.dirname(path) for path in paths])).name or "project"
    except ValueError:  # there are none, or they lie on several of Windows' drives
        return "project"


def _is_folder_of_dates(image: ProjectImage) -> bool:
    is_folder = is_path(image.source) and Path(image.source).expanduser().is_dir()
    return is_folder and bool(distinct_dates(image.cube.band_names))


def _files_of(labels: Any) -> Files:
    every = (
        [Path(one).expanduser()] if is_path(one) else getattr(one, "sources", ())
        for one in listed(labels)
    )
    return tuple(file for files in every for file in files)


def _take_over(images: ProjectImages, labels: Any, options: Any) -> None:
    usable, parts = [image for image in images if not image.problem], listed(labels)
    if len(usable) < len(parts) == len(images):
        parts = [parts[image.number] for image in usable]
    given = labels_for([image.cube for image in usable], parts, *label_options(options))
    for image, own in zip(usable, given, strict=True):
        images.store.take_over(image.number, own)


def _close(space: Workspace) -> None:
    space.activity.closing.set()
    with space.activity.turn():
        space.live.session.close()


def _check_saved(images: ProjectImages) -> None:
    """With no page open, nothing else has looked whether the files are still there."""
    try:
        if images.has_labels.is_set():
            images.store.refresh()
    except NotSaved as error:
        notice(str(error), Alert)
