"""The files that a job's paths and globs stand for."""

import glob
import os
import re
from pathlib import Path

from ..faults import Faults


def expand(patterns: tuple[Path, ...], key: str, faults: Faults) -> list[Path]:
    """Each file once, in the order given, a glob's matches sorted. Notes what matches nothing."""
    files: dict[str, Path] = {}
    for pattern in patterns:
        matches = [pattern] if os.path.exists(pattern) else _matches(pattern)
        if not matches:
            faults.add(f"{key}: there is no file {pattern}; paths are relative to the job file")
        for path in matches:
            files.setdefault(os.path.realpath(path), path)
    return list(files.values())


def _matches(pattern: Path) -> list[Path]:
    """A glob's files. The part of it that exists is literal, whatever characters it has."""
    if not re.search(r"[*?[]", str(pattern)):
        return []
    base = next(folder for folder in pattern.parents if os.path.isdir(folder))
    found = glob.glob(str(pattern.relative_to(base)), root_dir=base, recursive=True)
    return [base / name for name in sorted(found) if not os.path.isdir(base / name)]
