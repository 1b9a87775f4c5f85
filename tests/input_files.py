"""Small input files, written from the formats' definitions and not by the package's writers."""

import math
import struct

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from tdf_mpi.base.errors import Faults, InputError
from tdf_mpi.batch.inputs import load_inputs
from tdf_mpi.job import read_job
from tdf_mpi.job.data import TreeSettings
from tdf_mpi.lists.recognise import read_lists
from tdf_mpi.lists.titles import Hints

DT, NOD, OVERLAP, BAND = 16, 1, 0.1, 3200  # so that the band runs from 100 to 100.03125 Hz
SAMPLES = 5385
START = 1238166018
HEADER = "name,f0,f1,alpha,delta,ref_gps\n"
ROW = f"a,100.01,-1e-10,1.5,0.5,{START}\n"

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


def data_settings(root, **changes):
    """The settings that fit `write_tree`."""
    return TreeSettings(**{"root": root, "dt": DT, "nod": NOD, "overlap": OVERLAP} | changes)


def start_of(number):
    return START + (number - 1) * SAMPLES * DT


def noise(number):
    """The samples that `write_tree` gives a segment."""
    return np.random.default_rng(number).normal(0, 1e-4, SAMPLES)


def write_tree(
    root, numbers=(1, 2), detectors=("H1", "L1"), endings=("3200",), prefix="xdat", dtype="<f4"
):
    """Adjacent segments of noise, each with its starting_date."""
    for number in numbers:
        for detector in detectors:
            folder = root / f"{number:03d}" / detector
            folder.mkdir(parents=True, exist_ok=True)
            (folder / "starting_date").write_text(f"{start_of(number):.16e}\n")
            for ending in endings:
                noise(number).astype(dtype).tofile(folder / f"{prefix}_{number:03d}_{ending}.bin")
    return root


def write_job(folder, file="list.csv", data="", candidates="", rest=""):
    """A job on a tree, which is made if need be. The arguments are further YAML."""
    if not (folder / "data").exists():
        write_tree(folder / "data")
    (folder / "job.yaml").write_text(
        f"data: {{root: data, dt: {DT}, nod: {NOD}, overlap: {OVERLAP}, {data}}}\n"
        f"candidates: {{file: {file}, {candidates}}}\noutput: results.h5\n{rest}\n"
    )
    return folder / "job.yaml"


def load(folder, *args, **kwargs):
    """The inputs of `write_job`."""
    return load_inputs(read_job(write_job(folder, *args, **kwargs)))


def read_list(path, text=None, **columns):
    """A list's rows, with its warnings in the log. The keywords are those of candidates.columns."""
    if text is not None:
        path.write_text(text, encoding="utf-8")
    faults = Faults()
    files = read_lists([path], data_settings(path.parent), faults, hints=Hints(columns))
    faults.check()
    return files[0]


def faults_of(function, *args, **kwargs):
    """The faults with which a call is refused."""
    with pytest.raises(InputError) as caught:
        function(*args, **kwargs)
    return caught.value.faults


def omega(f0, f1):
    """ω and ω̇ in BAND."""
    return 2 * math.pi * (f0 - 100) * DT, math.pi * f1 * DT**2


def coi_bytes(rows, preamble=0):
    """A .coi file of rows (w, f0, f1, alpha, delta, snr), after a preamble of so many frames."""
    content = struct.pack(f"<H{4 * preamble}i", preamble, *range(4 * preamble)) if preamble else b""
    for w, f0, f1, alpha, delta, snr in rows:
        content += struct.pack("<H5f", w, *omega(f0, f1), delta, alpha, snr)
        content += struct.pack(f"<{w}H{w}i", *range(1, w + 1), *range(70_000, 70_000 + w))
    return content


def write_coin(path, shifts, refr=2, **changes):
    """A coincidence file with rows (w, f0, f1, alpha, delta, snr) for each cell shift."""
    search = {"band": BAND, "nod": NOD, "N": SAMPLES, "hemi": 1, "overlap": OVERLAP}
    search |= {"B": 0.5 / DT, "fpo": 100.0, "dt": float(DT)} | changes
    names = ("avg_f", "avg_fdot", "avg_ra", "avg_dec", "avg_snr")
    dtype = [("w", "<i2"), *((name, "<f4") for name in names), ("cseg", h5py.vlen_dtype("<i2"))]
    with h5py.File(path, "w") as file:
        file.attrs["copts"] = np.array(
            (refr, 1, "."), [("refr", "<i4"), ("hemi", "<i4"), ("out_dir", h5py.string_dtype())]
        )
        file.attrs["search_par"] = np.array(
            tuple(search.values()), [(key, type(value)) for key, value in search.items()]
        )
        for shift, rows in shifts.items():
            records = [
                (w, math.pi * (f0 - 100) / search["B"], *rest, np.arange(w, dtype="<i2"))
                for w, f0, *rest in rows
            ]
            file[f"coinc_{shift}"] = np.array(records, dtype)
    return path
