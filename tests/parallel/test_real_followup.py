"""The real follow-up gives the same rows however it is spread."""

import numpy as np
import pytest
from launching import REAL, launch

from tdf_mpi.commands.run import run
from tdf_mpi.commands.simulate import simulate
from tdf_mpi.job import read_job
from tdf_mpi.parallel.world import World
from tdf_mpi.results.reader import read_results

JOB = """
data: {root: data, dt: 16, nod: 2, overlap: 0.1, segments: [1, 4]}
candidates: {file: candidates.csv, region: {f0: 2e-4, f1: 5e-11, sky: 0.03}}
output: results.h5
simulate:
  seed: 3
  bands: [3200]
  noise: {duty: 0.8}
  candidates: [{kind: signal, count: 2, snr: [15, 9]}, {kind: noise}]
"""


@pytest.mark.parametrize("strategy", ["ladder", "pairwise"])
def test_a_team_of_three_agrees_with_one_process(tmp_path, strategy):
    job = tmp_path / "job.yaml"
    job.write_text(JOB + f"followup: {{strategy: {strategy}}}\nparallel: {{team_size: 3}}")
    assert simulate(job) == 0 and run(World(), job) == 0
    alone = read_results(read_job(job).output).candidates
    assert alone["verdict"].tolist() == [b"survived", b"survived", b"dismissed"]
    result = launch(4, job, "--replace", program=REAL)
    assert result.returncode == 0, result.stderr
    together = read_results(read_job(job).output).candidates
    for name in set(alone.dtype.names) - {"cpu_seconds"}:
        if alone[name].dtype.kind == "f":
            np.testing.assert_allclose(together[name], alone[name], rtol=1e-6, err_msg=name)
        else:
            np.testing.assert_array_equal(together[name], alone[name], err_msg=name)
