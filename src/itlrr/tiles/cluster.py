"""A client of the user's Dask scheduler."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any

import dask
from distributed import Client, KilledWorker, as_completed
from distributed.client import FutureCancelledError

from itlrr.errors import InputError, notice

CONNECT_SECONDS = 10
_CONFIG = {"distributed.admin.large-graph-warning-threshold": "1 TB"}


@contextmanager
def connect(address: str) -> Iterator[Client]:
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_CONFIG))
        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address}. Check the address (tcp://HOST:PORT), "
                "and that the scheduler is running."
            ) from error
        stack.enter_context(client)
        if not client.nthreads():
            notice("The scheduler has no workers yet. Waiting for one.")
        yield client


def in_order(client: Client, calls: Iterable[Callable[[], Any]]) -> Iterator[Any]:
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
