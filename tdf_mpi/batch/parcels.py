"""What a shard takes along to a host that has only its own data files, as in a pool.

From those few files it would find other bands, segments and phases than the whole job does, and so
other results. So `check --list-files` packs what it has found in all the data into a parcel for
each shard, with the shard's candidates, and lists the parcel among the files to copy.
"""

import hashlib
import io
import os
import pickle
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from .. import __version__
from ..base.errors import InputError
from ..base.paths import matches, replacing
from ..job import Job
from .data_checks import files_of, sampled_files
from .fingerprint import Assignment, differences, settings_of
from .inputs import Inputs
from .protected import refuse_input
from .shards import rows_by_shard, shard_numbers, shard_of

ADVICE = "make it again with `check --list-files`, where all the data are"
# All that a parcel may hold beside the program's own types, so that opening one runs nobody's code.
PLAIN_TYPES = {"range", "slice", "set", "frozenset", "dtype", "ndarray"}
ARRAY_MAKERS = {"_reconstruct", "_frombuffer", "scalar"}


class _Parcel(NamedTuple):
    assignment: Assignment
    settings: dict[str, str]  # of the job file, before anything was found in the data
    lists: list[tuple[str, Path, str]]  # see `_lists`
    data: list[Path]  # some of the whole job's data files


def write_parcels(whole: Assignment, job: Job, path: Path, total: int) -> int:
    """Write each shard's parcel and the list of its files. Returns the most bytes that one needs.

    `job` is what the job file at `path` says. A list has a file on each line, named from the job
    file's folder if it is within that.
    """
    inputs = whole.inputs
    if inputs.unprepared:
        raise InputError("--list-files: the shards read SFTs that are not made yet; run `prepare`")
    path = _located(path)
    lists = _lists(job)
    data = sampled_files(inputs.observation, [*inputs.observation.bands])
    settings = settings_of(job, inputs.is_campaign)
    largest = 0
    for shard, rows in rows_by_shard(shard_numbers(inputs, total), total):
        part = shard_of(whole, shard, rows)
        parcel = parcel_path(part.inputs.job.output)
        packed = io.BytesIO()
        packed.write(f"tdf_mpi {__version__}\n".encode())
        _Packer(packed, path.parent).dump(_Parcel(part, settings, lists, data))
        files = [path, parcel, *needed_files(part.inputs)]
        names = "".join(f"{_named(file, path.parent)}\n" for file in files)
        try:
            parcel.parent.mkdir(parents=True, exist_ok=True)
            contents = {parcel: packed.getvalue(), parcel.with_suffix(".files"): os.fsencode(names)}
            for file, content in contents.items():
                refuse_input(file, "--list-files", job, path)
                with replacing(file) as partial:
                    partial.write_bytes(content)
            largest = max(largest, sum(file.stat().st_size for file in files))
        except OSError as error:
            raise InputError(f"--list-files: {error.filename}: {error.strerror}") from error
    return largest


def needed_files(inputs: Inputs) -> list[Path]:
    """The data of the candidates' bands and of their neighbours: a search may leave its region."""
    observation = inputs.observation
    margin = observation.bandwidth / 4
    bands = set[int]()
    for band in inputs.workload.bands:
        edge = observation.bands[band]
        bands.update(
            observation.bands_between(edge - margin, edge + observation.bandwidth + margin)
        )
    return [file for file in files_of(observation, sorted(bands)) if file.exists()]


def from_parcel(job: Job, path: Path, output: Path, campaign: bool) -> Assignment | None:
    """The shard that writes `output`, if it has a parcel and cannot see the whole job's files.

    `job` is what the job file at `path` says. Raises InputError if the parcel is not that job's.
    """
    file = parcel_path(output)
    if not file.exists():
        return None
    path = _located(path)
    try:
        with file.open("rb") as packed:
            if (maker := packed.readline(99).decode().strip()) != f"tdf_mpi {__version__}":
                raise ValueError(f"it is not of tdf_mpi {__version__}, but begins with {maker!r}")
            assignment, settings, lists, data = _Unpacker(packed, path.parent).load()
    except Exception as error:  # a damaged pickle can raise anything
        raise InputError(f"{file}: cannot be read ({error}); {ADVICE}") from error
    if all(file.exists() for file in (*data, *(file for _, file, _ in lists))):
        return None
    seen = _lists(job)
    for key in dict.fromkeys(key for key, _, _ in seen):  # a pool does not copy the lists
        if [one[2] for one in seen if one[0] == key] != [one[2] for one in lists if one[0] == key]:
            raise InputError(f"{file}: is stale, for the job's {key} has changed; {ADVICE}")
    if changed := differences(settings, settings_of(job, campaign)):
        raise InputError(f"{file}: is another job's, for {'; '.join(changed)}; {ADVICE}")
    inputs = assignment.inputs
    here = replace(inputs.job, parallel=job.parallel, output=output)
    return assignment._replace(inputs=replace(inputs, job=here))


def parcel_path(output: Path) -> Path:
    """The parcel of the shard that writes this file."""
    return output.with_suffix(".parcel")


def _lists(job: Job) -> list[tuple[str, Path, str]]:
    """The job's lists that are in sight: each one's key, its path, and a digest of its content."""
    outputs = {job.output.resolve(), job.campaign_output.resolve()}
    found = []
    for key, own in job.lists.items():
        for path in chain(*map(matches, own)):
            if path.is_file() and path.resolve() not in outputs:
                with path.open("rb") as file:
                    found.append((key, path, hashlib.file_digest(file, "sha256").hexdigest()))
    return found


def _located(path: Path) -> Path:
    """A job file, in the folder from which its own paths are taken."""
    return path.expanduser().parent.resolve() / path.name


def _named(file: Path, folder: Path) -> Path:
    return file.relative_to(folder) if file.is_relative_to(folder) else file


class _Packer(pickle.Pickler):
    """Stores each path both as it is and as the way to it from the job file's folder."""

    def __init__(self, file: Any, folder: Path) -> None:
        super().__init__(file, protocol=5)
        self._folder = folder

    def persistent_id(self, value: Any) -> tuple[str, str] | None:
        if not isinstance(value, Path):
            return None
        return str(value), os.path.relpath(value, self._folder)


class _Unpacker(pickle.Unpickler):
    """Paths within the job file's folder have moved with it. Others may have, or not."""

    def __init__(self, file: Any, folder: Path) -> None:
        super().__init__(file)
        self._folder = folder

    def persistent_load(self, stored: tuple[str, str]) -> Path:
        before, way = stored
        moved = Path(os.path.normpath(self._folder / way))
        return moved if moved.is_relative_to(self._folder) or moved.exists() else Path(before)

    def find_class(self, module: str, name: str) -> Any:
        package = module.partition(".")[0]
        if package in ("builtins", "numpy") and name in PLAIN_TYPES | ARRAY_MAKERS:
            return super().find_class(module, name)
        if package == "tdf_mpi" and "__" not in module:
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"it holds a {module}.{name}")
