"""What a command shows. Results go to standard output; progress and notes, to standard error."""

import json
import logging
import shlex
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from itlrr.core.runtime.journal import Journal, keep_journal
from itlrr.core.text.escaping import printable
from itlrr.errors import Alert, Caveat, ConvergenceWarning, Detail, Notice

if TYPE_CHECKING:
    from itlrr.report.page import Table


EVENTS = "--events"


def send(event: str, **fields: Any) -> None:
    """One line of JSON, in a single write, since several threads report."""
    sys.stderr.write(json.dumps({"event": event, **fields}) + "\n")
    sys.stderr.flush()


class Terminal(logging.Handler):
    """If it is `quiet`, it prints only the JSON and the progress events that were asked for."""

    def __init__(self, quiet: bool, verbose: bool, as_json: bool, events: bool) -> None:
        from rich import progress
        from rich.console import Console

        super().__init__()
        self.quiet, self.verbose, self.as_json, self.events = quiet, verbose, as_json, events
        self.journal = Journal(shlex.join(["itlrr", *sys.argv[1:]]))
        self.notes: list[str] = []
        self._lines: list[str] = []
        self._result: dict[str, Any] = {}
        self._tasks: dict[str, Any] = {}
        self._errors = Console(
            stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True
        )
        self.bars = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
            console=self._errors,
            speed_estimate_period=600,
            transient=not verbose,
            disable=quiet or not (verbose or self._errors.is_terminal),
        )

    def progress(self, stage: str, done: int, total: int) -> None:
        if self.events:
            return send("progress", stage=stage, done=int(done), total=int(total))
        if stage not in self._tasks:
            self.bars.start()
            self._tasks[stage] = self.bars.add_task(stage, total=total, completed=done)
        self.bars.update(self._tasks[stage], completed=done, total=total)

    def emit(self, record: logging.LogRecord) -> None:
        if self.quiet:
            return
        if self.events:
            send("note", message=record.getMessage())
        else:
            self._errors.print(record.getMessage())

    def warn(self, message: Warning | str, category: type[Warning], *_: Any) -> None:
        text = str(message)
        if issubclass(category, DeprecationWarning | ResourceWarning) or text in self.notes:
            return
        self.notes.append(text)
        self.journal.note(text)
        is_note = issubclass(category, Notice) and not issubclass(category, Alert)
        if self.quiet or category is Caveat or (category is Detail and not self.verbose):
            return
        if self.events:
            send("note" if is_note else "warning", message=text)
        else:
            self._errors.print(f"{'Note' if is_note else 'Warning'}: {printable(text)}")

    def say(self, *lines: str) -> None:
        self._lines += map(printable, lines)

    def explain(self, *lines: str) -> None:
        """How the result was made, which only -v prints."""
        if self.verbose:
            self.say(*lines)

    def table(self, table: "Table", numbers: bool = True, most: int | None = None) -> None:
        """Up to `most` rows of it."""
        rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows[:most])]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            cells = (
                cell.rjust(width) if k and numbers else cell.ljust(width)
                for k, (cell, width) in enumerate(zip(row, widths, strict=True))
            )
            self.say("   ".join(cells).rstrip())
        if more := len(table.rows) + 1 - len(rows):
            self.say(f"and {more:,} more")

    def result(self, **values: Any) -> None:
        """What --json prints."""
        self._result |= values

    def finish(self) -> None:
        if self.verbose and (record := self.journal.record):
            listed = ", ".join(f"{name}={value}" for name, value in record.items())
            self._lines.insert(0, printable(f"Parameters: {listed}."))
        if self.as_json:
            print(json.dumps(self._result | {"notes": self.notes}, indent=2, default=str))
        elif self._lines and not self.quiet:
            print("\n".join(self._lines))

    def wrote(self, *paths: Any) -> None:
        self.say(*(f"Wrote {path}" for path in paths if path))

    def files(self, options: dict[str, Any], *names: str, **renamed: str) -> None:
        """Name the files of these options, in the text and in the JSON, under any new keys."""
        files = {name: options[name] for name in names} | {
            k: options[v] for k, v in renamed.items()
        }
        self.wrote(*files.values())
        self.result(**files)


@contextmanager
def open_terminal(terminal: Terminal) -> Iterator[Terminal]:
    logger = logging.getLogger("itlrr")
    logger.addHandler(terminal)
    try:
        with warnings.catch_warnings(), keep_journal(terminal.journal):
            for category in (Notice, ConvergenceWarning):
                warnings.simplefilter("always", category)
            warnings.showwarning = terminal.warn  # type: ignore[assignment]
            yield terminal
    except BaseException:
        terminal.bars.live.transient = True
        raise
    finally:
        if terminal.bars.live.is_started:
            terminal.bars.live.stop()
            # Outside a terminal, Rich leaves the last bar's line open.
            if not (terminal.bars.live.transient or terminal.bars.console.is_terminal):
                terminal.bars.console.line()
        logger.removeHandler(terminal)
    terminal.finish()
