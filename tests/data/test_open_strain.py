"""Open strain: which of it is used, and the SFTs that are made of it."""

import re
import subprocess
import sys

import h5py
import lalpulsar
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import faults_of, seeded
from scipy.signal import butter, decimate, sosfiltfilt
from scipy.signal.windows import tukey
from sft_files import START, lal, write_strain

from tdf_mpi.base.errors import InputError
from tdf_mpi.batch.inputs import load_inputs
from tdf_mpi.data.gwosc.days import Day, Slot
from tdf_mpi.data.gwosc.files import StrainFile, kept_amplitude, scan_strain, valid_range
from tdf_mpi.data.gwosc.spectrum import spectrum
from tdf_mpi.data.gwosc.strain import index_strain
from tdf_mpi.job import read_job
from tdf_mpi.job.data import StrainSettings

RATE, T, ASD, TONE = 128, 1800, 1e-23, 30.1
FLAGS = ["DATA", "CBC_CAT1", "CW_CAT1", "BURST_CAT2"]


def strain(seconds, seed=0):
    """White noise, a tone, and a seismic wave that is a million times stronger."""
    times = np.arange(seconds * RATE) / RATE
    noise = np.random.default_rng(seed).normal(0, ASD * (RATE / 2) ** 0.5, len(times))
    return noise + 1e-23 * np.cos(2 * np.pi * TONE * times) + 1e-16 * np.sin(7.3 * times)


def sft_of(series, rate=RATE):
    return spectrum(series.copy, rate, 0).astype(complex)


def indexed(folder, **settings):
    return index_strain(StrainSettings((folder / "in",), folder / "cache", **settings))[0]


def strain_job(folder, f0):
    (folder / "list.csv").write_text(f"f0,f1,alpha,delta,ref_gps\n{f0},0,1,1,{START}\n")
    job = folder / "job.yaml"
    job.write_text("data: {strain: in}\ncandidates: {file: list.csv}\noutput: results.h5\n")
    return job


def starts(data):
    return [slot.gps - START for day in data.days for slot in day.slots]


def near_tone(data):
    return data.bands_between(TONE, TONE)


def test_lalsuite_validates_and_reads_the_sfts(tmp_path):
    samples = strain(2 * 2800)
    for k, part in enumerate(np.split(samples, 2)):
        write_strain(tmp_path / "in", START + 2800 * k, part, RATE)
    data = indexed(tmp_path)
    for lack in data.planned(near_tone(data))[1]:
        lack.day.make(lack.ranges)
    (path,) = (tmp_path / "cache").rglob("*.sft")
    lal("SFTvalidate", path)
    named = lalpulsar.SFTFilenameSpec()
    lalpulsar.ParseSFTFilenameIntoSpec(named, path.name)
    assert (named.detector, named.numSFTs, named.gpsStart) == ("H1", 3, START)
    catalog = lalpulsar.SFTdataFind(str(path), None)
    assert (catalog.data[0].window_type, catalog.data[0].window_param) == ("tukey", 0.001)
    sfts = lalpulsar.LoadSFTs(catalog, TONE - 0.4, TONE + 0.4)
    assert [int(sft.epoch) - START for sft in sfts.data] == [0, T, 2 * T]  # the second spans both
    for sft in sfts.data:
        values = sft.data.data.astype(complex)
        tone = round((TONE - sft.f0) * T)
        assert values[tone] == pytest.approx(1e-23 * T / 2, rel=0.1, abs=0)
        level = np.sqrt(2 * np.mean(abs(np.delete(values, tone)) ** 2) / T)
        assert level == pytest.approx(ASD, rel=0.05, abs=0)


@pytest.mark.parametrize("fault", ["glitch", "two glitches", "NaN"])
def test_a_glitch_is_gated(fault):
    clean = strain(T)
    dirty = clean.copy()
    dirty[700 * RATE : 700 * RATE + 5] += np.nan if fault == "NaN" else 1e-16
    dirty[900 * RATE] += 3e-20 * (fault == "two glitches")
    expected, found = (sft_of(series)[20 * T : 50 * T] for series in (clean, dirty))
    assert np.linalg.norm(found - expected) < 0.1 * np.linalg.norm(expected)


@pytest.mark.parametrize("line", [30.0123, 191.9877])  # the second is at the edge of a mended band
def test_gates_do_not_spread_a_strong_line(line):
    rate, random = 512, np.random.default_rng(1)
    times = np.arange(T * rate) / rate
    clean = random.normal(0, ASD * (rate / 2) ** 0.5, len(times))
    clean += 4e-21 * np.cos(2 * np.pi * line * times + 20 * np.sin(times / 400))
    dirty = clean.copy()
    dirty[random.integers(10 * rate, 1790 * rate, 30)] += 3e-20
    expected, found = sft_of(clean, rate), sft_of(dirty, rate)
    for away in (-1.5, -1, 1, 1.5):
        bins = round((line + away) * T) + np.arange(-100, 100)
        assert np.linalg.norm(found[bins]) == pytest.approx(
            np.linalg.norm(expected[bins]), rel=0.05, abs=0
        )


def test_the_sft_is_that_of_scipys_filter_and_window():
    rate = 1024  # at which the filter takes the strain in pieces
    times = np.arange((T + 16) * rate) / rate
    series = np.random.default_rng(0).normal(0, 1e-22, len(times)) + 1e-16 * np.sin(7.3 * times)
    filtered = sosfiltfilt(
        butter(10, 7, "highpass", fs=rate, output="sos"), series, padlen=8 * rate
    )
    window = tukey(T * rate, 0.001, sym=False)
    expected = (
        np.fft.rfft(filtered[8 * rate : -8 * rate] * window) / rate / np.mean(window**2) ** 0.5
    )
    found = spectrum(series.copy, rate, 8)
    assert np.linalg.norm(found - expected) < 1e-3 * np.linalg.norm(expected)


def test_making_sfts_at_the_highest_rate_takes_no_more_memory_than_is_stated(tmp_path):
    rate = 16384
    second = 1e-21 * np.cos(2 * np.pi * 500 * np.arange(rate) / rate)
    samples = np.random.default_rng(0).standard_normal((T, rate), np.float32)
    samples *= 1e-21
    samples += second.astype(np.float32)
    samples[900, 0] = 1e-17
    write_strain(tmp_path / "in", START, samples.ravel(), rate)
    job = strain_job(tmp_path, 1500)
    stated = load_inputs(read_job(job)).workload.memory_bytes
    script = (
        "import sys; from tdf_mpi.commands.cli import main; assert not main(sys.argv[1:]); "
        "print(open('/proc/self/status').read())"
    )
    done = subprocess.run([sys.executable, "-c", script, "prepare", job], capture_output=True)
    peak = 1024 * int(re.search(rb"VmHWM:\s*(\d+)", done.stdout)[1])
    assert 0.7 * stated < peak < stated < 1e9


def test_the_roll_off_is_that_of_scipys_decimate():
    frequencies = np.array([100, 1200, 1600, 1680, 1699])
    tones = np.cos(2 * np.pi * np.outer(frequencies, np.arange(3 * 16384) / 16384))
    kept = np.sqrt(2 * np.mean(decimate(tones, 4)[:, 4096:8192] ** 2, axis=1))
    assert kept_amplitude(frequencies, 4096) == pytest.approx(kept, rel=1e-6)
    assert kept[-1] < 0.8 and (kept_amplitude(frequencies, 16384) == 1).all()


def test_a_wave_in_the_roll_off_is_read_with_its_whole_amplitude(tmp_path):
    tone = decimate(1e-22 * np.cos(2 * np.pi * 1699 * np.arange(3 * 16384) / 16384), 4)[4096:8192]
    noise = np.random.default_rng(0).normal(0, 1e-23, 4096 * T)
    write_strain(tmp_path / "in", START, np.tile(tone, T) + noise, 4096)
    data = indexed(tmp_path)
    samples = data.read(data.segments[0], data.bands_between(1699, 1699)[0]).astype(float)
    assert 2**0.5 * samples.std() * data.strain_unit == pytest.approx(1e-22, rel=0.01, abs=0)


@pytest.mark.parametrize(
    ("detector", "rate", "valid"),
    [
        ("H1", 4096, (10, 1700)),
        ("L1", 16384, (10, 5000)),
        ("K1", 16384, (30, 1500)),
        ("G1", 4096, (40, 1620)),
        ("G1", 16384, (40, 6000)),
    ],
)
def test_valid_frequencies_are_the_published_ones(detector, rate, valid):
    assert valid_range(detector, rate) == valid


def test_a_detector_is_used_only_where_it_is_valid(tmp_path, caplog):
    write_strain(tmp_path / "in", START, strain(T), RATE, detector="K1")
    (fault,) = faults_of(load_inputs, read_job(strain_job(tmp_path, 20)))
    assert "valid from 30 to 53.125 Hz in K1" in fault
    write_strain(tmp_path / "in", START, strain(T), RATE)
    inputs = load_inputs(read_job(strain_job(tmp_path, 20)))
    data, band = indexed(tmp_path), inputs.workload.bands[0]
    assert [s.detector for s in data.segments if data.read(s, band) is not None] == ["H1"]
    assert [lack.day.detector for lack in inputs.unprepared] == ["H1"]
    assert "in K1, so 1 candidate(s) do without that detector" in caplog.text


def test_the_names_of_sfts_are_those_that_earlier_releases_gave(tmp_path):
    source = StrainFile(tmp_path, "H1", START, START + T, RATE, (), "0123")
    day = Day(tmp_path, (Slot(START, START, START + T),), (source,))
    name = "H-1_H1_1800SFT_99b16ae20be0b955_NBF0030Hz0W0000Hz450-1238166018-1800.sft"
    assert day.file(range(54000, 54450)).path.name == name


@seeded
@given(
    lengths=st.lists(st.integers(1, 4000), min_size=1, max_size=5),
    words=st.lists(st.sampled_from([15, 15, 5, 13, 11, 14, 0]), min_size=5, max_size=5),
    cut=st.floats(0.1, 0.9),
)
def test_sfts_fill_the_good_stretches(tmp_path_factory, lengths, words, cut):
    """DATA and CW_CAT1 must pass, and no other flag matters."""
    folder, mask = tmp_path_factory.mktemp("strain"), np.repeat(words[: len(lengths)], lengths)
    mask = np.append(mask, [0] + [15] * T)
    cut = int(cut * len(mask))
    for first, part in ((0, mask[:cut]), (cut, mask[cut:])):
        zeros = np.zeros(len(part) * 64, np.int8)
        write_strain(folder / "in", START + first, zeros, 64, part, flags=FLAGS)
    expected, run = [], 0
    for second, word in enumerate(mask):
        run = run + 1 if word & 5 == 5 else 0
        if run == T:
            expected, run = [*expected, second + 1 - T], 0
    assert starts(indexed(folder)) == expected


def test_without_a_flag_for_continuous_waves_that_for_mergers_counts(tmp_path):
    write_strain(tmp_path / "in", START, strain(2 * T), RATE, [5] * 100 + [3] * (2 * T - 100))
    assert starts(indexed(tmp_path)) == [100]
    assert starts(indexed(tmp_path, span=(START + 200, START + 3 * T))) == [200]


def test_sfts_are_kept_until_the_strain_changes(tmp_path):
    write_strain(tmp_path / "in", START, strain(T), RATE)
    data = indexed(tmp_path)
    band = near_tone(data)[0]
    first = data.read(data.segments[0], band)  # which makes them
    assert not indexed(tmp_path).planned([band])[1]
    assert indexed(tmp_path).planned(data.bands_between(40, 40))[1]
    (path,) = (tmp_path / "cache").rglob("*.sft")
    path.write_bytes(path.read_bytes()[:-8])
    assert np.array_equal(indexed(tmp_path).read(data.segments[0], band), first)
    write_strain(tmp_path / "in", START, strain(T, seed=1), RATE)
    assert not np.array_equal(indexed(tmp_path).read(data.segments[0], band), first)


@pytest.mark.parametrize(
    ("gps", "rate", "fault"),
    [(START + 1000, RATE, "repeats GPS"), (START + T, 64, "is sampled at")],
)
def test_what_cannot_be_combined_is_named(tmp_path, gps, rate, fault):
    write_strain(tmp_path / "in", START, strain(T), RATE)
    other = write_strain(tmp_path / "in", gps, np.zeros(10 * rate), rate)
    assert f"{other}: {fault}" in faults_of(indexed, tmp_path)[0]


def test_an_events_file_is_too_short(tmp_path):
    write_strain(tmp_path / "in", START, strain(32), RATE)
    assert "no stretch of good strain lasts the 1800 s" in faults_of(indexed, tmp_path)[0]


@seeded
@given(share=st.floats(0, 0.999))
def test_a_truncated_file_is_named(tmp_path, share):
    path = write_strain(tmp_path / "in", START, np.zeros(T * 64, np.int8), 64)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=path.name):
        indexed(tmp_path)


def test_a_series_that_gwpy_saved_is_called_that(tmp_path):
    with h5py.File(tmp_path / "saved.hdf5", "w") as file:
        file.create_dataset("H1:STRAIN", data=np.zeros(8)).attrs.update(x0=1.24e9, dx=1 / 4096)
    (fault,) = faults_of(scan_strain, tmp_path / "saved.hdf5")
    assert "gwpy saved in its own layout" in fault and "damaged" not in fault
