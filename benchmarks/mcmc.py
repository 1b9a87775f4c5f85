"""PyFstat's side of the comparison: its SFTs, its search, and its MCMC follow-up.

The follow-up is that of Ashton and Prix 2018, arXiv:1802.05450.
"""

import contextlib
import io
import logging
import math
from pathlib import Path
from typing import Any

import numpy as np

from tdf_mpi.job.region import RegionSettings
from tdf_mpi.job.simulate import O3_START

from .measuring import timed

with contextlib.redirect_stdout(io.StringIO()):  # it greets on the tables' stream
    import pyfstat
    from pyfstat.optimal_setup_functions import get_optimal_setup
logging.getLogger("pyfstat").setLevel(logging.ERROR)

VERSION = pyfstat.__version__
# The settings of the follow-up example in PyFstat's documentation.
TEMPERATURES, LOG10_BETA_MIN, WALKERS, STEPS = 3, -0.5, 100, 100
NSTAR_MAX = 1000
SCATTER = 1e-10  # share of each parameter by which gathered walkers start apart
SFT_SECONDS = 3600  # as long as this frequency allows, which makes PyFstat quickest
DETECTORS, ASD, FREQUENCY, BAND = "H1,L1", 4e-24, 100.0, 0.25
GRID = {"F0": 4e-6, "F1": 1.5e-12, "Alpha": 2e-3, "Delta": 2e-3}  # the search's steps
REGION = RegionSettings(f0=2e-5, f1=8e-12, sky=1e-2, f2=0.0)  # five of those
COVER = {"minCoverFreq": FREQUENCY - BAND / 4, "maxCoverFreq": FREQUENCY + BAND / 4}
QUIET = dict.fromkeys(["save_pickle", "export_samples", "save_loudest", "plot_walkers"], False)

Point = dict[str, float]  # by the keys of GRID


class SeededChain(pyfstat.MCMCSearch):
    """PyFstat has no option to seed its sampler."""

    def _run_sampler(self, *arguments: Any, **keywords: Any) -> None:
        self.sampler.random.seed(getattr(self, "nsegs", 1))
        super()._run_sampler(*arguments, **keywords)


class SeededSearch(pyfstat.MCMCFollowUpSearch, SeededChain):
    """Its follow-up, seeded likewise."""


def follow(
    prior: dict[str, Any], folder: Path, data: tuple, counts: list[int], walkers: int, steps: int
) -> tuple[Point, float]:
    """The loudest sample of the last of stages with so many segments, and their CPU seconds.

    `data` are the epoch, the first and the last GPS time, and the SFTs' pattern.
    """
    stages = [((steps, steps if count == 1 else 0), count) for count in counts]
    np.random.seed(0)  # noqa: NPY002 (the walkers' first places come from there)
    with contextlib.redirect_stderr(io.StringIO()):
        search = SeededSearch(
            prior,
            data[0],
            "followup",
            str(folder),
            *data[1:],
            nsteps=[steps, steps],
            nwalkers=walkers,
            ntemps=TEMPERATURES,
            log10beta_min=LOG10_BETA_MIN,
        )
        _, seconds = timed(
            lambda: search.run(stages, **QUIET, log_table=False, gen_tex_table=False)
        )
    best, _ = search.get_max_twoF()
    return {key: float(value) for key, value in best.items()}, seconds


def expected_two_f(signal: Point, start: int, end: int, folder: Path) -> float:
    """The mean 2F of a signal if its h0 were ASD."""
    known = {key: signal[key] for key in ("F0", "Alpha", "Delta", "cosi", "psi")}
    data = {"minStartTime": start, "duration": end - start, "IFOs": DETECTORS}
    return pyfstat.utils.predict_fstat(
        h0=ASD, assumeSqrtSX=ASD, tempory_filename=str(folder / "prediction.txt"), **known, **data
    )[0]


class Experiment:
    """One signal in noise of its own. Its SFTs and the search's table are written to a folder."""

    def __init__(self, folder: Path, seed: int, snr: float, days: int) -> None:
        self.folder, self.days, random = folder, days, np.random.default_rng(seed)
        folder.mkdir(parents=True, exist_ok=True)
        self.start, self.end = round(O3_START), round(O3_START) + days * 86400
        self.ref_gps, self.sfts = (self.start + self.end) // 2, str(folder / "*.sft")
        self.truth = {
            "F0": FREQUENCY + random.uniform(-0.01, 0.01),
            "F1": -random.uniform(0, 1e-10),
            "Alpha": random.uniform(0, 2 * np.pi),
            "Delta": math.asin(random.uniform(-0.95, 0.95)),
        }
        angles = {"cosi": random.uniform(-1, 1), "psi": random.uniform(-1, 1) * np.pi / 4}
        data = {"tstart": self.start, "duration": days * 86400, "detectors": DETECTORS}
        data |= {"Tsft": SFT_SECONDS}
        writer = {"outdir": str(folder), "tref": self.ref_gps, "sqrtSX": ASD, "Band": BAND}
        signal = self.truth | angles | {"phi": random.uniform(0, 2 * np.pi)}
        h0 = ASD * snr / math.sqrt(expected_two_f(signal, self.start, self.end, folder) - 4)
        pyfstat.Writer("peer", **data, **writer, **signal, h0=h0, randSeed=seed + 1).make_data()
        self._statistic = pyfstat.ComputeFstat(self.ref_gps, self.sfts, **COVER)
        self.table, self.candidate = self._search(random)

    def two_f(self, point: Point) -> float:
        """LALSuite's coherent 2F."""
        f0, f1, alpha, delta = (point[key] for key in GRID)
        return float(self._statistic.get_fullycoherent_twoF(f0, f1, 0.0, alpha, delta))

    def plan(self) -> list[int]:
        """Into how many segments PyFstat would cut the run at each stage. This is slow."""
        times = self.ref_gps, self.start, self.end
        return get_optimal_setup(NSTAR_MAX, self.days, *times, self._prior, DETECTORS.split(","))[0]

    def follow(self, counts: list[int], walkers: int, steps: int) -> tuple[Point, float]:
        """See `follow`."""
        data = self.ref_gps, self.start, self.end, self.sfts
        return follow(self._prior, self.folder, data, counts, walkers, steps)

    def posterior(self, box: dict[str, tuple[float, float]], steps: int) -> dict[str, np.ndarray]:
        """The samples of a coherent MCMC, with a prior that is uniform in a box."""
        prior = {key: {"type": "unif", "lower": a, "upper": b} for key, (a, b) in box.items()}
        np.random.seed(0)  # noqa: NPY002 (the walkers' first places come from there)
        with contextlib.redirect_stderr(io.StringIO()):
            search = SeededChain(
                prior | {"F2": 0.0},
                self.ref_gps,
                "posterior",
                str(self.folder),
                self.start,
                self.end,
                self.sfts,
                nsteps=[steps // 3, steps, steps],  # the first gathers stray walkers at the peak
                nwalkers=WALKERS,
                ntemps=1,
            )
            search.scatter_val = SCATTER
            search.run(**QUIET)
        return dict(zip(search.theta_keys, search.samples.T, strict=True))

    def _search(self, random: np.random.Generator) -> tuple[Path, Point]:
        """A grid about the signal, in segments of a day: its table, and its loudest point."""
        firsts = {key: self.truth[key] - step * random.uniform(1, 2) for key, step in GRID.items()}
        f0, f1, alpha, delta = ([firsts[k], firsts[k] + 3 * GRID[k], GRID[k]] for k in GRID)
        search = pyfstat.GridSearch(
            "search",
            str(self.folder),
            self.sfts,
            *(f0, f1, [0.0], alpha, delta),
            tref=self.ref_gps,
            nsegs=self.days,
            **COVER,
        )
        with contextlib.redirect_stderr(io.StringIO()):
            search.run()
        loudest = search.get_max_twoF()
        return Path(search.out_file), {key: float(loudest[key]) for key in GRID}

    @property
    def _prior(self) -> dict[str, Any]:
        """Uniform in the smallest box that holds the region, without its mirror image."""
        across = REGION.sky / math.cos(self.candidate["Delta"])
        widths = zip(GRID, (REGION.f0, REGION.f1, across, REGION.sky), strict=True)
        sides = {key: (self.candidate[key] - w, self.candidate[key] + w) for key, w in widths}
        box = {key: {"type": "unif", "lower": a, "upper": b} for key, (a, b) in sides.items()}
        return box | {"F2": 0.0}
