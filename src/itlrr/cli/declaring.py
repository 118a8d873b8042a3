"""Declaring a command from the names of shared options, and from its own."""

import functools
import inspect
from collections.abc import Callable
from inspect import Parameter
from typing import Any

from itlrr.cli.options import Options, shared, with_method
from itlrr.cli.terminal import Terminal, open_terminal
from itlrr.errors import InputError


def command(*declared: Parameter | str) -> Callable[..., Callable[..., None]]:
    """For a function of a `Terminal` and `Options`. An error that it returns follows its output."""
    groups = [shared(one) if isinstance(one, str) else [one] for one in declared]
    parameters = [parameter for group in groups for parameter in group]
    parameters += shared("quiet verbose as_json events")

    def decorate(function: Callable[[Terminal, Options], InputError | None]) -> Callable[..., None]:
        @functools.wraps(function)
        def run(quiet: bool, verbose: bool, as_json: bool, events: bool, **given: Any) -> None:
            if quiet and verbose:
                raise InputError("--quiet and --verbose are both given. Give one.")
            with open_terminal(Terminal(quiet, verbose, as_json, events)) as terminal:
                given = {name: None if value == [] else value for name, value in given.items()}
                failure = function(terminal, with_method(given) if "preset" in given else given)
            if failure:
                raise failure

        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
