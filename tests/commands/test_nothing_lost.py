"""No command destroys an input or a finished row, and rows stay only while their data do."""

import os
import random
import shutil
from unittest.mock import patch

import numpy as np
import pytest
from launching import launched, wait_until
from sft_files import POINT, START, generate
from toy_job import JOB, calls, contents, numbered, run_here, verdicts, write_job

import tdf_mpi
from tdf_mpi.base.errors import InputError
from tdf_mpi.batch.options import Shard
from tdf_mpi.commands.cli import main
from tdf_mpi.commands.merge import merge
from tdf_mpi.results.journal import Saver

SAMPLES = "data/002/H1/xdat_002_0102.bin"
SEQUENCES = int(os.environ.get("SEQUENCES", 7))


def files_in(folder):
    """The content of each file, but for a lock that a killed launch has left."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock")
    return {path: path.read_bytes() for path in files}


def flip(path, place=1000):
    """Change the sign of one of the file's larger samples, and leave its size and time."""
    before, samples = path.stat(), np.fromfile(path, "<f4")
    samples[place + np.abs(samples[place : place + 9]).argmax()] *= -1
    samples.tofile(path)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
@pytest.mark.parametrize(
    "name", [SAMPLES, "data/001/H1/starting_date", "job.yaml", "candidates.csv", "lines.txt"]
)
def test_no_output_lands_on_an_input(tmp_path, capsys, name, link):
    job = write_job(tmp_path, ["noise"])
    (tmp_path / "lines.txt").write_text("50 0 0 1 1 0.1 0.1\n")
    if link:
        link(tmp_path / name, tmp_path / (name := "link.h5"))
    text = JOB.replace("candidates.csv", "'cand*.csv'") + "lines: {H1: lines.txt}\n"
    as_output = text.replace("results.h5", name)
    for keys, command in [
        (as_output, []),
        (as_output, ["--replace"]),
        (as_output, ["check"]),
        (as_output, ["merge", "--replace"]),
        (f"{text}campaign: {{output: {name}}}", ["campaign", "--replace"]),
    ]:
        job.write_text(keys)
        before = files_in(tmp_path)
        assert main([*command, str(job)]) == 2 and files_in(tmp_path) == before
        message = capsys.readouterr().err
        assert "the job's" in message and "--replace" not in message


def test_nor_does_a_shard_a_parcel_a_merge_or_a_report(tmp_path, capsys):
    job = write_job(tmp_path, ["signal"])
    assert run_here(job, shard=Shard(0, 1)) == merge(job) == 0
    results, shards = tmp_path / "results.h5", tmp_path / "results.shards"
    for name in ("0-of-2.h5", "0-of-2.parcel"):
        (shards / name).symlink_to(tmp_path / SAMPLES)
    listed = str(tmp_path / "candidates.csv")
    before = files_in(tmp_path)
    for command in (
        ["--replace", "--shard", "0/2", job],
        ["check", "--list-files", "2", job],
        ["report", results, "--latex", listed],
        ["posterior", results, "-o", listed],
    ):
        assert main([*map(str, command)]) == 2 and "is the job's" in capsys.readouterr().err
    results.unlink()
    results.symlink_to(shards / "0-of-1.h5")
    with pytest.raises(InputError, match="is a shard's file too"):
        merge(job, replace=True)
    assert files_in(tmp_path) | {results: before[results]} == before


@pytest.mark.parametrize("shard", [None, Shard(0, 1)])
def test_one_changed_sample_is_noticed_and_only_its_rows_are_redone(tmp_path, shard):
    job = write_job(tmp_path, numbered("noise", 6))
    assert run_here(job, shard=shard) == 0
    flip(tmp_path / SAMPLES)
    before = files_in(tmp_path)
    words = r"2 finished row\(s\) .* band 102 .*segment 2, H1; restore those, .*--redo-changed"
    with pytest.raises(InputError, match=words):
        merge(job) if shard else run_here(job, retry_failed=True)
    assert files_in(tmp_path) == before
    assert run_here(job, shard=shard, redo_changed=True) == run_here(job, shard=shard) == 0
    assert sorted(name for name, _ in calls(tmp_path)[6:]) == ["noise-1", "noise-4"]


def test_data_that_no_finished_row_has_used_may_change(tmp_path):
    job = write_job(tmp_path, ["noise", "unlucky"])
    assert run_here(job) == 1
    flip(tmp_path / SAMPLES)
    (tmp_path / "released").touch()
    assert run_here(job, retry_failed=True) == 0


def test_rows_that_did_without_a_file_are_named_and_retried_once_it_is_there(tmp_path, caplog):
    names = numbered("noise", 6)
    assert run_here(write_job(tmp_path / "whole", names)) == 0
    job = write_job(tmp_path, names)
    (tmp_path / SAMPLES).unlink()
    assert run_here(job) == 0 and contents(tmp_path) != contents(tmp_path / "whole")
    shutil.copy(tmp_path / "whole" / SAMPLES, tmp_path / SAMPLES)
    assert run_here(job) == 0 and "2 finished row(s) did without the data" in caplog.text
    assert run_here(job, retry_failed=True) == 0 and len(calls(tmp_path)) == 8
    assert contents(tmp_path) == contents(tmp_path / "whole")


@pytest.mark.parametrize("shards", [0, 2])
def test_supplied_sfts_mend_their_rows_and_changed_ones_are_noticed(tmp_path, capsys, shards):
    def run(*options):
        if not shards:
            return main([*options, str(job)])
        for number in range(shards):
            main([*options, "--shard", f"{number}/{shards}", str(job)])
        return main(["merge", str(job)])

    (tmp_path / "sfts").mkdir()
    generate(tmp_path / "sfts/low", days=2, h0=0)
    rows = [",".join(map(str, row)) for row in (POINT, (105.05, 0, 3, 0, START))]
    (tmp_path / "list.csv").write_text("\n".join(["f0,f1,alpha,delta,ref_gps", *rows]))
    job = tmp_path / "job.yaml"
    listed = "candidates: {file: list.csv, region: {f0: 1e-4, f1: 1e-11, sky: 0.02}}"
    job.write_text(f"data: {{sfts: sfts}}\n{listed}\noutput: results.h5")
    assert run() == 1
    first = tdf_mpi.read_results(tmp_path / "results.h5")
    generate(tmp_path / "sfts/high", days=2, low=104.9, h0=0, Freq=105)
    assert run("--retry-failed") == 0
    second = tdf_mpi.read_results(tmp_path / "results.h5")
    assert second["cpu_seconds"][0] == first["cpu_seconds"][0] and second["band"][1] > 0

    sft = next((tmp_path / "sfts/high").glob("*.sft"))
    values = np.fromfile(sft, "<f4")
    values[-200:] *= -1
    values.tofile(sft)
    capsys.readouterr()
    assert run() == 2 and "1 finished row(s) rest on data that have" in capsys.readouterr().err


def test_rows_that_only_the_journal_has_are_not_done_again(tmp_path):
    job = write_job(tmp_path, numbered("noise", 4))
    never = patch.object(Saver, "_save_news")
    with never, patch.object(Saver, "finish", side_effect=SystemExit), pytest.raises(SystemExit):
        run_here(job)
    assert verdicts(tmp_path) == ["pending"] * 4
    assert run_here(job) == 0 and len(calls(tmp_path)) == 4
    assert verdicts(tmp_path) == ["dismissed"] * 4 and not [*tmp_path.glob(".*")]


def test_a_submission_replaces_only_once(tmp_path):
    job = write_job(tmp_path, ["noise", "unlucky"])
    for submission, count in [("1", 2), ("1", 2), ("2", 4)]:
        status = main([str(job), "--replace", "--submission", submission, "--status"])
        assert status == (1 if len(calls(tmp_path)) == count else 3)
        assert run_here(job, replace=True, submission=submission) == 1
        assert len(calls(tmp_path)) == count


class History:
    """A job to which things happen at random."""

    NAMES = (*numbered("slow", 40), *numbered("signal", 4), "unlucky-0", "unlucky-1")

    def __init__(self, folder, seed):
        self.folder, self.random = folder, random.Random(seed)
        self.job = write_job(folder, self.NAMES)
        self.inputs = files_in(folder)

    def finished(self):
        """Each result file's rows that have a result, with the time that shows who made them."""
        found = set()
        for file in self.folder.rglob("*.h5"):
            done = ["survived", "dismissed"]
            rows = tdf_mpi.read_results(file, columns=["name", "cpu_seconds"], verdicts=done)
            found |= {(file.name, *row) for row in zip(*rows.values(), strict=True)}
        return found

    def happen(self):
        """One event. It may lose only the finished rows that it was asked to give up."""
        before, everything = self.finished(), files_in(self.folder)
        event = self.random.choice([self.launch] * 3 + [self.kill] * 2 + [self.change, self.merge])
        try:
            given_up = event()
        except InputError:
            given_up = None
            assert files_in(self.folder) == everything
        assert self.inputs.items() <= files_in(self.folder).items()
        lost = before - self.finished()
        if event == self.merge:  # the shards' rows take the place of the same rows
            lost = {row for row in lost if row[:2] not in {one[:2] for one in self.finished()}}
        assert {file for file, _, _ in lost} <= {given_up}

    def request(self):
        """The options of a launch, and the file whose rows they may discard."""
        shard = self.random.choice([None, None, Shard(0, 2), Shard(1, 2)])
        option = self.random.choice([None, None, "retry_failed", "replace", "redo_changed"])
        file = f"{shard.number}-of-2.h5" if shard else "results.h5"
        return shard, option, file if option in ("replace", "redo_changed") else None

    def launch(self):
        shard, option, given_up = self.request()
        run_here(self.job, shard=shard, **({option: True} if option else {}))
        return given_up

    def kill(self):
        shard, option, given_up = self.request()
        words = [f"--shard={shard}"] * bool(shard) + [f"--{option}".replace("_", "-")] * bool(
            option
        )
        enough = len(calls(self.folder)) + self.random.randint(1, 45)
        with launched(self.random.choice([None, 3]), *words, self.job) as process:
            wait_until(lambda: len(calls(self.folder)) >= enough or process.poll() is not None)
        return given_up

    def change(self):
        """Change a data file or the list, or change it back; or mend what makes rows fail."""
        listed = self.folder / "candidates.csv"
        if (what := self.random.randrange(3)) == 0:
            flip(self.folder / SAMPLES, place=0)
        elif what == 1:
            old, new = "-1e-12", "-2e-12"
            old, new = (new, old) if new in listed.read_text() else (old, new)
            listed.write_text(listed.read_text().replace(old, new, 1))
        else:
            (self.folder / "released").touch()
        self.inputs = {path: path.read_bytes() for path in self.inputs}

    def merge(self):
        replace = self.random.random() < 0.3
        merge(self.job, replace)
        return "results.h5" if replace else None

    def end(self, shard=None):
        """Finish, by the advice of any refusal."""
        try:
            return run_here(self.job, shard=shard, retry_failed=True)
        except InputError as error:
            option = "redo_changed" if "--redo-changed" in str(error) else "replace"
            return run_here(self.job, shard=shard, **{option: True})


@pytest.mark.parametrize("seed", range(SEQUENCES))
def test_any_sequence_of_events_keeps_inputs_and_rows_and_ends_as_an_undisturbed_job(
    tmp_path, seed
):
    history = History(folder := tmp_path / "job", seed)
    for _ in range(12):
        history.happen()
    (folder / "released").touch()
    calm = shutil.copytree(folder, tmp_path / "calm", ignore=shutil.ignore_patterns("*results*"))
    assert run_here(calm / "job.yaml") == 0
    assert history.end() == 0 and contents(folder) == contents(calm)
    assert history.end(Shard(0, 2)) == history.end(Shard(1, 2)) == merge(history.job) == 0
    assert contents(folder) == contents(calm) and verdicts(folder).count("survived") == 4
    assert not [*folder.rglob(".*")]
