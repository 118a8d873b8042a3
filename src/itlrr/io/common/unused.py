"""Naming the files of a folder, or the columns of a table, that are not used."""

from collections.abc import Mapping

MOST_NAMED = 30
"""Of those with one reason. The rest are counted."""


def left_out(reasons: Mapping[str, str]) -> str:
    """A sentence to append, from the reason for each name. Empty if there is none."""
    names: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        names.setdefault(reason, []).append(name)
    groups = [f"{some_names(own)} ({reason})" for reason, own in names.items()]
    return f" Left out: {'; '.join(groups)}." if groups else ""


def some_names(names: list[str], most: int = MOST_NAMED) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
