"""What the session is doing, and whose turn it is."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from itlrr.core.runtime.memory import return_freed_memory, used_memory
from itlrr.core.runtime.threads import Progress

PAUSE = 0.25
"""Seconds without a request before work in the background goes on. A map comes in several."""


class Cancelled(Exception):
    """Raised from a progress callback, to end the work that reports to it."""


@dataclass
class Activity:
    """One piece of work has the features at a time. Work in the background gives way at once."""

    callback: Progress
    """The caller's, for the work that comes before the first label."""
    budget: float = math.inf
    """Bytes. Over half of it, freed memory goes back to the system as the work goes on."""
    progress: tuple[str, int, int] = ("Reading", 0, 1)
    background_progress: tuple[str, int, int] = ("", 0, 0)
    ready: threading.Event = field(default_factory=threading.Event)
    closing: threading.Event = field(default_factory=threading.Event)
    notes: list[str] = field(default_factory=list)
    failure: BaseException | None = None
    """Why there can be no map."""
    _lock: threading.RLock = field(default_factory=threading.RLock)
    _waiting: set[int] = field(default_factory=set)
    _background: int | None = None
    """The thread that has the turn, if it works in the background."""
    _quiet_until: float = 0
    _checked: float = 0

    def report(self, stage: str, done: int, total: int) -> None:
        if self.closing.is_set() or (self._background and not self.is_idle):
            raise Cancelled
        self._check_memory()
        if self._background:
            self.background_progress = stage, int(done), int(total)
        else:
            self.progress = stage, int(done), int(total)
        if not self.ready.is_set():
            self.callback(stage, done, total)

    def note(self, warning: Warning) -> None:
        if str(warning) not in self.notes:
            self.notes.append(str(warning))

    @property
    def is_idle(self) -> bool:
        return not self._waiting and time.monotonic() >= self._quiet_until

    def keep_free(self, seconds: float = PAUSE) -> None:
        """Stop the work in the background for so long, since a request is about to come."""
        self._quiet_until = max(self._quiet_until, time.monotonic() + seconds)

    @contextmanager
    def turn(self) -> Iterator[None]:
        if (thread := threading.get_ident()) == self._background or thread in self._waiting:
            yield
            return
        self._waiting.add(thread)
        try:
            with self._lock:
                self._check_memory()
                yield
        finally:
            self.keep_free()
            self._waiting.discard(thread)

    @contextmanager
    def turn_in_background(self) -> Iterator[None]:
        """The block ends with `Cancelled` when another wants the turn."""
        with self._lock:
            self._background = threading.get_ident()
            try:
                yield
            finally:
                self._background, self.background_progress = None, ("", 0, 0)

    def _check_memory(self) -> None:
        if time.monotonic() > self._checked + PAUSE:
            self._checked = time.monotonic()
            if used_memory() > self.budget / 2:
                return_freed_memory()
