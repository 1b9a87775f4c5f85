"""The templates in jobs/, as they are, under the cluster of local-slurm: `make test-slurm`."""

import os
import pty
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import pytest
from launching import PATIENCE, REAL, TOY, launch, toy_python, wait_until
from toy_job import QUICK, calls, contents, numbered, run_here, verdicts, write_job

PROJECT = Path(__file__).parents[2]
STUDY = "{study: two_dimensions, snr: [10, 20], runs: 10, output: study.h5}"

pytestmark = pytest.mark.skipif(
    "local-slurm" not in os.environ.get("SLURM_CONF", ""), reason="run by make test-slurm"
)


def submit(folder, options, template, *arguments, programs=Path(sys.executable).parent):
    """Start a job whose `python` is in `programs`, and return the sbatch that waits for it."""
    script = PROJECT / "jobs" / template
    return subprocess.Popen(
        ["sbatch", "--wait", "--output=log", *options.split(), script, *arguments],
        cwd=folder,
        env={**os.environ, "PATH": f"{programs}:{os.environ['PATH']}"},
    )


def log(folder):
    return (folder / "log").read_text() if (folder / "log").exists() else ""


def test_one_node_runs_the_demo(tmp_path):
    for name in ("jobs", "inputs"):
        shutil.copytree(PROJECT / name, tmp_path / name)
    assert launch(None, "simulate", tmp_path / "jobs/demo.yaml", program=REAL).returncode == 0
    job = submit(tmp_path, "--ntasks=3", "one-node.slurm", "jobs/demo.yaml")
    assert job.wait(PATIENCE) == 0, log(tmp_path)
    assert verdicts(tmp_path / "build/demo").count("survived") == 4


def test_many_nodes_stop_at_the_time_limit_and_continue(tmp_path):
    names = [*numbered("noise", 30), "endless"]
    write_job(tmp_path, names, "parallel: {team_size: 2}")
    toy_python(tmp_path)
    options = "--nodes=2 --ntasks=5 --time=2"
    job = submit(tmp_path, options, "many-nodes.slurm", "--replace", "job.yaml", programs=tmp_path)
    wait_until(lambda: "Stopped by SIGUSR1" in log(tmp_path) or job.poll() is not None)
    assert verdicts(tmp_path) == ["dismissed"] * 30 + ["pending"], log(tmp_path)
    before = len(calls(tmp_path))
    (tmp_path / "released").touch()
    assert job.wait(PATIENCE) == 0, log(tmp_path)
    assert verdicts(tmp_path) == ["dismissed"] * 31
    assert {name for name, _ in calls(tmp_path)[before:]} == {"endless"}
    assert "Stopped by SIGUSR1" in log(tmp_path) and "31/31 candidates" in log(tmp_path)


def test_many_nodes_outlive_a_candidate_that_kills_its_worker(tmp_path):
    write_job(tmp_path, [*numbered("noise", 8), "deadly"], QUICK)
    toy_python(tmp_path)
    job = submit(
        tmp_path, "--nodes=2 --ntasks=3", "many-nodes.slurm", "job.yaml", programs=tmp_path
    )
    assert job.wait(PATIENCE) == 1, log(tmp_path)
    assert verdicts(tmp_path) == ["dismissed"] * 8 + ["failed"]


def test_an_array_with_a_shard_that_is_requeued_and_its_merge(tmp_path):
    names = [*numbered("noise", 11), "endless"]  # which is of the last band
    write_job(tmp_path, names)
    toy_python(tmp_path)
    arguments = "--replace", "job.yaml"
    array = submit(tmp_path, "--array=0-2", "array.slurm", *arguments, programs=tmp_path)
    wait_until(lambda: "endless" in dict(calls(tmp_path)))
    number = subprocess.check_output(["squeue", "-h", "--format=%F"], text=True).split()[0]
    merge = submit(
        tmp_path, f"--dependency=afterany:{number} --open-mode=append", "merge.slurm", "job.yaml"
    )
    subprocess.run(["scancel", "--signal=USR1", f"{number}_2"], check=True)
    wait_until(lambda: "Stopped by SIGUSR1" in log(tmp_path))
    (tmp_path / "released").touch()
    assert merge.wait(PATIENCE) == 0, log(tmp_path)
    array.wait(PATIENCE)
    assert sorted(name for name, _ in calls(tmp_path)).count("endless") == 2
    (write_job(tmp_path / "alone", names).parent / "released").touch()
    assert run_here(tmp_path / "alone/job.yaml") == 0
    assert contents(tmp_path) == contents(tmp_path / "alone")


def test_a_job_is_requeued_when_srun_gives_1_for_a_kill(tmp_path):
    """As it does when a job runs out of memory."""
    write_job(tmp_path, [*numbered("noise", 3), "deadly"], QUICK)
    toy_python(tmp_path)
    (tmp_path / "srun").write_text(f'#!/bin/sh\n{shutil.which("srun")} "$@"\nexit 1\n')
    (tmp_path / "srun").chmod(0o755)
    job = submit(tmp_path, "--ntasks=2", "many-nodes.slurm", "job.yaml", programs=tmp_path)
    assert job.wait(PATIENCE) == 1, log(tmp_path)
    assert verdicts(tmp_path) == ["dismissed"] * 3 + ["failed"]


def test_a_full_disk_is_not_requeued(tmp_path):
    write_job(tmp_path, ["full", "endless"], "parallel: {team_size: 1}")
    toy_python(tmp_path)
    job = submit(tmp_path, "--ntasks=3", "many-nodes.slurm", "job.yaml", programs=tmp_path)
    assert job.wait(PATIENCE) == 4, log(tmp_path)
    assert [name for name, _ in calls(tmp_path)].count("full") == 1


def test_a_plain_run_in_the_shell_of_an_interactive_step(tmp_path):
    job = write_job(tmp_path, ["noise"])
    _, terminal = pty.openpty()
    typed = f"((SLURM_PROCID)) || {shlex.join([*TOY, str(job)])}; exit $?"  # at the first task
    shell = ["srun", "-n", "2", "--pty", "bash", "-c", typed]
    assert launch(None, program=shell, stdin=terminal, stdout=terminal).returncode == 0
    assert verdicts(tmp_path) == ["dismissed"]


def test_the_wrong_mpi_plugin_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_MPI_TYPE", "none")
    write_job(tmp_path, ["noise"])
    assert submit(tmp_path, "--ntasks=3", "one-node.slurm", "job.yaml").wait(PATIENCE) == 2
    assert log(tmp_path).count("each think they are alone") == 1
    assert not (tmp_path / "results.h5").exists()


def test_a_study(tmp_path):
    (tmp_path / "study.yaml").write_text(STUDY)
    job = submit(tmp_path, "--ntasks=3", "study.slurm", "study.yaml")
    assert job.wait(PATIENCE) == 0, log(tmp_path)
    with h5py.File(tmp_path / "study.h5") as file:
        assert len(file)
