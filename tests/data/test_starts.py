"""Start times, from DetSSB.bin files made with LALSuite's timing."""

import os

import lal
import lalpulsar
import numpy as np
import pytest
from input_files import DT, SAMPLES, START, data_settings, faults_of, start_of, write_tree
from lal_peer import ephemeris

from tdf_mpi.data.xdat.tree import scan_tree

AXES = [(0, 0), (np.pi / 2, 0), (0, np.pi / 2)]


def lal_delay(detector, gps, alpha, delta):
    """Barycentric less detector time."""
    earth, emission, where = (
        lalpulsar.EarthState(),
        lalpulsar.EmissionTime(),
        lalpulsar.BarycenterInput(),
    )
    where.tgps, where.site = lal.LIGOTimeGPS(gps), lalpulsar.GetSiteInfo(detector)
    where.site.location = where.site.location / lal.C_SI
    where.alpha, where.delta, where.dInv = alpha, delta, 0
    lalpulsar.BarycenterEarth(earth, where.tgps, ephemeris())
    lalpulsar.Barycenter(emission, where, earth)
    return emission.deltaT


def write_detssb(folder, gps):
    """A DetSSB.bin whose first position, the only one that is read, is that at `gps`."""
    table = np.zeros(3 * SAMPLES + 2)
    table[:3] = [lal_delay(folder.name, gps, *axis) / DT for axis in AXES]
    table.tofile(folder / "DetSSB.bin")


def starts(root):
    return [segment.start_gps for segment in scan_tree(data_settings(root)).segments]


@pytest.mark.parametrize("detector", ["H1", "L1", "V1"])
def test_starts_are_fitted_to_the_second_in_any_year(tmp_path, detector):
    times = np.sort(np.random.default_rng(ord(detector[0])).integers(7e8, 1.8e9, 8)).tolist()
    write_tree(tmp_path, range(1, 9), (detector,))
    for folder, gps in zip(sorted(tmp_path.glob("*/*")), times, strict=True):
        (folder / "starting_date").unlink()
        write_detssb(folder, gps)
    assert starts(tmp_path) == times


def test_a_fitted_start_follows_its_neighbour_exactly(tmp_path):
    write_tree(tmp_path, detectors=("H1",))
    (tmp_path / "001/H1/starting_date").write_text(f"{START}.3")
    (tmp_path / "002/H1/starting_date").unlink()
    write_detssb(tmp_path / "002/H1", start_of(2) + 0.3)
    assert starts(tmp_path) == pytest.approx([START + 0.3, start_of(2) + 0.3], abs=1e-6)


@pytest.mark.parametrize(
    ("offset", "words"),
    [(50688, "50688 s after"), (-2, "2 s before"), (31_558_150, "31558150 s after")],
)
def test_files_that_disagree_are_refused_with_the_offset(tmp_path, offset, words):
    write_tree(tmp_path)
    for folder in tmp_path.glob("*/*"):
        write_detssb(folder, start_of(int(folder.parent.name)))
    assert starts(tmp_path) == [START, START, start_of(2), start_of(2)]
    write_detssb(tmp_path / "002/H1", start_of(2) + offset)
    (fault,) = faults_of(starts, tmp_path)
    assert fault.startswith(str(tmp_path / "002/H1/DetSSB.bin"))
    assert words in fault


def test_a_folder_with_neither_file_borrows_from_its_segment_or_is_refused(tmp_path, caplog):
    write_tree(tmp_path, (1,))
    (tmp_path / "001/H1/starting_date").unlink()
    assert starts(tmp_path) == [START, START]
    assert "takes the other detectors'" in caplog.text
    (tmp_path / "001/L1/starting_date").unlink()
    assert "neither starting_date nor DetSSB.bin" in faults_of(starts, tmp_path)[0]


@pytest.mark.parametrize("text", ["", "yesterday", "58574.6", "nan"])
def test_a_starting_date_that_is_none(tmp_path, text):
    (write_tree(tmp_path) / "001/H1/starting_date").write_text(text)
    assert "is not a GPS time" in faults_of(starts, tmp_path)[0]


@pytest.mark.parametrize(
    ("position", "size", "message"),
    [
        ([499 / DT, 0, 0], 0, "has 0 bytes"),
        ([499 / DT, 0, 0], 1000, "has 1000 bytes"),
        ([499 / 2, 0, 0], None, "is for dt = 2 s"),
        ([np.nan, 1e308, 0], None, "is damaged"),
        ([0, 0, 499 / DT], None, "fits H1 at no time"),
    ],
)
def test_a_damaged_table_of_positions(tmp_path, position, size, message):
    path = write_tree(tmp_path) / "001/H1/DetSSB.bin"
    np.r_[position, np.zeros(3 * SAMPLES - 1)].tofile(path)
    if size is not None:
        os.truncate(path, size)
    (fault,) = faults_of(starts, tmp_path)
    assert message in fault
