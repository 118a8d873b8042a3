"""Threads, progress callbacks and compilation: how work is run, not what it computes."""

import functools
import logging
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from itlrr.core.version import __version__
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

    thread_map: Map = map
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


def process_wide(setting: Callable[[], Iterator[None]]) -> Callable[[], AbstractContextManager]:
    """As `contextmanager`, for a setting that threads share.

    Only the first thread to enter makes it, and only the last to leave undoes it.
    """
    lock, stack, users = threading.Lock(), ExitStack(), 0

    @contextmanager
    @functools.wraps(setting)
    def shared() -> Iterator[None]:
        nonlocal users
        with lock:
            if not users:
                stack.enter_context(contextmanager(setting)())
            users += 1
        try:
            yield
        finally:
            with lock:
                users -= 1
                if not users:
                    stack.close()

    return shared


def _hand_back() -> None:
    """Let any thread be the next to change the limit on BLAS.

    threadpoolctl obeys the first thread that sets one, and silently ignores the others until
    that thread leaves a `with` block. BLAS would then split its sums, and round otherwise.
    """
    with _blas().limit():
        pass


@process_wide
def single_threaded_blas() -> Iterator[None]:
    limit = _blas().limit(limits=1)
    _hand_back()
    yield
    limit.restore_original_limits()
    _hand_back()


@contextmanager
def thread_pool(n_jobs: int | None) -> Iterator[Map]:
    """Yield an ordered, lazy `map` over `n_jobs` threads."""
    count = count_jobs(n_jobs)
    if count == 1:
        yield map
        return
    pool = ThreadPoolExecutor(count)
    try:
        yield pool.map
    finally:
        # Not waiting is what lets Ctrl-C through.
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def threads(n_jobs: int | None) -> Iterator[Map]:
    """A `thread_pool` with one BLAS thread in each of its own.

    Results come back in order and BLAS never splits a sum, so nothing depends on `n_jobs`.
    """
    with single_threaded_blas(), thread_pool(n_jobs) as thread_map:
        yield thread_map


def interruptible(function: Callable[..., T], *arguments: Any) -> T:
    """Make a long compiled call on another thread, so that the main one can hear Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        return function(*arguments)
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(function, *arguments).result()
    finally:
        pool.shutdown(wait=False)


def each(thread_map: Map, task: Callable[[Any], Any], items: Iterable[Any]) -> None:
    """Run `task` on every item for its effect.

    The threads fetch the items themselves. Waking this one after each would cost a core's turn.
    """
    waiting = deque(items)

    def work(_: int) -> None:
        try:
            while True:
                try:
                    item = waiting.popleft()
                except IndexError:
                    return
                task(item)
        finally:
            waiting.clear()

    try:
        list(thread_map(work, range(min(len(waiting), count_jobs(None)))))
    finally:
        # After an interrupt, no further item is begun.
        waiting.clear()


def all_of(thread_map: Map, task: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """As `each`, with the results in the order of the items."""
    results: dict[int, T] = {}
    each(thread_map, lambda k: results.update({k: task(items[k])}), range(len(items)))
    return [results[k] for k in range(len(items))]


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
                    "Compiling for this machine. It takes about 10 s, and is cached for next time."
                )

        def on_end(self, _: Any) -> None:
            pass

    event.register("numba:compile", Announcer())


def inline(function: F) -> F:
    """A helper that is compiled into each kernel that calls it."""
    from numba.extending import register_jitable

    return register_jitable(forceinline=True, error_model="numpy")(function)


def pasted(function: F) -> F:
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
