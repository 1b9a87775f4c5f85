"""Result files to look at: the demo's, and made-up ones of any size."""

import csv
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import h5py
import numpy as np

from tdf_mpi.commands.run import run
from tdf_mpi.commands.simulate import simulate
from tdf_mpi.data.observation import Survey
from tdf_mpi.parallel.world import World
from tdf_mpi.physics.parameters import PARAMETERS
from tdf_mpi.physics.source import Source
from tdf_mpi.results.columns import pack
from tdf_mpi.results.writer import Header, pending_blocks, write_results
from tdf_mpi.rows.candidate_list import Table
from tdf_mpi.rows.outcome import Outcome, Stage

CHECKOUT = Path(__file__).parents[1]
SOURCE = ("f0", "f1", "alpha", "delta", "ref_gps")
JOB_WITHOUT_DATA = """
data: {root: /no/such/tree, dt: 2, nod: 6, overlap: 0.1}
candidates: {file: candidates.csv}
output: results.h5
"""
AWKWARD_NAMES = [
    "<img src=x onerror=alert(1)>",
    "</script><b>bold</b><!--",
    '=HYPERLINK("a","b")',
    "$data ${script} &amp; \\u0041",
    'PSR J0835−4510 (Véla), "A"',
]


def demo(tmp_path_factory):
    """A folder like the checkout after the demo has run. Tests must not change it."""
    return _run_demo(tmp_path_factory.getbasetemp() / "finished-demo")


@cache
def _run_demo(folder):
    for name in ("jobs", "inputs"):
        shutil.copytree(CHECKOUT / name, folder / name)
    simulate(folder / "jobs/demo.yaml")
    assert run(World(), folder / "jobs/demo.yaml") == 0
    return folder


def own_demo(tmp_path_factory, folder):
    """The result file in a copy of the demo, whose stored job names the copy's files."""
    original = demo(tmp_path_factory)
    shutil.copytree(original, folder, dirs_exist_ok=True)
    with h5py.File(path := folder / "build/demo/results.h5", "r+") as file:
        file.attrs["job"] = file.attrs["job"].replace(str(original), str(folder))
    return path


def truth(folder, name):
    """What was simulated for one of the demo's candidates."""
    with (folder / "build/demo/data/truth.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["name"] == name)
    return {key: float(row[key]) for key in (*SOURCE, "snr")}


def outcome(verdict, two_f, **columns):
    """A made-up outcome with stages."""
    stages = tuple(Stage(86400.0 * 2**k, snr=1.4**k, expected_snr=1.41**k) for k in range(8))
    changes = {name: columns.pop(name) for name in PARAMETERS if name in columns}
    source = replace(Source(100.0, -1e-10, 1.0, 0.5, 1.25e9), **changes)
    return Outcome(verdict, source=source, two_f=two_f, cpu_seconds=2.0, stages=stages, **columns)


def made_up(path, names, outcomes, **columns):
    """A result file whose rows repeat these outcomes, and whose data tree does not exist."""
    table = Table(len(names), {"name": np.array([name.encode() for name in names], "S80")})
    header = Header.new(table, (1, 2, 3), JOB_WITHOUT_DATA, {}, Survey("pipeline"))
    write_results(path, header, pending_blocks(header, table))
    with h5py.File(path, "r+") as file:
        rows, stages = file["candidates"][...], file["stages"][...]
        for first, one in enumerate(outcomes):
            row, stages[first :: len(outcomes)], _ = pack(one, 3)
            for name in row.dtype.names:
                rows[name][first :: len(outcomes)] = row[name]
        significant = np.isin(rows["verdict"], [b"survived", b"vetoed"])
        rows["source"] = np.where(significant, np.arange(len(rows)), -1)
        for name, values in columns.items():
            rows[name] = values
        file["candidates"][...], file["stages"][...] = rows, stages
    return path
