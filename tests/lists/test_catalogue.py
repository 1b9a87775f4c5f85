"""Tables of the ATNF catalogue give what the same star's .par file gives."""

import numpy as np
import pytest
from input_files import HEADER, ROW, START, faults_of, load, read_list

STAR = {
    "PSRJ": ("", "J0130-0030"),
    "RAJ": ("(hms)", "01:30:00.0"),
    "DECJ": ("(dms)", "-00:30:00"),
    "F0": ("(Hz)", "50.005"),
    "F1": ("(s^-2)", "-2e-14"),
    "F2": ("(s^-3)", "*"),
    "PEPOCH": ("(MJD)", "58574.5"),
}
WAVE = {"f0": 100.01, "f1": -4e-14, "f2": 0, "alpha": np.pi / 8, "delta": np.radians(-0.5)}
IN_DEGREES = {"RAJD": ("(deg)", "22.5"), "DECJD": ("(deg)", "-0.5")}
BY_PERIOD = {"P0": ("(s)", repr(1 / 50.005)), "P1": ("", repr(2e-14 / 50.005**2))}
ORBIT = {"PB": ("(days)", "2.5"), "A1": ("(lt sec)", "1.5"), "T0": ("(MJD)", "58574.25")}


def without(*keys):
    return {key: column for key, column in STAR.items() if key not in keys}


def three_lines(star):
    units, values = zip(*star.values(), strict=True)
    return ["#", *star], [" ", *units], ["1", *values]


def short_csv(star):
    return "".join(";".join(cells) + ";\n" for cells in three_lines(star))


def ruled(star):
    titles, units, row = ("".join(f"{cell:26}" for cell in cells) for cells in three_lines(star))
    return "\n".join(["-" * 99, titles, units, "-" * 99, row, "", "-" * 99])


def exported(star):
    titles, _, row = three_lines(star)
    return f"Some pulsars\n{','.join(titles[1:]).lower()}\n{','.join(row[1:])}\n"


@pytest.mark.parametrize("layout", [short_csv, ruled, exported])
@pytest.mark.parametrize(
    "star",
    [STAR, without("RAJ", "DECJ") | IN_DEGREES, without("F0", "F1") | BY_PERIOD, STAR | ORBIT],
)
def test_the_wave_has_twice_the_spin(tmp_path, caplog, layout, star):
    (tmp_path / "table").write_text(layout(star))
    keys = [f"{key} {value}\n" for key, (_, value) in star.items() if value != "*"]
    (tmp_path / "par").write_text("".join(keys) + "UNITS TDB\n")
    table = load(tmp_path, "[table, par]").candidates.table
    np.testing.assert_equal(table.row(0) | {"origin": 0}, table.row(1) | {"origin": 0})
    lapse = table["ref_gps"][0] - (58574.5 - 44244) * 86400 + 51.184
    for name, value in (WAVE | {"f0": 100.01 - 4e-14 * lapse}).items():
        assert table[name][0] == pytest.approx(value, rel=1e-12, abs=0)
    assert table["period"][0] == (216000 if "PB" in star else 0)
    assert "taken as TDB" in caplog.text and "not used" not in caplog.text


@pytest.mark.parametrize("layout", [short_csv, exported])
@pytest.mark.parametrize(("above", "between"), [("Version 2 6 of 2024\n", ""), ("", "# a\n# b\n")])
def test_titles_and_remarks_do_not_make_the_spin_a_wave(tmp_path, layout, above, between):
    *head, row = layout(without("F2")).splitlines(keepends=True)
    rows = read_list(tmp_path / "table", above + "".join(head) + between + row)
    assert rows.table["f0"] == [100.01]


def test_a_column_of_time_scales_is_used(tmp_path, caplog):
    rows = read_list(tmp_path / "table", short_csv(STAR | {"UNITS": ("", "TCB")}))
    assert rows.table["f0"][0] == pytest.approx(100.01 * (1 + 1.550519768e-8), rel=1e-14)
    assert not caplog.messages


@pytest.mark.parametrize("star", [without("PSRJ"), without("PEPOCH") | {"tref": ("", str(START))}])
def test_where_f0_may_be_either_the_job_is_asked(tmp_path, star):
    assert "may be the star's spin" in faults_of(read_list, tmp_path / "table", exported(star))[0]
    text = exported(star).replace("*", "0")
    assert read_list(tmp_path / "table", text, f0="F0").table["f0"] == [50.005]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (short_csv(without("PEPOCH")), "line 3 on: this pulsar's ephemeris has no PEPOCH"),
        (short_csv(STAR | {"F1": ("(1e-15)", "-20")}), "is not in the catalogue's unit"),
        (ruled(STAR | {"F0": ("(Hz)", "50.005  2e-9")}), "or use `psrcat -e`"),
    ],
)
def test_what_cannot_be_read_is_named(tmp_path, text, fault):
    assert fault in faults_of(read_list, tmp_path / "table", text)[0]


def test_a_table_of_waves_is_not_joined_to_one_of_pulsars(tmp_path):
    (fault,) = faults_of(read_list, tmp_path / "table", HEADER + ROW + exported(STAR))
    assert "has pulsars and other rows" in fault


def test_a_catalogue_may_have_no_rows(tmp_path):
    head = "".join(short_csv(STAR).splitlines(keepends=True)[:2])
    assert len(read_list(tmp_path / "table", head).table) == 0
