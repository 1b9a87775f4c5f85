"""Jobs on two hosts give one process's rows, or are refused if a host sees other files."""

import shutil

import numpy as np
import pytest
from launching import REAL, TOY, launch
from toy_job import QUICK, calls, contents, numbered, run_here, verdicts, write_job

from benchmarks.hosts import FAR
from tdf_mpi.commands.run import run
from tdf_mpi.commands.simulate import simulate
from tdf_mpi.parallel.world import World
from tdf_mpi.results.reader import read_results

SIMULATED = """
data: {root: data, dt: 16, nod: 2, overlap: 0.1, segments: [1, 4]}
candidates: {file: candidates.csv, region: {f0: 2e-4, f1: 5e-11, sky: 0.03}}
output: results.h5
parallel: {team_size: 2}
simulate:
  seed: 3
  bands: [3200]
  candidates: [{kind: signal, snr: 15}, {kind: noise}]
"""


def on_both(hosts, near, far, job, program=TOY):
    return launch(None, program=hosts.mpirun(near, far, [*program, job]))


@pytest.mark.parametrize("team_size", [1, 2])  # of 2, ranks 1 and 2 are a team that spans the hosts
def test_rows_equal_those_of_one_process(hosts, tmp_path, team_size):
    names = [*numbered("slow", 30), "buggy", "unlucky", *numbered("signal", 5)]
    assert run_here(write_job(tmp_path / "alone", names)) == 1
    done = on_both(hosts, 2, 2, write_job(tmp_path, names, f"parallel: {{team_size: {team_size}}}"))
    assert done.returncode == 1, done.stderr
    assert contents(tmp_path) == contents(tmp_path / "alone")
    assert len({process for _, process in calls(tmp_path)}) == 3


def test_the_real_follow_up_on_a_team_that_spans_them(hosts, tmp_path):
    job = tmp_path / "job.yaml"
    job.write_text(SIMULATED)
    assert simulate(job) == 0 and run(World(), job) == 0
    alone = read_results(tmp_path / "results.h5").candidates
    assert alone["verdict"].tolist() == [b"survived", b"dismissed"]
    (tmp_path / "results.h5").unlink()
    done = on_both(hosts, 2, 1, job, program=REAL)
    assert done.returncode == 0, done.stderr
    together = read_results(tmp_path / "results.h5").candidates
    for name in set(alone.dtype.names) - {"cpu_seconds"}:
        if alone[name].dtype.kind == "f":
            np.testing.assert_allclose(together[name], alone[name], rtol=1e-6, err_msg=name)
        else:
            np.testing.assert_array_equal(together[name], alone[name], err_msg=name)


def test_a_host_with_its_own_folder_is_named_before_any_work(hosts, tmp_path):
    folder = tmp_path / "job"
    job = write_job(folder, numbered("noise", 6), QUICK)
    (tmp_path / "empty").mkdir()
    hosts.mount(FAR, tmp_path / "empty", folder)
    done = on_both(hosts, 2, 1, job)
    assert done.returncode == 2, done.stderr
    assert f"host far cannot read the data in {folder}/data/001/H1/" in done.stderr
    assert "host near" not in done.stderr
    assert not calls(folder) and not [*folder.glob("*results*")]


def test_a_host_with_other_data_does_not_pass(hosts, tmp_path):
    folder = tmp_path / "job"
    job = write_job(folder, ["noise", "unlucky"], QUICK)
    assert run_here(job, stop="a test") == 3
    before = (folder / "results.h5").read_bytes()
    shutil.copytree(folder, tmp_path / "copy")
    changed = "data/002/H1/xdat_002_0102.bin"
    shutil.copy(folder / "data/002/H1/xdat_002_0100.bin", tmp_path / "copy" / changed)
    hosts.mount(FAR, tmp_path / "copy", folder)
    done = on_both(hosts, 1, 1, job)
    assert done.returncode == 2, done.stderr
    assert f"host far has other data than rank 0 in {folder / changed}" in done.stderr
    assert (folder / "results.h5").read_bytes() == before and verdicts(folder) == ["pending"] * 2
