"""A source comes back the same from each format and unit. astropy converts for the writers."""

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import Angle, BarycentricMeanEcliptic, SkyCoord
from astropy.io import fits
from astropy.table import QTable
from astropy.time import Time
from astropy.utils import iers
from hypothesis import given
from hypothesis import strategies as st
from input_files import HEADER, ROW, START, faults_of, load, read_list, seeded

iers.conf.auto_download = False

SOURCES = st.fixed_dictionaries(
    {
        "f0": st.floats(20, 1000),
        "f1": st.floats(-1e-8, -1e-15),
        "f2": st.floats(1e-25, 1e-18),
        "alpha": st.floats(0.001, 6.28),
        "delta": st.floats(-1.55, 1.55),
        "ref_gps": st.floats(9e8, 1.5e9),
        "asini": st.floats(0.01, 3),
        "period": st.floats(1e5, 1e7),
        "tp": st.floats(9e8, 1.5e9),
        "ecc": st.floats(1e-5, 0.3),
        "argp": st.floats(0.01, 6.28),
    }
)
# The largest errors: a time has the digits of an MJD, and astropy's ecliptic differs by 0.06″.
ABSOLUTE = {"ref_gps": 1e-5, "tp": 1e-5, "alpha": 1e-10, "delta": 1e-10}
ECLIPTIC = {"alpha": 2e-5, "delta": 4e-7}


def mjd(gps):
    return repr(float(Time(gps, format="gps").tt.mjd))


def in_unit(ours, theirs):
    return lambda value: repr(float((value * u.Unit(ours)).to_value(theirs)))


def sexagesimal(unit, separators):
    return lambda value: Angle(value, u.rad).to_string(unit, sep=separators, precision=8)


def times_ten(value):
    return "{}×10^{}".format(*f"{value:.15e}".split("e"))


COLUMNS = {  # titles, and how a value is written under each
    "f0": [("f0", repr), ("Freq. (kHz)", in_unit("Hz", "kHz")), ("f [mHz]", in_unit("Hz", "mHz"))],
    "f1": [
        ("fdot", times_ten),
        ("Spin-down (nHz/s)", in_unit("Hz/s", "nHz/s")),
        ("ḟ [10⁻¹⁰ Hz s⁻¹]", in_unit("Hz/s", "1e-10 Hz/s")),
        ("f1/1e-9", lambda value: repr(1e9 * value)),
        ("-f1dot", lambda value: repr(-value)),
        ("fkdot[1]", repr),
    ],
    "f2": [("f2dot [Hz/s²]", repr), ("fddot (1e-20 Hz/s^2)", in_unit("Hz/s2", "1e-20 Hz/s2"))],
    "alpha": [
        ("α", repr),
        ("ra_deg", in_unit("rad", "deg")),
        ("RA (h m s)", sexagesimal(u.hourangle, " ")),
        ("RA (h)", in_unit("rad", "hourangle")),
        ("RAJ", sexagesimal(u.hourangle, ":")),
        ("R.A. (J2000)", sexagesimal(u.hourangle, "hms")),
        ("RA (deg)", sexagesimal(u.deg, ":")),
    ],
    "delta": [
        ("delta [rad]", repr),
        ("Dec (°)", in_unit("rad", "deg")),
        ("dec [arcsec]", in_unit("rad", "arcsec")),
        ("DECJ", sexagesimal(u.deg, ":")),
        ("Declination", sexagesimal(u.deg, "°′″")),
    ],
    "ref_gps": [("ref_gps", repr), ("Epoch", mjd), ("tref (MJD)", mjd)],
    "asini": [("a sin i (lt-s)", repr), ("asini [ms]", in_unit("s", "ms"))],
    "period": [
        ("period", repr),
        ("P_orb (d)", in_unit("s", "d")),
        ("Porb [h]", in_unit("s", "h")),
        ("period (min)", in_unit("s", "min")),
        ("period [yr]", in_unit("s", "yr")),
        ("period", lambda value: in_unit("s", "d")(value) + " d"),
    ],
    "tp": [("tp", repr), ("T_p (MJD)", mjd), ("orbitTp", lambda value: mjd(value) + "MJD")],
    "ecc": [("ecc", repr), ("ecc (10^-3)", lambda value: repr(1e3 * value))],
    "argp": [("argp", repr), ("argp (deg)", in_unit("rad", "deg"))],
}
CHOICES = st.fixed_dictionaries({name: st.sampled_from(own) for name, own in COLUMNS.items()})


def lines(*rows, separator):
    return "".join(separator.join(row) + "\n" for row in rows)


LAYOUTS = {
    "CSV": lambda *rows: lines(*rows, separator=","),
    "tabs": lambda *rows: lines(*rows, separator="\t"),
    "LaTeX": lambda titles, cells: (
        f"\\begin{{tabular}}{{cc}}\n\\toprule\n{' & '.join(titles)} \\\\ \\hline\n"
        f"{' & '.join(f'${cell}$' for cell in cells)} \\\\ % a remark\n\\end{{tabular}}\n"
    ),
    "keys": lambda titles, cells: lines(*zip(titles, cells, strict=True), separator=" = "),
}


def assert_same(rows, source, **absolute):
    assert len(rows.table) == 1 and not rows.left_out
    for name, value in source.items():
        errors = {"rel": 0, "abs": (ABSOLUTE | absolute).get(name, 1e-13 * abs(value))}
        assert rows.table[name][0] == pytest.approx(value, **errors), name


@pytest.mark.parametrize("layout", LAYOUTS)
@seeded
@given(source=SOURCES, choices=CHOICES, order=st.permutations([*COLUMNS]))
def test_each_layout_and_unit(tmp_path, layout, source, choices, order):
    titles = [choices[name][0] for name in order]
    cells = [choices[name][1](source[name]) for name in order]
    assert_same(read_list(tmp_path / "list", LAYOUTS[layout](titles, cells)), source)


@seeded
@given(
    source=SOURCES, style=st.sampled_from(["# {} = {!r}\n", "%% --{}={!r}\n", "# '{}': {!r},\n"])
)
def test_parameters_in_the_header(tmp_path, source, style):
    text = "".join(style.format(*item) for item in source.items() if item[0] not in ("f0", "f1"))
    text += f"# f0 f1\n{source['f0']!r} {source['f1']!r}\n"
    assert_same(read_list(tmp_path / "list", text), source)


@seeded
@given(source=SOURCES, unit=st.sampled_from(["deg", "rad"]))
def test_ecliptic_coordinates_under_a_line_of_units(tmp_path, source, unit):
    sky = SkyCoord(source["alpha"], source["delta"], unit="rad")
    sky = sky.transform_to(BarycentricMeanEcliptic())
    cells = source["f0"], 1e9 * source["f1"], sky.lon.to_value(unit), sky.lat.to_value(unit)
    text = (
        "$f$ & $\\dot{f}$ & $\\lambda$ & $\\beta$ \\\\\n"
        f"[Hz] & (nHz\\,s$^{{-1}}$) & {unit} & [{unit}] \\\\\n"
        + " & ".join(repr(float(cell)) for cell in cells)
    )
    isolated = {name: source[name] for name in ("f0", "f1", "alpha", "delta")}
    assert_same(read_list(tmp_path / "list", text), isolated, **ECLIPTIC)


@seeded
@given(source=SOURCES, scale=st.sampled_from(["tdb", "tcb"]), by_period=st.booleans())
def test_a_timing_solution(tmp_path, source, scale, by_period):
    slow = 1 - 1.550519768e-8 * (scale == "tcb")  # IAU 2006, resolution B3

    def date(gps):
        return getattr(Time(float(mjd(gps)), format="mjd", scale="tdb"), scale).mjd

    f0, f1, f2 = (source[f"f{k}"] / 2 * slow ** (k + 1) for k in range(3))
    keys = {"P0": 1 / f0, "P1": -f1 / f0**2} if by_period else {"F0": f0, "F1": f1}
    keys |= {"F2": f2, "PEPOCH": date(source["ref_gps"]), "UNITS": scale.upper()}
    keys["RAJ"] = sexagesimal(u.hourangle, ":")(source["alpha"])
    keys["DECJ"] = sexagesimal(u.deg, ":")(source["delta"])
    keys |= {"A1": source["asini"] / slow, "PB": source["period"] / slow / 86400}
    keys |= {"T0": date(source["tp"]), "ECC": source["ecc"], "OM": np.degrees(source["argp"])}
    text = "".join(f"{key} {value}\n" for key, value in keys.items())
    assert_same(read_list(tmp_path / "list", text), source)


@seeded
@given(source=SOURCES)
def test_a_fits_toplist(tmp_path, source):
    titles = {"f0": "freq Hz", "f1": "f1dot Hz/s^1", "f2": "f2dot Hz/s^2"}
    titles |= {"alpha": "alpha rad", "delta": "delta rad"}
    columns = [
        fits.Column(title.split()[0], "D", title.split()[1], array=[source[name]])
        for name, title in titles.items()
    ]
    primary = fits.PrimaryHDU()
    primary.header["HIERARCH DATE-OBS GPS"] = repr(source["ref_gps"])
    table = fits.BinTableHDU.from_columns(columns, name="mean2F_toplist")
    fits.HDUList([primary, table]).writeto(tmp_path / "top.fits", overwrite=True)
    assert_same(read_list(tmp_path / "top.fits"), {n: source[n] for n in (*titles, "ref_gps")})


@pytest.mark.parametrize(
    "cell",
    ["$-1.4030\\times10^{-9}$", "−1.403(2)e-9", "(-1.403 ± 0.002) × 10⁻⁹", "$-$1.403 nHz/s"],
)
def test_numbers_as_papers_print_them(tmp_path, cell):
    rows = read_list(tmp_path / "list", HEADER + ROW.replace("-1e-10", cell))
    assert rows.table["f1"][0] == pytest.approx(-1.403e-9, rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("title", "cell", "fault"),
    [
        ("f0 (MHz)", "100", "is in no known unit of f0"),
        ("f0 (Hz)", "100 kHz", "f0 is '100 kHz'"),
        ("f0", "1:40:00", "f0 is '1:40:00'"),
        ("f0", "100.0$^{a}$", "not a plain number"),
        ("alpha (B1950)", "1", "is in no known unit of alpha"),
        ("alpha", "12:75:00", "alpha is '12:75:00'"),
        ("|f1|", "1e-10", "nothing gives f1;"),
    ],
)
def test_what_is_not_understood_is_refused(tmp_path, title, cell, fault):
    table = dict(zip(HEADER.split()[0].split(","), ROW.split()[0].split(","), strict=True))
    del table[title.split()[0].strip("|")]
    text = lines([*table, title], [*table.values(), cell], separator=",")
    assert fault in faults_of(read_list, tmp_path / "list", text)[0]


def test_a_remark_does_not_make_a_list_latex(tmp_path):
    assert len(read_list(tmp_path / "list", f"% a & b & c \\\\\n{HEADER}{ROW}").table) == 1


def test_ecliptic_degrees_are_not_guessed(tmp_path):
    text = f"f0,f1,lambda,beta,ref_gps\n100,0,285.6,-0.5,{START}\n"
    assert "looks like degrees" in faults_of(read_list, tmp_path / "list", text)[0]


def test_a_positive_spin_down_gets_a_warning(tmp_path, caplog):
    read_list(tmp_path / "list", HEADER.replace("f1", "Spin-down") + ROW.replace("-1e", "1e"))
    assert "is read as a frequency that rises" in caplog.text


def test_the_pipelines_own_titles_leave_a_plain_list_plain(tmp_path):
    (tmp_path / "list").write_text("# f s delta alpha\n1.5 0 0.5 1\n")
    inputs = load(tmp_path, "list", "band: 3200", "ref_segment: 1")
    assert inputs.candidates.table["f0"] == pytest.approx([100 + 1.5 / (32 * np.pi)])


def test_the_job_may_say_which_column_is_which(tmp_path):
    (tmp_path / "list").write_text(f"f0,nu,df,x (deg),y,t\n7,100.01,-1e-10,90,0.5,{START}\n")
    columns = "f0: nu, f1: DF, alpha: x, delta: y, ref_gps: t"
    row = load(tmp_path, "list", candidates=f"columns: {{{columns}}}").candidates.table.row(0)
    assert [row[name] for name in ("f0", "f1", "alpha")] == [100.01, -1e-10, np.pi / 2]
    (fault,) = faults_of(load, tmp_path, "list", candidates=f"columns: {{{columns}, f2: ddf}}")
    assert "candidates.columns.f2: no list has a column 'ddf'" in fault


@pytest.mark.parametrize("layout", ["ecsv", "aastex", "latex"])
@pytest.mark.parametrize(
    "units",
    [
        ("Hz", "Hz/s", "deg", "deg"),
        ("kHz", "nHz/s", "hourangle", "arcmin"),
        ("mHz", "s-2", "rad", "arcsec"),
    ],
)
def test_the_units_of_tables_that_astropy_wrote(tmp_path, caplog, layout, units):
    source = {"f0": 123.45, "f1": -2e-11, "alpha": 0.02, "delta": -1e-6, "ref_gps": START}
    ours = "Hz", "Hz/s", "rad", "rad", "s"
    columns = zip(source.values(), ours, (*units, "s"), strict=True)
    table = QTable(
        [([value] * u.Unit(own)).to(unit) for value, own, unit in columns],
        names=["freq", "f1dot", "ra", "dec", "ref_gps"],
    )
    table.write(tmp_path / "list", format=f"ascii.{layout}")
    assert_same(read_list(tmp_path / "list"), source, alpha=1e-15, delta=1e-19)
    assert not caplog.messages


def test_a_head_of_aastex_may_take_many_lines(tmp_path):
    text = (
        "\\begin{deluxetable}{cccc}\n\\tablehead{\n\\colhead{$f$} & \\colhead{$\\dot{f}$} & % f1\n"
        "\\colhead{R.A.} &\n\\colhead{Decl.} \\\\\n\\colhead{(Hz)} & \\colhead{(nHz s$^{-1}$)} &\n"
        "\\colhead{(deg)} & \\colhead{(deg)}\n}\n\\startdata\n100 & -2 & 3 & 1\n\\enddata\n"
    )
    rows = read_list(tmp_path / "list", text)
    assert_same(rows, {"f0": 100, "f1": -2e-9, "alpha": np.radians(3), "delta": np.radians(1)})
    assert rows.table["origin"].tolist() == [b"10"]


def test_an_ecsv_whose_units_are_lost_is_refused(tmp_path):
    text = "# %ECSV 1.0\n# ---\n# datatype:\n# - {name: f0, unit: Hz\n" + HEADER + ROW
    assert "the units are not known" in faults_of(read_list, tmp_path / "list", text)[0]


@pytest.mark.parametrize("title", ["alpha (°)", "alpha °"])
def test_a_sign_of_degrees_is_read_in_utf_8_and_in_a_code_page(tmp_path, title):
    text = HEADER.replace("alpha", title) + ROW
    assert read_list(tmp_path / "list", text).table["alpha"] == pytest.approx([np.radians(1.5)])
    (tmp_path / "list").write_bytes(text.encode("cp1252"))
    assert read_list(tmp_path / "list").table["alpha"] == pytest.approx([np.radians(1.5)])
