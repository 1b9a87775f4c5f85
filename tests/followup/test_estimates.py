from dataclasses import replace

import numpy as np
import pytest
from runs import F0, box, noise_run

from tdf_mpi.base.team import ALONE
from tdf_mpi.followup.fitting.alignment import align
from tdf_mpi.followup.fitting.estimates import covariance_aside, estimates, phase_covariance
from tdf_mpi.followup.fitting.polish import polish
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.job.followup import FollowupSettings
from tdf_mpi.physics.source import Source
from tdf_mpi.results.columns import pack
from tdf_mpi.results.sources import same_cause
from tdf_mpi.rows.declaring import cells_of
from tdf_mpi.rows.outcome import Outcome
from tdf_mpi.simulation.population import random_signal

PERIODS = {"alpha": 2 * np.pi, "psi": np.pi / 2, "phi0": np.pi}


def test_one_sigma_holds_the_truth_68_times_in_100():
    random, count, held = np.random.default_rng(0), 200, {}
    for seed in range(count):
        run = noise_run(3, seed)
        signal = random_signal(random, run, F0, 40)
        track = Track.along(Dataset(run.adding(signal)), signal.source)
        region = box(signal.source, 1e-3, 1e-9, 1)
        fit = polish(align(track), region, FollowupSettings(), ALONE)[-1]
        found = cells_of(
            Outcome(source=fit.track.source, **estimates(fit, phase_covariance(fit), {}))
        )
        for name, truth in (vars(signal.source) | vars(signal.amplitude)).items():
            if name != "ref_gps" and truth is not None:
                error, period = found[name] - truth, PERIODS.get(name)
                error = (error + period / 2) % period - period / 2 if period else error
                held.setdefault(name, []).append(abs(error) < found[f"sigma_{name}"])
    shares = {name: np.mean(inside) for name, inside in held.items()}
    assert shares == pytest.approx(dict.fromkeys(shares, 0.683), abs=3 * np.sqrt(0.22 / count))
    assert found["covariance"][1, 1] == pytest.approx(found["sigma_f1"] ** 2, rel=1e-12, abs=0)


def test_rows_of_one_source_point_to_the_strongest_survivor_whatever_their_epochs():
    star = Source(100.0, -1e-10, 1e-5, 0.5, 1e9, 1e-19)
    rows = [
        ("survived", star, 500),
        ("survived", replace(star.at(1e9 + 1e7), alpha=2 * np.pi - 1e-5), 501),
        ("survived", replace(star, delta=0.6), 900),
        ("vetoed", star, 900),
        ("survived", replace(star, f0=100.0 + 1e-6), 900),
        ("survived", replace(star, f2=2e-19), 900),
    ]
    sigmas = {"f0": 1e-8, "f1": 1e-15, "f2": 1e-22, "alpha": 1e-4, "delta": 1e-4}
    table = np.array([pack(Outcome(v, "", s, two_f, sigmas=sigmas), 1)[0] for v, s, two_f in rows])
    assert same_cause(table).tolist() == [1, 1, 2, 1, 4, 5]


@pytest.mark.parametrize("aside", [0.0, 0.7, 3.0, 40.0])
def test_an_error_about_a_point_beside_the_mean_holds_68_per_cent(aside):
    covariance = covariance_aside(np.diag([4.0, 0.0]), np.array([2 * aside, 0.0]))
    draws = np.random.default_rng(0).normal(2 * aside, 2, 100_000)
    assert np.mean(np.abs(draws) < covariance[0, 0] ** 0.5) == pytest.approx(0.683, abs=0.005)
    assert covariance[1, 1] == 0
