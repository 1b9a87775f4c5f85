"""The pipeline's lists. Each is saved without its usual name, so its content must tell."""

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import coi_bytes, data_settings, faults_of, omega, seeded, write_coin

from tdf_mpi.base.errors import Faults
from tdf_mpi.lists.pipeline import to_hertz
from tdf_mpi.lists.recognise import read_lists, read_rows

ROWS = [(7, 100.01, -2e-10, 4.0, -0.5, 9.5), (3, 100.02, 1e-11, 0.25, 1.0, 6.25)]
ANY_ROWS = st.lists(
    st.tuples(
        st.integers(1, 60),
        st.floats(100, 100.03125),
        st.floats(-1e-8, 1e-9),
        st.floats(0, 6.28),
        st.floats(-1.57, 1.57),
        st.floats(4, 99),
    ),
    min_size=1,
    max_size=5,
)
LINES = {
    "plain": "{point}",
    "plain, with more columns": "{point} 12.5 3 4 5 6 7 8 9",
    "summary": "3200_2 0110 100.000000 2 {w} {point} {snr} 1 3023539 2962594 2 3164727 2470982",
    "significance": "3200 100.000000 100.031250 1.5e-02 {w} 92619 {point} {snr} 2",
    "O1": "  3.2000000e+003  1.0000000e+002  1.5000000e-002  {w}.0e+000  9e+004 {point} {snr} 2",
}


def text_of(kind, rows):
    return "".join(
        LINES[kind].format(point=" ".join(map(repr, [*omega(f0, f1), delta, alpha])), w=w, snr=snr)
        + "\n"
        for w, f0, f1, alpha, delta, snr in rows
    )


def read(folder, content, name="list", **changes):
    if content is not None:
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_rows(folder / name, data_settings(folder, **changes))


def assert_same(found, rows, extras=True):
    """Equal to the precision of float32."""
    w, f0, f1, alpha, delta, snr = np.transpose(rows)
    assert (found.table["band"] == 3200).all()
    np.testing.assert_allclose(found.table["f0"], f0, rtol=0, atol=2e-9)
    np.testing.assert_allclose(found.table["f1"], f1, rtol=1e-7, atol=1e-30)
    expected = {"alpha": alpha, "delta": delta} | (
        {"coincidences": w, "snr": snr} if extras else {}
    )
    for name, values in expected.items():
        np.testing.assert_allclose(found.table[name], values, rtol=1e-7, atol=1e-30)


@seeded
@given(st.floats(0, np.pi), st.floats(-1e-7, 1e-7), st.floats(0.25, 32), st.integers(0, 10**6))
def test_both_units_give_one_phase(omega, omega_dot, dt, sample):
    f0, f1 = to_hertz(omega, omega_dot, 100, dt)
    t = sample * dt
    phase = 2 * np.pi * ((f0 - 100) * t + f1 * t**2 / 2)
    assert phase == pytest.approx(omega * sample + omega_dot * sample**2, abs=1e-5)


@seeded
@given(ANY_ROWS, st.sampled_from(list(LINES)), st.sampled_from([" .", "\t,", ";,", ",.", ", ."]))
def test_text_formats(tmp_path, rows, kind, marks):
    lines = text_of(kind, rows).replace(".", marks[-1]).splitlines()
    text = "\r\n".join(["Outliers of run 3", *(marks[:-1].join(line.split()) for line in lines)])
    plain = kind.startswith("plain")
    found = read(tmp_path, text, band=3200 if plain else 1)
    assert_same(found, rows, extras=not plain)
    assert found.table["merge"].all()
    if kind in ("significance", "O1"):
        assert (found.table["false_alarm"] == 0.015).all()


@seeded
@given(ANY_ROWS, st.integers(0, 60))
def test_both_variants_of_coi(tmp_path, rows, preamble):
    assert_same(read(tmp_path, coi_bytes(rows, preamble), band=3200), rows)


@pytest.mark.parametrize("kind", ["summary", "significance", "O1", "coi", "coi, framed", "coin"])
def test_a_nan_is_refused_only_where_a_number_is_needed(tmp_path, kind):
    def content(rows):
        if kind in LINES:
            return text_of(kind, rows).replace("1.5000000e-002", "NaN").replace("1.5e-02", "-nan")
        if kind == "coin":
            return write_coin(tmp_path / "coin", {"0000": rows}).read_bytes()
        return coi_bytes(rows, 0 if kind == "coi" else 3)

    rows = [(*ROWS[0][:5], np.nan), ROWS[1]]
    assert_same(read(tmp_path, content(rows), band=3200), rows)
    rows = [ROWS[0], (*ROWS[1][:3], np.nan, *ROWS[1][4:])]
    assert len(faults_of(read, tmp_path, content(rows), band=3200)) == 1


def test_a_coi_files_name_gives_its_band(tmp_path):
    assert_same(read(tmp_path, coi_bytes(ROWS), "0110_4-4-4-4_3200_2.coi", band=7), ROWS)
    assert "set data.band" in faults_of(read, tmp_path, coi_bytes(ROWS))[0]


def test_coincidence_files(tmp_path):
    write_coin(tmp_path / "list", {"0000": ROWS[:1], "0001": [], "1111": ROWS[1:]}, refr=30)
    found = read(tmp_path, None)
    assert_same(found, ROWS)
    assert found.table["origin"].tolist() == [b"coinc_0000[0]", b"coinc_1111[0]"]
    assert found.ref_segment == 30


@pytest.mark.parametrize(("key", "value"), [("dt", 2.0), ("nod", 6), ("overlap", 0.0625)])
def test_a_coincidence_file_of_another_search(tmp_path, key, value):
    write_coin(tmp_path / "list", {"0000": ROWS}, **{key: value})
    (fault,) = faults_of(read, tmp_path, None)
    assert f"searched with {key} {value:g}, but data.{key} is" in fault


@pytest.mark.parametrize(
    ("text", "changes", "message"),
    [
        (text_of("plain", ROWS), {}, "set data.band"),
        (text_of("summary", ROWS), {"overlap": 0.0625}, "data.overlap put it elsewhere"),
        (text_of("O1", ROWS), {"fpo": 101}, "data.fpo is 101"),
        (text_of("significance", ROWS), {"fpo": 100, "dt": 2}, "correct data.dt"),
        (text_of("summary", ROWS) + text_of("plain", ROWS), {}, "line 3: its 4 columns"),
        ("1.O 1e-9 0.5 1.5\n1 1e-9 0.5 1.5\n", {"band": 1}, "line 1: ω is '1.O'"),
        ("1 1e-9\n1 1e-9 0.5 1.5\n", {"band": 1}, "line 1: its 2 columns"),
        ("1.0 1e-9 4.5 0.5\n", {"band": 1}, "check the order of the columns"),
    ],
)
def test_text_that_does_not_fit_the_job(tmp_path, text, changes, message):
    assert message in faults_of(read, tmp_path, text, **changes)[0]


@pytest.mark.parametrize("preamble", [0, 3])
def test_a_coi_file_cut_inside_a_record_is_refused(tmp_path, preamble):
    content = coi_bytes(ROWS, preamble)
    between = {len(coi_bytes(ROWS[:count], preamble)) for count in range(len(ROWS))}
    for size in set(range(1, len(content))) - between:
        (fault,) = faults_of(read, tmp_path, content[:size], "0000_4-4-4-4_3200_1.coi")
        assert "truncated or damaged" in fault


def test_a_cut_coincidence_file_and_other_binary_files_are_refused(tmp_path):
    content = write_coin(tmp_path / "whole", {"0000": ROWS}).read_bytes()
    for size in range(8, len(content), 211):
        assert "truncated or damaged" in faults_of(read, tmp_path, content[:size])[0]
    assert "save it as CSV" in faults_of(read, tmp_path, b"PK\x03\x04" + bytes(range(99)))[0]
    h5py.File(tmp_path / "list", "w").close()
    assert "lacks the attributes" in faults_of(read, tmp_path, None)[0]


@pytest.mark.parametrize("kind", ["coi", "coin"])
def test_corrupt_bytes_give_possible_rows_or_a_refusal(tmp_path, kind):
    whole = write_coin(tmp_path / "whole", {"0000": ROWS}).read_bytes()
    content = np.frombuffer(coi_bytes(ROWS) if kind == "coi" else whole, np.uint8)
    rng, paths = np.random.default_rng(1), [tmp_path / str(index) for index in range(150)]
    for path in paths:
        broken = content.copy()
        broken[rng.choice(np.flatnonzero(content), 3)] = rng.integers(0, 256, 3)
        broken.tofile(path)
    faults = Faults()
    files = read_lists(paths, data_settings(tmp_path, band=3200), faults)
    assert len(files) < 120
    assert all(fault.startswith(str(tmp_path)) for fault in faults_of(faults.check))
    for rows in files:
        assert np.isfinite([rows.table[name] for name in ("f0", "f1", "alpha", "delta")]).all()


def test_a_heap_on_which_hdf5_would_loop_for_ever_is_refused(tmp_path):
    sound = write_coin(tmp_path / "sound", {"0000": ROWS})
    content = bytearray(sound.read_bytes())
    heap = content.index(b"GCOL")
    content[heap + 16 : heap + 32] = bytes(16)  # its first object: free space of no size
    (tmp_path / "list").write_bytes(content)
    faults = Faults()
    files = read_lists([sound, tmp_path / "list", sound], data_settings(tmp_path), faults)
    assert [rows.path for rows in files] == [sound, sound]
    assert "damaged" in faults_of(faults.check)[0]
