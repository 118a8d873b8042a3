"""The six arguments that say what a run may use, declared once."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from itlrr.core.runtime import silent
from itlrr.tiles.budget import Resources

T = TypeVar("T")
NAMES = tuple(field.name for field in dataclasses.fields(Resources))
HELP = """

Resources:
    memory: The budget, such as "4GB". A job that needs more is tiled, as is any large map.
    tile: Work in tiles of this many pixels on a side, whatever the budget.
    scheduler: The address of a Dask scheduler that is to run the tiles.
    work: The folder for finished tiles, from which an interrupted run resumes. The default lies
        beside the first output file, or is temporary.
    n_jobs: Threads. The default is every core.
    progress: Called as `progress(stage, done, total)`.
"""


def with_resources(function: Callable[..., T]) -> Callable[..., T]:
    """Callers give the fields of `Resources` as keywords, and the function gets `resources`."""

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> T:
        given = {name: keywords.pop(name, None) for name in NAMES}
        given["progress"] = given["progress"] or silent
        return function(*arguments, resources=Resources(**given), **keywords)

    signature = inspect.signature(function)
    parameters = list(signature.parameters.values())
    at = list(signature.parameters).index("resources")
    parameters[at : at + 1] = [
        parameter.replace(kind=parameter.KEYWORD_ONLY, default=None)
        for parameter in inspect.signature(Resources).parameters.values()
    ]
    call.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    call.__doc__ = (inspect.getdoc(function) or "") + HELP
    return call
