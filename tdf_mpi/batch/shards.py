"""Dividing a job into shards: parts that need not talk to each other, each with its own file."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..base.digests import CONTENT, digest
from ..lists.groups import group_numbers
from ..results.reader import is_written
from ..rows.candidate_list import WIDTHS, Table
from ..search.cost import MAX_SECONDS, estimate
from .fingerprint import Assignment
from .inputs import Inputs
from .options import Shard
from .workload import workload

COSTLY = ("f0", "asini", "period", *WIDTHS)  # the columns on which a candidate's cost depends most
MOST_CLASSES = 500  # of rows that count as equally dear: more is exacter and slower
FINEST_CLASS = 0.25  # its width in each of those columns, in octaves
# Costs are rounded to so many octaves, and then to whole microseconds. So hosts whose arithmetic
# differs in the last digit still cut the list in the same places.
COST_STEP = 0.125
FILE_NAME = re.compile(r"(\d+)-of-([1-9]\d*)\.h5")


def shard_folder(output: Path) -> Path:
    """Where the shards of a result file lie."""
    return output.with_name(f"{output.stem}.shards")


def shard_path(output: Path, shard: Shard) -> Path:
    """A shard's own result file."""
    return shard_folder(output) / f"{shard.number}-of-{shard.total}.h5"


def found_shards(output: Path) -> list[Shard]:
    """The shards that have a result file."""
    files = filter(is_written, shard_folder(output).glob("*.h5"))
    names = (FILE_NAME.fullmatch(path.name) for path in files)
    return sorted(Shard(int(name[1]), int(name[2])) for name in names if name)


def shard_numbers(inputs: Inputs, total: int) -> np.ndarray:
    """For each candidate, the number of its shard among `total`.

    The list's groups are put in order of frequency, and cut into pieces of equal expected cost. So
    a shard reads neighbouring bands. A campaign's rows are independent, so each is a group.
    """
    table = inputs.candidates.table
    if not len(table):
        return np.zeros(0, np.int32)
    if inputs.is_campaign:
        groups = np.argsort(np.argsort(table["f0"], kind="stable"))
    else:
        groups = group_numbers(table, inputs.observation, inputs.group_edges)
    row_costs, band_cost = _costs(inputs)
    costs = np.bincount(groups, row_costs)
    # Not the rows' own bands: those change when missing SFTs are supplied.
    bands, band = np.unique(table["f0"] // inputs.observation.bandwidth, return_inverse=True)
    first_groups = np.full(len(bands), len(costs))
    np.minimum.at(first_groups, band, groups)
    np.add.at(costs, first_groups, band_cost)
    middles = np.cumsum(costs) - costs // 2
    return np.minimum(middles / costs.sum() * total, total - 1).astype(np.int32)[groups]


def rows_by_shard(numbers: np.ndarray, total: int) -> Iterator[tuple[Shard, np.ndarray]]:
    """Each shard with its rows of the whole list, which rise. `numbers` are `shard_numbers`."""
    order = np.argsort(numbers, kind="stable")
    ends = np.cumsum(np.bincount(numbers, minlength=total))
    for number, rows in enumerate(np.split(order, ends[:-1])):
        yield Shard(number, total), rows


def shard_of(whole: Assignment, shard: Shard, rows: np.ndarray | None = None) -> Assignment:
    """A shard of a job. `rows` are its own of the whole list, if they are known already."""
    inputs = whole.inputs
    if rows is None:
        rows = np.flatnonzero(shard_numbers(inputs, shard.total) == shard.number)
    job = replace(inputs.job, output=shard_path(inputs.job.output, shard))
    candidates = inputs.candidates.take(rows)
    work = workload(candidates, job, inputs.observation)
    own = replace(inputs, job=job, candidates=candidates, workload=work)
    return Assignment(own, shard_fingerprint(whole.fingerprint, shard, rows))


def shard_fingerprint(whole: dict[str, str], shard: Shard, rows: np.ndarray) -> dict[str, str]:
    """The whole job's fingerprint, and which of its rows the shard has."""
    return whole | {"the shard": str(shard), f"{CONTENT}the shard": digest(rows.astype("<i8"))}


def _costs(inputs: Inputs) -> tuple[np.ndarray, int]:
    """The expected microseconds of each row, and those of reading a band.

    An estimate is too slow for each of a million rows, so one row stands for its class. Whether a
    row has data does not count: the shards must stay as they are when missing data are supplied.
    """
    firsts, classes = _classes(inputs.candidates.table)
    found = [estimate(inputs.observation, inputs.candidates[row], inputs.job) for row in firsts]
    costs = np.array([_microseconds(min(cost.seconds, MAX_SECONDS)) for cost in found])
    return costs[classes], _microseconds(found[0].band_seconds)


def _classes(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """The row of lowest frequency in each class of like cost, and the class of each row."""
    varying = [name for name in COSTLY if table[name].strides[0]]  # others hold one value for all
    octaves = FINEST_CLASS
    while True:
        keys = np.zeros(len(table), np.int64)
        for name in varying:
            with np.errstate(divide="ignore"):
                steps = np.floor(np.log2(table[name]) / octaves)
            steps = np.nan_to_num(steps, nan=-10_001, neginf=-10_000)
            keys = keys * 20_011 + steps.astype(np.int64)  # a hash, which may overflow
        distinct, classes = np.unique(keys, return_inverse=True)
        if len(distinct) <= MOST_CLASSES or octaves > 100:
            break
        octaves *= 2
    lowest = np.full(len(distinct), np.inf)
    np.minimum.at(lowest, classes, table["f0"])
    rows = np.flatnonzero(table["f0"] == lowest[classes])
    return rows[np.unique(classes[rows], return_index=True)[1]], classes


def _microseconds(seconds: float) -> int:
    return max(round(1e6 * 2 ** (COST_STEP * round(np.log2(seconds) / COST_STEP))), 1)
