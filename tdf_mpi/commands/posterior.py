"""The `posterior` command: samples of the parameters of a result file's survivors."""

import logging
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..base.errors import CandidateError, Faults, InputError, Status
from ..batch.protected import refuse_stored_input
from ..fstat.dataset import Dataset
from ..job import Job
from ..posteriors.rows import posterior_of
from ..report.stored_fit import row_fit, surviving_sources, with_data
from ..report.tables import printable
from ..results.columns import listed_candidate
from ..results.reader import Results, read_results
from ..results.samples import as_samples, read_samples, samples_path, write_samples
from ..search.region import region_of

log = logging.getLogger(__name__)

MOST_SAMPLES = 1_000_000
SAVE_SECONDS = 60.0  # of work that an interruption may lose
PRIORS = (
    "The priors are flat in f0, its derivatives, any orbit and the sky within the row's region, "
    "in a glitch's jumps and time, and in ln h0, cosi, psi and phi0."
)


def posterior(
    path: Path,
    rows: Sequence[str],
    samples: int,
    output: Path | None = None,
    job: Path | None = None,
) -> int:
    """Write the samples of these rows, or of all survivors. The file keeps those of others."""
    results = read_results(path)
    indices = chosen_rows(results, rows, samples)
    if not len(indices):
        print(f"{path} has no survivors.")
        return Status.FINISHED
    output = output or samples_path(path)
    refuse_stored_input(output, "--output", results, job)
    parts = [read_samples(output)]  # first those that the file had, less any that are renewed
    each = row_samples(results, indices, samples, job)
    write_samples(output, parts[0])  # find out now, and not after minutes of work
    status = Status.FINISHED
    saved = time.monotonic()
    try:
        for name, found, words in each:
            if isinstance(found, CandidateError):
                print(f"{name} failed: {found}", flush=True)
                status = Status.FAILED_ROWS
                continue
            parts[0] = parts[0][parts[0]["row"] != found["row"][0]]
            parts.append(found)
            print(f"{name}: {words}", flush=True)
            status = status if found["converged"].all() else Status.FAILED_ROWS
            if time.monotonic() - saved > SAVE_SECONDS:
                write_samples(output, np.concatenate(parts))
                saved = time.monotonic()
    finally:
        write_samples(output, np.concatenate(parts))
    print(f"{PRIORS}\nwrote {output}")
    return status


def check_count(count: int) -> None:
    """Refuse a number of samples that is out of range."""
    if not 0 < count <= MOST_SAMPLES:
        raise InputError(f"samples is {count}; give from 1 to {MOST_SAMPLES:,}")


def chosen_rows(results: Results, wanted: Sequence[str | int], count: int) -> np.ndarray:
    """The indices of rows that are given by name or number, or of each surviving source."""
    check_count(count)
    survivors = surviving_sources(results)
    if not wanted:
        return survivors
    names, verdicts = map(results.column, ("name", "verdict"))
    faults = Faults()
    indices = []
    for word in wanted:
        own = np.flatnonzero(names == word.encode()).tolist() if isinstance(word, str) else []
        if not own and str(word).isdecimal() and int(word) < results.count:
            own = [int(word)]
        if not own:
            faults.add(f"{results.path}: no row has the name or the number {word!r}")
        for verdict in set(verdicts[own].tolist()) - {b"survived", b"vetoed"}:
            faults.add(f"{results.path}: row {word!r} is {verdict.decode()}; it has no signal")
        indices += own
    faults.check()
    return np.unique(indices)


def row_samples(
    results: Results, indices: np.ndarray, count: int, named: Path | None = None
) -> Iterator[tuple[str, np.ndarray | CandidateError, str]]:
    """Each row's name, its samples or why it has none, and what to know of them.

    A row gets `count` samples. The `named` job file says where the data are now. Raises InputError
    at once if they cannot be opened.
    """
    job, observation = with_data(results, named)
    data = Dataset(observation)

    def sampled(index: int, row: np.void) -> tuple[str, np.ndarray | CandidateError, str]:
        name = printable(row["name"])
        try:
            return name, *samples_of(data, job, row, index, count)
        except CandidateError as error:
            return name, error, ""

    rows = results.rows(indices)
    return (sampled(int(indices[k]), rows[k]) for k in np.argsort(rows["f0"]))  # a band at a time


def samples_of(
    data: Dataset, job: Job, row: np.void, index: int, count: int
) -> tuple[np.ndarray, str]:
    """So many samples of the `job`'s row with this `index`, and what to know of them."""
    region = region_of(listed_candidate(row), job, data.observation)
    random = np.random.default_rng(index)
    columns, words = posterior_of(row_fit(data, row), row, region, count, random)
    if not columns["converged"].all():
        name = printable(row["name"])
        log.warning(f"the sampler has not converged for {name}; do not trust its samples")
    return as_samples(columns | {"row": np.full(count, index)}), words
