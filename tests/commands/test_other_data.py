"""Whole jobs on SFTs and on open strain."""

import shutil
import signal

import numpy as np
import pytest
from launching import REAL, finish, launch, launched, wait_until
from sft_files import POINT, START, generate, write_strain

import tdf_mpi
from tdf_mpi.commands.cli import main
from tdf_mpi.physics.source import Source

DAY, RATE = 86400, 64
HEADER = "f0,f1,alpha,delta,ref_gps\n"


def write_job(folder, data, rows=None, file="list.csv", name="job"):
    if rows:
        (folder / file).write_text(HEADER + "".join(",".join(map(str, r)) + "\n" for r in rows))
    job = folder / f"{name}.yaml"
    job.write_text(f"data: {{{data}}}\ncandidates: {{file: {file}}}\noutput: {name}.h5\n")
    return str(job)


@pytest.fixture(scope="module")
def sfts(tmp_path_factory):
    return generate(tmp_path_factory.mktemp("sfts"), days=24, h0=2e-25)


def test_a_job_on_sfts(tmp_path, sfts, capsys, caplog):
    folder = tmp_path / "job"
    shutil.copytree(sfts, folder / "sfts")
    rows = [
        (100.0505, -2.5e-10, 1.03, 0.47, START),
        (100.12, 0, 3, 0, START),
        (300, 0, 3, 0, START),
    ]
    job = write_job(folder, "sfts: sfts/*.sft", rows)
    assert main(["check", "--checksums", job]) == 1
    out, err = capsys.readouterr()
    assert "right in all of 2 files" in out and "SFTs of L1  1,152 of 1800 s" in out
    assert "no data cover 300.0000 Hz\n" in err
    assert main([job]) == 1
    found = tdf_mpi.read_results(folder / "job.h5")
    assert found["verdict"].tolist() == ["survived", "dismissed", "failed"]
    assert abs(found["f0"][0] - POINT[0]) < 4 * found["sigma_f0"][0]
    assert abs(found["h0"][0] - 2e-25) < 4 * found["sigma_h0"][0]

    moved = folder.rename(tmp_path / "moved")
    assert main([str(moved / "job.yaml")]) == 1  # it is continued, with nothing left to do
    assert main(["report", str(moved / "job.h5")]) == 0
    assert "left out" not in caplog.text and "image/png" in (moved / "job.html").read_text()
    generate(moved / "sfts", days=24, h0=0)
    assert main([str(moved / "job.yaml")]) == 2
    assert "rest on data that have changed" in capsys.readouterr().err


def test_survivors_are_confirmed_in_later_data(tmp_path, sfts):
    early = f"sfts: {sfts}, span: [{START}, {START + 10 * DAY}]"
    rows = [POINT, (100.0501, *POINT[1:]), (100.12, 0, 3, 0, START)]
    assert main([write_job(tmp_path, early, rows, name="early")]) == 0
    late = f"sfts: {sfts}, span: [{START + 14 * DAY}, {START + 24 * DAY}]"
    assert main([write_job(tmp_path, late, file="early.h5", name="late")]) == 0
    before, after = (tdf_mpi.read_results(tmp_path / f"{name}.h5") for name in ("early", "late"))
    assert after["verdict"].tolist() == ["survived"]
    assert after["listed_ref_gps"][0] == pytest.approx(START + 19 * DAY, abs=2)
    truth = Source(*POINT).at(after["listed_ref_gps"][0])
    assert abs(after["listed_f0"][0] - truth.f0) < after["region_f0"][0] < 1e-3
    assert after["region_f0"][0] > 5 * before["sigma_f0"][0]
    assert after["threshold"][0] < before["threshold"][0]


@pytest.fixture
def strain(tmp_path):
    """Two hours of noise on each of six days."""
    for day in range(6):
        noise = np.random.default_rng(day).normal(0, 1e-22, 7200 * RATE)
        write_strain(tmp_path / "strain", START + day * DAY, noise, RATE)
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*.sft")}


def test_prepare_is_the_same_on_several_ranks_and_after_a_stop(strain, capsys):
    job = write_job(strain, "strain: strain/*.hdf5", [(20, 0, 1, 0.5, START)])
    assert main(["check", job]) == 0
    assert "lacks 6 detector-days" in capsys.readouterr().out
    assert main(["prepare", job]) == 0
    alone = contents((strain / "sfts").rename(strain / "alone"))
    with launched(None, "prepare", job, program=REAL) as process:
        wait_until(lambda: any(strain.glob("sfts/*/*/.partial*")) or process.poll() is not None)
        process.send_signal(signal.SIGKILL)
        finish(process)
    assert launch(3, "prepare", job, program=REAL).returncode == 0
    assert len(alone) == 6 and contents(strain / "sfts") == alone


def test_the_main_command_prepares_by_itself(strain):
    job = write_job(strain, "strain: strain, cache: kept", [(20, 0, 1, 0.5, START)])
    assert main([job]) == 1 and len(contents(strain / "kept")) == 6
    found = tdf_mpi.read_results(strain / "job.h5")
    assert "gaps leave only" in found["reason"][0]
    point = [found[name][0] for name in HEADER.strip().split(",")]
    assert tdf_mpi.Data(job).two_f(*point) == pytest.approx(found["two_f"][0], rel=0.02)
    shutil.rmtree(strain / "kept")
    assert main([job]) == 1  # the fingerprint is that of the strain


def test_a_campaign_prepares_the_bands_that_have_no_candidates(strain, capsys):
    job = write_job(strain, "strain: strain, cache: wide", [(20, 0, 1, 0.5, START)])
    with open(job, "a") as file:
        file.write("\ncampaign: {signals: 1, off_source: 0, band: 1, frequencies: [13, 14]}")
    assert main(["campaign", job]) in (0, 1)  # a faint signal fails in so little data
    found = tdf_mpi.read_results(strain / "campaign.h5")
    assert 13 < found["injected_f0"][0] < 14 and found["asd"][0] > 0


def test_a_candidate_above_the_valid_frequencies_is_refused(strain, capsys):
    assert main([write_job(strain, "strain: strain", [(27, 0, 1, 0.5, START)])]) == 2
    assert "is valid from 10 to 26.5625 Hz" in capsys.readouterr().err
    assert not (strain / "sfts").exists() and not (strain / "job.h5").exists()


@pytest.mark.parametrize(
    ("data", "fault"),
    [("sfts: a, dt: 2", "data.dt does not go with data.sfts"), ("nod: 2", "needs one of the keys")],
)
def test_a_job_has_one_kind_of_data(tmp_path, capsys, data, fault):
    assert main(["check", write_job(tmp_path, data, [POINT])]) == 2
    assert fault in capsys.readouterr().err
