"""The parameter file: TOML with a format version, a method, and that method's options."""

import json
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from itlrr.core.api.types import FileName
from itlrr.core.text.decoding import read_text
from itlrr.errors import InputError

VERSION = 1


def format_parameters(method: str, options: Mapping[str, Any], comment: str) -> str:
    lines = [f"# {comment}", f"version = {VERSION}", f'method = "{method}"', "", "[options]"]
    return "\n".join([*lines, *(f"{key} = {json.dumps(options[key])}" for key in options), ""])


def read_parameters(path: FileName) -> tuple[str, dict[str, Any]]:
    remedy = "Write one with itlrr tune."
    try:
        content = tomllib.loads(read_text(Path(path), 2**20, "a parameter file"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {remedy}") from error
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not a TOML file: {error}. {remedy}") from error
    version, method, options = (content.pop(key, None) for key in ("version", "method", "options"))
    if isinstance(version, int) and version > VERSION:
        raise InputError(
            f"{path} has format version {version}, newer than {VERSION}. Upgrade itlrr."
        )
    if (
        version != VERSION
        or not isinstance(method, str)
        or not isinstance(options, dict)
        or content
    ):
        raise InputError(
            f"{path} is not a parameter file, which holds version = {VERSION}, a method and an "
            f"[options] table, and nothing else. {remedy}"
        )
    return method, options
