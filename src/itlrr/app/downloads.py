"""Exports, which are made in the background, since one may take longer than a proxy waits."""

import secrets
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from itlrr.app.messages import Fields, read_image
from itlrr.errors import InputError, check_number
from itlrr.labelling.activity import Cancelled
from itlrr.labelling.exports import ExportRequest
from itlrr.labelling.workspace import Workspace


@dataclass
class Export:
    id: str = field(default_factory=lambda: secrets.token_hex(8))
    cancelled: threading.Event = field(default_factory=threading.Event)
    done: threading.Event = field(default_factory=threading.Event)
    file: Path | None = None
    notes: list[str] = field(default_factory=list)
    error: str | None = None


class Downloads:
    """One export at a time. The page names it by an id, and never by a path."""

    def __init__(self) -> None:
        self._last: Export | None = None
        self._lock = threading.Lock()

    def command(self, space: Workspace, fields: Fields) -> dict[str, Any]:
        return {"command": space.exports.command(_request(space, fields))}

    def start(self, space: Workspace, fields: Fields) -> dict[str, Any]:
        request, export = _request(space, fields), Export()
        with self._lock:
            if self._last and not self._last.done.is_set():
                raise InputError("Another export is still being made. Wait for it, or cancel it.")
            self._last = export
        threading.Thread(target=_make, args=(space, request, export), daemon=True).start()
        return {"id": export.id}

    def wait(self, space: Workspace, fields: Fields) -> dict[str, Any]:
        """For a moment. With "cancel", the export is ended."""
        export = self._find(fields.text("id"))
        if fields.content.get("cancel"):
            export.cancelled.set()
        if not export.done.wait(0.5):
            return {"done": False, "progress": space.activity.progress}
        name = export.file and export.file.name
        return {"done": True, "name": name, "notes": export.notes, "error": export.error}

    def file(self, export_id: str) -> Path:
        if (file := self._find(export_id).file) is None or not file.is_file():
            raise InputError("That export has no file. Export it again.")
        return file

    def _find(self, export_id: str) -> Export:
        if self._last is None or self._last.id != export_id:
            raise InputError("A newer export has replaced that one. Export it again.")
        return self._last


def _request(space: Workspace, fields: Fields) -> ExportRequest:
    least = check_number("The least confidence", fields.content.get("minConfidence"), 0, 1)
    area = fields.text("minArea").strip() or None
    request = ExportRequest(
        fields.text("kind"), fields.text("format"), least, area, fields.flag("unknown")
    )._replace(image=read_image(space, fields).number, objects=fields.flag("objects"))
    if fields.content.get("other") is not None:
        request = request._replace(other=read_image(space, fields, "other").number)
    if "table" not in fields.content:
        return request
    return request._replace(
        background=fields.text("background") or None,
        least_object=fields.text("leastObject").strip() or None,
        split=fields.flag("split"),
        table=fields.text("table"),
    )


def _make(space: Workspace, request: ExportRequest, export: Export) -> None:
    try:
        export.file, export.notes = space.exports.make(
            request, space.activity.report, export.cancelled
        )
    except Cancelled:
        export.error = "The export was cancelled."
    except InputError as error:
        export.error = str(error)
    except Exception as error:
        export.error = f"The export failed: {error!r}."
        raise
    finally:
        export.done.set()
