import os
import re

import pytest
from input_files import HEADER, ROW, write_job, write_tree

from tdf_mpi.batch.fingerprint import fingerprint
from tdf_mpi.batch.inputs import load_inputs
from tdf_mpi.commands.check import check
from tdf_mpi.job import dump_job, read_job
from tdf_mpi.results.writer import Header, pending_blocks, write_results


@pytest.fixture
def folder(tmp_path):
    write_tree(tmp_path / "data", endings=("3200", "3210"))
    (tmp_path / "list.csv").write_text(HEADER + ROW)
    return tmp_path


def test_a_sound_job_is_described_and_nothing_is_written(folder, capsys):
    job = write_job(folder)
    before = set(folder.rglob("*"))
    assert check(job) == 0
    out, err = capsys.readouterr()
    assert not err
    for words in ("H1, L1", "the candidates need 1", "1 listed", "MiB a rank", "core-hours"):
        assert words in out
    assert set(folder.rglob("*")) == before


def test_the_time_grows_with_the_list(folder, capsys):
    hours = []
    for count in (1000, 100_000):
        (folder / "list.csv").write_text(HEADER + ROW * count)
        assert check(write_job(folder)) == 0
        hours.append(float(re.search(r"about (\S+) core-hours", capsys.readouterr().out)[1]))
    assert hours[1] / hours[0] == pytest.approx(100, rel=0.1)


def test_the_time_of_noise_is_told_from_that_of_significant_rows(folder, capsys):
    assert check(write_job(folder)) == 0
    out = capsys.readouterr().out
    ends = "s each", "s for each steady source", "s for each line"
    noise, steady, line = (float(re.search(rf"([\d.]+) {end}", out)[1]) for end in ends)
    assert 0 < noise < steady < line
    assert "to compile" in out


def test_faults_of_the_job_and_of_its_inputs_come_together(folder, capsys):
    (folder / "list.csv").write_text(HEADER + ROW.replace("0.5", "45"))
    rest = "followup: {stratgy: ladder}\nlines: {H1: none.txt}"
    assert check(write_job(folder, candidates="region: {sky: -1}", rest=rest)) == 2
    out, err = capsys.readouterr()
    causes = ["region.sky is -1", "followup.strategy", "degrees", "none.txt"]
    assert not out
    assert all(cause in line for cause, line in zip(causes, err.splitlines(), strict=True))


@pytest.mark.parametrize("text", [None, "", "data: [", "data: {root: data}"])
def test_a_job_that_cannot_be_read(tmp_path, capsys, text):
    if text is not None:
        (tmp_path / "job.yaml").write_text(text)
    assert check(tmp_path / "job.yaml") == 2
    assert capsys.readouterr().err.startswith(f"error: {tmp_path / 'job.yaml'}")


def test_rows_that_would_fail_are_foretold(folder, capsys):
    (folder / "list.csv").write_text(HEADER + ROW + ROW.replace("a,100.01", "lost,100.2"))
    os.truncate(folder / "data/002/L1/xdat_002_3200.bin", 100)
    os.truncate(folder / "data/002/L1/xdat_002_3210.bin", 100)  # which no candidate needs
    assert check(write_job(folder)) == 1
    no_data, truncated = capsys.readouterr().err.splitlines()
    assert "'lost': no data cover 100.2000 Hz" in no_data
    assert "xdat_002_3200.bin is truncated" in truncated


def test_an_existing_result_file_is_this_jobs_or_a_fault(folder, capsys):
    job = read_job(write_job(folder))
    inputs = load_inputs(job)
    table, numbers = inputs.candidates.table, inputs.observation.numbers
    header = Header.new(
        table, numbers, dump_job(job), fingerprint(inputs.job, inputs), inputs.survey
    )
    write_results(job.output, header, pending_blocks(header, table))
    assert check(folder / "job.yaml") == 0
    assert "1 of 1 rows to do" in capsys.readouterr().out
    assert check(write_job(folder, candidates="region: {f0: 1e-3}")) == 2
    assert "candidates.region.f0 was 0.002" in capsys.readouterr().err
