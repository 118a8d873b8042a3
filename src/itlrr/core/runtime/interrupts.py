"""Making Ctrl-C and SIGTERM stop a command, wherever Python happens to be.

Python raises KeyboardInterrupt in whatever code runs next. A callback from C or a finaliser, as
Numba's compiler has many of, cannot pass the exception on. So the signal is repeated until the run
has stopped.
"""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

REPEAT_SECONDS = 0.05

stop_requested = False
"""Whether a signal has come that no `until_interrupted` block has taken."""
_has_stopped = False
"""Whether such a block has ended. The last repeat of the signal may then still be on its way."""


def stop_on_signals() -> None:
    """For the command line only. A library must leave its caller's handlers alone."""
    signal.signal(signal.SIGTERM, _interrupt)
    # A shell's background jobs ignore Ctrl-C, and should go on doing so.
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, _interrupt)


@contextmanager
def until_interrupted() -> Iterator[None]:
    """For work whose normal end is Ctrl-C. The program goes on after the block."""
    global stop_requested, _has_stopped
    try:
        yield
    except KeyboardInterrupt:
        stop_requested, _has_stopped = False, True


def _interrupt(number: int, _: object) -> None:
    """SIGTERM lets the tidying up finish. A second Ctrl-C cuts it short."""
    global stop_requested
    if number == signal.SIGTERM and (_has_stopped or _is_stopping()):
        return
    if not stop_requested:
        stop_requested, sys.unraisablehook = True, _report_unraisable
        # `threading` takes locks that the interrupted code may hold.
        _thread.start_new_thread(_repeat, ())
    raise KeyboardInterrupt


def _is_stopping() -> bool:
    error = sys.exception()
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__context__
    return error is not None


def _repeat() -> None:
    time.sleep(REPEAT_SECONDS)
    while stop_requested:
        if sys.platform == "win32":
            signal.raise_signal(signal.SIGTERM)
        else:
            signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
        time.sleep(REPEAT_SECONDS)


def _report_unraisable(unraisable: Any) -> None:
    if not issubclass(unraisable.exc_type, KeyboardInterrupt):
        sys.__unraisablehook__(unraisable)
