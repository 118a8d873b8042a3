"""All that the page works with, opened together and closed together."""

import re
import shutil
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from itlrr.core.api.options import label_options, take
from itlrr.core.api.types import FileName, is_path
from itlrr.core.data.cube import Cube
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.runtime.threads import Progress, silent
from itlrr.errors import Alert, InputError, listening, notice
from itlrr.inputs import Reading
from itlrr.io.common.base import Request
from itlrr.io.labels.joining import labels_for
from itlrr.io.labels.painted_file import NotSaved
from itlrr.io.labels.painted_record import Record
from itlrr.io.outputs import Outputs
from itlrr.io.reading import open_image
from itlrr.labelling.exports import Cancelled, Exports
from itlrr.labelling.live import LiveSession
from itlrr.labelling.store import LabelStore, choose_file
from itlrr.labelling.viewer import Viewer
from itlrr.tiles.store import clear_abandoned, remove_if_empty


@dataclass
class Activity:
    """What the session is doing, and what it has had to say."""

    callback: Progress
    """The caller's, for the work that comes before the first label."""
    progress: tuple[str, int, int] = ("Reading", 0, 1)
    ready: threading.Event = field(default_factory=threading.Event)
    closing: threading.Event = field(default_factory=threading.Event)
    notes: list[str] = field(default_factory=list)
    failure: BaseException | None = None
    """Why there can be no map."""

    def report(self, stage: str, done: int, total: int) -> None:
        if self.closing.is_set():
            raise Cancelled
        self.progress = stage, int(done), int(total)
        if not self.ready.is_set():
            self.callback(stage, done, total)

    def note(self, warning: Warning) -> None:
        if str(warning) not in self.notes:
            self.notes.append(str(warning))


@dataclass
class Workspace:
    title: str
    session: LiveSession
    store: LabelStore
    viewer: Viewer
    exports: Exports
    activity: Activity
    library: SpectralLibrary | None
    """In the cube's bands."""

    def prepare(self) -> None:
        """Compute the features. The image can be looked at and painted meanwhile."""
        try:
            with listening(self.activity.note):
                self.session.prepare()
        except Exception as error:
            self.activity.failure = error
        finally:
            self.activity.ready.set()


@contextmanager
def open_workspace(
    cube: Any,
    labels: Any,
    method: Any,
    library: SpectralLibrary | None,
    output: FileName | None,
    options: Any,
) -> Iterator[Workspace]:
    """The arguments are those of `itlrr.label`."""
    reading, activity = take(Reading, options), Activity(options["progress"] or silent)
    with ExitStack() as stack:
        with listening(activity.note):
            session = LiveSession(cube, method, {**options, "progress": activity.report})
            image, scene = session.cube, _scene_record(cube, session.cube)
            given = (
                None if labels is None else labels_for([image], labels, *label_options(options))[0]
            )
            inputs = sum(
                (one.sources for one in (given, library) if one is not None), session.files
            )
            viewer = Viewer(image)
            library = None if library is None else viewer.references(library)
            stem = _stem(cube, reading.variable)
            path = choose_file(stem, scene, inputs) if output is None else _named_file(output)
            stack.callback((outputs := Outputs(inputs, overwrite=True)).release)
            outputs.reserve(path, "labels")
            store = LabelStore(path, image, scene)
            if count := len(store.now.painting.marks.pixels):
                notice(f"Resuming from the {count:,} labelled pixel(s) in {path.name}.")
            if given is not None:
                store.take_over(given)

        scratch = Path(f"{path}.work")
        stack.callback(remove_if_empty, scratch)
        stack.callback(shutil.rmtree, scratch / "export", ignore_errors=True)
        if options["work"] is None:
            clear_abandoned(scratch)
            session.work_in(scratch)
        stack.callback(session.close)
        stack.callback(activity.closing.set)
        flags = {**vars(reading), "method": method, **{k: options[k] for k in ("preset", "params")}}
        learning = {k: options[k] for k in ("classifier", "steps", "epochs", "device", "seed")}
        exports = Exports(
            session,
            store,
            scratch / "export",
            stem.name,
            cube,
            flags,
            learning,
            options["_method_options"],
        )
        title = Path(cube).name if is_path(cube) else stem.name
        stack.callback(_check_saved, store)
        yield Workspace(title, session, store, viewer, exports, activity, library)


def _check_saved(store: LabelStore) -> None:
    """With no page open, nothing else has looked whether the file is still there."""
    try:
        store.refresh()
    except NotSaved as error:
        notice(str(error), Alert)


def _scene_record(source: Any, image: Cube) -> Record:
    """A product is known by the numbers in its files, however they are scaled and masked."""
    if image._is_product and is_path(source):
        with listening(lambda _: True):
            image = open_image(source, Request(nodata="none", products="band files")).cube
    return Record.of(image)


def _stem(cube: Any, variable: str | None) -> Path:
    """What the files are named after: the scene's path without its extension."""
    if not is_path(cube):
        return Path.cwd() / (getattr(cube, "sources", None) or [Path("image")])[0].stem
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
