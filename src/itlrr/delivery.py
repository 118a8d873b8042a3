"""How a public function hands over its results: in memory, or through the files that were named."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.options import take
from itlrr.core.api.types import FileName
from itlrr.core.data.cube import ClassMap, Cube
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.data.plottable import Plottable
from itlrr.core.runtime.journal import Journal, keep_journal
from itlrr.core.runtime.locks import try_lock
from itlrr.core.runtime.memory import format_size, parse_memory
from itlrr.errors import InputError
from itlrr.io.common.drafts import clear_drafts
from itlrr.io.libraries.envi_library import write_envi_library
from itlrr.io.libraries.tables import write_table
from itlrr.io.outputs import Outputs, explain_write_errors, lock_of, work_beside
from itlrr.io.reading import read
from itlrr.report.page import Section, render
from itlrr.tiles.budget import Resources
from itlrr.tiles.store import Folder

File = FileName | None
MAX_HELD = 2**28
"""Bytes of a result that is returned in memory, though it is in a file too."""


def file_of(layer: bool | FileName | None) -> File:
    """The file for a layer, or None if the layer was asked for with True, or not at all."""
    return None if isinstance(layer, bool | np.bool_ | None) else layer


def in_memory_if_small(cube: Cube) -> Cube:
    return cube if 4 * np.prod(cube.shape) > MAX_HELD else replace(cube, data=np.asarray(cube.data))


class Delivery(Outputs):
    """`reserve` each destination before the work, and write inside a `with` block after it."""

    def __init__(
        self, inputs: Iterable[Path], overwrite: bool, resources: Resources, journal: Journal
    ) -> None:
        super().__init__(inputs, overwrite)
        self._resources, self.journal = resources, journal

    @property
    def resources(self) -> Resources:
        """The resources, with the work folder beside the first output unless one was named."""
        return replace(self._resources, work=self._resources.work or self.work_folder)

    def record(self, parameters: Mapping[str, Any]) -> None:
        """What made the outputs, for each of them to carry."""
        self.journal.record = dict(parameters)

    def image(self, path: File, image: Cube | ClassMap, shaded: Any = None) -> None:
        if path is not None:
            self.write(path, image, self.journal.record, self._resources.on_progress, shaded)

    def cube(self, path: File, cube: Cube, shaded: Any = None) -> Callable[[], Cube]:
        """Write a cube, or else load it. After the block, the result gives it to the caller."""
        if path is not None:
            self.image(path, cube, shaded)
            return lambda: read(path, lazy=True)
        size = 4.0 * np.prod(cube.shape)
        if not isinstance(cube.data, np.ndarray) and size > parse_memory(self._resources.memory):
            raise InputError(
                f"The result takes {format_size(size)}, which is over the budget. Give an output "
                f"file for it, or {self._resources.more_memory}."
            )
        loaded = replace(cube, data=np.asarray(cube.data))
        return lambda: loaded

    def held_cube(
        self, path: File, cube: Cube, shaded: Any = None
    ) -> tuple[Cube, Callable[[], Cube]]:
        """As `cube`, but a small one stays in memory. Also gives the cube to use in the block."""
        if not isinstance((held := in_memory_if_small(cube)).data, np.ndarray):
            return cube, self.cube(path, cube, shaded)
        self.image(path, held, shaded)
        return held, lambda: held

    def library(self, path: File, library: SpectralLibrary) -> None:
        if path is not None:
            with self.file(path) as draft:
                is_table = draft.suffix.lower() == ".csv"
                (write_table if is_table else write_envi_library)(draft, library)

    def figure(self, path: File, subject: Plottable) -> None:
        if path is not None:
            from itlrr.report.plots import save_figure

            with self.file(path) as draft:
                save_figure(subject, draft)

    def page(
        self, path: FileName, title: str, facts: Mapping[str, Any], sections: Sequence[Section]
    ) -> None:
        page = render(title, facts, sections, self.journal.command, self.journal.notes)
        self.write_bytes(path, page.encode())


@contextmanager
def open_delivery(
    inputs: Iterable[Path], overwrite: bool, resources: Resources | None = None
) -> Iterator[Delivery]:
    """The notices that are given inside the block go into the report."""
    with keep_journal() as journal:
        delivery = Delivery(inputs, overwrite, resources or Resources(), journal)
        try:
            yield delivery
        finally:
            delivery.release()


def clear_leftovers(output: Path) -> None:
    """Remove the drafts and tiles of a killed run that made this file. A living run's stay."""
    with explain_write_errors(output), try_lock(lock_of(output)) as held:
        clear_drafts(output.parent)
        if held is not False and (work := Folder(work_beside(output))).folder.is_dir():
            with work.held():
                work.remove()


def delivery_for(options: Mapping[str, Any]) -> AbstractContextManager[Delivery]:
    """By a public function's `overwrite`, and whichever of the `ScaleOptions` it has."""
    return open_delivery((), options.get("overwrite", False), take(Resources, options))
