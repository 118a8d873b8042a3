"""One run at a time on an output or a work folder.

The locks are the operating system's, so they end with their process, however it dies.
"""

import errno
import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from itlrr.errors import InputError, notice

_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP)
"""The last two are one on Linux, and differ on macOS."""
OPEN_FILES = 10_240
"""The most that macOS lets a process ask for."""


class InUse(InputError):
    """Another run holds the lock."""


def allow_many_open_files() -> None:
    """A project holds a lock for each labelled image, and macOS starts with a limit of 256."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = OPEN_FILES if hard == resource.RLIM_INFINITY else min(OPEN_FILES, hard)
        if soft != resource.RLIM_INFINITY and soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def lock_beside(path: Path) -> Path:
    """A hidden file, with a name that is not too long for a file system."""
    name = path.name.encode(errors="surrogateescape")
    return path.with_name(
        f".{path.name if len(name) < 240 else hashlib.sha256(name).hexdigest()}.lock"
    )


def is_lock(file: Path) -> bool:
    return file.name.startswith(".") and file.name.endswith(".lock")


@contextmanager
def try_lock(file: Path) -> Iterator[bool | None]:
    """Hold `file` for the block if it is free, and say whether. None where there are no locks."""
    from filelock import FileLock, Timeout

    lock, held = FileLock(file, timeout=0, thread_local=False), None
    try:
        lock.acquire()
        held = True
    except Timeout:
        held = False
    except (OSError, NotImplementedError) as error:
        if getattr(error, "errno", errno.ENOSYS) not in _UNSUPPORTED:
            raise
    try:
        yield held
    finally:
        # While it is held, or it might be the next run's. Windows allows that only afterwards.
        if held is not False:
            with suppress(OSError):
                file.unlink()
            lock.release()
            if os.name == "nt":
                with suppress(OSError):
                    file.unlink()


@contextmanager
def locked(file: Path, what: str, remedy: str) -> Iterator[None]:
    """Hold `file` for the block, or refuse at once. `what` completes "Another run is"."""
    with try_lock(file) as held:
        if held is False:
            raise InUse(f"Another run is {what}. Wait until it ends, or {remedy}.")
        if held is None:
            notice(f"The disk of {file.parent} has no locks. See that no other run is {what}.")
        yield
