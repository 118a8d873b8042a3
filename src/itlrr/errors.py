"""The error and the warnings of the package, and the checks that raise them."""

import difflib
import importlib
import math
import numbers
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import Any


class InputError(ValueError):
    """Something the caller gave cannot be used. The message names the cause and the remedy."""


class Notice(UserWarning):
    """The work goes on, but not quite as asked: a band was dropped, labels were capped."""


class ConvergenceWarning(UserWarning):
    """An iteration reached `max_iter` before it met its stopping rule."""


class Detail(Notice):
    """How the work was done, where there is nothing to act on. A command prints it with -v."""


class Caveat(Notice):
    """A limit of an accuracy figure. A command prints it beside the figure, and not as a note."""


class Alert(Notice):
    """The result may be much worse than the caller expects. A command calls it a warning."""


class Unlike(Alert):
    """An image is unlike those that a model was trained on."""


Listener = Callable[[Warning], bool | None]
_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Show `listener` each notice that this thread gives in the block.

    If it returns True, the notice goes no further. Unlike a warning filter, this leaves other
    threads alone.
    """
    token = _listeners.set((listener, *_listeners.get()))
    try:
        yield
    finally:
        _listeners.reset(token)


def prefix_notices(name: object) -> AbstractContextManager[None]:
    """Begin each notice of the block with the name of the image that it is about."""

    def prefix(warning: Warning) -> None:
        warning.args = (f"{name}: {warning}",)

    return listening(prefix)


def notice(message: str, kind: type[UserWarning] = Notice) -> None:
    warning = kind(message)
    if not any(listener(warning) for listener in _listeners.get()):
        warnings.warn(warning, stacklevel=_callers_level())


def _callers_level() -> int:
    """The `stacklevel` at which `notice` names the caller's own line, and none of ours."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and re.match(r"(itlrr|contextlib)\b", str(frame.f_globals.get("__name__"))):
        frame, level = frame.f_back, level + 1
    return level


def check_name(kind: str, name: Any, known: Iterable[str]) -> None:
    known = list(known)
    if name not in known:
        close = difflib.get_close_matches(str(name).lower(), known, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(known)}.")


def check_integer(name: str, value: Any, low: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < low:
        raise InputError(f"{name} must be a whole number of at least {low}, not {value!r}.")
    return int(value)


def check_number(
    name: str, value: Any, low: float = 0, high: float = math.inf, *, strict: bool = False
) -> float:
    """Return a finite `value` in [low, high], or in (low, high] when `strict`."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and low <= value <= high) or (strict and value == low):
        bounds = f"above {low:g}" if strict else f"of at least {low:g}"
        bounds += f" and at most {high:g}" if high < math.inf else ""
        raise InputError(f"{name} must be a finite number {bounds}, not {value!r}.")
    return float(value)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which is not installed. Install the extra "
            f'itlrr[{extra}]: in the source folder, run pip install ".[{extra}]".'
        ) from error
