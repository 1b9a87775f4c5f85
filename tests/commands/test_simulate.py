import csv
from pathlib import Path

import numpy as np
import pytest

from tdf_mpi.base.errors import InputError
from tdf_mpi.batch.inputs import load_inputs
from tdf_mpi.commands.cli import main
from tdf_mpi.commands.simulate import planned_run, simulate
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.job import read_job
from tdf_mpi.physics.source import Source
from tdf_mpi.search.boxes import contains
from tdf_mpi.search.region import Region
from tdf_mpi.simulation.cases import candidate_list, draw_cases
from tdf_mpi.simulation.run import SimulatedRun

JOBS = Path(__file__).parents[2] / "jobs"
MIXED = """{bands: [800, 802], noise: {duty: 0.8}, candidates: [{kind: signal, count: 2,
  snr: [30, 20]}, {kind: noise}, {kind: line}, {kind: transient}, {kind: one_detector}]}"""


def write_job(folder, section="{bands: [800]}", data="overlap: 0.1, segments: [2, 5]"):
    path = folder / "job.yaml"
    path.write_text(
        f"data: {{root: data, dt: 4, nod: 1, {data}}}\ncandidates: {{file: list.csv}}\n"
        "output: out.h5\n" + (f"simulate: {section}\n" if section else "")
    )
    return path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_tree_holds_the_truth_and_the_candidates_lie_near_it(tmp_path):
    assert simulate(write_job(tmp_path, MIXED)) == 0
    job = read_job(tmp_path / "job.yaml")
    inputs = load_inputs(job)
    tree, data = inputs.observation, Dataset(inputs.observation)
    run = planned_run(job.data, job.simulate)
    assert (tree.segments, tree.bands, tree.origin_gps) == (run.segments, run.bands, run.origin_gps)
    truth = list(csv.DictReader((tmp_path / "data/truth.csv").read_text().splitlines()))
    assert [row["name"] for row in truth] == [c.name for c in inputs.candidates]
    assert (
        " ".join(row["kind"] for row in truth) == "signal signal noise line transient one_detector"
    )
    for row, candidate, snr in zip(truth, inputs.candidates, (60, 40), strict=False):
        source = Source(*(float(row[key]) for key in ("f0", "f1", "alpha", "delta", "ref_gps")))
        assert np.sqrt(Track.along(data, source).coherent) == pytest.approx(snr, abs=4)
        region = Region.around(candidate.source, job.candidates.region, tree)
        assert source != candidate.source and contains(region, source.point[None], np.zeros(3))[0]


def test_a_labelled_band_is_written_under_its_label(tmp_path):
    simulate(write_job(tmp_path, "{seed: 1}", "fpo: 100, label: J0000, detectors: [V1]"))
    assert (tmp_path / "data/008/V1/xdat_008_J0000.bin").is_file()
    assert len(load_inputs(read_job(tmp_path / "job.yaml")).candidates) == 4


def test_its_own_data_are_replaced_without_a_trace(tmp_path):
    simulate(write_job(tmp_path))
    first = contents(tmp_path)
    simulate(write_job(tmp_path, "{bands: [900], seed: 1}", "overlap: 0.1, segments: [1, 7]"))
    simulate(write_job(tmp_path))
    assert contents(tmp_path) == first
    assert not (tmp_path / "data/007").exists()


@pytest.mark.parametrize("simulated", [False, True])
@pytest.mark.parametrize(
    "name",
    ["data/002/H1/xdat_002_0800.bin", "data/050/V1/DetSSB.bin", "data/truth.csv", "list.csv"],
)
def test_no_other_file_is_ever_touched(tmp_path, name, simulated):
    if simulated:
        simulate(write_job(tmp_path))
    job, precious = write_job(tmp_path, "{bands: [800], seed: 1}"), tmp_path / name
    precious.parent.mkdir(parents=True, exist_ok=True)
    precious.write_bytes(b"x" * (precious.stat().st_size if precious.exists() else 10))
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{name}: simulate did not make this"):
        simulate(job)
    assert contents(tmp_path) == before


def test_linked_segments_are_not_written_into(tmp_path):
    for name in ("real", "data"):
        (tmp_path / name).mkdir()
    (tmp_path / "data/002").symlink_to(tmp_path / "real")
    with pytest.raises(InputError, match="did not make this"):
        simulate(write_job(tmp_path))
    assert not contents(tmp_path / "real")


def test_an_interrupted_simulation_can_be_repeated(tmp_path, monkeypatch):
    def read(self, segment, band, original=SimulatedRun.read):
        if segment.number == 4:
            raise KeyboardInterrupt
        return original(self, segment, band)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(SimulatedRun, "read", read)
        simulate(write_job(tmp_path))
    assert simulate(write_job(tmp_path)) == 0
    assert len(list(tmp_path.rglob("xdat*"))) == 8


@pytest.mark.parametrize(
    ("section", "data", "message"),
    [
        (None, "overlap: 0.1", "no simulate section"),
        ("{seed: 1}", "overlap: 0.1", "simulate.bands is missing"),
        ("{bands: [800]}", "overlap: 0.1, fft_starts: {H1: list.csv}", "one file of its own"),
        ("{bands: [1, 2]}", "fpo: 100", "one band"),
        ("{candidates: [{kind: line, f0: 60}]}", "fpo: 100", "from 100.0000 to 100.1250 Hz"),
    ],
)
def test_a_faulty_job_is_refused_with_nothing_written(tmp_path, section, data, message):
    job = write_job(tmp_path, section, data)
    with pytest.raises(InputError, match=message):
        simulate(job)
    assert list(tmp_path.iterdir()) == [job]


def test_the_o3_job_comes_with_the_list_of_its_stand_in():
    job = read_job(JOBS / "o3.yaml")
    cases = draw_cases(job.simulate, job.candidates, planned_run(job.data, job.simulate))
    assert job.candidates.file[0].read_text() == candidate_list(cases)


@pytest.mark.parametrize("section, is_named", [("{bands: [400]}", True), (None, False)])
def test_a_job_without_its_data_names_the_command_that_makes_them(
    tmp_path, capsys, section, is_named
):
    job = write_job(tmp_path, section, "overlap: 0.1")
    assert main([str(job)]) == 2
    message = capsys.readouterr().err
    assert "is not a folder" in message
    assert (f"`python -m tdf_mpi simulate {job}`" in message) == is_named
