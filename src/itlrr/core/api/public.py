"""Gives a public function the signature, the defaults and the help of its shared options."""

import functools
import inspect
import re
import textwrap
import typing
from collections.abc import Callable
from inspect import Parameter
from typing import Any, ParamSpec, TypeVar

from itlrr.core.api import options as shared
from itlrr.core.api.options import DEFAULTS, MethodParameters
from itlrr.core.runtime.warning_filters import restore_filters

P = ParamSpec("P")
T = TypeVar("T")
_ARGS = re.compile(r"(?m)^Args:\n((?: .*\n?)+)")


def _descriptions(target: object) -> dict[str, str]:
    """Each argument's text under "Args:". There is no docstring under python -OO."""
    section = _ARGS.search(inspect.cleandoc(target.__doc__ or ""))
    return dict(re.findall(r"(?m)^    ([\w*]+): (.*(?:\n {8}.*)*)", section[1] if section else ""))


_SHARED = {
    name: text
    for group in vars(shared).values()
    if isinstance(group, type) and group.__module__ == shared.__name__
    for name, text in _descriptions(group).items()
}


def documented(target: T, group: object = None) -> T:
    """Add to the "Args:" of a function or a class the descriptions that it leaves out."""
    text = inspect.cleandoc(target.__doc__ or "")
    if section := _ARGS.search(text):
        known, lines = _SHARED | _descriptions(group) | _descriptions(target), []
        for name, parameter in inspect.signature(target).parameters.items():  # type: ignore[arg-type]
            name = f"**{name}" if parameter.kind is parameter.VAR_KEYWORD else name
            if name != "self":
                line = f"    {name}: {' '.join(known[name].split())}"
                lines += textwrap.wrap(line, 92, subsequent_indent=" " * 8, break_on_hyphens=False)
        target.__doc__ = "\n".join([text[: section.start(1) - 1], *lines, text[section.end() :]])
    return target


def public(function: Callable[P, T]) -> Callable[P, T]:
    """For a function that users call. It also leaves their warning filters as they were.

    The function receives every key of its `Unpack[...]`, with the default where none was given.
    """
    signature, annotation = inspect.signature(function), function.__annotations__.get("options")
    if isinstance(annotation, str):
        annotation = eval(annotation, function.__globals__)
    group = typing.get_args(annotation)[0] if annotation else None
    declared = dict(getattr(group, "__annotations__", {}))
    takes_method = "_method_options" in declared
    declared = {k: v for k, v in declared.items() if k not in MethodParameters.__annotations__}
    defaults: dict[str, Any] = {name: DEFAULTS.get(name) for name in declared}
    parameters = [one for one in signature.parameters.values() if one.kind is not one.VAR_KEYWORD]
    known = {*declared, *(one.name for one in parameters)}

    @functools.wraps(function)
    def call(*arguments: Any, **given: Any) -> T:
        others = {name: given.pop(name) for name in list(given) if name not in known}
        if takes_method:
            given["_method_options"] = others
        elif others:
            name = function.__qualname__
            raise TypeError(f"{name}() got an unexpected keyword argument {next(iter(others))!r}")
        with restore_filters():
            return function(*arguments, **{**defaults, **given})

    for name, kind in declared.items():
        text = getattr(kind, "__forward_arg__", kind)
        parameters.append(
            Parameter(name, Parameter.KEYWORD_ONLY, default=defaults[name], annotation=text)
        )
    parameters += [Parameter("options", Parameter.VAR_KEYWORD)] * takes_method
    call.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    call.__annotations__ = function.__annotations__ | declared | {"options": Any}
    return documented(call, group)
