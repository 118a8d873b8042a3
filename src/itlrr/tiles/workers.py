"""Who runs the tiles: threads of this process, or a Dask cluster. Both take the same calls."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from itlrr.core.runtime.threads import single_threaded_blas
from itlrr.errors import require


@dataclass(frozen=True)
class Call:
    """A function with its arguments, closed so that Dask does not search them for tasks."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __call__(self) -> Any:
        with single_threaded_blas():
            return self.function(*self.arguments)


Workers = Callable[[Iterable[Call]], Iterator[Any]]
"""Gives the results in the order of the calls, so that sums over them do not depend on timing."""


def in_turn(calls: Iterable[Call]) -> Iterator[Any]:
    return (call() for call in calls)


def _on_threads(pool: ThreadPoolExecutor, count: int, calls: Iterable[Call]) -> Iterator[Any]:
    # Few calls wait at once, since each may carry a window of the cube.
    running: deque[Future] = deque()
    try:
        for call in calls:
            running.append(pool.submit(call))
            if len(running) > count + count // 4:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()


@contextmanager
def workers(address: str | None, count: int) -> Iterator[Workers]:
    """The kernels release the GIL, so one machine needs only threads, and no data is copied."""
    if address is not None:
        require("distributed", "dask", "A scheduler")
        from itlrr.tiles.cluster import connect, in_order

        with connect(address) as cluster:
            yield partial(in_order, cluster)
        return
    pool, wait = ThreadPoolExecutor(count), True
    try:
        yield partial(_on_threads, pool, count)
    except KeyboardInterrupt:
        wait = False
        raise
    finally:
        pool.shutdown(wait, cancel_futures=True)
