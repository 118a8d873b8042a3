"""The one check that every request passes: its token, Host, Origin and size."""

import secrets
from collections.abc import Iterable
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from itlrr.errors import InputError

LOOPBACK = ("127.0.0.1", "localhost", "::1")
MAX_BODY = 2**25
"""Bytes. An edit of as many pixels as the page holds takes less, unless they are all apart."""
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def host_name(address: str) -> str | None:
    """The host's name in a URL, or in a host with or without its port."""
    try:
        return urlsplit(address if "://" in address else f"//{address}").hostname
    except ValueError:
        return None


def check_hosts(given: str | Iterable[str] | None) -> list[str]:
    names = []
    for host in [given] if isinstance(given, str) else given or ():
        if not (name := host_name(str(host))) or "*" in name:
            raise InputError(
                f"--allow-host takes one host's name, such as hub.example.org, not {host!r}."
            )
        names.append(name)
    return names


class Guard:
    """The token is the first part of every path, so relative URLs carry it, also through a proxy.

    A cookie would also be sent to every other server on this machine.
    """

    def __init__(self, app: ASGIApp, allowed_hosts: Iterable[str]) -> None:
        self.app, self.allowed_hosts = app, set(allowed_hosts)
        self.token = secrets.token_hex(24)
        self._ticket: str | None = None

    def ticket(self) -> str:
        """A one-time stand-in for the token, since others can read a browser's command line."""
        self._ticket = secrets.token_hex(24)
        return self._ticket

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        token, slash, route = scope["path"][1:].partition("/")
        answer = self._refusal(Headers(scope=scope), token)
        if answer is None and not slash:
            answer = RedirectResponse(f"{token}/")
        await (answer or self.app)({**scope, "path": f"/{route}"}, receive, send_with_headers)

    def _refusal(self, headers: Headers, token: str) -> Response | None:
        host, origin = headers.get("host", ""), headers.get("origin")
        if host_name(host) not in (*LOOPBACK, *self.allowed_hosts):
            remedy = "If it is your proxy, start itlrr label with --allow-host and its name."
            return PlainTextResponse(f"The host {host} is not allowed. {remedy}", 403)
        if origin not in (None, f"http://{host}", f"https://{host}") and (
            host_name(origin or "") not in self.allowed_hosts
        ):
            return PlainTextResponse("Requests from other pages are refused.", 403)
        if self._ticket and _same(token, self._ticket):
            self._ticket = None
            return RedirectResponse(f"../{self.token}/")
        if not _same(token, self.token):
            return PlainTextResponse("Open the whole address that itlrr label has printed.", 403)
        # The server reads no more than the length that is declared.
        if "transfer-encoding" in headers:
            return PlainTextResponse("A request must declare its length.", 411)
        if int(headers.get("content-length", 0)) > MAX_BODY:
            return PlainTextResponse(f"A request may have up to {MAX_BODY:,} bytes.", 413)
        return None


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())
