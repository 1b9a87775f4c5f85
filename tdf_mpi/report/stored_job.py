"""The job that a result file holds, with its paths leading to where the files are now."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..base.digests import same_lines
from ..base.errors import InputError
from ..base.paths import RELATIVE, matches
from ..data.xdat.tree import segment_numbers
from ..job import Job, parse_job
from ..job.plugins import PluginSettings
from ..lists.job_files import read_known_lines
from ..results.reader import Results

MOVED = "if it has moved, correct the job file and name that with report --job JOB"


def stored_job(results: Results, named: Job | None = None) -> Job:
    """The settings with which the results were made. Raises InputError if they cannot be read.

    The paths are those of the `named` job. Without one, each has moved as the result file has,
    or stays as it was stored if there is nothing in that place. It has no plug-ins: a file that
    somebody has sent must not be able to run code.
    """
    job = parse_job(results.job)
    job = replace(job, followup=replace(job.followup, plugins=PluginSettings()))
    return _with_paths(job, named, lambda path: _moved(path, job.output, results.path))


def stored_lines(results: Results, job: Job) -> dict[str, np.ndarray]:
    """The known lines with which the results were made. Raises InputError if they are gone."""
    lines = read_known_lines(job)
    if not same_lines(results.fingerprint, lines):
        raise InputError("their lists have changed since the job ran")
    return lines


def with_remedy(message: str) -> str:
    """A message about a missing file, with the advice that applies to a stored job."""
    return message.replace(RELATIVE, MOVED)


def _moved(path: Path, old_output: Path, new_output: Path) -> Path:
    """The path or glob that is to the new output as this one was to the old, if it finds a file."""
    way = os.path.relpath(path, old_output.parent)
    for output in (os.path.abspath(new_output), os.path.realpath(new_output)):
        moved = Path(os.path.normpath(Path(output).parent / way))
        if matches(moved) and (_is_tree(moved) or not _is_tree(path)):
            return moved
    return path


def _is_tree(path: Path) -> bool:
    """Whether this is a folder of segments. A root such as `..` exists wherever the output is."""
    with suppress(InputError):
        return bool(segment_numbers(path))
    return False


def _with_paths(value: Any, named: Any, change: Callable[[Path], Path]) -> Any:
    """Settings in which a path is that of the `named` ones at the same key, or else is changed."""
    if is_dataclass(value) and not isinstance(value, type):
        keys = {field.name: getattr(value, field.name) for field in fields(value) if field.init}
        return replace(value, **_with_paths(keys, vars(named) if named else None, change))
    if isinstance(value, dict):
        return {k: _with_paths(item, (named or {}).get(k), change) for k, item in value.items()}
    if isinstance(value, tuple) and value and isinstance(value[0], Path):
        return named or tuple(map(change, value))
    return (named or change(value)) if isinstance(value, Path) else value
