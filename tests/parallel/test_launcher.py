import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import pytest

from tdf_mpi.parallel import launcher


@pytest.fixture(autouse=True)
def environment(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    return os.environ


@pytest.mark.parametrize(
    "variables, expected",
    [
        ({}, (1, 0)),
        ({"SLURM_NTASKS": "64", "SLURM_PROCID": "0"}, (1, 0)),  # a serial step of a batch script
        ({"SLURM_STEP_NUM_TASKS": "64", "SLURM_PROCID": "9"}, (64, 9)),
        ({"SLURM_STEP_NUM_TASKS": "2", "PMI_SIZE": "64", "PMI_RANK": "5"}, (64, 5)),
        ({"OMPI_COMM_WORLD_SIZE": "3", "OMPI_COMM_WORLD_RANK": "2"}, (3, 2)),
    ],
)
def test_the_launchers_count(environment, variables, expected):
    environment.update(variables)
    assert launcher.size_and_rank() == expected


def test_the_shell_of_an_interactive_step_starts_one_process(environment):
    environment.update(SLURM_STEP_NUM_TASKS="8", SLURM_PTY_PORT="1", SLURM_TASK_PID="1")
    with patch.object(os, "getsid", return_value=2):  # a task of an srun within that shell
        assert launcher.size_and_rank() == (8, 0)
    with patch.object(os, "getsid", return_value=1):
        assert launcher.size_and_rank() == (1, 0)


@pytest.mark.parametrize("name, status", [("prte", 0), ("prterun", -signal.SIGKILL)])
def test_a_launcher_that_lingers_is_killed_unless_jobs_share_it(tmp_path, name, status):
    """A copy of the shell stands in for Open MPI 5's one program of two names."""
    program = shutil.copy("/bin/sh", tmp_path / "prte")
    rank = "from tdf_mpi.parallel.launcher import end_within; end_within(1)"
    script = f"{sys.executable} -c '{rank}' && sleep 3; exit $?"
    assert subprocess.run([name, "-c", script], executable=program).returncode == status


def test_a_writable_cache_is_left_alone(environment, tmp_path):
    assert launcher.secure_numba_cache(tmp_path) is None
    assert "NUMBA_CACHE_DIR" not in environment


@pytest.mark.parametrize("variable", ["XDG_CACHE_HOME", "NUMBA_CACHE_DIR"])
def test_an_unwritable_cache_is_replaced_and_named(environment, tmp_path, monkeypatch, variable):
    blocked = tmp_path / "file"  # unlike a folder's permissions, this holds for root too
    blocked.touch()
    environment[variable] = str(blocked)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    warning = launcher.secure_numba_cache(blocked)
    cache = Path(environment["NUMBA_CACHE_DIR"])
    assert str(blocked) in warning and str(cache) in warning
    assert cache.parent == tmp_path and cache.stat().st_mode & 0o777 == 0o700
