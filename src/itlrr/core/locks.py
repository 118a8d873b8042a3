"""One run at a time on an output or a work folder.

The locks are the operating system's, so they end with their process, however it dies.
"""

import errno
import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from itlrr.errors import InputError, notice

_UNSUPPORTED = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)


def lock_beside(path: Path) -> Path:
    """A hidden file, with a name that is not too long for a file system."""
    name = path.name.encode(errors="surrogateescape")
    return path.with_name(
        f".{path.name if len(name) < 240 else hashlib.sha256(name).hexdigest()}.lock"
    )


def is_lock(file: Path) -> bool:
    return file.name.startswith(".") and file.name.endswith(".lock")


@contextmanager
def locked(file: Path, what: str, remedy: str) -> Iterator[None]:
    """Hold `file` for the block, or refuse at once. `what` completes "Another run is"."""
    from filelock import FileLock, Timeout

    lock = FileLock(file, timeout=0, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is {what}. Wait until it ends, or {remedy}.") from None
    except (OSError, NotImplementedError) as error:
        if getattr(error, "errno", errno.ENOSYS) not in _UNSUPPORTED:
            raise
        notice(f"The disk of {file.parent} has no locks. See that no other run is {what}.")
    try:
        yield
    finally:
        # While it is held, or it might be the next run's. On Windows the library removes it.
        with suppress(OSError):
            file.unlink()
        lock.release()
