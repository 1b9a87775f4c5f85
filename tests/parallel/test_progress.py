import time

from tdf_mpi.job.parallel import ParallelSettings
from tdf_mpi.parallel import progress
from tdf_mpi.parallel.stop import Stop


def test_a_log_gets_few_lines_and_the_time_left_of_this_launch(monkeypatch, capsys):
    now = 0.0
    monkeypatch.setattr(time, "monotonic", lambda: now)
    monkeypatch.setattr(progress, "on_terminal", lambda: False)
    counter = progress.Progress("candidates", total=8200, done=1000)
    for _ in range(7200):
        now += 0.5
        counter.advance()
    counter.close()
    lines = capsys.readouterr().out.splitlines()
    assert lines[:2] == [
        "1000/8200 candidates (12%)",
        "1010/8200 candidates (12%) in 0:00:05, 0:59:55 left",
    ]
    assert lines[-1] == "8200/8200 candidates (100%) in 1:00:00"
    assert 12 < len(lines) < 50


def test_the_stop_comes_ahead_of_the_limit(monkeypatch):
    now = 0.0
    monkeypatch.setattr(time, "monotonic", lambda: now)
    stop = Stop()
    stop.follow(ParallelSettings(time_limit=3600))
    now = 3500
    assert stop.cause is None
    now = 3550
    assert stop.cause == "the time limit"
