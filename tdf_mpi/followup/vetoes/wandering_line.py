"""The last test of a fit that passes the others: whether it may be a line that wanders.

Toward a celestial pole a star has no daily modulation, and for some weeks its f1 can cancel the
yearly one. Its track is then as still as a line's, and the freedom of a model does the rest.
"""

import numpy as np

from ...fstat.track import Track
from ...kernels.phasor import phasors
from ...physics.detectors import SIDEREAL_DAY
from ...physics.waveform import Phase
from ..fitting.power import DAILY_ERROR, power_left
from ..timing.tracking import PENALTY, tracked
from ..tolerances import MODEL_ERROR, POOR_FIT
from .suspect import Suspect

SWING = 5e-4  # Hz by which a line may wander to either side


def wandering_line(suspect: Suspect) -> str:
    """Why the candidate is taken for such a line, or ""."""
    track = suspect.track
    middle = float(np.median(track.phase.frequency))
    if suspect.without(np.abs(track.phase.frequency - middle) < SWING).stands:
        return ""
    left = power_left(track, suspect.quiet_blocks, sure=True) / track.coherent
    if left > POOR_FIT:
        evidence = "a star leaves much of the power there unexplained"
    elif (not suspect.plain or left > DAILY_ERROR) and _line_share(track) > 1 - MODEL_ERROR:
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
    star = max(tracked(unfitted, track.waveform, track.coherent).merit, unfitted.coherent)
    lines = []
    for index in track.present:
        own = track.detectors == index
        part = unfitted.select(own)
        lines.append(tracked(part, phasors(-daily[own]), track.select(own).coherent))
    shared = (PENALTY - 1) * (
        sum(line.number for line in lines) - max(line.number for line in lines)
    )
    line = sum(line.merit for line in lines) + shared
    return line / star
