"""Threads and progress callbacks."""

import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, NamedTuple, TypeVar

from itlrr.errors import check_integer

Progress = Callable[[str, int, int], None]
"""Called as `progress(stage, done, total)`."""

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
T = TypeVar("T")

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


def _release_blas_limit() -> None:
    """Let any thread be the next to change the limit on BLAS.

    threadpoolctl obeys the first thread that sets one, and silently ignores the others until
    that thread leaves a `with` block. BLAS would then split its sums, and round otherwise.
    """
    with _blas().limit():
        pass


@process_wide
def single_threaded_blas() -> Iterator[None]:
    limit = _blas().limit(limits=1)
    _release_blas_limit()
    yield
    limit.restore_original_limits()
    _release_blas_limit()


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


def run_each(thread_map: Map, task: Callable[[Any], Any], items: Iterable[Any]) -> None:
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


def map_all(thread_map: Map, task: Callable[[Any], T], items: Sequence[Any]) -> list[T]:
    """As `run_each`, with the results in the order of the items."""
    results: dict[int, T] = {}
    run_each(thread_map, lambda k: results.update({k: task(items[k])}), range(len(items)))
    return [results[k] for k in range(len(items))]
