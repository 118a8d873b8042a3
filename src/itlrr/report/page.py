"""One self-contained HTML page, from sections of text, pictures and tables."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from itlrr.core.data.cube import ClassMap
from itlrr.core.version import __version__


class Picture(NamedTuple):
    caption: str
    png: bytes
    chart: bool = False


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    """The first cell of each names the row."""
    shades: Any = None
    """For each further cell, how darkly to shade it, from 0 to 1."""


@dataclass(frozen=True)
class Section:
    title: str
    text: str = ""
    pictures: Sequence[Picture] = field(default=())
    table: Table | None = None
    legend: ClassMap | None = None


def render(
    title: str,
    facts: Mapping[str, Any],
    sections: Sequence[Section],
    command: str = "",
    notes: Sequence[str] = (),
) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    loader = PackageLoader("itlrr.report", "templates")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    values = {"facts": facts, "sections": sections, "command": command, "notes": notes}
    page = environment.get_template("page.html").render(title=title, version=__version__, **values)
    # A file name that is not valid Unicode must not cost the whole page.
    return page.encode("utf-8", "replace").decode()
