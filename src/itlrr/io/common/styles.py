"""QGIS styles that list just a map's classes, with their names and colours, or shade its values."""

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from itlrr.core.data.cube import ClassMap
from itlrr.core.text.escaping import printable
from itlrr.io.common.legend import hex_color

MARK = "<!-- Written by itlrr. -->\n"
"""QGIS drops it when the user saves a style of their own."""
VIRIDIS = "#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"


def is_ours(style: Path) -> bool:
    if not style.is_file():
        return False
    with open(style, "rb") as file:
        return file.read(len(MARK)) == MARK.encode()


def raster_style(image: ClassMap) -> str:
    root = _root()
    pipe = SubElement(root, "pipe")
    renderer = SubElement(pipe, "rasterrenderer", type="paletted", band="1", opacity="1")
    palette = SubElement(renderer, "colorPalette")
    for code, name in image.names.items():
        color = hex_color(image.colors[code])
        SubElement(
            palette,
            "paletteEntry",
            value=str(code),
            label=printable(name),
            color=color,
            alpha="255",
        )
    return _text(root)


def value_style(low: float, high: float) -> str:
    """Shades the first band. QGIS would take the first three for red, green and blue."""
    root, limits = _root(), {"classificationMin": f"{low:.6g}", "classificationMax": f"{high:.6g}"}
    settings = {"type": "singlebandpseudocolor", "band": "1", "opacity": "1", **limits}
    renderer = SubElement(SubElement(root, "pipe"), "rasterrenderer", settings)
    shader = SubElement(SubElement(renderer, "rastershader"), "colorrampshader")
    shader.attrib = {"colorRampType": "INTERPOLATED", "classificationMode": "1", "clip": "0"}
    for k, color in enumerate(VIRIDIS):
        value = low + (high - low) * k / (len(VIRIDIS) - 1)
        label = f"{float(f'{value:.3g}'):g}"
        SubElement(shader, "item", value=f"{value:.6g}", label=label, color=color, alpha="255")
    return _text(root)


def polygon_style(image: ClassMap, by_name: bool = False) -> str:
    """For polygons with the field "code", or `by_name` for those with only "class"."""
    root, field = _root(), "class" if by_name else "code"
    renderer = SubElement(root, "renderer-v2", type="categorizedSymbol", attr=field)
    categories, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
    for code, name in image.names.items():
        key, label = str(code), printable(name)
        SubElement(
            categories,
            "category",
            value=label if by_name else key,
            label=label,
            symbol=key,
            render="true",
        )
        symbol = SubElement(symbols, "symbol", type="fill", name=key, alpha="1")
        options = SubElement(
            SubElement(symbol, "layer", {"class": "SimpleFill"}), "Option", type="Map"
        )
        color = ",".join(map(str, (*image.colors[code], 255)))
        for option, value in (("color", color), ("outline_style", "no")):
            SubElement(options, "Option", type="QString", name=option, value=value)
    return _text(root)


def _root() -> Element:
    return Element("qgis", version="3.22.0", styleCategories="Symbology")


def _text(root: Element) -> str:
    indent(root)
    return f"{MARK}{tostring(root, 'unicode')}\n"
