"""LALSuite's programs, on the sources that `report --cff` exports."""

import re

import numpy as np
import pytest
from finished_jobs import made_up, outcome
from sft_files import EPHEMERIDES, POINT, generate, indexed, lal

import tdf_mpi
from tdf_mpi.commands.cli import main
from tdf_mpi.fstat.dataset import Dataset
from tdf_mpi.fstat.track import Track
from tdf_mpi.physics.waveform import physical_amplitude

AMPLITUDE = {"h0": 4e-24, "cosi": 0.3, "psi": 0.2, "phi0": 1.0}
EPOCH = 1_250_000_000  # that of a made-up row
SHAPES = {
    "braking": {"f2": 2e-17},
    "binary": {"asini": 0.5, "period": 9e5, "tp": EPOCH + 1e5, "ecc": 0.1, "argp": 2.0},
    "glitch": {"glitch_f0": 2e-5, "glitch_f1": -1e-10, "glitch_gps": EPOCH + 9e4},
    "transient": {"model": "transient", "transient_gps": EPOCH + 9e4, "transient_seconds": 5.4e4},
}


def exported(results):
    path = results.with_suffix(".cff")
    assert main(["report", str(results), "--plots", "0", "--cff", str(path)]) == 0
    return path


def test_lalsuite_gives_an_exported_source_its_two_f(tmp_path):
    sfts = generate(tmp_path / "sfts", days=4)
    (tmp_path / "list.csv").write_text(f"f0,f1,alpha,delta,ref_gps\n{str(POINT)[1:-1]}\n")
    (tmp_path / "job.yaml").write_text(
        "data: {sfts: sfts}\noutput: results.h5\n"
        "candidates: {file: list.csv, region: {f0: 1e-5, f1: 1e-11, sky: 0.01}}"
    )
    assert main([str(tmp_path / "job.yaml")]) == 0
    keys = dict(re.findall(r"^(\w+) = (\S+)", exported(tmp_path / "results.h5").read_text(), re.M))
    point = (f"--{key}={keys[key]}" for key in ("Alpha", "Delta", "Freq", "f1dot", "refTime"))
    files = f"--DataFiles={sfts}/*.sft", f"--outputLoudest={tmp_path / 'loudest'}"
    lal("ComputeFstatistic_v2", *point, *files, *EPHEMERIDES)
    found = dict(re.findall(r"^(\w+) *= *([^\s;]+)", (tmp_path / "loudest").read_text(), re.M))
    two_f = tdf_mpi.read_results(tmp_path / "results.h5")["two_f"][0]
    assert float(found["twoF"]) == pytest.approx(two_f, rel=0.05)
    assert float(found["h0"]) == pytest.approx(float(keys["h0"]), rel=0.05, abs=0)


@pytest.mark.parametrize("shape", SHAPES)
def test_lalsuite_makes_the_rows_wave_of_an_exported_source(tmp_path, shape):
    row = outcome("survived", 900.0, **AMPLITUDE, **SHAPES[shape])
    path = exported(made_up(tmp_path / "results.h5", ["a", "b"], [row, outcome("vetoed", 99.0)]))
    lal(
        "Makefakedata_v5",
        *(f"--outSFTdir={tmp_path}", "--IFOs=H1,L1", "--sqrtSX=1e-23,1e-23", "--randSeed=1"),
        *(f"--startTime={EPOCH}", "--duration=172800", "--fmin=99.8", "--Band=0.4"),
        *(f"--injectionSources={path}", *EPHEMERIDES),
    )
    data = Dataset(indexed(tmp_path))
    track = Track.along(data.suited_to(row.source), row.source)
    if shape == "transient":
        inside = np.abs(track.states.gps - EPOCH - 11.7e4) < 2.7e4
        assert track.select(~inside).coherent < 25
        track = track.select(inside)
    found = vars(physical_amplitude(track.fit() * data.observation.strain_unit))
    for name, value in AMPLITUDE.items():
        assert found[name] == pytest.approx(value, rel=0.15, abs=0)
