"""Text files, in the encodings that editors and spreadsheets save."""

import re
from pathlib import Path

from itlrr.errors import InputError, notice

ENCODINGS = "ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"
"""Among more code pages, a few class names are too little text to choose by."""
MAX_LABEL_BYTES = 2**28


def read_text(path: Path, limit: int, what: str, announce: bool = False) -> str:
    """With Unix line ends. `announce` gives a notice if the file is not Unicode."""
    import chardet

    if path.stat().st_size > limit:
        raise InputError(
            f"{path} is over {limit // 2**20} MB, the limit for {what}. Check that it is one."
        )
    data = path.read_bytes()
    found = chardet.detect(data, max_bytes=limit, include_encodings=ENCODINGS, compat_names=False)
    if (encoding := found["encoding"] or "utf-8") == "cp1252" and announce:
        notice(
            f"{path.name} is not Unicode, and was read as Western European. If names look wrong, "
            "save it as UTF-8."
        )
    return re.sub(r"\r+\n|\r", "\n", data.decode(encoding, "replace").replace("\ufeff", "")).rstrip(
        "\x1a\0"
    )
