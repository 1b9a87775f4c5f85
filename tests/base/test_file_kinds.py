"""Files that are not what the job or the command takes them for, and files that yield nothing."""

import gzip

import pytest
from finished_jobs import JOB_WITHOUT_DATA, made_up, outcome
from input_files import HEADER, ROW, faults_of, load, write_coin
from sft_files import noise_blocks

from tdf_mpi.job import read_job
from tdf_mpi.results.reader import read_results

FILES = {
    "a web page": b"\xef\xbb\xbf\n<!DOCTYPE html>\n<pre>\n60.0 lines\n</pre>",
    "a web server's error": b"404 Not Found\n",
    "a Git LFS pointer": b"version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12\n",
    "a git-annex pointer": b"/annex/objects/SHA256E-s12--4d7a.csv\n",
    "a compressed file": gzip.compress(ROW.encode()),
    "an SFT file": noise_blocks([0]),
    "a FITS file": b"SIMPLE  =                    T",
    "a job file": JOB_WITHOUT_DATA.encode("utf-16"),
    "a candidate list": (HEADER + ROW).encode(),
    "a list of known lines": b"% mains\n60.0\t2\t0.0\t1\t9\t0.06\t0.06\n",
}
READERS = {
    "a job file": read_job,
    "a result file": read_results,
    "a candidate list": lambda path: load(path.parent, path.name),
    "a list of known lines": lambda path: load(path.parent, rest=f"lines: {{H1: {path.name}}}"),
}


@pytest.fixture(autouse=True)
def sound_list(tmp_path):
    (tmp_path / "list.csv").write_text(HEADER + ROW)


@pytest.mark.parametrize(
    ("kind", "wanted"),
    [
        (k, w)
        for k in (*FILES, "a result file", "a folder")
        for w in READERS
        if k != w and (w != "a candidate list" or k not in ("a result file", "a FITS file"))
    ],
)
def test_a_file_is_called_what_it_is(tmp_path, kind, wanted):
    path = tmp_path / "file"
    if kind in FILES:
        path.write_bytes(FILES[kind])
    elif kind == "a folder":
        path.mkdir()
    else:
        made_up(path, "a", [outcome("dismissed", 30.0)])
    (fault,) = faults_of(READERS[wanted], path)
    assert f"{path}: is {kind}, not {wanted}; " in fault


def test_a_link_to_nothing_is_called_that(tmp_path):
    (tmp_path / "link").symlink_to("gone")
    assert "is a link to gone, which does not exist" in faults_of(load, tmp_path, "link")[0]


@pytest.mark.parametrize("text", ["", "\n# to do\n"])
@pytest.mark.parametrize("keys", [{"file": "[list.csv, blank]"}, {"rest": "injections: blank"}])
def test_a_named_blank_list_is_refused(tmp_path, keys, text):
    (tmp_path / "blank").write_text(text)
    (fault,) = faults_of(load, tmp_path, **keys)
    assert "blank: is empty" in fault


def test_a_search_may_have_found_nothing(tmp_path, caplog):
    (tmp_path / "none.txt").touch()
    (tmp_path / "none.coi").touch()
    (tmp_path / "header").write_text(HEADER)
    write_coin(tmp_path / "coin.h5", {"0000": []})
    inputs = load(tmp_path, "[list.csv, '*.txt', none.coi, header, coin.h5]")
    assert len(inputs.candidates) == 1
    assert "none.txt has no rows, nor have 3 other lists" in caplog.text
