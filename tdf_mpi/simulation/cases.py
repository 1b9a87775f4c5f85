"""The candidates that a job's `simulate` section asks for, and what lies behind each."""

from collections import Counter
from dataclasses import asdict, astuple, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..base.errors import InputError
from ..job.candidates import CandidateSettings
from ..job.simulate import GroupSettings, Kind, SimulateSettings
from ..lists.rows import check_orbits, refuse_first
from ..physics.fisher import AMPLITUDES
from ..physics.orbit import largest_rates
from ..physics.parameters import ORBIT_NAMES, PARAMETERS
from ..physics.source import ECLIPTIC_POLE, Source
from ..physics.timing import ORBITAL_SPEED
from ..rows.candidate import Candidate
from ..search.region import Region
from .population import (
    NOMINAL_H0,
    braked,
    glitching,
    in_orbit,
    random_amplitude,
    random_source,
    wandering,
    within_box,
    within_cells,
)
from .run import SimulatedRun
from .waves import Line, Signal, Wave

MOST_EDGE = 0.35  # of a band, left free on either side for the Doppler shift
TRUTH = ("name", "kind", "snr", *PARAMETERS, "ref_gps", *AMPLITUDES)
TRANSIENT = (0.4, 0.6)  # the part of the run in which a transient is on


@dataclass(frozen=True)
class Case:
    """A candidate, and the wave that it stands for, if any."""

    candidate: Candidate
    kind: Kind
    wave: Wave | None
    snr: float  # a segment: the whole run's, over the root of the number of segments

    def scaled(self, run: SimulatedRun) -> "Case":
        """The case with its wave as strong as its SNR says."""
        if self.wave is None:
            return self
        if not (present := run.snr(self.wave)):
            name, f0 = self.candidate.name, self.candidate.source.f0
            raise InputError(
                f"simulate: no data hold {name} at {f0:.4f} Hz; "
                "widen the band with a smaller data.dt, or raise simulate.noise.duty"
            )
        return replace(self, wave=self.wave.times(self.snr * len(run.numbers) ** 0.5 / present))


def draw_cases(
    settings: SimulateSettings, listing: CandidateSettings, run: SimulatedRun
) -> list[Case]:
    """The cases, spread evenly over the bands, with their waves still to be scaled."""
    random = np.random.default_rng(settings.seed)
    bands = list(run.bands)
    wanted = [(group, n) for group in settings.candidates for n in range(group.count)]
    slots = -(-len(wanted) // len(bands))
    counts: Counter[str] = Counter()
    cases = []
    for index, (group, n) in enumerate(wanted):
        slot, band = divmod(index, len(bands))
        fpo = run.bands[bands[band]]
        speed = ORBITAL_SPEED + largest_rates(group.asini, group.period, group.ecc)[0]
        edge = min(speed * fpo / run.bandwidth, MOST_EDGE)
        place = edge + (1 - 2 * edge) * (slot + random.uniform(0.4, 0.6)) / slots
        f0 = group.f0 or fpo + place * run.bandwidth
        source = random_source(random, f0, run.middle_gps, settings.spindown)
        source = braked(source, group.braking_index)
        if group.asini:
            source = in_orbit(random, source, group.asini, group.period, group.ecc)
            cells = {name: np.array([cell]) for name, cell in source.columns().items()}
            check_orbits(cells, partial(refuse_first, place="simulate.candidates: "))
        wave = _wave(group, source, run, random)
        if group.kind == "line":  # a search sees it at the ecliptic's pole, with no Doppler shift
            source = replace(source.with_higher({}), f1=0.0).toward(ECLIPTIC_POLE)
        region = Region.around(source, listing.region, run, listing.search)
        if region.cells:
            search = replace(listing.search, cells=settings.scatter * listing.search.cells)
            listed = within_cells(random, region, {}, search, run)
        else:
            listed = within_box(random, region, settings.scatter)
        counts[group.kind] += 1
        candidate = Candidate(f"{group.kind}-{counts[group.kind]}", listed, _band_of(f0, run))
        snr = group.snr[n % len(group.snr)] if wave else 0.0
        cases.append(Case(candidate, group.kind, wave, snr))
    return cases


def _wave(
    group: GroupSettings, source: Source, run: SimulatedRun, random: np.random.Generator
) -> Wave | None:
    """The wave of the group's kind at this source; none for noise."""
    signal = Signal(source, random_amplitude(random))
    if group.kind == "glitch":
        return glitching(random, run, signal, group.jump)
    if group.kind == "wandering":
        return wandering(random, run, signal, group.wander)
    if group.kind == "line":
        return Line(source.f0, NOMINAL_H0, detectors=run.detectors[:1])
    if group.kind == "transient":
        on, off = (run.start_gps + share * (run.end_gps - run.start_gps) for share in TRANSIENT)
        return replace(signal, span=(on, off))
    if group.kind == "one_detector":
        return replace(signal, detectors=run.detectors[:1])
    return signal if group.kind == "signal" else None


def _band_of(f0: float, run: SimulatedRun) -> int:
    """The band whose centre is nearest."""
    band = min(run.bands, key=lambda band: abs(run.bands[band] + run.bandwidth / 2 - f0))
    low = run.bands[band]
    high = run.bands[band] + run.bandwidth
    if not low < f0 < high:
        raise InputError(
            f"simulate.candidates: f0 is {f0} Hz, and the nearest simulated band runs from "
            f"{low:.4f} to {high:.4f} Hz; change f0 or simulate.bands"
        )
    return band


def candidate_list(cases: list[Case]) -> str:
    """The candidates as the product's own CSV."""
    orbit = ORBIT_NAMES * any(case.candidate.source.orbit for case in cases)
    lines = [",".join(["name,band,f0,f1,alpha,delta,ref_gps", *orbit])]
    for candidate in (case.candidate for case in cases):
        point = "{:.10f},{:.9e},{:.10f},{:.10f},{:.0f}".format(*astuple(candidate.source))
        cells = "".join(f",{candidate.source.columns()[name]!r}" for name in orbit)
        lines.append(f"{candidate.name},{candidate.band},{point}{cells}")
    return "\n".join(lines) + "\n"


def truth_list(cases: list[Case]) -> str:
    """What lies behind each candidate, as CSV. What a kind does not have is left empty."""
    lines = [",".join(TRUTH)]
    for case in cases:
        cells: dict[str, Any] = {"name": case.candidate.name, "kind": case.kind, "snr": case.snr}
        if isinstance(case.wave, Signal):
            cells |= case.wave.source.columns() | asdict(case.wave.amplitude)
        elif isinstance(case.wave, Line):
            cells |= {"f0": case.wave.frequency, "h0": case.wave.h0}
        lines.append(",".join(str(cells.get(name, "")) for name in TRUTH))
    return "\n".join(lines) + "\n"
