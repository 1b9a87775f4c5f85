import numpy as np
import pytest
from input_files import (
    HEADER,
    ROW,
    START,
    faults_of,
    load,
    omega,
    start_of,
    write_coin,
    write_job,
    write_tree,
)

from tdf_mpi.batch.inputs import load_inputs
from tdf_mpi.job import read_job
from tdf_mpi.physics.source import Source
from tdf_mpi.rows.candidate import Candidate

PLAIN = "{} {} 0.5 1.5\n".format(*omega(100.01, -1e-10))


def test_a_whole_job(tmp_path):
    (tmp_path / "list.csv").write_text(HEADER + ROW + ROW.replace("a", "").replace("1.5", "-1"))
    (tmp_path / "hardware.csv").write_text(HEADER + ROW.replace("a,100.01", "pulsar 3,108.86"))
    (tmp_path / "lines.txt").write_text("60 1 0 1 2 0.5 0.5\n")
    inputs = load(tmp_path, rest="lines: {h1: lines.txt}\ninjections: hardware.csv")
    assert list(inputs.candidates) == [
        Candidate("a", Source(100.01, -1e-10, 1.5, 0.5, START), 3200),
        Candidate("c001", Source(100.01, -1e-10, 2 * np.pi - 1, 0.5, START), 3200),
    ]
    assert inputs.candidates.table["origin"].tolist() == [b"list.csv:2", b"list.csv:3"]
    assert inputs.lines["H1"].tolist() == [[59.5, 60.5], [119.5, 120.5]]
    assert [(c.name, c.source.f0) for c in inputs.injections] == [("pulsar 3", 108.86)]


def test_a_row_may_give_f2_and_widths_of_its_own(tmp_path):
    header = HEADER.strip() + ",F2 [Hz/s^2],region_f2,region_sky\n"
    rows = [ROW.strip() + cells for cells in (",2e-19,1e-20,0\n", ",,,0.1\n", "\n")]
    (tmp_path / "list.csv").write_text(header + "".join(rows))
    found = [(c.source.f2, c.widths) for c in load(tmp_path).candidates]
    assert found == [(2e-19, {"f2": 1e-20, "sky": 0}), (None, {"sky": 0.1}), (None, {})]
    for cells, cause in {
        ",1e-3,,": "Hz/s²",
        ",0,-1e-20,": "half-width",
        ",0,0,wide": "'wide'",
    }.items():
        (tmp_path / "list.csv").write_text(header + ROW.strip() + cells)
        assert cause in faults_of(load, tmp_path)[0]


def test_a_row_gets_the_nearest_band_with_data_and_is_kept_without_one(tmp_path):
    write_tree(tmp_path / "data", endings=("3200", "3201"))
    frequencies = ["100.0290", "100.0305", "100.0580", "100.0600", "5"]
    rows = [ROW.replace("100.01", f0) for f0 in frequencies]
    early = f"early,100.11,-1e-9,1.5,0.5,{START - 100_000_000}\n"
    (tmp_path / "list.csv").write_text(HEADER + "".join(rows) + early)
    assert load(tmp_path).candidates.table["band"].tolist() == [3200, 3201, 3201, 3202, 0, 3200]


def test_files_come_in_order_and_once_and_never_include_the_output(tmp_path):
    folder = tmp_path / "run [2]"
    for name in ("b/x.h5", "a/x.h5", "results.h5"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(HEADER + ROW)
    table = load(folder, "[b/x.h5, '**/*.h5']").candidates.table
    assert table["origin"].tolist() == [b"b/x.h5:2", b"a/x.h5:2"]


@pytest.mark.parametrize("number", [2, 3, 9])
def test_the_epoch_is_the_start_of_a_segment_that_need_not_be_used(tmp_path, number):
    write_tree(tmp_path / "data", (1, 2, 3))
    (tmp_path / "list.csv").write_text(PLAIN)
    inputs = load(
        tmp_path, data="band: 3200, segments: [1, 2]", candidates=f"ref_segment: {number}"
    )
    assert inputs.candidates[0].source.ref_gps == start_of(number)


def test_an_epoch_is_never_guessed(tmp_path):
    (tmp_path / "list.csv").write_text(PLAIN)
    assert "set candidates.ref_segment" in faults_of(load, tmp_path, data="band: 3200")[0]
    for folder in (tmp_path / "data/002").iterdir():
        (folder / "starting_date").write_text(str(start_of(2) + 999))
    (fault,) = faults_of(load, tmp_path, data="band: 3200", candidates="ref_segment: 5")
    assert "add 005/H1/starting_date" in fault


@pytest.mark.parametrize(
    ("keys", "names", "repeats"),
    [
        ("", ["c001", "c002"], [1, 0]),
        ("merge: false", ["c000", "c001", "c002"], [0, 0, 0]),
        ("ref_segment: 1, select: {min_coincidences: 9}", ["c001"], [0]),
        ("select: {min_snr: 7}", ["c000", "c002"], [0, 0]),
        ("select: {min_f0: 100.015}", ["c002"], [0]),
        ("select: {max_f0: 100.015}", ["c001"], [1]),
        ("select: {min_snr: 99}", [], []),
    ],
)
def test_selection_comes_before_merging(tmp_path, keys, names, repeats):
    shifts = {
        "0000": [(5, 100.01, 0, 1, 1, 8)],
        "0001": [(9, 100.0101, 0, 1, 1, 6), (4, 100.02, 0, 1, 1, 7)],
    }
    write_coin(tmp_path / "coin.h5", shifts, refr=2)
    candidates = load(tmp_path, "coin.h5", candidates=keys).candidates
    assert [candidate.name for candidate in candidates] == names
    assert candidates.table["repeats"].tolist() == repeats
    assert (candidates.table["ref_gps"] == start_of(2)).all()
    assert (candidates.listed, candidates.selected) == (3, len(names) + sum(repeats))


def test_csv_is_merged_and_selected_only_on_request(tmp_path):
    (tmp_path / "list.csv").write_text(f"fap,{HEADER}0.5,{ROW}0.01,{ROW}")
    assert len(load(tmp_path).candidates) == 2
    assert len(load(tmp_path, candidates="merge: true").candidates) == 1
    table = load(tmp_path, candidates="select: {max_false_alarm: 0.1}").candidates.table
    assert table["origin"].tolist() == [b"list.csv:3"]


def test_an_empty_list_is_allowed_with_a_warning(tmp_path, caplog):
    (tmp_path / "list.csv").write_text(HEADER)
    assert len(load(tmp_path).candidates) == 0
    assert "the lists are empty" in caplog.text


def test_all_faults_come_at_once(tmp_path):
    (tmp_path / "list.csv").write_text(HEADER + ROW)
    (tmp_path / "bad.csv").write_text(HEADER + ROW.replace("1.5", "90") + ROW.replace("0.5", "x"))
    (tmp_path / "results.h5").mkdir()
    faults = faults_of(
        load,
        tmp_path,
        "[list.csv, bad.csv, none*.csv]",
        data="detectors: V1",
        candidates="select: {min_snr: 5}",
        rest="lines: {H1: none.txt}\ninjections: none.csv",
    )
    causes = [
        "V1",
        "none*",
        "delta is 'x'",
        "degrees",
        "no snr",
        "lines.H1",
        "injections",
        "folder",
    ]
    assert len(faults) == len(causes)
    assert all(cause in fault for cause, fault in zip(causes, faults, strict=True))


def test_the_output_cannot_replace_an_input(tmp_path):
    (tmp_path / "results.h5").write_text(HEADER + ROW)
    (fault,) = faults_of(load, tmp_path, "results.h5")
    assert "is the job's candidates.file too" in fault


def test_a_list_that_is_too_long_is_refused_unparsed(tmp_path):
    (tmp_path / "list.csv").write_text(HEADER + "x\n" * 50_000_001)
    (fault,) = faults_of(load_inputs, read_job(write_job(tmp_path)))
    assert "the limit for a job is 50,000,000" in fault


@pytest.mark.parametrize(("region", "warned"), [("", True), ("region: {sky: 3e-4}", False)])
def test_pairwise_warns_of_the_default_region(tmp_path, caplog, region, warned):
    (tmp_path / "list.csv").write_text(HEADER + ROW)
    load(tmp_path, candidates=region, rest="followup: {strategy: pairwise}")
    assert ("pairwise searches a few grid cells" in caplog.text) == warned
