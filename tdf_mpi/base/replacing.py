"""Writing a command's output file whole, or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A new file to write, which takes the path's place if the block ends well.

    It is made at once, so that a bad path is refused before minutes of work. Raises InputError.
    """
    partial = path.parent / f".{path.name}.{os.getpid()}.partial"
    try:
        partial.unlink(missing_ok=True)  # a link in its place must not be followed
        partial.touch()
        yield partial
        os.replace(partial, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); see --output") from error
    finally:
        if os.path.exists(partial):
            partial.unlink()
