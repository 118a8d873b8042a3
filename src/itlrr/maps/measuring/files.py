"""What `measure` writes: the table, the outlines and the report."""

from pathlib import Path

import numpy as np

from itlrr.core.api.types import FileName
from itlrr.core.data.cube import Array, ClassMap, Cube, Located, location
from itlrr.core.data.ground import from_grid, reproject
from itlrr.delivery import Delivery, File
from itlrr.errors import InputError
from itlrr.io.common.legend import with_legend
from itlrr.io.common.streaming import on_map
from itlrr.io.common.table_files import Columns
from itlrr.io.containers.layers import DRIVERS, write_layer
from itlrr.io.labels.zones import Zones
from itlrr.maps.measuring.rows import OBJECT, Rows, ids_of
from itlrr.report.page import Section


class TableFiles:
    """`add` each map while it is open, and then `write`."""

    def __init__(
        self, delivery: Delivery, output: File, outlines: File, report: File, zones: Zones | None
    ) -> None:
        delivery.reserve(output, "objects")
        delivery.reserve(outlines, "outlines")
        delivery.reserve(report, "page")
        self._delivery, self._output, self._report, self._zones = delivery, output, report, zones
        self._layers = [
            one for one in (output, outlines) if one and Path(one).suffix.lower() in DRIVERS
        ]
        self._place: Located | None = None
        self._shapes: list[Array] = []
        self._sections: list[Section] = []
        self.needs_outlines = bool(self._layers or report)

    def add(self, name: str, image: ClassMap, cube: Cube | None, rows: Rows) -> None:
        if self._layers:
            self._place = self._place or Located(**location(image))
            self._shapes.append(_placed(rows.outlines, image, self._place.crs))
        if self._report is not None:
            from itlrr.report.objects import numbered_section

            ids, cube = ids_of(rows.numbers, self._zones), cube and on_map(cube)
            if rows.is_numbered:
                objects = (image.data > 0).view(np.uint8)
                image = with_legend(ClassMap(objects, {1: OBJECT}, **location(image)))
            self._sections.append(numbered_section(name, image, cube, rows.outlines, ids))

    def write(self, table: Columns, subject: str) -> None:
        kind = "Zones" if self._zones else "Objects"
        if self._output is not None and self._output not in self._layers:
            self._delivery.write_table(self._output, table)
        for name in self._layers:
            self._write_layer(name, kind.lower(), table)
        if self._report is not None:
            from itlrr.report.objects import objects_page

            page = objects_page(kind, table, self._sections)
            self._delivery.page(self._report, f"{kind} of {subject}", *page)

    def _write_layer(self, name: FileName, layer: str, table: Columns) -> None:
        assert self._place is not None
        shapes = np.concatenate(self._shapes)
        kinds = {shape.geom_type for shape in shapes if shape is not None} or {"MultiPolygon"}
        kind = "MultiPolygon" if kinds == {"Polygon", "MultiPolygon"} else None
        kind = kind or (kinds.pop() if len(kinds) == 1 else "Unknown")
        with self._delivery.file(name) as draft:
            write_layer(draft, layer, self._place, shapes, kind, table)


def _placed(outlines: Array | None, image: ClassMap, crs: str | None) -> Array:
    """From the map's columns and rows to `crs`, which is the first map's."""
    import shapely

    if (image.crs is None) != (crs is None):
        raise InputError(
            "Only some of the maps have a CRS, so their outlines cannot share a layer. Measure "
            "them apart, or write a .csv file."
        )
    return shapely.transform(
        outlines, lambda points: reproject(from_grid(image, points[:, ::-1]), image.crs, crs)
    )
