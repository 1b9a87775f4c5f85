"""Small seeded versions of the studies' comparisons with theory."""

from pathlib import Path

import numpy as np
import pytest

from tdf_mpi.commands.study import run_one
from tdf_mpi.job import read_yaml
from tdf_mpi.job.study import StudyJob
from tdf_mpi.studies import curves as statistics
from tdf_mpi.studies import four_dimensions, illustrations, optimisers, two_dimensions

JOBS = Path(__file__).parents[2] / "jobs"


def studied(module, **keys):
    job = StudyJob(study=module.__name__.rpartition(".")[2], output=Path(), **keys)
    runs = [run_one(job, index) for index in range(job.runs)]
    trials = {name: np.array([[run[name] for run in runs]]) for name in runs[0]}
    curves, figures = module.conclude(job, trials)
    assert all(figure.axes for figure in figures.values())
    return trials, {name: table[0] for name, table in curves.items()}


def disagreeing(curves):
    return [
        n
        for n, row in curves.items()
        if not abs(row["measured"] - row["theory"]) < 3 * row["error"]
    ]


def test_two_dimensions_agree_with_theory():
    _, curves = studied(two_dimensions, snr=(10.0,), runs=250, samples=256, minimal_match=0.98)
    assert len(curves) == 14 and not disagreeing(curves)
    assert curves["mean_one"]["theory"] == 100 + 2 + 2
    assert curves["std_omega_one"]["theory"] == pytest.approx(8 * 3**0.5 / (10 * 256))
    # No outlier widens the errors, and they are fine enough to show the two searched parameters.
    assert all(row["error"] < 0.06 * row["theory"] for n, row in curves.items() if "std" in n)
    slower = curves["growth_uncorrected"]
    assert slower["measured"] + 3 * slower["error"] < np.sqrt(2)


def test_four_dimensions_agree_with_theory():
    trials, curves = studied(four_dimensions, snr=(16.0,), runs=80, segments=2)
    assert len(curves) == 22 and not disagreeing(curves)
    assert all(row["error"] < 0.12 * row["theory"] for n, row in curves.items() if "std" in n)
    assert 0.985 < np.nanmean(trials["kept"]) < 1
    assert curves["growth"]["error"] < 0.005


def test_all_optimisers_reach_the_same_peak_from_the_grid():
    trials, curves = studied(optimisers, snr=(12.0,), runs=8)
    assert np.ptp(trials["two_f"][0, :, :2], axis=-1).max() < 0.2
    assert not disagreeing({n: row for n, row in curves.items() if n.startswith("loss_two")})
    assert curves["evaluations_one_simplex"]["measured"] < 200


def test_the_illustrations_show_what_they_should():
    job = read_yaml(JOBS / "study-illustrations.yaml", StudyJob)
    trials, _ = studied(
        illustrations, snr=job.snr, runs=1, precision=job.precision, invmads=job.invmads
    )
    arrays = {name: values[0, 0] for name, values in trials.items()}
    pure, days = arrays["side_peaks"][1], illustrations.SIDE_PEAKS
    assert pure.max() == pytest.approx(20**2, rel=1e-3) and days[pure.argmax()] == pytest.approx(0)
    assert np.abs(days - np.rint(days))[pure > 40].max() < 0.15
    one, two = arrays["cuts"][:, 0]
    assert np.sum(two > two.max() / 2) == pytest.approx(np.sum(one > one.max() / 2) / 2, rel=0.15)
    assert np.abs(arrays["path"][-1]).max() < job.precision


def test_standard_errors_are_the_scatter_of_repeated_studies():
    values = np.random.default_rng(0).chisquare(8, (2000, 400))
    for estimate, truth in ((statistics.mean, 8), (statistics.variance, 16)):
        measured, error = estimate(values)
        assert measured.mean() == pytest.approx(truth, rel=0.01)
        assert measured.std() == pytest.approx(error.mean(), rel=0.06)


@pytest.mark.parametrize("name", ["2d", "4d", "optimisers"])
def test_the_shipped_studies_run(name):
    job = read_yaml(JOBS / f"study-{name}.yaml", StudyJob)
    last = run_one(job, len(job.snr) * job.runs - 1)
    two_f = last["two_f"][0] if name == "optimisers" else last["two_f_one"]
    assert np.sqrt(two_f) == pytest.approx(np.full(two_f.shape, 20), abs=4)
