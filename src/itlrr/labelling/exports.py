"""Taking results away. They are made from the saved labels, as the commands make them."""

import importlib.util
import shutil
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from itlrr.core.data.painting import NO_MARKS
from itlrr.core.runtime.journal import Journal, keep_journal
from itlrr.core.runtime.threads import Progress
from itlrr.errors import InputError, check_name, listening
from itlrr.io.outputs import explain_write_errors
from itlrr.labelling.activity import Cancelled
from itlrr.labelling.command import Input, command_line
from itlrr.labelling.images import ProjectImages
from itlrr.labelling.live import LiveMap
from itlrr.labelling.one_image import OneImage
from itlrr.tasks.measure import measure

FORMATS = {
    ".tif": "GeoTIFF",
    ".img": "ENVI",
    ".png": "PNG",
    ".gpkg": "Polygons: GeoPackage",
    ".shp": "Polygons: Shapefile",
    ".geojson": "Polygons: GeoJSON",
    ".nc": "NetCDF",
    ".npy": "NumPy",
    ".mat": "MATLAB",
} | ({".zarr": "Zarr"} if importlib.util.find_spec("zarr") else {})
TABLES = (".csv", ".xlsx", ".gpkg")
NO_MAP = "There is no map yet. Paint at least two classes."
LEARNING = ("classifier", "steps", "epochs", "device", "seed")


class ExportRequest(NamedTuple):
    kind: str
    format: str = ".tif"
    min_confidence: float = 0
    min_area: str | None = None
    unknown: bool = False
    background: str | None = None
    least_object: str | None = None
    split: bool = False
    table: str = ".csv"
    image: int = 0
    other: int | None = None
    """The other date, for a change."""
    objects: bool = False
    """Whether all of a project's results include the table of objects."""

    @property
    def limits(self) -> dict[str, Any]:
        """What is left unclassified, as the options of a map."""
        return {name: getattr(self, name) for name in ("min_confidence", "min_area", "unknown")}

    @property
    def measuring(self) -> dict[str, Any]:
        return {"background": self.background, "min_area": self.least_object, "split": self.split}

    def outputs(self, folder: Path, name: str) -> dict[str, Any]:
        """Those of `classify` or `predict` that give this kind for one image."""
        stem = f"{name}-{self.kind}"
        outputs = {
            "map": {"output": folder / f"{stem}{self.format}"},
            "confidence": {"confidence": folder / f"{stem}.tif"},
            "report": {"report": folder / f"{stem}.html"},
            "figure": {"figure": folder / f"{name}-map.pdf"},
        }
        return outputs.get(self.kind, {}) | self.limits


@dataclass
class Exports:
    """Those of a single image."""

    images: ProjectImages
    live: LiveMap
    folder: Path
    """Scratch. It holds the last export only."""
    method: Any
    options: Mapping[str, Any]
    """The arguments of `itlrr.label`."""
    kinds: ClassVar[tuple[str, ...]] = (
        "map",
        "confidence",
        "labels",
        "model",
        "report",
        "figure",
        "objects",
    )

    def command(self, request: ExportRequest) -> str | None:
        check_name("format", request.format, FORMATS)
        image, session = self.images[0], self.live.session
        assert isinstance(session, OneImage)
        output = f"{image.stem.name.lstrip('-')}-map{request.format}"
        words = "classify", Input(image.source), "--labels", image.labels.path, "-o", output
        flags = vars(image.reading) | self._training_flags | given(request.limits)
        return command_line(words, flags | {"tile": session.tile}, self.options["_method_options"])

    def make(
        self, request: ExportRequest, report: Progress, cancelled: threading.Event
    ) -> tuple[Path, list[str]]:
        """One file, which is a ZIP archive where there are several, and the notices."""
        check_name("export", request.kind, self.kinds)
        check_name("format", request.table, TABLES)
        journal, files = Journal(self.command(request) or ""), self.folder / "files"

        def progress(stage: str, done: int, total: int) -> None:
            if cancelled.is_set():
                raise Cancelled
            report(stage, done, total)

        # Before the scratch is made, which would bring back a folder that has been moved.
        self.images.store.refresh()
        with explain_write_errors(self.folder):
            shutil.rmtree(self.folder, ignore_errors=True)
            files.mkdir(parents=True)
        with listening(lambda _: True), keep_journal(journal):
            name = self.write(request, files, progress)
        if len(made := list(files.iterdir())) == 1 and made[0].is_file():
            return made[0], journal.notes
        with explain_write_errors(self.folder):
            archive = shutil.make_archive(str(self.folder / f"{name}-{request.kind}"), "zip", files)
        return Path(archive), journal.notes

    def write(self, request: ExportRequest, folder: Path, progress: Progress) -> str:
        """Into an empty folder. It gives the name that an archive of the files begins with."""
        image, session = self.images[0], self.live.session
        assert isinstance(session, OneImage)
        name, is_labels = image.stem.name, request.kind == "labels"
        labels = (folder if is_labels else self.folder) / image.labels.path.name
        self.images.store.copy_to(0, labels)
        if is_labels:
            return name
        if len(np.unique(self.images.store.now.marks.get(0, NO_MARKS).ids)) < 2:
            raise InputError(NO_MAP)
        wanted = request.outputs(folder, name)
        if request.kind == "model":
            wanted = {"save_model": folder / f"{name}.itlrr", "window": np.s_[:1, :1]}
        learning = {option: self.options[option] for option in LEARNING}
        with self.live.working(), session.mapping_whole():
            if session.is_large:
                self.live.free_cells()
            result = session.classify(labels, progress=progress, **wanted, **learning)
            if request.kind == "objects":
                table = {"output": folder / f"{name}-objects{request.table}", **request.measuring}
                measure(result, cube=session.cube, white="none", progress=progress, **table)
        return name

    @property
    def _training_flags(self) -> dict[str, Any]:
        flags = {name: self.options[name] for name in ("preset", "params", *LEARNING)}
        return {"method": self.method} | flags | {"seed": flags["seed"] or None}


def given(options: Mapping[str, Any]) -> dict[str, Any]:
    """Those that are not at their defaults, which are 0, False or None."""
    return {name: value for name, value in options.items() if value}
