"""Hidden folders beside an output, in which it is written before it takes its name.

They are made as any folder is. The private permissions of a temporary one would follow the file on
Windows, where colleagues then could not open it.
"""

import platform
import re
import secrets
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from itlrr.core.runtime.locks import try_lock
from itlrr.io.common.listing import once_per_batch
from itlrr.io.common.replacing import RollbackFailed

PREFIX = ".itlrr-"
ABANDONED = 24 * 3600
"""Seconds without a change, after which a draft is dead even where no lock can tell."""


def _own_prefix() -> str:
    """Locks need not reach across the machines that share a disk."""
    return f"{PREFIX}{zlib.crc32(platform.node().encode(errors='replace')):08x}-"


@contextmanager
def draft_folder(parent: Path) -> Iterator[Path]:
    """A new folder. It is removed after the block, unless it holds an old file's only copy."""
    folder, keep = parent / (_own_prefix() + secrets.token_hex(4)), False
    with try_lock(Path(f"{folder}.lock")):
        folder.mkdir()
        try:
            yield folder
        except RollbackFailed:
            keep = True
            raise
        finally:
            if not keep:
                shutil.rmtree(folder, ignore_errors=True)


@once_per_batch
def clear_drafts(parent: Path) -> None:
    """Remove those of runs that were killed."""
    for folder in parent.glob(f"{PREFIX}*"):
        with suppress(OSError):
            is_draft = re.fullmatch(r"([0-9a-f]{8}-)?\w{8}", folder.name.removeprefix(PREFIX))
            if not (is_draft and folder.is_dir()) or any(folder.glob("old/*")):
                continue
            is_ours = folder.name.startswith(_own_prefix())
            if not (is_ours or _is_abandoned(folder)):
                continue
            with try_lock(Path(f"{folder}.lock")) as held:
                if held or (held is None and _is_abandoned(folder)):
                    shutil.rmtree(folder, ignore_errors=True)


def _is_abandoned(folder: Path) -> bool:
    changed = max(path.lstat().st_mtime for path in (folder, *folder.iterdir()))
    return time.time() - changed > ABANDONED
