"""When two names, of classes or of fields, count as the same."""

import re
import unicodedata


def tidy(name: str) -> str:
    """As it is shown: with composed accents and single spaces."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def folded(name: str) -> str:
    """Names are the same if these are equal, whatever their case and spacing."""
    return tidy(unicodedata.normalize("NFKC", name).casefold())


def letters(name: str) -> str:
    """The folded name without spaces and punctuation, which some formats cannot hold."""
    return re.sub(r"[\W_]", "", folded(name))
