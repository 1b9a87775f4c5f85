"""Writing and reading the result file."""

import errno
import fcntl
import os
import shutil
import time
from dataclasses import replace

import h5py
import numpy as np
import pytest
from launching import wait_until

import tdf_mpi
from tdf_mpi import __version__
from tdf_mpi.base.errors import InputError
from tdf_mpi.commands.host_check import check_hosts
from tdf_mpi.core.heterodyne import FftGrid, Timing
from tdf_mpi.core.outcome import Outcome, Stage
from tdf_mpi.formats.candidates.table import Table
from tdf_mpi.formats.results import creation
from tdf_mpi.formats.results.creation import create_results
from tdf_mpi.formats.results.launches import set_mark
from tdf_mpi.formats.results.layout import Layout
from tdf_mpi.formats.results.lock import lock_results
from tdf_mpi.formats.results.reader import read_results
from tdf_mpi.formats.results.writer import RowWriter
from tdf_mpi.formats.strain.survey import Survey
from tdf_mpi.parallel.world import World
from tdf_mpi.physics.source import Source

NAMES = ["first", "é" * 300, "last"]
TABLE = Table(
    3, {"name": [n.encode() for n in NAMES], "band": [400, 401, 402], "f0": [100.0, 101, 102]}
)
SURVEY = Survey("pipeline", (FftGrid("H1", 1e9, (Timing(3, -1),)),), (("a", "b"),), ("c",))
OUTCOME = Outcome(
    "survived",
    source=Source(101.5, 0, 1, 1, 1e9),
    two_f=300.0,
    cpu_seconds=0.25,
    stages=(Stage(10.0, two_f=9.0, templates=7), Stage(20.0, two_f=14.0)),
    segment_two_f=np.array([8.0, 10.0]),
)


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(creation, "BLOCK_ROWS", 2)
    path = tmp_path / "a: b.h5"
    create_results(path, TABLE, (3, 5), "the job", {"key": "value"}, SURVEY)
    return path


@pytest.fixture
def write(path):
    def write(index, outcome):
        with RowWriter(Layout.of(path)) as writer:
            writer.write(index, outcome)

    return write


def test_plain_h5py_reads_what_was_written(path, write):
    write(1, OUTCOME)
    with h5py.File(path) as file:
        table = file["candidates"]
        assert [name.decode() for name in table["name"]] == NAMES
        assert table["verdict"].tolist() == [b"pending", b"survived", b"pending"]
        np.testing.assert_array_equal(table["f0"], [np.nan, 101.5, np.nan])
        assert table["listed_f0"].tolist() == [100, 101, 102]
        assert table["band"].tolist() == [400, 401, 402]
        assert table["same_as"].tolist() == [-1] * 3
        assert table.attrs["f1.unit"] == "Hz/s"
        assert file["stages"][1, 0]["templates"] == 7
        assert (file.attrs["format_version"], file.attrs["program_version"]) == (5, __version__)
        assert read_results(path).count == 3  # while it is open here too
    assert os.listdir(path.parent) == [path.name]


def test_the_reader_follows_a_running_job(path, write):
    results = read_results(path)
    assert (results.job, results.segments, results.units["f0"]) == ("the job", (3, 5), "Hz")
    assert results.survey == SURVEY
    assert len(results.stages(2)) == 0 and np.isnan(results.segment_two_f(2)).all()
    write(2, OUTCOME)
    assert results.rows(np.flatnonzero(results.having("survived")))["name"].tolist() == [b"last"]
    assert results.stages(2)["two_f"].tolist() == [9, 14]
    assert results.segment_two_f(2).tolist() == [8, 10]


@pytest.mark.parametrize("start", ["", "a", "ab"])
def test_a_long_reason_is_cut_between_characters(path, write, start):
    reason = start + "€" * 1000
    write(0, replace(OUTCOME, reason=reason))
    stored = read_results(path).candidates["reason"][0].decode()
    assert stored.endswith("€...") and reason.startswith(stored[:-3])


def test_a_row_is_pending_until_its_last_write(path, write, monkeypatch):
    seen, pwrite = [], os.pwrite

    def trickle(descriptor, data, offset):
        seen.append(read_results(path).column("verdict")[1])
        return pwrite(descriptor, data[:200], offset)

    monkeypatch.setattr(os, "pwrite", trickle)
    write(1, OUTCOME)
    assert len(seen) > 10 and set(seen) == {b"pending"}
    assert read_results(path).candidates[["verdict", "cpu_seconds"]][1].item() == (
        b"survived",
        0.25,
    )


def test_a_batch_takes_two_syncs_and_its_verdicts_come_after_the_first(path, monkeypatch):
    seen, writer = [], RowWriter(Layout.of(path))
    monkeypatch.setattr(time, "monotonic", lambda: 1e12)  # so old a writer holds rows for seconds
    monkeypatch.setattr(os, "fsync", lambda _: seen.append(read_results(path).candidates))
    with writer:
        for index in (2, 0, 1):
            writer.write(index, OUTCOME)
    assert [rows["verdict"].tolist() for rows in seen] == [[b"pending"] * 3, [b"survived"] * 3]
    assert seen[0]["two_f"].tolist() == [300] * 3


def test_a_row_reaches_the_file_while_its_worker_is_busy_with_the_next(path):
    with RowWriter(Layout.of(path)) as writer:
        writer.write(1, OUTCOME)
        wait_until(lambda: read_results(path).having("survived")[1])


def test_a_writer_counts_what_a_kill_would_lose(path, monkeypatch):
    writer = RowWriter(Layout.of(path))
    monkeypatch.setattr(time, "monotonic", lambda: 1e12)
    with writer:
        writer.write(0, OUTCOME)
        writer.write(2, OUTCOME)
        assert writer.unsaved == 2
    assert writer.unsaved == 0


def test_a_late_writer_spoils_neither_a_finished_row_nor_a_later_launch(path, write):
    write(1, OUTCOME)
    before, late = path.read_bytes(), RowWriter(Layout.of(path))
    write(1, Outcome("failed", "too late"))
    assert path.read_bytes() == before
    set_mark(Layout.of(path), 7)
    with pytest.raises(OSError, match="no longer this launch's"), late:
        late.write(0, OUTCOME)
    assert read_results(path).having("pending")[0]


def test_without_a_byte_lock_the_host_is_named_and_writes_at_once(path, write, monkeypatch, caplog):
    def no_lock(*arguments):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    flags = []
    monkeypatch.setattr(os, "fsync", lambda file: flags.append(fcntl.fcntl(file, fcntl.F_GETFL)))
    write(0, OUTCOME)
    monkeypatch.setattr(fcntl, "lockf", no_lock)
    write(1, OUTCOME)
    assert [bool(flag & os.O_DSYNC) for flag in flags] == [False, False, True, True]
    assert read_results(path).having("survived").tolist() == [True, True, False]
    check_hosts(World(), Layout.of(path), list)
    assert f"host {os.uname().nodename} cannot lock a byte of {path} (No locks" in caplog.text


def test_a_file_without_details_has_the_same_rows(path, write):
    write(1, OUTCOME)
    whole, size = read_results(path).candidates, path.stat().st_size
    create_results(path, TABLE, (3, 5), "the job", {}, SURVEY, details=False)
    write(1, OUTCOME)
    results = read_results(path)
    assert all(
        results.candidates[name].tobytes() == whole[name].tobytes() for name in whole.dtype.names
    )
    assert Layout.of(path).is_writable and path.stat().st_size < size - 3 * 2000
    assert len(results.stages(1)) == len(results.segment_two_f(1)) == 0
    assert tdf_mpi.read_results(path, "segment_two_f")["segment"].shape == (3, 0)


def test_no_verdict_straddles_a_sector(path):
    layout = Layout.of(path)
    starts = np.array([layout.place(i, "verdict") for i in range(5000)])
    assert (starts // 512 == (starts + layout.row["verdict"].itemsize - 1) // 512).all()


def test_a_full_disk_is_an_error_and_spares_the_old_file(path, write, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = path.read_bytes()
    monkeypatch.setattr(os, "pwrite", full)
    with pytest.raises(OSError, match="No space left"):
        write(0, OUTCOME)
    with pytest.raises(InputError, match="No space left"):
        create_results(path, TABLE, (1,), "", {}, SURVEY)
    usage = shutil.disk_usage(path)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(InputError, match="1 kB are free"):
        create_results(path, TABLE, (1,), "", {}, SURVEY)
    assert path.read_bytes() == before and os.listdir(path.parent) == [path.name]


def test_wrong_files_are_refused_by_name(path, tmp_path):
    (tmp_path / "text").write_text("f0,f1")
    (tmp_path / "cut").write_bytes(path.read_bytes()[:-100])
    h5py.File(tmp_path / "other", "w").close()
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    faults = {"none": "no such", "text": "not a result", "cut": "damaged", "other": "not hold"}
    for name, words in {**faults, path.name: "newer release"}.items():
        with pytest.raises(InputError, match=f"{name}: .*{words}"):
            read_results(tmp_path / name)


def test_the_lock_admits_one_writer_and_any_reader(path):
    with lock_results(path):
        with pytest.raises(InputError, match="another job"), lock_results(path):
            pass
        h5py.File(path).close()
    with lock_results(path):
        pass
    assert os.listdir(path.parent) == [path.name]
