"""The jobs whose cost is measured: each kind of list, with data like O3's."""

import shutil
import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.fft
import yaml

from tdf_mpi.batch.inputs import load_inputs
from tdf_mpi.campaign.searching import with_selected_noise
from tdf_mpi.data.xdat.tree import DataTree
from tdf_mpi.followup.follower import Follower
from tdf_mpi.job import read_job
from tdf_mpi.job.simulate import O3_START
from tdf_mpi.physics.source import ECLIPTIC_POLE, Source
from tdf_mpi.simulation.population import random_source, scattered

from .campaigns import NARROW, NOISE
from .measuring import metered

SNRS = [20, 6, 10, 8, 15, 12]  # in a segment; the signals take them in turn
STEEPEST = 2e-9  # Hz/s, of the spin-downs
COHERENCE = 432000  # s, of the search whose noise is listed
LINE_SNRS = [15, 30, 60]
ALL_SKY_HZ = 1500.0
TIGHT_REGION = {"f0": 1e-3, "f1": 1e-12, "sky": 0.1}  # with the orbit's default widths


def simulated(
    folder: Path, segments: int, dt: float, bands: Sequence[int], groups: list[dict], **keys: Any
) -> Path:
    """Write a job and its data. `groups`, and `keys` but `region` and `search`, are simulated."""
    listing = {name: keys.pop(name, {}) for name in ("region", "search")}
    job = {
        "data": {"root": "data", "dt": dt, "nod": 6, "overlap": 0.1, "segments": [1, segments]},
        "candidates": {"file": "candidates.csv"} | listing,
        "output": "results.h5",
        "simulate": {"bands": list(bands), "noise": asdict(NOISE), "candidates": groups} | keys,
    }
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (path := folder / "job.yaml").write_text(yaml.safe_dump(job))
    metered("-m", "tdf_mpi", "simulate", path)
    return path


def with_list(job: Path, name: str, sources: Sequence[Source], **keys: Any) -> Path:
    """A job beside this one, with these candidates and these keys for their section."""
    columns = "f0", "f1", "alpha", "delta", "ref_gps"
    rows = [",".join(repr(float(getattr(one, c))) for c in columns) for one in sources]
    job.with_name(f"{name}.csv").write_text("\n".join([",".join(columns), *rows]) + "\n")
    sections = yaml.safe_load(job.read_text())
    sections.pop("simulate", None)
    sections["candidates"] = {"file": f"{name}.csv"} | keys
    (path := job.with_stem(name)).write_text(yaml.safe_dump(sections))
    return path


def all_sky(folder: Path, days: int, count: int) -> Path:
    """`count` rows of a 5-day search, all over the sky and within 1 Hz, on 2 Hz of LALSuite's SFTs.

    The SFTs are of 1800 s, hold Gaussian noise without gaps, and fill one file for each detector.
    """
    from solar_system_ephemerides.paths import body_ephemeris_path  # only this list needs LALSuite

    shutil.rmtree(folder, ignore_errors=True)
    (folder / "data").mkdir(parents=True)
    start, seconds = round(O3_START), days * 86400
    for seed, detector in enumerate(("H1", "L1"), start=1):
        options = {
            "outSFTdir": folder / "data",
            "IFOs": detector,
            "sqrtSX": NOISE.asd,
            "randSeed": seed,
            "startTime": start,
            "duration": seconds,
            "fmin": ALL_SKY_HZ - 1,
            "Band": 2,
            "ephemEarth": body_ephemeris_path("earth", "DE405"),
            "ephemSun": body_ephemeris_path("sun", "DE405"),
        }
        program = Path(sys.executable).with_name("lalpulsar_Makefakedata_v5")
        subprocess.run([program, *(f"--{k}={v}" for k, v in options.items())], check=True)
    job = folder / "job.yaml"
    job.write_text(yaml.safe_dump({"data": {"sfts": "data/*.sft"}, "output": "results.h5"}))
    random = np.random.default_rng(0)
    frequencies = ALL_SKY_HZ + random.uniform(-0.5, 0.5, count)
    points = [random_source(random, f0, start + seconds // 2, 1e-9) for f0 in frequencies]
    return with_list(job, "all-sky", points, search={"coherence": COHERENCE})


def glitching(folder: Path, segments: int, count: int) -> Path:
    """So many stars whose frequency jumps by a part in ten million, each listed once."""
    return simulated(folder, segments, 2, [400], [{"kind": "glitch", "count": count, "snr": SNRS}])


def tight_binaries(folder: Path, segments: int, count: int) -> Path:
    """So many stars in a circular orbit of a day and 2 light seconds, each listed once."""
    group = {"kind": "signal", "count": count, "snr": SNRS, "asini": 2.0, "period": 86400.0}
    return simulated(folder, segments, 2, [400], [group], spindown=1e-12, region=TIGHT_REGION)


def among_stars(folder: Path, segments: int, stars: int, count: int) -> dict[str, Path]:
    """A band with loud stars: their list with as many noise rows, and `count` random candidates."""
    groups = [{"kind": "signal", "count": stars, "snr": SNRS}, {"kind": "noise", "count": stars}]
    job = simulated(folder, segments, 2, [400], groups, spindown=STEEPEST)
    listed = [candidate.source for candidate in load_inputs(read_job(job)).candidates]
    random = np.random.default_rng(0)
    frequencies = random.uniform(listed[0].f0, listed[-1].f0, count)
    points = [random_source(random, f0, listed[0].ref_gps, STEEPEST) for f0 in frequencies]
    return {
        f"random points among {stars} loud stars, in a narrow region": with_list(
            job, "narrow", points, region=asdict(NARROW)
        ),
        "the same in the default region": with_list(job, "default", points),
        f"those stars and {stars} rows of noise": job,
    }


def searched_noise(folder: Path, segments: int, bands: int, repeats: int) -> Path:
    """Five points a band are made a search's loudest noise, and each is listed `repeats` times."""
    numbers = [1600 + 3 * n for n in range(bands)]
    job = simulated(folder, segments, 8, numbers, [{"kind": "noise", "count": 5 * bands}])
    inputs = load_inputs(read_job(job))
    tree = inputs.observation
    assert isinstance(tree, DataTree)
    search = replace(inputs.job.candidates.search, coherence=COHERENCE)
    random = np.random.default_rng(0)
    for candidate in inputs.candidates:
        data = with_selected_noise(Follower(tree, search=search).case(candidate), random)
        for index, segment in enumerate(tree.segments):
            path = tree.path(segment, candidate.band)
            if path and (spectra := data.spectra(index, candidate.band)):
                scipy.fft.irfft(spectra.values).ravel()[: tree.samples].tofile(path)
    points = [candidate.source for candidate in inputs.candidates]
    return with_list(job, "searched", points * repeats, search={"coherence": COHERENCE})


def on_lines(folder: Path, segments: int, lines: int) -> Path:
    """Unlisted lines at 34 Hz, each with four rows near the ecliptic's pole, and some signals."""
    groups = [
        {"kind": "line", "count": lines, "snr": LINE_SNRS},
        {"kind": "signal", "count": lines // 2, "snr": SNRS},
    ]
    job = simulated(folder, segments, 2, [106], groups)
    random = np.random.default_rng(0)

    def points() -> Iterator[Source]:
        for candidate in load_inputs(read_job(job)).candidates:
            if candidate.name.startswith("line"):
                pole = candidate.source.toward(ECLIPTIC_POLE)
                yield from (scattered(random, pole, 5e-4, 1e-10, 0.3) for _ in range(4))
            else:
                yield candidate.source

    return with_list(job, "lines", [*points()])
