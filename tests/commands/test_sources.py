"""A job answers by source, however its list is ordered, divided or interrupted."""

import tracemalloc

import h5py
import numpy as np
import pytest
from finished_jobs import made_up, outcome
from launching import REAL, launch
from sft_files import EPHEMERIDES, START, lal

import tdf_mpi
from tdf_mpi.batch import steps
from tdf_mpi.batch.options import Shard
from tdf_mpi.commands.cli import main
from tdf_mpi.commands.merge import merge
from tdf_mpi.commands.run import run
from tdf_mpi.commands.simulate import simulate
from tdf_mpi.parallel.world import World
from tdf_mpi.results import reader

JOB = """
data: {root: data, dt: 16, nod: 2, overlap: 0.1, segments: [1, 10]}
candidates: {file: candidates.csv, region: {f0: 1e-4, f1: 2e-11, sky: 0.02}}
output: results.h5
simulate:
  seed: 5
  bands: [3200, 3203]
  scatter: 0.1
  candidates:
    - {kind: signal, count: 4, snr: [30, 9, 12, 7]}
    - {kind: line, count: 2, snr: [40]}
    - {kind: noise, count: 2}
"""
FIT = ("kind", "verdict", "model", "f0", "f1", "alpha", "delta", "two_f")


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """A folder with data, its list's lines with four rows a cause, and the rows of one launch."""
    folder = tmp_path_factory.mktemp("sources")
    (folder / "job.yaml").write_text(JOB)
    assert simulate(folder / "job.yaml") == 0
    header, *listed = (folder / "candidates.csv").read_text().splitlines()
    lines = []
    for name, band, f0, rest in (line.split(",", 3) for line in listed):
        for number, offset in enumerate([0, 3e-5, -6e-5, 1.3e-4]):
            lines.append(f"{name}.{number},{band},{float(f0) + offset!r},{rest}")
    job = job_of(folder, folder, header, lines)
    assert run(World(), job) == 0
    return folder, header, lines, answer(folder)


def job_of(folder, data, header, lines, extra=""):
    (folder / "candidates.csv").write_text("\n".join([header, *lines, ""]))
    (folder / "job.yaml").write_text(JOB.replace("root: data", f"root: {data}/data") + extra)
    return folder / "job.yaml"


def answer(folder):
    """The sources' fits, and for each listed point its verdict and the point that stands for it."""
    rows, sources = (
        tdf_mpi.read_results(folder / "results.h5", table) for table in ("candidates", "sources")
    )
    assert sources["rows"].tolist() == [sum(rows["source"] == row) for row in sources["source"]]
    survived = rows["verdict"] == "survived"
    repeats = survived & (rows["source"] != np.arange(len(survived)))
    assert (rows["same_as"] == np.where(repeats, rows["source"], -1)).all()
    for name in FIT[1:]:
        assert (rows[name][survived] == rows[name][rows["source"][survived]]).all()
    stands = np.where(rows["source"] >= 0, rows["listed_f0"][rows["source"]], 0)
    by_point = {*zip(rows["listed_f0"], rows["verdict"], stands, strict=True)}
    return [sources[name].tolist() for name in FIT], by_point


def test_each_star_and_each_line_is_there_once(world):
    *_, ((kinds, verdicts, *_), by_point) = world
    assert sorted(zip(kinds, verdicts, strict=True)) == [
        *[("line", "vetoed")] * 2,
        *[("star", "survived")] * 4,
    ]
    assert sum(verdict == "survived" for _, verdict, _ in by_point) >= 12


@pytest.mark.parametrize("seed", range(4))
def test_shuffling_repeating_and_sharding_change_no_source(world, tmp_path, seed):
    data, header, lines, expected = world
    random = np.random.default_rng(seed)
    lines = [*lines, *(f"again-{line}" for line in random.choice(lines, 12, replace=False))]
    job = job_of(tmp_path, data, header, random.permutation(lines), "compact: true" * (seed == 3))
    shards = 1 + seed
    for number in range(shards):
        assert run(World(), job, shard=Shard(number, shards)) == 0
    assert merge(job) == 0
    assert answer(tmp_path) == expected


def test_ranks_change_no_source(world, tmp_path):
    data, header, lines, expected = world
    assert launch(4, job_of(tmp_path, data, header, lines), program=REAL).returncode == 0
    assert answer(tmp_path) == expected


@pytest.mark.parametrize("most_in_task", [3, 400])
def test_a_job_that_lost_any_of_its_rows_finds_them_again(
    world, tmp_path, monkeypatch, most_in_task
):
    """A kill may come before a row was screened, or before it was written with its group."""
    monkeypatch.setattr(steps, "MOST_IN_TASK", most_in_task)
    data, header, lines, (sources, _) = world
    job = job_of(tmp_path, data, header, lines)
    assert run(World(), job) == 0
    expected = answer(tmp_path)
    assert sorted(expected[0][0]) == sorted(sources[0])
    random = np.random.default_rng(0)
    with h5py.File(tmp_path / "results.h5", "r+") as file:
        rows = file["candidates"][...]
        lost = random.uniform(size=len(rows)) < 0.5
        rows["verdict"][lost], rows["source"][lost], rows["f0"][lost] = b"pending", -1, np.nan
        rows["loudness"][lost & (random.uniform(size=len(rows)) < 0.5)] = np.nan
        file["candidates"][...] = rows
    assert run(World(), job) == 0
    assert answer(tmp_path) == expected


@pytest.mark.parametrize("extra", ["", "compact: true"])
def test_a_cause_that_two_groups_find_is_joined(world, tmp_path, monkeypatch, extra):
    data, header, lines, ((kinds, *_), _) = world
    between = sorted(float(line.split(",")[2]) + 1e-5 for line in lines[::4])
    monkeypatch.setattr(steps, "group_numbers", lambda rows, *_: np.digitize(rows["f0"], between))
    assert run(World(), job_of(tmp_path, data, header, lines, extra)) == 0
    assert sorted(answer(tmp_path)[0][0]) == sorted(kinds)
    rows = tdf_mpi.read_results(tmp_path / "results.h5")
    assert len(set(rows["listed_two_f"])) == len(lines)


def test_show_leads_with_the_causes_and_opens_one(world, capsys):
    path = world[0] / "results.h5"
    sources = tdf_mpi.read_results(path, "sources")
    assert main(["show", str(path)]) == 0
    table = [line.split() for line in capsys.readouterr().out.splitlines()[4:10]]
    assert [cells[2:4] for cells in table] == [["survived", "star"]] * 4 + [["vetoed", "line"]] * 2
    assert {(int(cells[0]), int(cells[4])) for cells in table} == {
        *zip(sources["source"], sources["rows"], strict=True)
    }
    assert main(["show", str(path), "--source", table[0][0]]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 1 + int(table[0][4])
    assert main(["show", str(path), "--source", "31"]) == 2


def test_the_sources_of_many_rows_are_read_in_the_memory_of_a_few(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "BLOCK_ROWS", 100)
    line = outcome("vetoed", 90.0, tests={"doppler_off": "failed"}, line_frequency=100.25)
    peaks = []
    for count in (300, 9000):
        path = made_up(tmp_path / f"{count}.h5", ["a"] * count, [line], source=0)
        tracemalloc.start()
        assert tdf_mpi.read_results(path, "sources")["rows"].tolist() == [count]
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_a_toplist_of_lalsuites_search_gives_its_two_stars(tmp_path, capsys):
    stars = {100.0502: 3e-25, 100.0507: 2e-25}
    common = f"f1dot=-2e-10;Alpha=1;Delta=0.5;refTime={START};cosi=1"
    injected = ",".join(f"{{Freq={f0};h0={h0};{common}}}" for f0, h0 in stars.items())
    data = f"--IFOs=H1,L1 --sqrtSX=1e-23,1e-23 --randSeed=1 --startTime={START} --duration=1728000"
    data += f" --fmin=99.9 --Band=0.3 --outSFTdir=. --injectionSources={injected}"
    lal("Makefakedata_v5", *data.split(), *EPHEMERIDES, folder=tmp_path)
    (tmp_path / "sky").write_text("1 0.5\n")
    search = "--DataFiles1=*.sft --gridType1=3 --skyGridFile=sky --Freq=100.05 --FreqBand=1e-3"
    search += f" --dFreq=3e-6 --f1dot=-2.1e-10 --f1dotBand=2e-11 --df1dot=4e-12 --refTime={START}"
    search += (
        " --tStack=86400 --nStacksMax=20 --gammaRefine=1 --nCand1=400 --fnameout=top --printCand1"
    )
    lal("HierarchSearchGCT", *search.split(), "--semiCohToplist", *EPHEMERIDES, folder=tmp_path)
    job = tmp_path / "job.yaml"
    text = "data: {sfts: '*.sft'}\noutput: results.h5\n"
    text += "candidates: {file: top, search: {coherence: 86400}, region: {}}"
    job.write_text(text)
    assert main(["check", str(job)]) == 0 and "candidates.region.sky: 0" in capsys.readouterr().out
    job.write_text(text.replace("{}", "{sky: 0}"))
    assert main(["check", str(job)]) == 0 and "region.sky" not in capsys.readouterr().out

    assert run(World(), job) == 0
    sources = tdf_mpi.read_results(tmp_path / "results.h5", "sources")
    assert sources["verdict"].tolist() == ["survived"] * 2 and sources["rows"].sum() > 100
    assert sources["f0"] == pytest.approx([*stars], abs=2e-7)
    assert set(sources["alpha"]) == {1.0} and set(sources["model"]) == {"steady"}
    samples = tdf_mpi.posterior(tmp_path / "results.h5", samples=50)
    assert set(samples["alpha"]) == {1.0} and set(samples["row"]) == set(sources["source"])
