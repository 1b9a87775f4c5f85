"""The test against echoes: candidates whose track runs for a while along a known source's."""

from collections.abc import Sequence

import numpy as np

from ...fstat.track import Track
from ...rows.candidate import Candidate
from .suspect import Finding, Suspect

SAME_SOURCE = 5e-6  # mean Hz between tracks within which they are one: half way to a sideband
LESSER_PEAK = 0.7  # of the 2F at an injection: a peak on its track with less is its side lobe


def reached_injection(track: Track, injections: Sequence[Candidate]) -> str:
    """The name of the listed injection that the track's source is, or ""."""
    for injection in injections:
        near = track.apart(injection.source).mean() < SAME_SOURCE
        if near and track.coherent > LESSER_PEAK * track.moved(injection.source).coherent:
            return injection.name
    return ""


def echoes(suspect: Suspect) -> Finding:
    """Whether the signal stands without its time beside injections and subtracted sources."""
    track = suspect.track
    margin = suspect.settings.echoes.margin
    own = reached_injection(track, suspect.injections)
    injections = [injection for injection in suspect.injections if injection.name != own]
    others = [(f"the injection {injection.name}", injection.source) for injection in injections]
    others += [("a louder source that was subtracted", source) for source in suspect.subtracted]
    beside = np.zeros((len(others), len(track.blocks)), bool)
    for row, (_, source) in zip(beside, others, strict=True):
        row[:] = track.apart(source) < margin + suspect.blur(source)
    rest = suspect.without(beside.sum(axis=0) > 0)
    if rest.stands:
        return Finding({"echo_two_f": rest.two_f})
    name, _ = others[beside.sum(axis=1).argmax()]
    failure = f"echo of {name}: away from it 2F is {rest.two_f:.0f}"
    return Finding({"echo_two_f": rest.two_f}, failure)
