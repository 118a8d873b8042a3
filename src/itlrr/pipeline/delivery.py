"""How a library call hands over cubes: in memory, or through the files that the caller named."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.cube import Cube
from itlrr.errors import InputError
from itlrr.io.outputs import Outputs
from itlrr.tiles.budget import Resources, format_size, parse_memory


class Delivery:
    """Checks the destinations when it is made, before the long work."""

    def __init__(
        self, source: Cube, paths: Mapping[str, str | Path | None], overwrite: bool
    ) -> None:
        self.paths = {name: path for name, path in paths.items() if path is not None}
        self.outputs = Outputs(source.sources, overwrite)
        for path in self.paths.values():
            self.outputs.reserve(path, "cube", source)
        self.work = self.outputs.work_folder

    def deliver(
        self, cubes: Mapping[str, Cube], record: Mapping[str, Any], resources: Resources
    ) -> dict[str, Cube]:
        from itlrr.io.reading import read

        kept = {name: cube for name, cube in cubes.items() if name not in self.paths}
        lazy = [cube for cube in kept.values() if not isinstance(cube.data, np.ndarray)]
        size = sum(4.0 * np.prod(cube.shape) for cube in lazy)
        if size > parse_memory(resources.memory):
            raise InputError(
                f"The result takes {format_size(size)}, which is over the budget. Give an output "
                "file for it, or raise memory."
            )
        kept = {name: replace(cube, data=np.asarray(cube.data)) for name, cube in kept.items()}
        with self.outputs as outputs:
            for name, path in self.paths.items():
                outputs.write(path, cubes[name], record, resources.progress)
        return kept | {name: read(path, lazy=True) for name, path in self.paths.items()}
