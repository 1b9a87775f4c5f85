"""Reading SFT files, sound and damaged."""

import os
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import faults_of, seeded
from scipy.signal.windows import tukey
from sft_files import HANN, RECTANGULAR, START, block, generate, indexed, noise_blocks

from tdf_mpi.base.errors import CandidateError, InputError
from tdf_mpi.data.sft.index import index_sfts
from tdf_mpi.job.data import SftSettings

STARTS = [0, 100, 250]


def tone_bins(frequency, gps, seconds, beta):
    """The definition: dt Σ w x exp(-2πi jk / N) / rms(w), for a cosine of unit strain."""
    count = 32 * round(seconds)
    times = gps - START + np.arange(count) * seconds / count
    window = tukey(count, beta, sym=False)
    series = np.cos(2 * np.pi * frequency * times + 1) * window / np.sqrt(np.mean(window**2))
    return np.fft.rfft(series) * seconds / count


@seeded
@given(
    seconds=st.sampled_from([200.0, 512.0, 1800.0]),
    gaps=st.lists(st.sampled_from([0, 0, 0.25, 1, 37]), min_size=3, max_size=5),
    hann=st.booleans(),
    order=st.sampled_from("<>"),
    version=st.sampled_from([2, 3]),
    merged=st.booleans(),
    split=st.floats(0.2, 0.8),
    frequency=st.floats(10.4, 10.6),
)
def test_a_tone_comes_back_however_it_is_stored(
    tmp_path_factory, seconds, gaps, hann, order, version, merged, split, frequency
):
    folder = tmp_path_factory.mktemp("sfts")
    starts = START + np.cumsum(np.array(gaps) + seconds / (1 + hann))
    edges = [round(f * seconds) for f in (10, 10 + split, 11)]
    keys = {"seconds": seconds, "order": order, "version": version}
    keys["window"] = (HANN if hann else RECTANGULAR) * (version - 2)
    random = np.random.default_rng(0)
    for i, gps in enumerate(starts):
        values = tone_bins(frequency, gps, seconds, float(hann))
        # Faint noise, in which an unstated window can be measured.
        series = random.normal(size=2 * len(values) - 2) * tukey(2 * len(values) - 2, float(hann))
        values += 1e-4 * np.fft.rfft(series)
        for low, high in (edges[:2], edges[1:]):
            with open(folder / f"{low}-{0 if merged else i}.sft", "ab") as file:
                comment = b"why not\0" * (i % 3)
                file.write(block(gps, 1e-22 * values[low:high], low, comment=comment, **keys))
    data = indexed(folder)
    band = min(data.bands, key=lambda b: abs(data.bands[b] + data.bandwidth / 2 - frequency))
    (segment,) = data.segments
    samples = data.read(segment, band) * data.strain_unit / 1e-22
    times = segment.start_gps + data.dt * np.arange(data.samples)
    cycles = frequency * (times - START) - data.bands[band] * (times - data.origin_gps)
    live = samples != 0
    expected = np.cos(2 * np.pi * cycles + 1)[live]
    assert live.mean() > 0.6
    assert samples[live] @ expected / (expected @ expected) == pytest.approx(1, abs=0.04)
    assert np.median(abs(samples[live] - expected)) < 0.05


@seeded
@given(place=st.floats(0, 1, exclude_max=True), byte=st.integers(1, 255), cut=st.booleans())
def test_any_damage_is_named(tmp_path, place, byte, cut):
    content = bytearray(noise_blocks(STARTS, 16, summed=True))
    at = int(place * len(content))
    content[at] ^= byte
    at += at % (len(content) // len(STARTS)) == 0  # between two blocks a cut leaves a sound file
    (tmp_path / "a.sft").write_bytes(content[:at] if cut else content)
    with pytest.raises(InputError, match=r"a\.sft"):
        indexed(tmp_path).files[0].verify()


def test_lalsuites_checksums_are_right(tmp_path):
    (file,) = indexed(generate(tmp_path, detectors="H1", days=1)).files
    file.verify()
    with file.path.open("r+b") as opened:
        opened.seek(2 * file.header.size + 1000)
        opened.write(b"x")
    assert f"GPS {START + 3600} fails its checksum" in faults_of(file.verify)[0]


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (b"", "b.sft: is empty"),
        (b"<!DOCTYPE html>", "b.sft: is a web page, not an SFT file"),
        (np.float64(1).tobytes() * 20, "b.sft: is not an SFT file of version 2 or 3"),
        (noise_blocks([400, 500])[:-8], "b.sft: is truncated in the SFT at byte 368"),
        (noise_blocks([400, 400]), "b.sft: repeats a time"),
        (noise_blocks([250, 400]), f"b.sft: repeats the SFT at GPS {START + 250} that"),
        (noise_blocks([400]) + noise_blocks([500], first=9), "b.sft: changes its detector"),
        (noise_blocks([400], seconds=200.0), "b.sft: has SFTs of 200 s, and"),
        (noise_blocks([400], window=HANN), "b.sft: has a Hann window, and"),
        (noise_blocks([400], window=77), "b.sft: its window has the unknown code 77"),
        (noise_blocks([400], detector=b"T1"), "b.sft: is of the detector 'T1'"),
        (noise_blocks([400], 4, first=5000), "b.sft: has only 4 bins"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_combined_is_named(tmp_path, content, fault):
    (tmp_path / "a.sft").write_bytes(noise_blocks(STARTS))
    (tmp_path / "b.sft").write_bytes(content)
    (found,) = faults_of(indexed, tmp_path)
    assert fault in found


def test_headers_count_and_names_do_not(tmp_path):
    (tmp_path / "H-1_H1_1800SFT-0-1.sft").write_bytes(noise_blocks(STARTS, detector=b"K1"))
    (tmp_path / "other.sft").write_bytes(noise_blocks([50, 900], detector=b"L1"))
    assert indexed(tmp_path).detectors == ("K1", "L1")
    assert indexed(tmp_path, detectors=("L1",)).start_gps == START + 50
    part = indexed(tmp_path, span=(START + 60, START + 400))
    assert (part.detectors, part.start_gps) == (("K1",), START + 100)
    assert "no data of V1" in faults_of(indexed, tmp_path, detectors=("V1",))[0]
    assert "no data within data.span" in faults_of(indexed, tmp_path, span=(1e9, 1.1e9))[0]


@pytest.mark.parametrize(
    ("later", "fault"),
    [
        (noise_blocks(STARTS)[:-100], "is cut short"),
        (noise_blocks([0, 100, 300]), "is not the one expected"),
        (noise_blocks(STARTS)[:-350], "is not the one expected"),
        (noise_blocks([0, 100]) + noise_blocks([250], first=9), "is not the one expected"),
        (noise_blocks([0, 100]) + noise_blocks([250], comment=bytes(8)), "is not the one expected"),
        (noise_blocks([0, 100]) + block(START + 250, [np.nan] * 40), "has NaN or infinite bins"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damage_that_only_reading_shows_fails_the_row(tmp_path, later, fault):
    (tmp_path / "a.sft").write_bytes(noise_blocks(STARTS))
    data = indexed(tmp_path)
    (tmp_path / "a.sft").write_bytes(later)
    with pytest.raises(CandidateError, match=f"a.sft: its SFT at GPS {START + 250} {fault}"):
        data.read(data.segments[0], 1000)


def test_among_files_of_one_sft_the_damaged_one_is_named(tmp_path):
    for start in STARTS:
        (tmp_path / f"{start}.sft").write_bytes(noise_blocks([start]))
    data = indexed(tmp_path)
    (tmp_path / "100.sft").write_bytes(noise_blocks([100], detector=b"L1"))
    with pytest.raises(CandidateError, match=f"/100.sft: its SFT at GPS {START + 100} is not"):
        data.read(data.segments[0], 1000)
    (tmp_path / "100.sft").unlink()
    with pytest.raises(CandidateError, match=r"/100\.sft cannot be read"):
        data.read(data.segments[0], 1000)


def test_little_of_the_files_is_read(tmp_path, monkeypatch):
    starts, read = 100 * np.arange(200), []
    for first in range(1000, 11_000, 1000):
        (tmp_path / f"{first}.sft").write_bytes(noise_blocks(starts, 1000, first=first))
    pread, preadv = os.pread, os.preadv
    monkeypatch.setattr(os, "pread", lambda *args: read.append(args[1]) or pread(*args))
    monkeypatch.setattr(os, "preadv", lambda *args: read.append(preadv(*args)) or read[-1])
    data = indexed(tmp_path)
    assert len(read) < len(starts) + 10 * 11  # each file's byte order, and a few headers
    read.clear()
    data.read(data.segments[0], 3000)
    assert sum(read) == len(starts) * (48 + 8 * data.band_bins)


def unnamed_window(folder, beta=0.0, count=24, glitchy=(), **settings):
    """The β and the warnings of 64 narrow files of version 2, with a glitch in some SFTs."""
    random = np.random.default_rng(1)
    series = random.normal(size=(count, 16384))
    series[list(glitchy), 7600] += 300
    spectra = 1e-24 * np.fft.rfft(series * tukey(16384, beta, sym=False))
    for first in range(1000, 1000 + 64 * 100, 100):
        rows = enumerate(spectra[:, first : first + 100])
        blocks = (block(START + 100 * k, row, first, version=2) for k, row in rows)
        (folder / f"{first}.sft").write_bytes(b"".join(blocks))
    data, survey = index_sfts(SftSettings((folder,), **settings))
    return data.sft_runs[0].beta, " ".join(survey.warnings)


@pytest.mark.parametrize("beta", [0.0, 1.0])
@pytest.mark.parametrize("glitchy", [(), (0,), (0, 5, 12, 23)])
def test_glitches_do_not_decide_the_window(tmp_path, beta, glitchy):
    assert unnamed_window(tmp_path, beta, glitchy=glitchy) == (beta, "")


def test_a_window_that_is_in_doubt_gets_a_warning(tmp_path):
    assert "set data.window" in unnamed_window(tmp_path, count=1, glitchy=(0,))[1]
    beta, warning = unnamed_window(tmp_path, 0.5)
    assert beta == pytest.approx(0.5, abs=0.06) and "set data.window" in warning


def test_the_job_may_state_the_window(tmp_path):
    assert unnamed_window(tmp_path, count=1, glitchy=(0,), window="rectangular") == (0, "")
    assert unnamed_window(tmp_path, 0.5, window=0.5) == (0.5, "")
    beta, warning = unnamed_window(tmp_path, window="hann")
    assert beta == 1 and "seem to have a rectangular window" in warning


def test_a_window_in_the_headers_goes_before_the_jobs(tmp_path):
    (tmp_path / "a.sft").write_bytes(noise_blocks(STARTS))
    data, survey = index_sfts(SftSettings((tmp_path,), window="hann"))
    assert data.sft_runs[0].beta == 0 and "data.window is not used" in survey.warnings[0]


def test_a_span_does_not_multiply_the_index(tmp_path):
    for first in range(1000, 1400, 20):
        (tmp_path / f"{first}.sft").write_bytes(noise_blocks(100 * np.arange(300), 20, first=first))
    whole, part = indexed(tmp_path), indexed(tmp_path, span=(START + 100, START + 10**6))
    assert len(pickle.dumps(part)) <= len(pickle.dumps(whole))
