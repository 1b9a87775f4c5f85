"""Pulsars' .par files, carried to the data."""

import astropy.units as u
import lalpulsar
import numpy as np
import pytest
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord
from input_files import HEADER, ROW, faults_of, load, read_list, start_of

from tdf_mpi.search.region import region_of

DAY, YEAR = 86400, 365.25 * 86400
MIDDLE = start_of(2)  # of the tree, which has two days about MJD 58575.6
SKY = "RAJ 08:51:27.246\nDECJ -14:32:12.096\n"
PAR = f"PSRJ A\n{SKY}F0 50.005\nF1 -1e-12\nPEPOCH 58300\nUNITS TDB\n"


def gps(mjd):
    return lalpulsar.TTMJDtoGPS(mjd)


def carried(folder, text):
    (folder / "star.par").write_text(text)
    return load(folder, "star.par").candidates.table.row(0)


def test_glitches_and_recoveries_add_the_derivatives_of_tempo2s_phase(tmp_path, caplog):
    def phase(time):
        first, second = time - gps(58200), time - gps(58450)
        recovered = sum(
            jump * days * DAY * (1 - np.exp(-second / days / DAY))
            for jump, days in ((3e-6, 100), (1e-6, 400))
        )
        steady = -1e-12 * (time - gps(58300)) ** 2 / 2
        return (
            steady
            + 2e-5 * first
            + 1.6e-4 * second
            - 1e-13 * second**2
            + 1e-22 * second**3
            + recovered
        )

    row = carried(
        tmp_path,
        PAR + "GLEP_1 58200\nGLF0_1 2e-5\nGLPH_1 0.3\nGLEP_3 59000\nGLF0_3 1\n"
        "GLEP_2 58450\nGLF0_2 1.6e-4\nGLF1_2 -2e-13\nGLF2_2 6e-22\n"
        "GLF0D_2 3e-6\nGLTD_2 100\nGLF0D2_2 1e-6\nGLTD2_2 400\n",
    )
    days = np.linspace(-5, 5, 41)
    fitted = np.polynomial.Polynomial.fit(DAY * days, 2 * phase(MIDDLE + DAY * days), 6)
    assert row["ref_gps"] == MIDDLE
    assert row["f0"] == pytest.approx(100.01 + fitted.deriv(1)(0), abs=1e-12, rel=0)
    assert row["f1"] == pytest.approx(fitted.deriv(2)(0), rel=1e-8, abs=0)
    assert row["f2"] == pytest.approx(fitted.deriv(3)(0), rel=1e-5, abs=0)
    assert row["f3"] == pytest.approx(fitted.deriv(4)(0), rel=1e-2, abs=0)
    assert "star.par" not in caplog.text


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("GLEP_1 58575\nGLF0_1 1e-6\n", f"glitches at GPS {gps(58575):.0f}, inside the data"),
        ("GLEP_1 58574\nGLF0D_1 1e-4\nGLTD_1 0.5\n", "recoveries from glitches add up to"),
        ("F5 1.53e-29\n", "add up to 2 rad"),  # 4π F5 t⁶ / 720 at the end, 1.62 days after PEPOCH
        ("F2 1e-22\nSTART 58000\nFINISH 58400\n", "was not timed during the data"),
        ("GLEP_1 58450\nGLF0D_1 1e-5\n", "not used: GLF0D_1"),
    ],
)
def test_what_may_not_hold_in_the_data_gets_a_warning(tmp_path, caplog, keys, words):
    carried(tmp_path, PAR.replace("58300", "58575") + keys)
    assert words in caplog.text


@pytest.mark.parametrize("epoch", ["POSEPOCH 51500\n", ""])
@pytest.mark.parametrize("is_ecliptic", [False, True])
def test_the_position_moves_as_astropy_moves_it(tmp_path, epoch, is_ecliptic):
    motion = {"pm_ra_cosdec": 120 * u.mas / u.yr, "pm_dec": -70 * u.mas / u.yr}
    star = SkyCoord("08:51:27.246", "-14:32:12.096", unit=(u.hourangle, u.deg), **motion)
    keys = SKY + "PMRA 120\nPMDEC -70\n"
    if is_ecliptic:
        there = star.transform_to(BarycentricMeanEcliptic())
        keys = f"LAMBDA {there.lon.deg}\nBETA {there.lat.deg}\nECL IERS2010\n"
        keys += f"PMLAMBDA {there.pm_lon_coslat.value}\nPMBETA {there.pm_lat.value}\n"
    row = carried(tmp_path, PAR.replace(SKY, keys + epoch))
    years = (MIDDLE - gps(51500 if epoch else 58300)) / YEAR
    moved = star.spherical_offsets_by(120 * years * u.mas, -70 * years * u.mas)
    # astropy's ecliptic has the frame bias of 23 mas, which the timing programs leave out.
    apart = moved.separation(SkyCoord(row["alpha"], row["delta"], unit="rad")).mas
    assert apart < (25 if is_ecliptic else 0.1) < moved.separation(star).mas


@pytest.mark.parametrize(("keys", "arcseconds"), [("", 84381.4059), ("ECL IAU1976\n", 84381.448)])
def test_the_obliquity_is_the_files(tmp_path, keys, arcseconds):
    rows = read_list(tmp_path / "star.par", PAR.replace(SKY, "ELONG 90\nELAT 0\n" + keys))
    assert 3600 * np.degrees(rows.table["delta"][0]) == pytest.approx(arcseconds, abs=1e-6, rel=0)


@pytest.mark.parametrize(
    ("keys", "scale", "is_said"),
    [
        ("UNITS TDB", "TDB", False),
        ("UNITS TCB\nEPHVER 5", "TCB", False),
        ("", "TCB", True),
        ("EPHVER 5", "TCB", True),
        ("EPHVER 2", "TDB", True),
        ("EPHVER TEMPO1", "TDB", True),
        ("TEMPO1", "TDB", True),
        ("EPHVER 2\nUNITS TCB", "TDB", True),
    ],
)
def test_the_time_scale_is_tempo2s_and_is_said_unless_stated(
    tmp_path, caplog, keys, scale, is_said
):
    rows = read_list(tmp_path / "star.par", PAR.replace("UNITS TDB", keys))
    assert (rows.table["f0"][0] == 100.01) == (scale == "TDB")
    assert [f"taken as {scale}" in message for message in caplog.messages] == [True] * is_said


@pytest.mark.parametrize("p1", ["2.0e-15", "2.0"], ids=["catalogue", "TEMPO"])
def test_a_period_and_its_derivative(tmp_path, p1):
    text = PAR.replace("F0 50.005\nF1 -1e-12", f"P0 0.010523\nP1 {p1}")
    row = read_list(tmp_path / "star.par", text).table.row(0)
    assert [row["f0"], row["f1"]] == pytest.approx([190.059869, -3.612275e-11], rel=1e-6, abs=0)


def test_a_solution_that_runs_wild_by_the_datas_time_is_refused(tmp_path):
    assert "f2" in " ".join(faults_of(carried, tmp_path, PAR + "F5 1e-33\n"))


@pytest.mark.parametrize(
    ("key", "region", "sky"),
    [
        ("", "", 0),
        ("", "region: {f0: 1e-4}", 0),
        ("", "search: {coherence: 86400}", 0),
        ("", "region: {sky: 0.1}", 0.1),
        ("REGION_SKY 0.02\n", "", 0.02),
        ("REGION_SKY 0.02\n", "region: {sky: 0.1}", 0.02),
    ],
)
def test_the_sky_is_fixed_unless_the_file_or_the_job_gives_a_width(
    tmp_path, caplog, key, region, sky
):
    (tmp_path / "star.par").write_text(PAR + key)
    (tmp_path / "list.csv").write_text(HEADER + ROW)
    inputs = load(tmp_path, "[star.par, list.csv]", candidates=region)
    pulsar, other = (region_of(one, inputs.job, inputs.observation) for one in inputs.candidates)
    assert pulsar.widths["sky"] == sky and pulsar.widths["f0"] > 0
    assert other.widths["sky"] > 0
    assert not caplog.messages


def test_a_width_on_the_sky_that_is_no_angle_is_refused(tmp_path):
    assert "region_sky is 10" in faults_of(carried, tmp_path, PAR + "REGION_SKY 10\n")[0]
