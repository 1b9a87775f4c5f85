"""In words: why a row is dismissed, and what the choice of hypotheses holds against a fit."""

from collections.abc import Iterable
from math import inf

from ..physics.parameters import ORBIT
from ..physics.source import Source
from .case import Case
from .hypotheses.fit import Fit, best_steady


def dismissal(case: Case, fit: Fit) -> str:
    """What the search saw at the listed point, what became of it, and by how much the fit fails."""
    listed = case.listed
    parts = []
    if listed.stands_out or case.search.coherence:
        seen = f"the listed point has {listed.sigmas:.1f} sigma at {duration(listed.coherence)}"
        parts.append(seen + _fate_of_listed(case))
    else:
        parts.append("the listed point does not stand out at any coherence time")
    scan = (case.home or case).scan if case.settings.strategy == "ladder" else None
    searched = [peak for peak in case.peaks if peak.stages and not peak.from_listed]
    if scan and scan.segments == 1:
        parts.append("a coherent scan of the region finds no more than noise")
    elif searched:
        deepest = min(searched, key=lambda peak: peak.sure_snr)
        if deepest.hopeless:
            coherence = duration(deepest.stages[-1].coherence)
            parts.append(f"the region has no more than noise in segments of {coherence}")
        if fit.threshold < deepest.sure_snr**2 < inf:
            parts.append(f"a source would have been found from about SNR {deepest.sure_snr:.0f}")
    level = f"2F = {fit.two_f:.1f} is below the threshold of {fit.threshold:.1f}"
    if case.threshold.allows_for_selection(fit.two_f, fit.penalty, fit.free_phases):
        level += ", which allows for the search's having picked loud noise"
    return "; ".join([*parts, level])


def _fate_of_listed(case: Case) -> str:
    """What the best peak near the listed point had at the last stage that it reached."""
    peak = next((peak for peak in case.peaks if peak.from_listed and peak.stages), None)
    if peak is None:
        return ""
    if not peak.hopeless:
        end = f", and the best peak near it ends at 2F = {case.track(peak.source).coherent:.0f}"
        if not case.listed.stands_out:
            return end
        sums = case.listed.as_searched
        return f", as from a source with 2F = {sums.excess[sums.best] + 4:.0f} or more{end}"
    change = "falls to" if peak.sigmas < case.listed.sigmas else "has"
    coherence = duration(peak.stages[-1].coherence)
    return f", and the best peak near it {change} {peak.sigmas:.1f} sigma at {coherence}"


def line(winner: Fit) -> str:
    """For a fit that is gone once the line that beat it is taken out."""
    return (
        f"Doppler off: a terrestrial line at {winner.columns['line_frequency']:.5f} Hz fits better,"
        " and no source is left in the region without it"
    )


def echo(source: Source, two_f: float, injection: str) -> str:
    """For a row that has nothing once a star with this 2F is taken out, which may be listed."""
    if injection:
        return f"echo of the injection {injection}, without which nothing is left in the region"
    orbit = ", ".join(f"{p.name} = {source.columns()[p.name]:{p.style}}" for p in ORBIT)
    return (
        f"echo of a star outside the region, with 2F = {two_f:.0f} at"
        f" f0 = {source.f0:.9f}, f1 = {source.f1:.6e}, alpha = {source.alpha:.6f} and"
        f" delta = {source.delta:.6f}{f' ({orbit})' if source.orbit else ''}"
    )


def transient(fit: Fit, fits: Iterable[Fit]) -> str:
    """For a transient, which has beaten the other `fits`."""
    days = fit.columns["transient_seconds"] / 86400
    return (
        f"growth: a transient, there for {days:.1f} days from GPS"
        f" {fit.columns['transient_gps']:.0f}; as a steady source its 2F is"
        f" {best_steady(fits).two_f:.0f}"
    )


def duration(seconds: float) -> str:
    """A coherence time, to two digits."""
    count, unit = (seconds / 3600, "hour") if seconds < 86400 else (seconds / 86400, "day")
    rounded = float(f"{count:.2g}")
    return f"{rounded:g} {unit}{'s' * (rounded != 1)}"
