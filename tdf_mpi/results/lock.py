"""Keeping two jobs from writing one result file."""

import fcntl
import logging
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..base.errors import InputError

log = logging.getLogger(__name__)

# Linux's `struct flock` for all of a file: the type, whence, start, length and process.
WHOLE_FILE = struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, 0, 0, 0)


@contextmanager
def lock_results(path: Path) -> Iterator[None]:
    """Hold the right to write `path`, or raise InputError. A killed process's lock lapses.

    The lock is on a file beside the results, which themselves are replaced at each save. It is
    fcntl's, since on GPFS `flock` holds only within a node. And it belongs to the open file, since
    a process's lock would lapse when any other descriptor of that file is closed.
    """
    lock = path.with_name(f".{path.name}.lock")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        while (descriptor := _acquire(lock, path)) is None:
            pass
    except OSError as error:
        raise InputError(f"{path}: cannot write to {error.filename}: {error.strerror}") from error
    try:
        with suppress(OSError):  # only a courtesy to the job that is turned away
            os.ftruncate(descriptor, 0)
            os.write(descriptor, f"process {os.getpid()} on {os.uname().nodename}".encode())
        yield
    finally:
        lock.unlink(missing_ok=True)
        os.close(descriptor)


def _acquire(lock: Path, path: Path) -> int | None:
    """The open, locked file; None if its last holder removed it meanwhile."""
    descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    try:
        fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, WHOLE_FILE)
    except (BlockingIOError, PermissionError):  # either may say that it is held
        holder = os.read(descriptor, 200).decode(errors="replace") or "just starting"
        os.close(descriptor)
        raise InputError(
            f"{path}: another job is writing it ({holder}); wait for that, or choose another output"
        ) from None
    except OSError as error:
        log.warning(
            f"{path.parent} does not support locks ({error.strerror}); "
            f"see to it that no other job writes {path.name}"
        )
    with suppress(FileNotFoundError):
        if os.path.samestat(os.fstat(descriptor), lock.stat()):
            return descriptor
    os.close(descriptor)
    return None
