"""Which kind of measurements `regress` was given."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from itlrr.core.api.types import is_path
from itlrr.core.data.cube import Cube
from itlrr.core.data.library import SpectralLibrary
from itlrr.core.data.regridding import Grid
from itlrr.delivery import Delivery
from itlrr.errors import InputError
from itlrr.inputs import Reading, image_names, image_paths, list_sources, name_of
from itlrr.io.common.fill import with_fill
from itlrr.io.naming import distinct_names
from itlrr.io.values.reading import Plots, files_with_values, open_table, open_values
from itlrr.io.values.sheets import Sheet
from itlrr.maps.measurements.base import Measurements, Wanted
from itlrr.maps.measurements.plots import from_plots, from_raster, raster_values
from itlrr.maps.measurements.samples import from_scans, from_table
from itlrr.methods.recipe import make_recipe
from itlrr.model.sample_tables import refuse_image_options
from itlrr.model.sources import ImageSet, open_images
from itlrr.tiles.run import Run


class Inputs:
    """Opened, but not yet read, so that the outputs can be checked first."""

    image: Cube | None = None
    """The image to map, if there is just one."""

    def measure(
        self, wanted: Wanted, seed: int, stack: ExitStack
    ) -> tuple[Measurements, Run | None]:
        """Also the run of the `image` in their bands, if that had to be opened. `stack` ends it."""
        raise NotImplementedError

    def record(self) -> dict[str, Any]:
        return {}


@dataclass
class _Table(Inputs):
    table: SpectralLibrary
    known: Any
    bands: Any

    def measure(self, wanted: Wanted, seed: int, stack: ExitStack) -> tuple[Measurements, None]:
        return from_table(self.table, self.known, wanted, self.bands), None


@dataclass
class _Scans(Inputs):
    sources: list[Any]
    readings: list[Reading]
    known: Any
    delivery: Delivery

    def measure(self, wanted: Wanted, seed: int, stack: ExitStack) -> tuple[Measurements, None]:
        names = distinct_names(image_paths(self.sources))
        scans = self.sources, self.readings, names
        return from_scans(*scans, self.known, wanted, self.delivery), None


@dataclass
class _Ground(Inputs):
    cubes: list[Cube]
    reading: Reading
    known: Plots | Cube
    zero_is_decided: bool
    delivery: Delivery

    def __post_init__(self) -> None:
        self.image = self.cubes[0] if len(self.cubes) == 1 else None

    def record(self) -> dict[str, Any]:
        return self.reading.record()

    def measure(
        self, wanted: Wanted, seed: int, stack: ExitStack
    ) -> tuple[Measurements, Run | None]:
        if isinstance(self.known, Plots):
            wanted.of_sheet(self.known.sheet)
            images = self._open(self.cubes, stack)
            return from_plots(images, self.known, wanted), images.runs[0]
        if wanted.group is not None:
            raise InputError("A raster's cells are grouped by their places. Leave out --group.")
        image, raster = self.cubes[0], self.known
        if raster.transform or raster.shape[:2] != image.shape[:2]:
            grid = Grid([image, raster], [name_of(image), name_of(raster, "the known values")])
            image = image if grid.holds_as_it_is(image) else grid.put(image)
            raster = grid.put(raster)
        targets, values = raster_values(raster, wanted, self.zero_is_decided)
        # The image on a coarser grid is done with before the image itself is mapped.
        with ExitStack() as own:
            images = self._open([image], stack if image is self.image else own)
            measurements = from_raster(images, targets, values, seed)
        return measurements, images.runs[0] if image is self.image else None

    def _open(self, cubes: list[Cube], stack: ExitStack) -> ImageSet:
        resources, names = self.delivery.resources, image_names(self.cubes)
        return stack.enter_context(open_images(cubes, make_recipe("raw"), resources, names=names))


def open_inputs(
    spectra: Any, known: Any, reading: Reading, variable: Any, nodata: Any, delivery: Delivery
) -> Inputs:
    """Protects the files that it opens."""
    values = None if known is None else open_values(known, variable, nodata)
    delivery.protect(files_with_values(known))
    if (table := open_table(spectra)) is not None:
        refuse_image_options(replace(reading, bands=None))
        delivery.protect(table.sources)
        return _Table(table, values.sheet if isinstance(values, Plots) else values, reading.bands)
    if values is None:
        raise InputError(
            "An image needs measured values to learn from. Give --labels: plots, a raster, or for "
            "scans a sheet that names their samples."
        )
    sources, readings = list_sources(spectra, reading, known)
    if len(sources) > 1 and not isinstance(values, Plots):
        if isinstance(values, Cube):
            raise InputError("A raster of values goes with one image. Give one, or their mosaic.")
        return _Scans(sources, readings, values, delivery)
    if isinstance(values, Sheet):
        raise InputError(
            f"{values.path} gives no places in the image. Add columns such as x and y, or row and "
            "column. If it names samples, give all their scans, or the folder of those."
        )
    cubes = list[Cube]()
    for source, own in zip(sources, readings, strict=True):
        cube, files = own.open(source)
        # A sheet of scans may say where each sample was taken, or on which row of a field.
        if len(sources) > 1 and isinstance(values, Plots) and not (cube.crs and values.is_on_map):
            return _Scans(sources, readings, values.sheet, delivery)
        delivery.protect(files)
        cubes.append(cube)
    if isinstance(values, np.ndarray):
        if values.ndim not in (2, 3) or values.shape[:2] != cubes[0].shape[:2]:
            raise InputError(
                f"The known values have the shape {values.shape}. Give {cubes[0].shape[0]} x "
                f"{cubes[0].shape[1]} pixels, with NaN where none was measured."
            )
        values = with_fill(Cube(np.atleast_3d(values)), "none" if nodata is None else nodata)
    # As in labels, the zeros among whole numbers may mean that nothing was measured.
    is_whole = getattr(getattr(known, "dtype", None), "kind", "f") in "iu"
    zero_is_decided = nodata is not None or not (is_path(known) or is_whole)
    return _Ground(cubes, readings[0], values, zero_is_decided, delivery)
