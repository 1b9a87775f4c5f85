"""Writing and reading the result file."""

import errno
import fcntl
import os
import re
import resource
import subprocess
import sys
import tracemalloc
from contextlib import closing
from dataclasses import replace

import h5py
import numpy as np
import pytest
from finished_jobs import made_up, outcome
from launching import wait_until
from toy_job import numbered, run_here, write_job

import tdf_mpi
from tdf_mpi import __version__
from tdf_mpi.base.errors import InputError
from tdf_mpi.data.heterodyne import FftGrid, Timing
from tdf_mpi.data.observation import Survey
from tdf_mpi.physics.source import Source
from tdf_mpi.results import reader, writer
from tdf_mpi.results.journal import Journal, Saver, packed_outcome
from tdf_mpi.results.lock import lock_results
from tdf_mpi.results.reader import read_results
from tdf_mpi.results.writer import Header, pending_blocks, stored_blocks, write_results
from tdf_mpi.rows.candidate_list import Table
from tdf_mpi.rows.outcome import Outcome, Stage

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


def create(path, details=True):
    header = Header.new(TABLE, (3, 5), "the job", {"key": "value"}, SURVEY, details)
    write_results(path, header, pending_blocks(header, TABLE))


def saver_of(path):
    return closing(Saver(path, Header.of(read_results(path)), stored_blocks(path)))


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "BLOCK_ROWS", 2)
    create(path := tmp_path / "a: [b].h5")
    return path


@pytest.fixture
def write(path):
    def write(index, outcome, details=True):
        with saver_of(path) as saver:
            saver.add(index, packed_outcome(outcome, 2, details))
            saver.finish()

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
    stages, two_f = results.details(np.array([2]))
    assert np.isnan(stages["coherence"]).all() and np.isnan(two_f).all()
    write(2, OUTCOME)
    assert results.rows(np.flatnonzero(results.having("survived")))["name"].tolist() == [b"last"]
    (stages,), (two_f,) = results.details(np.array([2]))
    assert stages["two_f"][stages["coherence"] > 0].tolist() == [9, 14]
    assert two_f.tolist() == [8, 10]


@pytest.mark.parametrize("start", ["", "a", "ab"])
def test_a_long_reason_is_cut_between_characters(path, write, start):
    reason = start + "€" * 1000
    write(0, replace(OUTCOME, reason=reason))
    stored = read_results(path).candidates["reason"][0].decode()
    assert stored.endswith("€...") and reason.startswith(stored[:-3])


def test_a_row_reaches_the_file_while_the_job_goes_on_and_an_open_file_stays_whole(path):
    with h5py.File(path) as opened, saver_of(path) as saver:
        saver.keep_saving()
        saver.add(1, packed_outcome(OUTCOME, 2, True))
        wait_until(lambda: read_results(path).having("survived")[1])
        assert opened["candidates"]["verdict"].tolist() == [b"pending"] * 3


def test_a_journal_that_is_cut_or_spoilt_at_any_byte_gives_its_whole_rows(path):
    with saver_of(path) as saver:
        saver.save()
        for index in (2, 0):
            saver.add(index, packed_outcome(OUTCOME, 2, True))
    header = Header.of(read_results(path))
    file = Journal(path, header).path
    whole = file.read_bytes()
    for length in [*range(0, len(whole), 7), len(whole) // 2, len(whole)]:
        for rest in (b"", b"\xff" * 50):
            file.write_bytes(whole[:length] + rest)
            journal = Journal(path, header)
            blocks = journal.applied(stored_blocks(path), 0, journal.size)
            two_f = np.concatenate([block.two_f[:, 0] for block in blocks])
            assert (two_f == 8).tolist() == [length == len(whole), False, 2 * length >= len(whole)]


def test_a_launch_that_no_lock_has_kept_out_is_not_overwritten(path, write):
    with saver_of(path) as late:
        late.save()
        write(1, OUTCOME)
        with pytest.raises(OSError, match="no longer this launch's"):
            late.finish()
    assert read_results(path).having("survived")[1]


def test_a_file_without_details_has_the_same_rows(path, write):
    write(1, OUTCOME)
    whole = read_results(path).candidates
    create(path, details=False)
    write(1, OUTCOME, details=False)
    results = read_results(path)
    assert results.candidates.tobytes() == whole.tobytes()
    assert [table.shape for table in results.details(np.array([1]))] == [(1, 0), (1, 0)]
    assert tdf_mpi.read_results(path, "segment_two_f")["segment"].shape == (3, 0)


def test_a_compact_jobs_dismissed_row_takes_under_200_bytes_and_has_every_column(tmp_path):
    sizes = []
    for count in (3, 1003):
        names = ["signal", *numbered("noise", count)]
        job = write_job(tmp_path / str(count), names, "compact: true")
        assert run_here(job) == 0
        sizes.append(job.with_name("results.h5").stat().st_size)
    assert (sizes[1] - sizes[0]) / 1000 < 200
    with h5py.File(job.with_name("results.h5")) as file:
        rows = file["candidates"]
        assert rows["verdict"].tolist() == [b"survived", *1003 * [b"dismissed"]]
        assert rows["reason"][-1] == f"2F is {rows['two_f'][-1]}".encode()
        assert np.flatnonzero(~np.isnan(file["stages"]["two_f"][:, 0])).tolist() == [0]


@pytest.mark.parametrize("size", [10, 20_000, -100])
def test_a_full_disk_is_an_error_and_spares_the_old_file(path, write, size):
    before = path.read_bytes()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size % len(before), limits[1]))
    try:
        with pytest.raises(OSError, match=r"cannot write to .*File too large"):
            write(0, OUTCOME)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == before and os.listdir(path.parent) == [path.name]


def test_columns_and_verdicts_are_read_in_the_memory_that_they_take(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "BLOCK_ROWS", 100)
    outcomes = [outcome("survived", 90.0), *[outcome("dismissed", 9.0)] * 999]
    path = made_up(tmp_path / "many.h5", numbered("row", 10_000), outcomes)
    tracemalloc.start()
    some = tdf_mpi.read_results(path, columns=["two_f", "verdict"])
    survivors = tdf_mpi.read_results(path, verdicts=["survived", "vetoed"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    whole = tdf_mpi.read_results(path)
    assert peak < sum(column.nbytes for column in whole.values()) / 8
    assert list(some) == ["two_f", "verdict"] and list(survivors) == list(whole)
    for name, column in whole.items():
        np.testing.assert_array_equal(survivors[name], column[::1000])
        np.testing.assert_array_equal(some.get(name, column), column)
    stages = tdf_mpi.read_results(path, "stages", columns="snr", verdicts="survived")
    assert {name: column.shape for name, column in stages.items()} == {"snr": (10, 24)}
    assert not len(tdf_mpi.read_results(path, "sources", columns="rows", verdicts="vetoed")["rows"])
    for options, words in [({"columns": ["twof"]}, "two_f"), ({"verdicts": "alive"}, "survived")]:
        with pytest.raises(InputError, match=f"there is no .*the nearest are .*{words}"):
            tdf_mpi.read_results(path, **options)


def test_wrong_files_are_refused_by_name(path, tmp_path):
    (tmp_path / "text").write_text("f0,f1")
    (tmp_path / "cut").write_bytes(path.read_bytes()[:-100])
    h5py.File(tmp_path / "other", "w").close()
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    faults = {"none": "no such", "text": "not a result", "cut": "damaged", "other": "not hold"}
    for name, words in {**faults, path.name: "newer release"}.items():
        with pytest.raises(InputError, match=f"{re.escape(name)}: .*{words}"):
            read_results(tmp_path / name)


def test_the_lock_admits_one_writer_and_any_reader(path):
    with lock_results(path):
        with pytest.raises(InputError, match="another job"), lock_results(path):
            pass
        h5py.File(path).close()
    with lock_results(path):
        pass
    assert os.listdir(path.parent) == [path.name]


def test_the_lock_is_fcntls_and_outlasts_the_closing_of_another_descriptor(path):
    """`lockf` in another process meets only the kind of lock that GPFS and NFS pass on."""
    script = (
        "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'r+'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
    )
    lock = path.with_name(f".{path.name}.lock")
    with lock_results(path):
        lock.read_text()
        other = subprocess.run([sys.executable, "-c", script, lock], capture_output=True)
    assert b"BlockingIOError" in other.stderr


def test_where_there_are_no_locks_the_job_is_warned(path, monkeypatch, caplog):
    def no_lock(*arguments):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(fcntl, "fcntl", no_lock)
    with lock_results(path):
        assert "does not support locks" in caplog.text
