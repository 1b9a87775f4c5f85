"""The columns are a promise: all are documented, and released files keep opening."""

import re
import shutil
from itertools import product
from pathlib import Path
from typing import get_args

import h5py
import numpy as np
import pytest
from toy_job import ToyFollower, write_job

import tdf_mpi
from tdf_mpi.base.errors import InputError
from tdf_mpi.commands import cli, run
from tdf_mpi.job import parse_job
from tdf_mpi.parallel.world import World
from tdf_mpi.physics.parameters import PARAMETERS
from tdf_mpi.results.columns import OUTCOME, dtype_of
from tdf_mpi.results.migration import STATISTICS
from tdf_mpi.results.reader import read_results
from tdf_mpi.results.trial import Trial
from tdf_mpi.rows.declaring import columns_of
from tdf_mpi.rows.outcome import Hypothesis

MANUAL = Path(__file__).parents[2] / "docs/reference/result-file.md"
VERSION_1 = Path(__file__).with_name("results-version-1.h5")  # never to be made again
VERSION_2 = VERSION_1.with_stem("results-version-2")  # likewise
VERSION_3 = VERSION_1.with_stem("results-version-3")
VERSION_4 = VERSION_1.with_stem("results-version-4")


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "load_follower", lambda: ToyFollower)
    run.run(World(), write_job(tmp_path, ["noise"]))
    with h5py.File(tmp_path / "results.h5") as file:
        yield file


def documented_units(section):
    """Each column's unit. A row of the manual gives one for all of its columns, or one for each."""
    documented = {}
    for first, second in re.findall(r"^\| (`.*?`) \| (.*?) ?\| \S", section, re.MULTILINE):
        names = re.findall(r"`(\w+)`", first)
        units = second.split(", ") if ", " in second else [second] * len(names)
        documented.update(zip(names, units, strict=True))
    return documented


def spelt_out(documented):
    """The columns and their units, with each value of the manual's NAME, HYPOTHESIS and N."""
    columns = {}
    for key, unit in documented.items():
        for number, hypothesis, name in product("123", get_args(Hypothesis), PARAMETERS):
            column = (
                key.replace("NAME", name).replace("HYPOTHESIS", hypothesis).replace("N", number)
            )
            columns[column] = documented[name] if "NAME" in key else unit
    return columns


def test_the_manual_has_every_column_with_its_unit_and_no_other(file):
    overview, *sections = re.split(r"^## /", MANUAL.read_text(), flags=re.MULTILINE)
    assert all(f"| `/{name}` |" in overview for name in file)
    assert all(f"| `{name}` |" in overview for name in file.attrs)
    for name, section in zip(("candidates", "stages"), sections, strict=True):
        table = file[name]
        units = {column: table.attrs[f"{column}.unit"] for column in table.dtype.names}
        assert spelt_out(documented_units(section)) == units


@pytest.mark.parametrize("path", [VERSION_1, VERSION_2, VERSION_3, VERSION_4])
def test_no_released_column_is_gone_or_has_changed_its_unit(file, path):
    with h5py.File(path) as released:
        for name in released:
            units = {k: v for k, v in released[name].attrs.items() if k.endswith(".unit")}
            assert units.items() <= dict(file[name].attrs).items()


@pytest.mark.parametrize("path", [VERSION_2, VERSION_3, VERSION_4])
def test_a_later_file_keeps_every_value_and_its_job(path, tmp_path):
    assert parse_job(read_results(path).job).followup.stop_early
    assert cli.main(["report", str(path), "-o", str(tmp_path / "report.html")]) == 0
    with h5py.File(path) as released:
        for table in ("candidates", "stages"):
            columns, stored = tdf_mpi.read_results(path, table), released[table][...]
            assert (np.nan_to_num(columns["asini"]) > 0).any() == (path != VERSION_2)
            for name in stored.dtype.names:
                np.testing.assert_array_equal(
                    columns[name].astype(stored[name].dtype), stored[name]
                )


def test_a_compact_file_of_version_4_opens_whole_and_has_its_sources():
    path = VERSION_1.with_stem("results-version-4-compact")
    rows = tdf_mpi.read_results(path)
    with h5py.File(path) as released:
        full = released["full_rows"][1:]
    for name in set(full.dtype.names) - {"row", "stages", "segment_two_f"}:
        np.testing.assert_array_equal(rows[name][full["row"]].astype(full[name].dtype), full[name])
    stages = tdf_mpi.read_results(path, "stages")["two_f"]
    np.testing.assert_array_equal(stages[full["row"]], full["stages"]["two_f"])
    two_f = read_results(path).details(np.arange(5))[1]
    np.testing.assert_array_equal(two_f[full["row"]], full["segment_two_f"])
    assert np.isnan(stages[2:4]).all() and np.isnan(two_f[2:4]).all()
    assert read_results(path).rows(np.array([2]))["verdict"] == b"dismissed"
    assert rows["verdict"][2:4].tolist() == ["dismissed"] * 2
    assert rows["source"].tolist() == [0, 1, -1, -1, 0]
    sources = tdf_mpi.read_results(path, "sources")
    assert sources["kind"].tolist() == ["line", "star"] and sources["rows"].tolist() == [1, 2]


def test_a_file_of_version_1_keeps_every_value_and_gains_todays_columns(file):
    rows = tdf_mpi.read_results(VERSION_1)
    assert set(rows) == set(file["candidates"].dtype.names)
    assert rows["f2"][0] == rows["listed_f2"][-1] == 0 and np.isnan(rows["f2"][-1])
    assert tdf_mpi.read_results(VERSION_1, "stages")["f2"][0, 0] == 0
    assert np.isnan(rows["live_seconds"]).all() and not rows["fitted_phases"].any()
    with h5py.File(VERSION_1) as released:
        for name in released["candidates"].dtype.names:
            stored = released["candidates"][name]
            np.testing.assert_array_equal(rows[name].astype(stored.dtype), stored)


def test_the_tests_states_of_version_1_are_read_from_its_reasons(tmp_path):
    with h5py.File(path := shutil.copy(VERSION_1, tmp_path), "r+") as released:
        rows = released["candidates"][:2]
        rows["reason"][1] = b"echo of the injection growth: 2F is 9 (it also fails: background)"
        rows["agreement"][1], rows["injection"][0] = np.nan, b"pulsar 3"
        released["candidates"][:2] = rows
    states = read_results(path).candidates[[f"test_{key}" for key in STATISTICS]]
    injection, vetoed = states[:2].tolist()
    assert set(injection) == {b"waived"}
    assert vetoed == (b"passed", b"not run", b"passed", b"no list", b"failed", b"failed")


def test_a_job_that_version_1_began_is_not_continued(tmp_path):
    job = write_job(tmp_path, ["noise"])
    shutil.copy(VERSION_1, tmp_path / "results.h5")
    with pytest.raises(InputError, match=r"made by tdf_mpi 0\.1\.0"):
        run.run(World(), job)
    assert (tmp_path / "results.h5").read_bytes() == VERSION_1.read_bytes()


def test_a_file_of_version_1_opens(capsys, tmp_path):
    results = read_results(VERSION_1)
    assert results.format_version == 1 and parse_job(results.job).data.dt == 16
    verdicts = results.column("verdict").tolist()
    assert verdicts == [b"survived", b"vetoed", b"dismissed", b"failed", b"pending"]
    (stages,), (two_f,) = results.details(np.array([0]))
    last = stages["two_f"][stages["coherence"] > 0][-1]
    assert last == pytest.approx(results.candidates["two_f"][0], 1e-2)
    assert len(two_f) == len(results.segments) == 4
    assert cli.main(["show", str(VERSION_1)]) == 0
    assert "signal-1" in capsys.readouterr().out
    assert cli.main(["report", str(VERSION_1), "-o", str(tmp_path / "report.html")]) == 0
    assert "signal-1" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_campaign_of_version_4_is_summed_up(tmp_path):
    with h5py.File(path := shutil.copy(VERSION_4, tmp_path), "r+") as file:
        rows, about = file["candidates"][...], dict(file["candidates"].attrs)
        added = columns_of(Trial)[len(OUTCOME) :]
        whole = np.zeros(
            len(rows), [(n, rows.dtype[n]) for n in rows.dtype.names] + dtype_of(added).descr
        )
        whole[[*rows.dtype.names]] = rows
        del file["candidates"]
        file["candidates"] = whole
        file["candidates"].attrs.update(about)
        file["candidates"].attrs.update(
            {f"{c.name}.{k}": "" for c in added for k in ("unit", "meaning")}
        )
    assert read_results(path).is_campaign and cli.main(["show", path]) == 0
