"""Text files, in the encodings that editors and spreadsheets save."""

import re
from pathlib import Path

from itlrr.errors import InputError, notice

ENCODINGS = "ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"
"""Among more code pages, a few class names are too little text to choose by."""
MAX_LABEL_BYTES = 2**28


def read_text(path: Path, limit: int, what: str, announce: bool = False) -> str:
    """With Unix line ends. `announce` gives a notice if the file is not Unicode."""
    check_size(path, path.stat().st_size, limit, what)
    return decode(path.read_bytes(), path.name if announce else "")


def check_size(name: object, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(
            f"{name} is over {limit // 2**20} MB, the limit for {what}. Check that it is one."
        )


def decode(data: bytes, name: str = "") -> str:
    """If the file's `name` is given, a notice says when it is not Unicode."""
    import chardet

    found = chardet.detect(
        data, max_bytes=len(data) + 1, include_encodings=ENCODINGS, compat_names=False
    )
    if (encoding := found["encoding"] or "utf-8") == "cp1252" and name:
        notice(
            f"{name} is not Unicode, and was read as Western European. If names look wrong, save "
            "it as UTF-8."
        )
    text = data.decode(encoding, "replace").replace("\ufeff", "")
    return re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a\0")
