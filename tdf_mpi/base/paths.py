"""The files that a job's paths and globs stand for, and writing a file whole or not at all."""

import glob
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import Faults, InputError

RELATIVE = "paths are relative to the job file"


def expand(patterns: tuple[Path, ...], key: str, faults: Faults) -> list[Path]:
    """Each file once, in the order given, a glob's matches sorted. Notes what matches nothing."""
    files: dict[str, Path] = {}
    for pattern in patterns:
        found = matches(pattern)
        if not found and os.path.islink(pattern):
            faults.add(
                f"{key}: {pattern} is a link to {os.readlink(pattern)}, which does not exist; "
                "restore that file, with `git annex get` if it is in an annex"
            )
        elif not found:
            faults.add(f"{key}: there is no file {pattern}; {RELATIVE}")
        for path in found:
            files.setdefault(os.path.realpath(path), path)
    return list(files.values())


def within_folders(patterns: Iterable[Path], names: str) -> tuple[Path, ...]:
    """The patterns, in which a folder stands for the files within it that have such `names`."""
    return tuple(path / "**" / names if os.path.isdir(path) else path for path in patterns)


def matches(pattern: Path) -> list[Path]:
    """A path, or a glob's files. The part that exists is literal, whatever characters it has."""
    if os.path.exists(pattern):
        return [pattern]
    if not re.search(r"[*?[]", str(pattern)):
        return []
    base = next(folder for folder in pattern.parents if os.path.isdir(folder))
    found = glob.glob(str(pattern.relative_to(base)), root_dir=base, recursive=True)
    return [base / name for name in sorted(found) if not os.path.isdir(base / name)]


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
