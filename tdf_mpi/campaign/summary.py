"""What a campaign's rows add up to, as tables of text for the terminal and the report."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import binomtest

from ..job import Job, parse_job
from ..results.reader import Results
from ..rows.outcome import TESTS
from .limits import SHARES, BandLimit, Limit, band_limits, limits
from .places import SIGNAL

MOST_BANDS = 40  # in the table of limits
STEPS, LEAST_IN_STEP = 10, 10  # of the table of recovery, and the signals in each on average
RANGES, LEAST_IN_RANGE = 8, 150  # likewise of the table by frequency
NARROWEST_RANGE = 0.01  # share of the frequency within which the noise is taken to be the same
CHANCES = (0.1, 0.01, 0.001)
COLUMNS = (
    *("name", "verdict", "two_f", "threshold", "stopped_at", "injection", "listed_f0"),
    *("injected_h0", "injected_snr", "recovered", "asd", "noise_chance"),
    *("unlisted", "injected_two_f", "injected_threshold"),
    *(f"test_{key}" for key in TESTS),
)

Limits = dict[str, list[Limit | None]]  # by what they limit


@dataclass(frozen=True)
class Section:
    """A table, whose first row is its header, and what to know of it."""

    title: str
    rows: list[list[str]]
    remark: str = ""


@dataclass(frozen=True)
class Summary:
    """`curve` has each step's strength, the share recovered, and that share's 68% interval."""

    sentence: str
    sections: list[Section]
    strength: str  # the name of what the signals were drawn by
    curve: list[list[float]]
    bands: list[BandLimit]  # none, unless the job gives campaign.band


def summarise(results: Results) -> Summary:
    """The finished rows of a campaign."""
    job = parse_job(results.job)
    names = [name for name in COLUMNS if name in results.units]  # format 3 has none of a search
    rows = results.rows(np.arange(results.count), names)
    rows = rows[rows["verdict"] != b"pending"]
    added = np.strings.startswith(rows["name"], SIGNAL.encode())
    signals = rows[added & (rows["injected_h0"] > 0)]
    others = rows[~added]
    strength = "SNR" if job.campaign.snr else "h0"
    bands = [*band_limits(signals, job.campaign)]
    sections, clauses = [], []
    curve: list[list[float]] = []
    scope = "the follow-up alone, not the search before it"
    if searched := job.candidates.search.coherence:
        scope = "the follow-up together with an ideal search of that coherence time"
    if len(signals):
        overall = _limits(signals, strength, signals["recovered"])
        recovery, curve = _recovery(signals, strength)
        by_place = _by_band(bands) if bands else _by_frequency(signals, strength, overall)
        sections += [recovery, by_place, _losses(signals, added.sum())]
        if searched:
            sections.append(_beside_the_search(signals, strength, overall))
        clauses.append(
            f"Of {len(signals):,} simulated signals added to the data at {_hertz(signals)}, "
            f"the follow-up recovered {_recovered(signals, strength, overall, bands)}"
        )
    if len(others):
        sections.append(_off_source(others, job))
        survived = np.sum(others["verdict"] == b"survived")
        clauses.append(f"{survived:,} of {len(others):,} off-source candidates survived")
    if not clauses:
        return Summary("No row of the campaign is finished.", [], strength, [], bands)
    sentence = f"{', and '.join(clauses)}; this measures {scope}."
    return Summary(sentence, sections, strength, curve, bands)


def _recovery(signals: np.ndarray, strength: str) -> tuple[Section, list[list[float]]]:
    """The share recovered in steps of strength, as a table and as `Summary.curve`."""
    values = signals[f"injected_{strength.lower()}"]
    low = values.min()
    high = values.max()
    count = int(np.clip(len(values) // LEAST_IN_STEP, 1, STEPS)) if high > 1.001 * low else 1
    edges = np.geomspace(low, high, count + 1)
    step = np.searchsorted(edges[1:-1], values)
    rows = [[strength, "recovered", "share", "68% interval"]]
    curve = []
    for k in np.unique(step):
        own = signals["recovered"][step == k]
        least, most = binomtest(int(own.sum()), len(own)).proportion_ci(0.6827, "wilson")
        between = " to ".join(dict.fromkeys(f"{edge:.3g}" for edge in edges[k : k + 2]))
        shares = f"{own.mean():.1%}", f"{least:.1%} to {most:.1%}"
        rows.append([between, f"{own.sum():,} of {len(own):,}", *shares])
        curve.append([float(x) for x in (np.median(values[step == k]), own.mean(), least, most)])
    return Section("Recovery", rows), curve


def _limits(signals: np.ndarray, strength: str, found: np.ndarray) -> Limits:
    """At each of SHARES, for a mask of the signals that were `found`.

    Drawn by SNR, the signals of one h0 are not oriented at random.
    """
    if strength == "SNR":
        return {"SNR": limits(signals["injected_snr"], found, SHARES)}
    relative = limits(signals["injected_h0"] / signals["asd"], found, SHARES)
    depths = [one and Limit(1 / one.value, one.error / one.value**2) for one in relative]
    return {"h0": limits(signals["injected_h0"], found, SHARES), "depth": depths}


def _limit_rows(title: str, groups: list[tuple[str, int, Limits]]) -> list[list[str]]:
    """A header that begins with the `title`, and each group's name, count and limits."""
    header = [title, "signals", *(f"{n} at {share:.0%}" for n in groups[0][2] for share in SHARES)]
    return [header] + [
        [name, f"{count:,}", *(_with_error(one) for pair in found.values() for one in pair)]
        for name, count, found in groups
    ]


def _by_frequency(signals: np.ndarray, strength: str, overall: Limits) -> Section:
    parts = _ranges(signals)
    groups = [(_hertz(own), len(own), _limits(own, strength, own["recovered"])) for own in parts]
    rows = _limit_rows("frequency", [*groups, (_hertz(signals), len(signals), overall)])
    remarks = []
    if "depth" in overall:
        remarks.append("The depth is the amplitude spectral density over h0, in 1/sqrt(Hz).")
    if any("-" in row for row in rows):
        remarks.append("A dash needs more signals, or a wider range of strengths.")
    return Section("Limits", rows, " ".join(remarks))


def _by_band(bands: list[BandLimit]) -> Section:
    rows = [["band (Hz)", "h0 at 90%", "h0 at 95%", "depth", "ellipticity"]]
    remarks = []
    for band in bands[:MOST_BANDS]:
        both = Limit(band.h0_90, band.sigma_h0_90), Limit(band.h0_95, band.sigma_h0_95)
        derived = f"{band.depth:.1f}", f"{band.ellipticity:.2e}"
        name = f"{band.f_low} to {band.f_high}"
        rows.append([name, *map(_with_error, both), *(("-", "-") if band.excluded else derived)])
        if band.excluded:
            remarks.append(f"{name} Hz is excluded: {band.excluded}.")
    if len(bands) > MOST_BANDS:
        remarks.append(f"report --limits writes all {len(bands):,} bands.")
    return Section("Limits by band", rows, "\n".join(remarks))


def _beside_the_search(signals: np.ndarray, strength: str, overall: Limits) -> Section:
    """The limits of the search alone, and what the follow-up loses of the signals that it lists."""
    listed = ~signals["unlisted"]
    steps = [
        ("listed by the search", listed.sum(), _limits(signals, strength, listed)),
        ("and recovered", signals["recovered"].sum(), overall),
    ]
    return Section("Beside the search", _limit_rows("step", steps))


def _ranges(signals: np.ndarray) -> list[np.ndarray]:
    """The signals in ranges of frequency that hold enough of them; none if that is all."""
    signals = signals[np.argsort(signals["listed_f0"], kind="stable")]
    f0 = signals["listed_f0"]
    count = min(len(signals) // LEAST_IN_RANGE, RANGES)
    cuts = [0]
    while count > 1:
        last = f0[min(cuts[-1] + len(f0) // count, len(f0)) - 1]
        cut = int(np.searchsorted(f0, max(last, f0[cuts[-1]] * (1 + NARROWEST_RANGE)), "right"))
        if len(f0) - cut < LEAST_IN_RANGE / 2:
            break
        cuts.append(cut)
    return np.split(signals, cuts[1:]) if len(cuts) > 1 else []


def _losses(signals: np.ndarray, tried: int) -> Section:
    verdicts = signals["verdict"]
    recovered = signals["recovered"]
    counts = {
        "recovered": recovered.sum(),
        "survived on another track": np.sum((verdicts == b"survived") & ~recovered),
        **{name: np.sum(verdicts == name.encode()) for name in ("dismissed", "failed", "vetoed")},
        **{f"  by {word}": np.sum(signals[f"test_{k}"] == b"failed") for k, word in TESTS.items()},
    }
    if not (signals["test_plugin"] != b"").any():
        del counts[f"  by {TESTS['plugin']}"]
    rows = [[name, f"{n:,}", f"{n / len(signals):.2%}"] for name, n in counts.items()]
    remark = "A signal may fail several tests."
    if "injected_threshold" in (signals.dtype.names or ()):
        due = signals["injected_two_f"] > signals["injected_threshold"]
        remark += (
            f" Of the {due.sum():,} listed signals whose true 2F is above the threshold,"
            f" {np.sum(due & ~recovered):,} were lost."
        )
    if tried > len(signals):
        remark += f" {tried - len(signals):,} more rows failed without a signal, and do not count."
    return Section("Verdicts", [["signals", "number", "share"], *rows], remark)


def _off_source(others: np.ndarray, job: Job) -> Section:
    judged = others[others["verdict"] != b"failed"]
    level = job.followup.false_alarm
    rows = [["2F of a chance below", "candidates", "in Gaussian noise, at most"]]
    for chance in [*(chance for chance in CHANCES if chance > level), level]:
        name = f"{chance:g} (the threshold)" if chance == level else f"{chance:g}"
        count = np.sum(judged["noise_chance"] <= chance)
        rows.append([name, f"{count:,}", f"{chance * len(judged):.3g}"])
    names, counts = np.unique(others["verdict"], return_counts=True)
    verdicts = ", ".join(f"{n:,} {name.decode()}" for name, n in zip(names, counts, strict=True))
    remark = f"Of {len(others):,} candidates, {verdicts}."
    if listed := np.count_nonzero(others["injection"]):
        remark += f" {listed:,} reached a listed injection."
    if len(judged):
        top = judged[np.argmax(judged["two_f"] - judged["threshold"])]
        remark += f" The loudest has 2F = {top['two_f']:.1f}, against {top['threshold']:.1f}."
    if stopped := np.sum(judged["stopped_at"] > 0):
        remark += f" {stopped:,} were stopped early, with a low 2F."
    return Section("Off the source", rows, remark)


def _recovered(signals: np.ndarray, strength: str, overall: Limits, bands: list[BandLimit]) -> str:
    """What was recovered, as a paper would quote it: a limit if there is one, or else a count."""
    if limited := [band for band in bands if not band.excluded]:
        best = min(limited, key=lambda band: band.h0_95)
        return (
            f"95% in {len(limited):,} of {len(bands):,} bands, at best at h0 = "
            f"{_with_error(Limit(best.h0_95, best.sigma_h0_95))} "
            f"from {best.f_low} to {best.f_high} Hz"
        )
    at_90 = {name: pair[0] for name, pair in overall.items()}
    if bands or not at_90[strength]:
        return f"{signals['recovered'].sum():,}"
    words = f"{SHARES[0]:.0%} at {strength} = {_with_error(at_90[strength])}"
    if depth := at_90.get("depth"):
        words += f", a sensitivity depth of {_with_error(depth)} per sqrt(Hz)"
    return words


def _hertz(signals: np.ndarray) -> str:
    f0 = signals["listed_f0"]
    return " to ".join(dict.fromkeys(f"{one:.1f}" for one in (f0.min(), f0.max()))) + " Hz"


def _with_error(limit: Limit | None) -> str:
    if limit is None or math.isnan(limit.value):
        return "-"
    if limit.value > 1e-3:
        return f"{limit.value:.1f} +- {limit.error:.1f}"
    power = math.floor(math.log10(limit.value))
    return f"({limit.value / 10**power:.2f} +- {limit.error / 10**power:.2f})e{power}"
