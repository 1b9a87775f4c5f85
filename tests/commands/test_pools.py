"""The real follow-up in shards, each on a host that has only the files which `check` lists."""

import shutil
from unittest.mock import patch

import h5py
import numpy as np
import pytest
from sft_files import POINT, START, generate, write_strain

import tdf_mpi
from tdf_mpi.base.errors import InputError
from tdf_mpi.commands.cli import main
from tdf_mpi.data.gwosc.days import Day

REGION = "region: {f0: 1e-4, f1: 1e-11, sky: 0.02}"
TREE = f"""
data: {{root: data, dt: 16, nod: 1, overlap: 0.1, segments: [1, 4]}}
candidates: {{file: list.csv, {REGION}}}
output: out/results.h5
simulate:
  bands: [3200, 3201, 3202, 3210, 3220]
  candidates: [{{kind: signal, count: 3, snr: [20, 15, 12]}}, {{kind: noise, count: 3}}]
campaign: {{signals: 4, off_source: 2}}
"""


def write_job(folder, data, rows):
    lines = ["f0,f1,alpha,delta,ref_gps", *(",".join(map(str, row)) for row in rows)]
    (folder / "list.csv").write_text("\n".join(lines))
    keys = f"data: {{{data}}}\ncandidates: {{file: list.csv, {REGION}}}\noutput: out/results.h5"
    (folder / "job.yaml").write_text(keys)
    return str(folder / "job.yaml")


def assert_same(path, other):
    for table in ("candidates", "stages", "segment_two_f"):
        found, expected = (tdf_mpi.read_results(file, table) for file in (path, other))
        for name in expected.keys() - {"cpu_seconds", "seconds"}:
            np.testing.assert_array_equal(found[name], expected[name], err_msg=name)


def pool_equals_one_job(home, campaign=False):
    """Run the job in `home` at once, and then as a pool would. Returns each shard's files."""
    job = str(home / "job.yaml")
    command, option = (["campaign"], ["--campaign"]) if campaign else ([], [])
    output = home / "out" / ("campaign.h5" if campaign else "results.h5")
    status = main([*command, job])
    expected = output.rename(home.parent / "expected.h5")
    assert main(["check", *option, "--list-files", "2", job]) == 0
    shards = output.with_suffix(".shards")
    lists = [(shards / f"{k}-of-2.files").read_text().splitlines() for k in range(2)]
    for k, files in enumerate(lists):
        for file in files:
            (home.parent / f"host{k}" / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(home / file, home.parent / f"host{k}" / file)
    hidden = home.rename(home.with_name("hidden"))
    for k in range(2):
        main([*command, "--shard", f"{k}/2", str(home.parent / f"host{k}/job.yaml")])
    hidden.rename(home)
    for k in range(2):
        shutil.copy(home.parent / f"host{k}" / shards.relative_to(home) / f"{k}-of-2.h5", shards)
    assert main(["merge", *option, job]) == status
    assert_same(output, expected)
    return lists


@pytest.fixture
def home(tmp_path):
    (tmp_path / "home").mkdir()
    return tmp_path / "home"


@pytest.fixture
def tree(home):
    (home / "job.yaml").write_text(TREE)
    assert main(["simulate", str(home / "job.yaml")]) == 0
    return home


@pytest.mark.parametrize("campaign", [False, True])
def test_a_tree(tree, campaign):
    lists = pool_equals_one_job(tree, campaign)
    assert "survived" in tdf_mpi.read_results(tree.parent / "expected.h5")["verdict"]
    for files in lists:
        assert 0 < sum(file.endswith(".bin") for file in files) < len([*tree.rglob("xdat*.bin")])


def test_sfts(home):
    (home / "sfts").mkdir()
    generate(home / "sfts/low", days=4)
    generate(home / "sfts/high", days=4, low=104.9, h0=0, Freq=105)
    write_job(home, "sfts: sfts", [POINT, (105.05, 0, 3, 0, START)])
    low, high = pool_equals_one_job(home)
    assert tdf_mpi.read_results(home / "out/results.h5")["verdict"][0] == "survived"
    assert not any("high" in file for file in low) and not any("low" in file for file in high)


@pytest.fixture
def strain(home):
    for hour in range(0, 6, 2):
        noise = np.random.default_rng(hour).normal(0, 1e-22, 7200 * 64)
        write_strain(home / "strain", START + hour * 3600, noise, 64)
    return write_job(home, "strain: strain", [(20, 0, 1, 0.5, START), (24, 0, 1, 0.5, START)])


def test_open_strain_once_it_is_prepared(home, strain, capsys):
    assert main(["check", "--list-files", "2", strain]) == 2
    assert "run `prepare`" in capsys.readouterr().err
    lists = pool_equals_one_job(home)
    assert not any(file.endswith(".hdf5") for files in lists for file in files)
    assert (tdf_mpi.read_results(home / "out/results.h5")["two_f"] > 0).all()


def test_the_old_file_stays_until_the_new_job_is_under_way(home, strain):
    """A stop, and then a damaged download, come while its SFTs are made."""
    status = main([strain])
    output = home / "out/results.h5"
    before = output.read_bytes()
    again = [strain, "--replace", "--submission", "7"]
    write_job(home, "strain: strain", [(15, 0, 1, 0.5, START)])
    with open(strain, "a") as job:
        job.write("\nparallel: {time_limit: 0.001}")
    assert main(again) == main([*again, "--status"]) == 3 and output.read_bytes() == before
    write_job(home, "strain: strain", [(15, 0, 1, 0.5, START)])
    with patch.object(Day, "make", side_effect=InputError("a file is damaged")):
        assert main(again) == 2
    assert output.read_bytes() == before and not [*output.parent.glob(".*")]
    assert main(again) == main([*again, "--status"]) == status
    assert tdf_mpi.read_results(output)["listed_f0"].tolist() == [15]


def test_guarded_workers_give_the_same_rows(tree, caplog):
    job, output = tree / "job.yaml", tree / "out/campaign.h5"
    assert main(["campaign", str(job)]) == 0
    expected = output.rename(tree / "expected.h5")
    job.write_text(TREE + "parallel: {time_limit: 0.001}")
    assert main(["campaign", str(job)]) == 3
    with h5py.File(output, "r+") as file:
        file["launch"][()] = 1  # as a launch that was killed leaves it
    job.write_text(TREE)
    assert main(["campaign", str(job)]) == 0 and "in a process apart" in caplog.text
    assert_same(output, expected)
    assert (tdf_mpi.read_results(output)["cpu_seconds"] > 1e-3).all()
