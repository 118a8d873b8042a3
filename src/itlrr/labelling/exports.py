"""Taking results away. They are made from a copy of the saved labels, as the command makes them."""

import importlib.util
import shutil
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.runtime.journal import Journal, keep_journal
from itlrr.errors import InputError, check_name, listening
from itlrr.io.outputs import explain_write_errors
from itlrr.labelling.command import classify_command
from itlrr.labelling.live import LiveSession
from itlrr.labelling.store import LabelStore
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
KINDS = ("map", "confidence", "labels", "model", "report", "figure", "objects")
TABLES = (".csv", ".xlsx", ".gpkg")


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


class Cancelled(Exception):
    """Raised from a progress callback, to end the work that reports to it."""


@dataclass
class Exports:
    session: LiveSession
    store: LabelStore
    folder: Path
    """Scratch. It holds the last export only."""
    name: str
    cube: Any
    """As the caller gave it. The others are their arguments: of the session, of each call, and of
    the method."""
    flags: Mapping[str, Any]
    learning: Mapping[str, Any]
    options: Mapping[str, Any]

    def command(self, request: ExportRequest) -> str | None:
        check_name("format", request.format, FORMATS)
        flags = {**self.flags, **self.learning, "seed": self.learning["seed"] or None}
        flags |= {"min_confidence": request.min_confidence or None, "min_area": request.min_area}
        flags |= {"unknown": request.unknown or None, "tile": self.session.tile}
        output = f"{self.name.lstrip('-')}-map{request.format}"
        return classify_command(self.cube, self.store.path, output, flags, self.options)

    def make(
        self,
        request: ExportRequest,
        report: Callable[[str, int, int], None],
        cancelled: threading.Event,
    ) -> tuple[Path, list[str]]:
        """One file, which is a ZIP archive where the format has several, and the notices."""
        check_name("export", request.kind, KINDS)
        check_name("format", request.table, TABLES)
        journal, files = Journal(self.command(request) or ""), self.folder / "files"

        def progress(stage: str, done: int, total: int) -> None:
            if cancelled.is_set():
                raise Cancelled
            report(stage, done, total)

        # Before the scratch is made, which would bring back a folder that has been moved.
        self.store.refresh()
        with explain_write_errors(self.folder):
            shutil.rmtree(self.folder, ignore_errors=True)
            files.mkdir(parents=True)
        self.store.copy_to(labels := self.folder / self.store.path.name)
        if request.kind == "labels":
            return labels, []
        if len(np.unique(self.store.now.painting.marks.ids)) < 2:
            raise InputError("There is no map yet. Paint at least two classes.")
        stem = f"{self.name}-{request.kind}"
        outputs: dict[str, dict[str, Any]] = {
            "map": {"output": files / f"{stem}{request.format}"},
            "confidence": {"confidence": files / f"{stem}.tif"},
            "report": {"report": files / f"{stem}.html"},
            "figure": {"figure": files / f"{self.name}-map.pdf"},
            "objects": {},
            "model": {"save_model": files / f"{self.name}.itlrr", "window": np.s_[:1, :1]},
        }
        wanted = outputs[request.kind]
        if request.kind != "model":
            wanted |= {"min_confidence": request.min_confidence, "min_area": request.min_area}
            wanted |= {"unknown": request.unknown}
        with listening(lambda _: True), keep_journal(journal), self.session.mapping_whole():
            result = self.session.classify(labels, progress=progress, **wanted, **self.learning)
            if request.kind == "objects":
                measure(
                    result,
                    background=request.background,
                    cube=self.session.cube,
                    white="none",
                    min_area=request.least_object,
                    split=request.split,
                    output=files / f"{stem}{request.table}",
                    progress=progress,
                )
        if len(made := list(files.iterdir())) == 1 and made[0].is_file():
            return made[0], journal.notes
        with explain_write_errors(self.folder):
            return Path(shutil.make_archive(str(self.folder / stem), "zip", files)), journal.notes
