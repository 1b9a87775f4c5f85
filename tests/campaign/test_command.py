"""Whole campaigns on a small tree."""

import csv
import signal

import h5py
import numpy as np
import pytest
from launching import REAL, finish, launch, launched, wait_until
from numpy.lib.recfunctions import drop_fields

import tdf_mpi
from tdf_mpi.commands.cli import main
from tdf_mpi.physics.source import Source

JOB = """
data: {root: %s, dt: 8, nod: 2, overlap: 0.1, segments: [1, 4]}
candidates: {file: %s, region: {f0: 1e-4, f1: 1e-11, sky: 0.02}}
output: results.h5
simulate:
  bands: [1600, 1602]
  noise: {duty: 0.8}
  candidates: [{kind: noise, count: 4}]
campaign: {%s}
"""


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tree")
    assert main(["simulate", job_in(folder, folder)]) == 0
    return folder


def job_in(folder, tree, keys=""):
    (folder / "job.yaml").write_text(JOB % (tree / "data", tree / "list.csv", keys))
    return str(folder / "job.yaml")


def campaign(folder, tree, keys):
    assert main(["campaign", job_in(folder, tree, keys)]) == 0
    return tdf_mpi.read_results(folder / "campaign.h5")


def contents(tree):
    return {path: path.read_bytes() for path in tree.rglob("*") if path.is_file()}


def test_the_default_campaign_finds_the_limit_and_changes_nothing(tmp_path, tree, capsys):
    before = contents(tree)
    rows = campaign(tmp_path, tree, "signals: 60, off_source: 20")
    assert contents(tree) == before and not (tmp_path / "results.h5").exists()
    added = rows["injected_h0"] > 0
    assert added.tolist() == [True] * 60 + [False] * 20
    assert rows["asd"] == pytest.approx(np.full(80, 5e-24), rel=0.03, abs=0)
    snr = rows["injected_snr"][added]
    pulls = (rows["injected_two_f"][added] - 4 - 0.99 * snr**2) / np.sqrt(8 + 4 * snr**2)
    assert abs(pulls.mean()) < 0.5 and 0.7 < pulls.std() < 1.4
    assert rows["recovered"][added][snr > 13].all() and not rows["recovered"][added][snr < 5].any()
    assert set(rows["verdict"][~added]) == {"dismissed"} and not rows["recovered"][~added].any()
    assert ((rows["noise_chance"] < 1e-6) == (rows["two_f"] > rows["threshold"])).all()

    with (tree / "list.csv").open() as file:
        listed = {float(row["f0"]): Source.from_columns(row) for row in csv.DictReader(file)}
    for k in np.flatnonzero(added):
        place, truth = (
            Source(*(rows[f"{prefix}_{n}"][k] for n in ("f0", "f1", "alpha", "delta", "ref_gps")))
            for prefix in ("listed", "injected")
        )
        assert place.direction @ listed[place.f0].direction < np.cos(0.04)
        assert abs(truth.f0 - place.f0) < 1e-4 and truth.direction @ place.direction > np.cos(0.02)

    summary = capsys.readouterr().out
    due = rows["injected_two_f"] > rows["injected_threshold"]
    lost = np.sum(due & ~rows["recovered"].astype(bool))
    assert (
        f"Of the {due.sum()} listed signals whose true 2F is above the threshold, {lost} were"
        in summary
    )
    sentence = next(line for line in summary.splitlines() if line.startswith("Of 60"))
    assert "recovered 90% at h0 = (" in sentence and "0 of 20 off-source" in sentence
    assert sentence.endswith("the follow-up alone, not the search before it.")
    path = str(tmp_path / "campaign.h5")
    assert main(["show", path]) == 0 and sentence in capsys.readouterr().out
    assert main(["show", "--csv", path]) == 0
    table = list(csv.DictReader(capsys.readouterr().out.splitlines()))
    assert [row["recovered"] == "True" for row in table] == rows["recovered"].tolist()
    assert main(["posterior", path]) == 2 and "is a campaign's" in capsys.readouterr().err


def test_a_job_chooses_the_population(tmp_path, tree, capsys):
    keys = "signals: 3, off_source: 0, snr: 60, braking_index: [2, 7], jump: [3e-7, 1e-6]"
    rows = campaign(tmp_path, tree, keys)
    assert rows["injected_snr"] == pytest.approx([60] * 3)
    index = rows["injected_f2"] * rows["injected_f0"] / rows["injected_f1"] ** 2
    jump = rows["injected_glitch_f0"] / rows["injected_f0"]
    assert ((index > 2) & (index < 7) & (jump > 3e-7) & (jump < 1e-6)).all()
    assert rows["recovered"].all() and set(rows["model"]) == {"glitch"}
    assert "SNR at 90%" in capsys.readouterr().out
    keys = "signals: 2, off_source: 0, h0: 1e-24, wander: 3, output: other.h5"
    assert main(["campaign", job_in(tmp_path, tree, keys)]) == 0
    rows = tdf_mpi.read_results(tmp_path / "other.h5")
    assert rows["injected_h0"].tolist() == [1e-24] * 2 and set(rows["model"]) == {"wandering"}


def test_it_continues_on_other_ranks_with_the_same_rows(tmp_path, tree):
    whole = campaign(tmp_path, tree, keys := "signals: 12")
    job, path = job_in(tmp_path, tree, keys), tmp_path / "campaign.h5"
    path.unlink()
    with launched(None, "campaign", job, program=REAL) as process:
        wait_until(lambda: path.exists() and tdf_mpi.read_results(path)["recovered"].any())
        process.send_signal(signal.SIGUSR1)
        assert finish(process).returncode == 3
    with open(job, "a") as file:
        file.write("parallel: {team_size: 2}")
    assert launch(4, "campaign", job, program=REAL).returncode == 0
    rows = tdf_mpi.read_results(path)
    assert rows["verdict"].tolist() == whole["verdict"].tolist()
    for name in ("injected_h0", "injected_f0", "two_f", "f0", "noise_chance"):
        np.testing.assert_allclose(rows[name], whole[name], rtol=1e-6)


def test_a_file_from_before_a_test_was_added_has_the_same_summary(tmp_path, tree, capsys):
    campaign(tmp_path, tree, "signals: 2")
    path = str(tmp_path / "campaign.h5")
    capsys.readouterr()
    assert main(["show", path]) == 0
    summary = capsys.readouterr().out.partition("Recovery")[2]
    with h5py.File(path, "r+") as file:
        rows, attributes = file["candidates"][()], dict(file["candidates"].attrs)
        del file["candidates"]
        file["candidates"] = drop_fields(rows, "test_plugin")
        file["candidates"].attrs.update(attributes)
    assert main(["show", path]) == 0
    assert summary and capsys.readouterr().out.endswith(summary)


def test_its_settings_bind_its_own_file_and_not_the_jobs(tmp_path, tree, capsys):
    campaign(tmp_path, tree, "signals: 1")
    assert main([str(tmp_path / "job.yaml")]) == 0
    job = job_in(tmp_path, tree, "signals: 1, seed: 5")
    assert main([job]) == 0
    assert main(["campaign", job]) == 2
    assert "campaign.seed was 0, and is now 5" in capsys.readouterr().err
    assert main(["campaign", "--replace", job]) == 0


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ("h0: [1e-24, 1e-25]", "h0 is no range"),
        ("h0: 1e-25, snr: 20", "h0 and snr both"),
        ("h0: 5", "campaign.h0 is 5"),
        ("output: results.h5", "is the job's output too"),
        ("output: .", "campaign.output"),
    ],
)
def test_a_faulty_section_is_refused(tmp_path, tree, capsys, keys, fault):
    assert main(["campaign", job_in(tmp_path, tree, keys)]) == 2
    assert fault in capsys.readouterr().err and not list(tmp_path.glob("*.h5"))
