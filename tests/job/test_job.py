import re
from operator import attrgetter
from pathlib import Path

import pytest
from input_files import faults_of

from tdf_mpi.job import Job, dump_job, parse_job, read_job
from tdf_mpi.job.yaml_file import convert, dotted_keys

MANUAL = Path(__file__).parents[2] / "docs/reference/job-file.md"
LEAST = "data: {root: data, dt: 2, nod: 6, %s}\ncandidates: {file: c.csv}\noutput: out.h5\n"


def job_with(folder, data="overlap: 0.1", encoding="utf-8"):
    (folder / "job.yaml").write_text(LEAST % data, encoding=encoding)
    return read_job(folder / "job.yaml")


def test_the_least_job_needs_no_file_and_reads_back_from_anywhere(tmp_path, monkeypatch):
    job = job_with(tmp_path, encoding="utf-16")
    assert job.data.root == tmp_path / "data"
    assert job.candidates.file == (tmp_path / "c.csv",)
    monkeypatch.chdir("/")
    assert parse_job(dump_job(job)) == job


def test_o3_has_its_known_length_and_bands(tmp_path):
    data = job_with(tmp_path).data
    assert data.samples == 258492
    assert data.fpo_of(400) == pytest.approx(100)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "give overlap"),
        ("overlap: 10", "data.overlap is 10; it must be at least 0 and below 1"),
        ("overlpa: 0.1", "the nearest known key is data.overlap"),
        ("overlap: 0.1, label: J1", "add fpo or band"),
        ("overlap: 0.1, band: 400, fpo: 101", "overlap puts band 400 at 100.000000 Hz"),
        ("overlap: 0.1, segments: [9, 1]", "write [first, last]"),
        ("overlap: 0.1, detectors: [H1, X1]", "give H1 or L1 or V1"),
        ("overlap: 0.1, detectors: [H1, h1]", "each only once"),
    ],
)
def test_one_mistake_is_one_fault(tmp_path, data, message):
    (fault,) = faults_of(job_with, tmp_path, data)
    assert message in fault


def test_each_missing_key_is_named():
    faults = faults_of(parse_job, "data: {root: data, overlap: 0.1}")
    missing = {re.search(r"(\S+) is missing", fault)[1] for fault in faults}
    assert missing == {"data.dt", "data.nod", "candidates", "output"}


def manual_defaults():
    """The default that the manual gives for each key."""
    defaults, section = {}, ""
    for line in MANUAL.read_text(encoding="utf-8").splitlines():
        if line.startswith("#"):
            section = "".join(f"{name}." for name in re.findall("`(.+?)`", line))
        elif line.startswith("| `"):
            keys, default = line.split("|")[1:3]
            defaults |= {section + key: default.strip() for key in re.findall("`(.+?)`", keys)}
    return defaults


def test_the_manual_has_every_key_and_no_other():
    keys = set(dotted_keys(Job))
    assert set(manual_defaults()) == keys - {key.rpartition(".")[0] for key in keys}


def test_the_manuals_defaults_are_the_programs():
    job = parse_job(LEAST % "overlap: 0.1" + "simulate: {}")
    stated = {key: text[1:-1] for key, text in manual_defaults().items() if text[0] == "`"}
    actual = {key: attrgetter(key)(job) for key in stated}
    assert len(stated) > 30
    assert {key: convert(stated[key], type(actual[key]), Path()) for key in stated} == actual


def test_the_manuals_examples_are_jobs():
    pages = MANUAL.read_text("utf-8") + MANUAL.with_name("data.md").read_text("utf-8")
    examples = re.findall(r"```yaml\n(.*?)```", pages, re.DOTALL)
    assert examples
    for example in examples:
        assert parse_job(example).output.suffix == ".h5"
