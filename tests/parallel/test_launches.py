"""What a batch system and a launcher do to a job: kills, signals, limits and mistakes."""

import os
import pty
import random
import signal
import time
from contextlib import suppress

import pytest
from launching import finish, kill, launch, launched, wait_until
from toy_job import SLOW_SECONDS, calls, contents, numbered, run_here, verdicts, write_job

KILLS = int(os.environ.get("KILLS", 12))


def test_kill_and_continue(tmp_path):
    rng, names = random.Random(6), [*numbered("slow", 5 * KILLS), *numbered("noise", 20 * KILLS)]
    rng.shuffle(names)
    names += numbered("endless", 3)  # the last of each band, so no launch can finish
    job = write_job(tmp_path, names)
    reference = write_job(tmp_path / "alone", names)
    (tmp_path / "alone" / "released").touch()
    assert run_here(reference) == 0
    whole, finished = contents(tmp_path / "alone"), set()
    for turn in range(KILLS):
        before = len(calls(tmp_path))
        with launched(rng.choice([None, 2, 3, 4]), job) as process:
            if turn == 0:  # while the file is being made
                wait_until((tmp_path / ".results.h5.lock").exists)
            elif turn == 1:  # as rows reach the file, which on a busy machine is much later
                wait_until(lambda: calls(tmp_path) and "dismissed" in verdicts(tmp_path))
            else:
                wait_until(lambda before=before: len(calls(tmp_path)) > before)
            time.sleep(rng.uniform(0, 2 * SLOW_SECONDS))
            kill(process)
        assert finished.isdisjoint(name for name, _ in calls(tmp_path)[before:])
        if turn or (tmp_path / "results.h5").exists():
            shown = verdicts(tmp_path)  # the file opens, and its journal may have more
            assert run_here(job, stop="a test") == 3
            assert verdicts(tmp_path).count("pending") <= shown.count("pending")
            rows = zip(names, verdicts(tmp_path), contents(tmp_path), whole, strict=True)
            done = {
                name: row == right for name, verdict, row, right in rows if verdict != "pending"
            }
            assert all(done.values()) and finished <= set(done)
            finished = set(done)
    assert finished
    before = len(calls(tmp_path))
    (tmp_path / "released").touch()
    assert launch(3, job).returncode == 0
    assert {name for name, _ in calls(tmp_path)[before:]} == set(names) - finished
    assert contents(tmp_path) == whole


@pytest.mark.parametrize(
    "ranks, number, target",
    [
        (None, signal.SIGTERM, "launcher"),
        (3, signal.SIGUSR1, "launcher"),
        (4, signal.SIGTERM, "rank"),
    ],
)
def test_a_signal_stops_cleanly(tmp_path, ranks, number, target):
    job = write_job(tmp_path, ["noise-0", "endless"], "parallel: {team_size: 2}")
    with launched(ranks, job) as process:
        wait_until(lambda: "endless" in dict(calls(tmp_path)) and "dismissed" in verdicts(tmp_path))
        os.kill(process.pid if target == "launcher" else dict(calls(tmp_path))["endless"], number)
        result = finish(process)
    assert result.returncode == 3, result.stderr
    assert result.stdout.count("the same command continues") == 1
    assert "Traceback" not in result.stderr
    assert verdicts(tmp_path) == ["dismissed", "pending"]
    (tmp_path / "released").touch()
    assert run_here(job) == 0


def test_the_time_limit_abandons_what_would_outlast_it(tmp_path):
    job = write_job(tmp_path, numbered("endless", 3), "parallel: {time_limit: 2}")
    result = launch(3, job)
    assert result.returncode == 3 and "Stopped by the time limit" in result.stdout
    assert verdicts(tmp_path) == ["pending"] * 3


def test_two_jobs_cannot_write_one_file(tmp_path):
    job = write_job(tmp_path, ["endless"])
    with launched(None, job) as first:
        wait_until(lambda: calls(tmp_path))
        second = launch(2, job, "--replace")
        assert second.returncode == 2
        assert second.stderr.count(f"another job is writing it (process {first.pid}") == 1
        (tmp_path / "released").touch()
        assert finish(first).returncode == 0
    assert verdicts(tmp_path) == ["dismissed"]


@pytest.mark.parametrize("kind, words", [("fatal", "the end"), ("full", "cannot write to")])
def test_an_error_on_one_rank_ends_all(tmp_path, kind, words):
    job = write_job(tmp_path, ["endless-0", kind], "parallel: {team_size: 1}")
    result = launch(4, job, "--submission", "1")
    assert result.returncode == 4 and words in result.stderr
    assert launch(None, job, "--status").returncode == 4
    assert verdicts(tmp_path) == ["pending"] * 2


@pytest.mark.parametrize("variable", ["OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_copies_that_think_they_are_alone_write_nothing(tmp_path, variable):
    job = write_job(tmp_path, ["noise"])
    result = launch(None, job, env={variable: "3"})
    assert result.returncode == 2 and "3 copies that each think they are alone" in result.stderr
    assert not (tmp_path / "results.h5").exists()


def test_a_team_needs_no_shared_memory(tmp_path):
    job = write_job(tmp_path, ["noise"], "parallel: {team_size: 2}")
    result = launch(3, job, env={"OMPI_MCA_osc": "^sm"})  # Open MPI then has no shared windows
    assert result.returncode == 0, result.stderr
    assert verdicts(tmp_path) == ["dismissed"] and len(calls(tmp_path)) == 2


def test_one_process_needs_no_mpi_library(tmp_path):
    job = write_job(tmp_path, ["noise"])
    assert launch(None, job, env={"MPI4PY_LIBMPI": str(tmp_path / "none.so")}).returncode == 0
    assert verdicts(tmp_path) == ["dismissed"]


def test_a_log_gets_lines_and_hears_of_crowded_cores(tmp_path):
    job = write_job(tmp_path, numbered("noise", 5))
    core = {min(os.sched_getaffinity(0))}
    result = launch(
        3,
        job,
        env={"OMPI_MCA_hwloc_base_binding_policy": "none"},
        preexec_fn=lambda: os.sched_setaffinity(0, core),
    )
    assert "5/5 candidates (100%)" in result.stdout and "\x1b" not in result.stdout
    assert result.stderr.count("2 workers share 1 core(s)") == 1


def test_a_terminal_gets_a_bar(tmp_path):
    job = write_job(tmp_path, numbered("noise", 5))
    screen, terminal = pty.openpty()
    assert launch(2, job, stdout=terminal).returncode == 0
    os.close(terminal)
    shown = b""
    with suppress(OSError):  # how a terminal says that there is no more
        while text := os.read(screen, 4096):
            shown += text
    os.close(screen)
    assert b"\r[####################] 5/5 candidates" in shown
