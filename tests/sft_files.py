"""SFT and open strain files, written from the formats' definitions, or by LALSuite."""

import struct
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
from solar_system_ephemerides.paths import body_ephemeris_path

from tdf_mpi.data.sft.index import index_sfts
from tdf_mpi.job.data import SftSettings

START = 1238166018
EPHEMERIDES = [f"--ephem{b}={body_ephemeris_path(b.lower(), 'DE405')}" for b in ("Earth", "Sun")]
STAR = {"Freq": 100.05, "f1dot": -2e-10, "Alpha": 1.0, "Delta": 0.5, "refTime": START}
POINT = (100.05, -2e-10, 1.0, 0.5, START)
HANN, RECTANGULAR = 2, 1


def lal(program, *arguments, folder=None):
    """Run one of LALSuite's programs, and return what it printed."""
    command = [Path(sys.executable).with_name(f"lalpulsar_{program}"), *map(str, arguments)]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def generate(folder, *options, detectors="H1,L1", h0=1e-24, days=2, low=99.9, width=0.3, **star):
    """LALSuite's SFTs of STAR in Gaussian noise of 1e-23 per √Hz."""
    start = star.pop("start", START)
    star = STAR | star | {"h0": h0, "cosi": 1}
    source = ";".join(f"{key}={value}" for key, value in star.items())
    noise = ",".join(["1e-23"] * len(detectors.split(",")))
    folder.mkdir(exist_ok=True)
    lal(
        "Makefakedata_v5",
        *(f"--outSFTdir={folder}", f"--IFOs={detectors}", f"--sqrtSX={noise}", "--randSeed=1"),
        *(f"--startTime={start}", f"--duration={days * 86400}", f"--fmin={low}", f"--Band={width}"),
        *(f"--injectionSources={{{source}}}", *options, *EPHEMERIDES),
    )
    return folder


def crc(content):
    value = 2**64 - 1
    for byte in content:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xD800000000000000 * (value & 1)
    return value


def block(gps, values, first=1000, seconds=100.0, order="<", comment=b"", summed=False, **more):
    """One SFT. Its checksum is right only if it is `summed`, which is slow."""
    given = {"version": 3, "detector": b"H1", "window": RECTANGULAR} | more
    times = given["version"], int(gps), round(gps % 1 * 1e9), seconds, first, len(values)

    def pack(checksum):
        rest = checksum, given["detector"], given["window"], len(comment)
        header = struct.pack(order + "diidiiQ2sHi", *times, *rest)
        return header + comment + np.asarray(values, order + "c8").tobytes()

    return pack(crc(pack(0)) if summed else 0)


def noise_blocks(starts, bins=40, **keys):
    random = np.random.default_rng(1)
    noise = 1e-22 * random.normal(size=(len(starts), 2 * bins)).view(complex)
    return b"".join(block(START + t, row, **keys) for t, row in zip(starts, noise, strict=True))


def indexed(folder, **settings):
    return index_sfts(SftSettings((folder,), **settings))[0]


def write_strain(folder, gps, strain, rate, good=None, detector="H1", flags=None):
    """An open file. `good` has a word for each second; by default all of `flags` pass."""
    flags, seconds = flags or ["DATA", "CBC_CAT1", "CBC_CAT2"], len(strain) // rate
    folder.mkdir(exist_ok=True)
    path = folder / f"{detector[0]}-{detector}_GWOSC-{gps}-{seconds}.hdf5"
    with h5py.File(path, "w") as file:
        file["strain/Strain"] = strain
        file["strain/Strain"].attrs.update(Xstart=gps, Xspacing=1 / rate)
        mask = np.full(seconds, 2 ** len(flags) - 1) if good is None else good
        file["quality/simple/DQmask"] = np.asarray(mask, "u4")
        file["quality/simple/DQShortnames"] = np.array(flags, "S")
        file["meta/Detector"] = detector
    return path
