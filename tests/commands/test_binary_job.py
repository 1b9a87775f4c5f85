"""A list of isolated stars and binaries, from `simulate` through every command."""

import csv

import numpy as np
import pytest

import tdf_mpi
from tdf_mpi.commands import cli
from tdf_mpi.physics.parameters import ORBIT_NAMES
from tdf_mpi.report.content import content
from tdf_mpi.results.reader import read_results

JOB = """
data: {root: data, dt: 16, nod: 2, overlap: 0.25, segments: [1, 6]}
candidates: {file: list.csv, region: {f0: 1e-3, f1: 1e-12, sky: 0.05}}
followup: {depth: 0.2}
campaign: {signals: 2, off_source: 0, snr: 40, scatter: 0.6}
output: results.h5
simulate:
  bands: [3839, 3840, 3841]
  candidates:
    - {kind: signal, snr: 16, asini: 2, period: 65000, ecc: 0.2, f0: 100.015}
    - {kind: signal, snr: 10}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A finished job. Its binary swings over three bands, and is listed twice."""
    folder = tmp_path_factory.mktemp("binary")
    (folder / "job.yaml").write_text(JOB)
    assert cli.main(["simulate", str(folder / "job.yaml")]) == 0
    lines = (folder / "list.csv").read_text().splitlines(keepends=True)
    (folder / "list.csv").write_text("".join([*lines, lines[1]]))
    assert cli.main([str(folder / "job.yaml")]) == 0
    return folder


def variant(folder, old, new):
    (path := folder / "other.yaml").write_text(JOB.replace(old, new).replace("results", "other"))
    return str(path)


def test_each_row_has_its_own_kind_and_a_repeat_is_marked(folder):
    rows = tdf_mpi.read_results(folder / "results.h5")
    truth, _ = csv.DictReader((folder / "data/truth.csv").read_text().splitlines())
    assert set(rows["verdict"]) == {"survived"} and rows["same_as"].tolist() == [-1, -1, 0]
    assert (
        rows["two_f"][0] == pytest.approx(6 * 16**2, rel=0.15) and not rows["uncovered_seconds"][0]
    )
    for name in ORBIT_NAMES:
        assert rows[name][0] == pytest.approx(float(truth[name]), abs=4 * rows[f"sigma_{name}"][0])
        assert rows[name][1] == rows[f"listed_{name}"][1] == 0

    point = {n: rows[n][:2] for n in ("f0", "f1", "alpha", "delta", "ref_gps", *ORBIT_NAMES)}
    data = tdf_mpi.Data(folder / "job.yaml")
    assert data.two_f(**point)[0] == pytest.approx(rows["two_f"][0], rel=0.01)
    assert rows["subtracted1_f0"][1] == rows["f0"][0]  # so its 2F is that of other data
    with pytest.raises(tdf_mpi.InputError, match="looks like days"):
        data.two_f(**point | {"period": 1.0})


def test_the_samples_and_the_report_have_the_orbit(folder):
    assert cli.main(["posterior", str(folder / "results.h5"), "0", "--samples", "300"]) == 0
    row = read_results(folder / "results.h5").candidates[0]
    samples = np.genfromtxt(folder / "results.posterior.csv", names=True, delimiter=",")
    for name in ORBIT_NAMES:
        assert samples[name].std() == pytest.approx(row[f"sigma_{name}"], rel=0.25)
        assert samples[name].mean() == pytest.approx(row[name], abs=row[f"sigma_{name}"])
    page = content(read_results(folder / "results.h5"), 3)
    assert "ecc" in page["corners"][0]["axes"]
    assert page["plots"][0]["waterfall"]["swing"] and not page["plots"][1]["waterfall"]["swing"]


def test_a_campaign_adds_signals_in_orbits(folder):
    (folder / "one.csv").write_text("\n".join((folder / "list.csv").read_text().split("\n")[:2]))
    assert cli.main(["campaign", variant(folder, "list.csv", "one.csv")]) == 0
    rows = tdf_mpi.read_results(folder / "campaign.h5")
    assert rows["recovered"].all() and (rows["injected_asini"] != rows["listed_asini"]).all()
    assert (abs(rows["asini"] - rows["injected_asini"]) < 4 * rows["sigma_asini"]).all()


def test_survivors_are_confirmed_within_their_errors(folder):
    job = variant(folder, "list.csv", "first.h5")
    (folder / "first.h5").symlink_to("results.h5")
    assert cli.main(["--replace", job]) == 0
    first, again = (tdf_mpi.read_results(folder / name) for name in ("results.h5", "other.h5"))
    assert again["region_tp"][0] == 5 * first["sigma_tasc"][0]
    assert again["two_f"] == pytest.approx(first["two_f"][:2], rel=0.02)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("sky: 0.05", "sky: 1, asini: 1, period: 5000, tp: 2e4, ecc: 0.2", "period ±5e+03"),
        ("depth: 0.2", "strategy: pairwise", "pairwise is for isolated stars"),
    ],
)
def test_what_cannot_run_is_refused(folder, capsys, old, new, words):
    assert cli.main(["--replace", variant(folder, old, new)]) == 2
    assert words in capsys.readouterr().err
