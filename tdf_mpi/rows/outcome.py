"""What the follow-up of one candidate yields. Its fields declare the result file's columns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from ..data.observation import MOST_RUNS
from ..physics.detectors import DETECTORS
from ..physics.parameters import ALWAYS, LINEAR, PARAMETERS, STEADY
from ..physics.source import Source
from .declaring import Column, column, group, parameter_columns

Verdict = Literal["pending", "survived", "dismissed", "vetoed", "failed"]
SIGNIFICANT = ("survived", "vetoed")  # the verdicts of rows that have a cause
Model = Literal["", "steady", "glitch", "wandering", "transient", "plugin"]
Kind = Literal["star", "line", "transient"]
Hypothesis = Literal[
    "steady",
    "free_phases",
    "wide_f2",
    "eccentricity",
    "glitch",
    "wandering",
    "transient",
    "line",
    "neighbour",
    "plugin",
]
TestState = Literal["passed", "failed", "off", "waived", "no list", "not run"]
MAX_STAGES = 24  # doublings from an hour would span a millennium
MOST_SUBTRACTED = 3  # causes that a row names as taken out, and that it may find beside its own
TESTS = {  # by its key in the job, the words by which a reason names a test
    "growth": "growth",
    "detectors": "detectors",
    "doppler_off": "Doppler off",
    "known_lines": "known line",
    "echoes": "echo",
    "background": "background",
    "plugin": "plug-in",  # all vetoes of `followup.plugins` together
}
PLUGIN_BYTES = 512  # of their states and numbers in a row: more makes every row longer
OF_LINES = ("known_lines", "doppler_off")
# The tests that name a cause come before those that see its symptoms.
VETO_ORDER = (*OF_LINES, "echoes", "growth", "detectors", "background", "plugin")


def first_failed(tests: Mapping[str, str]) -> str:
    """The key of the first test in VETO_ORDER whose state is "failed", or ""."""
    return next((key for key in VETO_ORDER if tests.get(key) == "failed"), "")


def kind_of(failed: str, model: str) -> Kind:
    """What a cause is, by the `first_failed` test and the model of the row that stands for it.

    Whatever is neither a star nor short-lived counts as a line of the instrument. What a
    plug-in alone has vetoed is still like a star, for all that is known here.
    """
    if failed in OF_LINES:
        return "line"
    if model == "transient" or failed == "growth":
        return "transient"
    return "star" if failed in ("", "echoes", "plugin") else "line"


def _by_detector(meaning: str, unit: str = "") -> list[Column]:
    """A column for each detector."""
    return [Column(name.lower(), meaning.format(name), unit) for name in DETECTORS]


def _by_part(meaning: str) -> list[Column]:
    """A column of strain for each detector, and for each of several runs."""
    parts = {name.lower(): name for name in DETECTORS}
    parts |= {f"run{n}": f"run {n}" for n in range(1, MOST_RUNS + 1)}
    return [Column(k, meaning.format(part), "strain", "<f4") for k, part in parts.items()]


def _subtracted() -> Iterator[Column]:
    """The columns of each line or source that was taken out of the data, behind its number."""
    model = Column("model", "line, or the model of a source that was taken out", "", "S9", "")
    for number in range(1, MOST_SUBTRACTED + 1):
        for one in (model, *parameter_columns(PARAMETERS.values(), "its {.meaning}")):
            yield one._replace(name=f"{number}_{one.name}")


@dataclass(frozen=True)
class Stage:
    """The best point at one coherence time. Its epoch is the outcome's `ref_gps`."""

    coherence: float = column("the length of a coherent segment", "s")
    source: Source = group("", parameter_columns(STEADY))
    two_f: float = column("2F there, averaged over the segments")
    snr: float = column("sqrt(2F - 4), the SNR in a segment")
    expected_snr: float = column("what a steady source with the last stage's SNR would give")
    templates: int = column("points evaluated", default=0, dtype="<i8")
    seconds: float = column("CPU time of one rank", "s")
    listed_snr: float = column("the SNR that the listed point has in such a segment")


@dataclass(frozen=True)
class Outcome:
    """A verdict with its evidence. What was not measured is NaN."""

    verdict: Verdict = column("what became of the candidate", default="pending", dtype="S9")
    reason: str = column("why, unless it survived", default="", dtype="S400")
    source: Source = group(
        "",
        [
            *parameter_columns(PARAMETERS.values()),
            Column("ref_gps", "the epoch of f0 and phi0", "GPS s"),
        ],
    )
    two_f: float = column("coherent 2F of all data")
    threshold: float = column("the 2F that noise exceeds in the region with followup.false_alarm")
    injection: str = column("the listed hardware injection that it is", default="", dtype="S64")
    band_phase: float = column("the largest phase taken out between two bands", "rad")
    uncovered_seconds: float = column("time for which no band holds the track", "s")
    cpu_seconds: float = column("all that the candidate cost, summed over its team", "s")

    detector_two_f: Mapping[str, float] = group("two_f_", _by_detector("coherent 2F of {} alone"))

    # Estimates, for a significant candidate.
    h0: float = column("amplitude", "strain")
    cosi: float = column("cosine of the inclination")
    psi: float = column("polarisation angle, from -pi/4 to pi/4", "rad")
    phi0: float = column("phase at ref_gps", "rad")
    ellipticity: float = column("at its distance or else 1 kpc, with an inertia of 1e38 kg m^2")
    sigmas: Mapping[str, float] = group(
        "sigma_",
        parameter_columns([*PARAMETERS.values(), LINEAR["tasc"]], "standard error of {.name}"),
    )
    sigma_h0: float = column("half-width of h0's 68% interval", "strain")
    sigma_cosi: float = column("half-width of cosi's 68% interval")
    sigma_psi: float = column("half-width of psi's 68% interval, modulo pi/2", "rad")
    sigma_phi0: float = column("half-width of phi0's 68% interval, modulo pi", "rad")
    covariance: Any = column("of f0, f1, alpha and delta", dtype=("<f8", (4, 4)))
    covariances: Mapping[str, np.ndarray] = group(
        "covariance_",
        (
            Column(p.name, f"of {p.name} with those four", "", ("<f8", len(ALWAYS)))
            for p in PARAMETERS.values()
            if p.name not in ALWAYS
        ),
    )

    # The tests' states and statistics, for a significant candidate.
    tests: Mapping[str, TestState] = group(
        "test_", (Column(key, f"the state of the {key} test", "", "S8", "") for key in TESTS)
    )
    quiet_two_f: float = column("2F without the days that have excess power beside the signal")
    growth: float = column("SNR^2 of the whole run over the sum of its parts'; 1 for a source")
    growth_p: float = column("the chance that a source has so low a growth")
    accumulation: float = column("how far the cumulative amplitude strays, as a share of the total")
    accumulation_p: float = column("the chance that a source strays so far")
    agreement: float = column("SNR^2 of the network over the sum of the detectors'; 1 for a source")
    agreement_p: float = column("the chance that a source has so low an agreement")
    line_frequency: float = column("of the terrestrial line that fits the track's data best", "Hz")
    line_advantage: float = column("by how much lines fit better than the source", "sigma")
    off_line_two_f: float = column("2F without the time near those lines, if they fit better")
    known_lines_share: float = column("share of the data in which the track is on a listed line")
    known_lines_two_f: float = column("2F without those data")
    echo_two_f: float = column("2F without the time near a louder source or a listed injection")
    background: float = column("mean 2F at off-source points, over Gaussian noise's 4")

    # What it took to explain the signal.
    model: Model = column("steady, glitch, wandering, transient or plugin", default="", dtype="S9")
    coherence: float = column("the longest time for which it stays coherent", "s")
    transient_gps: float = column("when a transient begins", "GPS s")
    transient_seconds: float = column("how long it lasts", "s")

    stopped_at: float = column("the coherence at which it was stopped as hopeless", "s")

    # The data that the row rests on, and the phases that were fitted in them.
    live_seconds: float = column("data on the track, summed over detectors", "s")
    fitted_phases: int = column("how many phases were fitted", default=0, dtype="<i8")
    detector_phases: Mapping[str, float] = group(
        "phase_", _by_detector("by which {} leads the others; 0 unless fitted", "rad")
    )

    # What the search had seen, what else was met, and how the choice fell.
    listed_two_f: float = column("coherent 2F of all data at the listed point")
    neighbour: Source = group(
        "neighbour_",
        parameter_columns(PARAMETERS.values(), "the loudest other source's {.meaning}"),
    )
    neighbour_two_f: float = column("the 2F of the loudest other source that was met")
    penalised_two_f: Mapping[str, float] = group(
        "penalised_",
        (
            Column(name, f"2F less the trials penalty of the best {name} fit", "", "<f4")
            for name in get_args(Hypothesis)
        ),
    )
    subtracted: Mapping[str, Any] = group("subtracted", _subtracted())

    # Graded evidence.
    noise_chance: float = column("the chance that noise gives two_f, by threshold's law")
    fresh_two_f: float = column("2F outside search.span, where the data in it predict")
    fresh_chance: float = column("the chance that noise gives as much there")
    rivals: int = column("other fits that the errors allow for", default=0, dtype="<i4")
    run_two_f: Mapping[str, float] = group(
        "two_f_run",
        (
            Column(f"{n}", f"coherent 2F of run {n} alone, of several", "", "<f4")
            for n in range(1, MOST_RUNS + 1)
        ),
    )
    log10_bsgl: float = column("log10 of the line-robust statistic B_S/GL")

    # Its timing solution.
    glitches: int = column("how many glitches it has", default=0, dtype="<i4")
    timing_noise: float = column("rms of the phase that its glitches leave", "rad")
    unmeasured: str = column(
        "the parameters that are more their prior's than the data's", default="", dtype="S40"
    )

    # The amplitude in parts of the data, and its limits.
    part_h0: Mapping[str, float] = group("h0_", _by_part("h0 in {} alone"))
    part_sigma_h0: Mapping[str, float] = group("sigma_h0_", _by_part("its standard error in {}"))
    runs_p: float = column("the chance that a source's runs differ so much in h0")
    h0_95: float = column("the 95% limit on h0, if the whole phase is fixed", "strain")
    ellipticity_95: float = column("that limit, as an ellipticity")
    spin_down_h0: float = column("the spin-down limit, at the star's distance", "strain")

    plugins: str = column(
        "JSON: each plug-in's state and numbers", default="", dtype=f"S{PLUGIN_BYTES}"
    )

    # Its cause.
    source_row: int = column(
        "the row that stands for its cause; -1 for noise", default=-1, dtype="<i8", name="source"
    )
    loudness: float = column("its significance in the queue for causes", "sigma", dtype="<f4")

    failure: str = ""  # why it fails the first of its failed tests; `reason` also names the others
    stages: tuple[Stage, ...] = ()
    segment_two_f: np.ndarray | None = None  # in the order of Observation.numbers


def has_verdict(rows: np.ndarray, *verdicts: str) -> np.ndarray:
    """A mask of the stored rows that have one of these verdicts."""
    return np.isin(rows["verdict"], np.array(verdicts, "S"))


def has_timing_noise(rows: Any) -> Any:
    """For stored rows, or one, whether a star's parameters alone do not follow its phase."""
    return (rows["model"] == b"wandering") | (rows["timing_noise"] > 0)
