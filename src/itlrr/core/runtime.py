"""Threads, progress callbacks and compilation: how work is run, not what it computes."""

import functools
import logging
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeVar

from itlrr.errors import check_integer

Progress = Callable[[str, int, int], None]
"""Called as `progress(stage, done, total)`."""

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

MAX_BUNDLE = 2e6
"""In box pixels times rank: some tens of milliseconds, so that an interrupt is seen soon."""


def silent(stage: str, done: int, total: int) -> None:
    """The progress callback that shows nothing."""


class Job(NamedTuple):
    """The threads that a computation may use, and where it reports."""

    run: Map = map
    progress: Progress = silent


def count_jobs(n_jobs: int | None) -> int:
    """The number of threads to use. None and -1 mean every core that the process may use."""
    if n_jobs is not None and n_jobs != -1:
        return check_integer("n_jobs (or -1 for all cores)", n_jobs)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def chunks(length: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def balanced(items: list[T], cost: Callable[[T], float], groups: int = 48) -> list[list[T]]:
    """Tasks for threads: the costliest items first and alone, the cheap ones in bundles."""
    ranked = sorted(((cost(item), k) for k, item in enumerate(items)), reverse=True)
    share = min(sum(price for price, _ in ranked) / groups, MAX_BUNDLE)
    bundles: list[list[T]] = []
    load = share
    for price, k in ranked:
        if load >= share:
            bundles.append([])
            load = 0
        bundles[-1].append(items[k])
        load += price
    return bundles


@functools.cache
def _blas() -> Any:
    # SciPy brings a second BLAS, which would escape the limit if it were loaded later.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


class _SingleThreadedBlas:
    """The limit is process-wide, so only the first to enter sets it and the last lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = _blas().limit(limits=1)
                self._hand_back()
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()
                self._hand_back()

    @staticmethod
    def _hand_back() -> None:
        """Let any thread be the next to change the limit.

        threadpoolctl obeys the first thread that sets one, and silently ignores the others until
        that thread leaves a `with` block. BLAS would then split its sums, and round otherwise.
        """
        with _blas().limit():
            pass


_single_threaded_blas = _SingleThreadedBlas()


@contextmanager
def threads(n_jobs: int | None) -> Iterator[Map]:
    """Yield an ordered, lazy `map` over `n_jobs` threads, with one BLAS thread in each.

    Results come back in order and BLAS never splits a sum, so nothing depends on `n_jobs`.
    """
    count = count_jobs(n_jobs)
    with _single_threaded_blas:
        if count == 1:
            yield map
            return
        pool = ThreadPoolExecutor(count)
        try:
            yield pool.map
        finally:
            # Not waiting is what lets Ctrl-C through.
            pool.shutdown(wait=False, cancel_futures=True)


def interruptible(function: Callable[..., T], *arguments: Any) -> T:
    """Make a long compiled call on another thread, so that the main one can hear Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        return function(*arguments)
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(function, *arguments).result()
    finally:
        pool.shutdown(wait=False)


def each(run: Map, task: Callable[[Any], Any], items: Iterable[Any]) -> None:
    """Run `task` on every item for its effect."""
    for _ in run(task, items):
        pass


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
                    "Compiling for this machine. It takes about 20 s, and is cached for next time."
                )

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Announcer())


def inline(function: F) -> F:
    """A helper that is compiled into each kernel that calls it."""
    from numba.extending import register_jitable

    return register_jitable(forceinline=True, error_model="numpy")(function)


def kernel(signature: Any = None, **options: Any) -> Callable[[F], F]:
    """Compile with Numba, without the GIL, and cached wherever a cache can be written."""
    import numba

    _announce_compilation()

    def compile_(function: F) -> Any:
        jit = functools.partial(
            numba.njit, signature, nogil=True, no_cfunc_wrapper=True, error_model="numpy", **options
        )
        try:
            return jit(cache=True)(function)
        except (RuntimeError, OSError):
            return jit()(function)

    return compile_
