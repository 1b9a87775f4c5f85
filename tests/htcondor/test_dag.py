"""The DAG of jobs/htcondor, as HTCondor's tools read it, and its nodes, run here as a pool would.

The tools are conda-forge's htcondor-utils, on the PATH. It has no daemons, so no pool takes part.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from launching import launch, launched, toy_python, wait_until
from toy_job import calls, numbered, verdicts, write_job

from tdf_mpi.results.reader import read_results

TEMPLATES = Path(__file__).parents[2] / "jobs/htcondor"

needs_tools = pytest.mark.skipif(
    not shutil.which("condor_submit") and not os.environ.get("HTCONDOR_TOOLS"),
    reason="needs htcondor-utils: see test-htcondor in the Makefile",
)


def make_dag(folder, *arguments):
    path = f"{toy_python(folder.parent).parent}:{Path(sys.executable).parent}:{os.environ['PATH']}"
    return launch(
        None, *arguments, program=[TEMPLATES / "make-dag"], cwd=folder, env={"PATH": path}
    )


def condor(folder, *command):
    done = launch(None, program=command, cwd=folder, env={"CONDOR_CONFIG": "ONLY_ENV"})
    assert done.returncode == 0 and "WARNING" not in done.stderr, done.stdout + done.stderr
    return done.stdout


def job_ad(folder, submit_file):
    """The attributes that condor_submit would send to the queue."""
    condor(folder, "condor_submit", "-dry-run", "ad", submit_file)
    pairs = re.findall(r"^(\w+) ?= ?(.*)", (folder / "ad").read_text(), re.MULTILINE)
    return {name: value.strip('"') for name, value in pairs}


@needs_tools
def test_the_dag_is_sound_and_its_nodes_give_the_results(tmp_path):
    home = tmp_path / "home"
    write_job(home, [*numbered("noise", 6), "unlucky", "deadly"])
    assert make_dag(home, "job.yaml", 2).returncode == 0
    condor(home, "condor_dag_checker", "results.shards/shards.dag")
    dag = (home / "results.shards/shards.dag").read_text()
    *shards, merge = (
        job_ad(home, file) for file in re.findall(r"^JOB \S+ (\S+)", dag, re.MULTILINE)
    )
    assert len(shards) == 2 and "PARENT shard-0 shard-1 CHILD merge" in dag
    for number, ad in enumerate(shards):
        assert ad["PreserveRelativePaths"] == "true" and ad["SuccessCheckpointExitCode"] == "3"
        sandbox = tmp_path / f"sandbox{number}"
        for file in ad["TransferInput"].split(","):
            (sandbox / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(home / file, sandbox / file)
        assert (sandbox / ad["TransferOutput"]).exists()  # so also after a refusal, or for a retry
        done = launch(None, *ad["Args"].split(), program=[home / ad["Cmd"]], cwd=sandbox)
        assert done.returncode == 0, done.stderr
        shutil.copy(sandbox / ad["TransferOutput"], home / ad["TransferOutput"])
    done = launch(None, *merge["Args"].split(), program=[home / merge["Cmd"]], cwd=home)
    assert done.returncode == 0, done.stderr
    assert verdicts(home) == ["dismissed"] * 6 + ["failed"] * 2


@needs_tools
def test_a_campaigns_nodes_name_it(tmp_path):
    home = tmp_path / "home"
    write_job(home, ["noise"], "campaign: {signals: 2}")
    assert make_dag(home, "--campaign", "job.yaml", 1).returncode == 0
    shard, merge = (job_ad(home, f"campaign.shards/{name}.sub") for name in ("0-of-1", "all"))
    assert shard["Args"].endswith(" campaign --shard 0/1 job.yaml")
    assert merge["Args"].endswith(" merge --campaign job.yaml")


def test_a_name_that_htcondor_would_split_is_refused(tmp_path):
    home = tmp_path / "home"
    write_job(home, ["noise"]).rename(home / "my job.yaml")
    done = make_dag(home, "my job.yaml", 1)
    assert done.returncode == 2 and "no path may hold a space" in done.stderr


def test_data_behind_a_link_to_a_folder_are_refused(tmp_path):
    home = tmp_path / "home"
    write_job(home, ["noise"])
    (home / "data").symlink_to((home / "data").rename(tmp_path / "elsewhere"))
    done = make_dag(home, "job.yaml", 1)
    assert done.returncode == 2 and f"the real path, {tmp_path}/elsewhere/001/H1" in done.stderr


def test_a_node_that_is_told_to_leave_stops_cleanly(tmp_path):
    job = write_job(tmp_path, ["noise", "endless"])
    node = [TEMPLATES / "node", toy_python(tmp_path)]
    with launched(None, "--shard", "0/1", job, program=node, stdout=subprocess.DEVNULL) as process:
        wait_until(lambda: "endless" in dict(calls(tmp_path)))
        process.send_signal(signal.SIGTERM)
        wait_until(lambda: process.poll() is not None)
    assert process.returncode == 3
    found = read_results(tmp_path / "results.shards/0-of-1.h5").column("verdict")
    assert found.tolist() == [b"dismissed", b"pending"]
