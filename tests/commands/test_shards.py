"""Shards, merged, give the file of one job."""

import pickle
import shutil
import tracemalloc

import h5py
import numpy as np
import pytest
from launching import launch, launched, wait_until
from toy_job import JOB, calls, numbered, run_here, write_job

from tdf_mpi import __version__
from tdf_mpi.base.errors import InputError
from tdf_mpi.batch.inputs import load_inputs
from tdf_mpi.batch.options import Shard
from tdf_mpi.batch.shards import shard_numbers
from tdf_mpi.commands.check import check
from tdf_mpi.commands.cli import main
from tdf_mpi.commands.merge import merge
from tdf_mpi.job import read_job
from tdf_mpi.results import reader, writer
from tdf_mpi.results.reader import read_results
from tdf_mpi.search.cost import estimate

NAMES = [*numbered("noise", 12), "unlucky", "signal-with-a-long-name", *numbered("signal", 3)]


def whole_file(path):
    """All of a result file but the CPU times."""
    with h5py.File(path) as file:
        tables = {name: file[name][...] for name in file}
        about = {name: (file[name].dtype, dict(file[name].attrs)) for name in file}
        tables["candidates"]["cpu_seconds"] = 0
        rows = tables.pop("candidates")
        tables |= {name: rows[name] for name in rows.dtype.names}
        return dict(file.attrs), about, {name: table.tobytes() for name, table in tables.items()}


def run_shards(job, total, only=None, **options):
    return [run_here(job, shard=Shard(k, total), **options) for k in only or range(total)]


@pytest.fixture
def job(tmp_path):
    """Its last two candidates are one source, which the list puts into different bands."""
    path = write_job(tmp_path, NAMES)
    with open(tmp_path / "candidates.csv", "r+") as file:
        _, _, rest = file.readlines()[-1].split(",", 2)
        file.write(f"signal-again,104,{rest}")
    return path


@pytest.mark.parametrize("total, extra", [(1, ""), (3, ""), (3, "details: false"), (50, "")])
def test_merged_shards_equal_one_job(job, tmp_path, monkeypatch, total, extra):
    monkeypatch.setattr(writer, "BLOCK_ROWS", 4)
    job.write_text(JOB + extra)
    output = tmp_path / "results.h5"
    assert run_here(job) == 1
    expected = whole_file(output)
    assert read_results(output).column("same_as").max() >= len(NAMES) - 1
    output.unlink()
    assert sorted(run_shards(job, total)) == [0] * (total - 1) + [1]
    assert len(calls(tmp_path)) == 2 * (len(NAMES) + 1)
    assert merge(job) == 1
    assert whole_file(output) == expected
    numbers = shard_numbers(load_inputs(read_job(job)), total)
    assert numbers[-1] == numbers[-2] and len(set(numbers)) == min(total, 3)  # whole groups


def test_an_empty_list_has_shards_too(tmp_path):
    job = write_job(tmp_path, [])
    assert run_shards(job, 2) == [0, 0] and merge(job) == 0


def test_shards_have_neighbouring_bands_and_equal_costs_whatever_the_order(tmp_path):
    job = write_job(tmp_path, numbered("noise", 300))
    header, *lines = (tmp_path / "candidates.csv").read_text().splitlines()
    for number, (name, band, f0, rest) in enumerate(line.split(",", 3) for line in lines):
        apart = float(f0) + 3 * (int(band) - 100) + 0.01 * number  # so that each is a group
        lines[number] = f"{name},{band},{apart},{rest},{0.04 if band == '100' else 1e-3}"
    found = []
    for ordered in (lines, lines[::-1]):
        (tmp_path / "candidates.csv").write_text("\n".join([f"{header},region_f0", *ordered]))
        inputs = load_inputs(read_job(job))
        found.append(shard_numbers(inputs, 7))
    numbers = found[1]
    assert (found[0] == numbers[::-1]).all()
    costs = [estimate(inputs.observation, one, inputs.job).seconds for one in inputs.candidates]
    assert max(costs) > 2 * min(costs)
    assert np.ptp(np.bincount(numbers, costs)) < 0.1 * sum(costs) / 7 + 2 * max(costs)
    assert len({*zip(numbers, inputs.candidates.table["band"], strict=True)}) <= 7 + 2


def test_merge_names_what_is_missing_unfinished_or_another_jobs(job, tmp_path):
    with pytest.raises(InputError, match=r"results\.shards: holds no shard"):
        merge(job)
    job.write_text(JOB + "followup: {depth: 2}")
    run_shards(job, 8, [5])
    job.write_text(JOB)
    run_shards(job, 8, [0, 6])
    run_shards(job, 8, [4], stop="a test")
    with pytest.raises(InputError) as caught:
        merge(job)
    missing, unfinished, foreign, reason = caught.value.faults
    assert "of 8 shards, numbers 1-3,7 are missing" in missing
    assert "number 4 is unfinished" in unfinished and "number 5 is not this job's" in foreign
    assert "depth was 2.0, and is now 1.0; run `--shard 5/8 --replace`" in reason
    assert main(["merge", str(job)]) == 2 and not [*tmp_path.glob("*results.h5*")]
    run_shards(job, 2)  # another division, which is complete
    assert merge(job) == 1


def test_a_shards_file_under_another_number_is_refused(job, tmp_path):
    run_shards(job, 2)
    shutil.copy(tmp_path / "results.shards/0-of-2.h5", tmp_path / "results.shards/1-of-2.h5")
    with pytest.raises(InputError, match="the shard was 0/2, and is now 1/2"):
        merge(job)


def test_merge_overwrites_nothing_that_the_shards_lack(job, tmp_path):
    run_shards(job, 2)
    assert merge(job) == 1 and merge(job) == 1
    (tmp_path / "released").touch()
    assert run_here(job, retry_failed=True) == 0
    with pytest.raises(InputError, match="rows that failed in the shards"):
        merge(job)
    (tmp_path / "results.h5").write_text("a thesis")
    with pytest.raises(InputError, match="merge with --replace"):
        merge(job)
    assert merge(job, replace=True) == 1


def test_a_killed_shard_continues_under_mpirun(tmp_path):
    job = write_job(tmp_path, [*numbered("noise", 5), "endless"])  # the last is of the last band
    with launched(None, "--shard", "1/2", job):
        wait_until(lambda: "endless" in dict(calls(tmp_path)))
    (tmp_path / "released").touch()
    assert launch(3, "--shard", "1/2", job).returncode == 0
    assert run_shards(job, 2, [0]) == [0] and merge(job) == 0
    merged = whole_file(tmp_path / "results.h5")
    assert run_here(job, replace=True) == 0 and whole_file(tmp_path / "results.h5") == merged


def test_merge_holds_only_a_block_of_rows(tmp_path, monkeypatch):
    for module in (reader, writer):
        monkeypatch.setattr(module, "BLOCK_ROWS", 100)
    job = write_job(tmp_path, numbered("noise", 6000))
    assert run_shards(job, 2) == [0, 0]
    tracemalloc.start()
    assert merge(job) == 0
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    with h5py.File(tmp_path / "results.h5") as file:
        assert peak < (file["candidates"].nbytes + file["stages"].nbytes) / 5


@pytest.mark.parametrize("text", ["3/3", "1", "-1/3", "0/0", "a/b", "0/99999999"])
def test_a_wrong_shard_is_refused(capsys, text):
    with pytest.raises(SystemExit) as caught:
        main([f"--shard={text}", "job.yaml"])
    assert caught.value.code == 2 and "--shard: " in capsys.readouterr().err


def test_check_says_what_a_shard_has(job, capsys):
    assert main(["check", "--shard", "0/3", str(job)]) == 0
    out = capsys.readouterr().out
    assert "0/3 has 6 of the candidates" in out and "0-of-3.h5: new" in out


def test_a_parcel_of_other_settings_or_with_code_in_it_is_refused(job, tmp_path):
    assert check(job, list_files=1) == 0
    away = tmp_path / "away"
    shutil.copytree(tmp_path / "results.shards", away / "results.shards")
    (away / "job.yaml").write_text(JOB + "followup: {depth: 2}")
    with pytest.raises(InputError, match=r"0-of-1\.parcel: is another job's, for followup\.depth"):
        run_shards(away / "job.yaml", 1)
    content = f"tdf_mpi {__version__}\n".encode() + pickle.dumps(print)
    (away / "results.shards/0-of-1.parcel").write_bytes(content)
    with pytest.raises(InputError, match=r"it holds a builtins\.print"):
        run_shards(away / "job.yaml", 1)


def test_beside_the_whole_job_a_parcel_is_not_used(job, tmp_path):
    assert check(job, list_files=2) == 0
    write_job(tmp_path, numbered("noise", 4))
    assert run_shards(job, 2) == [0, 0] and merge(job) == 0
    assert read_results(tmp_path / "results.h5").count == 4


def test_a_shard_never_runs_a_stale_list_from_its_parcel(tmp_path):
    assert check(write_job(tmp_path / "old", numbered("noise", 4)), list_files=1) == 0
    job = (tmp_path / "old").rename(tmp_path / "moved") / "job.yaml"
    away = shutil.copytree(job.parent, tmp_path / "away")
    for folder in (job.parent, away):
        write_job(folder, numbered("noise", 5))
    assert run_shards(job, 1) == [0] and merge(job) == 0
    assert read_results(job.with_name("results.h5")).count == 5

    (away / "data/001/H1/xdat_001_0100.bin").unlink()  # so it needs the parcel
    with pytest.raises(InputError, match=r"parcel: is stale, .* candidates\.file .*--list-files"):
        run_shards(away / "job.yaml", 1)
    shutil.copy(job.parent / "data/001/H1/xdat_001_0100.bin", away / "data/001/H1")
    (away / "candidates.csv").unlink()  # as in a pool, where only merge can tell
    assert run_shards(away / "job.yaml", 1) == [0]
    shutil.copy(away / "results.shards/0-of-1.h5", job.parent / "results.shards")
    with pytest.raises(InputError, match=r"0-of-1\.parcel again with `check --list-files 1`"):
        merge(job)
