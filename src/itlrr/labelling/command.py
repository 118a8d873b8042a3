"""The command line that makes the page's map from its saved labels."""

import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from itlrr.core.api.types import is_path

FILES = ("mask", "params", "segments", "wavelengths", "white", "dark", "panel_reflectance")
LISTS = ("steps", "nodata", "region_sizes", "mask_values", "wavelengths")


def classify_command(
    cube: Any, labels: Path, output: str, flags: Mapping[str, Any], options: Mapping[str, Any]
) -> str | None:
    """`flags` are arguments of `classify`, and `options` the method's. None if one has no text."""
    if not is_path(cube):
        return None
    words = ["itlrr", "classify", _absolute(cube), "--labels", str(labels), "-o", output]
    for name, value in {**flags, **options}.items():
        if value is None or (value is False and name not in options):
            continue
        if name in FILES and is_path(value) and os.path.exists(_absolute(value)):
            value = _absolute(value)
        elif name in LISTS and np.ndim(value) == 1:
            value = ",".join(map(str, value))
        value = os.fspath(value) if is_path(value) else value
        if not isinstance(value, str | int | float | np.number) or (
            name == "bands" and not isinstance(value, str)
        ):
            return None
        flag = "--" + name.replace("_", "-")
        if name in options:
            words += ["--option", f"{name}={value}"]
        else:
            words += [flag] if value is True else [flag, str(value)]
    return join_for_windows(words) if os.name == "nt" else shlex.join(words)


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
