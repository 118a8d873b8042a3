"""Putting finished files in their places: all of them, or none."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from itlrr.errors import InputError


class RollbackFailed(InputError):
    """Old files could not be put back, and their copies must not be tidied away."""


def replace_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """For each draft and destination. Where there is no draft, the destination is removed."""
    begun: list[tuple[Path, Path, Path, bool]] = []
    try:
        for draft, file in moves:
            old = draft.parent / "old" / file.name
            begun.append((draft, file, old, draft.exists()))
            if os.path.lexists(file):
                _keep(file, old, move=not draft.is_file())
            if draft.exists():
                os.replace(draft, file)
    except BaseException as error:
        _undo(begun)
        if not isinstance(error, OSError):
            raise
        raise InputError(
            f"Cannot write {file}: {error.strerror or error}. Close any program that has it open, "
            "or choose another name. No file was changed."
        ) from error


def _keep(file: Path, old: Path, move: bool) -> None:
    """A second link leaves no moment without the file. Windows could not remove it if in use."""
    old.parent.mkdir(exist_ok=True)
    if not move and os.name != "nt" and not file.is_symlink():
        with suppress(OSError):
            return os.link(file, old)
    os.replace(file, old)


def _undo(begun: Sequence[tuple[Path, Path, Path, bool]]) -> None:
    stranded = []
    for draft, file, old, drafted in reversed(begun):
        placed = drafted and not draft.exists()
        try:
            if placed and (file.is_dir() or not os.path.lexists(old)):
                os.replace(file, draft)
            if os.path.lexists(old) and (placed or not os.path.lexists(file)):
                os.replace(old, file)
        except OSError:
            stranded.append(f"move {old} to {file}" if old.exists() else f"delete {file}")
    if stranded:
        raise RollbackFailed(
            f"Writing failed, and so did undoing it. Please {'; '.join(stranded)}."
        )
