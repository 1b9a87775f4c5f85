"""The main command in one process, with a stand-in for the follow-up."""

import shutil
from dataclasses import replace

import h5py
import pytest
from launching import wait_until
from numpy.lib.recfunctions import drop_fields
from toy_job import JOB, ToyFollower, calls, contents, numbered, verdicts, write_job

from tdf_mpi.base.errors import InputError
from tdf_mpi.batch import launch
from tdf_mpi.commands import run as command
from tdf_mpi.job import parse_job, read_job
from tdf_mpi.parallel.world import World
from tdf_mpi.results import journal
from tdf_mpi.results.reader import read_results


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setattr(command, "load_follower", lambda: ToyFollower)
    return lambda job, **options: command.run(World(), job, **options)


def edit(path, old, new):
    text = path.read_bytes()
    assert old in text
    path.write_bytes(text.replace(old, new, 1))


def test_rows_are_in_input_order_and_survivors_are_shown(run, tmp_path, capsys):
    names = ["noise-a", "signal-b", "noise-c", "noise-d", "signal-e"]
    job = write_job(tmp_path, names)
    assert run(job) == 0
    results, out = read_results(tmp_path / "results.h5"), capsys.readouterr().out
    rows = results.candidates
    assert [name.decode() for name in rows["name"]] == names
    assert (rows["f0"] == rows["listed_f0"]).all() and (rows["cpu_seconds"] > 0).all()
    given = read_job(job)
    assert parse_job(results.job) == replace(given, data=replace(given.data, edges="pipeline"))
    assert "signal-b" in out and "noise-a" not in out and "2 survived, 3 dismissed" in out


def test_rows_at_one_source_point_to_the_same_row_of_the_file(run, tmp_path):
    job = write_job(tmp_path, ["noise-a", "signal-b", "signal-c"])
    with open(tmp_path / "candidates.csv", "r+") as file:
        file.write(file.readlines()[-1].replace("signal-c", "signal-d"))
    run(job)
    same = read_results(tmp_path / "results.h5").column("same_as").tolist()
    assert same[:2] == [-1, -1] and same[2:] in ([-1, 2], [3, -1])


def test_failures_stay_until_they_are_retried(run, tmp_path, caplog):
    job = write_job(tmp_path, ["unlucky", "buggy", "noise"])
    assert run(job) == 1
    reasons = read_results(tmp_path / "results.h5").column("reason").tolist()
    assert reasons[:2] == [b"no data today", b"ZeroDivisionError: division by zero"]
    assert caplog.text.count("Traceback") == 1
    (tmp_path / "released").touch()
    assert run(job) == 1 and len(calls(tmp_path)) == 3
    assert run(job, retry_failed=True) == 1
    assert verdicts(tmp_path) == ["dismissed", "failed", "dismissed"]
    assert {name for name, _ in calls(tmp_path)[3:]} == {"unlucky", "buggy"}


@pytest.mark.parametrize(
    "file, old, new, words",
    [
        ("job.yaml", b"output", b"followup: {depth: 3}\noutput", "depth was 1.0, and is now 3.0"),
        ("job.yaml", b".csv", b".csv, region: {sky: 0.1}", "sky was not set, and is now 0.1"),
        ("job.yaml", b"dt: 60", b"dt: 60, segments: [1, 1]", "segments was 2, and is now 1"),
        ("job.yaml", b"output", b"injections: candidates.csv\noutput", "injections has changed"),
        ("candidates.csv", b"-1e-12", b"-2e-12", "candidate list has changed"),
    ],
)
def test_another_jobs_file_is_replaced_only_on_request(run, tmp_path, file, old, new, words):
    job = write_job(tmp_path, numbered("noise", 3))
    run(job)
    before = (tmp_path / "results.h5").read_bytes()
    edit(tmp_path / file, old, new)
    with pytest.raises(InputError, match=f"{words}.*--replace"):
        run(job)
    assert (tmp_path / "results.h5").read_bytes() == before
    assert run(job, replace=True) == 0 and len(calls(tmp_path)) == 6


def test_a_job_may_move_and_change_how_it_is_spread(run, tmp_path):
    run(write_job(tmp_path / "old", numbered("noise", 3)))
    shutil.copytree(tmp_path / "old", tmp_path / "new", copy_function=shutil.copy)
    (tmp_path / "new" / "job.yaml").write_text(JOB + "parallel: {team_size: 4, time_limit: 1e3}")
    assert run(tmp_path / "new" / "job.yaml") == 0
    assert len(calls(tmp_path / "new")) == 3
    assert contents(tmp_path / "new") == contents(tmp_path / "old")


def test_a_damaged_data_file_can_be_mended(run, tmp_path):
    job = write_job(tmp_path, numbered("noise", 3))
    data = tmp_path / "data/001/H1/xdat_001_0102.bin"
    whole = data.read_bytes()
    data.write_bytes(whole[:100])
    assert run(job) == 1
    data.write_bytes(whole)
    assert run(job, retry_failed=True) == 0


def test_a_file_that_is_not_ours_to_write_is_kept(run, tmp_path):
    job, output = write_job(tmp_path, ["noise"]), tmp_path / "results.h5"
    run(job)
    with h5py.File(output, "r+") as file:
        about = dict(file["candidates"].attrs)
        file["candidates"] = drop_fields(file.pop("candidates")[...], "h0")
        file["candidates"].attrs.update(about)
    with pytest.raises(InputError, match="not laid out"):
        run(job)
    output.write_text("a thesis")
    with pytest.raises(InputError, match=r"not a result file.*--replace"):
        run(job)
    assert output.read_text() == "a thesis"


def test_what_a_user_has_added_to_the_file_stays(run, tmp_path):
    job = write_job(tmp_path, ["unlucky"])
    run(job)
    with h5py.File(tmp_path / "results.h5", "r+") as file:
        file["mine"], file.attrs["note"] = [1, 2], "checked"
    (tmp_path / "released").touch()
    assert run(job, retry_failed=True) == 0
    with h5py.File(tmp_path / "results.h5") as file:
        assert file["mine"][...].tolist() == [1, 2] and file.attrs["note"] == "checked"


@pytest.fixture
def slow_file(tmp_path, monkeypatch):
    """A job whose file counts as large, and gets its rows only once all work is done."""
    monkeypatch.setattr(launch, "LARGE", 1)

    def job(then):
        def late(*arguments):
            wait_until(lambda: len(calls(tmp_path)) == 3)
            then(*arguments)

        monkeypatch.setattr(journal, "write_results", late)
        return write_job(tmp_path, ["noise-a", "signal-b", "noise-c"])

    return job


def test_work_begins_while_a_large_file_is_made(run, slow_file, tmp_path):
    assert run(slow_file(journal.write_results)) == 0
    assert verdicts(tmp_path) == ["dismissed", "survived", "dismissed"]


def test_a_large_file_that_cannot_be_finished_ends_the_job(run, slow_file, tmp_path):
    def full(*_):
        raise OSError("the disk is full")

    with pytest.raises((InputError, OSError), match="the disk is full"):
        run(slow_file(full))
    assert not [*tmp_path.glob("*results*")]
