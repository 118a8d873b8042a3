"""The routes: the page's files, its questions, and its downloads."""

import json
from collections.abc import Awaitable, Callable
from importlib.resources import files

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import Route

from itlrr.app.answers import ANSWERS, Answer
from itlrr.app.downloads import Downloads
from itlrr.app.messages import Fields
from itlrr.app.project_answers import PROJECT_ANSWERS
from itlrr.errors import InputError, listening
from itlrr.io.labels.painted_file import NotSaved
from itlrr.labelling.activity import Cancelled
from itlrr.labelling.file_edits import Outdated
from itlrr.labelling.workspace import Workspace

TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
"""Not from `mimetypes`, to which Windows' registry may say that a script is plain text."""
STATUSES = {InputError: 400, Outdated: 409, NotSaved: 507, Cancelled: 503, ClientDisconnect: 400}
"""The page sets an edit aside after a 400 or a 413, and loads the labels anew after a 409."""
Endpoint = Callable[[Request], Awaitable[Response]]


def make_app(space: Workspace) -> Starlette:
    downloads = Downloads()
    exporting = {"command": downloads.command, "export": downloads.start, "wait": downloads.wait}

    def download(request: Request) -> Response:
        file = downloads.file(request.path_params["id"])
        return FileResponse(file, filename=file.name, media_type="application/octet-stream")

    routes = [Route("/download/{id}", download)]
    for name, answer in (ANSWERS | PROJECT_ANSWERS | exporting).items():
        routes.append(Route(f"/api/{name}", _asking(space, answer), methods=["POST"]))
    for file in (files("itlrr.app") / "page").iterdir():
        if kind := TYPES.get(file.name.rpartition(".")[2]):
            path = "/" + file.name.removesuffix("index.html")
            routes.append(Route(path, _sending(file.read_bytes(), kind)))
    handlers = {kind: _refusing(status) for kind, status in STATUSES.items()}
    app = Starlette(routes=routes, exception_handlers=handlers)
    app.router.redirect_slashes = False
    return app


def _asking(space: Workspace, answer: Answer) -> Endpoint:
    def note(warning: Warning) -> bool:
        space.activity.note(warning)
        return True

    def respond(body: bytes) -> Response:
        with listening(note):
            result = answer(space, Fields.parse(body))
        if isinstance(result, bytes):
            return Response(result, media_type="application/octet-stream")
        return Response(json.dumps(result, allow_nan=False), media_type="application/json")

    async def endpoint(request: Request) -> Response:
        return await run_in_threadpool(respond, await request.body())

    return endpoint


def _sending(content: bytes, kind: str) -> Endpoint:
    async def endpoint(_: Request) -> Response:
        return Response(content, media_type=kind)

    return endpoint


def _refusing(status: int) -> Callable[[Request, Exception], Awaitable[Response]]:
    async def handler(_: Request, error: Exception) -> Response:
        return PlainTextResponse(str(error).encode(errors="replace"), status)

    return handler
