"""The names and colours of a raster's classes, from its categories or its attribute table."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from itlrr.core.text.names import letters, tidy
from itlrr.errors import notice
from itlrr.io.common.base import Color
from itlrr.io.common.fields import read_layer

AttributeColumns = dict[str, list[Any]]
_USES = {"2": "classname", "3": "value", "4": "max", "5": "value"}
_USES |= {"6": "red", "7": "green", "8": "blue"}
"""GDAL's codes for what a column is for."""
_NAMES = r"class(names?)?|label|category|landcover|names?"


def read_attributes(path: Path, dataset: Any) -> tuple[dict[int, str], dict[int, Color]]:
    band = _description(path, dataset)
    categories = enumerate(band.iterfind(".//CategoryNames/Category"))
    listed = {label: node.text for label, node in categories if node.text}
    columns = _from_xml(band.find(".//GDALRasterAttributeTable")) or _from_dbf(path)
    # Rows that stand for ranges of values are a histogram's, and no classes.
    if "value" not in columns or columns.get("max", columns["value"]) != columns["value"]:
        return listed, {}
    if any(float(value) % 1 for value in columns["value"]):
        return listed, {}
    values = [int(float(value)) for value in columns["value"]]
    return listed or _names(path, values, columns), _colors(values, columns)


def _description(path: Path, dataset: Any) -> ElementTree.Element:
    """rasterio gives no attribute tables, but a VRT copy lists them, wherever they are kept."""
    import rasterio.shutil

    if (sidecar := Path(f"{path}.aux.xml")).is_file():
        found = ElementTree.parse(sidecar).getroot()
        if any(node.tag in ("CategoryNames", "GDALRasterAttributeTable") for node in found.iter()):
            return found
    with rasterio.MemoryFile(ext=".vrt") as copy:
        rasterio.shutil.copy(dataset, copy.name, driver="VRT")
        return ElementTree.fromstring(copy.read().decode(errors="replace"))


def _from_xml(table: ElementTree.Element | None) -> AttributeColumns:
    if table is None:
        return {}
    rows = [[cell.text or "" for cell in row] for row in table.iterfind("Row")]
    columns: AttributeColumns = {}
    for k, field in enumerate(table.iterfind("FieldDefn")):
        name = _USES.get(field.findtext("Usage", "")) or letters(field.findtext("Name", ""))
        kind = {"0": int, "1": float}.get(field.findtext("Type", ""), str)
        columns.setdefault(name, [kind(row[k] or kind()) for row in rows])
    first, step = float(table.get("Row0Min", 0)), float(table.get("BinSize", 1))
    return {"value": [first + step * k for k in range(len(rows))]} | columns


def _from_dbf(path: Path) -> AttributeColumns:
    """As ArcGIS writes it."""
    if not (file := Path(f"{path}.vat.dbf")).is_file():
        return {}
    return {letters(name): values for name, values in read_layer(str(file), None)[2].items()}


def _names(path: Path, values: list[int], columns: AttributeColumns) -> dict[int, str]:
    texts = [key for key, cells in columns.items() if any(c and isinstance(c, str) for c in cells)]
    usual = sorted((key for key in texts if re.fullmatch(_NAMES, key)), key="classname".__ne__)
    if not texts:
        return {}
    if len(texts) > 1 and not usual:
        notice(f"The classes of {path.name} are named by {texts[0]!r} in its attribute table.")
    pairs = zip(values, columns[(usual or texts)[0]], strict=True)
    return {value: tidy(name) for value, name in pairs if name and value >= 0}


def _colors(values: list[int], columns: AttributeColumns) -> dict[int, Color]:
    parts = [columns.get(name, [""]) for name in ("red", "green", "blue")]
    if not all(part and all(isinstance(cell, int | float) for cell in part) for part in parts):
        return {}
    scale = 255 if max(map(max, parts)) <= 1 else 1
    return {
        value: (round(red * scale) % 256, round(green * scale) % 256, round(blue * scale) % 256)
        for value, red, green, blue in zip(values, *parts, strict=True)
    }
