"""The results of a project: those of the image that is shown, of two dates, or of all images."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.types import is_path
from itlrr.core.data.cube import ClassMap
from itlrr.core.data.painting import with_classes
from itlrr.core.runtime.threads import Progress
from itlrr.errors import InputError, Unlike, check_name, listening, notice
from itlrr.inputs import image_paths
from itlrr.io.formats import MAPS_ONLY
from itlrr.io.labels.reading import read_labels
from itlrr.io.naming import distinct_names
from itlrr.io.outputs import explain_write_errors
from itlrr.labelling.command import ForEach, Input, command_line
from itlrr.labelling.exports import FORMATS, NO_MAP, ExportRequest, Exports, given
from itlrr.labelling.images import ProjectImage
from itlrr.labelling.live import Fit
from itlrr.labelling.many_images import ManyImages
from itlrr.learn.results import Change, Classification
from itlrr.model.model import Model
from itlrr.report.page import render
from itlrr.tasks.change import change
from itlrr.tasks.measure import measure

MODEL, MAPS = "model.itlrr", "maps"
MEASURING = (
    "variable",
    "axes",
    "nodata",
    "wavelengths",
    "keep_clouds",
    "bands",
    "white",
    "dark",
    "panel_reflectance",
)
"""The options of reading that `measure` has."""


@dataclass
class ProjectExports(Exports):
    session: ManyImages
    name: str
    kinds = (*Exports.kinds, "change", "all")

    def model(self) -> Model:
        """Of the saved labels. Call it within the live map's `working`."""
        now = self.images.store.refresh()
        if (fitted := self.live.fit(now.marks).model) is None:
            raise InputError(NO_MAP)
        own = [label for label in now.classes.values() if label.id in fitted.names]
        legend = with_classes(ClassMap(np.zeros((1, 1), int)), own)
        return replace(
            self.session.finished(fitted), names={**legend.names}, colors={**legend.colors}
        )

    def change(self, before: int, after: int, fit: Fit, **outputs: Any) -> Change:
        """From which class to which if there is a model, and otherwise where."""
        dates = self.images.opened(before), self.images.opened(after)
        self._free_memory()
        options = self._options(dates, self.session.matched.resources.on_progress) | outputs
        model = self.model() if fit.model else None
        return change(dates[0].source, dates[1].source, model=model, **options)

    def command(self, request: ExportRequest) -> str | None:
        """A line for each command. They leave out the images that are known to be of no use."""
        check_name("format", request.format, FORMATS)
        # The images that the features are fitted to are not known before.
        self.live.activity.ready.wait()
        usable = [image for image in self.images if not image.problem]
        marks = self.images.store.now.marks
        numbers = dict.fromkeys([*self.session.feature_images, *marks])
        trained = [self.images[k] for k in numbers if not self.images[k].problem]
        labels = ForEach(one.labels.path if one.number in marks else None for one in trained)
        flags = {"labels": labels, "feature_images": len(self.session.feature_images)}
        flags |= self._flags(trained) | self._training_flags
        words = "train", *(Input(image.source) for image in trained), "-o", MODEL
        lines = [command_line(words, flags, self.options["_method_options"])]

        flags = {"format": request.format[1:], "summary": _areas(request), **given(request.limits)}
        words = "predict", MODEL, *(Input(image.source) for image in usable), "-o", MAPS
        lines.append(command_line(words, flags | self._flags(usable)))
        if request.objects:
            names = distinct_names(image_paths([image.source for image in usable]))
            flags = {"cube": ForEach(image.source for image in usable), **request.measuring}
            flags |= {k: v for k, v in self._flags(usable).items() if k in MEASURING}
            maps = (f"{MAPS}/{name}{request.format}" for name in names)
            lines.append(command_line(["measure", *maps, "-o", f"objects{request.table}"], flags))
        if request.other is not None:
            dates = [self.images[k] for k in sorted((request.image, request.other))]
            words = (
                "change",
                *(Input(date.source) for date in dates),
                "-o",
                f"change{request.format}",
            )
            flags = {"model": MODEL, "summary": "change.csv", "min_area": request.min_area}
            lines.append(command_line(words, flags | self._flags(dates)))
        return None if None in lines else "\n".join(map(str, lines))

    def write(self, request: ExportRequest, folder: Path, progress: Progress) -> str:
        if request.kind == "labels":
            self._copy_labels(folder)
            return self.name
        image = self.images.opened(request.image)
        with self.live.working():
            if request.kind == "change":
                if request.other is None:
                    raise InputError("A change needs two dates. Choose the other one.")
                self._write_change(request, folder, progress, request.other)
                return self.name
            model = self.model()
            self._free_memory()
            if request.kind == "model":
                model.save(folder / f"{self.name}.itlrr")
                return self.name
            if request.kind == "all":
                self._write_all(model, request, folder, progress)
                return self.name
            outputs = request.outputs(folder, name := image.stem.name)
            result = model.predict(image.source, **self._options([image], progress), **outputs)
            if request.kind == "objects":
                table = {"output": folder / f"{name}-objects{request.table}", **request.measuring}
                assert isinstance(result, Classification)
                measure(result, cube=image.cube, white="none", progress=progress, **table)
        return name

    def _write_change(
        self, request: ExportRequest, folder: Path, progress: Progress, other: int
    ) -> None:
        outputs = {
            "output": f"change{request.format}",
            "summary": "change.csv",
            "report": "change.html",
        }
        files = {option: folder / name for option, name in outputs.items()}
        (before, after), fit = (
            sorted((request.image, other)),
            self.live.fit(self.images.store.now.marks),
        )
        self.change(before, after, fit, **files, min_area=request.min_area, progress=progress)

    def _write_all(
        self, model: Model, request: ExportRequest, folder: Path, progress: Progress
    ) -> None:
        from itlrr.report.project import project_page

        if request.objects and request.format in MAPS_ONLY and request.format != ".png":
            raise InputError(
                "The table of objects is made from raster maps. Choose such as GeoTIFF."
            )
        for image in self.images:
            progress("Reading (images)", image.number, len(self.images))
            self.session.read(image)
        usable = [image for image in self.images if not image.problem]
        try:
            model.save(folder / MODEL)
        except InputError as error:
            notice(str(error))

        def counting(stage: str, done: int, total: int) -> None:
            finished = sum(1 for _ in (folder / MAPS).glob(f"*{request.format}"))
            progress("Mapping (images)", finished, len(usable))

        sources, options = [image.source for image in usable], self._options(usable, counting)
        options |= {"format": request.format, "summary": folder / _areas(request), **request.limits}
        with _kept_apart() as notes:
            mapped = model.predict_many(sources, folder / MAPS, **options)
        failed = [one.input.name for one in mapped if one.error]
        if failed := [image.name for image in self.images if image.problem] + failed:
            notice(f"There is no map of {', '.join(failed)}. The report says why.")
        if doubts := sum(isinstance(note, Unlike) for note in notes):
            notice(f"The report warns of {doubts} map(s) that cannot be trusted.")
        files = {image: one.output for image, one in zip(usable, mapped, strict=True) if one.output}
        if request.objects and files:
            table = {"output": folder / f"objects{request.table}", **request.measuring}
            cubes = [image.cube for image in files]
            measure([*files.values()], cube=cubes, white="none", progress=progress, **table)
        self._copy_labels(folder / "labels")
        commands, now = self.command(request._replace(other=None)), self.images.store.now
        counts = {image.name: len(now.painting(image.number).marks.pixels) for image in files}
        maps = ((image.cube, read_labels(file, image.cube)) for image, file in files.items())
        lines = [
            f"{image.name} has no map. {image.problem}" for image in self.images if image.problem
        ]
        lines += _joined(notes, image_paths(sources))
        with listening(lambda _: True):
            page = project_page(model, counts, [one for one in mapped if one.output], maps)
        with explain_write_errors(folder):
            html = render(f"Maps of {self.name}", *page, commands or "", lines)
            (folder / "report.html").write_text(html, "utf-8")
            if commands:
                (folder / "commands.txt").write_text(commands + "\n", "utf-8", "surrogateescape")

    def _copy_labels(self, folder: Path) -> None:
        if not (marks := self.images.store.refresh().marks):
            raise InputError("There are no labels yet. Paint some.")
        with explain_write_errors(folder):
            folder.mkdir(exist_ok=True)
        names = distinct_names([self.images[k].labels.path for k in marks], suffix=True)
        for image, name in zip(marks, names, strict=True):
            self.images.store.copy_to(image, folder / name)

    def _free_memory(self) -> None:
        self.live.free_cells()
        self.session.free_memory()

    def _flags(self, images: Sequence[ProjectImage]) -> dict[str, Any]:
        """How these images are read and cut. An option that differs among them is `ForEach`."""
        flags = {name: self.options[name] for name in ("memory", "tile")}
        for name, first in vars(images[0].reading).items() if images else ():
            values = [getattr(image.reading, name) for image in images]
            is_same = all(one is first or (is_path(one) and one == first) for one in values)
            flags[name] = first if is_same else ForEach(values)
        return flags

    def _options(self, images: Sequence[ProjectImage], progress: Progress) -> dict[str, Any]:
        """The `_flags`, for a function."""
        own = {name: self.options[name] for name in ("scheduler", "n_jobs")}
        return self._flags(images) | own | {"progress": progress}


@contextmanager
def _kept_apart() -> Iterator[list[Warning]]:
    """The block's notices go no further. Those of many images would flood the page."""
    notes: list[Warning] = []
    with listening(lambda _: True), listening(notes.append):
        yield notes


def _joined(notes: list[Warning], paths: list[Path]) -> list[str]:
    """Each notice of `predict_many` once, after the names of the images that it is about."""
    about: dict[str, list[str]] = {}
    names = {f"{path}: ": path.name for path in paths}
    for text in map(str, notes):
        prefix = next((one for one in names if text.startswith(one)), "")
        about.setdefault(text.removeprefix(prefix), []).extend([names[prefix]] if prefix else [])
    return [
        text if len(own) in (0, len(paths)) else f"{', '.join(own)}: {text}"
        for text, own in about.items()
    ]


def _areas(request: ExportRequest) -> str:
    return "areas.xlsx" if request.table == ".xlsx" else "areas.csv"
