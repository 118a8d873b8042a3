"""Text files, in whatever encoding an editor or a spreadsheet left them."""

import codecs
import re
from pathlib import Path

from itlrr.errors import InputError, notice

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes) -> tuple[str, bool]:
    """Unicode if it is marked or fits, or else the Windows superset of Latin-1, and whether so."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if encoding is None and max(even, odd) > len(data[:400]) / 4:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    text = data.decode(encoding, "replace") if encoding else data.decode("utf-8", "surrogateescape")
    text, strays = re.subn("[\udc80-\udcff]", _western, text)
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", "")).rstrip("\x1a\0"), bool(strays)


def _western(stray: re.Match[str]) -> str:
    return bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace")


MAX_LABEL_BYTES = 2**28


def read_text(path: Path, limit: int, what: str, announce: bool = False) -> str:
    if path.stat().st_size > limit:
        raise InputError(
            f"{path} is over {limit // 2**20} MB, the limit for {what}. Check that it is one."
        )
    text, guessed = decode(path.read_bytes())
    if guessed and announce:
        notice(
            f"{path.name} is not Unicode, and was read as Western European. If names look wrong, "
            "save it as UTF-8."
        )
    return text
