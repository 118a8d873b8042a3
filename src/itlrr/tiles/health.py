"""Whether a Dask cluster can work, and how long to wait while it cannot."""

import pkgutil
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from functools import partial
from typing import Any

import dask
from distributed import Client

from itlrr.core.version import __version__
from itlrr.errors import InputError, check_number, notice

PATIENCE = 60
"""Seconds. It is long enough for a nanny to restart a worker, or for memory to be freed."""
SETTING = "DASK_ITLRR__PATIENCE"
RELEASE = "itlrr.tiles.run:__version__"
"""The standard library looks this up, so the question reaches a process that lacks itlrr."""
UNANSWERED = OSError, CancelledError, RuntimeError
"""What Dask raises when the process that it asks is gone."""


def in_background(function: Callable[[], Any]) -> Future:
    """On a thread that, unlike an executor's, does not keep the program from ending."""
    answer: Future = Future()

    def work() -> None:
        try:
            answer.set_result(function())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return answer


class Health:
    def __init__(self, client: Client) -> None:
        self.client = client
        given = dask.config.get("itlrr.patience", PATIENCE)
        self.patience = check_number(SETTING, given, strict=True)
        self.threads = 0
        self._checked: set[str] = set()
        self._beats: dict[str, tuple[float, float]] = {}
        self._idle_since: float | None = None

    def ask(self, who: str, question: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """A frozen process accepts a question and never answers, so it is put from a thread."""
        answer = in_background(partial(question, *arguments, **options))
        try:
            return answer.result(min(self.patience, threading.TIMEOUT_MAX))
        except UNANSWERED as error:
            raise InputError(
                f"{who} was lost, or gave no answer in {self.patience:g} s. Restart it, and repeat "
                "the command to resume."
            ) from error

    def check_scheduler(self) -> None:
        try:
            found = self.ask(
                "The scheduler", self.client.run_on_scheduler, pkgutil.resolve_name, RELEASE
            )
        except (ImportError, AttributeError) as error:
            found = error
        _check_release("The scheduler", found)

    def look(self) -> tuple[list[str], list[str]]:
        """The workers that can take a tile, and the others. Too long with none is an error."""
        known = self.ask("The scheduler", self._identity)["workers"]
        troubles = {name: self._trouble(name, facts) for name, facts in known.items()}
        fit = [name for name, trouble in troubles.items() if not trouble]
        if new := [name for name in fit if name not in self._checked]:
            self._check_workers(new)
        self.threads = sum(known[name]["nthreads"] for name in fit)
        if fit:
            self._idle_since = None
        else:
            self._wait(" or ".join(sorted(set(troubles.values()))))
        return fit, [name for name in known if name not in fit]

    def _identity(self) -> dict[str, Any]:
        if (scheduler := self.client.scheduler) is None or self.client.status != "running":
            raise ConnectionError
        return self.client.sync(scheduler.identity, n_workers=-1)

    def _trouble(self, name: str, facts: dict[str, Any]) -> str:
        now = time.monotonic()
        if self._beats.get(name, (None,))[0] != facts["last_seen"]:
            self._beats[name] = facts["last_seen"], now
        if now - self._beats[name][1] > self.patience / 2:
            return "silent"
        return "paused at its memory limit" if facts["status"] == "paused" else ""

    def _check_workers(self, names: list[str]) -> None:
        options = {"workers": names, "on_error": "return"}
        found = self.ask("A worker", self.client.run, pkgutil.resolve_name, RELEASE, **options)
        for name, release in found.items():
            # One that has just died is the scheduler's to deal with.
            if not isinstance(release, OSError):
                _check_release(f"The worker {name}", release)
                self._checked.add(name)

    def _wait(self, trouble: str) -> None:
        cause = f"Every worker is {trouble}" if trouble else "The cluster has no living worker"
        if self._idle_since is None:
            self._idle_since = time.monotonic()
            notice(f"{cause}. Waiting up to {self.patience:g} s for one that can work.")
        elif time.monotonic() - self._idle_since > self.patience:
            remedy = "Start workers"
            if "memory" in trouble:
                remedy = "Give the workers more memory, or give a smaller --tile"
            raise InputError(
                f"{cause}, after {self.patience:g} s of waiting. {remedy}, and repeat the command. "
                f"To wait longer, set {SETTING} to a number of seconds."
            )


def _check_release(who: str, found: Any) -> None:
    if found != __version__:
        cause = f"has itlrr {found}" if isinstance(found, str) else f"cannot import itlrr ({found})"
        raise InputError(
            f"{who} {cause}. Install itlrr {__version__} for the scheduler and every worker, and "
            "restart them."
        )
