"""Workers that hang or die, and those that only seem to."""

import os
import shlex
import signal
import time

import pytest
from launching import TOY, finish, launch, launched, wait_until
from toy_job import QUICK, QUICK_GRACE, calls, contents, numbered, run_here, verdicts, write_job

from benchmarks.processes import mpirun
from tdf_mpi.parallel.stop import LONGEST_GAP, PLAIN_COST, Silence
from tdf_mpi.results.reader import read_results

NOISE = numbered("noise", 8)


def reasons(folder):
    return [text.decode() for text in read_results(folder / "results.h5").column("reason")]


@pytest.fixture
def clock(monkeypatch):
    """A function that lets a silence last so many seconds more, and says if that is too long."""
    now = [0.0]
    monkeypatch.setattr(time, "monotonic", lambda: now[0])

    def wait(silence, seconds, step=1):
        for _ in range(seconds // step):
            now[0] += step
            too_long = silence.is_too_long()
        return too_long

    return wait


@pytest.mark.parametrize("cost, limit", [(0.01, 600), (PLAIN_COST, 600), (30, 9000)])
def test_a_dear_candidate_may_be_silent_for_longer(clock, cost, limit):
    silence = Silence(600, lambda: cost)
    assert not clock(silence, limit) and clock(silence, 1)
    assert limit >= 300 * cost
    silence.end()
    assert not clock(silence, limit)


def test_the_time_for_which_a_job_is_suspended_is_nobodys_silence(clock):
    silence = Silence(600)
    assert not clock(silence, 86400, step=86400) and silence.seconds == LONGEST_GAP


@pytest.mark.parametrize("ranks", [None, 3])
def test_a_candidate_that_outlasts_the_patience_but_makes_progress_is_left_alone(tmp_path, ranks):
    done = launch(ranks, write_job(tmp_path, ["dear", "noise"], QUICK))
    assert done.returncode == 0 and "silent" not in done.stderr, done.stderr
    assert len(calls(tmp_path)) == 2


def test_the_candidates_of_a_worker_that_hangs_go_to_others(tmp_path):
    names = [*NOISE, "stalling"]
    done = launch(3, write_job(tmp_path, names, QUICK))
    assert f"on {os.uname().nodename}: silent for" in done.stderr and "go to others" in done.stderr
    assert "9 dismissed" in done.stdout and "no answer" in done.stderr
    (write_job(tmp_path / "alone", names).parent / "released").touch()
    assert run_here(tmp_path / "alone/job.yaml") == 0
    assert contents(tmp_path) == contents(tmp_path / "alone")


def test_a_worker_that_wakes_is_taken_back(tmp_path):
    job = write_job(tmp_path, ["stalling", "endless"], QUICK.replace("{", "{team_size: 1, "))
    with launched(4, job) as process:
        wait_until(lambda: calls(tmp_path) and verdicts(tmp_path)[0] == "dismissed")
        first = read_results(tmp_path / "results.h5").candidates[0].tobytes()
        (tmp_path / "released").touch()
        done = finish(process)
    assert done.returncode == 0 and "no answer" not in done.stderr, done.stderr
    assert "is at work again" in done.stderr
    assert read_results(tmp_path / "results.h5").candidates[0].tobytes() == first


@pytest.mark.parametrize("ranks", [None, 3])
def test_the_time_limit_ends_a_job_whose_worker_hangs(tmp_path, ranks):
    job = write_job(tmp_path, ["stuck"], "parallel: {time_limit: 8, grace: 10}")
    done = launch(ranks, job)
    assert done.returncode in (3, -signal.SIGKILL), done.stderr  # a slow launcher is killed
    assert "Stopped by the time limit" in done.stdout and verdicts(tmp_path) == ["pending"]


def test_rows_that_a_stopped_worker_still_held_are_done_again(tmp_path):
    """It would have reported them within a second."""
    names = numbered("slow", 400)
    with launched(3, write_job(tmp_path, names, QUICK)) as process:
        wait_until(lambda: len(calls(tmp_path)) > 150)
        os.kill(calls(tmp_path)[-1][1], signal.SIGSTOP)
        done = finish(process)
    assert "400 dismissed" in done.stdout and "go to others" in done.stderr, done.stderr


@pytest.mark.parametrize("ranks", [None, 3])
def test_candidates_that_kill_their_workers_end_one_launch_and_then_fail(tmp_path, ranks):
    names = ["deadly-0", *NOISE, "buggy", "deadly-1", "deadly-2"]
    job = write_job(tmp_path, names, "parallel: {team_size: 2}")
    assert launch(ranks, job).returncode and "pending" in verdicts(tmp_path)
    done = launch(ranks, job)
    assert done.returncode == 1 and "in a process apart" in done.stderr, done.stderr
    assert verdicts(tmp_path) == ["failed", *["dismissed"] * 8, *["failed"] * 3]
    assert "most likely for lack of memory" in reasons(tmp_path)[0]
    assert reasons(tmp_path)[9] == "ZeroDivisionError: division by zero"

    if not ranks:
        assert launch(ranks, job, "--retry-failed").returncode == 1  # it is still on its guard
        (tmp_path / "released").touch()
        assert launch(ranks, job, "--retry-failed").returncode == 1
        (write_job(tmp_path / "alone", names).parent / "released").touch()
        assert run_here(tmp_path / "alone/job.yaml") == 1
        assert contents(tmp_path) == contents(tmp_path / "alone")
        assert "apart" not in launch(ranks, job, "--retry-failed").stderr


def test_a_candidate_that_always_hangs_takes_two_workers_and_then_fails(tmp_path):
    job = write_job(tmp_path, ["stuck", *NOISE], QUICK)
    done = launch(4, job)
    assert "Stopped by workers that fell silent" in done.stdout, done.stderr
    assert [name for name, _ in calls(tmp_path)].count("stuck") == 2
    assert verdicts(tmp_path) == ["pending", *["dismissed"] * 8]
    assert launch(2, job).returncode == 1
    assert "made no progress" in reasons(tmp_path)[0]


def test_a_script_that_is_named_like_a_launcher_outlives_the_job(tmp_path):
    job = write_job(tmp_path, ["noise"], QUICK)
    script = tmp_path / "mpirun.sh"
    script.write_text(
        f"#!/bin/sh\n{shlex.join([*mpirun(2), *TOY, str(job)])}\nsleep {QUICK_GRACE + 3}"
    )
    script.chmod(0o755)
    assert launch(None, program=[script]).returncode == 0 and verdicts(tmp_path) == ["dismissed"]


def test_a_signal_stops_a_guarded_worker_and_blames_no_candidate(tmp_path):
    job = write_job(tmp_path, ["stuck"])
    for number in (signal.SIGKILL, signal.SIGUSR1):
        before = len(calls(tmp_path))
        with launched(None, job, start_new_session=True) as process:
            wait_until(lambda before=before: len(calls(tmp_path)) > before)
            os.killpg(process.pid, number)
            done = finish(process)
    assert done.returncode == 3 and "in a process apart" in done.stderr
    assert verdicts(tmp_path) == ["pending"]
