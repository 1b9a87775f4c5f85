"""The last test of a fit that passes the others: whether it may be a line that wanders.

Toward a celestial pole a star has no daily modulation, and for some weeks its f1 can cancel the
yearly one. Its track is then as still as a line's, and the freedom of a model does the rest.
"""

import numpy as np

from ...base.phasor import phasors
from ...fstat.track import Track
from ...physics.detectors import SIDEREAL_DAY, SIDEREAL_SIDEBANDS
from ...physics.waveform import Phase
from ..fit.power import DAILY_ERROR, power_left
from ..tolerances import POOR_FIT, SHORTEST_SEGMENT
from .lines import segment_power
from .suspect import Suspect

SWING = 5e-4  # Hz by which a line may wander to either side
AS_GOOD = 0.8  # share of the star's power from which a line fits as well


def wandering_line(suspect: Suspect) -> str:
    """Why the candidate is taken for such a line, or ""."""
    track = suspect.track
    middle = float(np.median(track.phase.frequency))
    if suspect.without(np.abs(track.phase.frequency - middle) < SWING).stands:
        return ""
    left = power_left(track, suspect.quiet_blocks, sure=True) / track.coherent
    if left > POOR_FIT:
        evidence = "a star leaves much of the power there unexplained"
    elif (not suspect.plain or left > DAILY_ERROR) and _line_share(track) > AS_GOOD:
        evidence = "it fits as well without a star's daily modulation"
    else:
        return ""
    return (
        f"Doppler off: a line that wanders about {middle:.5f} Hz; the track stays within"
        f" {1e3 * SWING:g} mHz of that, and {evidence}"
    )


def _line_share(track: Track) -> float:
    """The power of a line in each detector that follows the track's daily mean, over the star's."""
    phase = Phase.of(track.source, track.states)  # without any phases that were fitted
    unfitted = track.holding(track.values * phasors(track.phase.cycles - phase.cycles))
    daily = -phase.drift * (SIDEREAL_DAY / (2 * np.pi)) ** 2  # the cycles of the Earth's rotation
    offsets = np.append(0, SIDEREAL_SIDEBANDS)
    lines = phasors(np.outer(offsets, track.states.gps) - daily)
    star, _ = segment_power(unfitted, track.waveform, SHORTEST_SEGMENT)
    total = 0.0
    for index in track.present:
        own = track.detectors == index
        total += max(segment_power(unfitted, own * line, SHORTEST_SEGMENT)[0] for line in lines)
    return total / max(star, 1)
