"""Listening on loopback, on a thread of its own, so that the caller's thread hears Ctrl-C."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import uvicorn
from starlette.types import ASGIApp

from itlrr.errors import InputError, check_integer

PORTS = range(8642, 8662)
"""A browser keeps unsent edits by port, so a second start should get the same one."""


def listen(port: int | None) -> socket.socket:
    """0 is any free port, and None the first of ours that is free."""
    if port is None:
        for usual in PORTS:
            with suppress(InputError):
                return listen(usual)
        return listen(0)
    if check_integer("port", port, 0) > 65535:
        raise InputError(f"port must be at most 65535, not {port}.")
    # Only where the protocol is named does asyncio send small answers without a delay.
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    # On Windows, SO_REUSEADDR would let another program take the port over.
    option = "SO_EXCLUSIVEADDRUSE" if os.name == "nt" else "SO_REUSEADDR"
    try:
        listener.setsockopt(socket.SOL_SOCKET, getattr(socket, option), 1)
        listener.bind(("127.0.0.1", port))
        listener.listen()
    except OSError as error:
        listener.close()
        raise InputError(
            f"Cannot use port {port}: {error.strerror}. Choose another, or leave out --port."
        ) from error
    return listener


@contextmanager
def serving(app: ASGIApp, listener: socket.socket) -> Iterator[threading.Thread]:
    config = uvicorn.Config(
        app,
        http="h11",
        ws="none",
        loop="asyncio",
        lifespan="off",
        interface="asgi3",
        log_config=None,
        access_log=False,
        proxy_headers=False,
        server_header=False,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield thread
    finally:
        # The requests in hand are answered first, so an edit is never cut short.
        server.should_exit = True
        thread.join()
