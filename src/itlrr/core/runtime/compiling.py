"""Compiling kernels with Numba, and caching them."""

import functools
import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from itlrr.core.version import __version__

F = TypeVar("F", bound=Callable[..., Any])
index: Callable[[Any], int] = np.intp  # type: ignore[assignment]
"""A helper is compiled again for each type of integer that it is given, so all get this one."""


@functools.cache
def _announce_compilation() -> None:
    """Log once, when the first kernel turns out not to be in the cache."""
    from numba.core import event

    class Announcer(event.Listener):
        done = False

        def on_start(self, started: Any) -> None:
            if not self.done and started.data["dispatcher"].py_func.__module__.startswith("itlrr."):
                self.done = True
                logging.getLogger("itlrr").warning(
                    "Compiling for this machine. It takes about 15 s, and is cached for next time."
                )

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Announcer())


def inline(function: F) -> F:
    """A helper that is compiled into each kernel that calls it."""
    from numba.extending import register_jitable

    return register_jitable(forceinline=True, error_model="numpy")(function)


def force_inline(function: F) -> F:
    """A long helper whose source is pasted into the one kernel that calls it.

    Numba optimises a function again with each that calls it, so one level less compiles sooner.
    """
    import numba

    helper: Any = numba.njit(inline="always", error_model="numpy")(function)
    return helper


def kernel(signature: Any = None, **options: Any) -> Callable[[F], F]:
    """Compile with Numba, without the GIL, and cached wherever a cache can be written."""
    import numba

    _announce_compilation()

    def compile_(function: F) -> Any:
        # The cache is named after this. Numba looks only at a kernel's own file, and after an
        # upgrade would keep the old code of what that calls.
        function.__qualname__ += "_" + __version__.replace(".", "_")
        jit = functools.partial(
            numba.njit, signature, nogil=True, no_cfunc_wrapper=True, error_model="numpy", **options
        )
        config: Any = numba.config
        chosen = config.CACHE_DIR
        if (folder := _cache_folder(chosen, Path(function.__code__.co_filename).parent)) is None:
            return jit()(function)
        try:
            config.CACHE_DIR = folder
            return jit(cache=True)(function)
        except (RuntimeError, OSError):
            return jit()(function)
        finally:
            config.CACHE_DIR = chosen

    return compile_


@functools.cache
def _cache_folder(chosen: str, source: Path) -> str | None:
    """The first of Numba's places that can be written, with "" for that beside the source.

    Numba's own probe retries for hours in a protected folder on Windows, before Python 3.13.
    """
    from numba.misc.appdirs import AppDirs

    for name in [chosen] * bool(chosen) + ["", AppDirs("numba", False).user_cache_dir]:
        folder = Path(name or source / "__pycache__")
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            (probe := folder / f".itlrr-{os.getpid()}-{threading.get_ident()}").touch()
            probe.unlink()
            return name
    return None
