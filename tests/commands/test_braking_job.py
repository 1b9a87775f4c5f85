"""f2 from `simulate` through a job to its report, and in the Python interface."""

import csv

import pytest

import tdf_mpi
from tdf_mpi.commands import cli
from tdf_mpi.report.content import content
from tdf_mpi.results.reader import read_results

JOB = """
data: {root: data, dt: 8, nod: 6, overlap: 0.1, segments: [1, 30], detectors: H1}
candidates: {file: list.csv}
output: results.h5
simulate: {bands: [1600], spindown: 2e-9, candidates: {kind: signal, snr: 12, braking_index: 5}}
"""


def test_a_simulated_braking_index_comes_back_everywhere(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "job.yaml").write_text(JOB)
    assert cli.main(["simulate", "job.yaml"]) == cli.main(["job.yaml"]) == 0
    assert "f2 (Hz/s^2)" in capsys.readouterr().out
    row = {name: column[0] for name, column in tdf_mpi.read_results("results.h5").items()}
    (truth,) = csv.DictReader((tmp_path / "data/truth.csv").read_text().splitlines())
    assert row["f2"] == pytest.approx(float(truth["f2"]), abs=4 * row["sigma_f2"])
    assert row["f2"] * row["f0"] / row["f1"] ** 2 == pytest.approx(5, abs=0.5)
    assert "f2" in content(read_results("results.h5"), 1)["plots"][0]["cuts"]

    data, point = (
        tdf_mpi.Data("job.yaml"),
        [row[n] for n in ("f0", "f1", "alpha", "delta", "ref_gps")],
    )
    with_f2, without = data.two_f(*point, f2=[row["f2"], 0])
    assert with_f2 == pytest.approx(row["two_f"], rel=0.01) and without < with_f2 / 2
    assert data.follow_up(*point, f2=row["f2"])["two_f"] == pytest.approx(with_f2, rel=0.01)


def test_a_list_and_the_python_interface_give_f3_and_f4(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "job.yaml").write_text(JOB.replace("[1, 30]", "[1, 3]"))
    assert cli.main(["simulate", "job.yaml"]) == 0
    (truth,) = csv.DictReader((tmp_path / "data/truth.csv").read_text().splitlines())
    names = ("f0", "f1", "alpha", "delta", "ref_gps", "f2", "f3", "f4")
    point = [float(truth[name]) for name in names]
    assert point[6] == pytest.approx(45 * point[1] ** 3 / point[0] ** 2, rel=1e-9, abs=0)
    point[6:] = 1e-23, 1e-28
    header = ",".join([*names[:6], "f3dot (Hz/s^3),f4,region_f0,region_f1,region_sky,region_f2"])
    (tmp_path / "list.csv").write_text(f"{header}\n{','.join(map(repr, point))},0,0,0,0\n")
    assert cli.main(["job.yaml"]) == 0
    row = {name: column[0] for name, column in tdf_mpi.read_results("results.h5").items()}
    assert [row["listed_f3"], row["listed_f4"]] == [row["f3"], row["f4"]] == point[6:]
    listed, true = tdf_mpi.Data("job.yaml").two_f(*point[:6], [point[6], 0], [point[7], 0])
    assert listed == pytest.approx(row["listed_two_f"], rel=0.01) and listed < 0.9 * true
