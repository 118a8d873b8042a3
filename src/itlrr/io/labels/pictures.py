"""Which picture of a labelling tool belongs to which image, and to which class."""

import re
from collections.abc import Iterable
from pathlib import Path, PureWindowsPath

from itlrr.core.bands.names import words
from itlrr.core.data.cube import Cube
from itlrr.errors import InputError
from itlrr.io.common.unused import some_names

STUDIO_MASK = re.compile(r"task-(?P<task>\d+)-annotation-\d+-by-[^-]*-[^-]+-(?P<label>.+)-\d+")
"""Label Studio exports a mask for each brushed region, and names it after its task and class."""


def studio_masks(folder: Path) -> list[Path]:
    """Those of a folder, by their tasks."""
    found = {file: STUDIO_MASK.fullmatch(file.stem) for file in folder.iterdir()}
    tasks = {file: int(match["task"]) for file, match in found.items() if match}
    return sorted(tasks, key=lambda file: (tasks[file], file))


def picture_of(cube: Cube, pictures: Iterable[str], path: Path) -> str | None:
    """The picture with the name of the cube's file, or else with that name in its own."""
    if not cube.sources:
        return None
    wanted = words(cube.sources[0].name.partition(".")[0] or cube.sources[0].stem)
    stems = {name: words(PureWindowsPath(name).stem) for name in pictures}
    found = [name for name, stem in stems.items() if stem in (wanted, words(cube.sources[0].stem))]
    found = found or [
        name
        for name, stem in stems.items()
        if any(stem[k : k + len(wanted)] == wanted for k in range(len(stem)))
    ]
    if len(found) > 1:
        raise InputError(
            f"Several pictures in {path} fit {cube.sources[0].name}: {some_names(found, 6)}. Name "
            "one with --label-variable."
        )
    return found[0] if found else None
