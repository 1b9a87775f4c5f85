"""The jobs whose cost is measured: each kind of list, with data like O3's at 100 Hz."""

import shutil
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
from tdf_mpi.physics.source import ECLIPTIC_POLE, Source
from tdf_mpi.simulation.population import random_source, scattered

from .campaigns import NARROW, NOISE
from .measuring import metered

SNRS = [20, 6, 10, 8, 15, 12]  # in a segment; the signals take them in turn
STEEPEST = 2e-9  # Hz/s, of the spin-downs
COHERENCE = 432000  # s, of the search whose noise is listed
LINE_SNRS = [15, 30, 60]


def simulated(
    folder: Path, segments: int, dt: float, bands: Sequence[int], groups: list[dict], **keys: Any
) -> Path:
    """Write a job and its data. `groups` and `keys` are for its `simulate` section."""
    job = {
        "data": {"root": "data", "dt": dt, "nod": 6, "overlap": 0.1, "segments": [1, segments]},
        "candidates": {"file": "candidates.csv"},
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
    del sections["simulate"]
    sections["candidates"] = {"file": f"{name}.csv"} | keys
    (path := job.with_stem(name)).write_text(yaml.safe_dump(sections))
    return path


def among_stars(folder: Path, segments: int, stars: int, count: int) -> dict[str, Path]:
    """A band with loud stars: their list with as many noise rows, and `count` random candidates."""
    groups = [{"kind": "signal", "count": stars, "snr": SNRS}, {"kind": "noise", "count": stars}]
    job = simulated(folder, segments, 2, [400], groups, spindown=STEEPEST)
    listed = [candidate.source for candidate in load_inputs(read_job(job)).candidates]
    random = np.random.default_rng(0)
    frequencies = random.uniform(listed[0].f0, listed[-1].f0, count)
    points = [random_source(random, f0, listed[0].ref_gps, STEEPEST) for f0 in frequencies]
    return {
        "random, in a narrow region": with_list(job, "narrow", points, region=asdict(NARROW)),
        "random, in the default region": with_list(job, "default", points),
        "half of them signals": job,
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
