"""A Dask client: to the user's scheduler, or to a cluster inside this process."""

import logging
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any

import dask
from distributed import Client, KilledWorker, LocalCluster, as_completed
from distributed.client import FutureCancelledError

from itlrr.errors import InputError
from itlrr.runtime import threads

CONNECT_SECONDS = 10
_CONFIG = {
    "distributed.admin.large-graph-warning-threshold": "1 TB",
    "distributed.admin.tick.limit": "1 h",
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.worker-ttl": None,
}


@contextmanager
def connect(address: str | None, count: int) -> Iterator[Client]:
    """The kernels release the GIL, so a local cluster is threads, and no data is copied."""
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_CONFIG))
        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        target: Any = address
        if address is None:
            loopback = "127.0.0.1:0"
            target = LocalCluster(
                n_workers=1,
                threads_per_worker=count,
                processes=False,
                protocol="tcp://",
                host="127.0.0.1",
                dashboard_address=loopback,
                worker_dashboard_address=loopback,
                scheduler_kwargs={"dashboard": False},
                memory_limit=None,
                local_directory=stack.enter_context(tempfile.TemporaryDirectory()),
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(target)
        try:
            client = Client(target, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address}. Check the address (tcp://HOST:PORT), "
                "and that the scheduler is running."
            ) from error
        yield stack.enter_context(client)


@dataclass(frozen=True)
class Call:
    """A function with its arguments, closed so that Dask does not search them for tasks."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def __call__(self) -> Any:
        with threads(1):
            return self.function(*self.arguments)


def in_order(client: Client, calls: Iterable[Call]) -> Iterator[Any]:
    """Results in the order of the calls, so that sums over them do not depend on the cluster.

    Few calls are in flight at once, since each may carry a window of the cube.
    """
    waiting, running, ready = enumerate(calls), as_completed(loop=client.loop), {}
    positions: dict[Any, int] = {}
    wanted = 0
    try:
        while True:
            room = sum(client.nthreads().values()) * 5 // 4 + 1 - len(positions)
            for position, call in islice(waiting, max(room, 0)):
                future = client.submit(call, pure=False)
                positions[future] = position
                running.add(future)
            if not positions:
                return
            future = next(running)
            ready[positions.pop(future)] = future.result()
            while wanted in ready:
                yield ready.pop(wanted)
                wanted += 1
    except (KilledWorker, FutureCancelledError, ConnectionError) as error:
        raise InputError(
            "The cluster was lost, or one tile killed several workers. Check the workers' memory "
            "or lower tile, and repeat the command to resume."
        ) from error
    except ImportError as error:
        raise InputError(f"A worker lacks a package ({error}). Install itlrr on each.") from error
