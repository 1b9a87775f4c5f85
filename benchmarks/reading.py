"""What each kind of data costs: SFTs beside a tree, indexing many files, and preparing open strain.

It needs the `bench` extra, and 1.5 GB in the temporary folder.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np
import yaml
from solar_system_ephemerides.paths import body_ephemeris_path

from tdf_mpi.data.gwosc.strain import index_strain
from tdf_mpi.data.sft.index import index_sfts
from tdf_mpi.job.data import SftSettings, StrainSettings
from tdf_mpi.job.simulate import O3_START
from tdf_mpi.physics.detectors import SIDEREAL_DAY

from .lists import simulated
from .measuring import command_line, metered, print_table, timed

START, RATE, FILE_SECONDS = round(O3_START), 4096, 4096


def lal_sfts(folder: Path, seconds: int, merged: bool) -> None:
    """LALSuite's SFTs of noise in H1 and L1, which cover band 400 of O3."""
    folder.mkdir()
    options = {
        "outSFTdir": folder,
        "outSingleSFT": merged,
        "IFOs": "H1,L1",
        "sqrtSX": "5e-24,5e-24",
        "randSeed": 1,
        "startTime": START,
        "duration": seconds,
        "fmin": 100,
        "Band": 0.25,
        **{f"ephem{b}": body_ephemeris_path(b.lower(), "DE405") for b in ("Earth", "Sun")},
    }
    program = Path(sys.executable).with_name("lalpulsar_Makefakedata_v5")
    subprocess.run([program, *(f"--{k}={v}" for k, v in options.items())], check=True)


def beside_a_tree(folder: Path, segments: int, count: int, rounds: int) -> None:
    """Print the CPU time of one list of noise candidates on each kind of data, run by turns."""
    groups = [{"kind": "noise", "count": count}]
    tree = simulated(folder / "tree", segments, 2, [400], groups, noise={"spread": 0.15})
    jobs = {"a tree": tree}
    for name, merged in (("merged SFTs", True), ("one SFT a file", False)):
        lal_sfts(sfts := folder / name, round(segments * 6 * SIDEREAL_DAY), merged)
        keys = {"data": {"sfts": str(sfts)}, "candidates": {"file": "candidates.csv"}}
        jobs[name] = tree.with_stem(name)
        jobs[name].write_text(yaml.safe_dump(keys | {"output": "results.h5"}))
    seconds = [
        [metered("-m", "tdf_mpi", "--replace", j)[0] for j in jobs.values()] for _ in range(rounds)
    ]
    each = np.median(seconds, axis=0) / count
    rows = [
        [name, f"{own:.3f} s", f"{own / each[0]:.2f}"] for name, own in zip(jobs, each, strict=True)
    ]
    print_table([f"{count} candidates on", "CPU time a candidate", "over the tree's"], rows)
    (data, _), indexing = timed(index_sfts, SftSettings((sfts,)))
    print(f"Indexing {len(data.files):,} files takes {indexing:.1f} s.\n")


def preparing(folder: Path, files: int) -> None:
    """Print how much faster than real time compressed strain becomes SFTs, and is merely read."""
    random, paths = np.random.default_rng(0), [folder / f"{k}.hdf5" for k in range(files)]
    for k, path in enumerate(paths):
        with h5py.File(path, "w") as file:
            noise = random.normal(0, 1e-21, RATE * FILE_SECONDS)
            strain = file.create_dataset("strain/Strain", data=noise, compression="gzip")
            strain.attrs.update(Xstart=START + k * FILE_SECONDS, Xspacing=1 / RATE)
            file["quality/simple/DQmask"] = np.full(FILE_SECONDS, 3, "u4")
            file["quality/simple/DQShortnames"] = np.array(["DATA", "CBC_CAT1"], "S")
            file["meta/Detector"] = "H1"

    def read() -> None:
        for path in paths:
            with h5py.File(path) as file:
                file["strain/Strain"][...]

    data, _ = index_strain(StrainSettings(tuple(paths), folder / "cache"))
    _, lacks = data.planned(data.bands_between(100, 110))
    _, making = timed(lambda: [lack.day.make(lack.ranges) for lack in lacks])
    made = sum(len(lack.day.slots) for lack in lacks) * data.seconds
    rows = [["prepare", f"{made / making:,.0f}"]]
    rows.append(["reading alone", f"{files * FILE_SECONDS / timed(read)[1]:,.0f}"])
    print_table([f"strain at {RATE} Hz", "times real time, on a core"], rows)


def main(quick: bool = False) -> None:
    """Print all figures as Markdown."""
    with tempfile.TemporaryDirectory() as scratch:
        preparing(Path(scratch), 1 if quick else 4)
        beside_a_tree(Path(scratch), *((2, 2, 1) if quick else (60, 100, 3)))


if __name__ == "__main__":
    main(**vars(command_line(__doc__).parse_args()))
