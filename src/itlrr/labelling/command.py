"""The command lines that make the page's results from its saved labels."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from itlrr.core.api.types import is_path

FILES = ("mask", "params", "segments", "wavelengths", "white", "dark", "panel_reflectance", "cube")
LISTS = ("steps", "nodata", "region_sizes", "mask_values", "wavelengths")


class Input(NamedTuple):
    source: Any
    """An image as the caller gave it."""


class ForEach(list[Any]):
    """The values of an option that is given once for each image."""


def command_line(
    words: Sequence[Any], flags: Mapping[str, Any], options: Mapping[str, Any] | None = None
) -> str | None:
    """`flags` are the function's arguments, and `options` the method's. None if one has no text.

    Among the `words` after "itlrr", an `Input` becomes its absolute path.
    """
    if not all(is_path(word.source) for word in words if isinstance(word, Input)):
        return None
    line = ["itlrr", *(_absolute(w.source) if isinstance(w, Input) else str(w) for w in words)]
    for name, given in {**flags, **(options or {})}.items():
        is_option = name in (options or {})
        if given is None or (given is False and not is_option):
            continue
        for value in given if isinstance(given, ForEach) else [given]:
            if (text := _as_text(name, "none" if value is None else value)) is None:
                return None
            flag = "--" + name.replace("_", "-")
            if is_option:
                line += ["--option", f"{name}={text}"]
            else:
                line += [flag] if value is True else [flag, text]
    return join_for_windows(line) if os.name == "nt" else shlex.join(line)


def _as_text(name: str, value: Any) -> str | None:
    if name in FILES and is_path(value) and os.path.exists(_absolute(value)):
        return _absolute(value)
    if name in LISTS and np.ndim(value) == 1:
        return ",".join(map(str, value))
    if is_path(value):
        return str(os.fspath(value))
    return str(value) if isinstance(value, int | float | np.number) and name != "bands" else None


def _absolute(name: Any) -> str:
    return os.path.abspath(Path(name).expanduser())


def join_for_windows(words: list[str]) -> str:
    """For PowerShell. Unless a word holds one of $`%! the Command Prompt reads it alike."""

    def quoted(word: str) -> str:
        if re.fullmatch(r"[\w.:\\/=-]+", word):
            return word
        if re.search('[$`%!"\u201c-\u201e]', word):
            return "'" + re.sub("(['\u2018-\u201b])", r"\1\1", word) + "'"
        return f'"{word}"'

    return " ".join(map(quoted, words))
