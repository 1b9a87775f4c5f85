"""The Python interface, and its page of the manual."""

import doctest
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from finished_jobs import AWKWARD_NAMES, CHECKOUT, SOURCE, demo, made_up, outcome, truth
from scipy import stats

import tdf_mpi

STAR = {"f0": 190.09, "f1": -1e-10, "alpha": 2.0, "delta": 0.3, "ref_gps": 1239544642}
HELD = {"f0": 0, "f1": 0, "sky": 0, "f2": 0}


@pytest.fixture
def folder(tmp_path_factory, monkeypatch):
    monkeypatch.chdir(folder := demo(tmp_path_factory))
    return folder


@pytest.fixture
def data(folder):
    return tdf_mpi.Data("jobs/demo.yaml")


def test_the_examples_of_the_manual_run_as_written(folder):
    page = str(CHECKOUT / "docs/reference/python.md")
    result = doctest.testfile(page, False, optionflags=doctest.ELLIPSIS, encoding="utf-8")
    assert result.failed == 0 and result.attempted > 15


def test_the_manual_has_every_public_name():
    page = (CHECKOUT / "docs/reference/python.md").read_text(encoding="utf-8")
    assert all(
        re.search(rf"^\| [^|]*`{name}\b", page, re.M) and getattr(tdf_mpi, name)
        for name in tdf_mpi.__all__
    )
    assert all(f"data.{name}" in page for name in dir(tdf_mpi.Data) if name[0] != "_")
    assert all(f"row.{name}" in page for name in vars(tdf_mpi.Row) if name[0] != "_")
    assert not hasattr(tdf_mpi, "Source")


def test_nothing_is_imported_before_it_is_needed(folder):
    script = (
        "import sys, tdf_mpi\n"
        "loaded = lambda: sorted({'numpy', 'numba', 'mpi4py'} & {*sys.modules})\n"
        "print(loaded()); tdf_mpi.read_results('build/demo/results.h5'); print(loaded())\n"
        "tdf_mpi.Data('jobs/demo.yaml'); print(loaded())"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.splitlines() == ["[]", "['numpy']", "['numba', 'numpy']"]


def test_two_f_follows_its_law_in_noise(data):
    rng, count = np.random.default_rng(1), 2000
    f0 = rng.choice([190.09, 190.32], count) + rng.uniform(0, 1e-4, count)
    values = data.two_f(f0, rng.uniform(-4e-12, 4e-12, count), 2.0, 0.3, np.mean(data.span))
    assert stats.kstest(values[::5], "chi2", (4,)).pvalue > 1e-3


def test_two_f_of_a_signal_is_its_snr_squared_at_any_epoch(data, folder):
    source = truth(folder, "signal-2")
    expected = source.pop("snr") ** 2 * len(data.segments)
    value = data.two_f(**source)
    assert isinstance(value, float) and value == pytest.approx(expected, abs=4 * 2 * expected**0.5)
    later = {"f0": source["f0"] + 1e8 * source["f1"], "ref_gps": source["ref_gps"] + 1e8}
    assert data.two_f(**source | later) == pytest.approx(value, rel=1e-4)


def test_an_array_gives_what_its_sources_give_one_by_one(data, folder):
    one, other = (np.array([*truth(folder, f"signal-{n}").values()][:5]) for n in (2, 1))
    steps = np.diag([1e-7, 1e-13, 3e-5, 1e-4, 0])
    sources = np.array([one, other, *(one + steps[:4]), *(other - 1000 * steps[:4]), one])
    singly = [data.two_f(*source) for source in sources]
    assert data.two_f(*sources.T) == pytest.approx(singly, rel=2e-3)
    assert data.two_f([], 0, 0, 0, 1.2e9).shape == (0,)


@pytest.mark.parametrize("name", ["signal-1", "line-1", "noise-1"])
def test_following_up_gives_the_row_of_the_job(data, name):
    rows = tdf_mpi.read_results("build/demo/results.h5")
    index = list(rows["name"]).index(name)
    row = data.follow_up(*(rows[f"listed_{key}"][index] for key in SOURCE))
    stages = tdf_mpi.read_results("build/demo/results.h5", "stages")["snr"][index]
    assert row.pop("stages")["snr"] == pytest.approx(stages[~np.isnan(stages)])
    each = tdf_mpi.read_results("build/demo/results.h5", "segment_two_f")
    assert row.pop("segment_two_f") == pytest.approx(each["two_f"][index])
    assert tuple(each["segment"][index]) == data.segments and row.pop("cpu_seconds") > 0
    assert row.pop("source") == -1 and np.isnan(row.pop("loudness"))  # it is in no list
    for key, value in row.items():
        assert value == pytest.approx(rows[key][index], abs=0, nan_ok=True), key


def test_a_dict_sets_the_region_and_needs_no_list(folder):
    tree = {"root": Path("build/demo/data"), "dt": np.int64(4), "nod": 2, "overlap": 0.1}
    narrow = tdf_mpi.Data({"data": tree, "candidates": {"region": {"f0": 1e-5, "sky": 0.01}}})
    start = 190.0273, 0, 0.9, 1.11, 1239544642
    assert tdf_mpi.Data({"data": tree}).follow_up(*start)["verdict"] == "survived"
    assert abs(narrow.follow_up(*start)["f0"] - start[0]) < 1e-4


def test_the_region_and_search_of_a_call_are_those_of_a_job_and_do_not_last(folder):
    tree = {"root": "build/demo/data", "dt": 4, "nod": 2, "overlap": 0.1}
    keys = {"region": {"sky": 0.01}, "search": {"coherence": 4 * 86400}}
    plain = tdf_mpi.Data({"data": tree, "candidates": {"region": {"f1": 1e-12}}})
    before = plain.follow_up(**STAR)["threshold"]
    row = plain.follow_up(**STAR, **keys)
    keys["region"]["f1"] = 1e-12
    of_job = tdf_mpi.Data({"data": tree, "candidates": keys}).follow_up(**STAR)
    assert (row["threshold"], row["reason"]) == (of_job["threshold"], of_job["reason"])
    assert plain.follow_up(**STAR)["threshold"] == before != row["threshold"]


def test_the_semi_coherent_two_f_follows_its_law(data):
    f0 = 190.09 + np.arange(400) * 1.2e-5
    span = np.ptp(data.span)
    mean = data.two_f(**STAR | {"f0": f0}, coherence=span / 8)
    assert stats.kstest(8 * mean, "chi2", (32,)).pvalue > 1e-3
    assert data.two_f(**STAR, coherence=span) == pytest.approx(data.two_f(**STAR), rel=1e-4)


@pytest.mark.parametrize("orbit", [{}, {"asini": 0.5, "period": 4e4, "tp": 1.24e9}])
def test_an_added_signal_comes_back_with_its_amplitudes(data, orbit):
    star, amplitudes = STAR | orbit, {"h0": 1e-24, "cosi": 0.3, "psi": 0.2, "phi0": 1.0}
    louder = data.with_signal(**star, **amplitudes)
    row = louder.follow_up(**star, region=HELD | dict.fromkeys([*orbit, "ecc"], 0))
    assert louder.two_f(**star) == pytest.approx(row["two_f"], rel=0.01)
    assert data.two_f(**star) < 25 and row["two_f"] > 3000
    for name in ("h0", "cosi", "psi"):
        assert abs(row[name] - amplitudes[name]) < 4 * row[f"sigma_{name}"], name


def test_a_row_has_the_posterior_of_the_jobs_row_and_is_still_a_dict(data):
    rows = tdf_mpi.read_results("build/demo/results.h5")
    row = data.follow_up(*(rows[f"listed_{key}"][0] for key in SOURCE))
    samples, of_file = row.posterior(300), tdf_mpi.posterior("build/demo/results.h5", 0, 300)
    for name, column in of_file.items():
        assert samples[name] == pytest.approx(column, rel=1e-6, abs=0), name
    copied = pickle.loads(pickle.dumps(row))
    assert type(copied) is dict and copied.keys() == row.keys() and type(row["f0"]) is float


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda data: data.two_f(190.05, 0, 52, 64, 1.24e9), "not degrees"),
        (lambda data: data.two_f([190.05, np.nan], 0, 1, 1, 1.24e9), "f0 must be finite"),
        (lambda data: data.two_f(-1, 0, 1, 1, 1.24e9), "above 0"),
        (lambda data: data.two_f([1, 2], [1, 2, 3], 1, 1, 1.24e9), "broadcast"),
        (lambda data: data.follow_up([190.05], 0, 1, 1, 1.24e9), "one candidate"),
        (lambda data: data.follow_up(190.05, 0, 1, 1, 58000), "GPS seconds"),
        (lambda data: data.follow_up(**STAR, region={"skye": 0}), "nearest .* region.sky"),
        (lambda data: data.follow_up(**STAR, region={"f0": -1}), "f0 is -1; it must be at least"),
        (lambda data: data.follow_up(**STAR, region=1e-3), "give a dict"),
        (lambda data: data.follow_up(**STAR, search={"cells": 2}), "add coherence"),
        (lambda data: data.follow_up(**STAR, search={"span": np.ones(2)}), "give numbers"),
        (lambda data: data.follow_up(**STAR, search={"span": [1e9, 1.1e9]}), "span"),
        (lambda data: data.follow_up(**STAR, vetoes=len), "lists of functions"),
        (lambda data: data.follow_up(**STAR, vetoes=[3]), "is no function"),
        (lambda data: data.follow_up(**STAR, vetoes=[len, len]), "two are called len"),
        (lambda data: data.follow_up(**STAR, region=HELD).posterior(), "dismissed"),
        (lambda data: data.two_f(**STAR, coherence=2), "give seconds"),
        (lambda data: data.with_signal(**STAR, h0=20, cosi=0), "h0 in strain"),
        (lambda data: data.with_signal(**STAR, h0=1e-25, cosi=0, f5=1), "no parameter 'f5'"),
        (lambda data: tdf_mpi.Data("none.yaml"), "none.yaml"),
        (lambda data: tdf_mpi.Data({"data": {"rot": "x"}}), "^the job: .*rot.*root"),
        (lambda data: tdf_mpi.read_results("jobs/demo.yaml"), "not a result file"),
        (lambda data: tdf_mpi.read_results("build/demo/results.h5", "stage"), "choose from"),
    ],
)
def test_a_fault_names_its_cause(data, call, words):
    with pytest.raises(tdf_mpi.InputError, match=words):
        call(data)


def test_a_follow_up_beyond_the_limit_of_cost_is_refused(data, monkeypatch):
    monkeypatch.setattr("tdf_mpi.search.cost.MAX_SECONDS", 1e-3)
    with pytest.raises(tdf_mpi.InputError, match="the limit is"):
        data.follow_up(190.05, 0, 1, 1, 1.24e9)


def test_a_source_outside_the_bands_has_no_two_f(data):
    with pytest.raises(tdf_mpi.CandidateError, match="no band has data"):
        data.two_f([190.05, 500], 0, 1, 1, 1.24e9)


def test_names_are_read_exactly(tmp_path):
    names = [*AWKWARD_NAMES, "0072", "a\tb"]
    path = made_up(tmp_path / "results.h5", names, [outcome("survived", 200.0)])
    assert list(tdf_mpi.read_results(path)["name"]) == names
    assert len(tdf_mpi.read_results(made_up(tmp_path / "empty.h5", [], []))["name"]) == 0
