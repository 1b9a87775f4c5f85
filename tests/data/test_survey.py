"""Edges, phases and scale of trees that were cut as the pipeline cuts them."""

import h5py
import numpy as np
import pytest
from input_files import faults_of
from pipeline_tree import DT, FILES, START, TONE, settings, write_list, write_tree

from tdf_mpi.data.xdat.fft_starts import read_fft_starts
from tdf_mpi.followup.fitting.alignment import align
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.job.data import pipeline_edge
from tdf_mpi.lists.job_files import open_data
from tdf_mpi.physics.source import Source
from tdf_mpi.physics.timing import States
from tdf_mpi.physics.waveform import Phase


@pytest.fixture(scope="module", params=["today", "old"])
def root(request, tmp_path_factory):
    return write_tree(tmp_path_factory.mktemp("tree"), old=request.param == "old")


@pytest.fixture
def tone(monkeypatch):
    """Gives each whole block's complex amplitude of the tone, as the follow-up would see it."""

    def at_rest(source, states):
        t = states.gps - START
        return Phase(t, TONE * t, TONE + 0 * t, 0 * t)

    def amplitudes(tree):
        track = align(Track.along(Dataset(tree), Source(TONE, 0, 0, 0, START))).track
        return (2e-20 * track.values / track.weights)[track.live > 0.99]

    monkeypatch.setattr(Phase, "of", at_rest)
    monkeypatch.setattr(States, "antenna", lambda self, _: np.outer([1, 0], 1 + 0 * self.gps))
    return amplitudes


def assert_steady(amplitudes):
    """Only a block in which the FFTs start anew may be off."""
    errors = np.abs(amplitudes / (1e-21 * np.exp(1j)) - 1)
    assert np.median(errors) < 0.01 and np.sum(errors > 0.03) < len(FILES)


def test_o3s_edges_are_where_the_pipeline_was_measured_to_put_them():
    fpo = 10 + 0.225 * np.arange(3000, 3005)
    assert 1e3 * (pipeline_edge(fpo) - fpo) == pytest.approx(
        [0, -0.39, -0.78, 0.78, 0.39], abs=5e-3
    )
    assert pipeline_edge(exact := 10 + 31 / 128 * np.arange(4000)).tolist() == exact.tolist()


def test_with_the_list_the_tone_keeps_its_phase_and_amplitude(root, tone, tmp_path):
    tree, survey, _ = open_data(settings(root, fft_starts=write_list(tmp_path / "H1.list")))
    assert_steady(tone(tree))
    findings = dict(survey.findings)
    assert "confirmed" in findings["band edges"] and "4 restart(s)" in findings["phase of H1"]
    assert "agrees for 100%" in findings["phase of H1"] and not survey.warnings


def test_without_it_the_overlap_gives_the_same(root, tone):
    tree, survey, _ = open_data(settings(root))
    assert_steady(tone(tree))
    assert [grid.from_gps for grid in survey.grids[1:]] == pytest.approx(FILES[1:] + 256, abs=512)
    for grid, start in zip(survey.grids, FILES % 512, strict=True):
        assert start in [timing.fft_start for timing in grid.timings] and len(grid.timings) <= 2


@pytest.mark.parametrize("bands", [(2, 3), (3, 4)])
def test_one_pair_of_bands_leaves_a_choice_that_the_signal_settles(tmp_path, tone, bands):
    assert_steady(tone(open_data(settings(write_tree(tmp_path, bands=bands)))[0]))


def test_with_nominal_edges_the_tone_is_lost_and_the_user_is_told(root, tone):
    tree, survey, _ = open_data(settings(root, edges="nominal"))
    assert abs(tone(tree).mean()) < 1e-22
    assert "set data.edges to pipeline" in survey.warnings[0]


def test_a_tree_that_shows_nominal_edges_gets_them(tmp_path):
    (folder := tmp_path / "001/H1").mkdir(parents=True)
    (folder / "starting_date").write_text(str(START))
    spectrum = np.random.default_rng(0).normal(0, 0.1, 100_000).view(complex)
    for band in (2, 3):
        samples = np.fft.irfft(spectrum[(band - 2) * round(0.225 * 44000 * DT) :], 44000)
        samples[: settings(tmp_path).samples].tofile(folder / f"xdat_001_{band:04d}.bin")
    tree, survey, _ = open_data(settings(tmp_path))
    assert survey.edges == "nominal" and tree.bands == pytest.approx({2: 10.45, 3: 10.675})
    assert (
        "set data.edges to nominal"
        in open_data(settings(tmp_path, edges="pipeline"))[1].warnings[0]
    )


def test_another_runs_list_is_noticed(root, tmp_path):
    starts = write_list(tmp_path / "H1.list", FILES[:1])
    assert (
        "that adjacent bands show for only 5"
        in open_data(settings(root, fft_starts=starts))[1].warnings[0]
    )
    starts = write_list(tmp_path / "H1.list", FILES + 10**6)
    assert "after the data" in faults_of(open_data, settings(root, fft_starts=starts))[0]


@pytest.mark.parametrize(("unit", "warned"), [(1e-20, False), (1e-14, True), (1e-24, True)])
def test_a_noise_level_that_no_detector_has_is_named(root, unit, warned):
    survey = open_data(settings(root, unit=unit))[1]
    level = float(dict(survey.findings)["noise"].split("/")[0])
    assert level == pytest.approx(unit / 100, rel=0.1, abs=0)
    assert ["data.unit" in warning for warning in survey.warnings] == [True] * warned


def write_sts(path, starts, **changes):
    with h5py.File(path, "w") as file:
        file.attrs.update({"site": b"H1", "df": [1 / 1024], "last_ichunk": [len(starts)]} | changes)
        for number, start in enumerate(starts, 1):
            file.create_dataset(str(number), 1, "f4").attrs.update(
                gps_sec=[start + 256], gps_nsec=[0]
            )
    return {"H1": (path,)}


def test_names_times_and_sts_files_give_the_same_starts(tmp_path):
    (tmp_path / "times").write_text("GPS\n" + "".join(f"{start}  # a file\n" for start in FILES))
    ends = [*FILES[1:], FILES[-1] + 99_999]
    every = np.concatenate([np.arange(a, b - 600, 512) for a, b in zip(FILES, ends, strict=True)])
    for starts in (
        write_list(tmp_path / "names"),
        {"H1": (tmp_path / "times",)},
        write_sts(tmp_path / "sts.h5", every),
    ):
        assert (
            read_fft_starts(settings(tmp_path, fft_starts=starts))["H1"].tolist() == FILES.tolist()
        )


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: path.write_text(""), "lists no FFT's start"),
        (lambda path: path.write_text("<!DOCTYPE html>\n<html></html>"), "web page"),
        (lambda path: path.write_text(f"{START}\n58574.5"), "line 2: '58574.5' is no FFT's start"),
        (lambda path: path.write_text("H1_20191301_000000.SFDB09"), "line 1"),
        (lambda path: write_list(path, detector="L1"), "is of L1"),
        (lambda path: write_sts(path, FILES, site=b"L1"), "is of L1"),
        (lambda path: write_sts(path, FILES, df=[1 / 8192]), "last 8192 s"),
        (lambda path: write_sts(path, FILES, last_ichunk=[9]), "no whole sts file"),
        (lambda path: None, "there is no file"),
    ],
)
def test_a_faulty_list_of_starts_is_refused(tmp_path, write, cause):
    write(path := tmp_path / "list")
    assert cause in faults_of(read_fft_starts, settings(tmp_path, fft_starts={"H1": (path,)}))[0]
