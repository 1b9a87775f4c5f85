"""`posterior` on the demo's rows, and on stars that are not steady."""

import shutil

import h5py
import numpy as np
import pytest
from finished_jobs import demo, own_demo, truth
from runs import candidate_near, noise_run, signal_in

import tdf_mpi
from tdf_mpi.base.errors import InputError
from tdf_mpi.commands.cli import main
from tdf_mpi.followup.follower import Follower
from tdf_mpi.posteriors import sampler
from tdf_mpi.posteriors.rows import posterior_of
from tdf_mpi.report.content import content
from tdf_mpi.report.stored_fit import row_fit
from tdf_mpi.results.columns import pack
from tdf_mpi.results.reader import read_results
from tdf_mpi.results.samples import read_samples
from tdf_mpi.simulation.population import glitching, wandering


@pytest.fixture
def path(tmp_path_factory, tmp_path):
    return own_demo(tmp_path_factory, tmp_path)


def written(path):
    return np.genfromtxt(path.with_name("results.posterior.csv"), delimiter=",", names=True)


def test_each_survivor_gets_samples_that_hold_the_truth(path, tmp_path_factory, capsys):
    assert main(["posterior", str(path)]) == 0
    assert "The priors are flat" in capsys.readouterr().out
    rows, samples = tdf_mpi.read_results(path), written(path)
    survivors = np.flatnonzero(rows["verdict"] == "survived")
    assert np.bincount(samples["row"].astype(int))[survivors].tolist() == [2000] * 4
    assert len(samples) == 8000 and samples["converged"].all()
    for index in survivors:
        own, true = (
            samples[samples["row"] == index],
            truth(demo(tmp_path_factory), rows["name"][index]),
        )
        for name in ("f0", "f1", "alpha", "delta"):
            assert abs(own[name].mean() - true[name]) < 4 * own[name].std()
        assert own["f1"].std() == pytest.approx(rows["sigma_f1"][index], rel=0.15, abs=0)
    same = tdf_mpi.posterior(path, rows["name"][survivors[0]])
    np.testing.assert_array_equal(same["f0"], samples["f0"][samples["row"] == survivors[0]])


def test_named_rows_join_the_samples_that_are_there(path):
    for words in (["signal-1", "--samples", "50"], ["1"], ["signal-1", "--samples", "20"]):
        assert main(["posterior", str(path), *words]) == 0
    assert np.bincount(written(path)["row"].astype(int)).tolist() == [20, 2000]


def test_the_report_draws_only_samples_of_its_own_rows(path):
    assert main(["posterior", str(path), "signal-1"]) == 0
    assert list(content(read_results(path), 0)["corners"]) == [0]
    with h5py.File(path, "r+") as file:
        file["candidates"][0, "f0"] += 1e-4
    data = content(read_results(path), 0)
    assert not data["corners"] and any("of other results" in note for note in data["notes"])


@pytest.mark.parametrize(
    ("words", "fault"),
    [
        (["nobody"], "no row has the name or the number 'nobody'"),
        (["noise-1"], "is dismissed"),
        (["--samples", "0"], "samples is 0"),
        (["-o", "{path}"], "is the result file too"),
        (["-o", "{path}.d/samples.csv"], "cannot be written"),
    ],
)
def test_faults_are_refused_and_nothing_is_lost(path, capsys, words, fault):
    before = path.read_bytes()
    assert main(["posterior", str(path), *(word.format(path=path) for word in words)]) == 2
    assert fault in capsys.readouterr().err and path.read_bytes() == before


def test_missing_data_are_named(path, capsys):
    shutil.rmtree(path.with_name("data"))
    assert main(["posterior", str(path)]) == 2
    assert "data.root" in capsys.readouterr().err


def test_no_convergence_is_a_warning_a_column_and_a_status(path, monkeypatch, caplog):
    monkeypatch.setattr(sampler, "SIZE", 100)
    assert main(["posterior", str(path), "signal-1"]) == 1
    assert "has not converged" in caplog.text and not written(path)["converged"].any()


@pytest.mark.parametrize(("vary", "size"), [(glitching, 9e-6), (wandering, 8.0)])
def test_a_star_that_is_not_steady_has_its_rows_errors(vary, size):
    run, random = noise_run(30), np.random.default_rng(1)
    star = vary(random, run, signal_in(run, 40), size)
    follower = Follower(run.adding(star))
    candidate = candidate_near(star.source.steady)
    row = pack(follower(candidate), len(run.numbers))[0][()]
    fit, region = row_fit(follower.data, row), follower.case(candidate).region
    samples, _ = posterior_of(fit, row, region, 2000, random)
    for name in ("f0", "delta", *(["glitch_f0", "glitch_gps"] if vary is glitching else [])):
        assert samples[name].min() < getattr(star.source, name) < samples[name].max()
        assert samples[name].std() == pytest.approx(row[f"sigma_{name}"], rel=0.35, abs=0)


def test_a_file_of_another_kind_is_not_taken_for_samples(tmp_path):
    (tmp_path / "notes.csv").write_text("a,b\n1,2\n")
    with pytest.raises(InputError, match="is not a file of posterior samples"):
        read_samples(tmp_path / "notes.csv")
