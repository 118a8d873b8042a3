"""A client of the user's Dask scheduler."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from itertools import islice
from queue import Empty, SimpleQueue
from typing import Any

import dask
from distributed import Client, KilledWorker
from distributed.client import ClosedClientError, FutureCancelledError

from itlrr.errors import InputError, notice
from itlrr.tiles.health import UNANSWERED, Health, in_background

LOOK_SECONDS = 0.5
CONNECT_SECONDS = 10
_CONFIG = {"distributed.admin.large-graph-warning-threshold": "1 TB"}


@contextmanager
def connect(address: str) -> Iterator[Health]:
    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_CONFIG))
        # Dask logs a traceback for each thing that is reported here in a sentence.
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {address}. Check the address (tcp://HOST:PORT), "
                "and that the scheduler is running."
            ) from error
        stack.callback(_close, client)
        health = Health(client)
        health.check_scheduler()
        health.look()
        yield health


def _close(client: Client) -> None:
    with suppress(OSError):
        client.close(CONNECT_SECONDS)


def in_order(health: Health, calls: Iterable[Callable[[], Any]]) -> Iterator[Any]:
    """Results in the order of the calls, so that sums over them do not depend on the cluster.

    Few calls are in flight at once, since each may carry a window of the cube.
    """
    waiting, flight, ready = enumerate(calls), _Flight(health), {}
    wanted = 0
    try:
        while True:
            room = health.threads * 5 // 4 + 1 - len(flight.calls)
            for position, call in islice(waiting, max(room, 0)):
                flight.send(position, call)
            if not flight.calls:
                return
            position, result = flight.next()
            ready[position] = result
            while wanted in ready:
                yield ready.pop(wanted)
                wanted += 1
    except (KilledWorker, FutureCancelledError, ConnectionError, ClosedClientError) as error:
        raise InputError(
            "The cluster was lost, or one tile killed several workers. Check the workers' memory "
            "or give a smaller --tile, and repeat the command to resume."
        ) from error
    except ImportError as error:
        raise InputError(f"A worker lacks a package ({error}). Install itlrr on each.") from error


class _Flight:
    """The calls that the cluster has in hand."""

    def __init__(self, health: Health) -> None:
        self.health, self.client = health, health.client
        self.calls: dict[Any, tuple[int, Callable[[], Any]]] = {}
        self._finished: SimpleQueue = SimpleQueue()
        self._looked = time.monotonic()

    def send(self, position: int, call: Callable[[], Any], **where: Any) -> None:
        future = self.client.submit(call, pure=False, **where)
        self.calls[future] = position, call
        future.add_done_callback(self._fetch)

    def _fetch(self, future: Any) -> None:
        """Not in the main thread, since the worker that holds the result may freeze."""
        fetched = in_background(partial(self._result, future))
        fetched.add_done_callback(lambda result: self._finished.put((future, result)))

    def _result(self, future: Any) -> Any:
        """Asked for alone. Dask joins such requests, and one frozen worker then holds up all."""
        if future.status == "finished" and (scheduler := self.client.scheduler):
            try:
                answer = self.client.sync(scheduler.gather, keys=[future.key])
            except UNANSWERED as error:
                # Dask's own errors are of kinds that a tile's task may raise too.
                raise ConnectionError from error
            if answer["status"] == "OK":
                return answer["data"][future.key]
        return future.result()

    def next(self) -> tuple[int, Any]:
        started, warned = time.monotonic(), False
        while True:
            self._reassign_stuck()
            with suppress(Empty):
                future, fetched = self._finished.get(timeout=LOOK_SECONDS)
                if future in self.calls:
                    return self.calls.pop(future)[0], fetched.result()
            if (
                not warned
                and self.health.threads
                and time.monotonic() - started > self.health.patience
            ):
                warned = True
                notice(
                    f"No tile has finished in {self.health.patience:g} s. Waiting for the workers, "
                    "which are alive, and busy with these tiles or with another job."
                )

    def _reassign_stuck(self) -> None:
        """Dask may leave a call with a worker that cannot finish it or hand it over."""
        if time.monotonic() - self._looked < LOOK_SECONDS:
            return
        fit, unfit = self.health.look()
        self._looked = time.monotonic()
        if fit and unfit:
            keys: set[Any] = set()
            for question in (self.client.processing, self.client.has_what):
                held = self.health.ask("The scheduler", question)
                keys.update(*(held.get(name, ()) for name in unfit))
            for future in [future for future in self.calls if future.key in keys]:
                notice("A worker is silent, or paused at its memory limit. Others take its tiles.")
                self.send(*self.calls.pop(future), workers=fit, allow_other_workers=True)
