"""A job that knows its search, and one whose rows lie beside a louder source."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

import tdf_mpi
from tdf_mpi.batch.inputs import load_inputs
from tdf_mpi.commands import cli, run
from tdf_mpi.job import read_job
from tdf_mpi.job.simulate import O3_START
from tdf_mpi.parallel.world import World
from tdf_mpi.report.content import content
from tdf_mpi.results.reader import read_results
from tdf_mpi.simulation.cases import draw_cases

DATA = {"root": "data", "dt": 16, "nod": 2, "overlap": 0.1, "segments": [1, 20]}
SEARCH = {"coherence": 172800}


def simulated(folder, groups, **sections):
    candidates = {"file": "list.csv"} | sections.pop("candidates")
    simulate = {"bands": [3200], "candidates": groups} | sections.pop("simulate", {})
    job = {"data": DATA, "candidates": candidates, "simulate": simulate, "output": "results.h5"}
    (folder / "job.yaml").write_text(yaml.safe_dump(job | sections))
    assert cli.main(["simulate", str(folder / "job.yaml")]) == 0
    return folder / "job.yaml"


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    groups = [{"kind": "signal", "snr": 3.5}, {"kind": "noise"}]
    campaign = {"signals": 12, "off_source": 4, "snr": [5, 30]}
    folder = tmp_path_factory.mktemp("searched")
    return simulated(folder, groups, candidates={"search": SEARCH}, campaign=campaign)


def test_check_says_what_the_region_is(job, capsys):
    assert cli.main(["check", str(job)]) == 0
    assert (
        "3 cells of a search that is coherent for 172800 s, with no sweep"
        in capsys.readouterr().out
    )


def test_its_survivor_has_samples_that_match_its_errors(job):
    assert run.run(World(), job) == 0
    rows = tdf_mpi.read_results(job.with_name("results.h5"))
    assert rows["verdict"].tolist() == ["survived", "dismissed"]
    names = "f0", "f1", "alpha", "delta", "ref_gps"
    listed = tdf_mpi.Data(job).two_f(*(rows[f"listed_{name}"] for name in names))
    assert rows["listed_two_f"] == pytest.approx(listed, rel=1e-3)
    samples = tdf_mpi.posterior(job.with_name("results.h5"), samples=500)
    assert samples["f1"].std() == pytest.approx(rows["sigma_f1"][0], rel=0.3, abs=0)


def test_its_campaign_is_what_the_search_hands_over(job, capsys):
    assert run.run(World(), job, campaign=True) == 0
    rows = tdf_mpi.read_results(job.with_name("campaign.h5"))
    signal = rows["injected_h0"] > 0
    assert np.array_equal(rows["unlisted"][signal], rows["search_sigma"][signal] < 7.03)
    assert np.array_equal(rows["recovered"][signal], ~rows["unlisted"][signal])
    assert 0 < rows["unlisted"].sum() < 12
    assert (rows["search_sigma"][~signal] > 6.5).all() and (
        rows["verdict"][~signal] == "dismissed"
    ).all()
    assert "listed by the search" in capsys.readouterr().out


def test_rows_merge_within_one_cell_and_no_further(job, tmp_path):
    header, row, _ = job.with_name("list.csv").read_text().splitlines()
    name, band, f0, *rest = row.split(",")
    cell = 3**0.5 / (np.pi * SEARCH["coherence"])
    rows = [
        ",".join([f"{name}-{n}", band, f"{float(f0) + n * cell:.10f}", *rest])
        for n in (0, 0.8, 2.5)
    ]
    (tmp_path / "list.csv").write_text("\n".join([header, *rows]))
    keys = yaml.safe_load(job.read_text())
    keys["data"]["root"], keys["candidates"]["merge"] = str(job.with_name("data")), True
    (tmp_path / "job.yaml").write_text(yaml.safe_dump(keys))
    assert load_inputs(read_job(tmp_path / "job.yaml")).candidates.table["repeats"].tolist() == [
        1,
        0,
    ]


def test_cells_without_a_coherence_time_are_refused():
    with pytest.raises(tdf_mpi.InputError, match="add coherence"):
        tdf_mpi.Data({"data": DATA, "candidates": {"search": {"cells": 5}}})


def test_a_row_that_subtracted_its_neighbour_is_plotted_and_sampled(tmp_path, monkeypatch):
    def beside(settings, listing, planned):
        (faint,) = draw_cases(settings, listing, planned)
        source = faint.wave.source
        source = replace(source, f0=source.f0 + 3e-4, f1=source.f1 + 1e-10)
        loud = replace(faint, wave=replace(faint.wave, source=source), snr=80)
        return [faint, loud]

    monkeypatch.setattr("tdf_mpi.commands.simulate.draw_cases", beside)
    job = simulated(
        tmp_path, [{"kind": "signal", "snr": 6}], candidates={}, simulate={"scatter": 0}
    )
    assert run.run(World(), job) == 0
    rows = tdf_mpi.read_results(tmp_path / "results.h5")
    assert (rows["verdict"][0], rows["subtracted1_model"][0]) == ("survived", "steady")
    louder = pytest.approx(rows["listed_f0"][0] + 3e-4, abs=1e-6)
    assert rows["subtracted1_f0"][0] == rows["neighbour_f0"][0] == louder
    assert list(content(read_results(tmp_path / "results.h5"), 1)["plots"]) == [0]
    samples = tdf_mpi.posterior(tmp_path / "results.h5", rows=0, samples=200)
    assert samples["two_f"].max() == pytest.approx(rows["two_f"][0], abs=3)


def test_show_and_the_report_put_the_fresh_data_first(tmp_path, capsys):
    search = SEARCH | {"span": [O3_START, O3_START + 20 * 86400]}
    job = simulated(tmp_path, [{"kind": "signal", "snr": 5}], candidates={"search": search})
    assert run.run(World(), job) == 0
    path = job.with_name("results.h5")
    (chance,) = tdf_mpi.read_results(path)["fresh_chance"]
    capsys.readouterr()
    assert cli.main(["show", str(path)]) == 0
    header, line = capsys.readouterr().out.splitlines()[-2:]
    assert header.split()[5:7] == ["fresh", "chance"] and line.split()[5] == f"{chance:.1e}"
    assert 0 < chance < 1e-20
    table = content(read_results(path), 1)["table"]
    assert table["fresh_chance"] == [pytest.approx(chance, rel=1e-6, abs=0)]
