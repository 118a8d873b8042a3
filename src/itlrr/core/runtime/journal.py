"""A run's notices and parameters, for its report and for the records in its outputs."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from itlrr.errors import listening


@dataclass
class Journal:
    command: str = ""
    """The command line that repeats the run, if it began as one."""
    notes: list[str] = field(default_factory=list)
    record: dict[str, Any] = field(default_factory=dict)
    """What made the last outputs."""

    def note(self, message: object) -> None:
        if str(message) not in self.notes:
            self.notes.append(str(message))


current: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextmanager
def keep_journal(journal: Journal | None = None) -> Iterator[Journal]:
    """Keep the given journal, or else the one that is open, or else a new one."""
    journal = journal or current.get() or Journal()
    token = current.set(journal)
    try:
        with listening(journal.note):
            yield journal
    finally:
        current.reset(token)
